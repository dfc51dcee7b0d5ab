"""The way to one goal: its path, the detours that it gains, and whether the arm may leave it."""

import numpy as np

from ssv_core import Constraints, Scene
from ssv_core.arrays import Array
from ssv_planner.mpc.corridor import Corridor
from ssv_planner.mpc.detour import Detour, Detours
from ssv_planner.mpc.following import PathFollower
from ssv_planner.mpc.path import ReferencePath
from ssv_planner.mpc.rail import joined
from ssv_planner.mpc.ramps import State
from ssv_planner.planning.polyline import divide

_STUCK = 0.5  # s without progress before the planner is asked
_STANDING = 0.02  # rad/s
_STALE_DETOUR = 0.1  # rad from the arm, beyond which it would not go back to a detour's start
_ROUTE_STATES = 12  # at most, by which the room along a path is judged


class Journey:
    """`waypoints` are the checked goal or path. With either rule, the arm keeps to a path.

    Attributes:
        route: A few states on the way, and last the goal.
        follower: What keeps the arm on its path, if it must stay there.
    """

    def __init__(
        self,
        start: State,
        waypoints: Array,
        corridor: Corridor,
        detours: Detours,
        top_speeds: Array,
        *,
        is_constrained: bool,
        keep_to_path: bool,
    ) -> None:
        self.corridor, self._detours, self._top_speeds = corridor, detours, top_speeds
        self._is_single, self._keep_to_path = len(waypoints) == 1, keep_to_path
        self._is_on_rail = is_constrained or keep_to_path
        self.follower: PathFollower | None = None
        self._is_first_ask, self._awaits_detour = self._is_single, False
        detours.drop()
        waypoints = joined(waypoints, start.q) if self._is_on_rail else waypoints
        self._take(ReferencePath(waypoints, start.time), start)

    def advance(self, start: State) -> None:
        """Take up a detour that has been found, and find the arm on its path."""
        now, q, path, follower = start.time, start.q, self.path, self.follower
        detour = self._detours.take()
        if detour and self._may_take(detour, q):
            self._take(path.by_way_of(detour.waypoints, detour.before_goal, now), start)
            if not detour.is_for_movables:
                self.corridor.add(detour.waypoints)
        elif follower and follower.is_off and np.abs(start.dq).max() < _STANDING:
            back = np.vstack([q, path.reference(np.zeros(1))])
            self._take(path.by_way_of(back, path.ahead, now), start)
        self.path.advance(now, q, start.dq, self.follower.rail.ahead if self.follower else None)

    def seek_detour(self, start: State, scene: Scene, constraints: Constraints | None) -> None:
        """Ask the planner for a way when the arm sets off for a state, and whenever it is stuck."""
        is_broken = bool(self.follower and self.follower.fault)
        if self._keep_to_path or (is_broken and not self._is_single):
            return
        is_stuck = self.path.stalled > _STUCK and not self.path.is_there
        if is_stuck or self._is_first_ask:
            self._detours.ask(start, self.path.rejoining(), scene, constraints)
            self._awaits_detour |= self._is_first_ask
        self._is_first_ask = False

    def obstruction(self, start: State) -> str:
        """Say why an arm that keeps to its path cannot set off, if it cannot."""
        self._awaits_detour &= self._detours.is_busy
        if self.follower is None:
            return ""
        if self.follower.fault:
            return self._detours.failure or self.follower.fault
        if self._awaits_detour and np.abs(start.dq).max() < _STANDING:
            return "A way that keeps the path constraints is being sought"
        return ""

    def _may_take(self, detour: Detour, q: Array) -> bool:
        """To go round what may move is to give way, which the corridor bounds."""
        if self.follower and np.abs(detour.waypoints[0] - q).max() > _STALE_DETOUR:
            return False
        states = divide(detour.waypoints, _STALE_DETOUR)
        return not detour.is_for_movables or self.corridor.excess(states).max() < 0

    def _take(self, path: ReferencePath, start: State) -> None:
        self.path, self.route = path, path.samples(_ROUTE_STATES)
        if len(path.waypoints) == 1:
            self.route = np.vstack([start.q, self.route])
        if self._is_on_rail:
            self.follower = PathFollower(path.waypoints, self._top_speeds)
            self.follower.rail.locate(start)
