"""Turns a certified polyline into a smooth trajectory within the joints' limits.

Corners are rounded, the rounded path is timed as fast as velocity and acceleration allow, and
samples of that motion become the controls of a B-spline, which bounds the jerk. Wherever the
spline fails the caller's certificate, the corner shrinks. The last resort is to stop at the
corner, and then the spline lies exactly on the polyline.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from ssv_core import Robot
from ssv_core.arrays import Array, as_array, as_number
from ssv_core.errors import InvalidArgumentError
from ssv_core.jit import kernel
from ssv_core.limits import JointLimits
from ssv_planner.motion import Motion
from ssv_planner.planning.polyline import divide, step_lengths
from ssv_planner.planning.timing.caps import Caps, allowed_speed
from ssv_planner.planning.timing.path import cut, passing_blends, widest_blends
from ssv_planner.planning.timing.speed import fastest_speeds, sample_evenly
from ssv_planner.planning.timing.spline import Trajectory, needed_slowdown, spline
from ssv_planner.torque import feed_forward, overloads, too_heavy, usable_limits

__all__ = ["TimingError", "Trajectory", "time_path", "time_with_efforts"]

_DEVIATION = 0.1  # rad: the most by which a blend cuts its corner
_SHRINK = 0.5  # of a blend that offends; each further time, the square root of two less
_SHRINKS = 4  # before the arm stops at a corner
_STEP = 0.02  # s between points at full speed
_MOST_POINTS = 2000
_HEADROOM = 0.999  # of each limit: libfranka keeps a little for itself
_LOAD_SPACING = 0.25  # rad between the states at which a path's inertia and weight are taken
_MOST_SLOWDOWN = 50.0
_SAME = 1e-9  # rad between waypoints that count as one


class TimingError(InvalidArgumentError):
    """A path leads where a joint can give no speed. `waypoint` and `joint` are indices."""

    def __init__(self, message: str, waypoint: int, joint: int) -> None:
        super().__init__(message)
        self.waypoint, self.joint = waypoint, joint


def time_with_efforts(
    waypoints: Array, robot: Robot, offends: Callable[[Motion], Array] | None, **options: Any
) -> Trajectory:
    """As `time_path`, also within the robot's torque and torque-rate limits."""

    efforts = None  # of the last trajectory that `overload` saw, which is the one returned

    def overload(trajectory: Trajectory) -> float:
        nonlocal efforts
        efforts = feed_forward(robot, trajectory)
        factors = overloads(robot, trajectory, efforts)
        if (most := float(factors.max())) > _MOST_SLOWDOWN:
            point, joint = np.argwhere(factors > _MOST_SLOWDOWN)[0]
            segment = int(trajectory.segments[max(point - 1, 0)])
            fault = too_heavy(robot, trajectory.positions[point])
            fault = fault or f"{robot.joint_names[joint]} has no torque to spare"
            raise TimingError(f"On segment {segment}, {fault}", segment + 1, int(joint))
        return most

    limits = usable_limits(robot, divide(waypoints, _LOAD_SPACING))
    trajectory = time_path(waypoints, limits, offends, overload=overload, **options)
    efforts = feed_forward(robot, trajectory) if efforts is None else efforts
    return replace(trajectory, efforts=efforts)


