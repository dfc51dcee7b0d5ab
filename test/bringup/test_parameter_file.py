import math
from pathlib import Path

import pytest
import rclpy

from ssv_bringup import drivers, parameter_file, table
from ssv_core.ros.parameters import ParameterError, from_values
from support.probe_node import ProbeParameters

ROOT = Path(__file__).parents[2]
DEFAULT_FILE = ROOT / "src/ssv_bringup/config/ssv.yaml"


def test_the_file_and_its_page_are_in_step_with_the_nodes():
    advice = "Run `python -m ssv_bringup.parameter_file`"
    assert DEFAULT_FILE.read_text() == parameter_file.default_file(), advice
    assert (ROOT / "docs/parameters.md").read_text() == parameter_file.manual_page(), advice


def test_the_default_file_changes_nothing():
    layer = parameter_file.read(DEFAULT_FILE)
    for with_file, without in zip(table.simulation(layer), table.simulation(), strict=True):
        assert parameter_file.check(with_file.name, with_file.ros_parameters) == (
            parameter_file.check(without.name, without.ros_parameters)
        )


@pytest.mark.parametrize(
    "file", [DEFAULT_FILE, *sorted(ROOT.glob("src/*/*/profiles/*.yaml"))], ids=lambda x: x.stem
)
def test_ross_own_parser_takes_the_files_that_are_shipped(file):
    """It is stricter than PyYAML: it refuses aliases, for one."""
    context = rclpy.Context()
    context.init(["--ros-args", "--params-file", str(file)], initialize_logging=False)
    assert context.ok()
    context.shutdown()


@pytest.mark.parametrize("driver", drivers.NAMES)
def test_a_profile_gives_every_node_the_same_names(driver):
    cell, planner, mpc = (
        parameter_file.check(node.name, node.ros_parameters)
        for node in table.nodes(["cell", "planner", "mpc"], drivers.profile(driver))
    )
    assert cell.trajectory_topic == planner.trajectory_topic == mpc.trajectory_topic
    assert cell.gripper_action == planner.gripper_action
    assert (cell.servo_lag, cell.speed_scaling_topic) == (mpc.servo_lag, mpc.speed_scaling_topic)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_sections_may_be_written_in_any_of_ross_ways(tmp_path, encoding):
    text = """
/**:
  ros__parameters: {scene_file: table.yaml}
/**:
  mpc:
    ros__parameters: {delta: 1e-3}
/left/ssv/tracker:
  ros__parameters: {max_coast: 2}
planner:
  ros__parameters:
"""
    (tmp_path / "mine.yaml").write_text(text, encoding, newline="\r\n")
    assert parameter_file.read(tmp_path / "mine.yaml") == {
        "*": {"scene_file": str(tmp_path / "table.yaml")},
        "mpc": {"delta": 0.001},
        "tracker": {"max_coast": 2},
        "planner": {},
    }


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("/**/mcp: {ros__parameters: {delta: 0.1}}", "Unknown node 'mcp'; did you mean 'mpc'"),
        ("mpc: {ros__parameters: {max_velocty: 0.1}}", "mpc: Unknown parameter 'max_velocty'"),
        ("mpc: {ros__parameters: {delta: 0.9}}", "mpc: Parameter 'delta' is 0.9"),
        ("mpc: {ros_parameters: {delta: 0.1}}", "'mpc/ros_parameters/delta' must stand under"),
        ("mpc: {ros__parameters: [1]}", "must hold names and values"),
        ("mpc: [", "line 1"),
        ("mpc: {ros__parameters: {delta: 2026-02-30}}", "day is out of range"),
        ("mpc: {ros__parameters: {delta: 2026-02-03}}", "'delta' is .* must be a number"),
        ("mpc: {ros__parameters: {? [delta] : 1}}", "a key must be a name"),
        ("mpc: {ros__parameters: {delta: 1%s}}" % ("0" * 400), "must be finite"),
        ("cell: {ros__parameters: {cloud_topics: [/my camera]}}", "must be a ROS name"),
        ("cell: {ros__parameters: {cloud_topics: {a: b}}}", "must be text"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, words):
    (tmp_path / "mine.yaml").write_text(text)
    with pytest.raises(ParameterError, match=rf"mine\.yaml: .*{words}"):
        parameter_file.read(tmp_path / "mine.yaml")


@pytest.mark.parametrize(
    ("name", "value", "expected"),
    [
        ("rate", "fast", "a number"),
        ("rate", True, "a number"),
        ("rate", math.nan, "finite"),
        ("count", 1.5, "a whole number"),
        ("mode", "other", "one of joints, tf"),
        ("names", [1], "text"),
        ("offsets", [0.0, 2.0], "-1 to 1 m"),
    ],
)
def test_a_wrong_value_is_told_what_would_be_right(name, value, expected):
    with pytest.raises(ParameterError, match=f"'{name}' is .*; it must be {expected}$"):
        from_values(ProbeParameters, {name: value})


def test_values_are_taken_as_people_write_them():
    settings = from_values(ProbeParameters, {"rate": 20, "names": "only", "offsets": [""]})
    assert settings == ProbeParameters(rate=20.0, names=("only",), offsets=())
