"""What was seen stays until its place is seen empty, and a blind camera clears nothing."""

from dataclasses import replace

import numpy as np
import pytest

from ssv_core import Box, Scene, SceneObject
from ssv_perception import CloudError, Detections, Tracker
from ssv_sim.camera import Sensor, look_at
from support.clouds import ABOVE, FLOOR, NO_FIXTURES, Eye, ball, gaps, rod, skin
from support.mpc import at
from support.watch import PLACE, READY, ROBOT, Watch, boxes, holds

THING = ball(PLACE, 0.05)
SCREEN = ball((PLACE + ABOVE[:3, 3]) / 2, 0.12)
ASIDE = ball((0.5, 0.7, 0.3))


def emptied(*args, **options):
    """Return a watch that has seen the room empty, so that whatever comes is tracked."""
    watch = Watch(*args, **options)
    watch.film(0.5, spoil=lambda points: np.vstack([points, (0, 0, 9)]))
    return watch


both_kinds = pytest.mark.parametrize("begin", [Watch, emptied], ids=["room", "movable"])


def widest(scene, seconds=0.6):
    covariances = scene.predict(scene.forecast.stamp + seconds).covariances
    return np.sqrt(np.linalg.eigvalsh(covariances).max())


@both_kinds
@pytest.mark.parametrize("spoil", [None, lambda x: x[np.isfinite(x[:, 0])]], ids=["all", "valid"])
def test_a_hidden_thing_stays_until_its_place_is_seen_empty(begin, spoil):
    watch = begin()
    watch.film(2, THING, spoil=spoil)
    scene = watch.film(60, SCREEN, spoil=spoil, step=3.0)
    assert gaps(skin(THING), scene).max() < 0.01
    row = np.linalg.norm(scene.centers - PLACE, axis=1).argmin()
    assert np.trace(scene.predict(watch.stamp + 0.6).covariances[row]) < 3 * 0.04**2
    assert not holds(watch.film(0.2, spoil=spoil))


@pytest.mark.parametrize(("frames", "stays"), [(1, False), (2, True), (4, True)])
def test_two_sightings_are_enough_for_that(frames, stays):
    watch = Watch()
    watch.film(1)
    watch.film(0.1 * frames, THING)
    assert holds(watch.film(5, SCREEN, step=0.2)) == stays
    assert not holds(watch.film(0.2))


@both_kinds
def test_max_hidden_bounds_that(begin):
    watch = begin(tracker=Tracker(max_hidden=2.0))
    watch.film(2, THING)
    assert holds(watch.film(1.8, SCREEN))
    assert not holds(watch.film(0.4, SCREEN))


def test_a_thing_that_goes_into_a_shadow_and_stays_there_is_kept():
    watch = Watch()
    for y in np.linspace(-0.9, 0, 20):
        watch.film(0.1, SCREEN, ball((0.5, y, 0.2), 0.05))
    scene = watch.film(8, SCREEN, THING, step=0.2)
    assert gaps([PLACE], scene)[0] < 0.25
    assert gaps([PLACE], watch.film(0.3))[0] > 0.3


@pytest.mark.parametrize(("is_known", "seconds"), [(True, 2), (False, 32)])
def test_nothing_waits_for_ever_where_no_camera_has_ever_seen(is_known, seconds):
    shelf = Box([1, 1, 0.02], pose=at(0.5, 0.5, 0.5))
    known = Scene(objects=(SceneObject("shelf", [shelf]),) * is_known)
    watch = emptied(boxes(shelf), known=known, workspace=[(-1, -1, -0.1), (1, 1, 0.4)])
    for y in np.linspace(-0.7, 0.2, 19):
        scene = watch.film(0.1, ball((0.5, y, 0.2), 0.05))
    assert gaps([(0.5, 0.2, 0.2)], scene)[0] < 0.2
    assert len(watch.film(seconds / 2, step=seconds / 8).radii) or is_known
    assert not len(watch.film(seconds / 2, step=seconds / 8).radii)


def test_a_thing_stays_when_the_camera_turns_away():
    watch = Watch()
    watch.film(2, THING)
    watch.eye = Eye(look_at(ABOVE[:3, 3], (2.5, 0, 0)), FLOOR)
    assert holds(watch.film(5, step=0.5))


