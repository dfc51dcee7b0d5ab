"""Users' text stays text."""

from pathlib import Path

import numpy as np
import pytest
import yaml

from ssv_bringup import cli
from ssv_core import Box, Robot, Scene, SceneObject
from ssv_core.text import printable
from ssv_planner import Mpc, Planner
from support import descriptions as urdf

REQUEST = Path(__file__).parents[1] / "moveit/data/request.yaml"
NAME = "wall\r\x1b[1A\nSUCCESS\x9b\u202e"


def assert_plain(output):
    assert all(line.isprintable() for line in output.split("\n"))
    assert r"\nSUCCESS\x9b" in output


def test_only_what_cannot_be_shown_is_spelt_out():
    assert printable("Tür 'a' 箱 C:\\b") == "Tür 'a' 箱 C:\\b"
    assert printable("a\tb\udc80") == r"a\tb\udc80"
    short = printable("Object '" + "\0" * 10**6 + "' has no shapes")
    assert short.startswith("Object") and short.endswith("has no shapes") and len(short) < 1000


def test_a_result_spells_a_name_out_in_its_message_but_not_in_its_field():
    robot, scene = Robot.load("fr3"), Scene(objects=[SceneObject(NAME, [Box([1, 1, 1])])])
    ready = robot.named_states["ready"]
    result = Planner(robot).check([ready, ready], scene)
    assert result.obstacle == NAME
    assert_plain(result.message)
    assert_plain(Mpc(robot).step(0.0, ready, np.zeros(7), ready + 0.1, scene).message)


@pytest.mark.parametrize(("size", "status"), [(1, 1), (-1, 2)])
def test_ssv_plan_shows_an_id_as_text(tmp_path, capsys, size, status):
    thing = {"id": NAME, "primitives": [{"type": "box", "dimensions": [1, 1, size]}]}
    (tmp_path / "scene.yaml").write_text(yaml.dump(thing))
    assert cli.main(["plan", str(tmp_path / "scene.yaml"), str(REQUEST)]) == status
    assert_plain("".join(capsys.readouterr()))


def test_ssv_robot_import_shows_a_link_as_text(tmp_path, capsys):
    (tmp_path / "a.urdf").write_text(urdf.arm().replace("palm", "a&#13;&#10;SUCCESS&#155;"))
    assert cli.main(["robot", "import", str(tmp_path / "a.urdf"), "--out", str(tmp_path)]) == 0
    assert_plain("".join(capsys.readouterr()))
