"""Joints off the chain, which no plan moves, are followed wherever they stand."""

from dataclasses import replace

import numpy as np
import pytest

from ssv_core import InvalidArgumentError, Robot, Scene
from ssv_core.importing.importer import ImportOptions, import_robot
from ssv_core.robot_folder import write_robot
from ssv_planner import Planner, Status


def link(name):
    shape = '<origin xyz="0.15 0 0"/><geometry><sphere radius="0.05"/></geometry>'
    return f'<link name="{name}"><collision>{shape}</collision></link>'


def joint(parent, child, kind, xyz, axis, more=""):
    return f"""<joint name="{child}_joint" type="{kind}"><parent link="{parent}"/>
    <child link="{child}"/><origin xyz="{xyz}" rpy="0 0 0.3"/><axis xyz="{axis}"/>
    <limit lower="-3" upper="3" velocity="1" effort="1"/>{more}</joint>"""


MIMIC = '<mimic joint="other_joint" multiplier="-0.5"/>'
URDF = "".join([
    '<robot name="two"><link name="base"/>',
    *map(link, ("arm", "tool", "other", "slide", "twin")),
    joint("base", "arm", "revolute", "0 0 0.3", "0 0 1"),
    joint("arm", "tool", "revolute", "0.3 0 0", "0 0 1"),
    joint("base", "other", "revolute", "0.85 0 0.3", "0 0 1"),
    joint("other", "slide", "prismatic", "0.2 0 0", "0.6 0 0.8"),
    joint("slide", "twin", "revolute", "0.1 0 0", "0 1 0", MIMIC),
    "</robot>",
])  # fmt: skip


def imported(folder, **hold):
    (folder / "arm.urdf").write_text(URDF)
    write_robot(
        import_robot(folder / "arm.urdf", ImportOptions(tip="tool", hold=hold)).robot, folder
    )
    return Robot.load(folder)


def test_moving_them_is_the_same_as_importing_them_there(tmp_path):
    there = {"other_joint": 1.1, "slide_joint": -0.2}
    wanted, robot = imported(tmp_path, **there), imported(tmp_path, other_joint=-0.4)
    for moved in (
        robot.with_joint_positions(there),
        robot.with_joint_positions({"other_joint": 2.0}).with_joint_positions(there),
    ):
        assert moved.held_joints == pytest.approx(wanted.held_joints)
        np.testing.assert_allclose(moved.spheres.centers, wanted.spheres.centers, atol=1e-9)
        np.testing.assert_allclose(
            moved.link_pose([0, 0], "twin"), wanted.link_pose([0, 0], "twin"), atol=1e-9
        )


def test_a_second_arm_in_the_way_is_met_and_planned_round(tmp_path):
    planner, swing = Planner(imported(tmp_path), "exact"), np.array([[-1.2, -0.3], [0.6, -0.3]])
    across = replace(Scene(), joint_positions={"other_joint": 2.84})
    assert planner.check(swing, Scene()).ok
    assert planner.check(swing, across).status is Status.COLLISION
    assert planner.check(planner.plan(*swing, across).waypoints, across).ok


def test_one_that_cannot_be_followed_is_refused_by_name(tmp_path):
    robot = imported(tmp_path, arm_joint=0.0)
    assert robot.with_joint_positions({"arm_joint": 0.001}) is robot
    for name, words in (("arm_joint", "holds it at 0"), ("tool_joint", "off the chain")):
        with pytest.raises(InvalidArgumentError, match=f"{name}.*{words}"):
            robot.with_joint_positions({name: 0.5})
