"""One call of the planner, from checked arguments to a result."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import compress

import numpy as np

from ssv_core import Constraints
from ssv_core.arrays import Array
from ssv_planner.field.base import Field
from ssv_planner.motion import Motion
from ssv_planner.planning.goals import goal_states, windings
from ssv_planner.planning.line import Line
from ssv_planner.planning.manifold import constrained_paths
from ssv_planner.planning.people import are_unpredictable
from ssv_planner.planning.polyline import thin
from ssv_planner.planning.request import Interrupted, beyond_limits, sample_pieces, too_quick
from ssv_planner.planning.result import Result, Status
from ssv_planner.planning.search import ATTEMPTS, Search
from ssv_planner.planning.verdict import Judge

_DETAIL = 2e-3  # rad: a given path's finer wiggles are not worth a knot each
_ASTRAY = 1.0  # rad beyond a limit, past which a path is not worth measuring


class Job:
    """Runs searches until one succeeds, and keeps the best attempt in case none does."""

    def __init__(self, judge: Judge, learned: Field, exact: Field) -> None:
        self._judge, self._fields = judge, (learned, exact)
        self._given, self._world, self._request = judge, judge.world, judge.request
        self._rng = np.random.default_rng(judge.request.seed)
        self._best: Result | None = None

    def run(self, work: Callable[[], Result]) -> Result:
        """Do `work`, and turn an interruption into a result."""
        try:
            return work()
        except Interrupted as stop:
            if self._best is None:
                return Result(status=stop.status, message=str(stop))
            message = f"{stop} In the best attempt: {self._best.message}"
            return replace(self._best, status=stop.status, message=message, trajectory=None)

    def plan(self, start: Array, goal: Array | list[Constraints]) -> Result:
        """Plan to a state, or to any state that meets one of several goals."""
        self._request.report("checking the ends", 0.0)
        judge = self._judge = self._given.resting_at(start[None])
        if isinstance(goal, list):
            goals = self._start_refusal(start) or goal_states(self._given, goal, start, self._rng)
        else:
            goals = goal[None]
        if isinstance(goals, Result):
            return goals
        goals = windings(self._world.robot, start, goals, judge.constraints)
        self._judge = self._given.resting_at(np.vstack([start, goals]))
        searches = [self._search(np.array([start, x]), tethered=False) for x in goals]
        # The certificate of a path covers its ends, so only a failure needs a look at those.
        if judge.constraints is None and not beyond_limits(self._world.robot, searches[0].route):
            self._request.report("searching", 0.1)
            if (quick := searches[0].quick) and quick.ok:
                return quick
        if refusal := self._start_refusal(start):
            return refusal
        refusals = [self._goal_refusal(state) for state in goals]
        if refusals[0] and all(refusals):
            return refusals[0]
        is_usable = [refusal is None for refusal in refusals]
        if judge.constraints is not None:
            paths = constrained_paths(self._judge, start, goals[is_usable], self._rng)
            return self._first_ok(paths, sum(is_usable))
        return self._solve(list(compress(searches, is_usable)))

    def line(self, start: Array, line: Line) -> Result:
        """Follow a straight line for as far as that is safe."""
        self._request.report("checking the ends", 0.0)
        self._judge = self._given.resting_at(start[None])
        return self._start_refusal(start) or line.follow(self._given, start)

    def refine(self, path: Array) -> Result:
        """Mend a path. If an end collides, which may be noise, the best attempt still returns."""
        self._request.report("checking the ends", 0.0)
        self._judge = self._given.resting_at(path[[0, -1]])
        limits, route = self._world.robot.limits, path.copy()
        route[1:-1] = np.clip(route[1:-1], limits.lower, limits.upper)
        search = self._search(thin(route, _DETAIL), tethered=True)
        if refusal := self._start_refusal(path[0]) or self._goal_refusal(path[-1]):
            if refusal.status is Status.OUT_OF_LIMITS or self._judge.constraints is not None:
                return refusal
            self._best = replace(refusal, waypoints=route, clearance=np.nan)
            if are_unpredictable(self._world).any():  # A best attempt would be out of date.
                return self._best
            self._request.report("searching", 0.1)
            best = self._judge.path(search.salvage())
            return replace(refusal, waypoints=best.waypoints, clearance=best.clearance)
        if self._judge.constraints is not None:
            if (given := self._judge.path(route)).ok:
                return given
            mended = constrained_paths(self._judge, route[0], route[-1:], self._rng, route)
            return self._first_ok(mended, 1)
        if search.is_roomy():
            given = self._judge.path(route)
            if given.ok and not search.grazes(given):
                return given
        return self._solve([search])

    def check(self, path: Array, motion: Motion | None) -> Result:
        """Judge a polyline, or the motion through its waypoints if there is one."""
        if fault := beyond_limits(self._world.robot, path[:1]):
            return Result(status=Status.OUT_OF_LIMITS, message=f"At the start, {fault[1]}.")
        robot, self._judge = self._world.robot, self._given.resting_at(path[[0, -1]])
        # A curve may overshoot between its points.
        samples = path[1:, None] if motion is None else sample_pieces(motion)
        states = samples.reshape(-1, path.shape[1])
        if np.abs(states - np.clip(states, robot.limits.lower, robot.limits.upper)).max() > _ASTRAY:
            result = Result(status=Status.OUT_OF_LIMITS, message="")
        else:
            result = self._judge.path(path) if motion is None else self._judge.motion(motion, path)
        if fault := beyond_limits(robot, states):
            fault = fault[0] // samples.shape[1], fault[1]
        elif motion is not None and result.ok:
            fault = too_quick(robot, motion)
        if fault is None:
            return result
        segment = fault[0]
        if not result.ok and result.segment is not None and result.segment < segment:
            return result
        return Result(
            status=Status.OUT_OF_LIMITS,
            message=f"On segment {segment}, {fault[1]}.",
            waypoints=path,
            risk=result.risk,
            clearance=result.clearance,
            segment=segment,
        )

    def _search(self, route: Array, *, tethered: bool) -> Search:
        return Search(self._judge, *self._fields, route, tethered, self._rng)

    def _solve(self, searches: list[Search]) -> Result:
        return self._first_ok(self._attempts(searches), len(searches))

    def _attempts(self, searches: list[Search]) -> Iterator[Result]:
        for index, attempt in enumerate(ATTEMPTS):
            if self._best and self._best.clearance > 0 and attempt.strictness < 1 < index:
                continue  # a clear path is known; only one that keeps the margins would be news
            for search in searches:
                self._request.report("searching", 0.1 + 0.9 * index / len(ATTEMPTS))
                yield from search.attempt(attempt)

    def _first_ok(self, results: Iterable[Result], goals: int) -> Result:
        for result in results:
            if result.ok or (goals == 1 and _cannot_arrive(result)):
                return result
            self._best = min(self._best or result, result, key=_badness)
        if self._best is None:
            return Result(status=Status.NO_PATH, message="No way from start to goal was found.")
        is_blocked = self._best.status in (Status.COLLISION, Status.VIOLATES_CONSTRAINTS)
        status = Status.NO_PATH if is_blocked else self._best.status
        message = f"No safe path was found. In the best attempt: {self._best.message}"
        return replace(self._best, status=status, message=message)

    def _start_refusal(self, state: Array) -> Result | None:
        return self._refusal(Status.START_IN_COLLISION, "start", state, self._judge.start_time)

    def _goal_refusal(self, state: Array) -> Result | None:
        """Refuse a goal that collides now and still will at the last prediction."""
        times = sorted({self._judge.start_time, self._world.forecast_end})
        refusals = [self._refusal(Status.GOAL_IN_COLLISION, "goal", state, t) for t in times]
        return refusals[0] if all(refusals) else None

    def _refusal(self, status: Status, where: str, state: Array, time: float) -> Result | None:
        if fault := beyond_limits(self._world.robot, state[None]):
            return Result(status=Status.OUT_OF_LIMITS, message=f"At the {where}, {fault[1]}.")
        if self._judge.constraints and (breach := self._judge.constraints.fault(state)):
            status = Status[f"{where.upper()}_VIOLATES_CONSTRAINTS"]
            return Result(status=status, message=f"At the {where}, {breach}.")
        certificate = self._judge.state(state, time)
        if certificate.clearance > 0 or (contact := certificate.contact()) is None:
            return None
        return Result(
            status=status,
            message=f"At the {where}, {contact}.",
            clearance=contact.clearance,
            link=contact.link,
            obstacle=contact.other,
        )


def _cannot_arrive(result: Result) -> bool:
    """Tell whether the goal lies so near a limit that the arm allows no speed towards it."""
    if result.status is not Status.OUT_OF_LIMITS or result.waypoints is None:
        return False
    return result.segment == len(result.waypoints) - 2


def _badness(result: Result) -> tuple[bool, bool, float, float]:
    clear = result.clearance > 0
    return not clear, result.status is not Status.RISK_TOO_HIGH, result.risk, -result.clearance
