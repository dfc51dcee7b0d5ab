"""The depth camera's geometry and its faults."""

import numpy as np
import pytest

from ssv_core import Cylinder, InvalidArgumentError, Scene, SceneError, SceneObject
from ssv_sim import TABLE_FILE
from ssv_sim.camera import DepthCamera, Sensor, look_at, miscalibrated
from ssv_sim.contacts import Capsules, boxes_of, capsule_gaps

TABLE = boxes_of(Scene.from_moveit_yaml(TABLE_FILE))[1]
PERFECT = Sensor(noise=0.0, dropouts=0.0, flying_pixels=0.0)
NOTHING = Capsules(np.empty((0, 2, 3)), np.empty(0))
BALL = Capsules(np.array([[[0.3, 0.0, 0.5]] * 2]), np.array([0.1]))


def overhead(sensor, height=1.0, seed=0):
    return DepthCamera(look_at((0.3, 0, height), (0.3, 0, 0)), TABLE, sensor, seed=seed)


def seen(camera, capsules):
    points = camera.capture(capsules)[..., :3].reshape(-1, 3).astype(float)
    pose = camera.base_from_camera
    return points[np.isfinite(points[:, 2])] @ pose[:3, :3].T + pose[:3, 3]


def test_each_ray_ends_on_the_first_surface_that_it_meets():
    random = np.random.default_rng(1)
    ends = random.uniform((-0.5, -1.0, 0.2), (1.3, 1.0, 1.4), (12, 2, 3))
    ends[:4, 1] = ends[:4, 0]
    capsules = Capsules(ends, random.uniform(0.02, 0.1, 12))
    eye = np.array([1.1, 0.0, 1.9])
    camera = DepthCamera(look_at(eye, (0.5, 0, 0.3)), TABLE, PERFECT._replace(width=96, height=72))
    points = seen(camera, capsules)

    def gaps(points):
        each = np.ascontiguousarray(np.broadcast_to(ends, (len(points), *ends.shape)))
        return capsule_gaps(points[:, None].copy(), np.zeros(1), each, capsules.radii)[0].min(1)

    on_capsule, on_table = np.abs(gaps(points)) < 1e-5, np.abs(points[:, 2]) < 1e-5
    assert on_capsule.sum() > 500
    assert on_table.sum() > 500
    assert (on_capsule | on_table).all()
    for share in np.linspace(0.02, 0.999, 80):
        assert gaps(eye + share * (points - eye)).min() > 0


def test_a_ball_hides_the_table_behind_it():
    points = seen(overhead(PERFECT), BALL)
    table = points[points[:, 2] < 0.01]
    shadow = np.linalg.norm(table[:, :2] - (0.3, 0.0), axis=1).min()
    assert shadow == pytest.approx(np.tan(np.arcsin(0.1 / 0.5)), abs=0.005)


@pytest.mark.parametrize("height", [0.8, 2.0])
def test_noise_grows_with_the_square_of_the_range(height):
    points = seen(overhead(PERFECT._replace(noise=0.002), height), NOTHING)
    assert points[:, 2].std() == pytest.approx(0.002 * height**2, rel=0.03)


def test_dropouts_are_nan():
    depth = overhead(PERFECT._replace(dropouts=0.05), 0.5).capture(NOTHING)[..., 2]
    assert np.isnan(depth).mean() == pytest.approx(0.05, abs=0.005)


def test_flying_pixels_hang_between_an_edge_and_what_is_behind_it():
    points = seen(overhead(PERFECT._replace(flying_pixels=0.5)), BALL)
    flying = points[(points[:, 2] > 0.01) & (points[:, 2] < 0.45)]
    slopes = np.linalg.norm(flying[:, :2] - (0.3, 0.0), axis=1) / (1.0 - flying[:, 2])
    assert len(flying) > 50
    assert slopes == pytest.approx(np.tan(np.arcsin(0.1 / 0.5)), abs=0.01)


def test_a_seed_repeats_the_noise():
    first, again, other = (overhead(Sensor(), seed=seed).capture(BALL) for seed in (3, 3, 4))
    assert first.tobytes() == again.tobytes() != other.tobytes()


def test_what_cannot_be_simulated_is_refused():
    with pytest.raises(SceneError, match="'post' has a Cylinder"):
        boxes_of(Scene().with_objects(SceneObject("post", [Cylinder(0.1, 1.0)])))
    with pytest.raises(InvalidArgumentError, match="position and its target"):
        look_at((1, 0, 1), (1, 0, 1))


def test_a_calibration_is_off_by_the_stated_distance_and_angle():
    pose = look_at((1, 0, 2), (0, 0, 0))
    error = np.linalg.solve(pose, miscalibrated(pose, 0.005, 0.003, seed=1))
    assert np.linalg.norm(error[:3, 3]) == pytest.approx(0.005)
    assert np.arccos((np.trace(error[:3, :3]) - 1) / 2) == pytest.approx(0.003)