def test_a_dark_patch_is_not_free_space():
    def blot(points):
        return points[np.hypot(points[:, 0], points[:, 1]) > 0.15 * points[:, 2]]

    watch = Watch()
    watch.film(0.5)
    watch.film(2, THING)
    assert holds(watch.film(5, spoil=blot, step=0.5))


def test_without_a_background_a_missing_thing_ends_after_the_coasting_time():
    watch = emptied(NO_FIXTURES)
    watch.film(2, THING, ASIDE)
    assert holds(watch.film(0.9, ASIDE))
    assert not holds(watch.film(0.3, ASIDE))


def test_someone_who_passed_behind_a_place_is_no_background_that_has_gone_dark():
    watch = emptied(NO_FIXTURES)
    watch.film(2, ASIDE)
    watch.film(1, ball(PLACE + (PLACE - ABOVE[:3, 3]) / 3, 0.2), ASIDE)
    watch.film(2, ASIDE)
    assert holds(watch.film(2, THING, ASIDE))
    assert not holds(watch.film(1.3, ASIDE))


@both_kinds
def test_nothing_stays_where_the_arm_now_stands(begin):
    place = ROBOT.link_pose(READY, "fr3_link7")[:3, 3]
    watch = begin(q=READY + 1.5 * np.eye(7)[0])
    assert holds(watch.film(2, ball(place, 0.02)), place)
    watch.q = READY
    assert len(watch.film(0.3).radii) == 0


@both_kinds
def test_an_object_that_is_made_known_clears_what_was_remembered_inside_it(begin):
    watch, other = begin(), PLACE + np.array([0, 0.18, 0])
    watch.film(2, THING, ball(other, 0.05))
    assert holds(watch.film(1, SCREEN))
    watch.known = Scene(objects=(SceneObject("part", [Box([0.12] * 3, pose=at(*PLACE))]),))
    scene = watch.film(0.1, SCREEN)
    assert not holds(scene) and holds(scene, other)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda points: points * np.nan, "no valid point"),
        (lambda points: points[:0], "no valid point"),
        (lambda points: points[points[:, 0] > 0.1], "of its usual view"),
        (lambda points: 0.15 * points / points[:, 2:], "of its usual view"),
    ],
    ids=["invalid", "empty", "half", "a cloth before the lens"],
)
def test_a_blind_camera_is_no_data_for_as_long_as_it_lasts(spoil, cause):
    watch = Watch()
    before = watch.film(1, THING)
    assert watch.film(200, spoil=spoil, step=10.0) is before
    assert cause in watch.tracker.blindness
    assert watch.film(0.1, THING).forecast.stamp == watch.stamp
    assert not watch.tracker.blindness


def test_one_blind_camera_of_two_is_no_data():
    watch = Watch()
    seen = watch.clusterer.fit(watch.eye.see(THING), base_from_camera=ABOVE)
    before = watch.show(Detections.join([seen, seen]))
    watch.stamp += 0.1
    assert watch.show(Detections.join([seen, watch.clusterer.fit([])])) is before
    assert "camera 1" in watch.tracker.blindness


def test_a_camera_that_never_saw_gives_no_scene():
    with pytest.raises(CloudError, match="Nothing is known"):
        Watch().film(0.1, spoil=lambda points: points[:0])


def test_still_clutter_keeps_a_small_uncertainty_and_no_speed():
    rng, watch = np.random.default_rng(0), Watch()
    ends = rng.uniform((0.1, -0.7, 0.05), (0.9, 0.7, 0.6), (8, 1, 3)) + rng.normal(
        0, 0.1, (8, 2, 3)
    )
    clutter = [rod(*pair, rng.uniform(0.01, 0.05)) for pair in ends]
    count = len(watch.film(3, *clutter).radii)
    for _ in range(10):
        scene = watch.film(0.5, *clutter)
        assert np.linalg.norm(scene.forecast.velocities, axis=1).max() < 0.05
        assert widest(scene) < 0.06
        assert len(scene.radii) < 1.3 * count


