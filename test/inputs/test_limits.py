"""Input past a limit is refused quickly, and large input below it costs little."""

import base64
import json
import resource
import sqlite3
import struct
import time
import zlib
from contextlib import closing, contextmanager
from pathlib import Path

import lz4.frame
import numpy as np
import psutil
import pytest
import trimesh
import zstandard

from ssv_bringup import parameter_file
from ssv_core import (
    Box,
    Cylinder,
    HeldObject,
    Mesh,
    Plane,
    Robot,
    Scene,
    SceneObject,
    Sphere,
    SsvError,
    input_limits,
)
from ssv_core.moveit.model import SceneModel
from ssv_core.moveit.request import read_request
from ssv_core.robot_folder import write_robot
from ssv_planner import Planner, Status
from ssv_planner.collision import held
from ssv_sim.bags import mcap_file
from ssv_sim.bags.reader import Bag
from support import descriptions as urdf

ROBOT = Robot.load("fr3")
READY = ROBOT.named_states["ready"]


@pytest.fixture(scope="module")
def planner():
    decoded(lattice(1))  # so that no kernel compiles under a cap
    return Planner(ROBOT)


@contextmanager
def capped(seconds=5.0, megabytes=500):
    """Allow that much more address space, and that much CPU time."""
    before, began = resource.getrlimit(resource.RLIMIT_AS), time.process_time()
    most = psutil.Process().memory_info().vms + megabytes * 10**6
    resource.setrlimit(resource.RLIMIT_AS, (most, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_AS, before)
    assert time.process_time() - began < seconds


@contextmanager
def refused(words):
    with capped(), pytest.raises(SsvError, match=words) as caught:
        yield
    assert len(str(caught.value)) < 1000


def at(*position):
    pose = np.eye(4)
    pose[:3, 3] = position
    return pose


def among(*shapes):
    return Scene(objects=[SceneObject("thing", shapes)])


def test_the_manual_states_every_limit():
    page = (Path(__file__).parents[2] / "docs/limits.md").read_text()
    for limit in (x for x in vars(input_limits).values() if isinstance(x, input_limits.Limit)):
        in_bytes = limit.things == "bytes"
        stated = f"{limit.most // 10**6} MB" if in_bytes else f"{limit.most:,} {limit.things}"
        assert f" {stated}" in page


def doubling(form):
    """Forty lines, each of which stands for twice the one before."""
    return "k0: &k0 {a: 1}\n" + "".join(
        f"k{i + 1}: &k{i + 1} {form.format(f'*k{i}')}\n" for i in range(40)
    )


@pytest.mark.parametrize("read", [Scene.from_moveit_yaml, parameter_file.read])
@pytest.mark.parametrize(
    ("text", "words"),
    [
        (doubling("[{0}, {0}]"), "aliases spelt out.*3,000,000 values"),
        (doubling("{{<<: [{0}, {0}]}}"), "aliases spelt out"),
        (doubling("[[[{0}]]]"), "50 levels"),
        (f"a: &a {'x' * 10**6}\nb: [{'*a, ' * 1000}]", "aliases spelt out"),
        ("world: &a [*a]", "within itself"),
        ("[" * 10**6, "nesting"),
    ],
    ids=["lists", "merges", "deep aliases", "long text", "cycle", "brackets"],
)
def test_yaml_cannot_blow_up(tmp_path, read, text, words):
    (tmp_path / "a.yaml").write_text(text)
    with refused(f"a.yaml.*{words}"):
        read(tmp_path / "a.yaml")


@pytest.mark.parametrize("read", [Scene.from_moveit_yaml, parameter_file.read])
def test_a_file_without_end_is_refused(read):
    with refused("32,000,000 bytes"):
        read("/dev/zero")


def test_aliases_in_ordinary_use_still_work(tmp_path):
    things = (
        "{id: a, primitives: &box [{type: box, dimensions: [1, 2, 3]}]}, {id: b, primitives: *box}"
    )
    (tmp_path / "a.yaml").write_text(f"world: {{collision_objects: [{things}]}}")
    _, second = Scene.from_moveit_yaml(tmp_path / "a.yaml").objects
    assert second.shapes[0].size.tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    "make",
    [
        lambda x: Cylinder(x, 1.0),
        lambda x: Cylinder(1.0, x),
        lambda x: Sphere(x),
        lambda x: Box([1, x, 1]),
        lambda x: Plane(at(x, 0, 0)),
        lambda x: Mesh(x * np.eye(3), [[0, 1, 2]]),
        lambda x: Scene.from_spheres([[0, 0, 0]], [x]),
        lambda x: Scene.from_spheres([[0, 0, 0]], [1], [min(x, 1e150) ** 2 * np.eye(3)]),
        lambda x: Scene(link_padding={"fr3_hand": x}),
    ],
)
def test_a_length_has_a_limit(make):
    make(input_limits.LENGTH)
    for length in (1.01 * input_limits.LENGTH, 1e200):
        with refused("over the limit of 100,000 m"):
            make(length)


