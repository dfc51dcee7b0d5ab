"""What a camera usually sees, against which a covered lens and an empty place stand out."""

import math
from enum import IntEnum

import numpy as np

from ssv_core.arrays import Array
from ssv_perception.ranges import DIRECTIONS, SIDE, SOLID_ANGLES, UNIT, pixels_of

_LEAST_LOSS = 0.1  # sr; less may be a thing that left, with no background behind it
_MEMORY = 60.0  # s over which the usual view is averaged
_NEAR = 0.5  # m; what is nearer to a fixed camera counts less and less, as it blocks the view
_MOVED = 0.02  # m from its first place, beyond which a camera is no fixed one
_LEAST_DEPTH = 0.55  # m; no camera's least range is taken to be longer
_STEP = 0.05  # m of depth that a surface may cover between two frames
_FAR = 0.8  # of a direction's farthest return, beyond which a return is its background
_LONGEST_LEAD = 900  # frames
_AHEAD = DIRECTIONS[:, 2] > 0.95  # what the narrowest camera sees


class Place(IntEnum):
    """What a camera can say of a place. The higher, the more it tells."""

    UNWATCHED = 0  # outside its view, without a background, or for good behind a known object
    DARK = 1  # no return, though there usually is one from behind it
    BEHIND = 2  # something that has always been in the way
    HIDDEN = 3  # for now: behind something else, or outside the view of a camera that moves
    SEEN = 4  # a return from about there
    EMPTY = 5  # a return from behind it


class Sight:
    """The history of one camera's range images."""

    def __init__(self, min_view: float) -> None:
        self._min_view = min_view
        self._farthest = np.zeros(SIDE * SIDE, np.uint16)
        self._lead = np.zeros(SIDE * SIDE, np.int16)  # frames with its background, less silent ones
        self._has_background = np.zeros(SIDE * SIDE, bool)
        self._usual = np.zeros(2)  # sr that give a return: all, and weighted by range
        self._depths = _LEAST_DEPTH, 0.0  # the least and the greatest that it has returned
        self._frames, self._stamp = 0, -math.inf
        self._home: Array | None = None
        self._is_fixed = True

    def check(self, stamp: float, viewpoint: Array, ranges: Array, expected: Array) -> str:
        """Return why this image is no usable view; or "", and learn from it.

        Silence is no loss where what is `expected`, an image too, lies outside the camera's range.
        """
        ranges = ranges.ravel()
        pixels = np.flatnonzero(ranges)
        self._home = viewpoint if self._home is None else self._home
        self._is_fixed &= math.dist(viewpoint, self._home) < _MOVED
        angles, distances = SOLID_ANGLES[pixels], ranges[pixels] * UNIT
        views = np.array([angles.sum(), angles @ np.minimum(distances / _NEAR, 1) ** 2])
        view, usual = views[int(self._is_fixed)], self._usual[int(self._is_fixed)]
        if not len(pixels) or view < self._min_view * usual:
            field = self._farthest > 0 if self._frames else _AHEAD
            explained, unknown = self._explained(field & (ranges == 0), expected)
            if not len(pixels) and explained < SOLID_ANGLES[field].sum() / 2:
                return "returns no valid point"
            explained += 0.0 if self._is_fixed else unknown  # it may look into the distance
            if view + explained < min(self._min_view * usual, usual - _LEAST_LOSS):
                return f"has lost {1 - (view + explained) / usual:.0%} of its usual view"
        if len(pixels):
            self._frames += 1
            share = max(1 / self._frames, min(abs(stamp - self._stamp), 0.5) / _MEMORY)
            self._usual += share * (views - self._usual)
            depths = distances * DIRECTIONS[pixels, 2]
            self._depths = min(self._depths[0], depths.min()), max(self._depths[1], depths.max())
            self._learn_background(ranges)
        self._stamp = stamp
        return ""

    def places(self, points: Array, margins: Array, ranges: Array, expected: Array) -> Array:
        """Return the `Place` of points in the camera's frame, whose ranges are within `margins`."""
        pixels, distances = pixels_of(points), np.linalg.norm(points, axis=1)
        now, ever, known = (UNIT * x.ravel()[pixels] for x in (ranges, self._farthest, expected))
        nearest, farthest, returns = distances - margins, distances + margins, now > 0
        cases = {
            Place.EMPTY: now > farthest,
            Place.SEEN: returns & (now >= nearest),
            Place.HIDDEN: returns & (ever >= nearest) if self._is_fixed else returns | (ever == 0),
            Place.BEHIND: returns & ((known == 0) | (known >= nearest)),
            Place.DARK: ~returns & (ever > farthest) & self._has_background[pixels],
        }
        return np.select(list(cases.values()), list(cases), Place.UNWATCHED)

    def has_in_view(self, points: Array) -> Array:
        """Tell whether it has ever had a return from the direction of each point."""
        return np.asarray(self._farthest[pixels_of(points)] > 0)

    def _learn_background(self, ranges: Array) -> None:
        """A direction that is mostly silent has none, though someone may have passed through it.

        That is judged only while it shows one, so what has gone dark stays dark.
        """
        np.maximum(self._farthest, ranges, out=self._farthest)
        shows = ranges > _FAR * self._farthest
        self._lead[:] = (self._lead + shows - (ranges == 0)).clip(-_LONGEST_LEAD, _LONGEST_LEAD)
        self._has_background[shows] = (self._lead[shows] > 0) | (not self._is_fixed)

    def _explained(self, silent: Array, expected: Array) -> tuple[float, float]:
        """Of `silent` pixels, return the sr that expect something out of range, and nothing."""
        depths, angles = (
            UNIT * expected.ravel()[silent] * DIRECTIONS[silent, 2],
            SOLID_ANGLES[silent],
        )
        out_of_range = depths < self._depths[0] + _STEP
        if not self._is_fixed:
            out_of_range |= depths > self._depths[1] - _STEP
        return float(angles @ (out_of_range & (depths > 0))), float(angles @ (depths == 0))
