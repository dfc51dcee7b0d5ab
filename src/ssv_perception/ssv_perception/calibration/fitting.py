"""From a guess to the pose and the delay with which a camera's clouds agree best with the arm."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ssv_core import Robot
from ssv_core.arrays import Array
from ssv_perception.calibration import comparison, refinement, uncertainty
from ssv_perception.calibration.comparison import TOLERANCE, Expectation, Shot
from ssv_perception.calibration.refinement import COARSE, FINE, spread
from ssv_perception.calibration.search import candidates
from ssv_perception.calibration.surface import Surface

APART = 0.15  # m by which some part of the arm moves from one pose to another
STILL = 0.005  # m of `travel`
_LATEST, _EARLIEST = 0.2, -0.05  # s by which stamps are usually late
_SEARCHED_SHOTS = 6
_APPROACHES = 90  # candidates times shots: fewer shots leave more doubt, and cost less
_LEAST_POINTS = 80  # that agree: about a palm's area
_LEAST_CONTRAST = 0.45  # an arm in full view has about 1
_MOST_SEEN_THROUGH = 0.2  # of those that agree
_LEAST_RESIDUAL = 0.001  # m; no robot is modelled better


class Fit(NamedTuple):
    """A pose under which the arm shows in the clouds."""

    base_from_camera: Array
    delay: float  # s by which the stamps are later than the exposures
    covariance: Array  # as from `uncertainty.covariance`
    residual: float  # m
    depth_noise: float  # 1/m
    points: Array  # (n, 3) of the arm that were seen
    score: float
    poses: int  # of the arm that differ clearly


def fit(robot: Robot, shots: Sequence[Shot], guess: Array) -> Fit | None:
    """Search about `guess`, and refine the best. Return None if the arm is not found.

    A padded arm, or a simulated one, looks more like its spheres than its hulls, so both are tried.
    """
    surface, few = Surface(robot), _steadiest(robot, shots)
    expected = comparison.expect(surface, few, guess[:3, 3], 0.0, COARSE)
    if not len(expected.points):
        return None
    starts = [guess, *candidates(expected, few, guess, _APPROACHES // len(few))]
    _, pose = max((refinement.approach(surface, few, x) for x in starts), key=lambda x: x[0])
    delay = refinement.rough_delay(surface, shots, pose)
    surfaces = [surface, Surface(robot, hulls=False)] if robot.hulls else [surface]
    fits = [_judged(x, shots, *refinement.refine(x, shots, pose, delay)) for x in surfaces]
    return max(filter(None, fits), key=lambda x: x.score, default=None)


def seen_through(robot: Robot, shots: Sequence[Shot], pose: Array) -> float:
    """Return the share of the arm behind which a camera at `pose` measured something."""
    expected = comparison.expect(Surface(robot), shots, pose[:3, 3], 0.0, COARSE)
    errors = comparison.residuals(expected, comparison.measure(expected, shots, pose))
    return float((errors < -2 * TOLERANCE).sum() / max(len(errors), 1))


def travel(robot: Robot, state: Callable[[float], Array]) -> float:
    """Return how many metres the arm moves over the usual delays of a shot's stamp."""
    before, after = robot.sphere_centers([state(_LATEST), state(_EARLIEST)])
    return float(np.linalg.norm(after - before, axis=1).max())


def distinct(robot: Robot, states: Sequence[Array], count: int, apart: float = 0.0) -> list[int]:
    """Choose up to `count` states in which the arm stands as differently as can be.

    In each, some part of the arm is at least `apart` metres from where it is in the others.
    """
    centers, gaps = robot.sphere_centers(states), np.full(len(states), np.inf)
    chosen: list[int] = []
    while len(chosen) < count and gaps.max() >= apart:
        chosen.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, np.linalg.norm(centers - centers[chosen[-1]], axis=2).max(axis=1))
        gaps[chosen[-1]] = -1.0
    return chosen


def _steadiest(robot: Robot, shots: Sequence[Shot]) -> list[Shot]:
    """Return a few different shots, of those to which the unknown delay matters least."""
    travels = [travel(robot, shot.state) for shot in shots]
    limit = max(STILL, float(np.median(travels)))
    slow = [shot for shot, metres in zip(shots, travels, strict=True) if metres <= limit]
    return [slow[i] for i in distinct(robot, [x.state(0.0) for x in slow], _SEARCHED_SHOTS, STILL)]


def _judged(surface: Surface, shots: Sequence[Shot], pose: Array, delay: float) -> Fit | None:
    expected = comparison.expect(surface, shots, pose[:3, 3], delay, FINE)
    errors = comparison.residuals(expected, comparison.measure(expected, shots, pose))
    agrees = abs(errors) < max(TOLERANCE, min(2 * spread(errors), 2 * TOLERANCE))
    if (
        agrees.sum() < _LEAST_POINTS
        or comparison.contrast(expected, shots, pose) < _LEAST_CONTRAST
        or (errors < -2 * TOLERANCE).sum() > _MOST_SEEN_THROUGH * agrees.sum()
    ):
        return None
    agreeing, residual = Expectation(*(column[agrees] for column in expected)), spread(errors)
    states = [shots[index].state(delay) for index in np.unique(agreeing.shots)]
    squares = ((agreeing.points - pose[:3, 3]) ** 2).sum(axis=1)
    return Fit(
        base_from_camera=pose,
        delay=delay,
        covariance=uncertainty.covariance(agreeing, max(residual, _LEAST_RESIDUAL)),
        residual=residual,
        depth_noise=spread(errors[agrees] / agreeing.cosines / squares),
        points=agreeing.points,
        score=comparison.score(errors),
        poses=len(distinct(surface.robot, states, len(states), APART)),
    )
