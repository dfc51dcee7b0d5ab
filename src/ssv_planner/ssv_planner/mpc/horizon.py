"""The MPC's time grid and its model of the arm.

A *plan* is (controls + 1, joints): the joint velocities now and at each control time, linear in
between. Collisions are judged on the finer grid of `KNOTS`. The arm is sent the plan's moving
average over `RAMP`, which bounds its jerk, and so passes each knot half a ramp later, at `TIMES`.
"""

from typing import NamedTuple

import numpy as np

from ssv_core import Robot
from ssv_core.arrays import Array
from ssv_core.jit import leaf
from ssv_core.limits import JointLimits
from ssv_planner.field.base import MAX_PIECE
from ssv_planner.torque import acceleration_loads, usable_limits

PERIOD = 1 / 15  # s between two commands
RAMP = 0.8 * PERIOD  # s that the acceleration takes to change
CONTROL_TIMES = np.array([0, PERIOD, 2 * PERIOD, 0.2, 0.4, 0.6, 0.8, 1.2, 1.6])
KNOTS = np.array([0, PERIOD, 2 * PERIOD, 0.2, 0.3, 0.4, 0.6, 0.8, 1.0, 1.2, 1.4, 1.6])
TIMES = KNOTS + RAMP / 2 * (KNOTS > 0)
SPANS = np.diff(KNOTS)
CONTROL_SPANS = np.diff(CONTROL_TIMES)
CONTROL_KNOTS = np.searchsorted(KNOTS, CONTROL_TIMES)
CRUISE = 2  # periods that a command follows its plan for, so that one late step costs nothing
COMMITTED = 5  # pieces, 0.4 s: about a command with its braking tail. Constraints are hard here.

_HEADROOM = 0.99  # of the acceleration and jerk limits
_LIMIT_MARGIN = 0.002  # rad
APPROACH_TIME = 0.25  # s, the time constant of closing in on a moving target or a joint limit


def velocities_at(times: Array, plan: Array) -> Array:
    """Return a plan's velocities, (times, joints)."""
    return np.column_stack([np.interp(times, CONTROL_TIMES, x) for x in plan.T])


# At the knots, velocities are `VELOCITIES @ plan` and positions are `q + POSITIONS @ plan`.
VELOCITIES = velocities_at(KNOTS, np.eye(len(CONTROL_TIMES)))
POSITIONS = np.zeros_like(VELOCITIES)
POSITIONS[1:] = np.cumsum(SPANS[:, None] * (VELOCITIES[:-1] + VELOCITIES[1:]) / 2, axis=0)


class Envelope(NamedTuple):
    """What a plan may do, each (joints,). The speed towards a limit is at most `gain` x the gap.

    Any acceleration a with |`loads` a| <= 1 is allowed. That holds for all within `acceleration`,
    and for far larger ones in most directions.
    """

    lower: Array
    upper: Array
    velocity: Array
    acceleration: Array
    gain: Array
    loads: Array  # (rows, joints)


def envelope_of(limits: JointLimits, max_velocity: float, max_acceleration: float) -> Envelope:
    """Return linear limits that lie within the arm's own, its braking curves included."""
    velocity = np.minimum(0.9 * limits.velocity, min(max_velocity, MAX_PIECE / SPANS.max()))
    acceleration = _accelerations(limits, max_acceleration)
    gain = np.minimum(1 / APPROACH_TIME, acceleration / velocity)
    lower, upper = limits.lower, limits.upper
    for curve in limits.braking:
        low, high, slope, offset = curve.T
        lower = np.maximum(lower, low + offset**2 / slope)
        upper = np.minimum(upper, high - offset**2 / slope)
        gain = np.minimum(gain, 0.8 * slope / (velocity + 2 * offset))  # under the curve's chord
    lower, upper = lower + _LIMIT_MARGIN, upper - _LIMIT_MARGIN
    return Envelope(lower, upper, velocity, acceleration, gain, np.diag(1 / acceleration))


def envelope_at(robot: Robot, q: Array, max_velocity: float, max_acceleration: float) -> Envelope:
    """Return the limits that also keep an arm at `q` within its torques and their rates."""
    envelope = envelope_of(usable_limits(robot, q[None]), max_velocity, max_acceleration)
    if robot.dynamics is None:
        return envelope
    own = np.diag(1 / _accelerations(robot.limits, max_acceleration))
    return envelope._replace(loads=np.vstack([own, acceleration_loads(robot, q, RAMP)]))


@leaf
def time_to_change(loads: Array, change: Array) -> float:
    """Return the least seconds in which the joints' velocities can change by so much."""
    longest = 0.0
    for row in range(len(loads)):
        load = 0.0
        for joint in range(len(change)):
            load += loads[row, joint] * change[joint]
        longest = max(longest, abs(load))
    return longest


def _accelerations(limits: JointLimits, cap: float) -> Array:
    own = np.minimum(limits.acceleration, limits.jerk * RAMP / 2)
    return np.asarray(np.minimum(_HEADROOM * own, cap))


def shifted(plan: Array, elapsed: float) -> Array:
    """Return what is left of a plan after some time."""
    return velocities_at(CONTROL_TIMES + elapsed, plan)
