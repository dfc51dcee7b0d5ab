"""The path that the MPC is drawn along, and whether it is getting anywhere."""

import numpy as np

from ssv_core.arrays import Array
from ssv_planner.planning.polyline import thin

_WINDOW = np.linspace(-0.2, 0.2, 41)  # rad along the path in which the arm's place is sought
_PROGRESS = 0.05  # rad nearer than before that count as progress
_RELIEF = 0.5  # s of a stall that each such progress makes up for
_BEND = 0.05  # rad by which a waypoint must stand out of the path to be a via point
_STRAIGHT = 0.01  # rad within which a stretch counts as straight
_NEAR_VIA = np.linspace(0, 0.2, 5)  # rad past a via point at which a detour may rejoin the path
_STANDING = 0.05  # rad/s
_THERE = 0.002  # rad, nearer than a caller is likely to ask for
_SHORTCUT = 0.4  # rad of path that the arm would cut across, if its two ends lay close
_LONGEST_STEP = 1.0  # s; a longer gap between two steps was a pause, and is no stall


class ReferencePath:
    """A goal, or (waypoints, joints) to follow. Lengths are those of the joint that moves most.

    Where the path turns back on itself, a *leg* ends. The arm must get there to go on.

    Attributes:
        stalled: Seconds without progress.
        is_there: Whether the arm is at the goal, with the path behind it.
        has_arrived: Whether it has ever been.
    """

    def __init__(self, waypoints: Array, now: float, vias: Array | None = None) -> None:
        self.waypoints, self._lengths = waypoints, lengths_along(waypoints)
        if vias is None:
            corners = thin(waypoints, _BEND)
            vias = self._lengths[-1] - self._lengths[(waypoints[:, None] == corners).all(2).any(1)]
        self._vias = vias  # how far before the goal each is, which no detour changes
        self._leg_ends = [0.0, *self._turning_points(), float(self._lengths[-1])]
        self._last_corner = thin(np.column_stack([waypoints, self._lengths]), _STRAIGHT)[-2:][0, -1]
        self._place = 0.0
        self._mark, self._advanced = np.inf, now
        self.stalled = 0.0
        self.is_there = self.has_arrived = False

    @property
    def goal(self) -> Array:
        """Where the path ends."""
        return np.asarray(self.waypoints[-1])

    @property
    def ahead(self) -> float:
        """How much of the path lies ahead of the arm."""
        return float(self._lengths[-1] - self._place)

    @property
    def is_on_last_leg(self) -> bool:
        """Whether no turning point lies ahead."""
        return len(self._leg_ends) == 2

    def advance(self, now: float, q: Array, dq: Array, ahead: float | None = None) -> None:
        """Find the arm's place, unless it is known how much lies `ahead`, and note any progress."""
        if ahead is None:
            offset = self._locate(q)
        else:
            self._place, offset = max(float(self._lengths[-1]) - ahead, 0.0), 0.0
            while not self.is_on_last_leg and self._place > self._leg_ends[1]:
                del self._leg_ends[0]
        remaining = self.ahead + offset
        self.is_there = remaining < _THERE
        self.has_arrived |= self.is_there
        is_dodging = self.has_arrived and np.abs(dq).max() > _STANDING  # away from a held goal
        if remaining < self._mark - _PROGRESS:
            self._mark, self.stalled = remaining, max(self.stalled - _RELIEF, 0.0)
        elif not (self.is_there or is_dodging) and 0 < now - self._advanced < _LONGEST_STEP:
            self.stalled += now - self._advanced
        self._advanced = now

    def reference(self, distances: Array) -> Array:
        """Return the states that lie these distances ahead on this leg, (distances, joints)."""
        return self._at(np.minimum(self._place + distances, self._leg_ends[1]))

    def targets(self, distances: Array) -> Array:
        """Return what an arm that steers heads for: `reference`, or the goal if that is next."""
        is_next = self.is_on_last_leg and self._place >= self._last_corner
        return self.reference(distances + np.inf if is_next else distances)

    def samples(self, count: int) -> Array:
        """Return up to so many states along the whole path. The last is the goal."""
        count = min(count, int(self._lengths[-1] / _WINDOW[-1]) + min(len(self.waypoints), 2))
        return self._at(np.linspace(self._lengths[-1], 0, count)[::-1])

    def rest(self, q: Array) -> Array:
        """Return the waypoints that are left for an arm that comes from `q`.

        They begin as far beyond its place as it is from there, so that it joins them at a slant.
        """
        place = min(self._place + np.abs(self._at(self._place) - q).max(), self._leg_ends[1])
        return np.vstack([self._at(place), self.waypoints[self._lengths > place]])

    def along(self, waypoints: Array, now: float) -> "ReferencePath":
        """Return this path with other waypoints for its `rest`, and as stalled as it was."""
        path = ReferencePath(waypoints, now, self._vias)
        path.stalled, path._mark = self.stalled, self._mark
        return path

    def rejoining(self) -> tuple[Array, Array]:
        """Return where a detour may end, the best first: how far before the goal, and the states.

        That is at the next via point or just past it, so that none is left out.
        """
        via = self._vias[self._vias < self.ahead - _PROGRESS].max(initial=0.0)
        turn = self._lengths[-1] - self._leg_ends[1]
        before_goal = np.unique(np.maximum(via - _NEAR_VIA, turn))[::-1]
        return before_goal, self._at(self._lengths[-1] - before_goal)

    def by_way_of(self, detour: Array, before_goal: float, now: float) -> "ReferencePath":
        """Return the path along a detour that ends so far before the goal, and on from there."""
        rest = self.waypoints[self._lengths > self._lengths[-1] - before_goal]
        vias = np.append(self._vias[self._vias < before_goal], before_goal)
        return ReferencePath(np.vstack([detour, rest]), now, vias)

    def _locate(self, q: Array) -> float:
        """Move on to the nearest place of this leg, and return how far the arm is from it."""
        first, last = self._leg_ends[:2]
        reached = np.clip((last - first) / 10, _THERE / 4, 2 * _THERE)
        is_at_end = last - self._place < _WINDOW[-1] and abs(self._at(last) - q).max() < reached
        if is_at_end and not self.is_on_last_leg:
            del self._leg_ends[0]
        places = np.clip(self._place + _WINDOW, self._leg_ends[0], self._leg_ends[1])
        offsets = np.linalg.norm(self._at(places) - q, axis=1)
        nearest = (offsets - 0.2 * places).argmin()  # of two places as near, the later
        self._place = float(places[nearest])
        return float(offsets[nearest])

    def _turning_points(self) -> list[float]:
        """Return the places from which the path heads back to where it has just been."""
        corners = thin(np.column_stack([self.waypoints, self._lengths]), _THERE / 4)
        turns = [0.0]
        for corner, step in zip(corners[1:-1], np.diff(corners[1:, :-1], axis=0), strict=True):
            behind = self._at(max(corner[-1] - _SHORTCUT, turns[-1]))[0]
            if step @ (corner[:-1] - behind) < -1e-12:
                turns.append(float(corner[-1]))
        return turns[1:]

    def _at(self, places: Array | float) -> Array:
        return np.column_stack([np.interp(places, self._lengths, x) for x in self.waypoints.T])


def lengths_along(waypoints: Array) -> Array:
    """Return how far along a path each waypoint lies, by the joint that moves most."""
    return np.append(0.0, np.cumsum(np.abs(np.diff(waypoints, axis=0)).max(axis=1)))
