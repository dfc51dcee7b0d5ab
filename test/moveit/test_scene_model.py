"""MoveIt's rules for its scene, with real messages."""

import numpy as np
import pytest
from geometry_msgs.msg import Point, Point32, Transform, TransformStamped, Vector3
from moveit_msgs.msg import AllowedCollisionEntry, AllowedCollisionMatrix, LinkPadding, LinkScale
from shape_msgs.msg import Mesh, MeshTriangle, Plane
from std_msgs.msg import Header

from ssv_core import Robot, SceneError
from ssv_core.moveit.combining import is_same
from ssv_core.moveit.frames import FrameError
from ssv_core.moveit.model import SceneModel
from ssv_core.moveit.snapshot import from_json, to_json
from support.moveit import (
    GOAL,
    JOINTS,
    START,
    attached,
    ball,
    divide,
    octomap,
    octree,
    planning_scene,
    pose,
    solid,
    thing,
)


class Cell:
    """The joint state and TF of a running system."""

    def __init__(self):
        self.q, self.frames = START, {}

    def state(self):
        return self.q

    def base_from(self, frame):
        return self.frames.get(frame)

    def moves_with_arm(self, frame):
        return frame == "wrist_tool"


@pytest.fixture(scope="module")
def robot():
    return Robot.load("fr3")


@pytest.fixture
def cell():
    return Cell()


@pytest.fixture
def model(robot, cell):
    return SceneModel(robot, cell)


def shift(*xyz):
    matrix = np.eye(4)
    matrix[:3, 3] = xyz
    return matrix


def centers(model):
    scene = model.scene()
    return {
        x.name: [np.round(shape.pose[:3, 3], 9).tolist() for shape in x.shapes]
        for x in (*scene.objects, *scene.held)
    }


def test_a_shape_sits_at_frame_times_object_pose_times_shape_pose(model, cell):
    cell.frames["cart"] = shift(0, 0, 1)
    shapes = [solid("BOX", 0.1, 0.2, 0.3), solid("CYLINDER", 0.4, 0.05)]
    model.apply_object(
        thing(
            "a",
            frame="/cart",
            pose=pose(1, yaw=np.pi / 2),
            primitives=shapes,
            primitive_poses=[pose(2)],
        )
    )
    assert centers(model) == {"a": [[1, 2, 1], [1, 0, 1]]}
    box, cylinder = model.scene().objects[0].shapes
    assert (box.size.tolist(), cylinder.height, cylinder.radius) == ([0.1, 0.2, 0.3], 0.4, 0.05)


def test_add_replaces_append_extends_and_remove_clears(model):
    model.apply_object(ball("a", (1, 0, 0)))
    model.apply_object(ball("a", (2, 0, 0)))
    model.apply_object(ball("a", (1, 0, 0), operation="APPEND", pose=pose(y=9), frame="moon"))
    model.apply_object(ball("b", (4, 0, 0), operation="APPEND"))
    model.apply_object(ball("c", (5, 0, 0)))
    model.apply_object(thing("c", "REMOVE"))
    model.apply_object(thing("never added", "REMOVE"))
    assert centers(model) == {"a": [[2, 0, 0], [3, 0, 0]], "b": [[4, 0, 0]]}
    model.apply_object(thing("", "REMOVE"))
    assert centers(model) == {}


def test_an_appended_lone_shape_gives_its_pose_away_as_in_moveit(model):
    model.apply_object(ball("a", (2, 0, 0)))
    model.apply_object(ball("a", (1, 0, 0), operation="APPEND"))
    assert centers(model) == {"a": [[2, 0, 0], [2, 0, 0]]}


def test_a_world_replaces_the_objects_but_not_what_is_held(model):
    model.apply_scene(planning_scene(ball("a", (1, 0, 0)), ball("bad", (0, 0, 0), -1.0)))
    model.apply_attached(attached(ball("tool", (0, 0, 0), frame="fr3_hand")))
    model.apply_world(planning_scene(ball("b", (2, 0, 0))).world)
    assert set(centers(model)) == {"b", "tool"}


