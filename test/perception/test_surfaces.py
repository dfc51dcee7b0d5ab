"""Clusterer and tracker together, through a noisy camera."""

from dataclasses import replace

import numpy as np
import pytest

from ssv_core import Robot
from ssv_perception import Clusterer, Tracker
from support.clouds import ABOVE, Eye, arm, ball, gaps, rod, skin

ROBOT = Robot.load("fr3")
READY = ROBOT.named_states["ready"]
WORKSPACE = [(-1.5, -1.5, -0.1), (1.5, 1.5, 1.6)]


def film(seconds, solids, turn=None):
    """Yield stamp, detections and scene. `turn` gives the arm's first joint, if it is there."""
    eye, tracker = Eye(), Tracker()
    clusterer = Clusterer(robot=turn and ROBOT, max_radius=0.05, workspace=WORKSPACE)
    for stamp in np.arange(-5, 15 * seconds - 0.5) / 15:
        q = turn and np.append(turn(stamp), READY[1:])
        points = eye.see(*solids(stamp), *([arm(ROBOT, q)] if turn else []))
        seen = clusterer.fit(points if stamp >= 0 else [(0, 0, 9)], base_from_camera=ABOVE, q=q)
        if stamp < 0:  # The room is empty at first, or what keeps still would be part of it.
            continue
        scene = tracker.update(stamp, seen.centers, seen.radii, seen.covariances, view=seen.view)
        assert len(set(scene.ids)) == len(scene.ids)
        assert np.linalg.eigvalsh(scene.forecast.covariances).min(initial=1) > 0
        yield stamp, seen, scene


def speeds(scene):
    return np.linalg.norm(scene.forecast.velocities, axis=1)


def test_refitted_spheres_do_not_make_a_still_noodle_move():
    frames = list(film(4, lambda _: [rod((0.5, -0.4, 0.3), (0.6, 0.4, 0.5))]))
    assert len({seen.centers.round(3).tobytes() for _, seen, _ in frames}) == len(frames)
    assert max(speeds(scene).max() for _, _, scene in frames[10:]) < 0.02
    assert {group for _, _, scene in frames for group in scene.groups} == {0}
    stamp, _, scene = frames[-1]
    assert len(set(scene.ids) & set(frames[-2][2].ids)) > 0.7 * len(scene.ids)
    assert np.sqrt(np.linalg.eigvalsh(scene.predict(stamp + 1).covariances).max()) < 0.02


def test_a_ball_is_one_sphere_that_keeps_its_id():
    ids = [tuple(scene.ids) for _, _, scene in film(2, lambda t: [ball((0.5, 0.3 * t, 0.3))])]
    assert np.mean([len(frame) == 1 for frame in ids]) > 0.9
    assert len(set.intersection(*map(set, ids))) == 1


def test_a_fast_ball_is_one_object_with_its_velocity():
    velocity = np.array([0.3, 0.9, 0.3])
    for stamp, _, scene in film(1.2, lambda t: [ball((0.3, -0.6, 0.2) + t * velocity, 0.05)]):
        assert set(scene.groups) == {0}
        if stamp > 0.3:
            assert np.linalg.norm(scene.forecast.velocities - velocity, axis=1).max() < 0.1


def test_a_swung_noodles_tip_outruns_its_root():
    root = np.array([0.1, 0.0, 0.3])

    def noodle(t):
        return rod(root, root + 0.9 * np.array([np.cos(t - 0.7), np.sin(t - 0.7), 0]))

    *_, (stamp, _, scene) = film(1.3, lambda t: [noodle(t)])
    np.testing.assert_allclose(
        speeds(scene), np.linalg.norm(scene.centers - root, axis=1), atol=0.15
    )
    assert gaps(skin(noodle(stamp + 0.3)), scene.predict(stamp + 0.3)).max() < 0.05


def test_a_rod_that_advances_along_itself_is_seen_to_move():
    *_, (_, _, scene) = film(1, lambda t: [rod((0.5, 0.6 * t - 0.7, 0.3), (0.5, 0.6 * t, 0.3))])
    assert np.linalg.norm(scene.forecast.velocities - (0, 0.6, 0), axis=1).max() < 0.12


