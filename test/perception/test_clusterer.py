import numpy as np
import pytest

from ssv_core import SsvError
from ssv_perception import Clusterer, Detections
from support.clouds import ABOVE, Eye, ball, gaps, rod, skin

NOODLE = rod((0.5, -0.45, 0.3), (0.6, 0.45, 0.5))


def fit(*solids, **options):
    return Clusterer(**options).fit(Eye().see(*solids), base_from_camera=ABOVE)


def sheet(size=1.0, side=150):
    u, v = np.meshgrid(*[np.linspace(-size / 2, size / 2, side)] * 2)
    return np.column_stack([u.ravel(), v.ravel(), 1 + 0.2 * np.sin(5 * u.ravel())])


def test_a_noodle_becomes_a_chain_that_holds_its_far_side_too():
    spheres = fit(NOODLE, max_radius=0.05)
    assert 10 <= len(spheres.radii) <= 40
    assert spheres.radii.max() < 0.06
    assert len(set(spheres.view.groups)) == 1
    assert np.mean(gaps(skin(NOODLE), spheres) < 0.005) > 0.97


@pytest.mark.parametrize("radius", [0.06, 0.11])
def test_a_ball_is_covered_all_round_and_tightly(radius):
    center = (0.5, 0.2, 0.4)
    spheres = fit(ball(center, radius))
    assert gaps(skin(ball(center, radius)), spheres).max() < 0
    assert gaps(skin(ball(center, radius + 0.025)), spheres).min() > 0
    assert (
        gaps(skin(ball(center, radius + 0.025)), fit(ball(center, radius), hidden_depth=0)).max()
        > 0.04
    )


def test_separate_things_get_separate_groups():
    spheres = fit(ball((0.5, -0.15, 0.3)), ball((0.5, 0.15, 0.3)))
    left = spheres.centers[:, 1] < 0
    assert len(set(spheres.view.groups[left])) == len(set(spheres.view.groups[~left])) == 1
    assert len(set(spheres.view.groups)) == 2


def test_a_tight_budget_makes_spheres_larger_and_drops_no_point():
    points, sizes = sheet(side=100), []
    for budget in (1, 7, 60, 400):
        spheres = Clusterer(max_spheres=budget).fit(points)
        assert len(spheres.radii) <= budget
        assert gaps(points, spheres).max() <= 0
        sizes.append(spheres.radii.mean())
    assert sizes == sorted(sizes, reverse=True)


@pytest.mark.parametrize("count", [1, 300, 100_000])
def test_scattered_points_are_all_covered(count):
    points = np.random.default_rng(0).uniform(-3, 3, (count, 3))
    spheres = Clusterer(max_spheres=50).fit(points)
    assert len(spheres.radii) <= 50
    assert gaps(points[::7], spheres).max() <= 0


def test_invalid_points_and_flying_pixels_change_nothing():
    clusterer, points = Clusterer(), sheet(0.4)
    junk = [(np.nan, 0, 1), (0, np.inf, 1), (0, 0, -np.inf), (0, 0, 0), (1e30, 0, 1e300)] * 20
    flying = [(0, 0, 0.5), (0.1, 0, 0.6), (0.1, 0.01, 0.6), (0.3, 0.3, 1.5)]
    clean, dirty = clusterer.fit(points), clusterer.fit(np.vstack([points, junk, flying]))
    np.testing.assert_allclose(dirty.centers, clean.centers)


@pytest.mark.parametrize("points", [[], np.zeros((0, 3)), np.full((48, 64, 3), np.nan)])
def test_an_empty_cloud_gives_no_spheres_and_shows_no_space_empty(points):
    spheres = Clusterer().fit(points)
    assert (spheres.centers.shape, spheres.covariances.shape) == ((0, 3), (0, 3, 3))
    assert not spheres.view.ranges.any()


def test_points_outside_the_workspace_do_not_count():
    inside, outside = ball((0.5, -0.3, 0.3)), ball((0.5, 0.3, 0.3))
    spheres = fit(inside, outside, workspace=[(-1, -1, 0), (1, 0, 1)])
    assert gaps(skin(inside), spheres).max() < 0 < gaps(skin(outside), spheres).min()


def test_covariance_is_longest_along_the_ray_and_grows_with_range():
    spheres = fit(ball((0.8, 0.1, 1.0)), ball((0.2, -0.4, -0.5)))
    rays = spheres.view.centroids - ABOVE[:3, 3]
    ranges = np.linalg.norm(rays, axis=1)
    variances, axes = np.linalg.eigh(spheres.covariances)
    np.testing.assert_allclose(abs((axes[..., 2] * rays).sum(axis=1)), ranges)
    assert variances[ranges > 2, 2].min() > 5 * variances[ranges < 1, 2].max()


def test_joined_cameras_keep_their_groups_apart():
    first, second = fit(NOODLE), fit(ball((0.2, 0, 0.3)))
    both = Detections.join([first, fit(), second])
    assert len(both.radii) == len(first.radii) + len(second.radii)
    assert (len(set(both.view.groups)), len(both.view.viewpoints)) == (2, 3)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Clusterer().fit(np.zeros((5, 4))), r"shape \(n, 3\)"),
        (lambda: Clusterer().fit([["a", "b", "c"]]), "array of numbers"),
        (lambda: Clusterer().fit([[1, 2, 3], [1]]), "array of numbers"),
        (lambda: Clusterer().fit(np.broadcast_to(1.0, (5_000_001, 3))), "limit is 5,000,000"),
        (lambda: Clusterer().fit([], base_from_camera=2 * np.eye(4)), "not a rigid transform"),
        (lambda: Clusterer().fit([], q=np.zeros(7)), r"Clusterer\(robot="),
        (lambda: Clusterer(max_spheres=0), "max_spheres must be from 1"),
        (lambda: Clusterer(voxel_size=np.nan), "voxel_size is NaN"),
        (lambda: Clusterer(workspace=[(0, 0, 0), (1, 1, 0)]), "first corner must be lowest"),
        (lambda: Clusterer(robot="fr3"), "must be a Robot"),
    ],
)
def test_bad_arguments_are_named(call, cause):
    with pytest.raises(SsvError, match=cause):
        call()