def test_what_another_arm_holds_is_an_obstacle_that_follows_tf(model, cell):
    model.apply_attached(attached(ball("cup", (0, 0, 0.1), frame="other_hand"), "other_hand"))
    with pytest.raises(FrameError, match="other_hand"):
        model.scene()
    cell.frames["other_hand"] = shift(1, 0, 0)
    first = model.scene()
    assert centers(model) == {"cup": [[1, 0, 0.1]]} and not first.held
    assert model.scene() is first and not model.still_scene().objects
    cell.frames["other_hand"] = shift(1, 1, 0)
    assert centers(model) == {"cup": [[1, 1, 0.1]]}
    model.apply_attached(attached(thing("cup", "REMOVE"), ""))
    cell.frames["other_hand"] = shift(5, 5, 5)
    assert centers(model) == {"cup": [[1, 1, 0.1]]} and model.still_scene().objects


def test_a_tool_that_only_tf_knows_is_not_taken_for_another_arm(model, cell):
    cell.frames["wrist_tool"] = shift(0.5, 0, 0.5)
    model.apply_attached(attached(ball("cup", (0, 0, 0), frame="wrist_tool"), "wrist_tool"))
    with pytest.raises(SceneError, match="'wrist_tool' moves with the arm"):
        model.scene()


def test_a_snapshot_carries_all_that_a_model_knows(model, robot, cell):
    shelf = TransformStamped(header=Header(frame_id="shelf"), child_frame_id="fr3_link0")
    shelf.transform.translation.y = 2.0
    shapes = {
        "primitives": [
            solid("BOX", 0.1, 0.2, 0.3),
            solid("CYLINDER", 0.4, 0.1),
            solid("CONE", 1, 1),
        ],
        "planes": [Plane(coef=[0.0, 2.0, 0.0, -1.0])],
    }
    scene = planning_scene(
        thing(
            "all", pose=pose(1, yaw=1), subframe_names=["tip"], subframe_poses=[pose(z=1)], **shapes
        ),
        fixed_frame_transforms=[shelf],
        link_padding=[LinkPadding(link_name="fr3_hand", padding=0.01)],
        allowed_collision_matrix=divide().allowed_collision_matrix,
    )
    scene.world.octomap = octomap(octree({(3, 4, 5): True}), resolution=0.1).world.octomap
    model.apply_scene(scene)
    model.apply_attached(attached(ball("tool", (0, 0, 0.1), frame="fr3_hand"), touch_links=["x"]))
    model.apply_object(ball("bad", (0, 0, 0), -1.0))
    assert model.snapshot() == model.snapshot()

    copy = SceneModel(robot, cell)
    copy.restore(from_json(to_json(model.snapshot())))
    with pytest.raises(SceneError, match=r"'bad' .* negative radius"):
        copy.scene()
    for each in (model, copy):
        each.apply_object(thing("bad", "REMOVE"))
        each.apply_object(ball("on the shelf", (0, 0, 0), frame="shelf"))
        each.apply_object(ball("on the tip", (0, 0, 0), frame="all/tip"))
    assert len(copy.scene().objects) == 4 and is_same(copy.scene(), model.scene())
    for text in ("", "[]", '{"format_version": 2}', to_json(copy.snapshot()).replace("Box", "Egg")):
        with pytest.raises(SceneError, match="cannot be read"):
            from_json(text)


def test_move_sets_the_object_pose_which_a_lone_shape_has_lent_it(model):
    model.apply_object(ball("lone", (1, 0, 0)))
    model.apply_object(ball("posed", (1, 0, 0), pose=pose(z=1)))
    for name in ("lone", "posed"):
        model.apply_object(ball(name, (0, 0, 0), 9.0, operation="MOVE", pose=pose(y=2)))
    assert centers(model) == {"lone": [[0, 2, 0]], "posed": [[0, 2, 0]]}
    assert model.scene().objects[0].shapes[0].radius == 0.05
    model.apply_object(ball("lone", (1, 0, 0)))
    model.apply_object(ball("posed", (1, 0, 0), pose=pose(z=1)))
    for name in ("lone", "posed"):
        model.apply_object(thing(name, "MOVE", pose=pose(y=2)))
    assert centers(model) == {"lone": [[0, 2, 0]], "posed": [[1, 2, 0]]}


