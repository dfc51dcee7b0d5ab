"""What a camera usually sees, against which a covered lens and an empty place stand out."""

import math
from enum import IntEnum

import numpy as np

from ssv_core.arrays import Array
from ssv_perception.ranges import SIDE, UNIT, pixels_of, solid_angles

_LEAST_LOSS = 0.1  # sr; less may be a thing that left, with no background behind it
_MEMORY = 60.0  # s over which the usual view is averaged
_NEAR = 0.5  # m; what is nearer to a fixed camera counts less and less, as it blocks the view
_MOVED = 0.02  # m from its first place, beyond which a camera is no fixed one
_ANGLES = solid_angles().ravel()


class Place(IntEnum):
    """What a camera can say of a place. The higher, the more it tells."""

    OUTSIDE = 0  # of its field of view
    BEHIND = 1  # something that has always been in the way, such as the table
    HIDDEN = 2
    DARK = 3  # no return, though there used to be one from behind it
    OPEN = 4  # no return, and no background is known
    SEEN = 5  # a return from about there
    EMPTY = 6  # a return from behind it


class Sight:
    """The history of one camera's range images."""

    def __init__(self, min_view: float) -> None:
        self._min_view = min_view
        self._farthest = np.zeros(SIDE * SIDE, np.uint16)
        self._usual = np.zeros(2)  # sr that give a return: all, and weighted by range
        self._frames, self._stamp = 0, -math.inf
        self._home: Array | None = None
        self._is_fixed = True

    def check(self, stamp: float, viewpoint: Array, ranges: Array) -> str:
        """Return why this image is no usable view; or "", and learn from it."""
        ranges = ranges.ravel()
        pixels = np.flatnonzero(ranges)
        if not len(pixels):
            return "returns no valid point"
        self._home = viewpoint if self._home is None else self._home
        self._is_fixed &= math.dist(viewpoint, self._home) < _MOVED
        angles = _ANGLES[pixels]
        views = np.array([angles.sum(), angles @ np.minimum(ranges[pixels] * UNIT / _NEAR, 1) ** 2])
        view, usual = views[int(self._is_fixed)], self._usual[int(self._is_fixed)]
        if view < self._min_view * usual and usual - view > _LEAST_LOSS:
            return f"has lost {1 - view / usual:.0%} of its usual view"
        self._frames += 1
        share = max(1 / self._frames, min(abs(stamp - self._stamp), 0.5) / _MEMORY)
        self._usual += share * (views - self._usual)
        self._stamp = stamp
        np.maximum(self._farthest, ranges, out=self._farthest)
        return ""

    def places(self, points: Array, margins: Array, ranges: Array) -> Array:
        """Return the `Place` of points in the camera's frame, whose ranges are within `margins`."""
        pixels, distances = pixels_of(points), np.linalg.norm(points, axis=1)
        now, ever = UNIT * ranges.ravel()[pixels], UNIT * self._farthest[pixels]
        hidden = np.where(self._is_fixed & (ever < distances - margins), Place.BEHIND, Place.HIDDEN)
        seen = np.where(now > distances + margins, Place.EMPTY, Place.SEEN)
        returned = np.where(now < distances - margins, hidden, seen)
        silent = np.where(ever > distances + margins, Place.DARK, Place.OPEN)
        return np.where(now > 0, returned, np.where(ever > 0, silent, Place.OUTSIDE))
