"""From the goal that a caller gives to the states that a search can aim for."""

import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ssv_core import Constraints, InvalidArgumentError, Robot
from ssv_core.arrays import Array, as_pose
from ssv_core.moveit.joints import endless_joints, wound
from ssv_planner.planning.constraints import ConstraintSet
from ssv_planner.planning.ik import free_solutions, goal_bounds
from ssv_planner.planning.request import beyond_limits, require_within_limits
from ssv_planner.planning.result import Result, Status
from ssv_planner.planning.verdict import Judge

Goal: TypeAlias = ArrayLike | Constraints | Sequence[Constraints]

_MOST_STATES = 4  # for one goal
_MOST_ROOTS = 24  # under path constraints, which cut many of them off from the start
_MOST_LONG_WAYS = 2
_PINNED = 2.5e-3  # rad: a joint range so narrow asks for its middle, and is not worth searching


def as_goals(robot: Robot, goal: Goal) -> Array | list[Constraints]:
    """Check a goal; return the state that it is, or else the alternatives that it offers."""
    if isinstance(goal, Constraints):
        goal = [goal]
    if isinstance(goal, list | tuple) and any(isinstance(x, Constraints) for x in goal):
        if not all(isinstance(x, Constraints) and x for x in goal):
            raise InvalidArgumentError("Each goal must be Constraints, and must not be empty")
        return list(goal)
    given: ArrayLike = goal  # type: ignore[assignment]
    if np.array(given, object).ndim == 2:
        return [Constraints.from_pose(robot.tip_link, as_pose("goal", given))]
    state = robot.state("goal", given)
    require_within_limits(robot, "goal", state)
    return state


def goal_states(
    judge: Judge, goals: list[Constraints], start: Array, rng: np.random.Generator
) -> Array | Result:
    """Return the states worth a search, the best of each goal first, or why there are none.

    If all collide or lie beyond a limit, one of those is returned for the caller to blame.
    """
    robot, within, request = judge.world.robot, judge.constraints, judge.request
    near = start
    if within and robot.continuous_joints:  # their ranges must be those of the same winding
        near = np.where(np.isfinite(within.ranges[1]), within.ranges[1], start)
    packed = [ConstraintSet.of(robot, x, near, judge.world.scene.joint_positions) for x in goals]
    if not all(goal.fault(start) for goal in packed):
        return start[None]
    most = _MOST_ROOTS if within else _MOST_STATES
    ranked: list[tuple[int, float, Array]] = []
    failed: list[Array] = []
    for goal in packed:
        middle = np.clip(start, *goal_bounds(goal, start, 0.0))
        if beyond_limits(robot, middle[None]):
            failed.append(middle)
            continue
        if (goal.ranges[2] - goal.ranges[0] < _PINNED).all():
            free = blocked = np.zeros((0, len(start)))
            free = free if goal.fault(middle) else middle[None]
        else:
            request.report("solving the pose", 0.05)
            last = judge.world.forecast_end
            free, blocked = free_solutions(
                judge.world,
                goal,
                start,
                rng,
                within=within,
                enough=most,
                alpha=request.alpha,
                time=last,
                poll=request.poll,
            )
        distances = np.linalg.norm(free[:most] - start, axis=1)
        ranked += zip(range(most), distances, free, strict=False)
        failed[:0] = blocked[:1]
    if ranked:
        return np.array([state for *_, state in sorted(ranked, key=lambda x: x[:2])])
    if failed:
        require_within_limits(robot, "goal", failed[0])
        return failed[0][None]
    return Result(status=Status.NO_IK_SOLUTION, message=_unreachable(goals, within is not None))


def windings(robot: Robot, start: Array, goals: Array, within: ConstraintSet | None) -> Array:
    """Return goals that endless joints reach the short way, then the first by a long way."""
    if not robot.continuous_joints:
        return goals
    near = (
        start if within is None else np.where(np.isnan(within.ranges[1]), start, within.ranges[1])
    )
    goals = wound(robot, goals, near)
    moves = goals[0] - start
    joints = sorted(endless_joints(robot), key=lambda j: -abs(moves[j]))[:_MOST_LONG_WAYS]
    turns = math.tau * np.sign(moves) * np.eye(len(start))
    return np.vstack([goals, goals[0] - turns[[j for j in joints if moves[j]]]])


def _unreachable(goals: list[Constraints], has_path_constraints: bool) -> str:
    limits = "the joint limits" + (" and the path constraints" if has_path_constraints else "")
    if len(goals) > 1:
        return f"No state within {limits} meets any of the {len(goals)} goals."
    aims = [
        f"puts {x.link} at {x.regions[0].pose[:3, 3].round(3).tolist()}" for x in goals[0].positions
    ]
    aims += [f"turns {x.link} as asked" for x in goals[0].orientations]
    return f"No state within {limits} {' and '.join(aims) or 'meets the goal'}."
