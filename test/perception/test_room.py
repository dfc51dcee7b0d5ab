"""The map of the still room, what is movable, and space that is unseen or has gone dark."""

import numpy as np
import pytest

from ssv_core import Box, SphereKind
from ssv_perception import Clusterer
from ssv_sim.camera import Sensor, look_at
from support.clouds import ABOVE, NO_FIXTURES, Eye, ball, gaps, rod, skin
from support.mpc import at
from support.watch import KNOWN, PLACE, READY, ROBOT, TOP, WORKSPACE, Watch, boxes, holds

CARTON = Box([0.2, 0.24, 0.2], pose=at(0.6, 0.45, 0.1))
BALL = ball((0.5, -0.4, 0.3))


def distances(points):
    """From the table, the carton and the ball."""
    found = [
        np.linalg.norm(np.maximum(abs(points - x.pose[:3, 3]) - x.size / 2, 0), axis=1)
        for x in (TOP, CARTON)
    ]
    return np.min([*found, np.linalg.norm(points - BALL.ends[0, 0], axis=1) - BALL.radii], axis=0)


@pytest.mark.parametrize("known", [None, KNOWN], ids=["undeclared", "declared"])
def test_the_room_is_covered_tightly_and_outside_the_budget(known):
    watch = Watch(boxes(TOP, CARTON), q=READY, known=known, sensor=Sensor(), max_spheres=20)
    first, scene = watch.film(2, BALL), watch.film(1, BALL)
    assert (scene.kinds == SphereKind.STILL).sum() > max(20, 0.97 * len(scene.radii))
    assert len(set(first.ids) & set(scene.ids)) > 0.85 * len(scene.ids)
    assert (
        not scene.movable.any()
        and abs(scene.predict(watch.stamp + 2).centers - scene.centers).max() < 0.01
    )
    ways = np.random.default_rng(0).normal(size=(len(scene.radii), 40, 3))
    ways /= np.linalg.norm(ways, axis=2, keepdims=True)
    shells = (scene.centers[:, None] + scene.radii[:, None, None] * ways).reshape(-1, 3)
    shells = shells[(shells[:, 2] > 0) & (np.linalg.norm(shells - (0, 0, 0.3), axis=1) < 0.85)]
    assert np.percentile(distances(shells), 99) < 0.025
    x, y = np.mgrid[-1:1:21j, -1:1:21j].reshape(2, -1)
    surfaces = [skin(BALL), np.column_stack([0.6 + 0.1 * x, 0.45 + 0.12 * y, 0.2 + 0 * x])]
    surfaces += [] if known else [np.column_stack([0.85 + 0.1 * x, -0.4 + 0.4 * y, 0 * x])]
    assert gaps(np.vstack(surfaces), scene).max() < 0.01
    assert gaps(np.vstack(surfaces), watch.seen).max() < 0.01  # the detections hold all of it too


def test_what_is_taken_out_of_the_room_goes_from_the_map():
    watch = Watch(boxes(TOP), sensor=Sensor())
    thing = ball((0.5, 0, 0.05), 0.05)
    assert holds(watch.film(2, thing), (0.5, 0, 0.08))
    scene = watch.film(0.3)
    assert gaps([(0.5, 0, 0.08)], scene)[0] > 0.03
    assert holds(watch.film(2), (0.5, 0, 0))


@pytest.mark.parametrize("fixtures", [boxes(TOP), NO_FIXTURES], ids=["table", "no background"])
def test_what_has_come_stays_movable_however_still_it_keeps(fixtures):
    watch, forearm = Watch(fixtures), rod((0.4, 0, 0.04), (0.8, 0, 0.4))
    watch.film(1.5, BALL)
    scene = watch.film(30, BALL, forearm, step=0.5)
    for place, is_movable in (
        ((0.5, 0, 0.13), True),
        ((0.8, 0, 0.4), True),
        (BALL.ends[0, 0], False),
    ):
        holding = np.linalg.norm(scene.centers - place, axis=1) < scene.radii
        assert holding.any() and (scene.movable[holding] == is_movable).all()


def test_someone_who_was_there_from_the_start_is_movable_once_they_move():
    watch = Watch()
    assert not watch.film(2, ball(PLACE)).movable.any()
    for y in np.linspace(0, 0.4, 10):
        watch.film(0.1, ball((0.5, y, 0.2)))
    assert watch.film(5, ball((0.5, 0.4, 0.2)), step=0.25).movable.all()


def test_reset_forgets_the_room():
    watch = Watch()
    watch.film(2, ball(PLACE))
    watch.clusterer.reset()
    assert len(watch.clusterer.fit([(0, 0, 9)], base_from_camera=ABOVE).radii) == 0


