"""An arm behind its controllers: one command a millisecond, and the FR3's real reflexes.

On the effort interface the arm has mass, and lags. On the velocity interface it follows exactly,
but the robot differentiates each command, and stops at the first one that is not smooth.
"""

import enum
import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ssv_core import Robot
from ssv_core.arrays import Array
from ssv_core.jit import kernel, leaf
from ssv_sim.controller import (
    CYCLE,
    Point,
    Reference,
    RefusedCommandError,
    Trajectory,
    hold,
    interpolate,
    sample,
    sample_effort,
    validate,
)
from ssv_sim.physics import Physics
from ssv_sim.servo import Servo

_GAIN = 1.0  # 1/s, the trajectory controller's feedback on position
_SMOOTHING = 0.01  # s, the time constant of the optional rate limiter
_REWIND = 100  # cycles
_MARGIN = 0.001  # libfranka takes this off each limit

# Franka's error and the unit of its value, by the derivative of position that broke a limit.
_REFLEXES = (
    ("joint_motion_generator_position_limits_violation", "rad"),
    ("joint_motion_generator_velocity_limits_violation", "rad/s"),
    ("joint_motion_generator_velocity_discontinuity", "rad/s^2"),
    ("joint_motion_generator_acceleration_discontinuity", "rad/s^3"),
)
_MEASURED_REFLEXES = (
    ("joint_position_limits_violation", "rad"),
    ("joint_velocity_violation", "rad/s"),
)


class Mode(enum.IntEnum):
    """The values of `FrankaRobotState.robot_mode` that occur here."""

    IDLE = 1
    MOVE = 2
    REFLEX = 4
    USER_STOPPED = 5


class _Limits(NamedTuple):
    lower: Array
    upper: Array
    velocity: Array
    acceleration: Array
    jerk: Array
    braking: Array


