"""Recognising a trajectory that comes back to be executed, which says nothing of its rules."""

from collections import deque
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_planner.planning.polyline import divide

_KEPT = 64  # plans
_NEAR = 0.02  # rad by which retiming may move a point off its path
_SAMPLES = 200  # of a trajectory's points that are compared, at most


class Terms(NamedTuple):
    """How a trajectory is to be executed."""

    is_free: bool  # whether the arm may leave it to dodge
    max_link_speeds: Mapping[str, float]  # for one link at most


class Plans:
    """The arm may leave only a path that SSV planned with no rule but to avoid collisions.

    Any other may be a straight line or keep a cup upright, whoever made or changed it.
    """

    def __init__(self) -> None:
        self._plans: deque[tuple[Array, Terms]] = deque(maxlen=_KEPT)

    def add(self, positions: Array, terms: Terms) -> None:
        """Remember (points, joints) that a client was given."""
        self._plans.append((positions, terms))

    def terms_of(self, positions: Array) -> Terms:
        """Recognise a plan's points, however timed. They are free if they are of no other kind."""
        matches = [terms for plan, terms in self._plans if _follows(positions, plan)]
        is_free = len(positions) == 1 or (bool(matches) and all(x.is_free for x in matches))
        return Terms(is_free, matches[-1].max_link_speeds if matches else {})


def _follows(positions: Array, plan: Array) -> bool:
    if np.abs(positions[[0, -1]] - plan[[0, -1]]).max() > _NEAR:
        return False
    dense, stride = divide(plan, _NEAR / 2), 1 + len(positions) // _SAMPLES
    return all(np.abs(dense - q).max(axis=1).min() <= _NEAR for q in positions[::stride])
