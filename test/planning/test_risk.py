"""The risk against Monte Carlo, and the chance constraints against dense sampling."""

import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation
from scipy.stats import binomtest, norm

from ssv_core import Scene
from ssv_planner import Status
from ssv_planner.collision import risk
from support.paths import (
    HAND,
    LEFT,
    READY,
    RIGHT,
    ROUND_FR3,
    SWING,
    balls,
    beneath,
    dense,
    planner,
    point_gaps,
)

DRAWS = 4000


def collision_rate(states, scene):
    """Return the share of draws of the noise that hit, and its 99.9 % interval's low end."""
    rng, centers = np.random.default_rng(0), ROUND_FR3.sphere_centers(states)
    noise = np.stack([rng.multivariate_normal(np.zeros(3), x, DRAWS) for x in scene.covariances], 1)
    points, hit = scene.centers + noise, np.zeros(DRAWS, bool)
    for sphere, radius in enumerate(ROUND_FR3.spheres.radii):
        reach = radius + scene.radii.max()
        distances, _ = KDTree(centers[:, sphere]).query(points, distance_upper_bound=reach)
        hit |= (distances < radius + scene.radii).any(axis=1)
    return hit.mean(), binomtest(int(hit.sum()), DRAWS).proportion_ci(0.999).low


def stretched(rng, sigmas):
    turn = Rotation.from_rotvec(rng.normal(size=3)).as_matrix()
    return turn @ np.diag(np.square(sigmas)) @ turn.T


@pytest.mark.parametrize("sigmas", [(0.015, 0.015, 0.015), (0.03, 0.008, 0.003), (0.04, 0.02, 0)])
def test_risk_bounds_the_collisions_of_a_tight_scene(sigmas):
    rng, states = np.random.default_rng(3), dense(SWING, 0.01)
    points = HAND + rng.uniform(-0.25, 0.25, (300, 3))
    gaps = point_gaps(states, points, ROUND_FR3).min(axis=0) - 0.02
    points = points[(gaps > 0.008) & (gaps < 0.03)][:5]
    scene = Scene.from_spheres(points, [0.02] * 5, [stretched(rng, sigmas) for _ in points])
    rate, at_least = collision_rate(states, scene)
    assert rate > 0.01
    assert at_least <= planner("exact", ROUND_FR3).check(SWING, scene).risk < min(1, 8 * rate)


@pytest.mark.parametrize("sigmas", [(0.03, 0.03, 0.03), (0.035, 0.03, 0.01)])
def test_risk_bounds_an_obstacle_that_the_sweep_encloses(sigmas):
    """The hand circles a ball, so the one plane at the nearest approach would be too hopeful."""
    angles = np.linspace(0, 2 * np.pi, 25)
    center, path = ROUND_FR3.link_pose(READY)[:3, 3] + [0.15, 0, 0], [READY]
    for angle in angles:
        for _ in range(20):
            target = center + 0.1 * np.array([np.cos(angle), 1.3 * np.sin(angle), 0])
            error = np.append(target - ROUND_FR3.link_pose(path[-1])[:3, 3], np.zeros(3))
            path[-1] = path[-1] + 0.5 * np.linalg.pinv(ROUND_FR3.jacobian(path[-1])) @ error
        path.append(path[-1])
    states = dense(path, 0.005)
    scene = Scene.from_spheres([center], [0.01], [np.diag(np.square(sigmas))])
    gap = point_gaps(states, center[None], ROUND_FR3).min() - 0.01
    rate, at_least = collision_rate(states, scene)
    assert gap > 0 and at_least > norm.cdf(-gap / max(sigmas))
    assert at_least <= planner("exact", ROUND_FR3).check(path, scene).risk < min(1, 4 * rate)


def test_risk_bounds_a_planned_trajectory_and_its_waypoints():
    rng = np.random.default_rng(1)
    points = HAND + rng.uniform(-0.15, 0.15, (4, 3)) * [1, 0.3, 1]
    scene = Scene.from_spheres(
        points, [0.03] * 4, [stretched(rng, (0.03, 0.01, 0.005)) for _ in points]
    )
    result = planner("exact", ROUND_FR3).plan(LEFT, RIGHT, scene, delta=0.2, timed=True)
    curve = result.trajectory.at(np.linspace(0, result.trajectory.duration, 400))
    for states in (dense(result.waypoints, 0.01), curve):
        assert 0 < collision_rate(states, scene)[1] <= result.risk < 0.5


