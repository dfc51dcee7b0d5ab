"""How fast a trajectory's own times let the arm go, wherever it is held up."""

import numpy as np

from ssv_core.arrays import Array
from ssv_planner.mpc.path import lengths_along

_BEHIND, _AHEAD = 0.1, 0.25  # s of the trajectory whose speeds count: a command lasts that long
_ON_PATH = 0.05  # rad
_LEAST = 0.1  # of the top speed: the arm must be able to set off, and to settle


class Schedule:
    """Speeds and lengths are those of the joint that moves most."""

    def __init__(self, waypoints: Array, times: Array) -> None:
        self._waypoints, self._times, self._lengths = waypoints, times, lengths_along(waypoints)
        self._speeds = np.diff(self._lengths) / np.diff(times)
        self.duration, self.top_speed = float(times[-1] - times[0]), float(self._speeds.max())

    def speed(self, q: Array, remaining: float) -> float:
        """Return the speed so far before the end. Off the path, it is the trajectory's greatest."""
        place = max(self._lengths[-1] - remaining, 0.0)
        there = [np.interp(place, self._lengths, joint) for joint in self._waypoints.T]
        if np.abs(q - there).max() > _ON_PATH:
            return self.top_speed
        time = np.interp(place, self._lengths, self._times)
        near = (self._times[1:] >= time - _BEHIND) & (self._times[:-1] <= time + _AHEAD)
        return float(max(self._speeds[near].max(), _LEAST * self.top_speed))