@pytest.mark.parametrize(
    "below",
    [
        lambda z: Plane(at(9e4, -2e4, z)),
        lambda z: Cylinder(1e5, 1e5, at(0, 0, z - 5e4)),
        lambda z: Sphere(9e4, at(0, 0, z - 9e4)),
        lambda z: Box([1e5] * 3, at(0, 0, z - 5e4)),
        lambda z: Mesh([[1e5, 0, z], [-1e5, 1e5, z], [-1e5, -1e5, z]], [[0, 1, 2]]),
    ],
)
def test_a_shape_at_the_limit_is_measured_right(planner, below):
    assert planner.check([READY, READY], among(below(0.2))).status is Status.COLLISION
    clear = planner.check([READY, READY], among(below(-0.05)))
    assert clear.ok and clear.clearance == pytest.approx(0.05, abs=0.002)


def test_an_object_that_is_placed_too_far_is_named_and_can_be_removed():
    model, ball = SceneModel(ROBOT), {"type": "sphere", "dimensions": [1]}
    model.apply_object({"id": "moon", "primitives": [ball], "pose": {"position": [4e8, 0, 0]}})
    with refused(r"'moon' cannot be used.*4e\+08 m"):
        model.scene()
    model.apply_object({"id": "moon", "operation": "remove"})
    assert not model.scene().objects


def test_too_many_shapes_are_refused_every_time():
    model, ball = SceneModel(ROBOT), {"type": "sphere", "dimensions": [1]}
    with refused("collision_objects is over the limit of 50,000 shapes"):
        model.apply_world({"collision_objects": [{"id": "a", "primitives": [ball]}] * 10**6})
        model.scene()
    model.apply_world({})
    assert not model.scene().objects
    for name in "ab":
        thing = {"id": name, "header": {"frame_id": "fr3_hand"}, "primitives": [ball] * 501}
        model.apply_attached({"link_name": "fr3_hand", "object": thing})
    for _ in range(2):
        with refused("1,000 held shapes"):
            model.scene()


def test_too_many_triangles_are_refused():
    mesh = Mesh(np.eye(3), np.tile([0, 1, 2], (300_000, 1)))
    with refused("2,000,000 triangles"):
        among(*[mesh] * 7)
    with refused("500,000 held triangles"):
        Scene(held=[HeldObject("load", "fr3_hand", [mesh] * 2)])


def test_too_many_goals_are_refused():
    state = {"name": list(ROBOT.joint_names), "position": READY.tolist()}
    request = {"start_state": {"joint_state": state}, "goal_constraints": [{}] * 10**6}
    with refused("goal_constraints is over the limit of 1,000"):
        read_request(request, ROBOT, SceneModel(ROBOT))


def test_a_large_held_mesh_is_one_piece_unless_it_has_a_dent():
    ball = trimesh.creation.icosphere(6, 0.05)  # 81,920 triangles
    dented = np.array(ball.vertices)
    dented[:, 2] = np.minimum(dented[:, 2], 2 * 0.049 - dented[:, 2])  # the same area, 2 mm deep
    with capped():
        assert len(held.pieces(Mesh(ball.vertices, ball.faces)).counts) == 1
        assert len(held.pieces(Mesh(dented, ball.faces)).counts) == len(ball.faces)


