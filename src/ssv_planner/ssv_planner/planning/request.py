"""A request's options, checked at the boundary, and the watch kept on it while it runs."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Integral
from statistics import NormalDist
from threading import Event

import numpy as np
from numpy.typing import ArrayLike

from ssv_core import InvalidArgumentError, Robot
from ssv_core.arrays import Array, as_array, as_number, as_positive
from ssv_core.moveit.joints import endless_joints, unwound
from ssv_planner.motion import Motion
from ssv_planner.planning.result import Status

TURN_TOLERANCE = 0.01  # rad that an encoder may read beyond a limit
SLIDE_TOLERANCE = 0.002  # m
_RATE_TOLERANCE = 1.01  # of a limit, for rounded times
_HURRY = 0.6  # s of computing, after which a forecast of a person is out of date
_SAMPLES = 17  # of each piece of a given curve


class LimitError(InvalidArgumentError):
    """A state lies beyond the joint limits; `where` is "start" or "goal"."""

    def __init__(self, message: str, where: str = "start") -> None:
        super().__init__(message)
        self.where = where


class Interrupted(Exception):
    """Unwinds a request that was cancelled or ran out of time. It never leaves the planner."""

    def __init__(self, status: Status, message: str) -> None:
        super().__init__(message)
        self.status = status


@dataclass(frozen=True, kw_only=True)
class Request:
    """The options of `Planner.plan`, which documents them."""

    delta: float = 0.02
    max_risk: float | None = None
    time_limit: float | None = None
    padding: float = 0.0  # the planner's own
    seed: int = 0
    timed: bool = False
    velocity_scaling: float = 1.0
    acceleration_scaling: float = 1.0
    start_time: float | None = None
    cancelled: Callable[[], bool] | None = None
    progress: Callable[[str, float], None] | None = None
    began: float = field(default_factory=time.monotonic)
    _cpu_began: float = field(default_factory=time.thread_time)
    _hurried: Event = field(default_factory=Event)

    def __post_init__(self) -> None:
        self._check_share("delta", 0.5)
        self._check_share("velocity_scaling", 1.0)
        self._check_share("acceleration_scaling", 1.0)
        if self.max_risk is not None:
            self._check_share("max_risk", 1.0)
        if self.time_limit is not None:
            object.__setattr__(self, "time_limit", as_positive("time_limit", self.time_limit))
        if self.start_time is not None:
            object.__setattr__(self, "start_time", as_number("start_time", self.start_time))
        if not isinstance(self.seed, Integral) or self.seed < 0:
            raise InvalidArgumentError(f"seed must be a whole number from 0 up, not {self.seed!r}")
        for name in ("cancelled", "progress"):
            if (hook := getattr(self, name)) is not None and not callable(hook):
                raise InvalidArgumentError(f"{name} must be a function or None, not {hook!r}")

    def _check_share(self, name: str, most: float) -> None:
        value = as_number(name, getattr(self, name))
        if not 0 < value <= most:
            raise InvalidArgumentError(f"{name} must lie in (0, {most:g}], not {value:g}")
        object.__setattr__(self, name, value)

    @cached_property
    def alpha(self) -> float:
        """The margin in standard deviations, by the paper's (17): `alpha = Phi^-1(1 - delta)`."""
        return abs(NormalDist().inv_cdf(self.delta))

    def poll(self) -> None:
        """Raise `Interrupted` if the request should stop."""
        if self.cancelled is not None and self.cancelled():
            raise Interrupted(Status.CANCELLED, "The request was cancelled.")
        if self.time_limit is not None and time.monotonic() - self.began > self.time_limit:
            raise Interrupted(
                Status.TIMED_OUT, f"No safe path was found within {self.time_limit:g} s."
            )
        if self._hurried.is_set() and time.thread_time() - self._cpu_began > _HURRY:
            raise Interrupted(Status.NO_PATH, "Something that moves unpredictably is in the way.")

    def hurry(self) -> None:
        """Note that a person is in the way, which cuts a `time_limit` short."""
        if self.time_limit is not None:
            self._hurried.set()

    def report(self, phase: str, fraction: float) -> None:
        """Tell the caller what is being done, and poll."""
        if self.progress is not None:
            self.progress(phase, fraction)
        self.poll()


def as_waypoints(robot: Robot, waypoints: ArrayLike) -> Array:
    """Copy a path, unwound. A single state becomes a path that stays there."""
    path = as_array("waypoints", waypoints, (None, len(robot.joint_names)))
    if len(path) == 0:
        raise InvalidArgumentError("A path needs at least one waypoint")
    return unwound(robot, path) if len(path) > 1 else path[[0, 0]]


