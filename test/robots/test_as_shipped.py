"""Descriptions as their makers ship them: in packages, on mounts, with soft limits and mimics."""

import json

import numpy as np
import pytest
import trimesh
import yaml
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import JointState

from ssv_core import Box, Mesh, Robot, Scene, SceneObject, SsvError
from ssv_core.importing.importer import ImportOptions, import_robot
from ssv_core.importing.packages import PackageFinder
from ssv_core.moveit.request import read_problem
from ssv_core.robot_folder import write_robot
from ssv_planner.collision.world import World
from ssv_planner.nodes.messages import read_state, read_waypoints
from support.descriptions import BALL, LIMIT, arm, imported, joint, link, robot
from support.moveit import path

ARM = {"shoulder": 0.1, "elbow": 0.2, "wrist": 0.3}


def package(folder, name=None):
    (folder / "meshes").mkdir(parents=True)
    trimesh.creation.box([0.02] * 3).export(folder / "meshes" / "part.stl")
    if name:
        (folder / "package.xml").write_text(f"<package><name>{name}</name></package>")
    return folder


def stored(folder, text, **options):
    write_robot(imported(folder, text, **options).robot, folder / "out")
    return Robot.load(folder / "out")


def problem(folder, ours, start=ARM, goal=ARM, scene=None):
    state = {"joint_state": {"name": list(start), "position": list(start.values())}}
    joints = [{"joint_name": name, "position": value} for name, value in goal.items()]
    request = {"start_state": state, "goal_constraints": [{"joint_constraints": joints}]}
    (folder / "request.yaml").write_text(yaml.safe_dump(request))
    (folder / "scene.yaml").write_text(yaml.safe_dump(scene or {"name": "empty"}))
    return read_problem(folder / "scene.yaml", folder / "request.yaml", ours)


@pytest.mark.parametrize("manifest", ["arm", None])
@pytest.mark.parametrize("uris", [("package://arm/", "package://hand/"), ("package://hand/", "")])
def test_a_missing_packages_mesh_is_not_taken_from_another(tmp_path, manifest, uris):
    first, second = (f'<mesh filename="{uri}meshes/part.stl"/>' for uri in uris)
    file = package(tmp_path / "arm", manifest) / "toy.urdf"
    file.write_text(robot(link("a", first), link("b", second), joint("j", "a", "b")))
    with pytest.raises(SsvError, match=r"hand.*not found.*--package-path"):
        import_robot(file, ImportOptions())


def test_a_lone_package_may_have_been_unpacked_under_another_name(tmp_path):
    text = arm('<mesh filename="package://arm/meshes/part.stl"/>')
    notes = imported(package(tmp_path / "download"), text).notes
    assert any("own folder for the package 'arm'" in note for note in notes)


def test_packages_are_found_by_their_manifest_at_any_depth(tmp_path):
    hand = package(tmp_path / "src" / "vendor" / "repo" / "hand-main", "hand")
    package(tmp_path / "src" / "hand", "impostor")
    (package(tmp_path / "src" / "old", "hand") / "COLCON_IGNORE").touch()
    (tmp_path / "src" / "loop").symlink_to(tmp_path / "src")
    assert PackageFinder(tmp_path / "toy.urdf", [tmp_path / "src"]).folder("hand") == hand
    assert PackageFinder(tmp_path / "src" / "cell" / "urdf" / "toy.urdf").folder("hand") == hand
    package(tmp_path / "src" / "fork", "hand")
    with pytest.raises(SsvError, match="'hand' is both"):
        PackageFinder(tmp_path / "toy.urdf", [tmp_path / "src"]).folder("hand")


def ball_in(frame):
    shapes = [{"type": "sphere", "dimensions": [0.1]}]
    thing = {"id": "x", "header": {"frame_id": frame}, "primitives": shapes}
    return {"world": {"collision_objects": [thing | {"pose": {"position": [0, 1, 0]}}]}}


