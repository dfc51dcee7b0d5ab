"""Scenes and requests as people save them."""

import json
from pathlib import Path

import numpy as np
import pytest

from ssv_core import Robot, Scene, SceneError
from ssv_core.moveit.combining import is_same
from ssv_core.moveit.files import read_objects
from ssv_core.moveit.frames import FrameError
from ssv_core.moveit.request import read_problem
from support.moveit import GOAL, START

DATA = Path(__file__).parent / "data"
SCENE = (DATA / "scene.yaml").read_text()
REQUEST = (DATA / "request.yaml").read_text()

ECHOED = r"""
name: ''
is_diff: false
allowed_collision_matrix:
  entry_names: []
  entry_values: []
world:
  collision_objects:
  - header:
      stamp:
        sec: 0
        nanosec: 0
      frame_id: fr3_link0
    id: table
    type: {key: '', db: ''}
    primitives:
    - type: 1
      dimensions:
      - 0.8
      - 1.2
      - 0.04
      polygon:
        points: []
    primitive_poses:
    - position: {x: 0.65, y: 0.0, z: -0.02}
      orientation: {x: 0.0, y: 0.0, z: 0.0, w: 1.0}
    operation: "\0"
  octomap:
    octomap: {binary: false, id: '', resolution: 0.0, data: []}
---
header: {frame_id: fr3_link0}
id: post
primitives: [{type: 3, dimensions: [0.5, 0.04]}]
pose: {position: {x: 9.0}}
primitive_poses: [{position: {z: 0.25}}]
operation: !!binary |
  AA==
---
header: {frame_id: fr3_link0}
id: post
pose: {position: {x: 0.5}, orientation: {z: 0.6, w: 0.8}}
operation: "\x03"
---
"""


@pytest.fixture(scope="module")
def robot():
    return Robot.load("fr3")


@pytest.fixture
def save(tmp_path):
    def write(content, name="file.yaml"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return write


def test_a_scene_file():
    table, post = Scene.from_moveit_yaml(DATA / "scene.yaml").objects
    assert (table.name, table.shapes[0].size.tolist()) == ("table", [0.8, 1.2, 0.04])
    assert (post.shapes[0].height, post.shapes[0].radius) == (0.5, 0.04)
    assert post.shapes[0].pose[:2] == pytest.approx(
        np.array([[0.28, -0.96, 0, 0.5], [0.96, 0.28, 0, 0]])
    )


@pytest.mark.parametrize(
    "content",
    [
        SCENE.encode("utf-8-sig"),
        SCENE.encode("utf-16"),
        SCENE.encode("utf-16-be"),
        ("# Größe\n" + SCENE).encode("cp1252"),
        SCENE.replace("\n", " \r\n").replace("id: ", "id:\xa0"),
        "---\n" + SCENE + "---\n",
        SCENE.replace("0.04", "4e-2").replace("box", "BOX"),
        ECHOED,
    ],
    ids=["bom", "utf-16", "utf-16-be", "cp1252", "crlf", "markers", "spelling", "echo"],
)
def test_other_ways_to_save_it_give_the_same_scene(save, content):
    assert is_same(read_objects(save(content)), read_objects(DATA / "scene.yaml"))


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        ("", "does not hold"),
        (b"\x89PNG\r\n\x1a\n\x00", "not valid YAML"),
        (SCENE.replace("  collision_objects", "\tcollision_objects"), "line 5"),
        (SCENE + "world: {}\n", "'world' is repeated"),
        (SCENE.replace("primitive_poses", "primitive_pose"), "unknown field 'primitive_pose'"),
        (SCENE.replace("0.5, 0.04", "0,5, 0,04"), "must hold 2 numbers"),
        (SCENE.replace("0.65", ".nan"), r"position\[0\] must be a number"),
        (SCENE.replace("0.5, 0.04", "0.5, -0.04"), "'post'.*negative radius"),
        (SCENE.replace("cylinder", "torus"), "'torus'"),
        (SCENE + "      meshes: [{resource: 'package://a/b.stl'}]", "b.stl"),
        (SCENE + "      meshes: [{vertices: [[0, 0, 0], '...']}]", "--full-length"),
        (SCENE + "  octomap: {octomap: {data: [1, '...']}}", "octomap"),
        (REQUEST, "unknown field 'group_name'"),
    ],
    ids=lambda value: value if len(value) < 40 and isinstance(value, str) else "",
)
def test_a_bad_scene_names_the_file_and_the_cause(save, content, reason):
    with pytest.raises(SceneError, match=f"file.yaml: .*{reason}"):
        read_objects(save(content))


