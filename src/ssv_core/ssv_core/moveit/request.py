"""A `MotionPlanRequest` and its parts, from messages or from YAML."""

import dataclasses
import math
import os
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ssv_core.arrays import Array
from ssv_core.constraints import (
    PARAMETERIZATIONS,
    Constraints,
    JointConstraint,
    OrientationConstraint,
    PositionConstraint,
)
from ssv_core.errors import SceneError, SsvError
from ssv_core.input_limits import CONSTRAINTS
from ssv_core.moveit.documents import read_documents
from ssv_core.moveit.fields import Fields
from ssv_core.moveit.files import apply_file, blaming
from ssv_core.moveit.frames import FrameError, joint_positions
from ssv_core.moveit.joints import (
    check_mimic_joints,
    is_gripper,
    joint_ranges,
    names_a_gripper,
    with_leaders,
)
from ssv_core.moveit.model import SceneModel
from ssv_core.moveit.solids import read_primitive
from ssv_core.robot import Robot
from ssv_core.scene import Scene
from ssv_core.shapes import Box, Cylinder, Sphere

_REQUEST = (
    "workspace_parameters start_state goal_constraints path_constraints trajectory_constraints "
    "reference_trajectories pipeline_id planner_id group_name num_planning_attempts "
    "allowed_planning_time max_velocity_scaling_factor max_acceleration_scaling_factor "
    "cartesian_speed_limited_link cartesian_speed_end_effector_link max_cartesian_speed "
    "smoothness_level"
)
_TOLERANCES = [f"absolute_{axis}_axis_tolerance" for axis in "xyz"]


class RequestError(SceneError):
    """A request cannot be honoured. `code` is the name of a constant of `MoveItErrorCodes`."""

    def __init__(self, message: str, code: str = "INVALID_GOAL_CONSTRAINTS") -> None:
        super().__init__(message)
        self.code = code


@dataclass(frozen=True, eq=False)
class RobotState:
    """The robot as a request describes it. Get one from `read_state`."""

    robot: Robot
    q: Array  # (joints,)
    model: SceneModel  # a copy of the scene, with the robot in this state
    changed: frozenset[str]  # the objects that the state attaches, detaches or moves

    def applied_to(self, scene: Scene) -> Scene:
        """Return a scene with this state's held objects and joints off the chain, or itself."""
        held = self.robot.held_joints
        moved = {
            name: position
            for name, position in self.model.positions.items()
            if name in held and position != scene.joint_positions.get(name, held[name])
        }
        if moved:
            scene = replace(scene, joint_positions={**scene.joint_positions, **moved})
        if not self.changed:
            return scene
        own, changed = self.model.scene(), self.changed

        def merged(old: tuple[Any, ...], new: tuple[Any, ...]) -> tuple[Any, ...]:
            return (
                *(x for x in old if x.name not in changed),
                *(x for x in new if x.name in changed),
            )

        return replace(
            scene, objects=merged(scene.objects, own.objects), held=merged(scene.held, own.held)
        )

    def link(self, name: str) -> tuple[str, Array]:
        """Return a link and `link_from_frame`, for a link, a held object or `object/subframe`."""
        name = name.lstrip("/")
        if name in self.robot.links:
            return name, np.eye(4)
        grips = self.model.snapshot().grips
        for thing, subframe in (name, ""), name.rpartition("/")[::2]:
            if thing in grips and grips[thing].held.link in self.robot.links:
                body, held = grips[thing]
                if subframe in ("", *body.subframes):
                    return held.link, body.pose @ body.subframes.get(subframe, np.eye(4))
        raise RequestError(
            f"'{name}' is no link of {self.robot.name}, no held object and no subframe of one",
            "INVALID_LINK_NAME",
        )

    def base_from(self, frame: str) -> Array:
        """Return the pose of any frame, with the arm in this state."""
        with _coded("FRAME_TRANSFORM_FAILURE"):
            return self.model.base_from(frame)

    def moves_with_arm(self, frame: str) -> bool:
        """Tell whether the arm carries a frame."""
        try:
            return self.robot.link(self.link(frame)[0]).body > 0
        except RequestError:
            return bool(frame and self.model.live and self.model.live.moves_with_arm(frame))


@dataclass(frozen=True, eq=False)
class Problem:
    """What to plan. Any one of `goals` will do."""

    state: RobotState
    goals: tuple[Constraints, ...]
    path_constraints: Constraints  # perhaps empty
    time_limit: float | None
    velocity_scaling: float
    acceleration_scaling: float
    scene: Scene  # the model's objects; for any other scene see `RobotState.applied_to`
    max_link_speeds: Mapping[str, float] = dataclasses.field(default_factory=dict)  # m/s
    planner_id: str = ""

    @property
    def start(self) -> Array:
        """Where the arm sets off, (joints,)."""
        return self.state.q

    @property
    def goal_state(self) -> Array:
        """The joint positions that the first goal names, and the start's for the others."""
        robot, others = self.state.robot, self.state.model.positions
        wanted = joint_ranges(robot, self.goals[0].joints, self.start, others)[1]
        return np.where(np.isnan(wanted), self.start, wanted)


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
        return read_request(request, robot, model)


