"""`calibrate` on clouds whose camera is known."""

import numpy as np
import pytest
import trimesh
from scipy.spatial import KDTree

from ssv_core import InvalidArgumentError
from ssv_core.kinematics import body_poses
from ssv_perception import calibrate
from ssv_perception.calibration.rays import Rays, thinned
from ssv_perception.calibration.reach import coverage
from ssv_perception.calibration.surface import Surface
from ssv_sim.camera import miscalibrated
from support.calibration import CAMERA, CLUTTER, ROBOT, SENSOR, STATES, error_of, eye, picture

EYE = eye()
CLOUDS = [picture(EYE, q) for q in STATES]
GUESS = miscalibrated(CAMERA, 0.2, 0.3, seed=1)


def test_a_poor_guess_leads_to_the_pose_and_the_noise():
    assert error_of(GUESS) > 0.4
    result = calibrate(ROBOT, CLOUDS, STATES, GUESS)
    assert result.ok and not result.message
    assert error_of(result.base_from_camera) < 0.004
    assert result.depth_noise == pytest.approx(SENSOR.noise, rel=0.25)
    assert 0.001 < result.pose_noise < result.residual < 0.005


def test_thinned_clouds_in_a_frame_that_looks_along_x_with_veils_on_the_arm():
    random, turn = np.random.default_rng(0), np.eye(4)[[1, 2, 0, 3]]
    camera = eye(veils=0.5)
    clouds = [random.permutation(picture(camera, q).reshape(-1, 3))[::3] for q in STATES]
    clouds = np.nan_to_num(clouds) @ turn[:3, :3]
    result = calibrate(ROBOT, clouds, STATES, miscalibrated(CAMERA, 0.1, 0.18, seed=2) @ turn)
    assert result.ok and error_of(result.base_from_camera @ turn.T) < 0.008


def test_the_hulls_are_drawn_where_trimesh_has_them():
    q, position = STATES[1], CAMERA[:3, 3]
    seen = Surface(ROBOT).seen_from(position, q, 0.01)
    body, pose = ROBOT.links["fr3_hand"].body, body_poses(ROBOT.chain, q[None])[0]
    hand = trimesh.convex.convex_hull(ROBOT.hulls["fr3_hand"].moved(pose[body]).vertices)
    points, faces = trimesh.sample.sample_surface(hand, 50_000, seed=0)
    gaps, nearest = KDTree(points).query(seen.points)
    on_hand = gaps < 0.0015
    assert on_hand.sum() > 30 and (seen.bodies[on_hand] == body).all()
    assert np.median((seen.normals * hand.face_normals[faces[nearest]]).sum(axis=1)[on_hand]) > 0.99


def test_an_arm_that_looks_like_its_hulls_is_not_taken_for_its_spheres():
    surface, turn, position = Surface(ROBOT), CAMERA[:3, :3], CAMERA[:3, 3]
    clouds = [(surface.seen_from(position, q, 0.004).points - position) @ turn for q in STATES[:3]]
    result = calibrate(ROBOT, clouds, STATES[:3], miscalibrated(CAMERA, 0.1, 0.18, seed=3))
    assert result.ok and error_of(result.base_from_camera) < 0.002


def test_one_pose_does_not_fix_the_answer_however_often_it_is_seen():
    result = calibrate(ROBOT, [picture(EYE, STATES[0]) for _ in range(3)], STATES[[0] * 3], CAMERA)
    assert not result.ok and "do not fix the answer. It was seen in 1," in result.message
    assert "a turn about" in result.message and error_of(result.base_from_camera) < 0.02


@pytest.mark.parametrize(
    "cloud",
    [EYE.see(*CLUTTER), 1000 * CLOUDS[0], np.zeros((0, 3))],
    ids=["no arm", "millimetres", "empty"],
)
def test_an_arm_that_is_not_there_is_not_found(cloud):
    result = calibrate(ROBOT, [cloud], STATES[:1], CAMERA)
    assert not result.ok and "do not show fr3" in result.message
    np.testing.assert_array_equal(result.base_from_camera, CAMERA)


@pytest.mark.parametrize(
    ("clouds", "states", "guess", "cause"),
    [
        ([], [], CAMERA, "clouds is empty"),
        ([np.zeros((5, 4))], STATES[:1], CAMERA, r"clouds\[0\] must have shape"),
        (CLOUDS[:2], STATES, CAMERA, r"states must have shape \(2, 7\)"),
        (CLOUDS, STATES, 2 * CAMERA, "guess is not a rigid transform"),
    ],
)
def test_a_bad_argument_is_named(clouds, states, guess, cause):
    with pytest.raises(InvalidArgumentError, match=cause):
        calibrate(ROBOT, clouds, states, guess)


def test_the_reach_is_seen_hidden_or_out_of_view():
    def shares(points):
        return coverage(ROBOT, [(Rays(thinned("cloud", points)), np.eye(4))])

    directions = np.random.default_rng(0).normal(size=(40_000, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    assert shares(5 * directions) == pytest.approx((1, 0), abs=0.01)
    assert shares(5 * directions[directions[:, 1] > 0]) == pytest.approx((0.5, 0), abs=0.05)
    halved = directions * np.where(directions[:, 1:2] > 0, 5, 0.06)
    assert shares(halved) == pytest.approx((0.5, 0.5), abs=0.05)
