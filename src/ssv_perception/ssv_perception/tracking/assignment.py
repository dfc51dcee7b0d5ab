"""Gated optimal assignment of detections to tracks."""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from ssv_core import Scene
from ssv_core.arrays import Array

_GATE = 50.0  # squared Mahalanobis distance; a false split costs more than a wide gate
_TAILS = 8.0  # degrees of freedom of the errors' t distribution
_SIZE_MISFIT = 8.0  # the most that a change of radius can cost
_APART = 1e3  # the cost of a pair outside the gate


def assign(tracks: Scene, seen: Scene, slack: float) -> tuple[Array, Array]:
    """Return the rows of the likeliest pairs, tracks first.

    `slack` is a standard deviation, in metres, for moves that no forecast foresaw.
    """
    spreads = tracks.covariances + max(slack, 1e-3) ** 2 * np.eye(3)
    reaches = np.add.outer(np.einsum("nii->n", spreads), np.einsum("nii->n", seen.covariances))
    i, j = np.nonzero(cdist(tracks.centers, seen.centers, "sqeuclidean") < _GATE * reaches)
    offsets, covariances = seen.centers[j] - tracks.centers[i], spreads[i] + seen.covariances[j]
    misfits = np.einsum("ni,nij,nj->n", offsets, np.linalg.inv(covariances), offsets)
    growths = (seen.radii[j] - tracks.radii[i]) / (0.1 * tracks.radii[i] + 0.002)
    likely = (_TAILS + 3) * np.log1p(misfits / _TAILS) + np.linalg.slogdet(covariances)[1]
    costs = np.full(reaches.shape, _APART)  # twice the negative log likelihood
    costs[i, j] = np.where(misfits < _GATE, likely + np.minimum(growths**2, _SIZE_MISFIT), _APART)
    rows, columns = linear_sum_assignment(costs)
    gated = costs[rows, columns] < _APART
    return rows[gated], columns[gated]
