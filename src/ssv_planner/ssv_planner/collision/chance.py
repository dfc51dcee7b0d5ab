"""The paper's chance constraint, and how it eases at the two ends of a motion.

    gap >= alpha sqrt(n'Pn)

Here n is the contact's normal, P the obstacle's covariance, and alpha the normal quantile of
1 - delta. If an endpoint is nearer than that to an obstacle, the margin for that obstacle drops to
the endpoint's own distance, less a little give. That holds for a part only until it and the
obstacle have together moved or turned by `NEAR` from where they are at that endpoint. Beyond, the
margin climbs back by `SLOPE`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import borrowing, kernel, leaf
from ssv_core.jit_helpers import by_reference
from ssv_core.kinematics import Vector, body_poses, to_base, vector
from ssv_core.vectors import dot, length, minus, nearest_point, unit
from ssv_planner.collision.arm import Arm
from ssv_planner.collision.obstacles import (
    During,
    Obstacles,
    center_at,
    instant_of,
    spread_along,
    widest_spread,
)
from ssv_planner.collision.proximity import gather_obstacles, touch
from ssv_planner.collision.sweep import Sweep, bound_of, make_sweep, placed_capsule, stand
from ssv_planner.collision.world import World

NEAR = 0.15  # m
SLOPE = 0.5  # m of margin for each further metre
GIVE = 0.002  # m, which covers the error of measuring a sweep
GIVE_SPREADS = 0.25  # or so many standard deviations: a link near the base cannot back away
HULL_RANGE = 0.15  # m beyond which a margin is kept from a part's spheres: its hulls are slow

Away = tuple[float, float]  # m that a part is from where it stands at the start, and at the goal


@by_reference
class Margins(NamedTuple):
    """The chance constraints of one motion."""

    alpha: float
    room: float  # m that a search keeps beyond them; a verdict asks for none
    eased: Array  # (2, obstacles) m, what the start and the goal allow; infinite if not eased
    anchors: Array  # (2, bodies, 4, 4) the arm at the start and at the goal
    times: Array  # (2,) when it is there


@leaf
def chance_margin(alpha: float, sigma: Any) -> Any:
    """Return the gap that the chance constraint asks for, for one `sigma` or an array of them.

    On exact geometry, sigma is sqrt(n'Pn). A learned field adds its own variance under the root.
    """
    return alpha * sigma


def margins_between(
    world: World, alpha: float, ends: Array, times: Array, room: float = 0.0
) -> Margins:
    """Return the margins of a motion that is at `ends`: (2, joints) at `times`: (2,)."""
    ends, eased = np.array(ends, np.float64), np.full((2, world.obstacle_count), np.inf)
    anchors = body_poses(world.arm.chain, ends)
    margins = Margins(float(alpha), float(room), eased, anchors, np.array(times, np.float64))
    _ease(world.arm, world.obstacles, margins, make_sweep(world.arm, world.obstacle_count), ends)
    return margins


def full_margins(world: World, alpha: float) -> Margins:
    """Return margins that ease nowhere."""
    eased, bodies = np.full((2, world.obstacle_count), np.inf), len(world.arm.chain.parents) + 1
    return Margins(float(alpha), 0.0, eased, np.zeros((2, bodies, 4, 4)), np.zeros(2))


@borrowing
def away_from_ends(arm: Arm, margins: Margins, poses: Array, part: int) -> Away:
    """Return how far a part at `poses` has moved and turned from its two anchors."""
    body, bound = arm.bodies[part], arm.spheres[bound_of(arm, part)]
    return (
        _displacement(bound, poses[body], margins.anchors[0, body]),
        _displacement(bound, poses[body], margins.anchors[1, body]),
    )


@leaf
def _displacement(ball: Array, pose: Array, anchor: Array) -> float:
    shift, turn = minus(to_base(pose, vector(ball)), to_base(anchor, vector(ball))), 3.0
    for i in range(3):
        turn -= dot(vector(pose[i]), vector(anchor[i]))  # in the end, (2 sin(angle / 2))^2
    return math.sqrt(dot(shift, shift) + ball[3] ** 2 * max(turn, 0.0))


@leaf
def ceiling_at(
    margins: Margins, obstacles: Obstacles, obstacle: int, during: During, away: Away
) -> float:
    """Return the most that is asked of a part that is so far `away`."""
    ceiling = np.inf
    for end in range(2):
        if margins.eased[end, obstacle] < np.inf:
            moved = away[end]
            if obstacle < len(obstacles.radii) and len(obstacles.times) > 1:
                then = center_at(
                    obstacles, obstacle, instant_of(obstacles.times, margins.times[end])
                )
                moved += length(minus(center_at(obstacles, obstacle, during[end]), then))
            ceiling = min(ceiling, margins.eased[end, obstacle] + SLOPE * max(moved - NEAR, 0.0))
    return ceiling


@leaf
def spread_during(obstacles: Obstacles, obstacle: int, during: During, normal: Vector) -> float:
    """Return sqrt(n'Pn) at whichever end of a sweep has more of it. A solid has none."""
    if obstacle >= len(obstacles.radii):
        return 0.0
    early = spread_along(obstacles, obstacle, during[0], normal)
    return max(early, spread_along(obstacles, obstacle, during[1], normal))


class Slack(NamedTuple):
    """How a part fares against one obstacle's chance constraint."""

    spare: float  # m of gap beyond the margin; negative if the constraint fails
    margin: float  # m, as asked there
    is_eased: bool  # it holds only because of the ceiling


@borrowing
def slack_of(
    arm: Arm,
    obstacles: Obstacles,
    sweep: Sweep,
    during: During,
    part: int,
    obstacle: int,
    alpha: float,
    extra: float,
    ceiling: float,
) -> Slack:
    """Hold a part against gap >= min(alpha sqrt(n'Pn) + extra, ceiling).

    This asks that the paper's penalty (16) be zero, on exact geometry, which has no std of its own.
    Stretched noise may reach a sphere that is not the nearest, so each is asked, along its own n.
    """
    below = max(alpha, 0.0) * widest_spread(obstacles, obstacle, during) + extra
    contact = touch(arm, obstacles, sweep, during, part, obstacle, below, min(below, HULL_RANGE))
    if contact.gap >= below:
        return Slack(math.inf, 0.0, False)
    margin = (
        chance_margin(alpha, spread_during(obstacles, obstacle, during, contact.normal)) + extra
    )
    asked, is_eased = min(margin, ceiling), contact.gap < margin
    spare = contact.gap - asked
    if obstacle < len(obstacles.radii) and alpha > 0 and margin < below - 1e-9:
        early, late = (
            center_at(obstacles, obstacle, during[0]),
            center_at(obstacles, obstacle, during[1]),
        )
        for sphere in range(arm.firsts[part], arm.firsts[part + 1]):
            start, end, radius = placed_capsule(arm.spheres, sweep.chords, sphere)
            offset = nearest_point(minus(start, early), minus(end, late))
            gap = max(
                length(offset) - radius - obstacles.radii[obstacle] - arm.padding[part], contact.gap
            )
            sigma = spread_during(obstacles, obstacle, during, unit(offset))
            margin = chance_margin(alpha, sigma) + extra
            is_eased |= gap < margin
            if gap - min(margin, ceiling) < spare:
                spare, asked = gap - min(margin, ceiling), min(margin, ceiling)
    return Slack(spare, asked, is_eased and spare >= 0)


@borrowing
def keeps_margins(
    arm: Arm, obstacles: Obstacles, margins: Margins, sweep: Sweep, during: During, part: int
) -> bool:
    """Tell whether a part keeps all its margins, and their room."""
    alpha, room, away = (
        margins.alpha,
        margins.room,
        away_from_ends(arm, margins, sweep.poses[1], part),
    )
    for slot in range(gather_obstacles(arm, obstacles, sweep, during, part, room, max(alpha, 0.0))):
        obstacle = sweep.found[slot]
        ceiling = ceiling_at(margins, obstacles, obstacle, during, away)
        if slack_of(arm, obstacles, sweep, during, part, obstacle, alpha, room, ceiling).spare < 0:
            return False
    return True


@kernel
def _ease(arm: Arm, obstacles: Obstacles, margins: Margins, sweep: Sweep, ends: Array) -> None:
    """Write what each endpoint allows of each obstacle whose margin it cannot keep."""
    _ease_ends(arm, obstacles, margins, sweep, ends)


@leaf
def _ease_ends(arm: Arm, obstacles: Obstacles, margins: Margins, sweep: Sweep, ends: Array) -> None:
    sigmas, extra = max(margins.alpha, 0.0), margins.room + GIVE
    for end in range(2):
        stand(arm.chain, sweep, ends[end])
        instant = instant_of(obstacles.times, margins.times[end])
        during = instant, instant
        for part in range(len(arm.bodies)):
            for slot in range(gather_obstacles(arm, obstacles, sweep, during, part, extra, sigmas)):
                obstacle = sweep.found[slot]
                widest = widest_spread(obstacles, obstacle, during)
                below = sigmas * widest + extra
                gap, _, normal, _, _, _ = touch(
                    arm, obstacles, sweep, during, part, obstacle, below, min(below, HULL_RANGE)
                )
                spread = spread_during(obstacles, obstacle, during, normal)
                if gap < chance_margin(margins.alpha, widest if sigmas else spread) + extra:
                    allowed = (
                        max(gap - max(GIVE, GIVE_SPREADS * spread), 0.0) if gap > 0 else gap - GIVE
                    )
                    margins.eased[end, obstacle] = min(margins.eased[end, obstacle], allowed)