def test_furniture_that_comes_out_of_hiding_beside_something_new_is_not_vague():
    watch, post = Watch(), rod(PLACE - (0, 0.1, 0), PLACE)
    whole = rod(PLACE - (0, 0.1, 0), (0.5, 0.7, 0.2))
    watch.film(3, post)
    watch.film(0.3, SCREEN)
    watch.film(0.1, SCREEN, whole)
    later = watch.film(0.1, whole).predict(watch.stamp + 0.5)
    old = np.linalg.norm(later.centers - PLACE + (0, 0.07, 0), axis=1) < 0.05
    assert np.sqrt(np.linalg.eigvalsh(later.covariances[old]).max()) < 0.055


def test_flying_pixels_do_not_pile_up_behind_edges():
    watch = Watch()
    rods = [rod((x, -0.5, 0.4), (x, 0.5, 0.5), 0.01) for x in (0.2, 0.5, 0.8)]
    scenes = [watch.film(4, *rods) for _ in range(4)]
    assert len(scenes[-1].radii) < 1.3 * len(scenes[0].radii)
    assert np.mean(scenes[-1].centers[:, 2] < 0.3) < 0.05


@pytest.mark.parametrize("speed", [0.3, 1.0])
def test_a_small_ball_is_no_speck(speed):
    watch = Watch()
    watch.eye = Eye(ABOVE, FLOOR)
    for y in speed * np.arange(-5, 6) / 10:
        scene = watch.film(0.1, ball((0.5, y, 0.4), 0.02))
    row = np.linalg.norm(scene.centers - (0.5, y, 0.4), axis=1).argmin()
    np.testing.assert_allclose(scene.forecast.velocities[row], (0, speed, 0), atol=0.1)


def test_what_has_gone_into_a_shadow_may_come_out_of_it():
    watch = Watch()
    for y in np.linspace(-0.9, 0, 16):
        scene = watch.film(0.1, SCREEN, ball((0.5, y, 0.2), 0.05))
    later = scene.predict(watch.stamp + 0.5)
    [row] = np.flatnonzero(scene.centers[:, 2] < 0.5)
    error = later.centers[row] - (0.5, 0.3, 0.2)  # where it would be by then
    assert error @ np.linalg.solve(later.covariances[row], error) < 2**2
    assert abs(scene.centers[row, 1]) < 0.06


def keep_pace(watch, ys, *others, hidden=True):
    """Carry the screen along y. Behind it, the thing may go along on the same line of sight."""
    for y in ys:
        screen = ball(SCREEN.ends[0, 0] + (0, y / 2, 0), 0.08)
        thing = ball(PLACE + np.array([0, max(y, 0), 0]), 0.05)
        scene = watch.film(0.1, screen, *[thing] * hidden, *others)
    return scene


def test_a_thing_that_keeps_pace_with_a_moving_shadow_is_published_in_it():
    watch = emptied()
    keep_pace(watch, np.arange(-1.0, 0.45, 0.05))
    later = keep_pace(watch, np.arange(0.45, 0.71, 0.05)).predict(watch.stamp + 0.4)
    [row] = np.flatnonzero(later.centers[:, 2] < 0.5)
    error = later.centers[row] - (0.5, 0.9, 0.2)  # its range has grown by 0.2 m, unseen
    assert error @ np.linalg.solve(later.covariances[row], error) < 2**2
    assert later.centers[row, 1] > 0.6
    assert keep_pace(watch, [0.7] * 30, hidden=False).centers[:, 2].min() < 0.5  # it may be there
    assert len(watch.film(0.5).radii) == 0


def test_so_is_one_that_was_seen_only_for_a_moment():
    watch = emptied()
    keep_pace(watch, np.arange(-1.0, -0.32, 0.05), hidden=False)
    scene = keep_pace(watch, np.arange(-0.3, 0.91, 0.05))
    assert scene.centers[scene.centers[:, 2] < 0.5, 1].max(initial=0) > 0.6


def after_the_background_has_gone():
    watch = emptied(tracker=Tracker(min_view=0.0))
    watch.eye = Eye(ABOVE, NO_FIXTURES, Sensor(160, 120))
    return watch


def test_so_is_one_whose_place_gives_no_return_any_more():
    scene = keep_pace(after_the_background_has_gone(), np.arange(-1.0, 0.71, 0.05))
    assert scene.centers[scene.centers[:, 2] < 0.5, 1].max(initial=0) > 0.5


