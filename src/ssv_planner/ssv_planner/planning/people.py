"""A quick look at whether something unpredictable, such as a person, blocks a path.

Its margin soon grows to a metre, so every link comes within it and a full verdict is slow. Nor is a
long search of any use, since the forecast is out of date by then.
"""

import numpy as np

from ssv_core.arrays import Array
from ssv_planner.collision.certificate import certify
from ssv_planner.collision.chance import margins_between
from ssv_planner.collision.survey import survey
from ssv_planner.collision.world import World
from ssv_planner.motion import Motion
from ssv_planner.planning.result import Result, Status
from ssv_planner.planning.timing.trajectory import TimingError
from ssv_planner.planning.verdict import Judge

_VAGUE = 0.1  # m, the standard deviation of a forecast one second ahead
_KNOTS = 12  # of the curve that stands for the trajectory
_STRAY = 0.01  # m of its chords
_PLAINLY = 3 * _STRAY  # by which it must miss a margin


def are_unpredictable(world: World) -> Array:
    """Return (spheres,) bool."""
    if (forecast := world.scene.forecast) is None:
        return np.zeros(len(world.scene.radii), bool)
    return np.asarray(np.einsum("nii->n", forecast.at(forecast.stamp + 1.0)[1]) > 3 * _VAGUE**2)


def blocked_by_people(judge: Judge, waypoints: Array, pace: float = 1.0) -> Result | None:
    """Refuse a path that plainly breaks such a margin. If it does at all, the request hurries."""
    world, request = judge.world, judge.request
    if not (is_vague := are_unpredictable(world)).any():
        return None
    try:
        timed = judge.time(waypoints, pace)
    except TimingError:  # the verdict will say so
        return None
    knots = np.unique(np.linspace(0, len(timed.times) - 1, _KNOTS).round().astype(np.int64))
    times = judge.start_time + timed.times[knots]
    motion = Motion.through(timed.positions[knots], times, timed.velocities[knots])
    margins = margins_between(world, request.alpha, waypoints[[0, -1]], times[[0, -1]])
    found = survey(world, margins, motion, floor=None, stray=_STRAY)
    shortfalls = found.chances.shortfalls
    shortfalls *= is_vague[found.chances.culprits[:, 1]]
    if shortfalls.any():
        request.hurry()
    shortfalls *= shortfalls > _PLAINLY
    if not shortfalls.any():
        return None
    clearance = certify(world, motion).clearance
    result = Result(status=Status.TOO_CLOSE, message="", waypoints=waypoints, clearance=clearance)
    return judge.too_close(result, found, timed.segments[knots[:-1]])
