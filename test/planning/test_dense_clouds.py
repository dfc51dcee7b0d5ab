"""A dense cloud counts as noisy samples of a surface, whose estimate hides nothing."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ssv_core import Scene
from ssv_planner.collision.denoising import denoised
from support.mpc import Loop, patient
from support.paths import (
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
    tracked,
)

RADIUS, DRAWS = 0.005, 25
LINE, HALF = np.arange(-10, 11) * 0.02, np.arange(-10, 1) * 0.02  # points are 2 cm apart


def lattice(*axes):
    return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3)


def pointing_up(points, direction):
    return Rotation.align_vectors([[0, 0, 1]], [direction])[0].apply(points)


def on_faces(points, count):
    return points[(points[:, :count] == 0).any(axis=1)]


# The highest point of each lies at the origin.
FACE = lattice(LINE, LINE, [0])
TRAY = lattice(LINE[5:-5], LINE[5:-5], [0])  # which, under the hand, keeps clear of the shoulder
THINGS = {
    "face": FACE,
    "thin plate": lattice(LINE, LINE, [0, -0.01]),
    "plate's rim": lattice(LINE, [0], HALF),
    "plate's corner": pointing_up(lattice(HALF, HALF, [0]), [1, 1, 0]),
    "box's edge": pointing_up(on_faces(lattice(HALF, HALF, LINE), 2), [1, 1, 0]),
    "box's corner": pointing_up(on_faces(lattice(HALF, HALF, HALF), 3), [1, 1, 1]),
    "rod": lattice(LINE, [0], [0]),
    "rod's tip": lattice([0], [0], HALF),
    "rod over a table": np.vstack([lattice(LINE, [0], [0]), FACE - (0, 0, 0.06)]),
    "peg in a table": np.vstack([lattice([0], [0], HALF[-4:]), FACE - (0, 0, 0.08)]),
    "speck over a table": np.vstack([(0, 0, 0), FACE - (0, 0, 0.12)]),
}
TIPS = "rod's tip", "peg in a table"  # which the estimate draws in a little
SPARSE = "peg in a table", "speck over a table"  # the limit that docs/planner.md states


def seen(points, sigma, seed=0):
    noise = np.random.default_rng(seed).normal(0, sigma, points.shape)
    return balls(points + noise, RADIUS, sigma)


def under_the_hand(points, gap, state=READY):
    return points + beneath(state, gap, RADIUS, ROUND_FR3)


def check(path, scene):
    return planner("exact", ROUND_FR3).check(path, scene)


@pytest.mark.parametrize("sigma", [0.01, 0.02])
@pytest.mark.parametrize("name", THINGS)
def test_what_the_arm_truly_touches_is_refused_or_stated_as_a_risk(name, sigma):
    points = under_the_hand(THINGS[name], -0.003)
    points = points[points[:, 0] > 0.2]  # Only the hand may be what touches.
    assert point_gaps(READY[None], points).min() < RADIUS
    scenes = [seen(points, sigma, seed) for seed in range(DRAWS)]
    allowed = 4 if name in SPARSE and sigma > 0.01 else 2  # delta allows 2 %
    assert sum(check(SWING, scene).ok for scene in scenes) <= allowed
    risks = [check([READY], scene).risk for scene in scenes]  # At a goal the margin eases.
    assert np.sort(risks)[allowed] > 0.02
    assert np.median(risks) > (0.25 if name in TIPS + SPARSE else 0.5)


def test_a_goal_close_above_a_noisy_table_is_reached_though_points_stray_into_the_hand():
    table, reached, strays = under_the_hand(TRAY, 0.015, RIGHT), 0, 0
    for scene in (seen(table, 0.02, seed) for seed in range(10)):
        strays += point_gaps(RIGHT[None], scene.centers).min() < RADIUS
        if (result := planner("exact", ROUND_FR3).refine(SWING, scene)).ok:
            assert point_gaps(dense(result.waypoints, 0.02), table).min() > RADIUS
            reached += 1
    assert strays >= 4 and reached >= 9


@pytest.mark.parametrize("spacing", [0.02, 0.003])
def test_noise_along_a_cameras_rays_is_halved_however_dense_the_cloud(spacing):
    axis, rng = np.arange(-0.15, 0.15, spacing), np.random.default_rng(0)
    points, sigmas = lattice(axis, axis, [0]), np.array([0.01, 0.01, 0.03])
    noises = np.tile(np.diag(sigmas**2), (len(points), 1, 1))
    noisy = points + rng.normal(size=points.shape) * sigmas
    estimate = denoised(Scene.from_spheres(noisy, np.full(len(points), RADIUS), noises))
    errors, stated = estimate.centers[:, 2], np.sqrt(estimate.covariances[:, 2, 2])
    assert errors.std() < (0.85 if spacing > 0.01 else 0.6) * sigmas[2]
    assert np.mean(np.abs(errors) > 2.05 * stated) < 2 * 0.02


def test_separate_spheres_stay_as_they_were_given():
    cloud = seen(FACE, 0.02)
    others = [(0, 0, 0.03), (0.1, 0, 0.03), (0, 0.1, 0.2), (1, 0, 0), (1, 0.04, 0)]
    scene = Scene.from_spheres(
        np.vstack([others, cloud.centers]),
        np.append([0.03, 0.015, RADIUS, RADIUS, RADIUS], cloud.radii),
        np.vstack([cloud.covariances[:5], cloud.covariances]),
    )
    estimate = denoised(scene)
    assert (estimate.centers[:5] == others).all() and (estimate.radii == scene.radii).all()
    assert (estimate.covariances[:5] == scene.covariances[:5]).all()
    assert estimate.centers[5:, 2].std() < 0.7 * cloud.centers[:, 2].std()


def test_other_scenes_pass_as_they_are_and_a_cloud_is_estimated_once():
    cloud = seen(FACE, 0.02)
    named = replace(cloud, ids=np.arange(len(FACE)))
    for scene in named, seen(FACE, 0.002), seen(10 * FACE, 0.02), tracked(FACE[0], [0.0, 0, 0]):
        assert denoised(scene) is scene
    estimate = denoised(cloud)
    assert denoised(cloud) is estimate and denoised(estimate) is estimate
    assert denoised(cloud.with_objects()).centers is estimate.centers


def test_the_mpc_goes_where_only_the_estimate_leaves_room():
    table = under_the_hand(TRAY, 0.075, RIGHT)
    scene = seen(table, 0.02)
    stray = beneath(RIGHT, 0.015, RADIUS, ROUND_FR3)
    scene = replace(scene, centers=np.vstack([stray, scene.centers[1:]]))
    assert planner().check(SWING, scene).status.name == "SUCCESS"
    assert Loop(patient(), LEFT).run(RIGHT, lambda _: scene, 6)
