"""An awkward little arm, and swept distances by brute force."""

import numpy as np
from scipy.spatial.distance import cdist

from ssv_core import Robot
from ssv_core.kinematics import Chain
from ssv_core.limits import JointLimits
from ssv_core.robot_folder import write_robot
from ssv_core.robot_parts import ArmSpheres, Link


def awkward_arm(folder):
    """A slide, a skew axis, a mimic on a side branch, a bare body, and a body of one sphere."""
    origins = np.tile(np.eye(4), (4, 1, 1))
    origins[:, :3, 3] = [(0, 0, 0.1), (0, 0, 0.1), (0.3, 0, 0), (0.1, 0.1, 0)]
    chain = Chain(
        parents=np.array([0, 1, 2, 2]),
        origins=origins,
        axes=np.array([(0, 0, 1), (0, 0, 1), (0.6, 0.8, 0), (1, 0, 0)], float),
        prismatic=np.array([True, False, False, False]),
        drivers=np.array([0, 1, 2, 2]),
        scales=np.array([1, 1, 1, -0.5]),
        offsets=np.array([0, 0, 0, 0.2]),
    )
    bodies = np.array([0, 2, 2, 2, 3, 3, 4])
    centers = [(0, 0, 0), (0.1, 0, 0), (0.2, 0, 0), (0.3, 0, 0), (0.1, 0, 0), (0.16, 0, 0.03)]
    radii = np.array([0.08, 0.06, 0.06, 0.05, 0.05, 0.03, 0.04])
    span, ones = np.array([0.2, 2.5, 2.0]), np.ones(3)
    robot = Robot(
        name="awkward",
        base_link="link0",
        tip_link="link3",
        joint_names=("lift", "pan", "tilt"),
        limits=JointLimits(-span, span, ones, ones, ones, np.zeros((0, 3, 4))),
        chain=chain,
        links={f"link{body}": Link(body, np.eye(4)) for body in range(5)},
        spheres=ArmSpheres(np.array([*centers, (0, 0.1, 0)]), radii, bodies, bodies),
        checked_pairs=(),
    )
    write_robot(robot, folder)
    return Robot.load(folder)


def sweep_truth(robot, q0, q1, points, states=600):
    """Return the distances and normals of points, from densely placed spheres."""
    centers = robot.sphere_centers(np.linspace(q0, q1, states)).reshape(-1, 3)
    gaps = cdist(points, centers) - np.tile(robot.spheres.radii, states)
    away = points - centers[gaps.argmin(axis=1)]
    return gaps.min(axis=1), away / np.linalg.norm(away, axis=1, keepdims=True)


def random_rows(robot, rng, count=600, step=0.4, spread=0.1):
    """Return arguments for `linearize`: curved tracks that start near a sphere of their body."""
    starts = rng.uniform(robot.limits.lower, robot.limits.upper, (20, len(robot.joint_names)))
    ends = starts + rng.uniform(-step, step, starts.shape)
    pieces, spheres = (
        rng.integers(20, size=count),
        rng.integers(len(robot.spheres.radii), size=count),
    )
    first = robot.sphere_centers(starts)[pieces, spheres] + rng.normal(0, spread, (count, 3))
    t = np.linspace(0, 1, 3)[:, None]
    heading, bend = rng.normal(0, step / 5, (count, 1, 3)), rng.normal(0, step / 60, (count, 1, 3))
    tracks = first[:, None] + t * heading + t**2 * bend
    return starts, ends, pieces, robot.spheres.bodies[spheres], tracks


def rows_truth(robot, starts, ends, pieces, bodies, tracks):
    """Return each row's distance, from 200 instants."""
    t = np.linspace(0, 1, 200)
    centers = robot.sphere_centers(starts[:, None] + t[:, None] * (ends - starts)[:, None])
    truth = []
    for piece, body, track in zip(pieces, bodies, tracks, strict=True):
        path = np.vander(t, 3) @ np.polyfit([0, 0.5, 1], track, 2)
        own = robot.spheres.bodies == body
        gaps = np.linalg.norm(centers[piece][:, own] - path[:, None], axis=2)
        truth.append((gaps - robot.spheres.radii[own]).min())
    return np.array(truth)
