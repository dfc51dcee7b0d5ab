"""The URDF and SRDF that are generated for MoveIt's clients, and the groups of other SRDFs."""

import numpy as np
import pinocchio
import pytest
from pymoveit2 import RobotDescription

from ssv_core import InvalidArgumentError, Robot
from ssv_core.moveit.description import to_srdf, to_urdf
from ssv_core.moveit.groups import Groups, parse

SRDF = """<robot name="fetch">
  <group name="arm"><chain base_link="torso_lift_link" tip_link="wrist_roll_link"/></group>
  <group name="all"><joint name="torso_lift_joint"/><group name="arm"/><group name="all"/></group>
  <group name="gripper"><link name="gripper_link"/></group>
</robot>"""


@pytest.mark.parametrize("name", ["fr3", "panda", "ur5", "fetch"])
def test_pinocchio_and_pymoveit2_read_the_same_robot(name):
    robot = Robot.load(name).with_prefix("left_")
    urdf, srdf = to_urdf(robot), to_srdf(robot, name, robot.links, "left_")
    group = RobotDescription(urdf, srdf).moveit2_kwargs()
    assert group["joint_names"] == list(robot.joint_names)
    assert group["end_effector_name"] == Groups(robot, srdf).tip(group["group_name"])

    model = pinocchio.buildModelFromXML(urdf)
    data, state = model.createData(), pinocchio.neutral(model)
    q = np.random.default_rng(0).uniform(robot.limits.lower, robot.limits.upper)
    for joint, x in {**robot.held_joints, **dict(zip(robot.joint_names, q, strict=True))}.items():
        if model.existJointName(joint):
            slot = model.joints[model.getJointId(joint)]
            state[slot.idx_q : slot.idx_q + slot.nq] = x if slot.nq == 1 else (np.cos(x), np.sin(x))
    pinocchio.framesForwardKinematics(model, data, state)
    poses = {link: data.oMf[model.getFrameId(link)].homogeneous for link in robot.links}
    for link, pose in poses.items():
        in_base = np.linalg.solve(poses[robot.base_link], pose)
        assert in_base == pytest.approx(robot.link_pose(q, link), abs=1e-8)


def test_the_srdf_has_the_names_that_tutorials_and_frankas_programs_use():
    robot = Robot.load("fr3")
    srdf = parse(text := to_srdf(robot, "fr3", robot.links), "SRDF")
    groups = Groups(robot, text)
    assert set(groups.served) == {"fr3_arm", "fr3_manipulator", "arm", "manipulator"}
    assert groups.tip("manipulator") == "fr3_link8"
    for group in groups.served:
        states = srdf.findall(f"group_state[@group='{group}']")
        assert [state.get("name") for state in states] == ["ready", "extended"]


def test_only_groups_with_all_of_the_arms_joints_are_served():
    groups = Groups(Robot.load("fetch"), SRDF)
    assert (groups.served, groups.tip("all")) == (["all"], "wrist_roll_link")
    for name in ("arm", "gripper", "legs"):
        with pytest.raises(InvalidArgumentError, match=f"'{name}'"):
            groups.tip(name)
