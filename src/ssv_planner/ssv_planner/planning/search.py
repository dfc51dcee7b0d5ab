"""One search between a start and a goal: sample candidates, optimise the best, judge them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ssv_core import Scene
from ssv_core.arrays import Array
from ssv_planner.collision.chance import Margins, margins_between
from ssv_planner.collision.world import World
from ssv_planner.field.base import Field
from ssv_planner.planning.candidates import Sampler
from ssv_planner.planning.particles import FINAL, FINE, ROUGH, Optimiser, Particle, Stage
from ssv_planner.planning.people import blocked_by_people
from ssv_planner.planning.polyline import divide, thin
from ssv_planner.planning.result import Result, Status
from ssv_planner.planning.space import make_space
from ssv_planner.planning.timing.trajectory import TimingError
from ssv_planner.planning.verdict import Judge

_SALVAGE_ALPHA = 0.5
_LIMIT_ROOM = 0.02  # rad kept from the joint limits, where some arms allow no speed
_GRAZE = 0.003  # m
_ROOM = 0.006  # m that a path keeps from the world, if it is not to be optimised
_CLOSE_STRIDE = 0.06  # m between its tested states, which then lose little of that room
_WORK = 60_000  # of the search for such a path; see `Space.work`
_DIRECT = 1.5  # times the straight line: a longer path is worth the optimiser's time
_SKETCH = 15_000  # sensed spheres
_SAME = 1e-4  # rad
_AMONG_SOLIDS = ROUGH._replace(steps=3)  # with no risk to lower, more steps only trim the length


class Attempt(NamedTuple):
    """How hard to look. Work is counted, not timed, so that a seed always gives the same path."""

    strictness: float  # of the margins that candidates must keep; the optimiser aims at them all
    stride: float  # m between two tested states
    work: float  # see `Space.work`
    pace: float  # of the speed asked for; it only counts among moving obstacles


ATTEMPTS = (
    Attempt(1.0, 0.08, 20_000, 1.0),
    Attempt(0.5, 0.06, 40_000, 1.0),
    Attempt(0.0, 0.04, 200_000, 0.6),
    Attempt(1.0, 0.04, 200_000, 0.6),
    Attempt(0.0, 0.02, 600_000, 0.3),
    Attempt(1.0, 0.02, 30_000, 0.3),
    Attempt(0.0, 0.01, 900_000, 0.3),
)


@dataclass(frozen=True, eq=False)
class Search:
    """Looks for a path with the ends of `route`. If `tethered`, it stays near the route too."""

    judge: Judge
    learned: Field
    exact: Field
    route: Array
    tethered: bool
    rng: np.random.Generator
    _margins: dict[tuple[World, float], Margins] = field(default_factory=dict)

    def attempt(self, attempt: Attempt) -> Iterator[Result]:
        """Yield verdicts on ever more worked paths; the caller stops at one that it likes."""
        pace = attempt.pace if self.judge.moving else 1.0
        alpha = self.judge.request.alpha
        if attempt is ATTEMPTS[0] and self.quick:
            yield self.quick
        if attempt is ATTEMPTS[0] and (blocked := blocked_by_people(self.judge, self.route)):
            yield blocked
        paths = self._sample(alpha * attempt.strictness, attempt, pace)
        if not paths:
            return
        first = ROUGH if len(self.judge.world.scene.radii) else _AMONG_SOLIDS
        best, *others = self._optimise(paths, alpha, pace, first)
        verdict = self._verdict(best.knots, pace)
        if verdict.ok and self.grazes(verdict):
            [best] = self._optimise([best.knots], alpha, pace, FINE)
            polished = self._verdict(best.knots, pace)
            verdict = max(verdict, polished, key=lambda result: (result.ok, result.clearance))
        yield verdict
        for particle in others:
            yield self._verdict(particle.knots, pace)
        if verdict.status is Status.RISK_TOO_HIGH:
            alpha = max(alpha, -NormalDist().inv_cdf((self.judge.request.max_risk or 1) / 4))
        for stage in (FINE, FINAL):
            [best] = self._optimise([best.knots], alpha, pace, stage)
            yield self._verdict(best.knots, pace)
        yield self._verdict(paths[0], pace)

    @cached_property
    def quick(self) -> Result | None:
        """Among known objects alone, a short path that keeps some room needs no optimiser."""
        world, ends, times = self.judge.world, self.route, np.zeros(2)
        if self.tethered or self.judge.moving or len(world.obstacles.radii):
            return None
        margins = margins_between(world, 0.0, ends, times, _ROOM + self.judge.request.padding)
        if margins.eased.min(initial=0.0) < 0:  # An end collides.
            return None
        space = make_space(world, margins, ends, times, _CLOSE_STRIDE, rough=True)
        sampler = Sampler(space, self._bounds, self.rng, self.judge.request.poll)
        if (path := sampler.taut(ends, _WORK)) is None:
            return None
        states = path.tolist()
        length = sum(map(math.dist, states, states[1:]))
        is_direct = length <= _DIRECT * math.dist(states[0], states[-1])
        refused = None
        for optimised in (not is_direct, is_direct):
            knots = self._optimise([path], 0.0, 1.0, _AMONG_SOLIDS)[0].knots if optimised else path
            verdict = self._verdict(knots, 1.0)
            if not self.grazes(verdict):
                if verdict.ok:
                    return verdict
                refused = refused or verdict
        return refused

    def is_roomy(self) -> bool:
        """Tell whether the optimiser would leave the route as it is."""
        look = ROUGH._replace(steps=1)
        return self._optimise([self.route], self.judge.request.alpha, 1.0, look)[0].settled

    def grazes(self, result: Result) -> bool:
        """Tell whether a path all but touches something, though neither of its ends does."""
        if result.clearance >= _GRAZE:
            return False
        ends = [self.judge.state(q, self.judge.start_time, 2 * _GRAZE) for q in self.route[[0, -1]]]
        return result.clearance < 0.6 * min(end.clearance for end in ends)

    def salvage(self) -> Array:
        """Return the path that is likeliest to be free, though an endpoint seems to collide.

        Noise thickens a sensed surface, so the search may enter it by a standard deviation or two.
        The optimiser then weighs all the points that are near, which averages the noise away.
        """
        paths = self._sample(-1.0, ATTEMPTS[0], 1.0) or self._sample(-2.0, ATTEMPTS[1], 1.0)
        for stage in (ROUGH, FINE):
            paths = [self._optimise(paths or [self.route], _SALVAGE_ALPHA, 1.0, stage)[0].knots]
        return thin(paths[0], _SAME)

    @cached_property
    def _bounds(self) -> Array:
        limits = self.judge.world.robot.limits
        room = _LIMIT_ROOM * np.minimum((limits.upper - limits.lower) / 4, 1.0)
        return np.array([limits.lower + room, limits.upper - room])

    def _times(self, path: Array, pace: float) -> Array:
        """Return when the arm will pass each waypoint."""
        if self.judge.moving:
            try:
                trajectory = self.judge.time(path, pace)
            except TimingError:  # the verdict will say so
                return np.full(len(path), self.judge.start_time)
            firsts = np.searchsorted(trajectory.segments, np.arange(len(path)))
            return np.asarray(self.judge.start_time + trajectory.times[firsts])
        return np.zeros(len(path))

    @cached_property
    def _sketch(self) -> World:
        """The world, with a large cloud cut down to a sample. Only the rough stage may use it."""
        world, scene = self.judge.world, self.judge.world.scene
        if len(scene.radii) <= 2 * _SKETCH or scene.forecast:
            return world
        kept = np.random.default_rng(0).choice(len(scene.radii), _SKETCH, replace=False)
        sample = Scene(
            centers=scene.centers[kept],
            radii=scene.radii[kept],
            covariances=scene.covariances[kept],
        )
        return World.of(world.robot, scene.with_spheres_of(sample), world)

    def _margins_at(self, world: World, alpha: float, times: Array) -> Margins:
        if self.judge.moving or (world, alpha) not in self._margins:
            ends = self.route[[0, -1]]
            self._margins[world, alpha] = margins_between(world, alpha, ends, times[[0, -1]])
        return self._margins[world, alpha]

    def _sample(self, alpha: float, attempt: Attempt, pace: float) -> list[Array]:
        ends, times = self.route[[0, -1]], self._times(self.route, pace)[[0, -1]]
        margins = self._margins_at(self.judge.world, alpha, times)
        space = make_space(self.judge.world, margins, ends, times, attempt.stride)
        sampler = Sampler(space, self._bounds, self.rng, self.judge.request.poll)
        if self.tethered and (paths := sampler.along(self.route, attempt.work / 4)):
            return [thin(path, _SAME) for path in paths]
        return sampler.between(ends, attempt.work)

    def _optimise(
        self, paths: list[Array], alpha: float, pace: float, stage: Stage
    ) -> list[Particle]:
        """Past the rough stage geometry steers: a learned field errs by all the room left."""
        rough, particles = stage.piece == ROUGH.piece, []
        for path in paths:
            knots = divide(path, stage.piece)
            times = self._times(knots, pace)
            particles.append(
                Particle(knots, times, self._bounds, tethered=self.tethered or not rough)
            )
        world, field = (self._sketch, self.learned) if rough else (self.judge.world, self.exact)
        margins = self._margins_at(world, alpha, times)._replace(room=self.judge.request.padding)
        by_field = world.arm.in_field & (rough | world.arm.round)
        return Optimiser(world, field, by_field, margins, self.judge.request.poll).run(
            particles, stage
        )

    def _verdict(self, path: Array, pace: float) -> Result:
        path = thin(path, _SAME)
        return blocked_by_people(self.judge, path, pace) or self.judge.path(path, pace)
