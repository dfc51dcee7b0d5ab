"""Collision-free inverse kinematics: damped least squares from many seeds."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ssv_core import Robot, Scene
from ssv_core.arrays import Array, as_pose
from ssv_core.jit import borrowing, kernel, leaf
from ssv_core.kinematics import Chain, fill_jacobian, place_bodies, rotate, to_base
from ssv_core.vectors import cross
from ssv_planner.collision.margins import full_margins
from ssv_planner.collision.world import World
from ssv_planner.planning.space import free_moves, make_space
from ssv_planner.planning.step import solve_banded

TOLERANCE = 1e-6  # m, and about as many radians
_SEEDS = 32  # in one batch
_BATCHES = 24
_ITERATIONS = 60
_TURN_WEIGHT = 0.3  # m: the length of the axes whose tips must meet
_DISTINCT = 0.3  # rad between two solutions that are both kept
_LIMIT_ROOM = 0.01  # of a radian or a quarter of the range: some arms allow no speed at a limit


def solve_ik(
    robot: Robot, base_from_tool: ArrayLike, near: ArrayLike, scene: Scene, *, seed: int = 0
) -> Array:
    """Return (solutions, joints) that put the tip at a pose and touch nothing; maybe none.

    They come by rising distance from the state `near`. Moving obstacles stand where they were seen.
    """
    pose, state = as_pose("base_from_tool", base_from_tool), robot.state("near", near)
    return free_solutions(World.of(robot, scene), pose, state, np.random.default_rng(seed))[0]


def free_solutions(
    world: World,
    pose: Array,
    near: Array,
    rng: np.random.Generator,
    *,
    alpha: float = 0.0,
    time: float = -np.inf,
    poll: Callable[[], None] = lambda: None,
) -> tuple[Array, Array]:
    """Return the solutions that are free at `time`, and those that collide.

    Of the free ones, those that keep a margin of `alpha` come first, and then the nearest.
    """
    robot, ends, times = world.robot, np.array([near, near]), np.full(2, max(time, -1e300))
    loose, strict = (
        make_space(world, full_margins(world, z), ends, times, 1.0) for z in (0, alpha)
    )
    free = blocked = np.zeros((0, len(near)))
    for batch in range(_BATCHES):
        poll()
        states = _reach(robot, pose, _seeds(robot, near, batch, rng))
        clear = free_moves(loose, states, states)
        free, blocked = np.vstack([free, states[clear]]), np.vstack([blocked, states[~clear]])
        if len(free) >= 4 or (len(free) and batch >= 3):
            break
    free = free[np.lexsort((np.linalg.norm(free - near, axis=1), ~free_moves(strict, free, free)))]
    close = np.linalg.norm(free[:, None] - free, axis=2) < _DISTINCT
    return free[~np.tril(close, -1).any(axis=1)], blocked


def _seeds(robot: Robot, near: Array, batch: int, rng: np.random.Generator) -> Array:
    """Return states that spread from `near` across the whole range."""
    anywhere = rng.uniform(robot.limits.lower, robot.limits.upper, (_SEEDS, len(near)))
    return near + np.linspace(min(batch / 2, 1), 1, _SEEDS)[:, None] * (anywhere - near)


def _reach(robot: Robot, pose: Array, states: Array) -> Array:
    """Return the solutions that the seeds lead to."""
    body, body_from_tool = robot.link(robot.tip_link)
    lower, upper = robot.limits.lower, robot.limits.upper
    room = _LIMIT_ROOM * np.minimum((upper - lower) / 4, 1.0)
    bounds, frames = np.array([lower + room, upper - room]), np.array([body_from_tool, pose])
    return np.asarray(states[_converge(robot.chain, body, frames, bounds, states)])


@leaf
def _pose_error(pose: Array, tool: Array, target: Array, error: Array) -> float:
    """Write the move and the turn that take the tool towards its target; return their size."""
    point, size = to_base(pose, (tool[0, 3], tool[1, 3], tool[2, 3])), 0.0
    for i in range(3):
        error[i], error[3 + i] = target[i, 3] - point[i], 0.0
        size += error[i] ** 2
    for k in range(3):
        axis = rotate(pose, (tool[0, k], tool[1, k], tool[2, k]))
        turn = cross(axis, (target[0, k], target[1, k], target[2, k]))
        for i in range(3):
            error[3 + i] += turn[i] / 2
            size += (_TURN_WEIGHT * (axis[i] - target[i, k])) ** 2
    return math.sqrt(size)


@borrowing
def _damped_step(jacobian: Array, error: Array, damping: float, band: Array) -> None:
    """Replace `error` by (J J' + damping W^-2)^-1 error, where W weighs turns against moves."""
    for i in range(6):
        for k in range(6 - i):
            band[i, k] = 0.0
            for joint in range(jacobian.shape[1]):
                band[i, k] += jacobian[i, joint] * jacobian[i + k, joint]
        band[i, 0] += damping if i < 3 else damping / _TURN_WEIGHT**2
    solve_banded(band, error)


@kernel
def _converge(chain: Chain, body: int, frames: Array, bounds: Array, states: Array) -> Array:
    """Move each state until the tool, `frames[0]` on `body`, is at `frames[1]`; tell which are."""
    joints, tool = states.shape[1], frames[0]
    poses, jacobian = np.empty((len(chain.parents) + 1, 4, 4)), np.empty((6, joints))
    error, band, reached = np.empty(6), np.empty((6, 6)), np.empty(len(states), np.bool_)
    pinned = np.empty(joints, np.bool_)  # joints that the last step pushed against a limit
    for index in range(len(states)):
        q = states[index]
        for iteration in range(_ITERATIONS):
            place_bodies(chain, q, poses)
            size = _pose_error(poses[body], tool, frames[1], error)
            reached[index] = size < TOLERANCE
            if reached[index]:
                break
            point = to_base(poses[body], (tool[0, 3], tool[1, 3], tool[2, 3]))
            fill_jacobian(chain, poses, body, point, jacobian)
            for joint in range(joints):
                pinned[joint] &= iteration % 4 > 0
                for i in range(6 * pinned[joint]):
                    jacobian[i, joint] = 0.0
            _damped_step(jacobian, error, 0.1 * size**2 + 1e-7, band)
            for joint in range(joints):
                value = q[joint]
                for i in range(6):
                    value += jacobian[i, joint] * error[i]
                q[joint] = min(max(value, bounds[0, joint]), bounds[1, joint])
                pinned[joint] |= q[joint] != value
    return reached
