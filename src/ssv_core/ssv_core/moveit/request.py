"""A `MotionPlanRequest` and its scene, from YAML files."""

import os
from dataclasses import dataclass

import numpy as np

from ssv_core.arrays import Array
from ssv_core.errors import SceneError
from ssv_core.moveit.documents import read_documents
from ssv_core.moveit.fields import Fields
from ssv_core.moveit.files import apply_file, blaming
from ssv_core.moveit.frames import joint_positions
from ssv_core.moveit.joints import TOLERANCE, arm_columns, check_other_joints, with_leaders
from ssv_core.moveit.model import SceneModel
from ssv_core.robot import Robot
from ssv_core.scene import Scene

_CONSTRAINTS = [
    f"{kind}_constraints" for kind in ("joint", "position", "orientation", "visibility")
]
_REQUEST = (
    "workspace_parameters start_state goal_constraints path_constraints trajectory_constraints "
    "reference_trajectories pipeline_id planner_id group_name num_planning_attempts "
    "allowed_planning_time max_velocity_scaling_factor max_acceleration_scaling_factor "
    "cartesian_speed_limited_link cartesian_speed_end_effector_link max_cartesian_speed "
    "smoothness_level"
)


@dataclass(frozen=True, eq=False)
class Problem:
    """What to plan. Any one of `goals` will do; each is (joints,) or a (4, 4) pose of the tip."""

    scene: Scene
    start: Array
    goals: tuple[Array, ...]
    time_limit: float | None
    velocity_scaling: float
    acceleration_scaling: float


def read_problem(
    scene_path: str | os.PathLike[str], request_path: str | os.PathLike[str], robot: Robot
) -> Problem:
    """Read a saved `PlanningScene` and `MotionPlanRequest`."""
    model = SceneModel(robot)
    with blaming(scene_path):
        apply_file(model, scene_path)
        model.scene()
    with blaming(request_path):
        request, *others = read_documents(request_path)
        if others:
            raise SceneError(f"holds {len(others) + 1} requests; keep one")
        request.expect(_REQUEST)
        _refuse_path_constraints(request)
        state = request["start_state"]
        model.apply_state(state)
        positions = joint_positions(state["joint_state"])
        if not positions:  # MoveIt then starts from the state in the scene
            positions = model.positions
        positions = with_leaders(robot, positions)
        start = _ordered(robot, positions, state["joint_state"])
        held = {name: x for name, x in model.positions.items() if name in robot.held_joints}
        check_other_joints(robot, held | positions, "The start state")
        goals = request["goal_constraints"]
        if not len(goals):
            raise goals.error("is empty")
        return Problem(
            scene=Scene().with_known(model.scene()),
            start=start,
            goals=tuple(_read_goal(goal, robot, model) for goal in goals.items()),
            time_limit=request["allowed_planning_time"].number() or None,
            velocity_scaling=request["max_velocity_scaling_factor"].number() or 1.0,
            acceleration_scaling=request["max_acceleration_scaling_factor"].number() or 1.0,
        )


def _refuse_path_constraints(request: Fields) -> None:
    limits = [request["path_constraints"][kind] for kind in _CONSTRAINTS]
    for limit in (*limits, request["trajectory_constraints"]["constraints"]):
        if len(limit):
            raise limit.error("is set, but SSV cannot plan under path constraints")
    if request["max_cartesian_speed"].number() > 0:
        raise request["max_cartesian_speed"].error("is set, but SSV limits joint speeds only")


def _ordered(robot: Robot, positions: dict[str, float], source: Fields) -> Array:
    """Pick the arm's joints out of a state that may cover the whole robot."""
    if missing := [name for name in robot.joint_names if name not in positions]:
        found = ", ".join(positions) or "none"
        raise source.error(f"lacks {robot.name}'s {', '.join(missing)}; it has {found}")
    return np.array([positions[name] for name in robot.joint_names])


def _read_goal(goal: Fields, robot: Robot, model: SceneModel) -> Array:
    goal.expect(" ".join(["name", *_CONSTRAINTS]))
    joints, positions, orientations, sights = (goal[kind].items() for kind in _CONSTRAINTS)
    if joints and not (positions or orientations or sights):
        return _read_joint_goal(joints, robot, model.positions)
    if len(positions) == len(orientations) == 1 and not (joints or sights):
        return _read_pose_goal(positions[0], orientations[0], robot, model)
    raise goal.error("must hold joint constraints, or one position and one orientation constraint")


def _read_joint_goal(joints: list[Fields], robot: Robot, start: dict[str, float]) -> Array:
    names = [joint["joint_name"].text() for joint in joints]
    given = {name: x["position"].number(None) for name, x in zip(names, joints, strict=True)}
    positions = with_leaders(robot, given)
    arm_columns(robot, [*names, *(positions.keys() - given.keys())])  # refuses wrong names
    check_other_joints(robot, positions, "The goal")
    for name, joint in zip(names, joints, strict=True):
        is_moved = name in robot.joint_names or name in robot.mimic_joints
        if not is_moved and abs(given[name] - start.get(name, given[name])) > TOLERANCE:
            raise joint.error(f"would move '{name}', which is no joint of the arm")
    return np.array([positions[name] for name in robot.joint_names])


def _read_pose_goal(
    position: Fields, orientation: Fields, robot: Robot, model: SceneModel
) -> Array:
    """Aim for the middle of the allowed region."""
    name, tip = position["link_name"].text(), robot.link(robot.tip_link)
    link = robot.link(name)
    if link.body != tip.body or orientation["link_name"].text() != name:
        raise position.error(f"and its orientation must be for one link fixed to {robot.tip_link}")
    regions = position["constraint_region"]["primitive_poses"]
    if not len(regions):
        raise regions.error("is empty")
    point = (model.base_from(position.frame()) @ regions.items()[0].pose())[:3, 3]
    pose = np.eye(4)
    pose[:3, :3] = (
        model.base_from(orientation.frame())[:3, :3] @ orientation["orientation"].rotation()
    )
    pose[:3, 3] = point - pose[:3, :3] @ position["target_point_offset"].vector()
    return np.asarray(pose @ np.linalg.inv(link.body_from_link) @ tip.body_from_link)
