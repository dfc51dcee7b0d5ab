"""What a camera cannot see of the space in which the arm works."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ssv_core import Robot
from ssv_core.arrays import Array
from ssv_perception.comparing.arm import Reach
from ssv_perception.ranges import returns_at

_STEPS = 24  # places across the reach


class Coverage(NamedTuple):
    """Places in the base's frame, each (n, 3)."""

    hidden: Array  # behind something
    unwatched: Array  # in a direction from which no depth comes
    total: int

    def __str__(self) -> str:
        hidden, unwatched = (len(x) / self.total for x in (self.hidden, self.unwatched))
        return (
            f"Cannot see {hidden + unwatched:.0%} of the arm's reach: {hidden:.0%} is hidden, and "
            f"{unwatched:.0%} is out of view or returns no depth"
        ).replace("%", " %")


@lru_cache(maxsize=1)
def places_in_reach(robot: Robot) -> Array:
    """Return a grid over the ball that the arm can reach, above the foot of its lowest link."""
    *center, radius = Reach.of(robot).ball
    offsets = radius * (np.mgrid[:_STEPS, :_STEPS, :_STEPS].reshape(3, -1).T * 2 / (_STEPS - 1) - 1)
    places = center + offsets[np.linalg.norm(offsets, axis=1) <= radius]
    is_base = robot.spheres.bodies == 0
    foot = robot.sphere_centers(robot.limits.lower * 0)[is_base, 2].min(initial=center[2])
    return np.asarray(places[places[:, 2] > foot])


def coverage(robot: Robot, viewpoint: Array, orientation: Array, ranges: Array) -> Coverage:
    """Hold the reach against one camera's range image, as `ssv_perception.View` has it."""
    places = places_in_reach(robot)
    local = (places - viewpoint) @ orientation
    returns = returns_at(ranges, local)
    is_hidden = (returns > 0) & (returns < np.linalg.norm(local, axis=1))
    return Coverage(places[is_hidden], places[returns == 0], len(places))