@pytest.mark.parametrize("frame", ["floor", "world", ""])
def test_a_base_keeps_its_place_in_the_urdfs_root(tmp_path, frame):
    mount = joint("mount", "floor", "base", "fixed", xyz="0 0 2", rpy=f"{np.pi} 0 0")
    ours = stored(tmp_path, arm(BALL, link("floor", ""), mount), base="base")
    scene = ball_in(frame)
    [thing] = problem(tmp_path, ours, scene=scene).scene.objects
    assert thing.shapes[0].pose[:3, 3] == pytest.approx([0, -1, 2])
    virtual = {"joint_names": ["v"], "transforms": [{"translation": [0, 1, 0]}]}
    scene = ball_in("map") | {"robot_state": {"multi_dof_joint_state": virtual}}
    virtual["header"] = {"frame_id": "map"}
    [thing] = problem(tmp_path, ours, scene=scene).scene.objects
    assert thing.shapes[0].pose[:3, 3] == pytest.approx([0, 0, 2])


@pytest.mark.parametrize("rpy", ["0 0 0", "0 1.5707963 0", "3.1415927 0 0", "0.4 0.3 1"])
@pytest.mark.parametrize(("face", "is_excused"), [(0.0, True), (0.02, False)])
def test_a_base_may_touch_what_it_is_mounted_on(tmp_path, rpy, face, is_excused):
    mount = joint("mount", "world", "base", "fixed", xyz="0.3 0 0.8", rpy=rpy)
    links = link("world", ""), link("base", xyz="0 0 0.01"), link("upper")
    ours = imported(tmp_path, robot(*links, mount, joint("j", "base", "upper"))).robot
    pose, behind = ours.links["base"].body_from_link, np.eye(4)
    behind[2, 3] = face - 0.05
    sheet = Mesh([[1, 0, face], [-1, 1, face], [-1, -1, face]], [[0, 1, 2]], pose=pose)
    for shape in (Box([2, 2, 0.1], pose=pose @ behind), sheet):
        world = World.of(ours, Scene().with_objects(SceneObject("wall", [shape])))
        assert world.obstacles.solids.ignored.tolist() == [[is_excused, False]]


@pytest.mark.parametrize("frame", ["world", ""])
def test_a_base_on_a_lift_has_no_known_place_in_the_world(tmp_path, frame):
    lift = joint("lift", "world", "base", "prismatic")
    ours = stored(tmp_path, arm(BALL, link("world", ""), lift), base="base")
    with pytest.raises(SsvError, match="no transform from 'world' to 'base'"):
        problem(tmp_path, ours, scene=ball_in(frame))


@pytest.mark.parametrize(
    ("soft", "expected"),
    [
        ('soft_lower_limit="-1" soft_upper_limit="3"', (-1, 2)),
        ('soft_upper_limit="0.5"', (-2, 0.5)),
        ('soft_lower_limit="0" soft_upper_limit="0"', (-2, 2)),
    ],
)
def test_soft_limits_narrow_the_range(tmp_path, soft, expected):
    more = f'{LIMIT}<safety_controller k_velocity="1" {soft}/>'
    limits = stored(tmp_path, robot(link("a"), link("b"), joint("j", "a", "b", more=more))).limits
    assert (limits.lower[0], limits.upper[0]) == expected


def test_the_panda_keeps_its_soft_limits_and_its_states():
    panda = Robot.load("panda")
    assert (panda.limits.upper[0], panda.limits.upper[3]) == (2.8973, -0.0698)
    assert (panda.named_states["extended"] <= panda.limits.upper).all()


