"""Quick tests of single states and straight moves, for the search. They prove nothing."""

import math
from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import borrowing, kernel, leaf
from ssv_core.kinematics import vector
from ssv_core.vectors import length, minus
from ssv_planner.collision.arm import Arm
from ssv_planner.collision.balls import Span, gather_near, place_balls, span_of, within
from ssv_planner.collision.margins import Margins, ceiling_at, spread_along
from ssv_planner.collision.obstacles import Instant, Obstacles, center_at, instant_of
from ssv_planner.collision.solids import solid_distance
from ssv_planner.collision.world import World

OBSTACLES_PER_WORK = 60  # looking at so many costs about as much as placing the arm


class Space(NamedTuple):
    """The states that keep all margins, and room to test them in.

    A search knows no timing, so it meets moving obstacles where they will be once the arm has
    gone the state's share of the way between `ends`.
    """

    arm: Arm
    obstacles: Obstacles
    margins: Margins
    ends: Array  # (2, joints)
    times: Array  # (2,) when the arm is at `ends`
    tests: Array  # (joints,) how many states to test for each unit that a joint moves
    work: Array  # (1,) the cost of all tests so far, in tests of a small scene
    state: Array  # (joints,) scratch, like all that follow
    poses: Array
    balls: Array
    found: Array


def make_space(world: World, margins: Margins, ends: Array, times: Array, stride: float) -> Space:
    """Return a space in which no sphere moves more than `stride` metres between two tests."""
    arm, chain = world.arm, world.arm.chain
    levers = arm.levers.max(axis=0) * np.abs(chain.scales)
    return Space(
        arm=arm,
        obstacles=world.obstacles,
        margins=margins,
        ends=np.array(ends, np.float64),
        times=np.array(times, np.float64),
        tests=np.bincount(chain.drivers, levers) / stride,
        work=np.zeros(1),
        state=np.empty(ends.shape[1]),
        poses=np.empty((len(chain.parents) + 1, 4, 4)),
        balls=np.empty((len(arm.spheres) + len(arm.bodies), 4)),
        found=np.empty(len(world.obstacles.tree.items), np.int64),
    )


@leaf
def distance(a: Array, b: Array) -> float:
    """Return the Euclidean distance between two states."""
    total = 0.0
    for joint in range(len(a)):
        total += (a[joint] - b[joint]) ** 2
    return math.sqrt(total)


@leaf
def blend(a: Array, b: Array, share: float, out: Array) -> None:
    """Write the state that lies `share` of the way from a to b."""
    for joint in range(len(a)):
        out[joint] = a[joint] + share * (b[joint] - a[joint])


@leaf
def steps_between(tests: Array, a: Array, b: Array) -> int:
    """Return how many states of a move to test, given `Space.tests`."""
    total = 0.0
    for joint in range(len(a)):
        total += tests[joint] * abs(b[joint] - a[joint])
    return int(total) + 1


@leaf
def _hits_solid(solid: Array, balls: Array, span: Span, margin: float) -> bool:
    if solid_distance(solid, vector(balls[span[2]]))[0] < balls[span[2], 3] + margin:
        for sphere in range(span[0], span[1]):
            if solid_distance(solid, vector(balls[sphere]))[0] < balls[sphere, 3] + margin:
                return True
    return False


@leaf
def _hits_world(space: Space, part: int, instant: Instant) -> bool:
    obstacles, margins, balls = space.obstacles, space.margins, space.balls
    span, padding = span_of(space.arm.firsts, part), space.arm.padding[part]
    alpha, bound = max(margins.alpha, 0.0), vector(balls[span[2]])
    count = gather_near(obstacles.tree, balls, span, alpha * margins.widest + padding, space.found)
    space.work[0] += count / OBSTACLES_PER_WORK
    for slot in range(count):
        obstacle = space.found[slot]
        solid = obstacle - len(obstacles.radii)
        if solid >= 0:
            if not obstacles.ignored[obstacles.owners[solid], part]:
                margin = padding + min(ceiling_at(margins, obstacle, part, bound), 0.0)
                if _hits_solid(obstacles.solids[solid], balls, span, margin):
                    return True
            continue
        center, radius = (
            center_at(obstacles, obstacle, instant),
            obstacles.radii[obstacle] + padding,
        )
        widest = alpha * margins.spreads[obstacle]
        if not within(balls[span[2]], center, radius + widest):
            continue
        ceiling = ceiling_at(margins, obstacle, part, bound)
        for sphere in range(span[0], span[1]):
            if within(balls[sphere], center, radius + min(widest, ceiling)):
                offset = minus(vector(balls[sphere]), center)
                margin = margins.alpha * spread_along(obstacles, obstacle, instant, offset)
                if length(offset) - balls[sphere, 3] - radius < margin:
                    return True
    return False


@leaf
def _parts_touch(balls: Array, large: Span, small: Span) -> bool:
    if not within(balls[large[2]], vector(balls[small[2]]), balls[small[2], 3]):
        return False
    if balls[large[2], 3] < balls[small[2], 3]:
        large, small = small, large
    for sphere in range(large[0], large[1]):
        center, radius = vector(balls[sphere]), balls[sphere, 3]
        if within(balls[small[2]], center, radius):
            for other in range(small[0], small[1]):
                if within(balls[other], center, radius):
                    return True
    return False


@borrowing
def is_free(space: Space, q: Array) -> bool:
    """Tell whether a state keeps its margins. The base is left out, as no motion moves it."""
    arm, time = space.arm, space.times[0]
    space.work[0] += 1
    if len(space.obstacles.times) > 1:
        gone, left = distance(q, space.ends[0]), distance(q, space.ends[1])
        time += (space.times[1] - time) * gone / (gone + left + 1e-12)
    instant = instant_of(space.obstacles.times, time)
    place_balls(arm, q, space.poses, space.balls)
    for part in range(len(arm.bodies) - 1, -1, -1):  # the hand is the likeliest to hit
        if arm.bodies[part] > 0 and _hits_world(space, part, instant):
            return False
    for pair in range(len(arm.pairs)):
        first, second = arm.pairs[pair, 0], arm.pairs[pair, 1]
        if _parts_touch(space.balls, span_of(arm.firsts, first), span_of(arm.firsts, second)):
            return False
    return True


@borrowing
def move_is_free(space: Space, a: Array, b: Array) -> bool:
    """Test the states of a move, but for its first. Coarse before fine finds a hit soonest."""
    steps, stride = steps_between(space.tests, a, b), 1
    while 2 * stride <= steps:
        stride *= 2
    while stride > 0:
        for step in range(stride, steps + 1, 2 * stride):
            blend(a, b, step / steps, space.state)
            if not is_free(space, space.state):
                return False
        stride //= 2
    return True


@kernel
def free_moves(space: Space, starts: Array, ends: Array) -> Array:
    """Test the moves from `starts` to `ends`, both (moves, joints); a state is a move to itself."""
    free = np.empty(len(starts), np.bool_)
    for move in range(len(starts)):
        free[move] = move_is_free(space, starts[move], ends[move])
    return free
