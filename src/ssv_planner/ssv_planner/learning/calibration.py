"""A field against the exact one: its errors, its coverage, and the std that makes it honest."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_planner.field.base import Field
from ssv_planner.field.tracks import piece_poses
from ssv_planner.learning.labels import label_tracks
from ssv_planner.learning.samples import draw_pieces, draw_sweeps, draw_tracks
from ssv_planner.learning.teacher import Teacher

OUTSIDE, NEAR, PIECES, INSIDE = "outside", "within 10 cm", "pieces, moving points", "inside"

_NEAR = 0.10  # m
_DEEP = 0.01  # m
_COVERAGE = {2: 0.97, 3: 0.998}  # above a Gaussian's, so that fresh samples reach a Gaussian's
_ENOUGH = 100  # samples, for a quantile to mean anything


class Residuals(NamedTuple):
    """The truth and a field's answer, each (samples,)."""

    truth: Array
    mean: Array
    std: Array

    @property
    def errors(self) -> Array:
        """How far each mean is from the truth."""
        return np.asarray(np.abs(self.mean - self.truth))

    def coverage(self, stds: float) -> float:
        """Return the share of samples whose truth is within `stds` of the mean."""
        return float(np.mean(self.errors <= stds * self.std))

    def called_clear(self) -> int:
        """Count the samples more than 1 cm deep that the field puts outside by three std."""
        return int(np.sum((self.truth < -_DEEP) & (self.mean > 3 * self.std)))

    def where(self, chosen: Array) -> "Residuals":
        """Return some of the samples."""
        return Residuals(*(part[chosen] for part in self))


def compare(
    field: Field, teacher: Teacher, motions: int, rng: np.random.Generator, *, pieces: bool
) -> dict[str, Residuals]:
    """Ask about fresh whole-range motions and, with `pieces`, as an optimiser would ask."""
    answers = [
        (teacher.query(*sweep).mean, *field.query(*sweep)[:2])
        for sweep in zip(*draw_sweeps(teacher.robot, motions, rng), strict=True)
    ]
    sweeps = Residuals(*np.concatenate(answers, axis=1))
    groups = {
        OUTSIDE: sweeps.where(sweeps.truth > 0),
        NEAR: sweeps.where((sweeps.truth > 0) & (sweeps.truth < _NEAR)),
        INSIDE: sweeps.where(sweeps.truth <= 0),
    }
    if pieces:
        groups[PIECES] = _compare_pieces(field, teacher, 2 * motions, rng)
    return {name: group for name, group in groups.items() if len(group.truth)}


def _compare_pieces(
    field: Field, teacher: Teacher, count: int, rng: np.random.Generator
) -> Residuals:
    starts, ends = draw_pieces(teacher.robot, count, rng)
    poses = piece_poses(teacher.robot.chain, starts, ends, teacher.instants)
    pieces, answers = np.repeat(np.arange(count), 8), []
    for body in np.unique(teacher.robot.spheres.bodies):
        tracks = draw_tracks(teacher.spheres_of(body), poses[:, :, body], pieces, rng)
        answer = field.linearize(starts, ends, pieces, np.full_like(pieces, body), tracks)
        answers.append((label_tracks(teacher, poses, body, pieces, tracks).distances, *answer[:2]))
    rows = Residuals(*np.concatenate(answers, axis=1))
    return rows.where((rows.truth > 0) & (rows.truth < _NEAR))


def std_scale(groups: Mapping[str, Residuals]) -> float:
    """Return the least factor on the std with which every outside group is covered.

    The errors have heavier tails than a Gaussian, and it is the tails that collide.
    """
    return max(
        float(np.quantile(group.errors / group.std, share)) / stds
        for name, group in groups.items()
        if name == OUTSIDE or (name != INSIDE and len(group.truth) >= _ENOUGH)
        for stds, share in _COVERAGE.items()
    )


def constant_std(groups: Mapping[str, Residuals]) -> float:
    """Return the baseline's one sigma: that of a Gaussian fitted to the errors outside."""
    return float(np.sqrt(np.mean(groups[OUTSIDE].errors ** 2)))
