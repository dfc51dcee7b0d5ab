"""A uniform cubic B-spline, and a proof that a motion keeps the joints' limits."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import kernel
from ssv_planner.motion import Motion
from ssv_planner.planning.timing.caps import Caps, allowed_speed


@dataclass(frozen=True, eq=False)
class Trajectory:
    """The points of a `JointTrajectory`. It starts at time zero, and is at rest at both ends.

    They are the knots of a cubic spline with continuous acceleration, so a controller that
    interpolates them by cubics or by quintics follows exactly `motion`.
    """

    times: Array  # (points,) s, in whole microseconds
    positions: Array  # (points, joints) rad
    velocities: Array  # (points, joints) rad/s
    accelerations: Array  # (points, joints) rad/s^2
    segments: Array  # (points - 1,) the segment of the path that each piece follows
    efforts: Array | None = None  # (points, joints) Nm less the arm's weight; None if no inertias

    @property
    def duration(self) -> float:
        """Seconds from start to end."""
        return float(self.times[-1])

    @cached_property
    def motion(self) -> Motion:
        """The curve between the points."""
        return Motion.through(self.positions, self.times, self.velocities)

    def at(self, times: Array | float) -> Array:
        """Return the positions, (..., joints), at `times`: (...) seconds from the start."""
        return self.motion.at(times)


def spline(controls: Array, step: float, segments: Array) -> Trajectory:
    """Return the B-spline of `controls`: (points + 2, joints), with about `step` between knots.

    Its velocity and acceleration are weighted means of the controls' differences, so controls
    sampled from a motion within limits give a smooth motion within the same limits.
    """
    step = np.ceil(step * 1e6 - 1e-6) / 1e6
    rises = controls[1:] - controls[:-1]
    bends = rises[1:] - rises[:-1]
    return Trajectory(
        times=step * np.arange(len(bends)),
        positions=controls[1:-1] + bends / 6,
        velocities=(rises[:-1] + rises[1:]) / (2 * step),
        accelerations=bends / step**2,
        segments=segments,
    )


@kernel
def needed_slowdown(motion: Motion, caps: Caps) -> float:
    """Return by what factor the time of a cubic motion must stretch. Up to 1 proves the caps kept.

    The states that a braking curve allows form a convex set of (position, velocity). So it is
    enough to look at the Bezier controls of both, raised to the same degree.
    """
    speed = push = jerk = 0.0  # the greatest shares of their caps
    for piece in range(len(motion.controls)):
        points, rate = motion.controls[piece], 1 / (motion.times[piece + 1] - motion.times[piece])
        for joint in range(points.shape[1]):
            a = 3 * rate * (points[1, joint] - points[0, joint])
            b = 3 * rate * (points[2, joint] - points[1, joint])
            c = 3 * rate * (points[3, joint] - points[2, joint])
            velocities = a, (a + 2 * b) / 3, (2 * b + c) / 3, c
            for k in range(4):
                allowed = allowed_speed(caps, joint, points[k, joint], velocities[k])
                speed = max(speed, abs(velocities[k]) / (allowed + 1e-9))
            early, late = 2 * rate * (b - a), 2 * rate * (c - b)
            push = max(push, max(abs(early), abs(late)) / caps.acceleration[joint])
            jerk = max(jerk, rate * abs(late - early) / caps.jerk[joint])
    return float(max(speed, max(push**0.5, jerk ** (1 / 3))))
