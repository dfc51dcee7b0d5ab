"""What ros2_control's `joint_trajectory_controller` (Jazzy) accepts, and how it interpolates.

This follows ros2_controllers at ed360c9, with `interpolate_from_desired_state`:

- Segments are linear, cubic or quintic, as far as both ends give derivatives. `effort` is linear,
  and zero where it is left out.
- A message wholly replaces the one before. A zero stamp means now.
- If its first point lies ahead, the controller blends to it from its last command, which is one
  cycle ahead of the time that it is filed under. Otherwise the reference jumps onto the new curve.
- It refuses other joints than its own, no points, times that do not rise, fields of the wrong
  length, a last velocity that is not zero, and a trajectory that ends in the past. The old
  trajectory then runs on.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ssv_core import SsvError
from ssv_core.arrays import Array
from ssv_core.jit import kernel, leaf

CYCLE = 0.001  # s
_AT_REST = float(np.finfo(np.float32).eps)


class RefusedCommandError(SsvError):
    """A controller refuses a command, and carries on with the one before."""


class Point(NamedTuple):
    """A point of a trajectory. As in the message, derivatives may be left empty."""

    time: float  # from the trajectory's start
    positions: Sequence[float] | Array
    velocities: Sequence[float] | Array = ()
    accelerations: Sequence[float] | Array = ()
    effort: Sequence[float] | Array = ()


class Trajectory(NamedTuple):
    """A `trajectory_msgs/JointTrajectory` without ROS."""

    joint_names: Sequence[str]
    points: Sequence[Point]
    start: float | None = None  # None, like a zero stamp, means on arrival


class Reference(NamedTuple):
    """Polynomials between knots. One more row holds the last point for ever."""

    knots: Array  # (points,)
    coefficients: Array  # (points, joints, 6), in rising powers of the time since the knot
    efforts: Array  # (points, joints), linear between knots


def validate(trajectory: Trajectory, joint_names: Sequence[str], now: float) -> None:
    """Raise for what the controller refuses with its default parameters."""
    names, points, start = trajectory
    if sorted(names) != sorted(joint_names):
        raise RefusedCommandError(f"Joints {list(names)} are not the controller's {joint_names}")
    if not points:
        raise RefusedCommandError("The trajectory has no points")
    if any(abs(velocity) > _AT_REST for velocity in points[-1].velocities):
        raise RefusedCommandError("The velocity of the last point is not zero")
    if start is not None and (late := now - start - points[-1].time) > 0:
        raise RefusedCommandError(f"The trajectory ended {late:.3f} s in the past")
    for index, point in enumerate(points):
        if index > 0 and point.time <= points[index - 1].time:
            raise RefusedCommandError(f"Time does not rise from point {index - 1} to {index}")
        for field in ("positions", "velocities", "accelerations", "effort"):
            count = len(getattr(point, field))
            if count != len(names) and (count > 0 or field == "positions"):
                raise RefusedCommandError(
                    f"Point {index} has {count} {field} for {len(names)} joints"
                )


def interpolate(
    trajectory: Trajectory, joint_names: Sequence[str], now: float, before: Point
) -> Reference:
    """Join the points by lines, cubics or quintics, as far as both ends give derivatives.

    `before` is the state that the controller starts from, in its own joint order and time. It is
    used only if the first point still lies ahead: otherwise the reference jumps onto the curve.
    """
    points = trajectory.points
    start = now if trajectory.start is None else trajectory.start
    knots = np.array([before.time, *(start + point.time for point in points)])
    states = np.zeros((len(knots), 4, len(joint_names)))
    orders = np.full(len(knots), 2)
    for row, point in enumerate(points, start=1):
        orders[row] = bool(len(point.velocities)) * (1 + bool(len(point.accelerations)))
        states[row, : orders[row] + 1] = point[1 : orders[row] + 2]
        states[row, 3] = point.effort if len(point.effort) else 0.0
    states = states[:, :, [list(trajectory.joint_names).index(name) for name in joint_names]]
    states[0, :3] = before[1:4]
    states[0, 3] = before.effort if len(before.effort) else 0.0
    first = int(knots[1] <= knots[0])
    knots, states, orders = knots[first:], states[first:], orders[first:]

    coefficients = np.zeros((len(knots), len(joint_names), 6))
    shared = np.minimum(orders[:-1], orders[1:])
    coefficients[:-1] = _hermite(np.diff(knots), states[:, :3], shared)
    coefficients[-1, :, 0] = states[-1, 0]
    return Reference(knots, coefficients, np.ascontiguousarray(states[:, 3]))


def hold(position: Array) -> Reference:
    """Return the reference of a controller that was just activated."""
    coefficients = np.zeros((1, len(position), 6))
    coefficients[0, :, 0] = position
    return Reference(np.array([-np.inf]), coefficients, np.zeros((1, len(position))))


@leaf
def _segment(reference: Reference, time: float) -> tuple[int, float]:
    """Return the row that holds at `time`, and the time since its knot; zero for the last."""
    row, last = 0, len(reference.knots) - 1
    while row < last and reference.knots[row + 1] <= time:
        row += 1
    return row, time - reference.knots[row] if row < last else 0.0


@leaf
def sample(reference: Reference, joint: int, time: float) -> tuple[float, float, float]:
    """Return one joint's position, velocity and acceleration."""
    row, t = _segment(reference, time)
    position = velocity = acceleration = 0.0
    for power in range(5, -1, -1):
        acceleration = acceleration * t + 2.0 * velocity
        velocity = velocity * t + position
        position = position * t + reference.coefficients[row, joint, power]
    return position, velocity, acceleration


