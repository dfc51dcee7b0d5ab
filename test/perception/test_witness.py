"""A camera that contradicts the arm or the known objects is named, and is no data."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ssv_core import Box, Plane, Scene, SceneObject
from ssv_perception import CloudError, Clusterer, Tracker
from ssv_sim.camera import Sensor, look_at, miscalibrated
from support.clouds import ABOVE, Eye, ball, rod
from support.mpc import at
from support.watch import KNOWN, READY, ROBOT, TOP, WORKSPACE, Watch, boxes

SENSOR = Sensor(212, 160, noise=0.003, veils=0.1)


def turned(pose, axis, degrees):
    result = pose.copy()
    result[:3, :3] = pose[:3, :3] @ Rotation.from_euler(axis, degrees, degrees=True).as_matrix()
    return result


@pytest.mark.parametrize(("axis", "degrees"), [("x", 5), ("x", -5), ("y", 5), ("y", -5)])
@pytest.mark.parametrize("place", [(1.0, 0, 1.7), (0.9, -0.9, 1.5)], ids=["above", "aside"])
def test_a_knocked_camera_is_named_at_once_and_believed_when_it_is_back(place, axis, degrees):
    watch, pose = Watch(q=READY, known=KNOWN, depth_noise=0.003), look_at(place, (0.5, 0, 0.3))
    good, watch.pose = Eye(pose, boxes(TOP), SENSOR), pose
    watch.eye = good
    before = watch.film(1)
    watch.eye = Eye(turned(pose, axis, degrees), boxes(TOP), SENSOR)
    for _ in range(15):
        assert watch.film(0.1) is before
        assert "camera 0" in watch.tracker.blindness and "been moved" in watch.tracker.blindness
    watch.eye = good
    assert not watch.film(0.1).movable.any() and not watch.tracker.blindness


@pytest.mark.parametrize("degrees", [5, -5])
def test_without_the_arm_in_view_the_table_shows_that(degrees):
    pose = look_at((1.6, 0, 1.0), (0.5, 0, 0))
    watch = Watch(known=KNOWN)
    watch.eye, watch.pose = Eye(pose, boxes(TOP)), pose
    watch.film(0.5)
    watch.eye = Eye(turned(pose, "x", degrees), boxes(TOP))
    watch.film(0.1)
    assert "known objects" in watch.tracker.blindness


@pytest.mark.parametrize("scale", [1000, 100, 10, 0.1])
@pytest.mark.parametrize("q", [READY, None], ids=["arm", "table"])
def test_a_cloud_in_another_unit_gives_no_scene(q, scale):
    with pytest.raises(CloudError, match=r"metre"):
        Watch(boxes(TOP), q=q, known=KNOWN).film(0.1, spoil=lambda points: scale * points)


def test_wrong_joint_states_are_named():
    with pytest.raises(CloudError, match="joint states"):
        Watch(boxes(TOP), q=READY).film(0.1, shown=READY + 0.5)


def test_a_fair_camera_is_believed_beside_people_and_virtual_walls():
    rng = np.random.default_rng(0)
    ceiling, wall = Plane(pose=at(0, 0, 1.3)), Box([0.02, 3, 3], pose=at(0.8, 0, 0))
    known = KNOWN.with_objects(SceneObject("limits", [ceiling, wall]))
    watch = Watch(boxes(TOP), q=READY, known=known, sensor=SENSOR, depth_noise=0.003)
    watch.pose = miscalibrated(ABOVE, 0.01, 0.005, seed=0)
    for _ in range(40):
        watch.q = READY + rng.uniform(-0.8, 0.8, 7)
        hand = rng.uniform((0, -0.3, 0.5), (0.6, 0.3, 1.0))
        watch.film(0.1, rod(hand, (1.0, 0.3, 0.9), 0.06), ball((0.9, -0.2, 0.7), 0.2))
        assert not watch.tracker.blindness


def wrist_blindness(states, sensor, known=KNOWN, spoil=lambda points: points):
    clusterer, tracker = Clusterer(robot=ROBOT, workspace=WORKSPACE), Tracker()
    for frame, q in enumerate(states):
        pose = ROBOT.link_pose(q, "fr3_hand") @ at(0.07, 0, 0.03)
        points = Eye(pose, boxes(TOP), sensor).see()
        points = spoil(points) if frame == len(states) - 1 else points
        seen = clusterer.fit(points, base_from_camera=pose, q=q, scene=known)
        scene = tracker.update(
            frame / 15, seen.centers, seen.radii, seen.covariances, view=seen.view
        )
        assert not scene.movable.any()
        if tracker.blindness:
            return tracker.blindness
    return ""


HIGH, LOW = np.array([0, -0.1, 0, -2.1, 0, 2.0, 0.8]), np.array([0, 0.5, 0, -2.2, 0, 2.7, 0.8])


@pytest.mark.parametrize("known", [KNOWN, Scene()], ids=["declared", "mapped"])
def test_a_wrist_camera_too_near_the_table_is_not_blind(known):
    states = [*[HIGH] * 14, *np.linspace(HIGH, LOW, 20)]
    assert not wrist_blindness(states, Sensor(160, 120, min_depth=0.25), known)


def test_nor_is_one_too_far_from_it():
    assert not wrist_blindness(
        np.linspace(LOW, HIGH, 20), Sensor(160, 120, min_depth=0.05, max_depth=0.3)
    )


def test_a_covered_one_is():
    states, sensor = np.linspace(LOW, HIGH, 20), Sensor(160, 120, min_depth=0.05)
    assert "no valid point" in wrist_blindness([*states, states[10]], sensor, spoil=lambda x: x[:0])
