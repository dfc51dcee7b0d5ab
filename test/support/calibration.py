"""A cluttered room with an FR3 in it, as a noisy camera sees it."""

import numpy as np

from ssv_core import Robot
from ssv_sim.camera import Sensor, look_at
from ssv_sim.contacts import Boxes
from support.clouds import Eye, arm, ball, rod

ROBOT = Robot.load("fr3")
CAMERA = look_at((1.5, -0.6, 0.9), (0.2, 0.0, 0.45))
SENSOR = Sensor(240, 180, 1.2, noise=0.002, flying_pixels=0.5)
STATES = ROBOT.named_states["ready"] + np.array(
    [
        [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0],
        [1.0, 1.0, 0.2, 0.9, 0.5, 0.3, 0.0],
        [-1.4, 1.1, -0.3, 0.8, -0.6, 0.5, 0.8],
        [-0.3, 0.7, 0.5, 1.6, 0.0, 0.9, -0.6],
    ]
)
CLUTTER = (
    rod((0.3, 0.8, 0), (0.3, 0.8, 0.9), 0.06),
    rod((0.8, -0.2, 0), (0.8, -0.2, 0.3)),
    ball((-0.3, -0.5, 0.3), 0.15),
)


def eye(veils=0.0):
    """A camera that sees a table, and a wall close behind the arm."""
    poses = np.tile(np.eye(4), (2, 1, 1))
    poses[:, :3, 3] = (0.3, 0, -0.02), (-0.55, 0, 0.8)
    return Eye(
        CAMERA,
        Boxes(poses, np.array([[0.9, 1.2, 0.02], [0.02, 2.5, 1.2]])),
        SENSOR._replace(veils=veils),
    )


def picture(camera, q):
    return camera.see(arm(ROBOT, q), *CLUTTER).reshape(SENSOR.height, SENSOR.width, 3)


def error_of(pose, truth=CAMERA):
    """Metres by which a pose misplaces the arm, at worst."""
    move, arms = pose @ np.linalg.inv(truth), ROBOT.sphere_centers(STATES)
    return np.linalg.norm(arms @ move[:3, :3].T + move[:3, 3] - arms, axis=-1).max()
