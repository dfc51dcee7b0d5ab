"""A search under path constraints: RRT-Connect whose every step is projected into them.

This is Berenson, Srinivasa and Kuffner's CBiRRT. Many branches grow at once, a step at a time, so
that it needs no kernel of its own.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ssv_core.arrays import Array
from ssv_planner.collision.chance import margins_between
from ssv_planner.collision.world import World
from ssv_planner.motion import Motion
from ssv_planner.planning.constraints import ROUNDING, ConstraintSet
from ssv_planner.planning.polyline import divide, step_lengths, thin
from ssv_planner.planning.result import Result
from ssv_planner.planning.space import Space, free_moves, make_space
from ssv_planner.planning.timing.trajectory import TimingError
from ssv_planner.planning.verdict import Judge

_STEP = 0.2  # rad, unless the constraints are tight
_ITERATIONS = 8
_BRANCHES = 24  # that grow at once
_REACH = 6  # steps of a branch towards a sample
_LIMIT_ROOM = 0.02  # rad kept from the joint limits, where some arms allow no speed
_FIRST_GOALS = 2  # the best, which get a try before a far one can win by being easy
_SHORTCUTS = 2, 12  # rounds, and tries in each
# The room kept from obstacles (m), the distance between two tested states (m), how many
# rounds the trees may grow, and the pace among moving obstacles.
_ATTEMPTS = (
    (0.02, 0.04, 12, 1.0),
    (0.008, 0.025, 60, 1.0),
    (0.003, 0.015, 150, 0.6),
    (0.008, 0.015, 150, 0.6),
    (0.001, 0.005, 400, 0.3),
    (0.003, 0.005, 400, 0.3),
)


def constrained_paths(
    judge: Judge, start: Array, goals: Array, rng: np.random.Generator, route: Array | None = None
) -> Iterator[Result]:
    """Yield verdicts on paths to any of `goals`, or on repairs of a `route` to the only one."""
    assert judge.constraints is not None
    request, limits = judge.request, judge.world.robot.limits
    room = _LIMIT_ROOM * np.minimum((limits.upper - limits.lower) / 4, 1.0)
    least, _, greatest = judge.constraints.ranges
    bounds = np.clip([limits.lower + room, limits.upper - room], least, greatest)
    tightest = judge.constraints.regions.sizes.min(initial=np.inf)
    step = float(np.clip(1.2 * np.sqrt(tightest), 0.01, _STEP))  # a chord's error is quadratic
    for index, (padding, stride, rounds, pace) in enumerate(_ATTEMPTS):
        request.report("searching", 0.1 + 0.9 * index / len(_ATTEMPTS))
        pace = pace if judge.moving else 1.0
        world, ends = _padded(judge.world, padding), np.array([start, goals[index % len(goals)]])
        times = judge.start_time + np.array([0.0, _duration(judge, ends, pace)])
        margins = margins_between(world, request.alpha, ends, times)
        space = make_space(world, margins, ends, times, stride)
        walker = Walker(judge.constraints.inset(), space, bounds, step, rng, request.poll)
        roots = goals if index else goals[:_FIRST_GOALS]
        path = walker.mend(route, rounds) if route is not None and index < 2 else None
        path = walker.connect(start, roots, rounds) if path is None else path
        if path is not None:
            yield judge.path(thin(path, 1e-6), pace)


def _padded(world: World, padding: float) -> World:
    """Pad the arm: nothing pushes a path off the obstacles later. Margins ease at its ends."""
    scene = world.scene
    padded = {name: scene.link_padding.get(name, 0.0) + padding for name in world.part_names}
    return World.of(world.robot, replace(scene, link_padding={**scene.link_padding, **padded}))


def _duration(judge: Judge, ends: Array, pace: float) -> float:
    try:
        return judge.time(ends, pace).duration if judge.moving else 0.0
    except TimingError:  # the verdict will say so
        return 0.0


class _Tree:
    def __init__(self, roots: Array) -> None:
        self.nodes, self.parents = roots, np.full(len(roots), -1)

    def nearest(self, targets: Array) -> Array:
        squares = np.square(self.nodes).sum(axis=1) - 2 * targets @ self.nodes.T
        return np.asarray(squares.argmin(axis=1))

    def add(self, origins: Array, walks: Array, counts: Array) -> Array:
        """Hang `counts` steps of each walk on its origin; return the node at which each ends."""
        ends = len(self.nodes) + np.cumsum(counts) - 1
        parents = len(self.nodes) + np.arange(counts.sum()) - 1
        parents[(ends - counts + 1 - len(self.nodes))[counts > 0]] = origins[counts > 0]
        self.nodes = np.vstack([self.nodes, walks[np.arange(walks.shape[1]) < counts[:, None]]])
        self.parents = np.append(self.parents, parents)
        return np.where(counts > 0, ends, origins)

    def branch(self, node: int) -> Array:
        """Return the states from a node to its root."""
        chain = [node]
        while self.parents[chain[-1]] >= 0:
            chain.append(self.parents[chain[-1]])
        return np.asarray(self.nodes[chain])


@dataclass(frozen=True, eq=False)
class Walker:
    """Walks through the free states that meet the constraints, within `bounds`: (2, joints)."""

    constraints: ConstraintSet
    space: Space
    bounds: Array
    step: float  # rad
    rng: np.random.Generator
    poll: Callable[[], None]

    def walk(self, starts: Array, targets: Array, most: int) -> tuple[Array, Array, Array]:
        """Return (walks, most, joints), how many steps each walk has, and which have arrived."""
        walks = np.empty((len(starts), most, starts.shape[1]))
        counts, arrived = np.zeros(len(starts), np.int64), np.zeros(len(starts), np.bool_)
        live, here = np.arange(len(starts)), starts
        for index in range(most):
            self.poll()
            ahead = targets[live]
            left = np.linalg.norm(ahead - here, axis=1)
            is_last = left <= self.step
            there = here + (ahead - here) * (self.step / np.maximum(left, self.step))[:, None]
            there = np.clip(there, *self.bounds)
            slacks = self.constraints.project(there, self.bounds, _ITERATIONS)[0]
            there[is_last] = ahead[is_last]
            good = (slacks >= 0) & (np.linalg.norm(ahead - there, axis=1) < left - 0.2 * self.step)
            good &= np.linalg.norm(there - here, axis=1) < 2 * self.step
            good |= is_last
            good &= (
                self.constraints.slacks((here + there) / 2).min(axis=1, initial=0.0) >= -ROUNDING
            )
            good[good] = free_moves(self.space, here[good], there[good])
            walks[live[good], index], counts[live[good]] = there[good], index + 1
            arrived[live[good & is_last]] = True
            live, here = live[good & ~is_last], there[good & ~is_last]
            if not len(live):
                break
        return walks, counts, arrived

    def connect(self, start: Array, goals: Array, rounds: int) -> Array | None:
        """Return a short path from `start` to one of `goals`, or None after so many rounds."""
        for goal in goals[free_moves(self.space, np.tile(start, (len(goals), 1)), goals)]:
            if np.isnan(self.constraints.breaches(Motion.through(np.array([start, goal])))).all():
                return np.array([start, goal])
        trees = _Tree(start[None]), _Tree(goals)
        side, new = 1, np.arange(len(goals))
        for round_ in range(rounds):
            if round_:
                side = int(len(trees[1].nodes) < len(trees[0].nodes))
                new = self._grow(trees[side])
            other, targets = trees[1 - side], trees[side].nodes[new]
            origins = other.nearest(targets)
            walks, counts, arrived = self._join(other.nodes[origins], targets)
            reached = other.add(origins, walks, counts)
            if arrived.any():
                halves = [
                    (trees[side].branch(new[i]), other.branch(reached[i]))[:: 1 - 2 * side]
                    for i in np.flatnonzero(arrived)
                ]
                paths = [np.vstack([first[::-1], second[1:]]) for first, second in halves]
                path = min(paths, key=lambda x: step_lengths(x).sum())
                return self._shorten(path) if round_ else path
        return None

    def mend(self, route: Array, rounds: int) -> Array | None:
        """Return a path that leaves `route` only where that is blocked or breaks a constraint."""
        path = divide(route, self.step)
        bad = ~free_moves(self.space, path[:-1], path[1:])
        bad |= ~np.isnan(self.constraints.breaches(Motion.through(path)))
        stops = np.flatnonzero(np.r_[True, ~bad[:-1] & ~bad[1:], True])
        parts = [path[:1]]
        for first, last in pairwise(stops):
            way: Array | None = path[first : last + 1]
            if bad[first:last].any():
                way = self.connect(path[first], path[last : last + 1], rounds)
            if way is None:
                return None
            parts.append(way[1:])
        return np.vstack(parts)

    def _join(self, starts: Array, targets: Array) -> tuple[Array, Array, Array]:
        longest = np.linalg.norm(targets - starts, axis=1).max(initial=0.0)
        return self.walk(starts, targets, int(2 * longest / self.step) + 2)

    def _grow(self, tree: _Tree) -> Array:
        """Add branches, and return their ends. Half stay near the tree, in case of a pocket."""
        targets = self.rng.uniform(
            self.bounds[0], self.bounds[1], (_BRANCHES, self.bounds.shape[1])
        )
        picks = (self.rng.random(_BRANCHES // 2) ** 0.5 * len(tree.nodes)).astype(np.int64)
        scatter = self.rng.normal(size=targets[::2].shape) * np.minimum(
            np.ptp(self.bounds, 0) / 6, 0.5
        )
        targets[::2] = np.clip(tree.nodes[picks] + scatter, *self.bounds)
        slacks = self.constraints.project(targets, self.bounds, 2 * _ITERATIONS)[0]
        targets = targets[slacks >= 0]
        origins = tree.nearest(targets)
        walks, counts, _ = self.walk(tree.nodes[origins], targets, int(_REACH * _STEP / self.step))
        return np.asarray(tree.add(origins, walks, counts)[counts > 0])

    def _shorten(self, path: Array) -> Array:
        """Try shortcuts, and take those that save most and do not overlap."""
        rounds, tries = _SHORTCUTS
        for _ in range(rounds):
            marks = np.append(0.0, np.cumsum(step_lengths(path)))
            pairs = np.sort(self.rng.integers(-2, len(path) + 2, (tries, 2)).clip(0, len(path) - 1))
            walks, counts, arrived = self._join(path[pairs[:, 0]], path[pairs[:, 1]])
            cuts = []
            for i in np.flatnonzero(arrived):
                first, last = pairs[i]
                way = np.vstack([path[first], walks[i, : counts[i]]])
                cuts.append(
                    (step_lengths(way).sum() - marks[last] + marks[first], first, last, way)
                )
            taken: list[tuple[int, int, Array]] = []
            for change, first, last, way in sorted(cuts, key=lambda x: x[0]):
                if change < -1e-3 and all(last <= a or b <= first for a, b, _ in taken):
                    taken.append((first, last, way))
            for first, last, way in sorted(taken, key=lambda x: -x[0]):
                path = np.vstack([path[:first], way, path[last + 1 :]])
        return path
