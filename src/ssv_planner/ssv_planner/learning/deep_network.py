"""The paper's single network as a student: whole-range motions, and AdamW."""

import copy

import numpy as np
import torch

from ssv_core.arrays import Array
from ssv_planner.field.paper import PaperField, PaperNetwork
from ssv_planner.learning.labels import label_sweep, step_inside
from ssv_planner.learning.losses import Prediction
from ssv_planner.learning.samples import POINTS_PER_MOTION, draw_sweeps
from ssv_planner.learning.student import Batch, Student
from ssv_planner.learning.teacher import Teacher

_BATCH = 1024
_INSIDE_SHARE = 0.2
_SHORT_SHARE = 0.3  # of motions are cut short, since an optimiser asks about short ones
_SMALL_WIDTH = 128  # AdamW's default rate suits the paper's width; narrow networks bear more


class DeepNetwork(Student):
    """One network from (q0, q1, point) to the distance from the whole arm's sweep."""

    round_steps, checked_motions, knows_bodies = 100, 200, False

    def __init__(
        self,
        teacher: Teacher,
        rng: np.random.Generator,
        device: torch.device,
        *,
        layers: int,
        width: int,
    ) -> None:
        self._teacher, self._device = teacher, device
        self._network = PaperNetwork(len(teacher.robot.joint_names), layers, width)
        generator = torch.Generator().manual_seed(int(rng.integers(2**63)))
        for layer in self._network.layers:
            gain = 0.1 if layer is self._network.layers[-1] else 1.5
            layer.weight.data.normal_(0, gain / layer.in_features**0.5, generator=generator)
            layer.bias.data.zero_()
        rate = 5e-3 if width <= _SMALL_WIDTH else 1e-3
        self.optimizer = torch.optim.AdamW(self._network.to(device).parameters(), rate)

    def draw(self, steps: int, rng: np.random.Generator) -> list[Batch]:
        """Label fresh motions, and shuffle their points into batches."""
        count = steps * _BATCH // POINTS_PER_MOTION
        starts, ends, points = draw_sweeps(self._teacher.robot, count, rng)
        kept = np.where(rng.random((count, 1)) < _SHORT_SHARE, rng.random((count, 1)) ** 3, 1.0)
        tables = []
        for q0, q1, own in zip(starts, starts + kept * (ends - starts), points, strict=True):
            labels = step_inside(label_sweep(self._teacher, q0, q1, own), _INSIDE_SHARE, rng)
            motion = np.tile(np.concatenate([q0, q1]), (len(own), 1))
            tables.append(np.column_stack([*(part.T for part in labels[:3]), motion]))
        table = np.concatenate(tables, dtype=np.float32)[rng.permutation(steps * _BATCH)]
        batches = torch.as_tensor(table, device=self._device).split(_BATCH)
        return [Batch((x[:, 7:], x[:, :3]), x[:, 3], x[:, 4:7].T) for x in batches]

    def predict(self, *inputs: torch.Tensor) -> Prediction:
        """Answer (ends, points), keeping the graph of the gradient for the gradient loss."""
        points = inputs[1].clone().requires_grad_()
        mean, std = self._network(inputs[0], points)
        (gradient,) = torch.autograd.grad(mean.sum(), points, create_graph=True)
        return Prediction(mean, std, gradient.T)

    def export(self, scale: float, constant: float) -> tuple[dict[str, Array], PaperField]:
        """Copy the network with its calibration."""
        network = copy.deepcopy(self._network).requires_grad_(False)
        network.noise.copy_(torch.tensor([scale, constant]))
        tensors = {name: value.cpu().numpy() for name, value in network.state_dict().items()}
        return tensors, PaperField(self._teacher.robot, network)
