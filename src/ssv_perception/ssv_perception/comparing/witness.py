"""Check the witness: a camera that contradicts the arm and the table is wrong about people too."""

import math
from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_perception.comparing.known import Drawn
from ssv_perception.noise import Noise
from ssv_perception.ranges import DIRECTIONS, UNIT, eroded, in_camera, returns_at

_TOLERANCE = 0.04  # m that the arm's spheres, and a fair calibration, may be off
_NEAREST = 0.25  # m; what is nearer may be out of a camera's range
_NEAR_MISS = 0.25  # m in front of where a surface should be, within which it may be that surface
_FEWEST = 10  # lines of sight on which to judge by the arm
_FEWEST_KNOWN = 100  # and by known objects, of which a small one may just have been taken away
_ARM_MISSING, _KNOWN_MISSING = 0.25, 0.5  # the share seen through, above which a camera is wrong
_ALL = 0.8  # the share that is displaced towards the camera, likewise
_SAMPLES = 1500
_CELL = 0.05  # m between the remembered points on known objects
_MOVED = "it has probably been moved, or its pose is wrong"


class _Tally(NamedTuple):
    """Lines of sight to surfaces that should be there. Hidden and silent ones do not count."""

    agreeing: int
    through: int
    in_front: int  # by a near miss

    def contradiction(self, fewest: int, missing: float) -> str:
        if (count := sum(self)) < fewest:
            return ""
        if self.through > missing * count:
            return f"sees through {self.through / count:.0%} of"
        return "sees too near an image of" if self.in_front > _ALL * count else ""


class Witness:
    """Judges one fixed camera, or all that move. It remembers where they have seen known objects.

    One that was never seen may be virtual, and is no evidence.
    """

    def __init__(self, noise: Noise, *, is_fixed: bool) -> None:
        self._noise, self._is_fixed, self._was_wrong = noise, is_fixed, False
        self.forget_objects()

    def forget_objects(self) -> None:
        """Take note that the known objects have changed."""
        self._confirmed, self._frames = np.zeros((0, 3)), 0

    def check(self, ranges: Array, pose: Array, on_arm: Array, known: Drawn) -> str:
        """Return how an image is wrong; or "", and learn from it.

        `pose` is base_from_camera, and `on_arm` comes from `facing_points`.
        """
        strictness = 0.5 if self._was_wrong else 1.0
        tally, fault = self._tally(on_arm, ranges, ranges), _wrong_unit(on_arm, ranges, known)
        if not fault and (what := tally.contradiction(_FEWEST, strictness * _ARM_MISSING)):
            fault = f"{what} the arm: {_MOVED}; or its stamps are late, or the joint states wrong"
        if not fault and tally.agreeing < 2 * _FEWEST:  # or the arm vouches for it
            on_known = in_camera(self._confirmed, pose)
            if self._is_fixed:
                tally = self._tally(on_known, ranges, ranges)
            else:  # it meets those points from new sides, and a part may fill its view
                tally = self._tally(on_known, ranges, eroded(ranges))._replace(in_front=0)
            if what := tally.contradiction(_FEWEST_KNOWN, strictness * _KNOWN_MISSING):
                fault = f"{what} the known objects that it saw before: {_MOVED}; or they are gone"
        self._was_wrong = bool(fault)
        if not fault:
            self._confirm(ranges, pose, known)
        return fault

    def _tally(self, points: Array, ranges: Array, lowest: Array) -> _Tally:
        expected = np.linalg.norm(points, axis=1)
        tolerances = _TOLERANCE + 2 * self._noise.pose + self._noise.along_ray(expected)
        offsets = returns_at(ranges, points) - expected
        through = returns_at(lowest, points) - expected > tolerances
        in_front = (offsets < -tolerances) & (offsets > -_NEAR_MISS)
        verdicts = abs(offsets) <= tolerances, through, in_front
        return _Tally(*(int((x & (expected > _NEAREST)).sum()) for x in verdicts))

    def _confirm(self, ranges: Array, pose: Array, known: Drawn) -> None:
        if self._frames % 16 == 0:
            pixels = np.flatnonzero(known.agrees)
            pixels = pixels[:: len(pixels) // _SAMPLES + 1]
            seen = DIRECTIONS[pixels] * UNIT * ranges.ravel()[pixels, None]
            points = np.vstack([seen @ pose[:3, :3].T + pose[:3, 3], self._confirmed])
            firsts = np.unique(np.floor(points / _CELL) @ (1, 1e4, 1e8), return_index=True)[1]
            self._confirmed = points[np.sort(firsts)[: 2 * _SAMPLES]]
        self._frames += 1


def facing_points(spheres: Array) -> Array:
    """Return where lines of sight to the centres of the larger spheres meet the first of all.

    Both the spheres, (spheres, 4), and the points are in the camera's frame.
    """
    centers, radii = spheres[:, :3], spheres[:, 3]
    if not len(radii):
        return np.zeros((0, 3))
    aims = centers[radii >= np.sort(radii)[len(radii) // 2]]
    aims /= np.linalg.norm(aims, axis=1, keepdims=True).clip(1e-9)
    depths, outside = aims @ centers.T, np.einsum("si,si->s", centers, centers) - radii**2
    hit = (depths > 0) & (depths**2 > outside) & (outside > 0)
    hits = np.where(hit, depths - np.sqrt(abs(depths**2 - outside)), np.inf).min(axis=1)
    return np.asarray((aims * np.nan_to_num(hits, posinf=0.0)[:, None])[hit.any(axis=1)])


def _wrong_unit(on_arm: Array, ranges: Array, known: Drawn) -> str:
    """Tell of a cloud that is too large or too small as a whole."""
    seen = ranges.ravel()
    pixels = np.flatnonzero(seen)
    if len(pixels) and seen[pixels].min() == np.iinfo(np.uint16).max:
        return "sees nothing within 65 m: its points are probably in millimetres, not in metres"
    pixels = pixels[:: len(pixels) // _SAMPLES + 1]
    for found, expected in (
        (returns_at(ranges, on_arm), np.linalg.norm(on_arm, axis=1)),
        (seen[pixels], known.all_image[pixels]),
    ):
        usable = (found > 0) & (expected > 0)
        if usable.sum() >= _FEWEST:
            powers = np.log10(found[usable] / expected[usable])
            power = round(float(np.sort(powers)[len(powers) // 2]))
            if power and np.mean(abs(powers - power) < math.log10(1.06)) > 0.6:
                return f"sees all at {10.0**power:g} times its distance: its unit is not the metre"
    return ""
