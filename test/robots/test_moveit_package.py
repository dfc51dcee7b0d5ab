"""What a MoveIt configuration package adds to a description: its joint limits and named states."""

import math

import pytest
import yaml

from ssv_bringup import cli
from ssv_core import Robot, Scene, SsvError
from ssv_planner import Planner, Status
from support.descriptions import arm, imported, robot

LIMITS = """
default_velocity_scaling_factor: 0.1
joint_limits:
  shoulder: {min_position: -1, max_position: !degrees 45, has_velocity_limits: true,
             max_velocity: 8e-1, has_acceleration_limits: true, max_acceleration: 9.0}
  elbow: {min_position: -3.0, has_velocity_limits: true, max_velocity: 2.5,
          has_acceleration_limits: false, max_acceleration: 0}
  wrist: {has_position_limits: false, min_position: 0, max_position: 0,
          has_jerk_limits: true, max_jerk: 40}
  finger: {}
"""


def state(name, group, **positions):
    joints = "".join(f'<joint name="{k}" value="{x}"/>' for k, x in positions.items())
    return f'<group_state name="{name}" group="{group}">{joints}</group_state>'


def package(folder, *states, srdf="config/toy.srdf", limits=("config/joint_limits.yaml",)):
    for name, text in {srdf: robot(*states), **dict.fromkeys(limits, LIMITS)}.items():
        (folder / name).parent.mkdir(exist_ok=True, parents=True)
        (folder / name).write_text(text)
    return folder / srdf


@pytest.mark.parametrize("srdf", ["config/toy.srdf", "srdf/toy.srdf"])
def test_the_stricter_of_both_files_limits_is_kept(tmp_path, srdf):
    ours, _, notes = imported(tmp_path, arm(), srdf=package(tmp_path, srdf=srdf))
    assert ours.limits.lower.tolist() == [-1, -2, -2]
    assert ours.limits.upper.tolist() == [math.pi / 4, 2, 2]
    assert ours.limits.velocity.tolist() == [0.8, 1.5, 1.5]
    assert ours.limits.acceleration.tolist() == [9, 5, 5]
    assert ours.limits.jerk.tolist() == [1000, 1000, 40]
    assert "joint_limits.yaml" in notes[0] and "finger" in notes[1]


def test_no_plan_leaves_the_range_of_a_file_that_was_named(tmp_path):
    wrapped = {"shoulder": {"max_position": 0.5}}
    for key in ("joint_limits", "robot_description_planning", "ros__parameters", "/**"):
        wrapped = {key: wrapped}
    (file := tmp_path / "cell.yaml").write_text(yaml.safe_dump(wrapped))
    (urdf := tmp_path / "toy.urdf").write_text(arm())
    words = ["robot", "import", urdf, "--joint-limits", file, "--out", tmp_path / "out"]
    assert cli.main(list(map(str, words))) == 0
    planner = Planner(Robot.load(tmp_path / "out"), "exact")
    assert planner.plan([0, 0, 0], [0.4, 0, 0], Scene()).ok
    assert planner.plan([0, 0, 0], [0.6, 0, 0], Scene()).status is Status.OUT_OF_LIMITS


def test_among_several_files_none_is_guessed(tmp_path):
    files = [f"config/{model}/joint_limits.yaml" for model in ("five", "six")]
    ours, _, notes = imported(tmp_path, arm(), srdf=package(tmp_path, limits=files))
    assert ours.limits.lower[0] == -2
    assert all(file in notes[0] for file in files) and "--joint-limits" in notes[0]


def test_a_file_of_that_name_that_is_not_moveits_is_named_and_passed_over(tmp_path):
    srdf = package(tmp_path)
    srdf.with_name("joint_limits.yaml").write_text("shoulder: {limit: {lower: -1}}")
    assert "joint_limits.yaml has no section" in imported(tmp_path, arm(), srdf=srdf).notes[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("limits: {}", "no section 'joint_limits'"),
        ("joint_limits: [elbow]", "a section for each joint"),
        ("joint_limits: {elbow: 3}", "joint 'elbow' must hold names"),
        ("joint_limits: {left_elbow: {}}", "another robot or prefix.*left_elbow"),
        ("joint_limits: {elbow: {has_jerk_limits: true}}", "lacks max_jerk"),
        ("joint_limits: {elbow: {has_jerk_limits: 'no'}}", "true or false"),
        ("joint_limits: {elbow: {has_jerk_limits: true, max_jerk: 0}}", "must be positive"),
        ("joint_limits: {elbow: {max_position: .nan}}", "finite number"),
        ("joint_limits: {elbow: {max_position: !degrees wide}}", "not valid YAML"),
        ("joint_limits: {elbow: {min_position: 90}}", "'elbow' 90 to 2, which leaves nothing"),
    ],
)
def test_a_wrong_file_is_refused_with_its_fault(tmp_path, text, words):
    (file := tmp_path / "joint_limits.yaml").write_text(text)
    with pytest.raises(SsvError, match=words):
        imported(tmp_path, arm(), joint_limits=file)


def test_states_of_one_name_are_not_blended(tmp_path):
    srdf = package(
        tmp_path,
        state("home", "whole", shoulder=0.1, elbow=0.2, wrist=0.3),
        state("home", "forearm", elbow=1.0, wrist=1.0),
        state("parts", "upper", shoulder=0.1),
        state("parts", "forearm", elbow=1.0, wrist=1.0),
        state("far", "whole", shoulder=1.5, elbow=0.0, wrist=0.0),
    )
    ours, _, notes = imported(tmp_path, arm(), srdf=srdf)
    assert {k: q.tolist() for k, q in ours.named_states.items()} == {"home": [0.1, 0.2, 0.3]}
    assert any("'far'" in note and "limits of shoulder" in note for note in notes)
    forearm = imported(tmp_path, arm(), srdf=srdf, base="upper").robot
    assert forearm.named_states["home"].tolist() == [1.0, 1.0]