@pytest.mark.parametrize(
    "thing", [ball((-0.24, 0.4, 0.2), 0.05), rod((-0.3, 0.1, 0.2), (-0.1, 0.8, 0.2))]
)
def test_the_arms_shadow_neither_moves_nor_erases_a_still_thing(thing):
    unseen = 0.0
    for stamp, seen, scene in film(6, lambda _: [thing], turn=lambda t: 0.5 * t - 0.5):
        unseen = max(unseen, gaps(skin(thing), seen).max())
        if stamp > 1.2:  # until then the base hides an end of the rod
            assert gaps(skin(thing), scene).max() < 0.03
            assert speeds(scene).max() < 0.05
    assert unseen > 0.08


def test_a_thing_that_the_arms_shadow_cuts_in_two_stays_one_object():
    thing, clusters = rod((-0.3, 0.1, 0.2), (-0.1, 0.8, 0.2)), []
    for _, seen, scene in film(3, lambda _: [thing], turn=lambda t: 2.5 - 0.7 * t):
        clusters.append(len(set(seen.view.groups)))
        assert set(scene.groups) == {0}
    assert max(clusters) > 1


def test_a_ball_coasts_behind_the_arm_and_comes_out_as_itself():
    def thing(t):
        return ball((-0.27, 1.1 - 0.5 * t, 0.2), 0.04)

    spreads = []
    for stamp, seen, scene in film(2.0, lambda t: [thing(t)], turn=lambda _: 1.2):
        assert gaps(skin(thing(stamp)), scene).max() < 0.04
        if not len(seen.radii):
            spreads.append(np.trace(scene.covariances[0]))
    assert len(spreads) >= 3
    assert (np.diff(spreads) > 0).all()
    assert set(scene.groups) == {0}


def test_a_merge_and_a_split_leave_no_gap_and_keep_both_names():
    def things(t):
        return [ball((0.5, 0, 0.3)), ball((0.65, 0.4 * t - 0.6, 0.3))]

    clusters = []
    for stamp, seen, scene in film(3, things):
        assert max(gaps(skin(thing), scene).max() for thing in things(stamp)) < 0.035
        if stamp > 0.5:
            errors = scene.forecast.velocities - np.outer(scene.groups, (0, 0.4, 0))
            assert np.linalg.norm(errors, axis=1).max() < 0.2
        clusters.append(len(set(seen.view.groups)))
    assert (clusters[0], min(clusters), clusters[-1]) == (2, 1, 2)
    assert set(scene.groups) == {0, 1}
    assert speeds(scene)[scene.centers[:, 1] < 0.2].max() < 0.05


def test_chaos_gives_valid_scenes_of_bounded_size():
    """Blobs jump, merge, flicker and vanish among occluders, with gaps between the stamps."""
    rng, clusterer, tracker = (
        np.random.default_rng(0),
        Clusterer(max_spheres=60),
        Tracker(min_view=0),
    )
    homes, stamp = rng.uniform((-0.4, -0.4, 0.8), (0.4, 0.4, 1.5), (6, 3)), 1.7e9
    for _ in range(300):
        stamp += rng.choice(
            [1e-5, 0.03, 0.07, 0.5, 3.0, -1.0], p=[0.05, 0.4, 0.5, 0.03, 0.01, 0.01]
        )
        homes += rng.normal(0, 0.03, homes.shape) - 0.05 * (homes - (0, 0, 1))
        shown = homes[rng.random(6) < rng.choice([0.0, 0.7, 1.0], p=[0.1, 0.3, 0.6])]
        blobs = shown[:, None] + rng.normal(0, rng.uniform(0.001, 0.05, 3), (len(shown), 200, 3))
        seen = clusterer.fit(blobs)
        view = replace(
            seen.view, occluders=rng.uniform((-0.2, -0.2, 0.5, 0), (0.2, 0.2, 1, 0.1), (3, 4))
        )
        scene = tracker.update(stamp, seen.centers, seen.radii, seen.covariances, view=view)
        assert (gaps(seen.centers, scene) <= 1e-6 - seen.radii).all()
        assert len(set(scene.ids)) == len(scene.ids) < 600
        assert np.isfinite(scene.forecast.centers).all()
        assert np.linalg.eigvalsh(scene.forecast.covariances).min(initial=1) > 0