def test_a_good_move_mends_a_bad_one(model):
    model.apply_object(ball("a", (1, 0, 0)))
    model.apply_object(thing("a", "MOVE", primitive_poses=[pose(), pose()]))
    with pytest.raises(SceneError, match="moves 2 of its 1 shapes"):
        model.scene()
    model.apply_object(thing("a", "MOVE", pose=pose(2)))
    assert centers(model) == {"a": [[2, 0, 0]]}


def test_planes_meshes_cones_and_prisms(model):
    corners = [Point(x=1.0), Point(y=1.0), Point(z=1.0)]
    prism = solid("PRISM", 0.2)
    prism.polygon.points = [Point32(x=1.0), Point32(y=1.0), Point32(x=-1.0)]
    model.apply_object(
        thing(
            "all",
            primitives=[solid("CONE", 0.4, 0.1), prism],
            meshes=[Mesh(vertices=corners, triangles=[MeshTriangle(vertex_indices=[0, 1, 2])])],
            planes=[Plane(coef=[0.0, 2.0, 0.0, -1.0])],
        )
    )
    cone, prism, mesh, plane = model.scene().objects[0].shapes
    rim = cone.vertices[cone.vertices[:, 2] == -0.2, :2]
    assert np.linalg.norm((rim + np.roll(rim, 1, 0)) / 2, axis=1) == pytest.approx(0.1)
    assert [0, 0, 0.2] in cone.vertices.tolist()
    assert np.linalg.det(prism.vertices[prism.triangles]).sum() / 6 == pytest.approx(0.2)
    assert mesh.vertices.tolist() == np.eye(3).tolist()
    assert plane.pose[:3, 2:].T.tolist() == [[0, 1, 0], [0, 0.5, 0]]


def test_objects_subframes_and_links_are_frames(model, robot):
    model.apply_object(ball("a", (1, 0, 0), subframe_names=["tip"], subframe_poses=[pose(z=1)]))
    for frame in ("a", "a/tip", "fr3_hand"):
        model.apply_object(ball(f"on {frame}", (0, 0, 0), frame=frame))
    found = centers(model)
    assert (found["on a"], found["on a/tip"]) == ([[1, 0, 0]], [[1, 0, 1]])
    assert found["on fr3_hand"][0] == pytest.approx(robot.link_pose(START, "fr3_hand")[:3, 3])


def test_a_held_objects_weight_is_checked_and_passed_on(model):
    message = attached(ball("cup", (0, 0, 0.15), frame="fr3_hand"))
    model.apply_attached(message)
    message.weight, light = 1.5, model.scene()
    model.apply_attached(message)
    model.apply_attached(attached(thing("cup"), link="fr3_link8"))
    assert (light.held[0].weight, model.scene().held[0].weight) == (0.0, 1.5)
    text = to_json(model.snapshot())
    assert from_json(text).grips["cup"].held.weight == 1.5
    released = text.replace('"weights":{"cup":1.5},', "")
    assert from_json(released).grips["cup"].held.weight == 0.0
    for message.weight in (-1.0, 1e6, np.nan):
        model.apply_attached(message)
        with pytest.raises(SceneError, match="weight"):
            model.scene()


def test_an_object_is_picked_carried_and_put_down(model, robot, cell):
    below = np.array([0, 0, 0.15, 1])
    model.apply_object(ball("cup", (robot.link_pose(START, "fr3_hand") @ below)[:3]))
    model.apply_attached(attached(thing("cup"), touch_links=["fr3_leftfinger"]))
    (held,) = model.scene().held
    assert (held.link, held.touch_links) == ("fr3_hand", ("fr3_hand", "fr3_leftfinger"))
    assert centers(model) == {"cup": [[0, 0, 0.15]]}
    assert not model.scene().objects
    cell.q = GOAL
    model.apply_attached(attached(thing("cup", "REMOVE"), link="fr3_link3"))
    assert model.scene().held
    model.apply_attached(attached(thing("", "REMOVE"), link=""))
    assert not model.scene().held
    assert centers(model)["cup"][0] == pytest.approx(
        (robot.link_pose(GOAL, "fr3_hand") @ below)[:3]
    )


