"""Where people are, and have just been.

A hand can cover half a metre before a camera and an arm can react, which no forecast foretells. So
whatever moves and is as large as a person is kept on a coarse grid, with the places that it has
swept: limbs come back to them.
"""

import numpy as np

from ssv_core import Scene
from ssv_core.arrays import Array

CELL = 0.12  # m
_LEAST_CELLS = 20  # that a person's upper body fills; a ball or a swung rod fills fewer
_MOVING = 0.3  # m/s, above what noise makes a still thing seem to do
_LEAST_MOVING = 3  # spheres of one thing
_RESTING = 10.0  # s for which a thing that has moved is still taken for a person
_AHEAD = np.array([0.0, 0.2])  # s: the forecasts that count besides what was seen
_FADING = 0.25  # m/s at which a place that was left counts as receding
_KEPT = 2.5  # s


class People:
    """Remembers them from step to step."""

    def __init__(self) -> None:
        self._cells, self._times = np.zeros((0, 3), np.int64), np.zeros(0)
        self._moved: dict[int, float] = {}  # when each group last did

    def update(self, now: float, scene: Scene) -> Array:
        """Return (places, 4): centres and radii, which shrink below zero as they age."""
        chosen = self._people(now, scene)
        cells = _cells_of(scene.centers[chosen])
        kept = np.abs(now - self._times) < _KEPT
        cells = np.vstack([cells, self._cells[kept]])
        times = np.append(np.full(len(cells) - kept.sum(), now), self._times[kept])
        newest = np.unique(_keys(cells), return_index=True)[1]
        self._cells, self._times = cells[newest], times[newest]
        radii = CELL / 2 - _FADING * np.maximum(now - self._times, 0.0)
        places = np.column_stack([self._cells * CELL, radii])
        if scene.forecast is None or not chosen.any():
            return places
        ahead = scene.forecast.at(now + _AHEAD)[0][:, chosen].reshape(-1, 3)
        return np.vstack([places, np.column_stack([ahead, np.full(len(ahead), CELL / 2)])])

    def _people(self, now: float, scene: Scene) -> Array:
        """Mark the spheres of people, and what moves meanwhile: a shadow may cut a limb off."""
        self._moved = {k: time for k, time in self._moved.items() if abs(now - time) < _RESTING}
        if scene.forecast is None or scene.groups is None:
            return np.zeros(len(scene.radii), bool)
        moves = np.linalg.norm(scene.forecast.velocities, axis=1) > _MOVING
        groups, counts = np.unique(scene.groups[moves], return_counts=True)
        self._moved |= dict.fromkeys(groups[counts >= _LEAST_MOVING].tolist(), now)
        filled = np.unique(np.column_stack([scene.groups, _keys(_cells_of(scene.centers))]), axis=0)
        groups, cells = np.unique(filled[:, 0], return_counts=True)
        people = [x for x in groups[cells >= _LEAST_CELLS].tolist() if x in self._moved]
        return np.asarray(np.isin(scene.groups, people) | (moves & bool(people)))


def _cells_of(points: Array) -> Array:
    return np.asarray(np.rint(points / CELL), np.int64)


def _keys(cells: Array) -> Array:
    return np.asarray(cells @ np.array([1 << 40, 1 << 20, 1]))
