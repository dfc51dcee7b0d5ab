"""Seeded random input for our own parsers: what is sound reads right, and the rest is refused."""

import random
import re
from itertools import product
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy.spatial.transform import Rotation

from ssv_bringup import parameter_file
from ssv_core import Box, Cylinder, Robot, Scene, Sphere
from ssv_core.input_limits import LENGTH
from ssv_core.moveit.model import SceneModel
from ssv_core.moveit.request import read_request
from ssv_core.moveit.snapshot import from_json, to_json
from support import descriptions as urdf
from support.moveit import octree
from support.spoiling import ODD_WORDS, read_or_refused, spoilt_text, spoilt_value

ROOT = Path(__file__).parents[2]
ROBOT = Robot.load("fr3")
READY = ROBOT.named_states["ready"].tolist()
POSE = {"position": [0.5, 0, 0.25], "orientation": {"x": 0, "y": 0.6, "z": 0, "w": 0.8}}
HEADER = {"frame_id": "fr3_link0"}
BALL = {"type": "sphere", "dimensions": [0.1]}
STATE = {
    "joint_state": {"name": list(ROBOT.joint_names), "position": READY},
    "attached_collision_objects": [
        {
            "link_name": "fr3_hand",
            "touch_links": ["fr3_link7"],
            "object": {"id": "cup", "header": HEADER, "primitives": [BALL]},
        }
    ],
}
OCTOMAP = {"id": "OcTree", "binary": True, "resolution": 0.1}
SCENE = {
    "robot_state": {**STATE, "multi_dof_joint_state": {"transforms": [{"translation": [1, 0, 0]}]}},
    "fixed_frame_transforms": [
        {"header": {"frame_id": "shelf"}, "child_frame_id": "world", "transform": {}}
    ],
    "allowed_collision_matrix": {
        "entry_names": ["cup", "all"],
        "entry_values": [[False, True], {"enabled": [True, False]}],
    },
    "link_padding": [{"link_name": "fr3_hand", "padding": 0.01}],
    "link_scale": [{"link_name": "fr3_hand", "scale": 1}],
    "world": {
        "collision_objects": [
            {
                "id": "all",
                "header": {"frame_id": "shelf"},
                "pose": POSE,
                "operation": "add",
                "primitives": [
                    {"type": "cone", "dimensions": [0.2, 0.1]},
                    {"type": 5, "dimensions": [1], "polygon": {"points": np.eye(3).tolist()}},
                ],
                "meshes": [{"vertices": np.eye(3).tolist(), "triangles": [[0, 1, 2]]}],
                "planes": [{"coef": [0, 0, 1, 2]}],
                "subframe_names": ["lid"],
                "subframe_poses": [POSE],
            }
        ],
        "octomap": {"origin": POSE, "octomap": {**OCTOMAP, "data": [2, 0]}},
    },
}
LINK = {"header": HEADER, "link_name": "fr3_hand"}
REQUEST = {
    "group_name": "fr3_arm",
    "allowed_planning_time": 1,
    "max_velocity_scaling_factor": 0.5,
    "start_state": STATE,
    "goal_constraints": [
        {"joint_constraints": [{"joint_name": "fr3_joint1", "position": 1, "tolerance_above": 0}]},
        {
            "position_constraints": [
                {
                    **LINK,
                    "target_point_offset": [0, 0, 0.1],
                    "constraint_region": {"primitives": [BALL], "primitive_poses": [POSE]},
                }
            ]
        },
    ],
    "path_constraints": {
        "orientation_constraints": [
            {**LINK, "orientation": [1, 0, 0, 0], "absolute_x_axis_tolerance": 0.1}
        ]
    },
}
RVIZ_SCENE = "room\n* a\n0 0 0\n0 0 0 1\n1\nmesh\n3 1\n1 0 0\n0 1 0\n0 0 1\n0 1 2\n0 0 0\n0 0 0 1\n"
RVIZ_SCENE += "0 0 0 0\n0\n* b\n1\nbox\n1 2 3\n0 0 1\n0 0 0 1\n0 0 0 0\n.\n"


def random_pose(rng):
    """Return a position, a quaternion, and their matrix."""
    position, turn = rng.uniform(-2, 2, 3), Rotation.from_quat(rng.normal(size=4))
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = turn.as_matrix(), position
    return position.tolist(), turn.as_quat().tolist(), matrix


def spelt(position, quaternion, rng):
    if rng.random() < 0.5:
        position = dict(zip("xyz", position, strict=True))
        quaternion = dict(zip("xyzw", quaternion, strict=True))
    return {"position": position, "orientation": quaternion}


def assert_sound(known):
    for shape in (x for thing in (*known.objects, *known.held) for x in thing.shapes):
        assert shape.pose[:3, :3] @ shape.pose[:3, :3].T == pytest.approx(np.eye(3), abs=1e-4)
        assert all(np.abs(value).max() <= LENGTH for value in vars(shape).values())


