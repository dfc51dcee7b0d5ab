"""The MPC's time grid and its model of the arm.

A *plan* is (controls + 1, joints): the joint velocities now and at each control time, linear in
between. Collisions are judged on the finer grid of `KNOTS`. The arm is sent the plan's moving
average over `RAMP`, which bounds its jerk, and so passes each knot half a ramp later, at `TIMES`.
"""

import math
from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import borrowing, kernel
from ssv_core.limits import JointLimits
from ssv_planner.field.base import MAX_PIECE
from ssv_planner.mpc.dampers import Dampers, allowed_share

PERIOD = 1 / 15  # s between two commands
RAMP = 0.8 * PERIOD  # s that the acceleration takes to change
CONTROL_TIMES = np.array([0, PERIOD, 2 * PERIOD, 0.2, 0.4, 0.6, 0.8, 1.2, 1.6])
KNOTS = np.array([0, PERIOD, 2 * PERIOD, 0.2, 0.3, 0.4, 0.6, 0.8, 1.0, 1.2, 1.4, 1.6])
TIMES = KNOTS + RAMP / 2 * (KNOTS > 0)
SPANS = np.diff(KNOTS)
CONTROL_KNOTS = np.searchsorted(KNOTS, CONTROL_TIMES)
CRUISE = 2  # periods that a command follows its plan for, so that one late step costs nothing
COMMITTED = 5  # pieces, 0.4 s: about a command with its braking tail. Constraints are hard here.

_CONTROL_SPANS = np.diff(CONTROL_TIMES)
_HEADROOM = 0.99  # of the acceleration and jerk limits
_BRAKING = 0.9  # of the acceleration, for a planned stop; the rest absorbs uneven steps
_LIMIT_MARGIN = 0.002  # rad
_APPROACH_TIME = 0.25  # s, the time constant of closing in on a moving target or a joint limit


def velocities_at(times: Array, plan: Array) -> Array:
    """Return a plan's velocities, (times, joints)."""
    return np.column_stack([np.interp(times, CONTROL_TIMES, x) for x in plan.T])


# At the knots, velocities are `VELOCITIES @ plan` and positions are `q + POSITIONS @ plan`.
VELOCITIES = velocities_at(KNOTS, np.eye(len(CONTROL_TIMES)))
POSITIONS = np.zeros_like(VELOCITIES)
POSITIONS[1:] = np.cumsum(SPANS[:, None] * (VELOCITIES[:-1] + VELOCITIES[1:]) / 2, axis=0)


class Envelope(NamedTuple):
    """What a plan may do, each (joints,). The speed towards a limit is at most `gain` x the gap."""

    lower: Array
    upper: Array
    velocity: Array
    acceleration: Array
    gain: Array


def envelope_of(limits: JointLimits, max_velocity: float, max_acceleration: float) -> Envelope:
    """Return linear limits that lie within the arm's own, its braking curves included."""
    velocity = np.minimum(0.9 * limits.velocity, min(max_velocity, MAX_PIECE / SPANS.max()))
    acceleration = np.minimum(limits.acceleration, limits.jerk * RAMP / 2)
    acceleration = np.minimum(_HEADROOM * acceleration, max_acceleration)
    gain = np.minimum(1 / _APPROACH_TIME, acceleration / velocity)
    lower, upper = limits.lower, limits.upper
    for curve in limits.braking:
        low, high, slope, offset = curve.T
        lower = np.maximum(lower, low + offset**2 / slope)
        upper = np.minimum(upper, high - offset**2 / slope)
        gain = np.minimum(gain, 0.8 * slope / (velocity + 2 * offset))  # under the curve's chord
    return Envelope(lower + _LIMIT_MARGIN, upper - _LIMIT_MARGIN, velocity, acceleration, gain)


def shifted(plan: Array, elapsed: float) -> Array:
    """Return what is left of a plan after some time."""
    return velocities_at(CONTROL_TIMES + elapsed, plan)


