"""The paper's labels: a closed form outside the swept volume, and a step along its gradient inside.

Step a point at distance `d` against its gradient by `d + beta`, with `beta` below the nearest
sphere's radius, and it lies `beta` deep in that sphere and no deeper in any other. For hulls
`beta` stays small, and the same holds wherever a link is thicker than twice that.
"""

from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_planner.field.capsules import capsule_distances
from ssv_planner.field.rows import Rows, normals
from ssv_planner.field.tracks import BLOCK, localize
from ssv_planner.learning.teacher import DEPTH, Teacher


class Labels(NamedTuple):
    """Samples with their signed distances. The sample is the last axis of every member."""

    positions: Array  # (..., 3, samples): points, or tracks with their instants first
    distances: Array  # (samples,)
    gradients: Array  # (3, samples) unit vectors
    radii: Array  # (samples,) of the nearest sphere


def label_sweep(teacher: Teacher, q0: Array, q1: Array, points: Array) -> Labels:
    """Label `points`: (points, 3) against the whole arm's sweep from `q0` to `q1`."""
    answer = teacher.sweep(teacher.sweep_poses(q0, q1), points)
    return Labels(points.T, answer.mean, normals(answer.pulls).T, answer.radii)


def label_tracks(teacher: Teacher, poses: Array, body: int, pieces: Array, tracks: Array) -> Labels:
    """Label `tracks`: (samples, 3, 3) against one body, with all vectors in its frame."""
    count, instants, spheres = len(tracks), poses.shape[1], teacher.spheres_of(body)
    labels = Labels(*(np.empty((*lead, count), np.float32) for lead in ((3, 3), (), (3,), ())))
    for first in range(0, count, 2 * BLOCK):
        rows = np.arange(first, min(first + 2 * BLOCK, count))
        local = localize(poses, body, pieces[first:], tracks, rows, instants)
        gaps = capsule_distances(spheres, local, True)
        block = local[:: instants // 2], gaps.mean, gaps.slope.sum(axis=0), gaps.radii
        for whole, part in zip(labels, block, strict=True):
            whole[..., first : first + len(rows)] = part[..., : len(rows)]
    if teacher.robot.hulls:
        asked = Rows(pieces, np.full(count, body), np.arange(count))
        labels.distances[:], outwards = teacher.hull_distances(poses, tracks, asked)
        labels.gradients[:], labels.radii[:] = outwards[:, 0].T, DEPTH
    return labels


def step_inside(labels: Labels, share: float, rng: np.random.Generator) -> Labels:
    """Move about `share` of the outside samples inside; their gradients stay as they are.

    The paper's (10): `x' = x - (d + beta) grad s(x)`, whose distance is `-beta`.
    """
    chosen, fraction = rng.random((2, len(labels.radii)), np.float32)
    moved = (chosen < share) & (labels.distances > 0)
    distances = np.where(moved, -fraction * labels.radii, labels.distances)
    positions = labels.positions - (labels.distances - distances) * labels.gradients
    return labels._replace(positions=positions, distances=distances)
