"""Candidates for the optimiser: a route with a detour round each stretch that is blocked."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ssv_core.arrays import Array
from ssv_planner.planning.connect import connect
from ssv_planner.planning.polyline import divide, shorten, step_lengths
from ssv_planner.planning.space import Space, free_paths

VIA_POINTS = 48
BEST = 2  # candidates that go on to the optimiser
_SHORTCUTS = 24
_FEW_OBSTACLES = 100
_STRETCH = 0.2  # rad: how finely a route is cut into free and blocked stretches
_BATCH = 16  # paths between two polls
_MOVE_AND_ENDS = np.array([[0, 1], [0, 0], [1, 1]])
_SPREADS = np.linspace(0.03, 0.2, VIA_POINTS)[:, None]  # of the distance between the ends


@dataclass(frozen=True, eq=False)
class Sampler:
    """Draws paths through a space, within `bounds`: (2, joints)."""

    space: Space
    bounds: Array
    rng: np.random.Generator
    poll: Callable[[], None]

    def between(self, ends: Array, work: float) -> list[Array]:
        """Return the shortest few free paths between two states; none if `work` finds none."""
        if self._free(ends[None], 1)[0]:
            return [ends]
        if paths := self._through_via_points(ends):
            return paths
        path = connect(self.space, ends, self.bounds, work, self.rng, self.poll)
        return [] if path is None else [self._shortened(path, taut=not self._is_slow)]

    def taut(self, ends: Array, work: float) -> Array | None:
        """Return one free path that is about as short as the optimiser would make it, or None."""
        is_straight, *can_stand = self._free(ends.take(_MOVE_AND_ENDS, axis=0), 3).tolist()
        if is_straight or not all(can_stand):
            return ends if is_straight else None
        if (path := connect(self.space, ends, self.bounds, work, self.rng, self.poll)) is None:
            return None
        return self._shortened(path, taut=True)

    def _shortened(self, path: Array, *, taut: bool) -> Array:
        rounds = 1 + taut
        shape = (2 * rounds, 1, _SHORTCUTS // 2) if self._is_slow else (1, rounds, _SHORTCUTS)
        for draws in self.rng.random((*shape, 2)):
            self.poll()
            path = shorten(self.space, path, draws, taut=taut)
        return path

    @property
    def _is_slow(self) -> bool:
        """Whether tests take so long that they must be split for the sake of polling."""
        return len(self.space.sweep.found) > _FEW_OBSTACLES

    def along(self, route: Array, work: float) -> list[Array]:
        """Return free paths that leave `route` only round its blocked stretches."""
        path = divide(route, _STRETCH)
        blocked = ~self._free(np.stack([path[:-1], path[1:]], axis=1), len(path))
        # A detour starts and ends a little way off, at a state that a free move has reached.
        usable = np.ones(len(path), np.bool_)
        usable[1:-1] = ~blocked[:-1] & ~blocked[1:]
        stops = np.flatnonzero(usable)
        candidates = [[path[:1]] for _ in range(BEST)]
        for first, last in pairwise(stops):
            ways = [path[first : last + 1]]
            if blocked[first:last].any() and not (ways := self.between(path[[first, last]], work)):
                return []
            for index, candidate in enumerate(candidates):
                candidate.append(ways[index % len(ways)][1:])
        paths = [np.concatenate(candidate) for candidate in candidates]
        return list({path.tobytes(): path for path in paths}.values())

    def _through_via_points(self, ends: Array) -> list[Array]:
        """Sample states ever further from the straight line, and try them by rising length."""
        (start, goal), (lower, upper) = ends, self.bounds
        scales = (min(math.dist(start, goal), 4.0) + 0.5) * np.minimum((upper - lower) / 3, 1.0)
        vias = start + self.rng.uniform(0.15, 0.85, (VIA_POINTS, 1)) * (goal - start)
        vias += self.rng.normal(size=vias.shape) * _SPREADS * scales
        paths = np.empty((VIA_POINTS, 3, len(start)))
        paths[:, 0], paths[:, 1], paths[:, 2] = (
            start,
            np.minimum(np.maximum(vias, lower), upper),
            goal,
        )
        paths = paths[step_lengths(paths).sum(axis=1).argsort()]
        return list(paths[self._free(paths, BEST)])

    def _free(self, paths: Array, wanted: int) -> Array:
        if not self._is_slow:
            return free_paths(self.space, np.ascontiguousarray(paths), wanted)
        free = np.zeros(len(paths), np.bool_)
        for first in range(0, len(paths), _BATCH):
            self.poll()
            batch = np.ascontiguousarray(paths[first : first + _BATCH])
            free[first : first + _BATCH] = free_paths(self.space, batch, wanted - int(free.sum()))
        return free