def lattice(levels):
    """A binary stream of 2 * 8**levels cells that do not touch, in a cube up from the origin."""
    stream = bytes([0b10, 0b10 << 6])
    for _ in range(levels):
        stream = bytes([0xFF, 0xFF]) + stream * 8
    return bytes([0, 0b11 << 6]) + bytes([0b11, 0]) * (14 - levels) + stream


def decoded(data):
    model, octomap = SceneModel(), {"id": "OcTree", "binary": True, "resolution": 0.01}
    model.apply_scene({"world": {"octomap": {"octomap": {**octomap, "data": data}}}})
    return Scene().with_known(model.scene())


def test_an_octomap_of_half_a_million_cells_is_cheap(planner):
    with capped():
        scene = decoded(lattice(6))
        assert len(scene.objects[0].shapes) == 524_288
        assert planner.check([READY, READY], scene).obstacle == "<octomap>"
        assert planner.check([READY, READY], scene).status is Status.COLLISION


def test_an_octomap_of_too_many_cells_is_refused(planner):
    with refused("octomap.*2,000,000 occupied cells"):
        decoded(lattice(8))


def test_a_placeholder_shape_counts_as_absent(tmp_path):
    for shape in ('<box size="0 0 0"/>', '<cylinder radius="0" length="0"/>'):
        robot = urdf.imported(tmp_path, urdf.arm(shape)).robot
        assert robot.link_names.index("palm") not in robot.spheres.links


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (urdf.arm('<cylinder radius="1e200" length="1"/>'), "'palm'.*100,000 m"),
        (urdf.arm('<box size="9e4 1 1"/>'), "'palm' is 90000 m long"),
        (urdf.robot(*(urdf.link(f"l{i}", "") for i in range(1001))), "1,000 links"),
        ("<robot>" + "<!--" * 10**6, "not well-formed"),
    ],
    ids=["huge", "long", "links", "comments"],
)
def test_a_urdf_has_limits(tmp_path, text, words):
    with refused(words):
        urdf.imported(tmp_path, text)


def test_a_robots_folder_cannot_blow_up(tmp_path):
    write_robot(ROBOT, tmp_path)
    stored = json.loads((tmp_path / "robot.json").read_text())
    packed = base64.b64encode(zlib.compress(bytes(10**8), 1)).decode()
    stored["hulls"]["fr3_hand"]["vertices"] = packed
    (tmp_path / "robot.json").write_text(json.dumps(stored))
    with refused("damaged.*32,000,000 bytes"):
        Robot.load(tmp_path)


def zeros(method):
    """A gigabyte of them, in frames of a megabyte."""
    return {b"zstd": zstandard.compress, b"lz4": lz4.frame.compress}[method](bytes(10**6)) * 1000


@pytest.mark.parametrize("method", [b"zstd", b"lz4"])
def test_a_bags_chunk_cannot_blow_up(tmp_path, method):
    packed = zeros(method)
    chunk = struct.pack("<28xI", len(method)) + method + struct.pack("<Q", len(packed)) + packed
    (tmp_path / "a.mcap").write_bytes(mcap_file.MAGIC + struct.pack("<BQ", 6, len(chunk)) + chunk)
    with refused("chunk of .*a.mcap.*256,000,000 bytes"), Bag(tmp_path / "a.mcap"):
        pass


@pytest.mark.parametrize(
    ("data", "words"),
    [(zeros(b"zstd"), "256,000,000 bytes"), (zeros(b"zstd")[:4] + b"\xff" * 99, "damaged")],
    ids=["large", "damaged"],
)
def test_a_bags_packed_message_is_checked(tmp_path, data, words):
    with closing(sqlite3.connect(tmp_path / "a.db3")) as database, database:
        database.execute("CREATE TABLE topics AS SELECT 1 id, '/a' name, 'T' type")
        database.execute(
            "CREATE TABLE messages AS SELECT 1 id, 1 topic_id, 0 timestamp, ? data", [data]
        )
    with refused(f"message on /a.*{words}"), Bag(tmp_path / "a.db3") as bag:
        list(bag.records(["/a"]))


def test_a_bags_packed_file_cannot_fill_the_disk(tmp_path):
    (tmp_path / "a.mcap.zstd").write_bytes(zeros(b"zstd"))
    with refused("a.mcap.zstd, unpacked, is over the limit"), Bag(tmp_path):
        pass