class Arm:
    """The joints and their controllers. Times count from zero, in whole cycles.

    With `physics` the trajectory controller drives the effort interface, with `servo` the position
    interface, and otherwise the velocity interface. The velocity controller always drives that one.
    """

    def __init__(
        self,
        robot: Robot,
        position: Array,
        physics: Physics | None = None,
        *,
        smooth_velocities: bool = False,
        servo: Servo | None = None,
    ) -> None:
        self.robot, self.physics, self.servo = robot, physics, servo
        self._state = np.zeros((5, len(robot.joint_names)))  # then effort and its integral term
        self.state = self._state[:3]  # position, velocity, acceleration
        self.state[0] = robot.state("position", position)
        self.mode = Mode.MOVE
        self.error = ""  # Franka's name for the latest reflex
        self.last_reflex = ""
        self.reflexes = 0
        self._cycles = 0
        self._past: deque[Array] = deque(maxlen=_REWIND)  # states since the last command
        self._smooth_velocities = smooth_velocities
        self._limits = _Limits(*(np.array(getattr(robot.limits, x)) for x in _Limits._fields))
        self._reference = hold(self.state[0])
        self._velocities: Array | None = None  # set while the velocity controller has the arm

    @property
    def time(self) -> float:
        """The time of `state`."""
        return self._cycles * CYCLE

    @property
    def is_braking(self) -> bool:
        """Whether the robot has taken the arm from the controllers, and it still moves."""
        return self.mode is not Mode.MOVE and bool(self.state[1].any())

    def place(self, position: Array) -> None:
        """Put the arm somewhere at rest, as its controller has just done."""
        self._state[:] = 0.0
        self.state[0] = position
        self._reference = hold(self.state[0])
        self._past.clear()

    def follow(self, trajectory: Trajectory) -> None:
        """Replace the trajectory, as with `interpolate_from_desired_state`."""
        self._require_active()
        names = self.robot.joint_names
        validate(trajectory, names, self.time)
        if self.physics is None and any(len(point.effort) for point in trajectory.points):
            raise RefusedCommandError("Efforts need the effort interface")
        if self.servo:
            self._reference = self.servo.take(trajectory, self.time, self._state)
        else:
            self._reference = interpolate(trajectory, names, self.time, self._last_command())
        self._velocities = None
        self._past.clear()

    def _last_command(self) -> Point:
        if self._velocities is None:
            # Upstream keeps the command that it made for this cycle under the last cycle's time.
            old, now, joints = self._reference, self.time, range(self.state.shape[1])
            before = [(*sample(old, j, now), sample_effort(old, j, now)) for j in joints]
            return Point(now - CYCLE, *np.transpose(before))
        return Point(self.time, *self.state)

    def drive(self, velocities: Sequence[float] | Array) -> None:
        """Hold these velocities for ever, as a `ForwardCommandController` does."""
        self._require_active()
        values = np.array(velocities, dtype=float)
        if values.shape != self.state[0].shape or not np.isfinite(values).all():
            raise RefusedCommandError(f"Expected a finite velocity for each joint, not {values}")
        if (self.physics or self.servo) and self._velocities is None:
            self._state[2:] = 0.0
        self._velocities = values
        self._past.clear()

    def advance(self, time: float) -> Array:
        """Run up to `time`, and return the state after each cycle: (cycles, 3, joints)."""
        states = np.zeros((max(0, int(time / CYCLE + 1e-6) - self._cycles), *self._state.shape))
        done = 0
        self._past.extend([self._state.copy(), *states[:-1]] if len(states) else [])  # filled below
        if self.mode is Mode.MOVE and len(states):
            if self.physics and self._velocities is None:
                done = self._run_efforts(self.physics, states)
            elif self.servo and self._velocities is None:
                done, fault = self.servo.run(self._reference, self.time, self._state, states)
                if fault:
                    self.trip("protective_stop", fault)
            else:
                done = self._run_velocities(states)
        _brake(self._limits, self._state, states[done:])
        self._cycles += len(states)
        return states[:, :3]

    def rewind(self, time: float) -> None:
        """Go back a little, for a command that was sent then. Stops and commands stay done."""
        while self.mode is Mode.MOVE and self._past and self.time > time:
            self._state[:] = self._past.pop()
            self._cycles -= 1

    def trip(self, error: str, detail: str) -> None:
        """Raise a reflex: the robot brakes by itself, and its controllers are deactivated."""
        if self.mode is not Mode.USER_STOPPED:
            self.mode = Mode.REFLEX
        self.error, self.last_reflex = error, f"{error}: {detail}"
        self.reflexes += 1

    def set_user_stop(self, pressed: bool) -> None:
        """Press or release the stop button. Releasing it does not restart the controllers."""
        if pressed:
            self.mode = Mode.USER_STOPPED
        elif self.mode is Mode.USER_STOPPED:
            self.mode = Mode.IDLE

    def recover(self) -> bool:
        """Clear the error, unless the stop button is pressed or the arm is still braking."""
        if self.mode is Mode.REFLEX and not self.is_braking:
            self.mode = Mode.IDLE
        return self.mode in (Mode.IDLE, Mode.MOVE)

    def activate(self) -> bool:
        """Give an idle arm at rest to the controllers, which hold it where it is."""
        if self.mode is Mode.IDLE and not self.is_braking:
            self.mode, self._reference, self._velocities = Mode.MOVE, hold(self.state[0]), None
            self._state[2:] = 0.0
            self._past.clear()
        return self.mode is Mode.MOVE

    def deactivate(self) -> None:
        """Take the arm from the controllers. The robot brakes it."""
        if self.mode is Mode.MOVE:
            self.mode = Mode.IDLE

    def _run_efforts(self, physics: Physics, states: Array) -> int:
        """Fill `states` up to a reflex, and return how many."""
        finite = physics.run(self._reference, self.time, self._state, states)
        done, order, joint = _first_violation(self._limits, states[:finite])
        if order >= 0:
            (error, unit), value = _MEASURED_REFLEXES[order], states[done, order, joint]
            self.trip(error, f"{self.robot.joint_names[joint]} reached {value:.4g} {unit}")
        elif finite < len(states):
            self.trip("tau_j_range_violation", "a torque was not finite")
        if done:
            self._state[:] = states[done - 1]
        return done

    def _run_velocities(self, states: Array) -> int:
        """Fill `states` up to a reflex, and return how many."""
        held = np.empty(0) if self._velocities is None else self._velocities
        done, order, joint, value = _run(
            self._limits, self._reference, held, self._smooth_velocities,
            self.time, self._state, states,
        )  # fmt: skip
        if order >= 0:
            error, unit = _REFLEXES[order]
            self.trip(error, f"{self.robot.joint_names[joint]} was sent {value:.4g} {unit}")
        return done

    def _require_active(self) -> None:
        if self.mode is not Mode.MOVE:
            raise RefusedCommandError(
                f"The controller is not active: the robot is {self.mode.name}"
            )


