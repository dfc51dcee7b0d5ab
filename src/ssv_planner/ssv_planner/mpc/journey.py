"""The way to one goal: its path, the detours that it gains, and whether the arm may leave it."""

from collections.abc import Callable

import numpy as np

from ssv_core import Constraints, Scene
from ssv_core.arrays import Array
from ssv_planner.mpc.corridor import Corridor
from ssv_planner.mpc.detour import Detour, Detours
from ssv_planner.mpc.following import PathFollower
from ssv_planner.mpc.horizon import PERIOD, time_to_change
from ssv_planner.mpc.path import ReferencePath, lengths_along
from ssv_planner.mpc.rail import NEAR, joined
from ssv_planner.mpc.ramps import State
from ssv_planner.mpc.still import StillThings
from ssv_planner.planning.polyline import divide

_STUCK = 0.5  # s without progress before the planner is asked
_STANDING = 0.02  # rad/s
_SOON = 0.6  # rad before narrows, from which the arm keeps to its path
_SPACING = 0.05  # rad between the states at which narrows are sought
_STALE_DETOUR = 0.1  # rad from the arm, beyond which it would not go back to a detour's start
_ROUTE_STATES = 12  # at most, by which the room along a path is judged


class Journey:
    """`waypoints` are the checked goal or path. With either rule, the arm keeps to a path.

    Without one, it keeps to a given path only until it has something to dodge, and then steers. To
    steer it needs all of its padding, so it takes to a path again to get through *narrows*.

    Attributes:
        route: A few states on the way, and last the goal.
        follower: What keeps the arm on its path, while it stays there.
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
        self.is_single, self._keep_to_path = len(waypoints) == 1, keep_to_path
        self._is_on_rail = is_constrained or keep_to_path
        self.follower: PathFollower | None = None
        self._narrows = np.zeros(0)  # how far before the goal its narrow pieces begin
        self._next_look = -np.inf  # when to try that again; minus infinity: at once
        self._is_first_ask, self._awaits_detour = self.is_single, False
        detours.drop()
        waypoints = joined(waypoints, start.q) if self._is_on_rail else waypoints
        self._take(ReferencePath(waypoints, start.time), start)

    @property
    def ends(self) -> Array:
        """Where the path began and where it ends, (2, joints): margins ease towards both."""
        return np.asarray(self.route[[0, -1]])

    @property
    def may_leave(self) -> bool:
        """Whether the arm keeps to a path that it may leave."""
        return self.follower is not None and not self._is_on_rail

    @property
    def is_near_narrows(self) -> bool:
        """Whether the arm is in narrows, or about to be."""
        ahead = self.path.ahead - self._narrows
        return bool(((ahead > -2 * _SPACING) & (ahead < _SOON)).any())

    def take_to_path(
        self, start: State, braking: Array, still: Callable[[Array], StillThings]
    ) -> None:
        """Keep to a path that is open, if it is new or narrows are near; see `Envelope.loads`.

        Out of narrows there is no other way, so that one is taken for as far as it is open.
        """
        is_new = self._next_look == -np.inf
        is_wanted = self._is_stuck or self.is_near_narrows
        if self.follower or not (is_new or (is_wanted and start.time > self._next_look)):
            return
        q, dq = start.unsmoothed
        stop = q + dq * (PERIOD + time_to_change(braking, dq))
        is_standing = np.abs(stop - q).max() < NEAR / 2
        way = (
            joined(self.path.rest(q), q)
            if is_standing
            else np.vstack([q, stop, self.path.rest(stop)])
        )
        states = divide(way, _SPACING)
        pace, lengths = still(way[[0, -1]]).narrows(states), lengths_along(states)
        self._narrows = lengths[-1] - lengths[:-1][pace.durations > 0]
        is_given = is_standing and not self.is_single and len(way) <= len(self.path.waypoints)
        is_way_out = pace.durations[0] > 0 and not pace.is_blocked[0]
        if is_way_out or (
            (len(self._narrows) or (is_new and is_given)) and not pace.is_blocked.any()
        ):
            self._take(self.path.along(way, start.time), start, follow=True)
        self._next_look = start.time + _STUCK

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
            self._take(path.by_way_of(back, path.ahead, now), start, follow=True)
        self.path.advance(now, q, start.dq, self.follower.rail.ahead if self.follower else None)

    def seek_detour(self, start: State, scene: Scene, constraints: Constraints | None) -> None:
        """Ask the planner for a way when the arm sets off for a state, and whenever it is stuck."""
        is_broken = bool(self.follower and self.follower.fault)
        if self._keep_to_path or (is_broken and not self.is_single):
            return
        if self._is_stuck or (self._is_first_ask and not self.may_leave):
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

    @property
    def _is_stuck(self) -> bool:
        return self.path.stalled > _STUCK and not self.path.is_there

    def _may_take(self, detour: Detour, q: Array) -> bool:
        """To go round what may move is to give way, which the corridor bounds."""
        if self.follower and np.abs(detour.waypoints[0] - q).max() > _STALE_DETOUR:
            return False
        states = divide(detour.waypoints, _STALE_DETOUR)
        return not detour.is_for_movables or self.corridor.excess(states).max() < 0

    def _take(self, path: ReferencePath, start: State, *, follow: bool = False) -> None:
        self.path, self.route, self.follower = path, path.samples(_ROUTE_STATES), None
        self._next_look = -np.inf
        if len(path.waypoints) == 1:
            self.route = np.vstack([start.q, self.route])
        if self._is_on_rail or follow:
            self.follower = PathFollower(path.waypoints, self._top_speeds)
            self.follower.rail.locate(start)
