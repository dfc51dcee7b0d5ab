"""Giving way without a goal: the arm's own place becomes one, for as long as it is threatened."""

from typing import TYPE_CHECKING

import numpy as np

from ssv_core.arrays import Array
from ssv_planner.control.goals import Goal
from ssv_planner.control.ports import Senses
from ssv_planner.control.tracking import AT_REST
from ssv_planner.mpc.controller import Mpc

if TYPE_CHECKING:
    from ssv_planner.nodes.mpc.parameters import MpcParameters


class Yielding:
    """An arm that was stopped, by a client or a fault, stays still until it has reached a goal."""

    def __init__(self, settings: "MpcParameters", mpc: Mpc, senses: Senses) -> None:
        self._settings, self._mpc, self._senses = settings, mpc, senses
        self._is_allowed = settings.give_way_when_idle
        self._looked = np.inf  # when the inputs were last good
        self._place: Array | None = None

    def note_end(self, goal: Goal, now: float, *, is_reached: bool) -> None:
        """Take note of a goal's end. What had to be kept upright or on a line stays put too."""
        is_free = not (goal.keep_to_path or goal.path_constraints)
        self._is_allowed = self._settings.give_way_when_idle and is_reached and is_free
        self._looked, self._place = now, goal.waypoints[-1]

    def goal(self, now: float) -> Goal | None:
        """Return a goal without a client, if the idle arm may and must give way."""
        settings, joints, scene = self._settings, self._senses.joints(), self._senses.scene(now)
        self._is_allowed &= now - self._looked <= settings.max_gap
        self._looked = now
        if not self._is_allowed or np.abs(joints.velocity).max() > AT_REST:
            return None
        if self._place is None or np.abs(self._place - joints.position).max() > settings.tolerance:
            self._place = joints.position
        if self._mpc.can_stay(now, self._place, scene):
            return None
        place = self._mpc.waypoints(self._place)
        return Goal(None, place, False, settings.tolerance, 1.0, np.inf, now, self._senses.objects)
