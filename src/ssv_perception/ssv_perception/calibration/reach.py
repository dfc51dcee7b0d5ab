"""The space that an arm can reach, and how much of it cameras see."""

from collections.abc import Sequence

import numpy as np

from ssv_core import Robot
from ssv_core.arrays import Array
from ssv_perception.calibration.rays import Rays

_STATES = 400
_CELLS = 20  # along the longest side of the reach


def reach_of(robot: Robot) -> Array:
    """Return (n, 3) evenly spread places above the base to which some moving link can get."""
    limits, random = robot.limits, np.random.default_rng(0)
    states = random.uniform(limits.lower, limits.upper, (_STATES, len(robot.joint_names)))
    places = robot.sphere_centers(states)[:, robot.spheres.bodies > 0].reshape(-1, 3)
    if (above := places[:, 2] > 0).mean() > 0.25:  # unless the arm hangs from its base
        places = places[above]
    cell = np.ptp(places, axis=0).max() / _CELLS
    return np.asarray(cell * (np.unique(np.floor(places / cell), axis=0) + 0.5))


def coverage(robot: Robot, views: Sequence[tuple[Rays, Array]]) -> tuple[float, float]:
    """Return the shares of the reach that some ray passed through, and that lie behind something.

    Each view is a cloud and its `base_from_camera`. No ray was measured towards the rest.
    """
    places = reach_of(robot)
    beyond = np.array([rays.beyond((places - pose[:3, 3]) @ pose[:3, :3]) for rays, pose in views])
    seen = (beyond >= 0).any(axis=0)
    return float(seen.mean()), float(((beyond < 0).any(axis=0) & ~seen).mean())
