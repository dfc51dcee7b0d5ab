"""Octomaps as obstacles."""

from itertools import product

import numpy as np
import pytest

from ssv_core import Robot, Scene, SceneError
from ssv_core.moveit.model import SceneModel
from support.moveit import octomap, octree, pose

BLOCK = set(product(range(4, 8), range(-4, 0), range(4)))  # which prunes to one leaf
SCATTERED = set(map(tuple, np.random.default_rng(0).integers(-3, 3, (90, 3)).tolist()))
CELLS = dict.fromkeys(product(range(-3, 3), repeat=3), False) | dict.fromkeys(
    BLOCK | SCATTERED, True
)


def applied(message):
    model = SceneModel(Robot.load("fr3"))
    model.apply_scene(message)
    return model


@pytest.mark.parametrize(
    ("binary", "kind", "colour"),
    [(True, "OcTree", b""), (False, "OcTree", b""), (False, "ColorOcTree", b"\xff\x80\x01")],
)
def test_the_boxes_are_exactly_the_occupied_cells(binary, kind, colour):
    message = octomap(octree(CELLS, binary, colour), id=kind, binary=binary, resolution=0.1)
    message.world.octomap.origin = pose(1, 2, 3, yaw=np.pi / 2)
    model = applied(message)
    [obstacle], covered = model.scene().objects, []
    for box in obstacle.shapes:
        assert box.pose[:3, 0] == pytest.approx([0, 1, 0])
        center = (box.pose[:3, 3] - (1, 2, 3)) @ box.pose[:3, :3]
        low, high = (np.rint((center + x * box.size) / 0.1).astype(int) for x in (-0.5, 0.5))
        covered += product(*map(range, low, high))
    assert sorted(covered) == sorted(BLOCK | SCATTERED)
    assert len(obstacle.shapes) < len(SCATTERED)
    assert not model.still_scene().objects
    first = model.scene()
    model.apply_scene(message)
    assert model.scene() is first


def test_a_saved_map_is_read(tmp_path):
    data = np.frombuffer(octree({(0, -1, 2): True}, binary=True), np.int8).tolist()
    text = f"{{binary: true, id: OcTree, resolution: 0.5, data: {data}}}"
    (tmp_path / "scene.yaml").write_text(f"world: {{octomap: {{octomap: {text}}}}}")
    [box] = Scene.from_moveit_yaml(tmp_path / "scene.yaml").objects[0].shapes
    assert (box.pose[:3, 3].tolist(), box.size.tolist()) == ([0.25, -0.25, 1.25], [0.5] * 3)


@pytest.mark.parametrize("binary", [True, False])
def test_a_map_of_free_cells_holds_nothing(binary):
    message = octomap(octree({(1, 1, 1): False}, binary), binary=binary, resolution=0.1)
    assert not [x for thing in applied(message).scene().objects for x in thing.shapes]


@pytest.mark.parametrize(
    ("data", "fields", "words"),
    [
        (octree(CELLS)[:-3], {}, "cut short"),
        (octree(CELLS) + bytes(5), {}, "no octree"),
        (b"\x03\x00" * 40, {"binary": True}, "no octree"),
        (octree(CELLS), {"id": "OcTreeStamped"}, "must be OcTree or ColorOcTree"),
        (octree(CELLS), {"resolution": 0.0}, "above zero"),
    ],
    ids=["short", "long", "deep", "kind", "resolution"],
)
def test_a_broken_map_is_refused(data, fields, words):
    with pytest.raises(SceneError, match=f"octomap.*{words}"):
        applied(octomap(data, **{"resolution": 0.1, **fields})).scene()
