"""The neural field in torch, all bodies in one batched product. `field.network` is its twin."""

from itertools import pairwise
from typing import Any

import numpy as np
import torch

from ssv_core.arrays import Array
from ssv_planner.field.compiled import NeuralField
from ssv_planner.field.landmarks import approach_landmarks, landmark_directions
from ssv_planner.field.network import GAIN
from ssv_planner.field.packed import (
    INNER_LAYERS,
    LANDMARKS,
    OUTPUTS,
    WIDTH,
    Networks,
    network_shapes,
)
from ssv_planner.field.tracks import piece_poses
from ssv_planner.learning.labels import label_tracks, step_inside
from ssv_planner.learning.losses import Prediction
from ssv_planner.learning.samples import draw_pieces, draw_tracks
from ssv_planner.learning.soap import Soap
from ssv_planner.learning.student import Batch, Student
from ssv_planner.learning.teacher import Teacher

_BATCH = 256  # samples of each body
_PASSES = 6  # over the samples of a round
_SAMPLES_PER_PIECE = 16
_INSIDE_SHARE = 0.15
_NOISE = 0.02, 0.02, 2e-4  # `Networks.noise` before calibration
_LEARNING_RATE = 0.02


class BodyNetworks(Student):
    """One network for each body that has spheres."""

    round_steps, checked_motions, knows_bodies = 500, 400, True

    def __init__(self, teacher: Teacher, rng: np.random.Generator, device: torch.device) -> None:
        self._teacher, self._device = teacher, device
        self.bodies = np.unique(teacher.robot.spheres.bodies)
        spheres = [teacher.spheres_of(body) for body in self.bodies]
        self._landmarks = np.array([_place_landmarks(own, rng) for own in spheres], np.float32)
        spread = np.sqrt(self._landmarks.var(axis=1).sum(axis=1))
        self._sizes = self._tensor(spread + 0.02)[:, None, None]
        widths = [LANDMARKS + 1, *[WIDTH] * (INNER_LAYERS + 1), OUTPUTS]
        layers = [rng.normal(0, a**-0.5, (len(spheres), b, a + 1)) for a, b in pairwise(widths)]
        layers[-1] *= 0.1
        layers[-1][:, 0, -1] = -GAIN  # the surface lies about one size inside the average distance
        self._layers = [self._tensor(layer).requires_grad_() for layer in layers]
        self.optimizer = Soap(self._layers, _LEARNING_RATE)

    def draw(self, steps: int, rng: np.random.Generator) -> list[Batch]:
        """Sample short pieces, and tracks that pass each body during them."""
        teacher, batches = self._teacher, -(-steps // _PASSES)
        count = batches * _BATCH // _SAMPLES_PER_PIECE
        starts, ends = draw_pieces(teacher.robot, count, rng)
        poses = piece_poses(teacher.robot.chain, starts, ends, teacher.instants)
        pieces = np.repeat(np.arange(count), _SAMPLES_PER_PIECE)
        columns: list[list[tuple[Array, ...]]] = [[] for _ in range(batches)]
        for index, body in enumerate(self.bodies):
            tracks = draw_tracks(teacher.spheres_of(body), poses[:, :, body], pieces, rng)
            labels = label_tracks(teacher, poses, body, pieces, tracks)
            labels = step_inside(labels, _INSIDE_SHARE, rng)
            order = rng.permutation(len(pieces)).reshape(batches, _BATCH)
            for column, chosen in zip(columns, order, strict=True):
                local, distances, gradients = (part.take(chosen, -1) for part in labels[:3])
                column.append((*self.features(index, local), distances, gradients))
        tensors = [[self._tensor(np.stack(x)) for x in zip(*c, strict=True)] for c in columns]
        drawn = [Batch(tuple(batch[:-2]), batch[-2], batch[-1]) for batch in tensors]
        return (drawn * _PASSES)[:steps]

    def features(self, index: int, local: Array) -> tuple[Array, Array, Array]:
        """Return the inputs of `predict` for one body and tracks in its frame, (3, 3, samples)."""
        approaches = approach_landmarks(self._landmarks[index], local)
        directions = landmark_directions(self._landmarks[index], approaches)
        return approaches.distances, directions, np.linalg.norm(approaches.arcs[2], axis=0)

    def predict(self, *inputs: torch.Tensor) -> Prediction:
        """Run the networks, then their input gradient written out: no second backward pass."""
        (distances, directions, bend), size, gain = inputs, self._sizes, float(GAIN)
        average = distances.mean(dim=1, keepdim=True)
        nearness = size / (size + average)
        hidden = torch.cat([(distances - average) * (gain / size), gain * nearness], dim=1)
        matrices, biases = zip(
            *(x.split([x.shape[2] - 1, 1], 2) for x in self._layers), strict=True
        )
        slopes = []
        for matrix, bias in zip(matrices[:-1], biases, strict=False):
            sums = torch.baddbmm(bias, matrix, hidden)
            slopes.append(torch.nn.functional.hardtanh(sums, 0.0, 1.0))
            hidden = _RoundedRamp.apply(sums, slopes[-1].detach())
        output, spreads = torch.baddbmm(biases[-1], matrices[-1], hidden).split([1, 2], dim=1)

        back = matrices[-1][:, :1].mT
        for matrix, slope in zip(matrices[-2::-1], reversed(slopes), strict=True):
            back = matrix.mT @ (back * slope)
        direct, of_nearness = back.split([LANDMARKS, 1], dim=1)
        through_average = 1 - direct.sum(dim=1, keepdim=True) - of_nearness * nearness.square()
        gradient = ((direct + through_average / LANDMARKS)[:, :, None] * directions).sum(dim=1)

        of_size, of_bend = ((spreads + (spreads.square() + 1).sqrt()) / 2).unbind(dim=1)
        variance = (_NOISE[0] * size[:, 0] * of_size) ** 2 + (_NOISE[1] * bend * of_bend) ** 2
        mean = (average + size / gain * output).squeeze(1)
        return Prediction(mean, (variance + _NOISE[2] ** 2).sqrt(), gradient)

    def export(self, scale: float, constant: float) -> tuple[dict[str, Array], NeuralField]:
        """Lay the weights out as `Networks`, with zeros for bodies that have no spheres."""
        robot = self._teacher.robot
        first, *inner, last = (layer.detach().cpu().numpy() for layer in self._layers)
        shapes = network_shapes(len(robot.chain.parents) + 1)
        networks = Networks(*(np.zeros(shape, np.float32) for shape in shapes.values()))
        sizes = self._sizes.flatten().cpu().numpy()
        trained = self._landmarks, sizes, first, np.stack(inner, axis=1), last
        for stored, values in zip(networks, trained, strict=False):
            stored[self.bodies] = values
        networks.noise[:] = np.hypot(scale * np.array(_NOISE), (0, 0, constant))
        return networks._asdict(), NeuralField(robot, networks)

    def _tensor(self, array: Array) -> torch.Tensor:
        return torch.as_tensor(array, dtype=torch.float32, device=self._device)


class _RoundedRamp(torch.autograd.Function):
    """The activation, whose derivative is already at hand."""

    @staticmethod
    def forward(context: Any, sums: torch.Tensor, slope: torch.Tensor) -> torch.Tensor:
        context.save_for_backward(slope)
        return sums.sub(slope, alpha=0.5).mul_(slope)

    @staticmethod
    def backward(context: Any, gradient: torch.Tensor) -> tuple[torch.Tensor, None]:
        return gradient * context.saved_tensors[0], None


def _place_landmarks(spheres: Array, rng: np.random.Generator) -> Array:
    """Spread landmarks through a body's core, each as far as can be from those before it."""
    around = spheres[rng.integers(len(spheres), size=4000)]
    ways = rng.standard_normal((len(around), 3))
    core = around[:, :3] + 0.3 * around[:, 3:] * ways / np.linalg.norm(ways, axis=1, keepdims=True)
    landmarks = [core[np.linalg.norm(core - core.mean(axis=0), axis=1).argmax()]]
    while len(landmarks) < LANDMARKS:
        gaps = np.linalg.norm(core[:, None] - np.array(landmarks), axis=2).min(axis=1)
        landmarks.append(core[gaps.argmax()])
    return np.array(landmarks)
