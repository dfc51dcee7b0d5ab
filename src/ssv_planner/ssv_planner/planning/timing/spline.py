"""A uniform cubic B-spline, and a proof that a motion keeps the joints' limits."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ssv_core.arrays import Array
from ssv_core.limits import JointLimits
from ssv_planner.motion import Motion


@dataclass(frozen=True, eq=False)
class Trajectory:
    """The points of a `JointTrajectory`. It starts at time zero, and is at rest at both ends.

    They are the knots of a cubic spline with continuous acceleration, so a controller that
    interpolates them by cubics or by quintics follows exactly `motion`.
    """

    times: Array  # (points,) s, in whole microseconds
    positions: Array  # (points, joints)
    velocities: Array  # (points, joints)
    accelerations: Array  # (points, joints)
    segments: Array  # (points - 1,) the segment of the path that each piece follows
    efforts: Array | None = None  # (points, joints) less the arm's weight; None without inertias

    @property
    def duration(self) -> float:
        """Seconds from start to end."""
        return float(self.times[-1])

    @cached_property
    def motion(self) -> Motion:
        """The curve between the points."""
        return Motion.through(self.positions, self.times, self.velocities)

    def at(self, times: Array | float) -> Array:
        """Return the positions, (..., joints), at `times`: (...)."""
        return self.motion.at(times)


def spline(controls: Array, step: float, segments: Array) -> Trajectory:
    """Return the B-spline of `controls`: (points + 2, joints), with about `step` between knots.

    Its velocity and acceleration are weighted means of the controls' differences, so controls
    sampled from a motion within limits give a smooth motion within the same limits.
    """
    step = np.ceil(step * 1e6 - 1e-6) / 1e6
    rises = np.diff(controls, axis=0)
    bends = np.diff(rises, axis=0)
    return Trajectory(
        times=step * np.arange(len(bends)),
        positions=controls[1:-1] + bends / 6,
        velocities=(rises[:-1] + rises[1:]) / (2 * step),
        accelerations=bends / step**2,
        segments=segments,
    )


def needed_slowdown(
    motion: Motion, limits: JointLimits, velocity_scaling: float, acceleration: Array
) -> Array:
    """Return (pieces, joints): by what factor time must stretch. Up to 1 proves the limits kept.

    The states that a braking curve allows form a convex set of (position, velocity). So it is
    enough to look at the Bezier controls of both, raised to the same degree.
    """
    rates = motion.derivative()
    pushes = rates.derivative()
    padded = np.pad(rates.controls, ((0, 0), (1, 1), (0, 0)))
    share = np.linspace(0, 1, motion.controls.shape[1])[:, None]
    velocities = share * padded[:, :-1] + (1 - share) * padded[:, 1:]
    down, up = limits.velocity_bounds(motion.controls)
    allowed = np.minimum(np.where(velocities > 0, up, -down), velocity_scaling * limits.velocity)
    return np.asarray(
        np.maximum.reduce(
            [
                (np.abs(velocities) / (allowed + 1e-9)).max(axis=1),
                np.sqrt(np.abs(pushes.controls).max(axis=1) / acceleration),
                np.cbrt(np.abs(pushes.derivative().controls).max(axis=1) / limits.jerk),
            ]
        )
    )
