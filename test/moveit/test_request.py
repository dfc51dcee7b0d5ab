"""What the parts of a `MotionPlanRequest` mean, and the codes of those that are refused."""

import numpy as np
import pytest

from ssv_core import Robot, Scene
from ssv_core.moveit.model import SceneModel
from ssv_core.moveit.request import RequestError, read_request

FR3 = Robot.load("fr3")
READY = FR3.named_states["ready"]
CURRENT = dict(zip(FR3.joint_names, READY, strict=True))
JOINT = {"joint_constraints": [{"joint_name": "fr3_joint1", "position": 1}]}
BALL = {"primitives": [{"type": "sphere", "dimensions": [0.01]}], "primitive_poses": [{}]}
CUP = {
    "link_name": "fr3_hand",
    "object": {
        "id": "cup",
        "header": {"frame_id": "fr3_hand"},
        "pose": {"position": [0, 0, 0.15], "orientation": [0, 0, 1, 0]},
        "subframe_names": ["rim"],
        "subframe_poses": [{"position": [0.04, 0, 0]}],
        **BALL,
    },
}


def read(model=None, **request):
    return read_request(
        {"goal_constraints": [JOINT]} | request, FR3, model or SceneModel(FR3), CURRENT
    )


def position(link="fr3_link8", frame="", **fields):
    item = {"link_name": link, "header": {"frame_id": frame}, "constraint_region": BALL}
    return {"position_constraints": [item | fields]}


def test_a_start_state_is_a_diff_and_leaves_the_scene_alone():
    model, joints = (
        SceneModel(FR3),
        {"name": ["fr3_joint2", "fr3_finger_joint1"], "position": [0, 0]},
    )
    start = {"is_diff": True, "joint_state": joints, "attached_collision_objects": [CUP]}
    problem = read(model, start_state=start)
    assert problem.start.tolist() == [READY[0], 0, *READY[2:]]
    for scene in (problem.scene, problem.state.applied_to(Scene())):
        assert [x.name for x in scene.held] == ["cup"]
        assert scene.joint_positions == {"fr3_finger_joint1": 0}
    assert not model.scene().held and not model.positions
    assert read().state.applied_to(empty := Scene()) is empty


def test_a_subframe_of_a_held_object_becomes_a_link_and_an_offset():
    model = SceneModel(FR3)
    model.apply_attached(CUP)
    turn = {"link_name": "cup/rim", "parameterization": 1, "absolute_z_axis_tolerance": 0.3}
    goal = position("cup/rim", target_point_offset=[0.01, 0, 0])
    [goal] = read(model, goal_constraints=[goal | {"orientation_constraints": [turn]}]).goals
    [place], [turn] = goal.positions, goal.orientations
    assert (place.link, turn.link, turn.parameterization) == ("fr3_hand",) * 2 + (
        "rotation_vector",
    )
    assert place.offset == pytest.approx([-0.05, 0, 0.15])
    assert turn.offset == pytest.approx(np.diag([-1, -1, 1]))
    assert turn.tolerances.tolist() == [0, 0, 0.3]


def test_a_goal_in_the_hands_frame_counts_from_the_start():
    [goal] = read(goal_constraints=[position(frame="fr3_hand")]).goals
    assert goal.positions[0].regions[0].pose == pytest.approx(FR3.link_pose(READY, "fr3_hand"))


def goal(constraints):
    return {"goal_constraints": [constraints]}


@pytest.mark.parametrize(
    ("fields", "code", "cause"),
    [
        ({"group_name": "fr3_hand"}, "GROUP_NAME", "fr3_hand"),
        (goal(position("paw")), "LINK_NAME", "paw"),
        (goal(position(frame="moon")), "FRAME_TRANSFORM", "moon"),
        (goal(position(constraint_region={})), "GOAL", "constraint_region"),
        (goal(position(constraint_region=BALL | {"meshes": [{}]})), "GOAL", "meshes"),
        (goal({"visibility_constraints": [{}]}), "GOAL", "visibility_constraints"),
        (goal({}), "GOAL", "empty"),
        ({"path_constraints": position(frame="fr3_hand")}, "GOAL", "moves with the arm"),
        ({"trajectory_constraints": {"constraints": [{}]}}, "GOAL", "trajectory_constraints"),
        ({"reference_trajectories": [{}]}, "GOAL", "reference_trajectories"),
        ({"planner_id": "CIRC"}, "GOAL", "planner_id is CIRC"),
        ({"max_cartesian_speed": -0.1}, "GOAL", "max_cartesian_speed"),
        ({"max_velocity_scaling_factor": 2}, "GOAL", "max_velocity_scaling_factor"),
        ({"start_state": {"joint_state": {"name": ["j1"], "position": [0]}}}, "ROBOT_STATE", "j1"),
        (
            {"start_state": {"attached_collision_objects": [CUP | {"link_name": "paw"}]}},
            "ROBOT_STATE",
            "paw",
        ),
    ],
)
def test_what_is_not_honoured_is_refused_by_name(fields, code, cause):
    with pytest.raises(RequestError, match=cause) as error:
        read(**fields)
    assert code in error.value.code
