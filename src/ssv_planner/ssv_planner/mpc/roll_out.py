"""Turns wished-for velocities into plans that keep the arm's limits and the speed limits."""

import math

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import borrowing, kernel
from ssv_planner.mpc.dampers import Dampers, hold_back, set_limits, slide, tool_share
from ssv_planner.mpc.horizon import (
    APPROACH_TIME,
    COMMITTED,
    CONTROL_KNOTS,
    CONTROL_SPANS,
    CONTROL_TIMES,
    CRUISE,
    Envelope,
    time_to_change,
)

TARGET_TIMES = CONTROL_TIMES + APPROACH_TIME  # whose reference positions are the `targets`
NEVER = len(CONTROL_TIMES)  # a plan with this switch keeps its own wishes to the end
FREE, BY_TOOL = -1, -2  # beside a damper's row, what `roll_out` tells of each plan

_BRAKING = 0.9  # of the acceleration, for a planned stop; the rest absorbs uneven steps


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
    span, following = CONTROL_SPANS[k - 1], CONTROL_SPANS[min(k, len(CONTROL_SPANS) - 1)]
    duration = span / 2 + (following / 2 if is_final else APPROACH_TIME)
    for j in range(len(q)):
        out[j] = target[j] - q[j] - dq[j] * span / 2
        duration = max(duration, abs(out[j]) / envelope.velocity[j])
    if is_final:
        stopping = time_to_change(envelope.loads, out) / (2 * _BRAKING)
        duration = max(duration, span / 4 + math.sqrt(span**2 / 16 + stopping))
    for j in range(len(q)):
        out[j] /= duration


@borrowing
def _reach(envelope: Envelope, span: float, q: Array, last: Array, wish: Array) -> None:
    """Change a wished-for velocity into one that a span can reach, half way through which is `q`.

    All joints fall short by the same share, so the change keeps its direction.
    """
    for j in range(len(q)):
        gain = 1 / (1 / envelope.gain[j] + span / 2)
        most, least = gain * (envelope.upper[j] - q[j]), gain * (envelope.lower[j] - q[j])
        wish[j] = min(max(wish[j], min(least, 0.0)), max(most, 0.0)) - last[j]
    share = min(span / (time_to_change(envelope.loads, wish) + 1e-12), 1.0)
    for j in range(len(q)):
        gain = 1 / (1 / envelope.gain[j] + span / 2)
        most, least = gain * (envelope.upper[j] - q[j]), gain * (envelope.lower[j] - q[j])
        change = max(envelope.acceleration[j] * span, abs(share * wish[j]))
        velocity = min(max(last[j] + share * wish[j], min(least, 0.0)), max(most, 0.0))
        wish[j] = min(max(velocity, last[j] - change), last[j] + change)


@borrowing
def _slow_down(envelope: Envelope, dampers: Dampers, dq: Array) -> bool:
    """Scale a velocity to the joints' and the tools' limits. Tell whether a tool's binds."""
    for j in range(len(dq)):
        dq[j] = min(max(dq[j], -envelope.velocity[j]), envelope.velocity[j])
    share = tool_share(dampers, dq)
    for j in range(len(dq)):
        dq[j] *= share
    return share < 1


@borrowing
def _damp(
    envelope: Envelope,
    dampers: Dampers,
    k: int,
    q0: Array,
    q: Array,
    plan: Array,
    rows: Array,
    own: Array,
) -> int:
    """Hold control `k` to the dampers. Return a row that binds, or `FREE`."""
    span, last, dq, moved, braked = CONTROL_SPANS[k - 1], plan[k - 1], plan[k], own[0], own[1]
    for j in range(len(q)):
        moved[j], braked[j] = q[j] + dq[j] * span / 2 - q0[j], 0.0
    set_limits(dampers, moved, CONTROL_TIMES[k], dq, rows[0])
    row = slide(dampers, rows[0], dq, rows[1])
    if row >= 0:
        _slow_down(envelope, dampers, dq)
        _reach(envelope, span, q, last, dq)
        _reach(envelope, span, q, last, braked)
        hold_back(dampers, rows[0], braked, dq, rows[1:])
    return row


@kernel
def roll_out(
    envelope: Envelope,
    dampers: Dampers,
    start: Array,
    targets: Array,
    plans: Array,
    switches: Array,
) -> Array:
    """Bring wished-for `plans`, (plans, controls + 1, joints), within the limits, in place.

    `start` is (2, joints), unsmoothed position and velocity. From control `switches[i]` on,
    plan `i` drops its wishes and heads for `targets`: (controls + 1, joints).
    Return what slows each plan's command: a damper's row, `BY_TOOL` or `FREE`.
    """
    q, is_final = np.empty(start.shape[1]), ends_at_once(targets)
    rows, own = np.empty((3, len(dampers.rooms))), np.empty((2, len(q)))
    causes = np.full(len(plans), FREE)
    for index in range(len(plans)):
        plan = plans[index]
        for j in range(len(q)):
            q[j], plan[0, j] = start[0, j], start[1, j]
        for k in range(1, len(plan)):
            span = CONTROL_SPANS[k - 1]
            if k >= switches[index]:
                _head_for(envelope, q, plan[k - 1], k, targets[k], is_final, plan[k])
            for j in range(len(q)):
                q[j] += plan[k - 1, j] * span / 2
            cause = BY_TOOL if _slow_down(envelope, dampers, plan[k]) else FREE
            _reach(envelope, span, q, plan[k - 1], plan[k])
            if CONTROL_KNOTS[k] <= COMMITTED and len(dampers.rooms):
                row = _damp(envelope, dampers, k, start[0], q, plan, rows, own)
                cause = row if row >= 0 else cause
            if k <= CRUISE and cause != FREE:
                causes[index] = cause
            for j in range(len(q)):
                q[j] += plan[k, j] * span / 2
    return causes
