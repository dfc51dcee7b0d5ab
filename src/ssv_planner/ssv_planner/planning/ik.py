"""Collision-free inverse kinematics: states that meet constraints, from many seeds."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from ssv_core import Constraints, Robot, Scene
from ssv_core.arrays import Array, as_pose
from ssv_core.moveit.joints import wound
from ssv_planner.collision.chance import full_margins
from ssv_planner.collision.supports import resting
from ssv_planner.collision.world import World
from ssv_planner.planning.constraints import ROUNDING, ConstraintSet
from ssv_planner.planning.projection import CONVERGED
from ssv_planner.planning.request import limits_around
from ssv_planner.planning.space import free_moves, make_space

_SEEDS = 32  # in one batch
_SHARES = (0.0, 0.0, 0.5, 0.9, 0.0, 0.25, 0.75, 0.99) * 3  # of the regions, that each batch aims at
_ITERATIONS = 60
_DISTINCT = 0.3  # rad between two solutions that are both kept
_LIMIT_ROOM = 0.01  # of a radian or a quarter of the range: some arms allow no speed at a limit


def solve_ik(
    robot: Robot,
    base_from_tool: ArrayLike,
    near: ArrayLike,
    scene: Scene,
    *,
    seed: int = 0,
) -> Array:
    """Return (solutions, joints) that put the tip at a pose and touch nothing; maybe none.

    They come by rising distance from the state `near`. Moving obstacles stand where they were seen.
    """
    state, pose = robot.state("near", near), as_pose("base_from_tool", base_from_tool)
    goal = Constraints.from_pose(robot.tip_link, pose)
    packed = ConstraintSet.of(limits_around(robot, state[None]), goal, state, {})
    return free_solutions(World.of(robot, scene), packed, state, np.random.default_rng(seed))[0]


def free_solutions(
    world: World | None,
    goal: ConstraintSet,
    near: Array,
    rng: np.random.Generator,
    *,
    within: ConstraintSet | None = None,
    enough: int = 4,
    alpha: float = 0.0,
    time: float = -np.inf,
    poll: Callable[[], None] = lambda: None,
) -> tuple[Array, Array]:
    """Return the states in `goal` and `within` that are free at `time`, and those that collide.

    Of the free ones, those that keep a margin of `alpha` come first, then those in the middle of
    the goal, and then the nearest. Without a `world` all are free.
    """
    ends, times = np.array([near, near]), np.full(2, max(time, -1e300))
    spaces = [
        make_space(world, full_margins(world, z), ends, times, 1.0) for z in (0, alpha) if world
    ]
    free = blocked = np.zeros((0, len(near)))
    off_middle = np.zeros(0, np.bool_)
    for batch, (states, is_off) in enumerate(_batches(goal, within, near, rng)):
        poll()
        clear = free_moves(spaces[0], states, states) if spaces else np.ones(len(states), np.bool_)
        free, blocked = np.vstack([free, states[clear]]), np.vstack([blocked, states[~clear]])
        off_middle = np.append(off_middle, is_off[clear])
        if len(free) >= enough or (len(free) and batch >= 3):
            break
    if world and not len(free) and (rested := resting(world, blocked[:1])) is not world:
        space = make_space(rested, full_margins(rested, 0.0), ends, times, 1.0)
        free = blocked[free_moves(space, blocked, blocked)]
        off_middle = np.zeros(len(free), np.bool_)
    tight = ~free_moves(spaces[1], free, free) if spaces else off_middle
    free = free[np.lexsort((np.linalg.norm(free - near, axis=1), off_middle, tight))]
    close = np.linalg.norm(free[:, None] - free, axis=2) < _DISTINCT
    return free[~np.tril(close, -1).any(axis=1)], blocked


def goal_bounds(goal: ConstraintSet, near: Array, share: float) -> Array:
    """Return (2, joints): the inner `share` of a goal's joint ranges, within the arm's limits.

    A range that lies beyond a limit gives its nearest end.
    """
    limits, (least, wanted, greatest) = goal.robot.limits, goal.ranges
    room = _LIMIT_ROOM * np.minimum((limits.upper - limits.lower) / 4, 1.0)
    here = np.clip(near, limits.lower, limits.upper)
    roomy = np.minimum(limits.lower + room, here), np.maximum(limits.upper - room, here)
    bounds = np.clip(roomy, least, greatest)
    middle = np.clip(wanted, *bounds)
    return np.where(np.isnan(wanted), bounds, middle + share * (bounds - middle))


def _batches(
    goal: ConstraintSet, within: ConstraintSet | None, near: Array, rng: np.random.Generator
) -> Iterator[tuple[Array, Array]]:
    """Yield solutions, and which are off the goal's middle. Seeds spread out from `near`."""
    limits = goal.robot.limits
    for batch, share in enumerate(_SHARES):
        aim = goal.aiming(share)
        if within:  # a goal may lie at their very edge
            aim &= within if batch % 2 else within.inset()
        bounds = goal_bounds(aim, near, share)
        anywhere = rng.uniform(limits.lower, limits.upper, (_SEEDS, len(near)))
        spread = np.linspace(min(batch / 2, 1), 1, _SEEDS)[:, None]
        states = np.clip(near + spread * (anywhere - near), *bounds)
        misses = aim.project(states, bounds, _ITERATIONS)[1]
        states = np.where(np.isfinite(aim.ranges[0]), states, wound(goal.robot, states, near))
        slacks = np.hstack([x.slacks(states) for x in (goal, within) if x])
        met = slacks.min(axis=1, initial=0.0) >= -ROUNDING
        yield states[met], (misses[met] >= CONVERGED) | (share > 0)