def read_request(
    message: Any,
    robot: Robot,
    model: SceneModel,
    current: Mapping[str, float] | None = None,
    groups: Collection[str] = (),
) -> Problem:
    """Read a `MotionPlanRequest`. See `read_state` for `current`, `check_group` for `groups`.

    Raises:
        RequestError: For all that is wrong with the request, or not honoured.
    """
    request = _as_fields(message)
    with _coded("INVALID_GOAL_CONSTRAINTS"):
        request.expect(_REQUEST)
        check_group(request["group_name"].text(), robot, groups)
        for field in (
            request["trajectory_constraints"]["constraints"],
            request["reference_trajectories"],
        ):
            if len(field):
                raise field.error("is set, but SSV does not honour it")
        if (planner := request["planner_id"]).text() == "CIRC":
            raise planner.error("is CIRC; for an arc, ask for a Cartesian path through its poses")
        state = read_state(request["start_state"], robot, model, current)
        goals = [read_constraints(x, state) for x in request["goal_constraints"].items(CONSTRAINTS)]
        if not any(goals):
            raise request["goal_constraints"].error("is empty, or names no joint of the arm")
        if request["allowed_planning_time"].number() < 0:
            raise request["allowed_planning_time"].error("is negative")
        path_constraints = read_constraints(request["path_constraints"], state, along_path=True)
        scalings, link_speeds = read_scalings(request), read_link_speeds(request, robot)
    with _coded("COLLISION_CHECKING_UNAVAILABLE"):
        scene = state.applied_to(Scene().with_known(state.model.scene()))
    time_limit = request["allowed_planning_time"].number() or None
    return Problem(
        state,
        tuple(filter(None, goals)),
        path_constraints,
        time_limit,
        *scalings,
        scene,
        link_speeds,
        planner.text(),
    )


def read_scalings(message: Any) -> tuple[float, float]:
    """Read a request's scaling factors for velocity and acceleration. Zero means full speed."""
    factors = []
    for kind in ("velocity", "acceleration"):
        field = _as_fields(message)[f"max_{kind}_scaling_factor"]
        with _coded("INVALID_GOAL_CONSTRAINTS"):
            if not 0 <= field.number() <= 1:
                raise field.error(f"must lie from 0 to 1, not at {field.number():g}")
        factors.append(field.number() or 1.0)
    return factors[0], factors[1]


def read_link_speeds(message: Any, robot: Robot) -> dict[str, float]:
    """Read a request's `max_cartesian_speed`, by the link that it limits. Zero means no limit."""
    request = _as_fields(message)
    with _coded("INVALID_GOAL_CONSTRAINTS"):
        if (speed := request["max_cartesian_speed"].number()) < 0:
            raise request["max_cartesian_speed"].error("is negative")
        names = "cartesian_speed_limited_link", "cartesian_speed_end_effector_link"  # Humble's
        link = request[names[0]].text() or request[names[1]].text() or robot.tip_link
    if speed and link not in robot.links:
        raise RequestError(f"{names[0]} '{link}' is no link of {robot.name}", "INVALID_LINK_NAME")
    return {link: speed} if speed else {}


def check_group(name: str, robot: Robot, groups: Collection[str] = ()) -> None:
    """Refuse a group that is not among the arm's `groups` or, if none are known, a gripper's."""
    if name and (name not in groups if groups else names_a_gripper(name)):
        known = f" ({', '.join(groups)})" if groups else ""
        raise RequestError(
            f"SSV moves only {robot.name}'s arm{known}, not the group '{name}'",
            "INVALID_GROUP_NAME",
        )


