"""Quick tests of single states and straight moves, for the search. They prove nothing."""

import math
from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import borrowing, kernel, leaf
from ssv_core.jit_helpers import by_reference
from ssv_planner.collision.arm import Arm, joint_levers
from ssv_planner.collision.chance import Margins, keeps_margins
from ssv_planner.collision.lanes import WIDTH, spread, store
from ssv_planner.collision.obstacles import Obstacles, instant_of
from ssv_planner.collision.proximity import touch_pair
from ssv_planner.collision.screen import (
    ROUNDING,
    Block,
    deeper,
    make_block,
    pair_depths,
    part_depths,
    place_block,
)
from ssv_planner.collision.sweep import Sweep, make_sweep, stand
from ssv_planner.collision.world import World

_BLOCK_WORK = 3.0  # screening sixteen states costs about as much as a close look at three
_GIVE = 0.002  # m that spheres may be deeper than at the ends, if they are in a margin there
_DEEPEST = 1.0  # m to which their depth at the ends is measured


@by_reference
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
    skipped: Array  # (parts + pairs,) bool: it is never tested
    refused: Array  # (parts + pairs,) m: spheres deeper in a margin block. Else the hulls decide
    work: Array  # (1,) the cost of all tests so far, in close looks at a small scene
    state: Array  # (joints,) scratch, like all that follow
    depths: Array  # (parts + pairs, WIDTH) float32
    doubts: Array  # (parts + pairs,) int64: a bit for each state on which the hulls must decide
    block: Block
    sweep: Sweep


def make_space(
    world: World, margins: Margins, ends: Array, times: Array, stride: float, *, rough: bool = False
) -> Space:
    """Return a space in which no point moves more than `stride` metres between two tests.

    Hulls are slow to ask, so a `rough` space asks them only about spheres that are no deeper in a
    margin than at one of the ends. That closes the narrowest passages. Two links whose spheres
    overlap at both ends are left to the certificate.
    """
    arm, count = world.arm, len(world.arm.bodies) + len(world.arm.pairs)
    space = Space(
        arm=arm,
        obstacles=world.obstacles,
        margins=margins,
        ends=np.array(ends, np.float64),
        times=np.array(times, np.float64),
        tests=joint_levers(arm) / stride,
        skipped=np.zeros(count, np.bool_),
        refused=np.full(count, _DEEPEST if rough else np.inf),
        work=np.zeros(1),
        state=np.empty(ends.shape[1]),
        depths=np.zeros((count, WIDTH), np.float32),
        doubts=np.zeros(count, np.int64),
        block=make_block(arm),
        sweep=make_sweep(arm, world.obstacle_count),
    )
    if rough:
        _roughen(space)
    return space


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


@borrowing
def _screen(
    space: Space, a: Array, b: Array, first: float, step: float, count: int, any_one: bool
) -> int:
    """Ask the spheres about `count` states at the shares `first`, `first + step`, ... of a move.

    Return the first that they refuse, or `any_one`, or else `count`, which is WIDTH at most. Note
    the `doubts` about those before it. Where spheres refuse nothing, a doubt is settled at once,
    which may spare the other parts. The base is left out, as no motion moves it.
    """
    arm, obstacles, block, margins = space.arm, space.obstacles, space.block, space.margins
    parts, sigmas = len(arm.bodies), max(margins.alpha, 0.0)
    place_block(arm, block, a, b, first, step)
    for index in range(len(space.doubts)):
        space.doubts[index] = 0
    space.work[0] += _BLOCK_WORK * (1 + len(obstacles.tree.items) ** 0.5 / 30)
    for turn in range(len(space.doubts)):
        index = parts - 1 - turn if turn < parts else turn  # the hand first
        lanes, refused = (1 << count) - 1, space.refused[index]
        if space.skipped[index] or (index < parts and arm.bodies[index] == 0):
            continue
        if index >= parts:
            depths = pair_depths(arm, block, index - parts, lanes)
        elif len(obstacles.times) > 1:
            depths = spread(1e-9)
        else:
            enough = refused if refused < np.inf else 0.0
            depths = part_depths(arm, obstacles, block, index, lanes, margins.room, sigmas, enough)
        store(space.depths, index, depths)
        doubts = space.doubts[index] = lanes & deeper(depths, 0.0)
        blocked = lanes & deeper(depths, refused)
        if doubts and refused == np.inf:
            blocked = lanes & 1 << _look(space, a, b, first, step, count)
            space.doubts[index] = 0
        while blocked & ((1 << count) - 1):
            count -= 1
        if blocked and (any_one or count == 0):
            break
    return count