def beyond_limits(
    robot: Robot, states: Array, bounds: Array | None = None
) -> tuple[int, str] | None:
    """Return the first of (states, joints) that is more than a hair beyond a limit, and how."""
    lower, upper = (robot.limits.lower, robot.limits.upper) if bounds is None else bounds
    if not ((states < lower) | (states > upper)).any():
        return None
    tolerance = np.full(len(lower), TURN_TOLERANCE)
    tolerance[robot.chain.drivers[robot.chain.prismatic]] = SLIDE_TOLERANCE
    if robot.continuous_joints:
        tolerance[endless_joints(robot)] = np.inf
    beyond = (states < lower - tolerance) | (states > upper + tolerance)
    if not beyond.any():
        return None
    index, joint = np.argwhere(beyond)[0].tolist()
    return index, (
        f"{robot.joint_names[joint]} is at {states[index, joint]:.4g}, "
        f"beyond its limits of {lower[joint]:.4g} to {upper[joint]:.4g}"
    )


def require_within_limits(robot: Robot, where: str, states: Array, *, soft: bool = False) -> None:
    """Raise `LimitError` unless the arm can be at a start or goal, give or take a hair.

    One that is only beyond a soft limit is a problem without a solution, not a bad argument,
    unless `soft` limits are to count.
    """
    if fault := beyond_limits(robot, np.atleast_2d(states), None if soft else robot.hard_range):
        raise LimitError(f"At the {where}, {fault[1]}", where)


def limits_around(robot: Robot, states: Array, reach: float = math.tau) -> Robot:
    """Return the robot with the range of each endless joint set to `reach` around some states."""
    if not robot.continuous_joints:
        return robot
    lower, upper, joints = (
        robot.limits.lower.copy(),
        robot.limits.upper.copy(),
        endless_joints(robot),
    )
    lower[joints], upper[joints] = (
        states.min(axis=0)[joints] - reach,
        states.max(axis=0)[joints] + reach,
    )
    return replace(robot, limits=replace(robot.limits, lower=lower, upper=upper))


def sample_pieces(motion: Motion) -> Array:
    """Return (pieces, samples, joints), from the beginning to the end of each piece."""
    degree, shares = motion.controls.shape[1] - 1, np.linspace(0, 1, _SAMPLES)[:, None]
    powers = np.arange(degree + 1)
    weights = [math.comb(degree, k) for k in powers] * shares**powers * (1 - shares) ** powers[::-1]
    return np.asarray(weights @ motion.controls)


def too_quick(robot: Robot, motion: Motion) -> tuple[int, str] | None:
    """Return the first piece that is beyond a velocity or an acceleration limit, and how.

    A jump in velocity, as between two straight pieces, counts as spread over half of each.
    """
    rates = motion.derivative()
    speeds, pushes = sample_pieces(rates), np.abs(sample_pieces(rates.derivative()))
    down, up = robot.limits.velocity_bounds(sample_pieces(motion))
    spans = np.diff(motion.times)[:, None]
    jumps = np.abs(speeds[1:, 0] - speeds[:-1, -1]) / ((spans[1:] + spans[:-1]) / 2)
    pushes[1:, 0] = np.maximum(pushes[1:, 0], jumps)
    faults = []
    for kind, values, limits in (
        ("velocity", np.abs(speeds), np.where(speeds > 0, up, -down)),
        ("acceleration", pushes, np.broadcast_to(robot.limits.acceleration, pushes.shape)),
    ):
        excess = values - _RATE_TOLERANCE * limits - 1e-4
        for piece in np.flatnonzero(excess.max(axis=(1, 2)) > 0)[:1]:
            sample, joint = np.unravel_index(excess[piece].argmax(), excess.shape[1:])
            value, limit = values[piece, sample, joint], limits[piece, sample, joint]
            how = f"'s {kind} is {value:.3g}, beyond its limit of {limit:.3g}"
            faults.append((int(piece), robot.joint_names[joint] + how))
    return min(faults, key=lambda fault: fault[0], default=None)


def as_motion(robot: Robot, motion: Motion) -> Motion:
    """Copy a motion whose pieces join up and whose times rise."""
    controls = as_array(
        "The motion's controls", motion.controls, (None, None, len(robot.joint_names))
    )
    if min(controls.shape[:2]) < 1:
        raise InvalidArgumentError("A trajectory needs at least two points")
    times = as_array("The motion's times", motion.times, (len(controls) + 1,))
    if (stalls := np.diff(times) <= 0).any():
        raise InvalidArgumentError(f"Time does not rise from point {stalls.argmax()} to the next")
    if (jumps := np.abs(controls[1:, 0] - controls[:-1, -1]).max(axis=1) > 1e-6).any():
        raise InvalidArgumentError(f"The motion jumps at point {jumps.argmax() + 1}")
    return Motion(times, controls)
