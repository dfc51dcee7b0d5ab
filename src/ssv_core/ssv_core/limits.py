"""How far, how fast and how hard each joint may move."""

from dataclasses import dataclass

import numpy as np

from ssv_core.arrays import Array


@dataclass(frozen=True, eq=False)
class JointLimits:
    """How far and how fast each joint may move. All limits are finite.

    A prismatic joint has metres in place of rad.

    Attributes:
        lower: (joints,) the least position, in rad.
        upper: (joints,) the greatest position, in rad.
        velocity: (joints,) in rad/s, either way.
        acceleration: (joints,) in rad/s^2.
        jerk: (joints,) in rad/s^3.
        braking: (curves, joints, 4), usually with no curves. A row (low, high, slope, offset)
            bounds the speed towards `high` by `sqrt(slope * (high - q)) - offset`, and likewise
            towards `low`. This is how a Franka arm slows down near the ends of its range.
    """

    lower: Array
    upper: Array
    velocity: Array
    acceleration: Array
    jerk: Array
    braking: Array

    def velocity_bounds(self, states: Array) -> tuple[Array, Array]:
        """Return the velocities that `velocity` and `braking` allow at some positions.

        Args:
            states: (..., joints) the joints' positions.

        Returns:
            The least velocities, which are 0 or less, and the greatest, each (..., joints) in
            rad/s.
        """
        down = up = np.broadcast_to(self.velocity, np.shape(states))
        for curve in self.braking:
            low, high, slope, offset = curve.T
            up = np.minimum(up, np.sqrt(np.maximum(slope * (high - states), 0)) - offset)
            down = np.minimum(down, np.sqrt(np.maximum(slope * (states - low), 0)) - offset)
        return -np.maximum(down, 0), np.maximum(up, 0)
