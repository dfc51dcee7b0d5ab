"""`ssv plan`."""

import argparse
from pathlib import Path

import numpy as np
import pytest
import yaml

from ssv_bringup.commands import plan
from ssv_core import Robot, SsvError
from ssv_core.kinematics import body_poses
from ssv_planner.motion import Motion
from support.moveit import GOAL, START

DATA = Path(__file__).parent / "data"
SCENE, REQUEST = DATA / "scene.yaml", DATA / "request.yaml"


def run(*arguments):
    parser = argparse.ArgumentParser()
    plan.add_arguments(parser)
    return plan.run(parser.parse_args(map(str, arguments)))


def test_it_plans_round_the_post_and_saves_a_robot_trajectory(tmp_path, capsys):
    assert run(SCENE, REQUEST, "--out", tmp_path / "out.yaml") == 0
    assert capsys.readouterr().out.startswith("SUCCESS")
    robot = Robot.load("fr3")
    saved = yaml.safe_load((tmp_path / "out.yaml").read_text())["joint_trajectory"]
    assert saved["joint_names"] == list(robot.joint_names)
    q, dq, ddq, stamps, efforts = zip(*(point.values() for point in saved["points"]), strict=True)
    assert 1 < np.abs(efforts).max() < 87
    knots = [stamp["sec"] + 1e-9 * stamp["nanosec"] for stamp in stamps]
    motion = Motion.through(*map(np.array, (q, knots, dq, ddq)))
    times = np.linspace(0, motion.times[-1], 1000)
    assert motion.at(times[[0, -1]]) == pytest.approx(np.array([START, GOAL]))
    assert (np.abs(motion.derivative().at(times)) <= 0.5 * robot.limits.velocity).all()
    links = [robot.links[name].body for name in robot.hulls]
    poses = body_poses(robot.chain, motion.at(times[::5]))
    for body, hulls in zip(links, robot.hulls.values(), strict=True):
        placed = poses[:, body, :3, :3] @ hulls.vertices.T + poses[:, body, :3, 3:]
        x, y, z = placed.swapaxes(0, 1)
        assert ((np.hypot(x - 0.5, y) > 0.04) | (z > 0.5)).all()


def test_no_plan_is_status_1_and_writes_nothing(tmp_path, capsys):
    request = tmp_path / "request.yaml"
    request.write_text(REQUEST.read_text().replace("position: 0.9", "position: 0"))
    assert run(SCENE, request, "--out", tmp_path / "out.yaml") == 1
    assert "'post'" in capsys.readouterr().out
    assert not (tmp_path / "out.yaml").exists()


def test_it_does_not_overwrite_its_input(tmp_path):
    request = tmp_path / "request.yaml"
    request.write_text(REQUEST.read_text())
    with pytest.raises(SsvError, match="overwrite"):
        run(SCENE, request, "--out", request)
