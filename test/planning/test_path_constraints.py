"""Constraints along a path, and straight lines of the tool."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ssv_core import (
    Box,
    Constraints,
    JointConstraint,
    OrientationConstraint,
    PositionConstraint,
    Scene,
    SsvError,
)
from ssv_planner import Status
from ssv_planner.motion import Motion
from ssv_planner.planning.constraints import ConstraintSet
from support.constraints import off_line, poses_of, samples, tilt, upright
from support.paths import (
    FR3,
    HAND,
    LEFT,
    READY,
    RIGHT,
    SWING,
    assert_safe,
    balls,
    box,
    dense,
    planner,
    shifted,
    tracked,
    true_clearance,
)

POST = Scene().with_objects(box("post", HAND, (0.1, 0.1, 0.3)))
NOD = np.eye(7)[5]
TOOL = FR3.link_pose(READY)


def everywhere(result):
    return np.vstack([dense(result.waypoints, 0.01), samples(result.trajectory)])


@pytest.mark.parametrize("parameterization", ["xyz_euler_angles", "rotation_vector"])
def test_slack_has_moveits_sign_and_is_a_safe_radius(parameterization):
    rng, tolerances = np.random.default_rng(0), np.array([1.5, 1.0, 2.5])
    wanted, offset = Rotation.random(2, 1).as_matrix()
    turn = OrientationConstraint("fr3_link6", wanted, tolerances, parameterization, offset)
    packed = ConstraintSet.of(FR3, Constraints(orientations=[turn]), READY, {})

    def holds(rotations):
        error = Rotation.from_matrix(wanted.T @ rotations @ offset)
        angles = error.as_rotvec() if "vector" in parameterization else error.as_euler("XYZ")
        return (np.abs(angles) <= tolerances).all(axis=1)

    states = rng.uniform(FR3.limits.lower, FR3.limits.upper, (600, 7))
    rotations, slacks = poses_of(states, link="fr3_link6")[:, :3, :3], packed.slacks(states)
    inside = holds(rotations)
    assert inside.sum() > 50 and np.array_equal(slacks[:, 0] >= 0, inside)
    for axes in rng.normal(size=(20, len(states), 3)):
        nudges = Rotation.from_rotvec(slacks * axes / np.linalg.norm(axes, axis=1)[:, None])
        assert holds(nudges.as_matrix() @ rotations)[inside].all()


@pytest.mark.parametrize("tolerance", [0.2, 0.01])
def test_a_cup_stays_upright_on_the_way_round_a_post(tolerance):
    result = planner().plan(LEFT, RIGHT, POST, path_constraints=upright(tolerance), timed=True)
    assert_safe(result, SWING, POST)
    assert tilt(everywhere(result)) <= tolerance


def test_a_region_and_a_joint_range_along_the_path():
    slab = PositionConstraint(FR3.tip_link, [Box([2, 2, 0.02], pose=shifted(TOOL[:3, 3]))])
    constraints = Constraints([JointConstraint("fr3_joint3", 0.0, 0.2, 0.0)], [slab])
    goal = Constraints.from_pose(FR3.tip_link, FR3.link_pose(RIGHT))
    result = planner().plan(LEFT, goal, POST, path_constraints=constraints, timed=True)
    assert_safe(result, [LEFT, result.waypoints[-1]], POST)
    states = everywhere(result)
    assert np.abs(poses_of(states)[:, 2, 3] - TOOL[2, 3]).max() <= 0.01
    assert -1e-9 <= states[:, 2].min() <= states[:, 2].max() <= 0.2


def test_a_cup_among_noisy_and_moving_spheres():
    for scene in (balls([HAND], 0.04, 0.02), tracked(HAND, [0, 0.03, 0])):
        result = planner().plan(LEFT, RIGHT, scene, path_constraints=upright(), timed=True)
        assert result.ok, result.message
        assert tilt(everywhere(result)) <= 0.1
        assert planner().check(result.trajectory, scene, path_constraints=upright()).ok


def test_ends_that_break_the_constraints_are_named():
    for ends, status in (
        ((LEFT + NOD, RIGHT), Status.START_VIOLATES_CONSTRAINTS),
        ((LEFT, RIGHT + NOD), Status.GOAL_VIOLATES_CONSTRAINTS),
    ):
        result = planner().plan(*ends, Scene(), path_constraints=upright())
        assert result.status is status and "orientation of fr3_hand_tcp" in result.message


def test_check_finds_a_breach_between_the_points():
    speeds = np.array([NOD, -NOD])  # the tool tilts by 0.25 rad half-way
    curve = Motion.through(np.array([READY, READY]), [0, 1], speeds)
    assert planner().check(curve, Scene(), path_constraints=upright(0.252)).ok
    result = planner().check(curve, Scene(), path_constraints=upright(0.248))
    assert result.status is Status.VIOLATES_CONSTRAINTS and result.segment == 0


def test_refine_mends_only_what_breaks_the_constraints():
    path = np.array([LEFT + np.eye(7)[0], LEFT, READY + 0.5 * NOD, RIGHT])
    assert planner().check(path, Scene(), path_constraints=upright()).segment == 1
    result = planner().refine(path, Scene(), path_constraints=upright(), timed=True)
    assert_safe(result, path[[0, -1]], Scene())
    assert tilt(everywhere(result)) <= 0.1
    assert off_line(dense(path[:2]), result.waypoints) < 1e-5


def test_a_line_through_corners_with_a_turn():
    start = FR3.link_pose(READY, "fr3_link8")
    poses = np.array([shifted(x) @ start for x in ([0.2, 0, 0], [0.2, 0.2, -0.1], [0, 0.2, -0.1])])
    poses[1:, :3, :3] = Rotation.from_euler("z", 0.6).as_matrix() @ start[:3, :3]
    result = planner().line(READY, poses, Scene(), link="fr3_link8", timed=True)
    assert result.ok and result.fraction == 1 and result.trajectory.duration < 2.5
    passed = poses_of(everywhere(result), link="fr3_link8")
    assert off_line(passed[:, :3, 3], np.array([start, *poses])[:, :3, 3]) < 1e-3
    np.testing.assert_allclose(passed[-1], poses[-1], atol=1e-5)
    assert np.abs(passed[:, 2, 2] + 1).max() < 1e-5


@pytest.mark.parametrize("back", [(0, 0, 0), (0.02, 0, 0), (0.1, 0, -0.1), (0.05, 0, -0.2)])
def test_a_line_passes_through_each_of_its_poses(back):
    poses = [shifted([0, 0, -0.1]) @ TOOL, shifted(back) @ TOOL]
    trajectory = planner().line(READY, poses, Scene(), timed=True).trajectory
    passed = poses_of(trajectory.at(np.linspace(0, trajectory.duration, 3000)))
    assert np.linalg.norm(passed[:, :3, 3] - poses[0][:3, 3], axis=1).min() < 1e-3


def test_a_line_that_only_turns_the_tool_turns_it_all_the_way():
    turned = TOOL.copy()
    turned[:3, :3] = Rotation.from_euler("z", 0.3).as_matrix() @ TOOL[:3, :3]
    trajectory = planner().line(READY, [turned, TOOL], Scene(), timed=True).trajectory
    turns = Rotation.from_matrix(poses_of(trajectory.positions)[:, :3, :3] @ TOOL[:3, :3].T)
    assert turns.magnitude().max() == pytest.approx(0.3, abs=1e-4)


def test_a_line_ends_before_an_obstacle():
    table = Scene().with_objects(box("table", TOOL[:3, 3] - [0, 0, 0.25], (0.3, 0.3, 0.1)))
    result = planner().line(READY, shifted([0, 0, -0.4]) @ TOOL, table, timed=True)
    assert result.ok and 0.35 < result.fraction < 0.5 and "'table'" in result.message
    assert true_clearance(result.waypoints[:-1], table) > 0
    drop = TOOL[2, 3] - FR3.link_pose(result.waypoints[-1])[2, 3]
    assert drop == pytest.approx(0.4 * result.fraction, abs=1e-4)


@pytest.mark.parametrize("move", [[1, 0, 0], [-0.8, 0, 0.6]])
def test_a_line_ends_where_the_arm_cannot_follow_and_never_jumps(move):
    result = planner().line(READY, shifted(move) @ TOOL, Scene(), timed=True)
    assert result.ok and 0.1 < result.fraction < 0.9
    assert np.abs(np.diff(result.waypoints, axis=0)).max() <= 0.1


def test_a_line_keeps_path_constraints():
    pose = TOOL.copy()
    pose[:3, :3] = pose[:3, :3] @ Rotation.from_euler("y", 0.5).as_matrix()
    result = planner().line(READY, pose, Scene(), path_constraints=upright(0.2))
    assert result.ok and 0.3 < result.fraction <= 0.4


def test_a_line_that_cannot_start():
    result = planner().line(READY, TOOL, POST)
    assert result.status is Status.START_IN_COLLISION and result.fraction == 0
    for poses, options in (
        ([], {}),
        (2 * TOOL, {}),
        (TOOL, {"link": "paw"}),
        (TOOL, {"max_step": 0}),
    ):
        with pytest.raises(SsvError):
            planner().line(READY, poses, Scene(), **options)
