"""Imported kinematics and dynamics against Pinocchio's reading of the same URDF."""

from xml.etree.ElementTree import tostring

import numpy as np
import pinocchio as pin
import pytest

from ssv_core import Robot
from ssv_core.dynamics import GRAVITY, holding_efforts, inverse_dynamics
from ssv_core.importing.packages import PackageFinder
from ssv_core.importing.xml_file import read_xml
from ssv_core.robot_folder import write_robot
from support.descriptions import LIMIT, imported, inertial, joint, link, robot


def pinocchio_state(model, values):
    q = np.zeros(model.nq)
    for name, value in values.items():
        entry = model.joints[model.getJointId(name)]
        is_continuous = entry.nq == 2
        q[entry.idx_q : entry.idx_q + entry.nq] = (
            (np.cos(value), np.sin(value)) if is_continuous else value
        )
    return q


def assert_agrees(ours, text, mimics, rng):
    """`mimics` maps a joint to (leader, multiplier, offset); Pinocchio moves each on its own."""
    model = pin.buildModelFromXML(text)
    data = model.createData()
    coupling = np.zeros((model.nv, len(ours.joint_names)))
    for name, (leader, scale, _) in ({n: (n, 1, 0) for n in ours.joint_names} | mimics).items():
        coupling[model.joints[model.getJointId(name)].idx_v, ours.joint_names.index(leader)] = scale
    for q in rng.uniform(ours.limits.lower, ours.limits.upper, (5, len(ours.joint_names))):
        values = dict(zip(ours.joint_names, q, strict=True)) | dict(ours.held_joints)
        values |= {name: k * values[leader] + b for name, (leader, k, b) in mimics.items()}
        state = pinocchio_state(model, values)
        pin.framesForwardKinematics(model, data, state)
        for name in ours.link_names:
            frame = model.getFrameId(name, pin.BODY)
            np.testing.assert_allclose(
                ours.link_pose(q, name), data.oMf[frame].homogeneous, atol=1e-9
            )
            jacobian = pin.computeFrameJacobian(model, data, state, frame, pin.LOCAL_WORLD_ALIGNED)
            np.testing.assert_allclose(ours.jacobian(q, name), jacobian @ coupling, atol=1e-9)
        drives, dq, ddq = ours.dynamics, rng.uniform(0.1, 2, len(q)), rng.normal(size=len(q))
        dq *= rng.choice([-1, 1], len(q))
        rigid = coupling.T @ pin.rnea(model, data, state, coupling @ dq, coupling @ ddq)
        np.testing.assert_allclose(
            inverse_dynamics(ours.chain, drives, q[None], dq[None], ddq[None], GRAVITY)[0],
            rigid + drives.armature * ddq + drives.damping * dq + drives.friction * np.sign(dq),
            atol=1e-8,
        )
        weight = coupling.T @ pin.computeGeneralizedGravity(model, data, state)
        held = holding_efforts(ours.chain, drives, np.array([0 * q, q]))[1]
        np.testing.assert_allclose(held, weight, atol=1e-8)


@pytest.mark.parametrize("seed", range(8))
def test_random_trees_with_every_joint_type_on_skew_axes(tmp_path, seed):
    rng = np.random.default_rng(seed)

    def skewed(name, parent, child, kind, more=LIMIT):
        xyz, rpy, axis = (
            " ".join(map(str, v)) for v in rng.normal(size=(3, 3)) * [[0.2], [2], [1]]
        )
        mass = inertial(rng.uniform(0.5, 3), xyz, axis)
        return link(child, more=mass) + joint(name, parent, child, kind, xyz, rpy, axis, more)

    kinds = rng.permutation(["revolute", "continuous", "prismatic", "fixed", "revolute"])
    parts = [skewed(f"j{k}", f"l{k}", f"l{k + 1}", kind) for k, kind in enumerate(kinds)]
    leader = f"j{list(kinds).index('revolute')}"
    mimic = '<mimic joint="{}" multiplier="{}" offset="{}"/>'.format
    parts += [
        skewed("copy", "l5", "l6", "revolute", LIMIT + mimic(leader, -0.5, 0.3)),
        skewed("last", "l6", "l7", "revolute"),
        skewed("copy_of_copy", "l2", "strut", "prismatic", LIMIT + mimic("copy", 0.2, 0.1)),
        skewed("neck", "l1", "head", "revolute"),
    ]
    text = robot(link("l0"), *parts)
    write_robot(imported(tmp_path, text, tip="l7", hold={"neck": 0.7}).robot, tmp_path / "out")
    ours = Robot.load(tmp_path / "out")

    assert ours.joint_names == (*(f"j{k}" for k in range(5) if kinds[k] != "fixed"), "last")
    assert ours.held_joints == {"neck": 0.7}
    assert_agrees(
        ours, text, {"copy": (leader, -0.5, 0.3), "copy_of_copy": (leader, -0.1, 0.16)}, rng
    )


def test_the_built_in_fr3_is_its_description(pytestconfig):
    file = pytestconfig.rootpath / "tools" / "robots" / "fr3.urdf.xacro"
    text = tostring(read_xml(file, PackageFinder(file), {"meshes": "unused"}), "unicode")
    assert_agrees(Robot.load("fr3"), text, {}, np.random.default_rng(0))
