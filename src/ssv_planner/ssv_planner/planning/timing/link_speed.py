"""A limit on a link's speed, as MoveIt's `max_cartesian_speed`."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ssv_core import Robot
from ssv_planner.planning.timing.spline import Trajectory
from ssv_planner.torque import feed_forward


def slowed(
    robot: Robot, trajectory: Trajectory, max_link_speeds: Mapping[str, float]
) -> Trajectory:
    """Return the same curve, run evenly so much slower that each link's origin keeps its m/s."""
    factor, states = 1.0, list(zip(trajectory.positions, trajectory.velocities, strict=True))
    for link, limit in max_link_speeds.items():
        speeds = (np.linalg.norm(robot.jacobian(q, link)[:3] @ dq) for q, dq in states)
        factor = max(factor, math.ceil(1e3 * max(speeds) / limit) / 1e3)  # whole nanoseconds
    if factor == 1:
        return trajectory
    trajectory = replace(
        trajectory,
        times=trajectory.times * factor,
        velocities=trajectory.velocities / factor,
        accelerations=trajectory.accelerations / factor**2,
    )
    return replace(trajectory, efforts=feed_forward(robot, trajectory))
