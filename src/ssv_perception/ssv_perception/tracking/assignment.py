"""Gated optimal assignment of detections to tracks."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from ssv_core.arrays import Array
from ssv_core.jit import kernel, leaf
from ssv_core.kinematics import Vector

_GATE = 30.0  # squared Mahalanobis distance; a false split costs more than a wide gate
_SIZE_MISFIT = 8.0  # the most that a change of radius can cost
_APART = 1e3  # the cost of a pair outside the gate


class Candidates(NamedTuple):
    """One side of the assignment."""

    centers: Array  # (n, 3)
    covariances: Array  # (n, 3, 3)
    radii: Array  # (n,)


def assign(tracks: Candidates, detections: Candidates, slack: float) -> tuple[Array, Array]:
    """Return the rows of the likeliest pairs, tracks first.

    `slack` is a standard deviation, in metres, for moves that no motion model foresaw.
    """
    costs = _costs(tracks, detections, max(slack, 1e-3) ** 2)
    rows, columns = linear_sum_assignment(costs)
    gated = costs[rows, columns] < _APART
    return rows[gated], columns[gated]


@kernel
def _costs(tracks: Candidates, detections: Candidates, slack: float) -> Array:
    """Return twice the negative log likelihood of each pair."""
    costs = np.full((len(tracks.radii), len(detections.radii)), _APART)
    seen, noises, sizes = detections
    spreads = np.zeros(len(sizes))
    for j in range(len(sizes)):
        spreads[j] = noises[j, 0, 0] + noises[j, 1, 1] + noises[j, 2, 2]
    for i in range(len(tracks.radii)):
        (x, y, z), covariance = tracks.centers[i], tracks.covariances[i]
        spread = covariance[0, 0] + covariance[1, 1] + covariance[2, 2] + slack
        for j in range(len(sizes)):
            offset = seen[j, 0] - x, seen[j, 1] - y, seen[j, 2] - z
            if offset[0] ** 2 + offset[1] ** 2 + offset[2] ** 2 > _GATE * (spread + spreads[j]):
                continue
            misfit, volume = _mahalanobis(offset, covariance, noises[j], slack)
            if misfit < _GATE:
                growth = (sizes[j] - tracks.radii[i]) / (0.1 * tracks.radii[i] + 0.002)
                costs[i, j] = misfit + math.log(volume) + min(growth**2, _SIZE_MISFIT)
    return costs


@leaf
def _mahalanobis(offset: Vector, first: Array, second: Array, slack: float) -> tuple[float, float]:
    """Return the squared distance and the determinant, under first + second + slack I."""
    xx, xy = first[0, 0] + second[0, 0] + slack, first[0, 1] + second[0, 1]
    yy, xz = first[1, 1] + second[1, 1] + slack, first[0, 2] + second[0, 2]
    zz, yz = first[2, 2] + second[2, 2] + slack, first[1, 2] + second[1, 2]
    x, y, z = offset
    yy, yz, y = yy - xy * xy / xx, yz - xy * xz / xx, y - x * xy / xx
    zz, z = zz - xz * xz / xx - yz * yz / yy, z - x * xz / xx - y * yz / yy
    return x * x / xx + y * y / yy + z * z / zz, xx * yy * zz
