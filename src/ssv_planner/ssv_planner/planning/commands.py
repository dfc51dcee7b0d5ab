"""Solves a `MotionPlanRequest` in the way that its `planner_id` asks for.

`PTP` and `LIN` are the motion commands of MoveIt's Pilz planner. They prescribe the path, so what
blocks it fails the request. Any other id leaves the path to the planner.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ssv_core import Constraints, InvalidArgumentError, Scene
from ssv_core.arrays import Array
from ssv_core.moveit.request import Problem
from ssv_planner.planning.planner import Planner
from ssv_planner.planning.request import require_within_limits
from ssv_planner.planning.result import Result, Status

COMMANDS = "PTP", "LIN"


def solve_problem(
    problem: Problem, tip: str, planner: Planner, scene: Scene, **options: Any
) -> Result:
    """Solve with the options of `Planner.plan`. `tip` is the link at which the group ends."""
    if problem.planner_id not in COMMANDS:
        return planner.plan(problem.start, problem.goals, scene, **options)
    goal, *others = problem.goals
    if others or (goal.joints and (goal.positions or goal.orientations)):
        raise InvalidArgumentError(f"{problem.planner_id} needs one goal: joints, or else a pose")
    if goal.joints:
        require_within_limits(planner.robot, "goal", problem.goal_state)
    options.pop("seed", None)
    if problem.planner_id == "PTP":
        options.pop("progress", None)
        return _point_to_point(problem, planner, scene, options)
    robot = planner.robot.with_joint_positions(scene.joint_positions)
    if goal.joints:
        link, tool, pose = tip, np.eye(4), robot.link_pose(problem.goal_state, tip)
    else:
        link = _link_of(goal)
        tool, pose = _aim(goal, robot.link_pose(problem.start, link))
    result = planner.line(problem.start, pose, scene, link=link, link_from_tool=tool, **options)
    if result.ok and result.fraction < 1:
        return replace(result, status=Status.NO_PATH, trajectory=None)
    return result


def _point_to_point(
    problem: Problem, planner: Planner, scene: Scene, options: dict[str, Any]
) -> Result:
    """Go straight in joint space; for a pose, to the nearest solution that is free."""
    start, [goal] = problem.start, problem.goals
    if goal.joints:
        ends = problem.goal_state[None]
    elif not len(ends := planner.solve_ik(goal, start, scene)):
        ends = planner.solve_ik(goal, start)  # Its check will name what is in the way.
    if not len(ends):
        message = "No state within the joint limits meets the goal."
        return Result(status=Status.NO_IK_SOLUTION, message=message)
    return planner.check([start, ends[0]], scene, **options)


def _link_of(goal: Constraints) -> str:
    links = {x.link for x in goal.positions} | {x.link for x in goal.orientations}
    regions = [region for x in goal.positions for region in x.regions]
    if max(len(links), len(regions), len(goal.orientations)) > 1:
        raise InvalidArgumentError("LIN needs one position and one orientation, of one link")
    return links.pop()


def _aim(goal: Constraints, base_from_link: Array) -> tuple[Array, Array]:
    """Return `link_from_tool`, and the tool's pose amid the goal. What is left free stays as is."""
    tool = np.eye(4)
    for position in goal.positions:
        tool[:3, 3] = position.offset
    pose = base_from_link @ tool
    for position in goal.positions:
        pose[:3, 3] = position.regions[0].pose[:3, 3]
    for turn in goal.orientations:
        tool[:3, :3], pose[:3, :3] = turn.offset, turn.orientation
    return tool, pose
