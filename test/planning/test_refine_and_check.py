from dataclasses import replace

import numpy as np
import pytest

from ssv_core import Scene
from ssv_planner import Status
from ssv_planner.motion import Motion
from support.paths import (
    FR3,
    HAND,
    LEFT,
    READY,
    RIGHT,
    SWING,
    assert_safe,
    balls,
    beneath,
    box,
    dense,
    planner,
    point_gaps,
    true_clearance,
)

BOWED = READY + np.array([0, 0.6, 0, 0.5, 0, 0, 0])
TOUR = np.array([LEFT + np.eye(7)[0], BOWED + 1.5 * np.eye(7)[0], LEFT, RIGHT])


def test_a_roomy_path_is_not_touched():
    result = planner().refine(TOUR, balls([[-0.7, -0.5, 0.2]], 0.05, 0.01))
    assert result.status is Status.SUCCESS
    np.testing.assert_array_equal(result.waypoints, TOUR)


def test_only_the_offending_stretch_moves():
    scene = balls([HAND - [0, 0, 0.1]], 0.03, 0.005)
    result = planner().refine(TOUR, scene)
    assert_safe(result, TOUR[[0, -1]], scene)
    away = np.linalg.norm(dense(TOUR, 0.02)[:, None] - dense(result.waypoints), axis=2).min(axis=1)
    assert away[: len(dense(TOUR[:2], 0.02))].max() < 0.05  # a planner would have cut this corner
    assert away.max() < 0.6


def test_a_speck_between_two_waypoints_gets_a_detour():
    scene = balls([HAND], 0.0005)
    assert true_clearance(SWING, scene) > 0
    result = planner().refine(SWING, scene)
    assert_safe(result, SWING, scene)
    assert len(result.waypoints) > 2


def test_spare_room_is_spent_on_clearance():
    scene = balls([beneath(READY, 0.002, 0.03)], 0.03)
    assert planner().check(SWING, scene).ok
    assert point_gaps(dense(planner().refine(SWING, scene).waypoints), scene.centers).min() > 0.038


def test_a_finely_sampled_path_with_repeated_points():
    scene, path = balls([HAND], 0.04), np.repeat(dense(TOUR, 0.004), 2, axis=0)
    result = planner().refine(path, scene)
    assert_safe(result, TOUR[[0, -1]], scene)
    assert len(result.waypoints) < 100


def test_waypoints_beyond_the_limits_are_named_and_brought_back():
    path = TOUR.copy()
    path[2, 6] = 3.3
    checked = planner().check(path, Scene())
    assert checked.status is Status.OUT_OF_LIMITS and checked.segment == 1
    assert "fr3_joint7" in checked.message
    assert_safe(planner().refine(path, Scene(), timed=True), path[[0, -1]], Scene())
    path[2, 6] = 1e12
    assert planner().check(path, Scene()).status is Status.OUT_OF_LIMITS


def test_a_curve_that_overshoots_a_limit_between_its_points():
    points, speeds = np.array([READY, READY]), np.array([[0] * 6 + [12], [0] * 6 + [-12]])
    result = planner().check(Motion.through(points, np.arange(2), speeds), Scene())
    assert result.status is Status.OUT_OF_LIMITS


def test_noise_that_overlaps_the_goal_still_gets_a_free_best_attempt():
    """The hand swings through a thin wall, then ends 1 cm above a table that noise thickens."""
    rng = np.random.default_rng(0)
    top = (FR3.sphere_centers(RIGHT)[:, 2] - FR3.spheres.radii)[
        FR3.spheres.bodies == 7
    ].min() - 0.01
    x, y, _ = FR3.link_pose(RIGHT)[:3, 3]
    things = box("table", (x, y, top), (0.2, 0.2, 0)), box("wall", HAND, (0.16, 0, 0.2))
    points = np.vstack(
        [
            x.shapes[0].pose[:3, 3] + rng.uniform(-0.5, 0.5, (400, 3)) * x.shapes[0].size
            for x in things
        ]
    )
    seen = balls(points + rng.normal(0, 0.015, points.shape), 0.005, 0.015)
    seen = replace(seen, ids=np.arange(len(points)))  # so that each is taken as it is
    result = planner().refine(SWING, seen)
    assert result.status is Status.GOAL_IN_COLLISION and not result.ok and result.clearance < 0
    np.testing.assert_array_equal(result.waypoints[[0, -1]], SWING)
    assert true_clearance(dense(result.waypoints), Scene().with_objects(*things)) > 0


def test_check_names_the_first_offence():
    first = box(
        "first", FR3.link_pose(TOUR[1:3].mean(axis=0), "fr3_hand")[:3, 3], (0.01, 0.01, 0.01)
    )
    scene = balls([HAND], 0.1).with_objects(first)
    result = planner().check(TOUR, scene)
    first_hit = min(i for i in range(3) if true_clearance(dense(TOUR[i : i + 2]), scene) < 0)
    assert result.status is Status.COLLISION and result.risk == 1 and result.clearance < -0.1
    assert (result.segment, result.obstacle) == (first_hit, "first") and first_hit < 2
    assert result.link in result.message and f"segment {first_hit}" in result.message
    np.testing.assert_array_equal(result.waypoints, TOUR)


def test_check_reports_clearance_to_a_millimetre():
    scene = balls([beneath(READY, 0.006, 0.03)], 0.03)
    truth = true_clearance(dense(SWING, 0.001), scene)
    assert truth - 1e-3 <= planner().check(SWING, scene).clearance <= truth


@pytest.mark.parametrize(("delta", "status"), [(0.02, Status.TOO_CLOSE), (0.2, Status.SUCCESS)])
def test_check_applies_delta(delta, status):
    result = planner().check(TOUR, balls([beneath(READY, 0.03, 0.03)], 0.03, 0.02), delta=delta)
    assert result.status is status and 0.04 < result.risk < 0.3 and result.clearance > 0
    if not result.ok:
        assert (result.segment, result.obstacle) == (
            2,
            "obstacle 0",
        ) and "41.1 mm" in result.message