def test_one_plane_is_nearly_exact_beside_a_sweep():
    scene = balls([beneath(READY, 0.03, 0.03, ROUND_FR3)], 0.03, 0.012)
    nearest = norm.cdf(-(point_gaps(dense(SWING), scene.centers, ROUND_FR3).min() - 0.03) / 0.012)
    assert nearest <= planner("exact", ROUND_FR3).check(SWING, scene).risk < 2 * nearest


def test_too_many_capsules_fall_back_on_a_looser_bound(monkeypatch):
    scene = balls([beneath(READY, 0.03, 0.03, ROUND_FR3)], 0.03, 0.012)
    tight = planner("exact", ROUND_FR3).check(SWING, scene).risk
    monkeypatch.setattr(risk, "_MOST_CAPSULES", 3)
    assert tight < planner("exact", ROUND_FR3).check(SWING, scene).risk < 1


@pytest.mark.parametrize("delta", [0.1, 0.02, 1e-4])
def test_the_margin_follows_delta_and_counts_the_radius(delta):
    result = planner("exact", ROUND_FR3).plan(LEFT, RIGHT, balls([HAND], 0.04, 0.015), delta=delta)
    gap = point_gaps(dense(result.waypoints), HAND[None], ROUND_FR3).min() - 0.04
    assert result.status is Status.SUCCESS
    assert norm.ppf(1 - delta) * 0.015 < gap < norm.ppf(1 - delta) * 0.015 + 0.04


def test_only_noise_towards_the_arm_counts():
    center = [beneath(READY, 0.02, 0.1, ROUND_FR3)]
    towards, across = np.diag([1e-6, 1e-6, 4e-4]), np.diag([1e-6, 4e-4, 1e-6])
    assert (
        not planner("exact", ROUND_FR3)
        .check(SWING, Scene.from_spheres(center, [0.1], [towards]))
        .ok
    )
    assert planner("exact", ROUND_FR3).check(SWING, Scene.from_spheres(center, [0.1], [across])).ok


def test_a_grasp_eases_its_margin_near_the_goal_only():
    scene = balls([beneath(RIGHT, 0.015, 0.03, ROUND_FR3)], 0.03, 0.02)
    result = planner("exact", ROUND_FR3).plan(LEFT, RIGHT, scene)
    assert result.ok and result.status is Status.ENDPOINT_LIMITED
    assert result.risk >= norm.cdf(-0.015 / 0.02)
    assert point_gaps(dense(result.waypoints), scene.centers, ROUND_FR3).min() - 0.03 > 0.014
    # The same obstacle, as near, but to a hand that is far from where it will end.
    brush = [LEFT, RIGHT, RIGHT - 0.8 * np.eye(7)[0]]
    assert planner("exact", ROUND_FR3).check(brush, scene).status is Status.TOO_CLOSE


def test_easing_ends_as_a_part_leaves_its_place():
    """A ball above the arm is equally near, however the first joint turns."""
    above = np.array([0, 0, 0.5]) + np.linspace(0.5, 0, 2001)[:, None] * [0, 0, 1]
    center = above[np.argmax(point_gaps(READY[None], above, ROUND_FR3)[0] < 0.05)]
    scene, turn = balls([center], 0.03, 0.02), np.eye(7)[0]
    assert (
        planner("exact", ROUND_FR3).check([READY, READY + 0.5 * turn], scene).status
        is Status.ENDPOINT_LIMITED
    )
    far = planner("exact", ROUND_FR3).check([READY, READY + 2.7 * turn, READY], scene)
    assert far.status is Status.TOO_CLOSE


def test_max_risk_refuses_what_an_endpoint_costs():
    scene = balls([beneath(RIGHT, 0.015, 0.03, ROUND_FR3)], 0.03, 0.02)
    result = planner("exact", ROUND_FR3).plan(LEFT, RIGHT, scene, max_risk=0.05, timed=True)
    assert result.status is Status.RISK_TOO_HIGH and not result.ok and result.trajectory is None
    assert result.risk > 0.05 and result.waypoints is not None and "max_risk" in result.message


def test_max_risk_is_met_where_there_is_room():
    scene = balls([HAND], 0.04, 0.015)
    assert planner("exact", ROUND_FR3).plan(LEFT, RIGHT, scene).risk > 1e-8
    result = planner("exact", ROUND_FR3).plan(LEFT, RIGHT, scene, max_risk=1e-8)
    assert result.ok and 0 < result.risk <= 1e-8
