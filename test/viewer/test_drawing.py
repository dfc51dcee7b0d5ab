"""What is drawn, and the same as markers."""

from dataclasses import replace

import numpy as np
import pytest
import trimesh
import yaml
from rclpy.serialization import deserialize_message, serialize_message
from scipy.spatial.transform import Rotation
from visualization_msgs.msg import Marker, MarkerArray

from ssv_core import (
    Box,
    Cylinder,
    HeldObject,
    Mesh,
    Plane,
    Robot,
    Scene,
    SceneObject,
    Sphere,
    SphereKind,
    UnseenSpace,
)
from ssv_core.forecast import Forecast
from ssv_perception.ranges import DIRECTIONS, range_image
from ssv_sim.nodes.viewer.markers import to_markers
from ssv_sim.viewer.coverage import coverage, places_in_reach
from ssv_sim.viewer.drawing import STYLES, Moment, draw

ROBOT = Robot.load("fr3")
READY = ROBOT.named_states["ready"]
COVARIANCE = np.array([[4, 3, 1], [3, 5, 0], [1, 0, 2]]) * 1e-4


def full_moment():
    scene = Scene.from_spheres([[0.6, 0, 0.3]], [0.05], [COVARIANCE])
    velocity = np.array([[0, 0.5, 0]])
    centers, covariances = (
        np.array([scene.centers, scene.centers + velocity]),
        np.array([[COVARIANCE], [9 * COVARIANCE]]),
    )
    forecast = Forecast(
        5.0, np.array([0.0, 1.0]), centers, covariances, velocity, np.zeros((1, 6, 6))
    )
    shapes = [
        Box([1, 1, 0.1]),
        Sphere(0.1),
        Cylinder(0.1, 0.2),
        Plane(),
        Mesh(np.eye(3), [[0, 1, 2]]),
    ]
    unseen = UnseenSpace([0, -2, -2], 4.0, [[[False]]])  # all behind the base
    scene = replace(scene, forecast=forecast, unseen=unseen).with_objects(
        SceneObject("things", shapes), HeldObject("part", "fr3_hand_tcp", [Sphere(0.02)])
    )
    plan = np.array([READY, READY + np.eye(7)[0]])
    return Moment(READY, np.ones((5, 3)), scene, plan, {"Risk": "1.50 %"})


def test_what_is_unknown_is_not_drawn():
    assert draw(ROBOT, Moment()) == {}
    assert set(draw(ROBOT, full_moment())) == set(STYLES) - {"blind_spots", "dark"}


def test_the_ellipsoid_holds_95_percent_of_the_gaussian():
    _, semi_axes, wxyz = draw(ROBOT, full_moment())["covariances"]
    samples = np.random.default_rng(0).multivariate_normal(np.zeros(3), COVARIANCE, 20000)
    local = Rotation.from_quat(np.roll(wxyz[0], -1)).inv().apply(samples) / (semi_axes[0] - 0.05)
    assert abs((np.linalg.norm(local, axis=1) < 1).mean() - 0.95) < 0.005
    assert semi_axes[0].max() < semi_axes[1].max() < semi_axes[2].max()


def test_predictions_held_objects_and_the_sweep_are_in_place():
    layers = draw(ROBOT, full_moment())
    np.testing.assert_allclose(layers["predictions"].ends[-1, 1], [0.6, 0.25, 0.3])
    np.testing.assert_allclose(
        layers["held"].vertices.mean(axis=0), ROBOT.link_pose(READY)[:3, 3], atol=1e-9
    )
    hulls = trimesh.Trimesh(*layers["swept_volume"], process=False).split(only_watertight=False)
    bounds = np.array([hull.bounds for hull in hulls])

    def is_swept(turn):
        hand = ROBOT.link_pose(READY + turn * np.eye(7)[0], "fr3_hand")[:3, 3]
        return ((bounds[:, 0] < hand) & (hand < bounds[:, 1])).all(axis=1).any()

    assert [is_swept(turn) for turn in (-0.7, 0, 0.5, 1, 1.7)] == [False, True, True, True, False]


def test_unseen_space_is_not_drawn_as_a_thing():
    moment = full_moment()
    layers = draw(ROBOT, replace(moment, scene=replace(moment.scene, kinds=[SphereKind.UNSEEN])))
    assert "tracks" not in layers and layers["dark"].centers.tolist() == [[0.6, 0, 0.3]]
    places = places_in_reach(ROBOT)
    np.testing.assert_array_equal(layers["unseen"].points, places[places[:, 0] < 0])


def test_a_camera_cannot_see_behind_a_screen_nor_outside_its_view():
    """It looks down from 3 m on a shelf at 0.6 m, and gets no depth on one side."""
    rays = DIRECTIONS[(DIRECTIONS[:, 2] > 0.5) & (DIRECTIONS[:, 0] > 0)]
    image, downwards = range_image(2.4 * rays / rays[:, 2:]), np.diag([1.0, -1.0, -1.0])
    seen, places = coverage(ROBOT, np.array([0, 0, 3.0]), downwards, image), places_in_reach(ROBOT)
    assert len(seen.unwatched) / len(places) == pytest.approx(0.5, abs=0.05)
    assert seen.unwatched[:, 0].max() < 0.02 and seen.hidden[:, 2].max() < 0.62
    assert len(seen.hidden) >= ((places[:, 0] > 0.02) & (places[:, 2] < 0.58)).sum() > 100


def test_markers_carry_every_layer_but_the_cloud():
    array = deserialize_message(serialize_message(to_markers(ROBOT, full_moment())), MarkerArray)
    first, *markers = array.markers
    assert first.action == Marker.DELETEALL
    assert {marker.ns for marker in markers} == set(STYLES) - {"cloud", "blind_spots", "dark"} | {
        "status"
    }
    assert len({(marker.ns, marker.id) for marker in markers}) == len(markers)
    [track] = [marker for marker in markers if marker.ns == "tracks"]
    assert (track.header.frame_id, track.pose.position.x, track.scale.x) == ("fr3_link0", 0.6, 0.1)
    assert markers[-1].text == "Risk: 1.50 %"


def test_the_rviz_file_shows_our_topics(pytestconfig):
    file = pytestconfig.rootpath / "src" / "ssv_bringup" / "rviz" / "ssv.rviz"
    manager = yaml.safe_load(file.read_text())["Visualization Manager"]
    topics = {display["Topic"]["Value"] for display in manager["Displays"] if "Topic" in display}
    assert topics == {"/ssv/markers", "/ssv/points"}
    assert manager["Global Options"]["Fixed Frame"] == ROBOT.base_link