def read_state(
    message: Any, robot: Robot, model: SceneModel, current: Mapping[str, float] | None = None
) -> RobotState:
    """Read a `RobotState`, leaving `model` as it is.

    Joints that it does not name stand as in `current`, or else as in the model. Its attached
    objects add to those already held, with or without `is_diff`: some clients never list them.
    """
    state, own = _as_fields(message), model.copy()
    with _coded("INVALID_ROBOT_STATE"):
        given = with_leaders(robot, joint_positions(state["joint_state"]))
        check_mimic_joints(robot, given, "The state")
        known = {name: x for name, x in (current or {}).items() if math.isfinite(x)}
        positions = with_leaders(robot, model.positions | known) | given
        joints = {*robot.joint_names, *robot.held_joints, *robot.mimic_joints}
        is_strange = any(name not in joints and not is_gripper(name) for name in given)
        named = given if is_strange else positions  # a misspelt joint must not pass for a diff
        if missing := [name for name in robot.joint_names if name not in named]:
            raise state["joint_state"].error(
                f"lacks {robot.name}'s {', '.join(missing)}; it has {', '.join(given) or 'none'}"
            )
        own.apply_state({"joint_state": {"name": [*positions], "position": [*positions.values()]}})
        before = own.snapshot()
        own.apply_state(state)
        after = own.snapshot()
        for kind, name, why in set(after.faults) - set(before.faults):
            raise SceneError(f"{kind} '{name}' cannot be used: {why}")
    old, new = ({**x.bodies, **x.grips} for x in (before, after))
    changed = frozenset(name for name in old | new if old.get(name) is not new.get(name))
    return RobotState(robot, np.array([positions[x] for x in robot.joint_names]), own, changed)


def read_constraints(message: Any, state: RobotState, *, along_path: bool = False) -> Constraints:
    """Read `Constraints`. A goal's frame that the arm carries counts where it is in `state`."""
    fields = _as_fields(message)
    with _coded("INVALID_GOAL_CONSTRAINTS"):
        fields.expect(
            "name joint_constraints position_constraints orientation_constraints "
            "visibility_constraints"
        )
        if len(fields["visibility_constraints"]):
            raise fields["visibility_constraints"].error("is set, but SSV does not honour it")
        positions = fields["position_constraints"].items(CONSTRAINTS)
        orientations = fields["orientation_constraints"].items(CONSTRAINTS)
        for item in positions + orientations:
            if along_path and state.moves_with_arm(item.frame()):
                raise item.error(f"is in '{item.frame()}', which moves with the arm")
        return Constraints(
            _read_joints(fields["joint_constraints"].items(CONSTRAINTS), state),
            [_read_position(item, state) for item in positions],
            [_read_orientation(item, state) for item in orientations],
        )


def _read_joints(items: list[Fields], state: RobotState) -> list[JointConstraint]:
    """Keep the constraints on joints that the arm moves. The others must hold already."""
    robot, joints = state.robot, []
    for item in items:
        item.expect("joint_name position tolerance_above tolerance_below weight")
        tolerances = item["tolerance_above"].number(), item["tolerance_below"].number()
        name, position = item["joint_name"].text(), item["position"].number(None)
        joints.append(JointConstraint(name, position, *tolerances))
    joint_ranges(robot, joints, state.q, state.model.positions)
    return [x for x in joints if x.joint in robot.joint_names or x.joint in robot.mimic_joints]


def _read_position(item: Fields, state: RobotState) -> PositionConstraint:
    item.expect("header link_name target_point_offset constraint_region weight")
    link, link_from_frame = state.link(item["link_name"].text())
    volume, regions = item["constraint_region"], []
    volume.expect("primitives primitive_poses meshes mesh_poses")
    if len(volume["meshes"]):
        raise volume["meshes"].error("is set, but a region must be a box, sphere or cylinder")
    primitives, poses = volume["primitives"].items(), volume["primitive_poses"].items(CONSTRAINTS)
    if not poses or len(primitives) not in (0, len(poses)):
        raise volume.error(f"has {len(primitives)} primitives and {len(poses)} primitive_poses")
    base_from_header = state.base_from(item.frame())
    for index, pose in enumerate(poses):
        shape = read_primitive(primitives[index]) if primitives else Sphere(0.0)
        if not isinstance(shape, Box | Sphere | Cylinder):
            raise primitives[index].error("must be a box, a sphere or a cylinder")
        regions.append(replace(shape, pose=base_from_header @ pose.pose()))
    offset = link_from_frame[:3] @ [*item["target_point_offset"].vector(), 1.0]
    return PositionConstraint(link, regions, offset)


def _read_orientation(item: Fields, state: RobotState) -> OrientationConstraint:
    item.expect(" ".join(["header link_name orientation parameterization weight", *_TOLERANCES]))
    link, link_from_frame = state.link(item["link_name"].text())
    parameterization: Any = item["parameterization"].constant(PARAMETERIZATIONS)
    return OrientationConstraint(
        link,
        state.base_from(item.frame())[:3, :3] @ item["orientation"].rotation(),
        np.abs([item[name].number() for name in _TOLERANCES]),
        parameterization,
        link_from_frame[:3, :3],
    )


def _as_fields(message: Any) -> Fields:
    return message if isinstance(message, Fields) else Fields(message)


@contextmanager
def _coded(code: str) -> Iterator[None]:
    """Give errors a code, unless their kind has one."""
    try:
        yield
    except RequestError:
        raise
    except SsvError as error:
        own = "FRAME_TRANSFORM_FAILURE" if isinstance(error, FrameError) else code
        raise RequestError(str(error), own) from None
