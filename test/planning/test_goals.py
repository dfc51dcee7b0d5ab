"""Goals with tolerances, on any link or on some joints, and joints that turn without end."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ssv_core import (
    Box,
    Constraints,
    Cylinder,
    JointConstraint,
    OrientationConstraint,
    PositionConstraint,
    Scene,
    Sphere,
    SsvError,
)
from ssv_planner import Planner, Status
from ssv_planner.motion import Motion
from support import descriptions
from support.constraints import DOWN, tilt, upright
from support.paths import FR3, LEFT, READY, RIGHT, assert_safe, balls, box, planner, shifted

TIP = FR3.tip_link


def within(*regions, link=TIP, **options):
    return Constraints(positions=[PositionConstraint(link, regions, **options)])


def end_of(goal, scene=None, start=READY, **options):
    result = planner().plan(start, goal, scene or Scene(), **options)
    assert_safe(result, [start, result.waypoints[-1]], scene or Scene())
    return result.waypoints[-1]


@pytest.mark.parametrize("name", ["fr3_link8", "fr3_link4", "fr3_leftfinger"])
def test_a_pose_for_a_tool_on_any_link(name):
    tool = shifted([0.02, 0, 0.1])
    tool[:3, :3] = Rotation.from_rotvec([0.3, 0.2, 1]).as_matrix()
    pose = FR3.link_pose(RIGHT + 0.2, name) @ tool
    end = end_of(Constraints.from_pose(name, pose, link_from_tool=tool))
    np.testing.assert_allclose(FR3.link_pose(end, name) @ tool, pose, atol=1e-5)


def test_a_regions_middle_is_taken_if_it_is_free():
    end = end_of(within(Box([0.2, 0.2, 0.2], pose=shifted([0.4, 0.3, 0.3]))))
    np.testing.assert_allclose(FR3.link_pose(end)[:3, 3], [0.4, 0.3, 0.3], atol=1e-5)


@pytest.mark.parametrize("shape", [Box([0.5, 0.5, 0.02]), Cylinder(0.25, 0.02), Sphere(0.25)])
def test_a_region_whose_middle_is_blocked(shape):
    middle = np.array([0.5, 0, 0.1])
    goal = replace(
        within(replace(shape, pose=shifted(middle))), orientations=upright().orientations
    )
    end = end_of(goal, Scene().with_objects(box("can", middle, [0.06, 0.06, 0.3])))
    offset = FR3.link_pose(end)[:3, 3] - middle
    if isinstance(shape, Sphere):
        assert np.linalg.norm(offset) <= 0.25
    else:
        assert abs(offset[2]) <= 0.01
        assert np.linalg.norm(offset[:2], np.inf if isinstance(shape, Box) else 2) <= 0.25
    assert tilt([end]) <= 0.1


def test_any_region_and_any_goal_will_do():
    far, near = (Sphere(0.01, pose=shifted(x)) for x in ([2, 0, 0], [0.3, -0.3, 0.5]))
    for goal in (within(far, near), [within(far), within(near)]):
        assert np.linalg.norm(FR3.link_pose(end_of(goal))[:3, 3] - near.pose[:3, 3]) <= 0.01
    refused = planner().plan(READY, within(far), Scene())
    assert refused.status is Status.NO_IK_SOLUTION and TIP in refused.message


def test_an_orientation_alone():
    wanted = Rotation.from_euler("y", 90, degrees=True).as_matrix()
    end = end_of(Constraints(orientations=[OrientationConstraint(TIP, wanted)]))
    np.testing.assert_allclose(FR3.link_pose(end)[:3, :3], wanted, atol=1e-5)


def test_joints_that_a_goal_does_not_name_stay_unless_they_must_move():
    goal = Constraints([JointConstraint("fr3_joint1", 1.0)])
    np.testing.assert_array_equal(end_of(goal), LEFT)
    end = end_of(goal, balls([FR3.link_pose(LEFT)[:3, 3]], 0.05))
    assert end[0] == 1 and np.abs(end - LEFT).max() > 0.1


def test_a_joint_goal_uses_its_tolerance():
    def goal(first, tolerance):
        others = map(JointConstraint, FR3.joint_names[1:], READY[1:])
        return Constraints([JointConstraint("fr3_joint1", first, tolerance, tolerance), *others])

    scene = balls([FR3.link_pose(LEFT, "fr3_hand")[:3, 3]], 0.01)
    assert planner().plan(RIGHT, goal(1, 1e-3), scene).status is Status.GOAL_IN_COLLISION
    assert 0.2 <= end_of(goal(1, 0.8), scene, RIGHT)[0] < 0.9
    assert 2.5 <= end_of(goal(3, 0.5))[0] < FR3.limits.upper[0]
    with pytest.raises(SsvError, match="goal, fr3_joint1"):
        planner().plan(READY, goal(3.5, 0.1), Scene())


def test_a_start_that_meets_the_goal_stays():
    result = planner().plan(READY, upright(), Scene(), timed=True)
    assert result.ok and np.ptp(result.trajectory.positions, axis=0).max() == 0


def test_a_joint_off_the_chain_cannot_be_moved():
    goal = Constraints(
        [JointConstraint("fr3_joint1", 1), JointConstraint("fr3_finger_joint1", 0.01)]
    )
    with pytest.raises(SsvError, match="would move 'fr3_finger_joint1'"):
        planner().plan(READY, goal, Scene())
    assert planner().plan(READY, goal, Scene(joint_positions={"fr3_finger_joint1": 0.01})).ok


def test_a_goal_and_a_line_for_a_finger_follow_its_joint():
    closed, finger = {"fr3_finger_joint1": 0.0}, "fr3_leftfinger"
    posed, scene = FR3.with_joint_positions(closed), Scene(joint_positions=closed)
    pose = shifted([0.1, 0.1, 0]) @ FR3.link_pose(READY, finger)
    for result in (
        planner().plan(READY, Constraints.from_pose(finger, pose), scene),
        planner().line(READY, pose, scene, link=finger),
    ):
        np.testing.assert_allclose(posed.link_pose(result.waypoints[-1], finger), pose, atol=1e-5)


def test_ik_with_and_without_a_scene():
    pose = FR3.link_pose(LEFT, "fr3_link8")
    goal, scene = Constraints.from_pose("fr3_link8", pose), balls([pose[:3, 3]], 0.05)
    assert len(planner().solve_ik(goal, READY, scene)) == 0
    elbow = Constraints([JointConstraint("fr3_joint3", -0.5, 0.1, 0.1)])
    solutions = planner().solve_ik(goal, READY, constraints=elbow)
    assert len(solutions) and (np.abs(solutions[:, 2] + 0.5) <= 0.1 + 1e-9).all()
    np.testing.assert_allclose(FR3.link_pose(solutions[0], "fr3_link8"), pose, atol=1e-4)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: JointConstraint("j", np.nan), "NaN"),
        (lambda: JointConstraint("j", 0, -1), "negative"),
        (lambda: PositionConstraint(TIP, []), "no regions"),
        (lambda: OrientationConstraint(TIP, 2 * DOWN), "orientation is not a rigid"),
        (lambda: OrientationConstraint(TIP, DOWN, parameterization="zyx"), "zyx"),
        (lambda: Constraints(upright().orientations), "JointConstraint"),
        (lambda: end_of(Constraints()), "empty"),
        (lambda: end_of(within(Sphere(1), link="paw")), "'paw'"),
        (lambda: end_of(Constraints([JointConstraint("knee", 0)])), "'knee'"),
        (lambda: end_of(LEFT, path_constraints=[upright()]), "Expected Constraints"),
    ],
)
def test_bad_constraints(make, cause):
    with pytest.raises(SsvError, match=cause):
        make()


@pytest.fixture(scope="module")
def turret(tmp_path_factory):
    return Planner(descriptions.turret(tmp_path_factory.mktemp("turret")), "exact")


def test_a_short_arm_meets_a_pose_within_its_tolerances(turret):
    pose = turret.robot.link_pose([1.0, 0.5])
    pose[:3, :3] = pose[:3, :3] @ Rotation.from_euler("x", 0.005).as_matrix()
    assert turret.plan([0, 0], pose, Scene()).status is Status.NO_IK_SOLUTION
    goal = Constraints.from_pose("tip", pose, orientation_tolerance=0.01)
    assert turret.plan([0, 0], goal, Scene()).waypoints[-1] == pytest.approx([1, 0.5], abs=0.01)


@pytest.mark.parametrize("turns", [0, 1, -7])
def test_an_endless_joint_takes_the_short_way(turret, turns):
    start, goal = np.array([3.1 + 2 * np.pi * turns, 0]), np.array([-3.1, 0])
    goals = goal, turret.robot.link_pose(goal), Constraints([JointConstraint("turn", -3.1)])
    post = balls([[0.2, 0, 0.2]], 0.05)
    results = [turret.plan(start, x, post, timed=True) for x in goals]
    for result in (*results, turret.check([start, goal], post), turret.refine([start, goal], post)):
        assert result.ok
        assert result.waypoints[[0, -1], 0] - start[0] == pytest.approx([0, 0.0832], abs=1e-3)


def test_an_endless_joint_takes_the_long_way_if_it_must(turret):
    post = balls([[0.2, 0, 0.2]], 0.05)
    result = turret.plan([20 * np.pi + 1, 0], [-1, 0], post)
    assert result.ok and np.ptp(result.waypoints[:, 0]) == pytest.approx(2 * np.pi - 2)
    assert turret.check(result.waypoints, post).ok


def test_a_path_may_be_one_point():
    assert planner().check([LEFT], Scene(), timed=True).ok and planner().refine([LEFT], Scene()).ok
    assert not planner().check([LEFT], balls([FR3.link_pose(LEFT)[:3, 3]], 0.05)).ok


def test_check_holds_a_trajectory_to_the_limits():
    motion = planner().plan(LEFT, RIGHT, Scene(), timed=True).trajectory.motion
    assert planner().check(motion, Scene()).ok
    nudge = np.array([READY, READY + 0.02])
    for quick, kind in (
        (motion._replace(times=0.9 * motion.times), "acceleration"),
        (Motion.through(np.array([LEFT, RIGHT]), [0, 0.5]), "velocity"),
        (Motion.through(nudge, [0, 0.05], 0 * nudge), "acceleration"),
        (Motion.through(nudge[[0, 1, 0]], [0, 0.02, 0.04]), "acceleration"),
    ):
        result = planner().check(quick, Scene())
        assert result.status is Status.OUT_OF_LIMITS and f"'s {kind} is" in result.message
