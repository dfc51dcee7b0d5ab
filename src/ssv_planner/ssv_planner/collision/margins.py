"""How far the arm must keep from each obstacle, and how that eases near the start and the goal.

The margin is `alpha * sqrt(n'Pn)`. If an endpoint is nearer than that to an obstacle, the margin
for that obstacle drops to the endpoint's own distance, less a little give. It does so for each part
of the arm only while the part is within `NEAR` of where it stands at that endpoint. Beyond, it
climbs back by `SLOPE`.
"""

import math
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import kernel, leaf
from ssv_core.kinematics import Vector, vector
from ssv_core.vectors import length, minus, scaled
from ssv_planner.collision.arm import Arm
from ssv_planner.collision.balls import gather_near, place, span_of
from ssv_planner.collision.obstacles import Instant, Obstacles, center_at, instant_of, variance_at
from ssv_planner.collision.solids import solid_distance
from ssv_planner.collision.world import World

NEAR = 0.15  # m
SLOPE = 0.5  # m of margin for each further metre
GIVE = 0.002  # m, which covers the error of measuring a sweep
GIVE_SPREADS = 0.25  # or so many standard deviations: a link near the base cannot back away

_SPREADS: WeakKeyDictionary[World, Array] = WeakKeyDictionary()


class Margins(NamedTuple):
    """The chance constraints of one motion."""

    alpha: float
    spreads: Array  # (sensed spheres,) m, at least the standard deviation in any direction
    widest: float  # the largest of them
    eased: Array  # (2, obstacles) m, what the start and the goal allow; infinite if not eased
    anchors: Array  # (2, parts, 4) each part's bound at the start and at the goal


def margins_between(world: World, alpha: float, ends: Array, times: Array) -> Margins:
    """Return the margins of a motion that is at `ends`: (2, joints) at `times`: (2,)."""
    margins = full_margins(world, alpha)
    balls = place(world.arm, np.ascontiguousarray(ends)).balls
    margins.anchors[:] = balls[:, len(world.arm.spheres) :]
    for end in range(2):
        _ease(
            world.arm, world.obstacles, margins, balls[end], float(times[end]), margins.eased[end]
        )
    return margins


def full_margins(world: World, alpha: float) -> Margins:
    """Return margins that ease nowhere."""
    if (spreads := _SPREADS.get(world)) is None:
        spreads = _SPREADS[world] = _spreads(world.obstacles.covariances)
    eased = np.full((2, len(world.obstacles.tree.items)), np.inf)
    anchors = np.zeros((2, len(world.part_names), 4))
    return Margins(float(alpha), spreads, float(spreads.max(initial=0.0)), eased, anchors)


@leaf
def ceiling_at(margins: Margins, obstacle: int, part: int, center: Vector) -> float:
    """Return the most that is asked of a part whose bound is at `center`."""
    ceiling = np.inf
    for end in range(2):
        if margins.eased[end, obstacle] < np.inf:
            away = length(minus(center, vector(margins.anchors[end, part])))
            ceiling = min(ceiling, margins.eased[end, obstacle] + SLOPE * max(away - NEAR, 0.0))
    return ceiling


@leaf
def spread_along(obstacles: Obstacles, sphere: int, instant: Instant, offset: Vector) -> float:
    """Return sqrt(n'Pn), where n is the direction of `offset`."""
    normal = scaled(offset, 1 / (length(offset) + 1e-12))
    return math.sqrt(variance_at(obstacles, sphere, instant, normal))


@kernel
def _spreads(covariances: Array) -> Array:
    """Bound each sphere's largest standard deviation at any time, by Gershgorin's discs."""
    spreads = np.empty(covariances.shape[1])
    for sphere in range(len(spreads)):
        largest = 0.0
        for time in range(len(covariances)):
            for i in range(3):
                row = covariances[time, sphere, i]
                largest = max(largest, abs(row[0]) + abs(row[1]) + abs(row[2]))
        spreads[sphere] = math.sqrt(largest)
    return spreads


@kernel
def _ease(
    arm: Arm, obstacles: Obstacles, margins: Margins, balls: Array, time: float, eased: Array
) -> None:
    """Write what one endpoint allows of each obstacle whose margin it cannot keep."""
    found, instant = np.empty(len(eased), np.int64), instant_of(obstacles.times, time)
    for part in range(len(arm.bodies)):
        span = span_of(arm.firsts, part)
        reach = max(margins.alpha, 0.0) * margins.widest + arm.padding[part] + GIVE
        for slot in range(gather_near(obstacles.tree, balls, span, reach, found)):
            obstacle = found[slot]
            solid = obstacle - len(obstacles.radii)
            if solid >= 0 and obstacles.ignored[obstacles.owners[solid], part]:
                continue
            for sphere in range(span[0], span[1]):
                center, spread = vector(balls[sphere]), 0.0
                if solid < 0:
                    offset = minus(center, center_at(obstacles, obstacle, instant))
                    gap = length(offset) - obstacles.radii[obstacle]
                    spread = spread_along(obstacles, obstacle, instant, offset)
                else:
                    gap = solid_distance(obstacles.solids[solid], center)[0]
                gap -= balls[sphere, 3] + arm.padding[part]
                if gap < margins.alpha * spread + GIVE:
                    allowed = gap - max(GIVE, GIVE_SPREADS * spread)
                    allowed = max(allowed, 0.0) if gap > 0 else gap - GIVE
                    eased[obstacle] = min(eased[obstacle], allowed)