def test_meshes_planes_and_matrices_in_both_spellings(save):
    terse = """
world: {collision_objects: [{id: no, planes: [[0, 0, 1, 1]],
  meshes: [{vertices: [[0, 0, 0], [1, 0, 0], [0, 1, 0]], triangles: [[0, 1, 2]]}]}]}
allowed_collision_matrix: {entry_names: [no, hand], entry_values: [[false, true], [true, false]]}
"""
    echoed = """
world: {collision_objects: [{id: 'no', planes: [{coef: [0, 0, 1, 1]}],
  meshes: [{vertices: [{x: 0}, {x: 1}, {y: 1}], triangles: [{vertex_indices: [0, 1, 2]}]}]}]}
allowed_collision_matrix:
  {entry_names: ['no', hand], entry_values: [{enabled: [false, true]}, {enabled: [true, false]}]}
"""
    scene = read_objects(save(terse))
    assert is_same(scene, read_objects(save(echoed)))
    mesh, plane = scene.objects[0].shapes
    assert (mesh.vertices[1, 0], plane.pose[2, 3]) == (1, -1)
    assert scene.allowed.allows("no", "hand")


def test_a_missing_file(tmp_path):
    with pytest.raises(SceneError, match=r"nothing\.yaml: cannot be read"):
        read_objects(tmp_path / "nothing.yaml")


def test_a_second_frame_needs_the_robot(save, robot):
    head, _, tail = SCENE.rpartition("fr3_link0")
    state = {"joint_state": {"name": robot.joint_names, "position": START.tolist()}}
    file = save(f"{head}fr3_link1{tail}robot_state: {json.dumps(state)}")
    with pytest.raises(FrameError, match="fr3_link1"):
        read_objects(file)
    expected = robot.link_pose(START, "fr3_link1") @ [0.5, 0, 0.25, 1]
    assert read_objects(file, robot).objects[1].shapes[0].pose[:, 3] == pytest.approx(expected)


def test_a_request(robot):
    problem = read_problem(DATA / "scene.yaml", DATA / "request.yaml", robot)
    assert (problem.start.tolist(), problem.goal_state.tolist()) == (START.tolist(), GOAL.tolist())
    assert (problem.time_limit, problem.velocity_scaling, problem.acceleration_scaling) == (
        30,
        0.5,
        1,
    )


def test_the_start_states_virtual_joint_moves_the_base(save, robot):
    virtual = "  multi_dof_joint_state: {transforms: [{translation: [0.1, 0, 0]}]}\n"
    request = save(REQUEST.replace("start_state:\n", "start_state:\n" + virtual))
    problem = read_problem(save(SCENE.replace("fr3_link0", "world"), "s.yaml"), request, robot)
    assert problem.scene.objects[1].shapes[0].pose[0, 3] == pytest.approx(0.4)


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (REQUEST.replace("fr3_joint3,", "panda_joint3,", 1), "lacks fr3's fr3_joint3"),
        (REQUEST.replace(": fr3_joint3", ": elbow"), "Unknown joint 'elbow'"),
        (REQUEST.replace(", position: 0.9", ""), "position is missing"),
        (REQUEST.partition("goal_constraints")[0], "goal_constraints is empty"),
        (REQUEST + "path_constraints: {visibility_constraints: [{}]}", "visibility_constraints"),
    ],
    ids=["start", "goal", "position", "empty", "path"],
)
def test_a_bad_request_names_the_file_and_the_cause(save, robot, content, reason):
    with pytest.raises(SceneError, match=f"file.yaml: .*{reason}"):
        read_problem(DATA / "scene.yaml", save(content), robot)