def assert_mixed(refusals, cases):
    """The damage must be neither always harmless nor always fatal."""
    assert 0.05 * cases < len(refusals) < 0.97 * cases


@pytest.mark.parametrize("seed", range(10))
def test_a_random_scene_reads_back_from_either_kind_of_file(tmp_path, seed):
    rng, objects, lines, shapes = np.random.default_rng(seed), [], ["room"], []
    for number in range(rng.integers(1, 8)):
        (*outer, base_from_object), (*inner, object_from_shape) = random_pose(rng), random_pose(rng)
        (a, b, c), pose = rng.uniform(0, 1, 3).tolist(), base_from_object @ object_from_shape
        kind, dimensions, in_rviz, shape = [
            ("box", [a, b, c], [a, b, c], Box([a, b, c], pose)),
            ("sphere", [a], [a], Sphere(a, pose)),
            ("cylinder", [b, a], [a, b], Cylinder(a, b, pose)),
        ][rng.integers(3)]
        shapes.append(shape)
        objects.append(
            {
                "id": f"no {number}",
                "pose": spelt(*outer, rng),
                "primitives": [{"type": kind, "dimensions": dimensions}],
                "primitive_poses": [spelt(*inner, rng)],
            }
        )
        rows = [*outer, [1], [kind], in_rviz, *inner, [0] * 4, [0]]
        lines += [f"* no {number}", *(" ".join(map(str, row)) for row in rows)]
    files = {
        "a.yaml": yaml.dump({"world": {"collision_objects": objects}}, default_flow_style=seed % 2),
        "a.scene": "\n".join([*lines, "."]),
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
        read = Scene.from_moveit_yaml(tmp_path / name).objects
        assert [thing.name for thing in read] == [thing["id"] for thing in objects]
        for thing, shape in zip(read, shapes, strict=True):
            assert vars(thing.shapes[0]).keys() == vars(shape).keys()
            for key, value in vars(shape).items():
                assert getattr(thing.shapes[0], key) == pytest.approx(value, abs=1e-9)


def test_a_spoilt_scene_is_sound_or_refused_and_so_is_its_snapshot():
    rng, refusals, cases = random.Random(0), [], 600
    for _ in range(cases):
        model, copy, document = SceneModel(ROBOT), SceneModel(ROBOT), spoilt_value(SCENE, rng)
        with read_or_refused(refusals, document):
            model.apply_scene(document)
            assert_sound(model.scene())
            copy.restore(from_json(to_json(model.snapshot())))
            assert to_json(copy.snapshot()) == to_json(model.snapshot())
    assert_mixed(refusals, cases)


@pytest.mark.parametrize("name", ["a.yaml", "a.scene"])
def test_a_spoilt_scene_file_is_sound_or_refused(tmp_path, name):
    rng, refusals, cases = random.Random(0), [], 300
    whole = RVIZ_SCENE if name == "a.scene" else yaml.dump(SCENE, default_flow_style=None)
    for _ in range(cases):
        (tmp_path / name).write_text(text := spoilt_text(whole, rng))
        with read_or_refused(refusals, text):
            assert_sound(Scene.from_moveit_yaml(tmp_path / name, robot=ROBOT))
    assert_mixed(refusals, cases)


@pytest.mark.parametrize("seed", range(10))
def test_a_random_request_reads_back_in_any_order_of_joints(seed):
    rng = np.random.default_rng(seed)
    start, goal = rng.uniform(ROBOT.limits.lower, ROBOT.limits.upper, (2, 7))
    names, order, named = np.array(ROBOT.joint_names), rng.permutation(7), rng.permutation(7)[:4]
    state = {"name": names[order].tolist(), "position": list(map(str, start[order]))}
    joints = [{"joint_name": str(names[i]), "position": goal[i]} for i in named]
    request = {
        "start_state": {"joint_state": state},
        "goal_constraints": [{"joint_constraints": joints}],
    }
    problem = read_request(request, ROBOT, SceneModel(ROBOT))
    assert problem.start == pytest.approx(start)
    assert problem.goal_state == pytest.approx(np.where(np.isin(range(7), named), goal, start))


def test_a_spoilt_request_is_sound_or_refused_with_a_code():
    rng, refusals, cases = random.Random(0), [], 500
    for _ in range(cases):
        with read_or_refused(refusals, document := spoilt_value(REQUEST, rng)):
            problem = read_request(document, ROBOT, SceneModel(ROBOT))
            assert np.isfinite([problem.start, problem.goal_state]).all()
            assert problem.goals and 0 < problem.velocity_scaling <= 1
            assert_sound(problem.scene)
    assert_mixed(refusals, cases)
    assert all(error.code for error in refusals)


def cells_of(data, binary):
    model = SceneModel()
    octomap = {**OCTOMAP, "binary": binary, "resolution": 1, "data": data}
    model.apply_scene({"world": {"octomap": {"octomap": octomap}}})
    boxes = [box for thing in model.scene().objects for box in thing.shapes]
    return [[np.rint(x.pose[:3, 3] + s * x.size).astype(int) for s in (-0.5, 0.5)] for x in boxes]


@pytest.mark.parametrize("seed", range(12))
def test_a_random_octomap_gives_its_occupied_cells_once_each(seed):
    rng, binary = random.Random(seed), bool(seed % 2)
    corner = [rng.choice([-32768, -2, 1000, 32764]) for _ in range(3)]  # also at the map's edges
    block = product(*(range(x, x + 4) for x in corner))
    cells = {cell: rng.random() < seed / 10 for cell in block if rng.random() < 0.97}
    boxes = cells_of(octree(cells, binary), binary)
    covered = [cell for low, high in boxes for cell in product(*map(range, low, high))]
    assert sorted(covered) == [cell for cell, is_occupied in cells.items() if is_occupied]


@pytest.mark.parametrize("binary", [True, False])
def test_a_spoilt_octomap_stays_within_its_root_or_is_refused(binary):
    rng, refusals, cases = random.Random(0), [], 200
    whole = octree({(x, -x, x % 3): True for x in range(-3, 4)}, binary)
    for _ in range(cases):
        at = rng.randrange(len(whole))
        data = whole[:at] + rng.randbytes(rng.choice([0, 1, 1, 1, 2])) + whole[at + 1 :]
        with read_or_refused(refusals, data):
            assert np.abs(cells_of(data, binary)).max(initial=0) <= 32768
    assert_mixed(refusals, cases)


@pytest.mark.parametrize("seed", range(5))
def test_a_random_urdf_moves_as_it_is_written(tmp_path, seed):
    rng, parts, tool, q = np.random.default_rng(seed), [urdf.link("l0")], np.eye(4), []
    for number in range(1, rng.integers(3, 7)):
        kinds = ["revolute", "continuous", "prismatic", "fixed"]
        kind, (xyz, rpy, axis) = rng.choice(kinds[: 3 + (number > 1)]), rng.normal(size=(3, 3))
        words = (" ".join(map(str, x)) for x in (xyz, rpy, axis))
        ends = f"l{number - 1}", f"l{number}"
        parts += [urdf.link(ends[1]), urdf.joint(f"j{number}", *ends, kind, *words)]
        origin, motion, axis = np.eye(4), np.eye(4), axis / np.linalg.norm(axis)
        origin[:3, :3], origin[:3, 3] = Rotation.from_euler("xyz", rpy).as_matrix(), xyz
        q += [] if kind == "fixed" else [rng.uniform(-1, 1)]
        if kind == "prismatic":
            motion[:3, 3] = q[-1] * axis
        elif kind != "fixed":
            motion[:3, :3] = Rotation.from_rotvec(q[-1] * axis).as_matrix()
        tool = tool @ origin @ motion
    robot = urdf.imported(tmp_path, urdf.robot(*rng.permutation(parts))).robot
    assert robot.link_pose(q, ends[1]) == pytest.approx(tool)


def test_a_spoilt_urdf_is_sound_or_refused(tmp_path):
    rng, refusals, cases = random.Random(0), [], 150
    whole = urdf.arm(
        urdf.BALL,
        urdf.link("tool", more=urdf.inertial()),
        urdf.joint("twin", "palm", "tool", more=f'{urdf.LIMIT}<mimic joint="wrist" offset="0.1"/>'),
    )
    words = list(re.finditer(r'(?<=[" ])[\w.-]+(?=[" ])', whole))
    for _ in range(cases):
        old, new = rng.choice(words), rng.choice([*ODD_WORDS, rng.choice(words)[0]])
        text = whole[: old.start()] + new + whole[old.end() :]
        text = spoilt_text(whole, rng) if rng.random() < 0.2 else text
        with read_or_refused(refusals, text):
            robot = urdf.imported(tmp_path, text).robot
            assert (robot.limits.lower < robot.limits.upper).all()
            assert np.isfinite(robot.sphere_centers(robot.limits.upper)).all()
    assert_mixed(refusals, cases)


def test_a_spoilt_parameter_file_is_read_or_refused(tmp_path):
    rng, refusals, cases = random.Random(0), [], 200
    defaults = yaml.safe_load((ROOT / "src/ssv_bringup/config/ssv.yaml").read_text())
    for _ in range(cases):
        node = rng.choice(list(defaults))
        name, value = rng.choice(list(defaults[node]["ros__parameters"].items()))
        document = {node: {"ros__parameters": {name: value}}}
        text = rng.choice(
            [yaml.dump(spoilt_value(document, rng)), spoilt_text(yaml.dump(document), rng)]
        )
        (tmp_path / "mine.yaml").write_text(text)
        with read_or_refused(refusals, text):
            parameter_file.read(tmp_path / "mine.yaml")
    assert_mixed(refusals, cases)
