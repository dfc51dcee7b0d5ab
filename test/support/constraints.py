"""Constraints for the tests, and a judge of them that shares no code with the planner."""

import numpy as np
from scipy.spatial.transform import Rotation

from ssv_core import Constraints, OrientationConstraint
from support.paths import FR3

DOWN = np.diag([1.0, -1.0, -1.0])


def upright(tolerance=0.1, **options):
    turn = OrientationConstraint(FR3.tip_link, DOWN, [tolerance, tolerance, np.pi], **options)
    return Constraints(orientations=[turn])


def poses_of(states, robot=FR3, link=None):
    return np.array([robot.link_pose(q, link) for q in states])


def tilt(states):
    """Return the largest Euler angle about x or y by which the tool leaves `DOWN`."""
    turns = Rotation.from_matrix(DOWN.T @ poses_of(states)[:, :3, :3])
    return np.abs(turns.as_euler("XYZ")[:, :2]).max()


def off_line(points, corners):
    """Return the greatest distance of (n, 3) points from a polyline."""
    begins, steps = corners[:-1], np.diff(corners, axis=0)
    offsets = points[:, None] - begins
    shares = np.clip((offsets * steps).sum(axis=2) / np.square(steps).sum(axis=1), 0, 1)
    return np.linalg.norm(offsets - shares[..., None] * steps, axis=2).min(axis=1).max()


def samples(trajectory, count=400):
    return trajectory.motion.at(np.linspace(*trajectory.times[[0, -1]], count))
