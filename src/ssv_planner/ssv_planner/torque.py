"""Keeps motions within what the joints can deliver, and says what effort they take."""

import math
import warnings
from dataclasses import replace
from functools import lru_cache
from typing import Protocol

import numpy as np

from ssv_core import HeldObject, Robot, Sphere
from ssv_core.arrays import Array
from ssv_core.dynamics import Dynamics, holding_efforts, inverse_dynamics
from ssv_core.jit import kernel
from ssv_core.limits import JointLimits
from ssv_core.shapes import corners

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


@lru_cache(maxsize=8)
def laden(robot: Robot, held: tuple[HeldObject, ...]) -> Robot:
    """Add the weights of what the arm holds. Unlike its payload, it does not bear those unasked."""
    if (dynamics := robot.dynamics) is None or not any(thing.weight for thing in held):
        return robot
    for thing in (x for x in held if x.shapes):
        points = np.vstack(
            [x.pose[:3, 3] if isinstance(x, Sphere) else corners(x) for x in thing.shapes]
        )
        body, body_from_link = robot.link(thing.link)
        middle = body_from_link[:3] @ np.append((points.min(axis=0) + points.max(axis=0)) / 2, 1)
        dynamics = dynamics.with_mass(body, thing.weight, middle, np.zeros((3, 3)))
    return replace(robot, dynamics=dynamics, unladen=robot.unladen or robot.dynamics)


def feed_forward(robot: Robot, points: Points) -> Array | None:
    """Return the efforts, (points, joints), less the weight that the arm holds by itself."""
    if robot.dynamics is None:
        return None
    motion = points.positions, points.velocities, points.accelerations
    return _efforts(robot, robot.dynamics, *motion) + _held_weights(robot, points.positions)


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


def overloads(robot: Robot, points: Points, efforts: Array | None = None) -> Array:
    """Return (points, joints): about by what factor time must stretch; up to 1 keeps the limits.

    It is infinite where the joint cannot even hold the weight. `efforts` spares `feed_forward`.
    """
    efforts, dynamics = feed_forward(robot, points) if efforts is None else efforts, robot.dynamics
    if efforts is None or dynamics is None:
        return np.zeros_like(points.positions)
    weights = _weights(robot, dynamics, points.positions)
    moving = efforts - _held_weights(robot, points.positions)
    return _factors(dynamics, np.array(points.times, np.float64), moving, weights)


@kernel
def _factors(dynamics: Dynamics, times: Array, efforts: Array, weights: Array) -> Array:
    factors = np.empty(efforts.shape)
    for point in range(len(times)):
        for joint in range(efforts.shape[1]):
            effort, weight = efforts[point, joint], weights[point, joint]
            spare = dynamics.effort[joint] - (weight if effort > 0 else -weight)
            factor = math.sqrt(abs(effort) / max(spare, 1e-12))
            if point > 0:
                rate = abs(effort - efforts[point - 1, joint]) / (times[point] - times[point - 1])
                if rate > factor**3 * dynamics.effort_rate[joint]:
                    factor = (rate / dynamics.effort_rate[joint]) ** (1 / 3)
            factors[point, joint] = factor if abs(weight) < dynamics.effort[joint] else np.inf
    return factors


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
    columns = _efforts(robot, dynamics, np.repeat(states, joints, axis=0), 0 * pushes, pushes)
    spare = (_USABLE - _FOR_VELOCITY) * dynamics.effort - np.abs(_weights(robot, dynamics, states))
    spare = np.maximum(spare - dynamics.friction, 1e-9)
    velocity = np.minimum(robot.limits.velocity, spare.min(axis=0) / 2 / (dynamics.damping + 1e-12))
    return columns.reshape(count, joints, joints), spare - dynamics.damping * velocity, velocity


def _weights(robot: Robot, dynamics: Dynamics, states: Array) -> Array:
    return holding_efforts(robot.chain, dynamics, np.array(states, np.float64, order="C"))


def _held_weights(robot: Robot, states: Array) -> Array | float:
    if robot.dynamics is None or robot.unladen is None:
        return 0.0
    return _weights(robot, robot.dynamics, states) - _weights(robot, robot.unladen, states)


def _efforts(robot: Robot, dynamics: Dynamics, q: Array, dq: Array, ddq: Array) -> Array:
    q, dq, ddq = (np.array(x, np.float64, order="C") for x in (q, dq, ddq))
    return inverse_dynamics(robot.chain, dynamics, q, dq, ddq, 0.0)