@kernel
def ends_at_once(targets: Array) -> bool:
    """Tell whether all targets are one state: the goal, with no path left to follow."""
    for joint in range(targets.shape[1]):
        for k in range(1, len(targets)):
            if targets[k, joint] != targets[0, joint]:
                return False
    return True


@borrowing
def _head_for(
    envelope: Envelope, q: Array, dq: Array, k: int, target: Array, is_final: bool, out: Array
) -> None:
    """Write the velocity at control `k` that goes straight for the target.

    Towards a final target it is the highest from which the arm can still stop there: the root v
    of v span / 2 + v^2 / (2 b) = distance, for the deceleration b, and no more than the next
    span can take to zero without passing the target.
    """
    span, following = _CONTROL_SPANS[k - 1], _CONTROL_SPANS[min(k, len(_CONTROL_SPANS) - 1)]
    duration = span / 2 + (following / 2 if is_final else _APPROACH_TIME)
    for j in range(len(q)):
        out[j] = target[j] - q[j] - dq[j] * span / 2
        duration = max(duration, abs(out[j]) / envelope.velocity[j])
        if is_final:
            stopping = abs(out[j]) / (2 * _BRAKING * envelope.acceleration[j])
            duration = max(duration, span / 4 + math.sqrt(span**2 / 16 + stopping))
    for j in range(len(q)):
        out[j] /= duration


@borrowing
def _reach(envelope: Envelope, span: float, q: Array, last: Array, wish: Array) -> None:
    """Change a wished-for velocity into one that a span can reach, and move `q` on by half of it.

    All joints fall short by the same share, so a change between two damped velocities is damped.
    """
    share = 1.0
    for j in range(len(q)):
        gain = 1 / (1 / envelope.gain[j] + span / 2)
        most, least = gain * (envelope.upper[j] - q[j]), gain * (envelope.lower[j] - q[j])
        wish[j] = min(max(wish[j], min(least, 0.0)), max(most, 0.0))
        share = min(share, envelope.acceleration[j] * span / (abs(wish[j] - last[j]) + 1e-12))
    for j in range(len(q)):
        gain, change = 1 / (1 / envelope.gain[j] + span / 2), envelope.acceleration[j] * span
        most, least = gain * (envelope.upper[j] - q[j]), gain * (envelope.lower[j] - q[j])
        velocity = min(max(last[j] + share * (wish[j] - last[j]), min(least, 0.0)), max(most, 0.0))
        wish[j] = min(max(velocity, last[j] - change), last[j] + change)
        q[j] += wish[j] * span / 2


@kernel
def roll_out(
    envelope: Envelope,
    dampers: Dampers,
    start: Array,
    targets: Array,
    plans: Array,
    switches: Array,
) -> None:
    """Bring wished-for `plans`, (plans, controls + 1, joints), within the limits, in place.

    `start` is (2, joints), unsmoothed position and velocity. From control `switches[i]` on,
    plan `i` drops its wishes and heads for `targets`: (controls + 1, joints).
    """
    q, is_final = np.empty(start.shape[1]), ends_at_once(targets)
    for index in range(len(plans)):
        plan = plans[index]
        for j in range(len(q)):
            q[j], plan[0, j] = start[0, j], start[1, j]
        for k in range(1, len(plan)):
            span = _CONTROL_SPANS[k - 1]
            if k >= switches[index]:
                _head_for(envelope, q, plan[k - 1], k, targets[k], is_final, plan[k])
            for j in range(len(q)):
                q[j] += plan[k - 1, j] * span / 2
                plan[k, j] = min(max(plan[k, j], -envelope.velocity[j]), envelope.velocity[j])
            if CONTROL_KNOTS[k] <= COMMITTED:
                plan[k] *= allowed_share(dampers, start[0], q, plan[k])
            _reach(envelope, span, q, plan[k - 1], plan[k])


def approach_times() -> Array:
    """Return the times whose reference positions are the `targets` of `roll_out`."""
    return CONTROL_TIMES + _APPROACH_TIME