def test_a_held_object_can_bring_its_shapes_and_grow(model, cell):
    cell.q = None
    model.apply_attached(attached(ball("tool", (0, 0, 0.1), frame="fr3_hand"), touch_links=["x"]))
    more = {"primitives": [solid("SPHERE", 0.1)] * 2, "primitive_poses": [pose(z=0.1), pose(z=0.2)]}
    model.apply_attached(attached(thing("tool", "APPEND", "fr3_hand", **more)))
    assert centers(model) == {"tool": [[0, 0, 0.1], [0, 0, 0.2], [0, 0, 0.3]]}
    assert "x" in model.scene().held[0].touch_links
    model.apply_attached(attached(thing("tool", "REMOVE")))
    with pytest.raises(FrameError, match="joint state"):
        model.scene()
    cell.q = START
    assert [x.name for x in model.scene().objects] == ["tool"]


def test_a_full_scene_replaces_and_a_diff_adds(model):
    model.apply_scene(planning_scene(ball("a", (1, 0, 0))))
    model.apply_attached(attached(ball("tool", (0, 0, 0), frame="fr3_hand")))
    model.apply_scene(planning_scene(ball("b", (2, 0, 0))))
    assert set(centers(model)) == {"a", "b", "tool"}
    model.apply_scene(planning_scene(ball("c", (3, 0, 0)), is_diff=False))
    assert set(centers(model)) == {"c"}


def test_the_joint_state_in_a_scene_places_that_scene_only(model, robot):
    scene = planning_scene(ball("a", (0, 0, 0), frame="fr3_hand"))
    scene.robot_state.joint_state.name = JOINTS
    scene.robot_state.joint_state.position = GOAL.tolist()
    model.apply_scene(scene)
    model.apply_object(ball("b", (0, 0, 0), frame="fr3_hand"))
    assert centers(model)["a"][0] == pytest.approx(robot.link_pose(GOAL, "fr3_hand")[:3, 3])
    assert centers(model)["b"][0] == pytest.approx(robot.link_pose(START, "fr3_hand")[:3, 3])


def test_the_virtual_joint_places_the_base_and_fixed_frames_hang_on_the_planning_frame(model):
    def standing_at(x, *objects):
        shelf = TransformStamped(header=Header(frame_id="shelf"), child_frame_id="odom")
        shelf.transform.translation.y = 2.0
        scene = planning_scene(*objects, fixed_frame_transforms=[shelf])
        scene.robot_state.multi_dof_joint_state.joint_names = ["virtual_joint"]
        scene.robot_state.multi_dof_joint_state.transforms = [Transform(translation=Vector3(x=x))]
        return scene

    model.apply_scene(
        standing_at(1.0, ball("a", (3, 0, 0), frame="odom"), ball("b", (0, 0, 0), frame="shelf"))
    )
    assert centers(model) == {"a": [[2, 0, 0]], "b": [[-1, 2, 0]]}
    model.apply_scene(standing_at(2.0))
    assert centers(model) == {"a": [[1, 0, 0]], "b": [[-2, 2, 0]]}


def test_allowed_collisions_and_padding(model):
    matrix = AllowedCollisionMatrix(
        entry_names=["cup", "fr3_hand", "fr3_link7"],
        entry_values=[
            AllowedCollisionEntry(enabled=[j + i == 1 for j in range(3)]) for i in range(3)
        ],
        default_entry_names=["cup"],
        default_entry_values=[True],
    )
    padding = [LinkPadding(link_name="fr3_hand", padding=0.01)]
    model.apply_scene(
        planning_scene(
            ball("cup", (1, 0, 0)), allowed_collision_matrix=matrix, link_padding=padding
        )
    )
    model.apply_scene(planning_scene())
    links = "fr3_hand", "fr3_link7", "fr3_link1"
    assert [model.scene().allowed.allows("cup", x) for x in links] == [True, False, True]
    assert model.scene().link_padding == {"fr3_hand": 0.01}
    model.apply_object(thing("cup", "REMOVE"))
    assert not any(model.scene().allowed.allows("cup", x) for x in links)