@borrowing
def _look(space: Space, a: Array, b: Array, first: float, step: float, count: int) -> int:
    """Settle the doubts that `_screen` left; return the first blocked state, or else `count`."""
    arm, obstacles, margins, sweep = space.arm, space.obstacles, space.margins, space.sweep
    parts, doubted = len(arm.bodies), 0
    for lanes in space.doubts:
        doubted |= lanes
    for lane in range(count):
        if not doubted >> lane & 1:
            continue
        blend(a, b, first + lane * step, space.state)
        stand(arm.chain, sweep, space.state)
        instant = instant_of(obstacles.times, _time_at(space, space.state))
        for turn in range(len(space.doubts)):
            index = parts - 1 - turn if turn < parts else turn
            if not space.doubts[index] >> lane & 1:
                continue
            space.work[0] += 1 / parts if len(obstacles.times) > 1 and index < parts else 1
            if index >= parts:
                free = touch_pair(arm, obstacles.solids.rows, sweep, index - parts, 0.0).gap >= 0
            else:
                free = keeps_margins(arm, obstacles, margins, sweep, (instant, instant), index)
            if not free:
                return lane
    return count


@kernel
def _roughen(space: Space) -> None:
    """Set what is `refused` and `skipped` by how deep the spheres are at the ends."""
    _screen(space, space.ends[0], space.ends[1], 0.0, 1.0, 2, False)
    for index in range(len(space.refused)):
        start, goal = space.depths[index, 0], space.depths[index, 1]
        space.skipped[index] = index >= len(space.arm.bodies) and min(start, goal) > 0
        space.refused[index] = max(start, goal) + (_GIVE if max(start, goal) > 0 else 2 * ROUNDING)


@leaf
def _time_at(space: Space, q: Array) -> float:
    gone, left = distance(q, space.ends[0]), distance(q, space.ends[1])
    return float(space.times[0] + (space.times[1] - space.times[0]) * gone / (gone + left + 1e-12))


@leaf
def free_share(space: Space, a: Array, b: Array, kept: float) -> float:
    """Return 1 if a move is free, or else `kept` of the share of it that is, maybe 0."""
    steps = steps_between(space.tests, a, b)
    for done in range(0, steps, WIDTH):
        count, first = min(WIDTH, steps - done), (done + 1) / steps
        free = needed = _screen(space, a, b, first, 1 / steps, count, False)
        if free < count:
            needed = min(free, int(kept * (done + free)) + 1 - done)
        looked = _look(space, a, b, first, 1 / steps, needed)
        free = looked if looked < needed else free
        if free < count:
            return kept * (done + free) / steps if done + free >= 2 else 0.0
    return 1.0


@borrowing
def move_is_free(space: Space, a: Array, b: Array) -> bool:
    """Test the states of a move, but for its first. Each block spans it all, to hit soonest."""
    steps = steps_between(space.tests, a, b)
    blocks, count = (steps + WIDTH - 1) // WIDTH, min(steps, WIDTH)
    for block in range(blocks):
        first = (1 - block / blocks) / count
        if _screen(space, a, b, first, 1 / count, count, True) < count:
            return False
        if _look(space, a, b, first, 1 / count, count) < count:
            return False
    return True


def free_moves(space: Space, starts: Array, ends: Array) -> Array:
    """Test the moves from `starts` to `ends`, both (moves, joints); a state is a move to itself."""
    paths = np.empty((len(starts), 2, starts.shape[1]))
    paths[:, 0], paths[:, 1] = starts, ends
    return free_paths(space, paths, len(paths))


@kernel
def free_paths(space: Space, paths: Array, wanted: int) -> Array:
    """Tell which of (paths, waypoints, joints) are the first `wanted` that are free."""
    free = np.empty(len(paths), np.bool_)
    for index in range(len(paths)):
        free[index] = wanted > 0
        for move in range(paths.shape[1] - 1, 0, -1):
            free[index] = free[index] and move_is_free(
                space, paths[index, move - 1], paths[index, move]
            )
        wanted -= free[index]
    return free
