"""Quick tests of single states and straight moves, for the search. They prove nothing."""

import math
from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import borrowing, kernel, leaf
from ssv_core.jit_helpers import by_reference
from ssv_planner.collision.arm import Arm, joint_levers
from ssv_planner.collision.chance import Margins, keeps_margins
from ssv_planner.collision.lanes import WIDTH
from ssv_planner.collision.obstacles import Obstacles, instant_of
from ssv_planner.collision.proximity import touch_pair
from ssv_planner.collision.screen import Block, make_block, place_block, screen_pair, screen_part
from ssv_planner.collision.sweep import Sweep, make_sweep, stand
from ssv_planner.collision.world import World

_BLOCK_WORK = 3.0  # screening sixteen states costs about as much as a close look at three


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
    work: Array  # (1,) the cost of all tests so far, in close looks at a small scene
    state: Array  # (joints,) scratch, like all that follow
    block: Block
    sweep: Sweep


def make_space(world: World, margins: Margins, ends: Array, times: Array, stride: float) -> Space:
    """Return a space in which no point moves more than `stride` metres between two tests."""
    arm = world.arm
    return Space(
        arm=arm,
        obstacles=world.obstacles,
        margins=margins,
        ends=np.array(ends, np.float64),
        times=np.array(times, np.float64),
        tests=joint_levers(arm) / stride,
        work=np.zeros(1),
        state=np.empty(ends.shape[1]),
        block=make_block(arm),
        sweep=make_sweep(arm, world.obstacle_count),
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


@borrowing
def _blocked(
    space: Space, a: Array, b: Array, first: float, step: float, count: int, any_one: bool
) -> int:
    """Test `count` states at the shares `first`, `first + step`, ... of a move, WIDTH at most.

    Return the first that is blocked, or `any_one` that is, or else `count`. The base is left out,
    as no motion moves it.
    """
    arm, obstacles, margins, sweep = space.arm, space.obstacles, space.margins, space.sweep
    parts, sigmas, moving = len(arm.bodies), max(margins.alpha, 0.0), len(obstacles.times) > 1
    place_block(arm, space.block, a, b, first, step)
    space.work[0] += _BLOCK_WORK * (1 + len(obstacles.tree.items) ** 0.5 / 30)
    for index in range(parts + len(arm.pairs)):
        part, pair, lanes = parts - 1 - index, index - parts, (1 << count) - 1  # the hand first
        if pair >= 0:
            lanes = screen_pair(arm, space.block, pair, lanes, arm.pair_padding[pair])
        elif arm.bodies[part] == 0:
            continue
        elif not moving:
            lanes = screen_part(arm, obstacles, space.block, part, lanes, margins.room, sigmas)
        for lane in range(count if lanes else 0):
            if not lanes >> lane & 1:
                continue
            blend(a, b, first + lane * step, space.state)
            stand(arm.chain, sweep, space.state)
            space.work[0] += 1 / parts if moving and pair < 0 else 1
            if pair >= 0:
                free = touch_pair(arm, obstacles.solids.rows, sweep, pair, 0.0).gap >= 0
            else:
                instant = instant_of(obstacles.times, _time_at(space, space.state))
                free = keeps_margins(arm, obstacles, margins, sweep, (instant, instant), part)
            if not free:
                if any_one or lane == 0:
                    return lane
                count = lane
                break
    return count


@leaf
def _time_at(space: Space, q: Array) -> float:
    gone, left = distance(q, space.ends[0]), distance(q, space.ends[1])
    return float(space.times[0] + (space.times[1] - space.times[0]) * gone / (gone + left + 1e-12))


@leaf
def is_free(space: Space, q: Array) -> bool:
    """Tell whether a state keeps its margins."""
    return move_is_free(space, q, q)


@leaf
def free_steps(space: Space, a: Array, b: Array, steps: int) -> int:
    """Return how many of a move's even `steps` are free before the first that is not."""
    for done in range(0, steps, WIDTH):
        count = min(WIDTH, steps - done)
        free = _blocked(space, a, b, (done + 1) / steps, 1 / steps, count, False)
        if free < count:
            return done + free
    return steps


@borrowing
def move_is_free(space: Space, a: Array, b: Array) -> bool:
    """Test the states of a move, but for its first. Each block spans it all, to hit soonest."""
    steps = steps_between(space.tests, a, b)
    blocks, count = (steps + WIDTH - 1) // WIDTH, min(steps, WIDTH)
    for block in range(blocks):
        if _blocked(space, a, b, (1 - block / blocks) / count, 1 / count, count, True) < count:
            return False
    return True


@kernel
def free_moves(space: Space, starts: Array, ends: Array) -> Array:
    """Test the moves from `starts` to `ends`, both (moves, joints); a state is a move to itself."""
    free = np.empty(len(starts), np.bool_)
    for move in range(len(starts)):
        free[move] = move_is_free(space, starts[move], ends[move])
    return free
