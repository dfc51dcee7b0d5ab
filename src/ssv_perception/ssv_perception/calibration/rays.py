"""A cloud as rays from its sensor, which tell what was seen in any direction."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from ssv_core import InvalidArgumentError
from ssv_core.arrays import Array

_MOST_POINTS = 80_000
_RANGES = (0.05, 100.0)  # m; drivers mark a pixel without a return by zeros, NaN or infinity
_GAPS = (0.006, 0.04)  # rad: the least and the most by which a ray may miss a direction


def thinned(name: str, cloud: ArrayLike) -> Array:
    """Return (n, 3) float32: the valid points of a (..., 3) cloud, or a fair share of them."""
    try:
        with np.errstate(over="ignore"):
            points = np.asarray(cloud, np.float32)
    except (TypeError, ValueError) as error:
        raise InvalidArgumentError(f"{name} must be an array of numbers: {error}") from None
    if points.ndim not in (2, 3) or points.shape[-1] != 3:
        raise InvalidArgumentError(
            f"{name} must have shape (n, 3) or (rows, columns, 3), not {points.shape}"
        )
    points = points.reshape(-1, 3)
    with np.errstate(over="ignore", invalid="ignore"):
        squares = np.einsum("ni,ni->n", points, points)
    valid = np.flatnonzero((squares > _RANGES[0] ** 2) & (squares < _RANGES[1] ** 2))
    if len(valid) > _MOST_POINTS:  # The golden ratio spreads them evenly, without stripes.
        valid = valid[np.arange(len(valid)) * 0.6180339887498949 % 1 < _MOST_POINTS / len(valid)]
    return points[valid]


class Rays:
    """Points from `thinned`, in the frame of their sensor, whichever way that looks."""

    def __init__(self, points: Array) -> None:
        self.points = points.astype(np.float64)
        directions = self.points / np.linalg.norm(self.points, axis=1, keepdims=True)
        self._directions = KDTree(directions, balanced_tree=False, compact_nodes=False)
        self._gap = _GAPS[0]
        if len(points) > 9:  # The eighth neighbour also bridges the rings of a lidar.
            gaps = self._directions.query(directions[:: len(points) // 200 + 1], [9])[0]
            self._gap = float(np.clip(np.median(gaps), *_GAPS))

    def towards(self, places: Array) -> Array:
        """Return the point that was measured in the direction of each place, or NaN."""
        directions = places / np.maximum(np.linalg.norm(places, axis=1, keepdims=True), 1e-9)
        return self._padded[self._directions.query(directions, distance_upper_bound=self._gap)[1]]

    def beyond(self, places: Array) -> Array:
        """Return how far behind each place its ray ended: negative if it is hidden, or NaN."""
        return np.linalg.norm(self.towards(places), axis=1) - np.linalg.norm(places, axis=1)

    def nearest(self, places: Array, within: float) -> Array:
        """Return the point that is nearest to each place, or NaN."""
        return self._padded[self._tree.query(places, eps=0.3, distance_upper_bound=within)[1]]

    @cached_property
    def _padded(self) -> Array:
        return np.vstack([self.points, np.full(3, np.nan)])

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.points, balanced_tree=False, compact_nodes=False)