@pytest.mark.parametrize("kind", ["thinned", "lidar"])
def test_a_carton_in_a_sparse_cloud_is_covered(kind):
    def sparse(points):
        if kind == "lidar":  # rings 2.5 degrees apart
            return points.reshape(240, 320, 3)[::8, ::3]
        points = points[np.isfinite(points[:, 0])]
        return points[np.unique(np.floor(points / 0.05), axis=0, return_index=True)[1]]

    watch = Watch(boxes(TOP, CARTON), known=KNOWN, sensor=Sensor(flying_pixels=0))
    x, y = np.mgrid[0.53:0.67:9j, 0.36:0.54:9j].reshape(2, -1)
    for seconds in (0.1, 2):
        scene = watch.film(seconds, spoil=sparse)
        assert gaps(np.column_stack([x, y, 0.2 + 0 * x]), scene).max() < 0.025


BEHIND_THE_SCREEN, IN_THE_OPEN = np.array([0.3, 0.55, 0.25]), np.array([0.5, -0.4, 0.3])
SCREEN = Box([0.5, 0.5, 0.02], pose=at(0.6, 0.35, 0.9))


@pytest.mark.parametrize("unseen", ["free", "slow", "blocked"])
def test_space_that_was_never_seen_is_free_or_slow_or_blocked(unseen):
    watch = Watch(boxes(TOP, SCREEN), q=READY, known=KNOWN, unseen=unseen)
    scene = watch.film(1.5)
    assert holds(scene, BEHIND_THE_SCREEN) == (unseen == "blocked")
    assert not holds(scene, IN_THE_OPEN)
    assert (gaps(ROBOT.sphere_centers(READY), scene) - ROBOT.spheres.radii)[40:].min() > 0.04
    if unseen == "free":
        assert scene.unseen is None
        return
    assert scene.unseen.contains([BEHIND_THE_SCREEN, IN_THE_OPEN, (9, 0, 0)]).tolist() == [1, 0, 1]
    watch.eye = Eye(ABOVE, boxes(TOP), Sensor(160, 120))
    scene = watch.film(0.4)
    assert not scene.unseen.contains(BEHIND_THE_SCREEN) and not holds(scene, BEHIND_THE_SCREEN)


def smudged(place, radius):
    """Return what takes away the points within `radius` rad of the line of sight to a place."""
    way = (place - ABOVE[:3, 3]) @ ABOVE[:3, :3]

    def spoil(points):
        cosines = points @ way / np.linalg.norm(points, axis=1) / np.linalg.norm(way)
        return points[cosines < np.cos(radius)]

    return spoil


def test_space_that_has_gone_dark_is_barred_until_it_is_seen_again():
    watch, place = Watch(boxes(TOP), q=READY, known=KNOWN), np.array([0.5, 0.55, 0.3])
    watch.film(1.2)
    assert not len(watch.film(1, spoil=smudged(place, 0.025)).radii)  # an ordinary hole
    scene = watch.film(0.4, spoil=smudged(place, 0.13))
    assert holds(scene, place) and not holds(scene, IN_THE_OPEN)
    assert scene.sphere_name(0) == "space that no camera sees"
    assert holds(watch.film(20, spoil=smudged(place, 0.13), step=1), place)
    assert not len(watch.film(0.1).radii)


def test_a_camera_that_goes_dark_over_the_arm_is_no_data():
    watch = Watch(boxes(TOP), q=READY, known=KNOWN)
    watch.film(1.2)
    watch.film(0.4, spoil=smudged(ROBOT.link_pose(READY, "fr3_link6")[:3, 3], 0.2))
    assert "gone dark where the arm is" in watch.tracker.blindness
    watch.film(0.1)
    assert not watch.tracker.blindness


def test_a_second_camera_keeps_that_space_open():
    place, clusterer = np.array([0.5, 0.55, 0.3]), Clusterer(workspace=WORKSPACE)
    eyes = [Eye(x, boxes(TOP), Sensor(160, 120)) for x in (ABOVE, look_at((-0.5, 1, 1.5), place))]
    for frame in range(18):
        clouds = [eye.see() for eye in eyes]
        clouds[0] = smudged(place, 0.13)(clouds[0]) if frame > 12 else clouds[0]
        pairs = zip(clouds, eyes, strict=True)
        seen = clusterer.fuse(
            [clusterer.scan(x, base_from_camera=y.pose, scene=KNOWN) for x, y in pairs]
        )
    assert not holds(seen, place)
    assert (seen.view.kinds == SphereKind.UNSEEN).any()  # what neither sees, near the lens


def test_a_thing_that_leaves_with_nothing_behind_it_leaves_no_dark_space():
    watch = Watch(NO_FIXTURES)
    watch.film(2, ball(PLACE, 0.12), BALL)
    assert gaps([PLACE], watch.film(4, BALL))[0] > 0.2
