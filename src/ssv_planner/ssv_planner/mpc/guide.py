"""The path that the MPC is drawn along, and whether it is getting anywhere."""

import numpy as np

from ssv_core.arrays import Array
from ssv_planner.planning.polyline import thin

_WINDOW = np.linspace(-0.2, 0.2, 41)  # rad along the path in which the arm's place is sought
_PROGRESS = 0.05  # rad nearer than before that count as progress
_RELIEF = 0.5  # s of a stall that each such progress makes up for
_BEND = 0.05  # rad by which a waypoint must stand out of the path to be a via point
_NEAR_VIA = np.linspace(0, 0.2, 5)  # rad past a via point at which a detour may rejoin the path
_STANDING = 0.05  # rad/s
_THERE = 0.002  # rad, nearer than a caller is likely to ask for


class Guide:
    """A goal, or (waypoints, joints) to follow. Lengths are those of the joint that moves most."""

    def __init__(self, waypoints: Array, now: float, vias: Array | None = None) -> None:
        self.waypoints = waypoints
        steps = np.abs(np.diff(waypoints, axis=0)).max(axis=1)
        self._lengths = np.append(0.0, np.cumsum(steps))
        if vias is None:
            corners = thin(waypoints, _BEND)
            vias = self._lengths[-1] - self._lengths[(waypoints[:, None] == corners).all(2).any(1)]
        self._vias = vias  # how far before the goal each is, which no detour changes
        self._place = 0.0
        self._mark, self._advanced = np.inf, now
        self.stalled = 0.0  # s without progress
        self.is_there = self._has_arrived = False

    @property
    def goal(self) -> Array:
        """Where the path ends."""
        return np.asarray(self.waypoints[-1])

    @property
    def ahead(self) -> float:
        """How much of the path lies ahead of the arm."""
        return float(self._lengths[-1] - self._place)

    def advance(self, now: float, q: Array, dq: Array) -> None:
        """Find the arm's place on the path, and whether that is progress."""
        places = np.clip(self._place + _WINDOW, 0, self._lengths[-1])
        offsets = np.linalg.norm(self._at(places) - q, axis=1)
        nearest = (offsets - 0.2 * places).argmin()  # where the path doubles back, go on
        self._place = float(places[nearest])
        remaining = self.ahead + offsets[nearest]
        self.is_there = bool(remaining < _THERE)
        self._has_arrived |= self.is_there
        is_dodging = self._has_arrived and np.abs(dq).max() > _STANDING  # away from a held goal
        if remaining < self._mark - _PROGRESS:
            self._mark, self.stalled = remaining, max(self.stalled - _RELIEF, 0.0)
        elif not (self.is_there or is_dodging):
            self.stalled += max(now - self._advanced, 0.0)
        self._advanced = now

    def reference(self, distances: Array) -> Array:
        """Return the states that lie these distances ahead, (distances, joints)."""
        return self._at(self._place + distances)

    def rejoining(self) -> tuple[Array, Array]:
        """Return where a detour may end, the best first: how far before the goal, and the states.

        That is at the next via point or just past it, so that none is left out.
        """
        via = self._vias[self._vias < self.ahead - _PROGRESS].max(initial=0.0)
        before_goal = np.unique(np.maximum(via - _NEAR_VIA, 0.0))[::-1]
        return before_goal, self._at(self._lengths[-1] - before_goal)

    def by_way_of(self, detour: Array, before_goal: float, now: float) -> "Guide":
        """Return the guide along a detour that ends so far before the goal, and on from there."""
        rest = self.waypoints[self._lengths > self._lengths[-1] - before_goal]
        vias = np.append(self._vias[self._vias < before_goal], before_goal)
        return Guide(np.vstack([detour, rest]), now, vias)

    def _at(self, places: Array) -> Array:
        return np.column_stack([np.interp(places, self._lengths, x) for x in self.waypoints.T])
