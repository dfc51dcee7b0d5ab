"""One call of the planner, from checked arguments to a result."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ssv_core.arrays import Array
from ssv_planner.collision.world import World
from ssv_planner.field.base import Field
from ssv_planner.motion import Motion
from ssv_planner.planning.ik import free_solutions
from ssv_planner.planning.polyline import thin
from ssv_planner.planning.request import Interrupted, Request, beyond_limits
from ssv_planner.planning.result import Result, Status
from ssv_planner.planning.search import ATTEMPTS, Search
from ssv_planner.planning.verdict import Judge

_MOST_GOALS = 4  # of a pose's solutions
_DETAIL = 2e-3  # rad: a given path's finer wiggles are not worth a knot each
_SAMPLES = 17  # of each piece of a given curve, against the joint limits
_ASTRAY = 1.0  # rad beyond a limit, past which a path is not worth measuring


class Job:
    """Runs searches until one succeeds, and keeps the best attempt in case none does."""

    def __init__(self, world: World, request: Request, learned: Field, exact: Field) -> None:
        self._world, self._request, self._fields = world, request, (learned, exact)
        self._judge = Judge(world, request)
        self._rng = np.random.default_rng(request.seed)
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

    def plan(self, start: Array, goal: Array) -> Result:
        """Plan to a state, or to a (4, 4) pose."""
        self._request.report("checking the ends", 0.0)
        if refusal := self._start_refusal(start):
            return refusal
        goals = goal[None]
        if goal.ndim == 2:
            goals, blocked = self._solve_pose(goal, start)
            if not len(goals) and not len(blocked):
                tool, where = self._world.robot.tip_link, goal[:3, 3].round(3).tolist()
                message = f"No state within the joint limits puts {tool} at the pose at {where}."
                return Result(status=Status.NO_IK_SOLUTION, message=message)
            goals = goals[:_MOST_GOALS] if len(goals) else blocked[:1]
        refusals = [self._goal_refusal(state) for state in goals]
        if refusals[0] and all(refusals):
            return refusals[0]
        routes = [np.array([start, x]) for x, no in zip(goals, refusals, strict=True) if not no]
        return self._solve([self._search(route, tethered=False) for route in routes])

    def refine(self, path: Array) -> Result:
        """Mend a path. If an end collides, which may be noise, the best attempt still returns."""
        self._request.report("checking the ends", 0.0)
        limits, route = self._world.robot.limits, path.copy()
        route[1:-1] = np.clip(route[1:-1], limits.lower, limits.upper)
        search = self._search(thin(route, _DETAIL), tethered=True)
        if refusal := self._start_refusal(path[0]) or self._goal_refusal(path[-1]):
            if refusal.status is Status.OUT_OF_LIMITS:
                return refusal
            self._best = replace(refusal, waypoints=route, clearance=np.nan)
            self._request.report("searching", 0.1)
            best = self._judge.path(search.salvage())
            return replace(refusal, waypoints=best.waypoints, clearance=best.clearance)
        if search.is_roomy():
            given = self._judge.path(route)
            if given.ok and not search.grazes(given):
                return given
        return self._solve([search])

    def check(self, path: Array, motion: Motion | None) -> Result:
        """Judge a polyline, or the motion through its waypoints if there is one."""
        if fault := beyond_limits(self._world.robot, path[:1]):
            return Result(status=Status.OUT_OF_LIMITS, message=f"At the start, {fault[1]}.")
        states, samples = path[1:], 1
        if motion is not None:  # a curve may overshoot between its points
            samples, spans = _SAMPLES, np.diff(motion.times)[:, None]
            times = motion.times[1:, None] - np.linspace(1, 0, samples) * spans
            states = motion.at(times.ravel())
        limits, fault = self._world.robot.limits, beyond_limits(self._world.robot, states)
        if np.abs(states - np.clip(states, limits.lower, limits.upper)).max() > _ASTRAY:
            result = Result(status=Status.OUT_OF_LIMITS, message="")
        else:
            result = self._judge.path(path) if motion is None else self._judge.motion(motion, path)
        if fault is None:
            return result
        segment = fault[0] // samples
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
        for index, attempt in enumerate(ATTEMPTS):
            if self._best and self._best.clearance > 0 and attempt.strictness < 1 < index:
                continue  # a clear path is known; only one that keeps the margins would be news
            for search in searches:
                self._request.report("searching", 0.1 + 0.9 * index / len(ATTEMPTS))
                for result in search.attempt(attempt):
                    if result.ok or _cannot_arrive(result, searches):
                        return result
                    self._best = min(self._best or result, result, key=_badness)
        if self._best is None:
            return Result(status=Status.NO_PATH, message="No way from start to goal was found.")
        status = Status.NO_PATH if self._best.status is Status.COLLISION else self._best.status
        message = f"No safe path was found. In the best attempt: {self._best.message}"
        return replace(self._best, status=status, message=message)

    def _solve_pose(self, pose: Array, near: Array) -> tuple[Array, Array]:
        self._request.report("solving the pose", 0.05)
        request, last = self._request, self._world.obstacles.times[-1]
        return free_solutions(
            self._world, pose, near, self._rng, alpha=request.alpha, time=last, poll=request.poll
        )

    def _start_refusal(self, state: Array) -> Result | None:
        return self._refusal(Status.START_IN_COLLISION, "start", state, self._judge.start_time)

    def _goal_refusal(self, state: Array) -> Result | None:
        """Refuse a goal that collides now and still will at the last prediction."""
        times = sorted({self._judge.start_time, self._world.obstacles.times[-1]})
        refusals = [self._refusal(Status.GOAL_IN_COLLISION, "goal", state, t) for t in times]
        return refusals[0] if all(refusals) else None

    def _refusal(self, status: Status, where: str, state: Array, time: float) -> Result | None:
        if fault := beyond_limits(self._world.robot, state[None]):
            return Result(status=Status.OUT_OF_LIMITS, message=f"At the {where}, {fault[1]}.")
        contact = self._judge.state(state, time).contact()
        if contact is None or contact.clearance > 0:
            return None
        return Result(
            status=status,
            message=f"At the {where}, {contact}.",
            clearance=contact.clearance,
            link=contact.link,
            obstacle=contact.other,
        )


def _cannot_arrive(result: Result, searches: list[Search]) -> bool:
    """Tell whether the only goal lies so near a limit that the arm allows no speed towards it."""
    if result.status is not Status.OUT_OF_LIMITS or len(searches) > 1 or result.waypoints is None:
        return False
    return result.segment == len(result.waypoints) - 2


def _badness(result: Result) -> tuple[bool, bool, float, float]:
    clear = result.clearance > 0
    return not clear, result.status is not Status.RISK_TOO_HIGH, result.risk, -result.clearance
