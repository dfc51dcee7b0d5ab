"""Recognising a trajectory that comes back to be executed, which says nothing of its rules."""

from collections import deque

import numpy as np

from ssv_core.arrays import Array
from ssv_planner.planning.polyline import divide

_KEPT = 64  # plans
_NEAR = 0.02  # rad by which retiming may move a point off its path
_SAMPLES = 200  # of a trajectory's points that are compared, at most


class Plans:
    """The arm may leave only a path that SSV planned with no rule but to avoid collisions.

    Any other may be a straight line or keep a cup upright, whoever made or changed it.
    """

    def __init__(self) -> None:
        self._plans: deque[tuple[Array, bool]] = deque(maxlen=_KEPT)

    def add(self, positions: Array, *, is_free: bool) -> None:
        """Remember (points, joints) that a client was given."""
        self._plans.append((positions, is_free))

    def is_free(self, positions: Array) -> bool:
        """Tell whether these are the points of a free plan, however timed, and of no other."""
        matches = [is_free for plan, is_free in self._plans if _follows(positions, plan)]
        return bool(matches) and all(matches)


def _follows(positions: Array, plan: Array) -> bool:
    if np.abs(positions[[0, -1]] - plan[[0, -1]]).max() > _NEAR:
        return False
    dense, stride = divide(plan, _NEAR / 2), 1 + len(positions) // _SAMPLES
    return all(np.abs(dense - q).max(axis=1).min() <= _NEAR for q in positions[::stride])