def test_the_scene_is_the_same_object_until_something_changes(model):
    model.apply_object(ball("a", (1, 0, 0)))
    first = model.scene()
    model.apply_scene(planning_scene(ball("a", (1, 0, 0)), is_diff=False))
    assert model.scene() is first
    model.apply_object(ball("a", (1, 0, 0), 0.06))
    assert model.scene().objects[0].shapes[0].radius == 0.06
    assert first.objects[0].shapes[0].radius == 0.05


def test_changes_wait_in_order_for_their_frame(model, cell):
    model.apply_object(ball("a", (1, 0, 0), frame="camera"))
    model.apply_object(ball("a", (2, 0, 0), operation="APPEND", pose=pose(z=1)))
    with pytest.raises(FrameError, match=r"'a' .* from 'camera' to"):
        model.scene()
    cell.frames["camera"] = shift(0, 1, 0)
    assert centers(model) == {"a": [[1, 1, 0], [3, 1, 0]]}


def test_world_is_not_guessed_to_be_the_base_in_a_running_system(model):
    model.apply_object(ball("a", (1, 0, 0), frame="world"))
    with pytest.raises(FrameError, match="world"):
        model.scene()


def test_an_attachment_waits_for_its_object(model):
    model.apply_attached(attached(thing("cup")))
    with pytest.raises(SceneError, match="no object of that name"):
        model.scene()
    model.apply_object(ball("cup", (0.5, 0, 0)))
    assert [x.name for x in model.scene().held] == ["cup"]


def scaled(scale):
    return planning_scene(link_scale=[LinkScale(link_name="fr3_hand", scale=scale)])


def holding(collision_object, link="fr3_hand"):
    scene = planning_scene()
    scene.robot_state.attached_collision_objects = [attached(collision_object, link)]
    return scene


REMOVAL = planning_scene(thing("x", "REMOVE"))
RELEASE = holding(thing("x", "REMOVE"))


@pytest.mark.parametrize(
    ("fault", "reason", "withdrawal"),
    [
        (octomap([1, 2]), "octomap", octomap([])),
        (octomap([1, 2]), "octomap", planning_scene(is_diff=False)),
        (scaled(1.2), "fr3_hand.*scale", scaled(1.0)),
        (planning_scene(ball("x", (0, 0, 0), -1.0)), "'x'.*negative radius", REMOVAL),
        (planning_scene(ball("x", (np.nan, 0, 0))), "position.x is NaN", REMOVAL),
        (planning_scene(thing("x", primitives=[solid("BOX", 1.0)])), "3 numbers", REMOVAL),
        (planning_scene(thing("x", primitive_poses=[pose()])), "more primitive_poses", REMOVAL),
        (planning_scene(thing("x", meshes=[Mesh()])), "no triangles", REMOVAL),
        (planning_scene(thing("x", "MOVE")), "never arrived", planning_scene(ball("x", (1, 0, 0)))),
        (
            planning_scene(ball("x", (0, 0, 0), frame="moon")),
            "moon",
            planning_scene(thing("", "REMOVE")),
        ),
        (holding(ball("x", (0, 0, 0)), "gripper"), "Unknown link 'gripper'", RELEASE),
        (holding(thing("x", planes=[Plane(coef=[1.0, 0.0, 0.0, 0.0])])), "plane", RELEASE),
    ],
)
def test_a_refusal_lasts_until_it_is_withdrawn(model, fault, reason, withdrawal):
    model.apply_scene(fault)
    model.apply_scene(planning_scene(ball("other", (1, 0, 0))))
    with pytest.raises(SceneError, match=reason):
        model.scene()
    model.apply_scene(withdrawal)
    assert not model.scene().held