@leaf
def sample_effort(reference: Reference, joint: int, time: float) -> float:
    """Return one joint's feed-forward effort."""
    row, t = _segment(reference, time)
    effort = reference.efforts[row, joint]
    if t != 0.0:
        share = t / (reference.knots[row + 1] - reference.knots[row])
        effort += share * (reference.efforts[row + 1, joint] - effort)
    return effort


@kernel
def setpoints(reference: Reference, start: float, cycles: int) -> Array:
    """Return (cycles, 3, joints): position, velocity, and the effort of one cycle later."""
    wanted = np.empty((cycles, 3, reference.efforts.shape[1]))
    for cycle in range(cycles):
        time = start + cycle * CYCLE
        for joint in range(wanted.shape[2]):
            wanted[cycle, 0, joint], wanted[cycle, 1, joint], _ = sample(reference, joint, time)
            wanted[cycle, 2, joint] = sample_effort(reference, joint, time + CYCLE)
    return wanted


def _hermite(durations: Array, states: Array, orders: Array) -> Array:
    """Return (segments, joints, 6) that match `orders` derivatives at both ends."""
    h = durations[:, None]
    (q0, v0, a0), (q1, v1, a1) = states[:-1].swapaxes(0, 1), states[1:].swapaxes(0, 1)
    slope, zero = (q1 - q0) / h, np.zeros_like(q0)
    line = [q0, slope, zero, zero, zero, zero]
    cubic = [q0, v0, (3 * slope - 2 * v0 - v1) / h, (v0 + v1 - 2 * slope) / h**2, zero, zero]
    # What a parabola from the first point leaves to be made up, in units of acceleration.
    dq, dv, da = (slope - v0) / h - a0 / 2, (v1 - v0) / h - a0, a1 - a0
    quintic = [
        *(q0, v0, a0 / 2),
        (10 * dq - 4 * dv + da / 2) / h,
        (7 * dv - 15 * dq - da) / h**2,
        (6 * dq - 3 * dv + da / 2) / h**3,
    ]
    return np.array([line, cubic, quintic])[orders, :, np.arange(len(orders))].swapaxes(1, 2)