def test_a_mimic_joint_limits_its_leader_and_may_stand_in_a_goal(tmp_path):
    more = '<limit lower="-1" upper="2" velocity="9" acceleration="4"/>'
    more += '<mimic joint="elbow" multiplier="-2" offset="1"/>'
    ours = stored(
        tmp_path, arm(BALL, link("rod"), joint("copy", "upper", "rod", more=more)), tip="palm"
    )
    assert (ours.limits.lower[1], ours.limits.upper[1], ours.limits.acceleration[1]) == (-0.5, 1, 2)
    for goal in (ARM | {"copy": 0.6}, {"shoulder": 0.1, "copy": 0.6, "wrist": 0.3}):
        assert problem(tmp_path, ours, goal=goal).goal_state == pytest.approx([0.1, 0.2, 0.3])
    for role in ("start", "goal"):
        with pytest.raises(SsvError, match=r"'copy' at 0, but it mimics 'elbow'.* 0\.6"):
            problem(tmp_path, ours, **{role: ARM | {"copy": 0.0}})


@pytest.mark.parametrize(
    ("name", "child", "frame", "is_jaw"),
    [
        ("gripper", "part", "mark", True),
        ("j4", "moving_jaw", "mark", True),
        ("j4", "part", "tcp", True),
        ("gripper_roll", "gripper_link", "mark", False),
    ],
)
def test_a_single_jaw_is_not_the_tip(tmp_path, name, child, frame, is_jaw):
    parts = link(child), link(frame, ""), joint(name, "palm", child)
    ours = imported(tmp_path, arm(BALL, *parts, joint("f", "palm", frame, "fixed"))).robot
    assert (ours.tip_link, name in ours.held_joints) == (frame if is_jaw else child, is_jaw)


def test_a_joint_off_the_chain_stands_where_the_state_has_it(tmp_path):
    parts = link("head"), joint("neck", "base", "head"), link("pad"), joint("finger", "palm", "pad")
    ours = stored(tmp_path, arm(BALL, *parts), tip="palm", hold={"neck": 0.5, "finger": 0.4})
    state = ARM | {"neck": 0.0, "finger": 0.4}
    names, values = list(state), list(state.values())
    in_scene = {"robot_state": {"joint_state": {"name": names, "position": values}}}
    for read in problem(tmp_path, ours, state, state), problem(tmp_path, ours, scene=in_scene):
        assert read.start.tolist() == [0.1, 0.2, 0.3]
        assert read.scene.joint_positions == {"neck": 0.0}
    for name, value in (("neck", 0.5), ("finger", 0.3)):
        with pytest.raises(SsvError, match=f"would move '{name}'"):
            problem(tmp_path, ours, state, state | {name: value})


def test_a_trajectory_must_keep_joints_off_the_chain_where_they_stand(tmp_path):
    parts = link("head"), joint("neck", "base", "head"), link("pad"), joint("finger", "palm", "pad")
    ours = stored(tmp_path, arm(BALL, *parts), tip="palm", hold={"neck": 0.5, "finger": 0.4})
    fine = ARM | {"neck": 0.501, "finger": 0.1}
    for name, value in (("neck", 0.0), ("finger", 0.6)):
        wrong = fine | {name: value}
        names, values = list(wrong), list(wrong.values())
        for function, *arguments in [
            (read_state, ours, JointState(name=names, position=values), "The start", {}),
            (read_waypoints, ours, path(fine.values(), values, names=names)),
        ]:
            with pytest.raises(SsvError, match=f"would move '{name}' from .* to {value:g}"):
                function(*arguments)


def test_a_folder_without_mimics_and_root_still_loads(tmp_path):
    ours, file = stored(tmp_path, arm()), tmp_path / "out" / "robot.json"
    old = {
        k: x
        for k, x in json.loads(file.read_text()).items()
        if k not in ("mimic_joints", "root_link")
    }
    file.write_text(json.dumps(old))
    assert Robot.load(file.parent).geometry_hash == ours.geometry_hash


@pytest.mark.parametrize("digits", [3, 4])
def test_a_rounded_rotation_is_made_exact(digits):
    for rotation in Rotation.random(50, 0).as_matrix():
        pose = np.eye(4)
        pose[:3, :3] = rotation.round(digits)
        kept = Box([1, 1, 1], pose=pose).pose[:3, :3]
        np.testing.assert_allclose(kept.T @ kept, np.eye(3), atol=2e-5)
        np.testing.assert_allclose(kept, rotation, atol=2 * 10.0**-digits)