@pytest.mark.parametrize("hidden", [False, True], ids=["dark", "hidden"])
def test_so_is_one_that_is_named_after_something_remembered_far_away(hidden):
    watch, far = after_the_background_has_gone(), np.array([1.2, 0.0, 0.2])
    cover = [ball((far + ABOVE[:3, 3]) / 2, 0.08)] * hidden
    watch.film(1, rod(PLACE, far, 0.03), ball(far, 0.12), THING)
    scene = keep_pace(watch, np.arange(-0.3, 0.71, 0.05), *cover)
    assert scene.centers[scene.centers[:, 2] < 0.5, 1].max(initial=0) > 0.5


def test_a_passing_shadow_does_not_take_away_what_has_turned_dark():
    watch = after_the_background_has_gone()
    watch.film(2, ball(PLACE, 0.03))
    assert holds(keep_pace(watch, np.arange(-0.6, 0.71, 0.05), hidden=False))


def test_a_passing_shadow_takes_nothing_along_that_is_seen_again():
    watch = emptied()
    for y in np.arange(-1.0, 0.8, 0.05):
        scene = watch.film(0.1, ball(SCREEN.ends[0, 0] + (0, y / 2, 0), 0.08), THING)
        assert np.linalg.norm(scene.centers[scene.centers[:, 2] < 0.5] - PLACE, axis=1).max() < 0.1


def test_a_return_from_behind_a_place_overrules_the_arms_padded_shadow():
    watch = emptied()
    watch.film(2, THING)
    seen = watch.clusterer.fit(watch.eye.see(), base_from_camera=ABOVE)
    padded = np.array([[*SCREEN.ends[0, 0], 0.12]])
    watch.stamp += 0.3
    assert not holds(watch.show(replace(seen, view=replace(seen.view, occluders=padded))))


@pytest.mark.parametrize("is_joined", [True, False])
def test_a_hand_in_the_arms_shadow_leaves_with_its_owner_but_a_thing_of_its_own_stays(is_joined):
    def show(y):
        points = watch.eye.see(ball((0.5, y, 0.2), 0.1))
        beside_the_arm = np.hypot(points[:, 0], points[:, 1]) > 0.12 * points[:, 2]
        seen = watch.clusterer.fit(points[beside_the_arm], base_from_camera=ABOVE)
        watch.stamp += 0.1
        return watch.show(replace(seen, view=replace(seen.view, occluders=arm)))

    watch, arm = emptied(), np.array([[*SCREEN.ends[0, 0], 0.12]])
    limb = [rod(PLACE, (0.5, 0.4, 0.2), 0.03)] * is_joined
    watch.film(2, THING, ball((0.5, 0.4, 0.2), 0.1), *limb)
    assert all(holds(show(y)) for y in [*[0.4] * 15, *np.arange(0.4, 0.8, 0.04)])
    assert [holds(show(y)) for y in np.arange(0.8, 1.15, 0.04)][-1] != is_joined


def test_the_veil_behind_a_moving_edge_is_an_obstacle_without_motion():
    watch, rng = Watch(), np.random.default_rng(0)

    def trail(points):
        body = points[points[:, 2] < 1.5]
        edge = body[np.argsort(body[:, 0] / body[:, 2])[:40]].repeat(6, axis=0)
        return np.vstack([points, edge * rng.uniform(1, 1.5, (len(edge), 1))])

    for y in np.linspace(-0.4, 0.4, 12):
        body = rod((0.4, y, 0.7), (0.8, y, 0.7), 0.12)
        scene = watch.film(0.1, body, spoil=trail)
    speeds, heights = np.linalg.norm(scene.forecast.velocities, axis=1), scene.centers[:, 2]
    assert np.median(speeds[heights > 0.7]) > 0.5
    assert (speeds[heights < 0.5] > 0).sum() <= 1 < (speeds[heights < 0.5] == 0).sum()


def test_veils_that_come_and_go_do_not_pass_for_a_reach():
    watch, errors = emptied(sensor=Sensor(veils=0.2)), []
    for y in np.arange(-0.5, 0.5, 0.04):
        scene = watch.film(0.1, ball((0.6, y, 0.9), 0.07))
        near = np.linalg.norm(scene.centers - (0.6, y, 0.9), axis=1).argmin()
        errors.append(np.linalg.norm(scene.forecast.velocities[near] - (0, 0.4, 0)))
    assert max(errors[5:]) < 0.25
