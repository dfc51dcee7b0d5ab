"""How fast the arm may go where no camera has ever seen."""

import numpy as np

from ssv_core import Robot, UnseenSpace
from ssv_core.arrays import Array

SLOW = "The arm is slow, since no camera has seen the space that it enters"
_STEP = 0.05  # rad of the joint that moves most, between two looks ahead
_AHEAD = _STEP * np.arange(10)
_STANDING = 1e-3  # rad or rad/s


def joint_speed_limit(
    robot: Robot, unseen: UnseenSpace, q: Array, ways: Array, speed: float, deceleration: float
) -> float:
    """Return the joint speed from which no part of the arm enters unseen space above `speed`.

    The arm goes from `q` by any of `ways`, (ways, joints), and brakes at `deceleration` rad/s^2.
    """
    lengths = np.abs(ways).max(axis=1)
    ways, lengths = ways[lengths > _STANDING], lengths[lengths > _STANDING, None]
    if not len(ways):
        return np.inf
    centers = robot.sphere_centers(q + _AHEAD[:, None] * (ways / lengths)[:, None])
    moves = np.diff(centers, axis=1) / _STEP
    rates = np.sqrt(np.einsum("...i,...i->...", moves, moves)) + 1e-9  # m for a radian
    fronts = centers[:, :-1] + moves * (robot.spheres.radii / rates)[..., None]
    enters = unseen.contains(fronts) & (_AHEAD[:-1] < lengths)[..., None]
    room = np.maximum(_AHEAD[:-1, None] - 2 * _STEP, 0.0)  # the rest passes before it reacts
    speeds = np.sqrt((speed / rates) ** 2 + 2 * deceleration * room)
    return float(speeds.min(where=enters, initial=np.inf))