def time_path(
    waypoints: Array,
    limits: JointLimits,
    offends: Callable[[Motion], Array] | None = None,
    *,
    velocity_scaling: float = 1.0,
    acceleration_scaling: float = 1.0,
    overload: Callable[[Trajectory], float] = lambda _: 0.0,
    through: Sequence[int] = (),
) -> Trajectory:
    """Time `waypoints`: (k, joints), from rest to rest.

    `offends` tells for each piece of a motion whether it comes too near to something. What is
    returned was the last motion that it saw, and offends only where it lies on the polyline.
    Time is stretched by what `overload` returns, until that is at most 1. The waypoints whose
    indices are in `through` are passed, not cut.
    """
    waypoints = as_array("waypoints", waypoints, (None, len(limits.lower)))
    caps = Caps(
        _HEADROOM * _as_scale("velocity_scaling", velocity_scaling) * limits.velocity,
        _HEADROOM * _as_scale("acceleration_scaling", acceleration_scaling) * limits.acceleration,
        np.array(limits.jerk, np.float64),
        np.array(limits.braking, np.float64, order="C"),
    )
    _check_reachable(waypoints, caps)
    moves = np.flatnonzero(np.abs(waypoints[1:] - waypoints[:-1]).max(axis=1) > _SAME)
    if len(moves) == 0:
        return spline(np.repeat(waypoints[:1], 4, axis=0), _STEP, np.zeros(1, np.int64))
    path = waypoints[np.append(moves, -1)]
    marks = np.zeros(len(path))  # how far along each waypoint is
    step_lengths(path).cumsum(out=marks[1:])
    blends, shrinks = widest_blends(path, _DEVIATION), np.zeros(len(path))
    if through:
        passed = np.searchsorted(moves, through)
        blends[passed] = passing_blends(path)[passed]
    while True:
        controls, progress, step = _sample(path, marks, blends, limits, caps)
        middles = (progress[1:-2] + progress[2:-1]) / 2
        segments = moves[np.searchsorted(marks[1:-1], middles, side="right")]
        trajectory = spline(controls, step, segments)
        slowdown = needed_slowdown(trajectory.motion, caps)
        if slowdown > 1:  # by a hair, where a velocity peaks within a cell
            trajectory = spline(controls, trajectory.times[1] * slowdown, segments)
        while (slowdown := overload(trajectory)) > 1:
            trajectory = spline(controls, trajectory.times[1] * slowdown * 1.01, segments)
        if offends is None:
            return trajectory
        pieces = offends(trajectory.motion).nonzero()[0]
        guilty = _guilty_corners(pieces, progress, marks, blends) if len(pieces) else pieces
        if not guilty.any():
            return trajectory
        blends[guilty] *= _SHRINK * np.sqrt(0.5) ** shrinks[guilty] * (shrinks[guilty] < _SHRINKS)
        shrinks += guilty


def _as_scale(name: str, value: float) -> float:
    if not 0 < (scale := as_number(name, value)) <= 1:
        raise InvalidArgumentError(f"{name} must be in (0, 1], not {scale:g}")
    return scale


def _check_reachable(waypoints: Array, caps: Caps) -> None:
    waypoint, joint = _first_unreachable(waypoints, caps)
    if waypoint:
        raise TimingError(
            f"Waypoint {waypoint} takes joint {joint + 1} to {waypoints[waypoint, joint]:.4f}, "
            "so near its limit that the arm allows no speed towards it",
            waypoint,
            joint,
        )


@kernel
def _first_unreachable(waypoints: Array, caps: Caps) -> tuple[int, int]:
    """Return a waypoint and a joint, or zeros."""
    for waypoint in range(1, len(waypoints)):
        for joint in range(waypoints.shape[1]):
            position = waypoints[waypoint, joint]
            step = position - waypoints[waypoint - 1, joint]
            if abs(step) > _SAME and allowed_speed(caps, joint, position, step) == 0:
                return waypoint, joint
    return 0, 0


def _sample(
    path: Array,
    marks: Array,
    blends: Array,
    limits: JointLimits,
    caps: Caps,
) -> tuple[Array, Array, float]:
    """Return the fastest motion at even steps, how far along each sample is, and the step."""
    runs = []
    for first, last in pairwise((blends == 0).nonzero()[0].tolist()):
        cells = cut(path[first : last + 1], blends[first : last + 1])
        runs.append((first, last, cells, *fastest_speeds(cells, caps)))
    step = max(
        _STEP * math.sqrt(_HEADROOM / (caps.acceleration / limits.acceleration).max()),
        2 * (caps.acceleration / caps.jerk).max(),  # the time in which acceleration may reverse
        sum(times[-1] for *_, times in runs) / _MOST_POINTS,
    )
    counts = [math.ceil(times[-1] / step) - 1 for *_, times in runs]
    total, done = sum(counts) + 3 * (len(runs) + 1), 3
    controls, progress = np.empty((total, path.shape[1])), np.empty(total)
    # Three equal controls make the spline pass through them, at rest.
    controls[:3], progress[:3] = path[0], 0.0
    for (first, last, cells, speeds, times), count in zip(runs, counts, strict=True):
        moving, resting = slice(done, done + count), slice(done + count, done + count + 3)
        sample_evenly(cells, speeds, times, marks[first], controls[moving], progress[moving])
        controls[resting], progress[resting], done = path[last], marks[last], resting.stop
    return controls, progress, float(step)


def _guilty_corners(pieces: Array, progress: Array, marks: Array, blends: Array) -> Array:
    """Return (waypoints,): whose blends hold a control of one of `pieces`, or lie between two."""
    begins, ends = progress[pieces, None], progress[pieces + 3, None]
    touched = (begins < marks + blends) & (ends > marks - blends)
    return np.asarray(touched.any(axis=0) & (blends > 0))
