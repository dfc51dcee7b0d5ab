"""The robots that ship."""

import numpy as np
import pytest

from ssv_core import Robot
from support.paths import own_gap


@pytest.mark.parametrize(("name", "joints"), [("fr3", 7), ("panda", 7), ("ur5", 6), ("fetch", 8)])
def test_each_is_small_and_free_in_its_named_states(name, joints):
    robot = Robot.load(name)
    assert len(robot.joint_names) == joints
    assert len(robot.spheres.radii) <= 200
    assert sum(file.stat().st_size for file in robot.folder.glob("*.*")) < 3e6
    assert len(robot.hulls) >= joints
    states = [q for key, q in robot.named_states.items() if key != "transport"]
    assert own_gap(np.array(states or [np.zeros(joints)]), robot) > 0


def test_the_fr3_is_ready_where_franka_says():
    robot = Robot.load("fr3")
    pose = robot.link_pose(robot.named_states["ready"])
    np.testing.assert_allclose(pose[:3, 3], [0.3069, 0, 0.4869], atol=2e-4)
    np.testing.assert_allclose(pose[:3, :3], np.diag([1, -1, -1]), atol=1e-9)
    assert robot.held_joints == {"fr3_finger_joint1": 0.04, "fr3_finger_joint2": 0.04}


def test_the_fr3_brakes_by_the_stricter_of_its_two_curves():
    limits = Robot.load("fr3").limits
    q = np.array([2.7, 0, 2.8, -1.5, 0, 2, 0])
    _, up = limits.velocity_bounds(q)
    assert up[0] == pytest.approx(np.sqrt(12 * (2.7501 - 2.7)) - 0.30)  # before system image 5.9
    assert up[2] == pytest.approx(np.sqrt(7 * (2.9007 - 2.8)) - 0.2005)  # since
    assert up[1] == 2.62