@leaf
def _too_fast(limits: _Limits, joint: int, position: float, velocity: float) -> bool:
    bound = limits.velocity[joint]
    for curve in range(len(limits.braking)):
        row = limits.braking[curve, joint]
        room = row[1] - position if velocity > 0 else position - row[0]
        bound = min(bound, math.sqrt(max(0.0, row[2] * room)) - row[3])
    return not abs(velocity) <= max(bound - _MARGIN, 1e-6)  # so that NaN is too fast


@leaf
def _clip(value: float, bound: float) -> float:
    return min(max(value, -bound), bound)


@leaf
def _integrate(state: Array, joint: int, velocity: float, after: Array) -> None:
    after[2, joint] = (velocity - state[1, joint]) / CYCLE
    after[0, joint] = state[0, joint] + 0.5 * CYCLE * (state[1, joint] + velocity)
    after[1, joint] = velocity


@leaf
def _copy(source: Array, target: Array) -> None:
    for order in range(3):
        for joint in range(source.shape[1]):
            target[order, joint] = source[order, joint]


@kernel
def _run(
    limits: _Limits,
    reference: Reference,
    held: Array,
    smooth: bool,
    start: float,
    state: Array,
    states: Array,
) -> tuple[int, int, int, float]:
    """Fill `states` up to a reflex. Return how many, and its derivative (or -1), joint, value."""
    for cycle in range(len(states)):
        time, after = start + cycle * CYCLE, states[cycle]
        for joint in range(state.shape[1]):
            q, v, a = state[0, joint], state[1, joint], state[2, joint]
            if len(held) == 0:
                error = sample(reference, joint, time)[0] - q
                command = sample(reference, joint, time + CYCLE)[1] + _GAIN * error
            elif smooth:
                wanted = _clip((held[joint] - v) / _SMOOTHING, 0.9 * limits.acceleration[joint])
                command = v + CYCLE * (a + _clip(wanted - a, 0.9 * CYCLE * limits.jerk[joint]))
            else:
                command = held[joint]
            _integrate(state, joint, command, after)
            jerk = (after[2, joint] - a) / CYCLE
            if _too_fast(limits, joint, q, command):
                return cycle, 1, joint, command
            if not limits.lower[joint] <= after[0, joint] <= limits.upper[joint]:
                return cycle, 0, joint, after[0, joint]
            if abs(after[2, joint]) > limits.acceleration[joint] - _MARGIN:
                return cycle, 2, joint, after[2, joint]
            if abs(jerk) > limits.jerk[joint] - _MARGIN:
                return cycle, 3, joint, jerk
        _copy(after, state)
    return len(states), -1, 0, 0.0


@kernel
def _first_violation(limits: _Limits, states: Array) -> tuple[int, int, int]:
    """Return how many states keep the limits, then the derivative (or -1) and joint that do not."""
    for cycle in range(len(states)):
        for joint in range(states.shape[2]):
            position, velocity = states[cycle, 0, joint], states[cycle, 1, joint]
            if not limits.lower[joint] <= position <= limits.upper[joint]:
                return cycle, 0, joint
            if abs(velocity) > _MARGIN and _too_fast(limits, joint, position, velocity):
                return cycle, 1, joint
    return len(states), -1, 0


@kernel
def _brake(limits: _Limits, state: Array, states: Array) -> None:
    for cycle in range(len(states)):
        for joint in range(state.shape[1]):
            change = _clip(state[1, joint], CYCLE * limits.acceleration[joint])
            _integrate(state, joint, state[1, joint] - change, states[cycle])
        _copy(states[cycle], state)
