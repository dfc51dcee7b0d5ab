"""Keeps motions within what the joints can deliver, and says what effort they take."""

import warnings
from dataclasses import replace
from typing import Protocol

import numpy as np

from ssv_core import Robot
from ssv_core.arrays import Array
from ssv_core.dynamics import GRAVITY, Dynamics, inverse_dynamics
from ssv_core.limits import JointLimits

_USABLE = 0.9  # of each limit; the controller's feedback needs the rest
_FOR_VELOCITY = 0.1  # of an effort limit, kept for centrifugal and Coriolis terms
_WITHOUT_INERTIAS = 0.5  # of the acceleration limits
_LEAST_SHARE = 0.02  # of them, where the weight leaves nothing; `overloads` then has the last word


class Points(Protocol):
    """A trajectory's points: (points,) and three of (points, joints)."""

    @property
    def times(self) -> Array: ...
    @property
    def positions(self) -> Array: ...
    @property
    def velocities(self) -> Array: ...
    @property
    def accelerations(self) -> Array: ...


def is_torque_driven(robot: Robot) -> bool:
    """Tell whether this is the arm for which SSV sets up a controller that commands torques."""
    return robot.name == "fr3" and robot.dynamics is not None


def feed_forward(robot: Robot, points: Points) -> Array | None:
    """Return the efforts, (points, joints), less the weight, which the arm holds by itself."""
    if robot.dynamics is None:
        return None
    motion = points.positions, points.velocities, points.accelerations
    return _efforts(robot, robot.dynamics, *motion, 0.0)


def usable_limits(robot: Robot, states: Array) -> JointLimits:
    """Lower the limits until efforts and their rates hold at all `states`: (states, joints).

    They then hold whichever way each joint accelerates, since the bound is |M(q)| a.
    """
    limits, dynamics = robot.limits, robot.dynamics
    if dynamics is None:
        warnings.warn(
            f"{robot.name} has no inertias, so its torques are unknown: it gets half of its "
            "acceleration limits, and no efforts. Import it from a URDF with <inertial> elements.",
            stacklevel=1,
        )
        return replace(limits, acceleration=_WITHOUT_INERTIAS * limits.acceleration)
    inertias, spare, velocity = _budget(robot, dynamics, states)
    inertial = np.abs(inertias) @ limits.acceleration + 1e-12
    share = np.clip((spare / inertial).min(), _LEAST_SHARE, 1.0)
    rise_time = (inertial / (_USABLE * dynamics.effort_rate)).max() + 1e-12
    return replace(
        limits,
        velocity=np.maximum(velocity, _LEAST_SHARE * limits.velocity),
        acceleration=share * limits.acceleration,
        jerk=np.minimum(limits.jerk, limits.acceleration / rise_time),
    )


def acceleration_loads(robot: Robot, q: Array, reversal: float) -> Array:
    """Return A, (joints, joints), such that any acceleration with |A a| <= 1 keeps the efforts.

    It keeps their rates too, if it changes into another over `reversal` seconds. The arm must
    have inertias.
    """
    assert robot.dynamics is not None
    [inertia], [spare], _ = _budget(robot, robot.dynamics, q[None])
    usable = np.minimum(
        spare, (_USABLE - _FOR_VELOCITY) * robot.dynamics.effort_rate * reversal / 2
    )
    least = _LEAST_SHARE * np.abs(inertia) @ robot.limits.acceleration
    return np.asarray(inertia / np.maximum(usable, least + 1e-12)[:, None])


def overloads(robot: Robot, points: Points) -> Array:
    """Return (points, joints): about by what factor time must stretch; up to 1 keeps the limits.

    It is infinite where the joint cannot even hold the weight.
    """
    efforts, dynamics = feed_forward(robot, points), robot.dynamics
    if efforts is None or dynamics is None:
        return np.zeros_like(points.positions)
    weights = _weights(robot, dynamics, points.positions)
    spare = np.maximum(dynamics.effort - np.sign(efforts) * weights, 1e-12)
    rates = np.abs(np.diff(efforts, axis=0)) / np.diff(points.times)[:, None]
    factors = np.sqrt(np.abs(efforts) / spare)
    factors[1:] = np.maximum(factors[1:], np.cbrt(rates / dynamics.effort_rate))
    return np.where(np.abs(weights) < dynamics.effort, factors, np.inf)


def too_heavy(robot: Robot, q: Array) -> str:
    """Name a joint that cannot hold the arm still at `q`, if there is one."""
    if (dynamics := robot.dynamics) is None:
        return ""
    spare = dynamics.effort - np.abs(_weights(robot, dynamics, q[None])[0])
    joint = robot.joint_names[spare.argmin()]
    return f"{joint} cannot hold the weight of the arm and its payload" if spare.min() <= 0 else ""


def _budget(robot: Robot, dynamics: Dynamics, states: Array) -> tuple[Array, Array, Array]:
    """Return each state's mass matrix and the efforts left for it, and the usable velocities."""
    count, joints = states.shape
    pushes = np.tile(np.eye(joints), (count, 1))
    columns = _efforts(robot, dynamics, np.repeat(states, joints, axis=0), 0 * pushes, pushes, 0.0)
    spare = (_USABLE - _FOR_VELOCITY) * dynamics.effort - np.abs(_weights(robot, dynamics, states))
    spare = np.maximum(spare - dynamics.friction, 1e-9)
    velocity = np.minimum(robot.limits.velocity, spare.min(axis=0) / 2 / (dynamics.damping + 1e-12))
    return columns.reshape(count, joints, joints), spare - dynamics.damping * velocity, velocity


def _weights(robot: Robot, dynamics: Dynamics, states: Array) -> Array:
    return _efforts(robot, dynamics, states, 0 * states, 0 * states, GRAVITY)


def _efforts(
    robot: Robot, dynamics: Dynamics, q: Array, dq: Array, ddq: Array, gravity: float
) -> Array:
    q, dq, ddq = (np.array(x, np.float64, order="C") for x in (q, dq, ddq))
    return inverse_dynamics(robot.chain, dynamics, q, dq, ddq, gravity)
