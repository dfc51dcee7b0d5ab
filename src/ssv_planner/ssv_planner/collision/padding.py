"""The one margin from still things, which the planner and the MPC share.

Padding allows for an arm that lags its commands, and a slow arm hardly lags. Beyond the chance
constraint, a part that moves at the speed v must keep

    gap >= padding min(1, AT_REST + (1 - AT_REST) v / FULL_SPEED).

Here that is read as a limit on v. A part may always go at `CREEP`, as long as it touches nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from ssv_core import Scene, SphereKind
from ssv_core.arrays import Array
from ssv_core.jit import borrowing, kernel, leaf
from ssv_core.jit_helpers import by_reference
from ssv_core.vectors import length, minus
from ssv_planner.collision.arm import Arm
from ssv_planner.collision.chance import (
    Margins,
    away_from_ends,
    ceiling_at,
    chance_margin,
    slack_of,
    spread_during,
)
from ssv_planner.collision.obstacles import During, Obstacles, instant_of, widest_spread
from ssv_planner.collision.proximity import gather_obstacles, touch, touch_pair
from ssv_planner.collision.sweep import Sweep, advance, capsule_of, make_sweep, stand
from ssv_planner.collision.world import World

CREEP = 0.03  # m/s towards anything that is always allowed, or no move away could be exact enough
FULL_SPEED = 0.5  # m/s from which all of the padding is needed
AT_REST = 0.1  # of the padding
_SAMPLES = 63  # states from which a pair's usual gap is taken


@by_reference
class Padding(NamedTuple):
    """What is kept clear at full speed, in metres."""

    solids: float
    spheres: float
    pairs: Array  # (pairs,) between the arm's own parts
    is_still: Array  # (spheres,) bool: those that count here


class Pace(NamedTuple):
    """What the padding allows on each piece of a polyline."""

    durations: Array  # (pieces,) s that it must take at least; 0 where all the padding is clear
    is_blocked: Array  # (pieces,) bool: it touches something, or breaks a chance constraint
    culprits: Array  # (pieces, 2) int64: a part, then an obstacle, or ~ another part


def are_still(scene: Scene) -> Array:
    """Return (spheres,) bool: those of the room. Without kinds, those that have no forecast."""
    if scene.kinds is None:
        return np.full(len(scene.radii), scene.forecast is None)
    return np.asarray(scene.kinds == SphereKind.STILL)


def pair_paddings(world: World, padding: float) -> Array:
    """Return (pairs,). Two parts that are usually close, as in a wrist, keep half that gap."""
    limits = world.robot.limits
    states = np.random.default_rng(0).uniform(
        limits.lower, limits.upper, (_SAMPLES, len(limits.lower))
    )
    usual = np.median(_own_gaps(world.arm, world.obstacles.solids.rows, states, 2 * padding), 0)
    return np.asarray(np.maximum(usual / 2, 0.0))


def pace_along(
    world: World, padding: Padding, margins: Margins, states: Array, time: float
) -> Pace:
    """Measure the polyline through `states`, (states, joints), among the spheres at `time`.

    The states must lie close enough for each point of the arm to move straight between them.
    """
    pieces, states = len(states) - 1, np.array(states, np.float64, order="C")
    pace = Pace(np.zeros(pieces), np.zeros(pieces, np.bool_), np.zeros((pieces, 2), np.int64))
    _measure(world.arm, world.obstacles, padding, margins, states, float(time), pace)
    return pace


@leaf
def top_speed(share: float) -> float:
    """Return the m/s at which a part may go, if only this share of its padding is clear."""
    return max(FULL_SPEED * (share - AT_REST) / (1 - AT_REST), CREEP)


@kernel
def _measure(
    arm: Arm,
    obstacles: Obstacles,
    padding: Padding,
    margins: Margins,
    states: Array,
    time: float,
    pace: Pace,
) -> None:
    sweep = make_sweep(arm, len(obstacles.radii) + len(obstacles.solids.rows))
    instant = instant_of(obstacles.times, time)
    stand(arm.chain, sweep, states[0])
    for piece in range(len(states) - 1):
        advance(arm.chain, sweep, states[piece + 1])
        for part in range(len(arm.bodies)):
            if arm.bodies[part] > 0:
                share, other = _least_share(
                    arm, obstacles, padding, margins, sweep, (instant, instant), part
                )
                _note(arm, sweep, pace, piece, part, other, share)
        for pair in range(len(arm.pairs)):
            wanted = padding.pairs[pair] + 1e-9
            contact = touch_pair(arm, obstacles.solids.rows, sweep, pair, wanted)
            first, second = arm.pairs[pair, 0], arm.pairs[pair, 1]
            _note(arm, sweep, pace, piece, second, ~first, (contact.gap + contact.blur) / wanted)


@borrowing
def _least_share(
    arm: Arm,
    obstacles: Obstacles,
    padding: Padding,
    margins: Margins,
    sweep: Sweep,
    during: During,
    part: int,
) -> tuple[float, int]:
    """Return how much of a part's padding is clear, or -1 if it may not be there; and why."""
    least, culprit, alpha = 1.0, -1, margins.alpha
    reach = max(padding.solids, padding.spheres) + 1e-9
    for slot in range(gather_obstacles(arm, obstacles, sweep, during, part, reach, alpha)):
        other = sweep.found[slot]
        is_sphere = other < len(obstacles.radii)
        if is_sphere and not padding.is_still[other]:
            continue
        wanted = (padding.spheres if is_sphere else padding.solids) + 1e-9
        below = least * wanted + chance_margin(alpha, widest_spread(obstacles, other, during))
        contact = touch(arm, obstacles, sweep, during, part, other, below, below)
        if contact.gap == math.inf:
            continue
        sigma = spread_during(obstacles, other, during, contact.normal)
        spare = contact.gap - chance_margin(alpha, sigma)
        if contact.gap + contact.blur <= 0:
            return -1.0, other
        if spare < 0:
            away = away_from_ends(arm, margins, sweep.poses[1], part)
            ceiling = ceiling_at(margins, obstacles, other, during, away)
            slack = slack_of(arm, obstacles, sweep, during, part, other, alpha, 0.0, ceiling)
            if slack.spare + contact.blur < margins.room:
                return -1.0, other
        if spare < least * wanted:
            least, culprit = max(spare / wanted, 1e-9), other
    return least, culprit


@borrowing
def _note(
    arm: Arm, sweep: Sweep, pace: Pace, piece: int, part: int, other: int, share: float
) -> None:
    """Slow a piece down for a part that has only a share of its padding."""
    if share >= 1:
        return
    travel = 1e-9
    for sphere in range(arm.firsts[part], arm.firsts[part + 1]):
        start, end, _ = capsule_of(sweep.poses, arm.bodies[part], arm.spheres[sphere])
        travel = max(travel, length(minus(end, start)))
    duration = travel / top_speed(share)
    if not pace.is_blocked[piece] and (share <= 0 or duration > pace.durations[piece]):
        pace.culprits[piece, 0], pace.culprits[piece, 1] = part, other
    pace.durations[piece] = max(pace.durations[piece], duration)
    pace.is_blocked[piece] |= share <= 0


@kernel
def _own_gaps(arm: Arm, solids: Array, states: Array, below: float) -> Array:
    gaps, sweep = np.empty((len(states), len(arm.pairs))), make_sweep(arm, len(solids))
    for state in range(len(states)):
        stand(arm.chain, sweep, states[state])
        for pair in range(len(arm.pairs)):
            gaps[state, pair] = min(touch_pair(arm, solids, sweep, pair, below).gap, below)
    return gaps
