"""What the planner node does with a goal, between reading it and answering."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import partial
from statistics import NormalDist
from typing import Any

from moveit_msgs.msg import MoveItErrorCodes as Codes

from ssv_core.ros.stamps import to_seconds
from ssv_core.scene import Scene
from ssv_planner.nodes.messages import read_motion, read_state, read_waypoints
from ssv_planner.nodes.outcome import RefusalError, refusing
from ssv_planner.nodes.planner.parameters import PlannerParameters
from ssv_planner.nodes.planner.queue import Queue, Ticket
from ssv_planner.nodes.planner.world import Surroundings, View
from ssv_planner.planning.planner import Planner
from ssv_planner.planning.request import Request, require_within_limits
from ssv_planner.planning.result import Result

_ATTEMPTS = 3  # at a plan that the world overtakes
_SOLVING_SHARE = 0.9  # of the time left; the rest is for checking against the newest world


class Requests:
    """Each coroutine returns the planner's result, or raises `RefusalError`."""

    def __init__(
        self, settings: PlannerParameters, planner: Planner, around: Surroundings, queue: Queue
    ) -> None:
        self._settings, self._planner, self._around, self._queue = settings, planner, around, queue
        self._robot = planner.robot

    async def refine(self, goal: Any, ticket: Ticket) -> Result:
        """Serve `RefineTrajectory`."""
        with refusing(Codes.INVALID_MOTION_PLAN):
            waypoints = read_waypoints(self._robot, goal.trajectory)
            require_within_limits(self._robot, "start", waypoints[0])
            require_within_limits(self._robot, "goal", waypoints[-1])
            options, view = await self._admit(goal.options, ticket)
            return await self._solve(
                partial(self._planner_for(view).refine, waypoints), options, view, ticket
            )

    async def plan(self, goal: Any, ticket: Ticket) -> Result:
        """Serve `PlanTrajectory`."""
        start = target = None
        if goal.start.name or goal.start.position:
            with refusing(Codes.INVALID_ROBOT_STATE):
                start = read_state(self._robot, goal.start, "The start")
                require_within_limits(self._robot, "start", start)
        with refusing(Codes.INVALID_GOAL_CONSTRAINTS):
            by_joints = bool(goal.joint_goal.name or goal.joint_goal.position)
            if by_joints == bool(goal.pose_goal.header.frame_id):
                message = "Give either a joint_goal, or a pose_goal with a frame_id"
                raise RefusalError(Codes.INVALID_GOAL_CONSTRAINTS, message)
            if by_joints:
                target = read_state(self._robot, goal.joint_goal, "The joint_goal")
                require_within_limits(self._robot, "goal", target)
            options, view = await self._admit(goal.options, ticket)
            start = self._around.state() if start is None else start
            target = self._around.pose(goal.pose_goal) if target is None else target
            return await self._solve(
                partial(self._planner_for(view).plan, start, target), options, view, ticket
            )

    async def check(self, request: Any, ticket: Ticket) -> Result:
        """Serve `CheckTrajectory`."""
        with refusing(Codes.INVALID_MOTION_PLAN):
            path = read_motion(self._robot, request.trajectory)
            options, view = await self._admit(request.options, ticket)
            del options["seed"]
            scene, start_time = view.look()
            start_time = to_seconds(request.trajectory.joint_trajectory.header.stamp) or start_time
            ticket.stage = "checking"
            check = partial(self._planner_for(view).check, path, start_time=start_time, **options)
            return await self._queue.run(ticket, lambda: check(scene=scene()))

    def _planner_for(self, view: View) -> Planner:
        """A planner keeps its last scene indexed, so a large one goes to a throwaway copy."""
        return copy(self._planner) if view.is_large else self._planner

    async def _admit(self, message: Any, ticket: Ticket) -> tuple[dict[str, Any], View]:
        """Check a request's options and obstacles, then wait for its turn."""
        settings = self._settings
        options = {
            "delta": message.delta or settings.delta,
            "max_risk": message.max_risk or None,
            "velocity_scaling": message.velocity_scaling or settings.velocity_scaling,
            "acceleration_scaling": message.acceleration_scaling or settings.acceleration_scaling,
            "seed": message.seed,
            "cancelled": ticket.ended.is_set,
        }
        with refusing(Codes.INVALID_GOAL_CONSTRAINTS):
            Request(time_limit=ticket.time_limit, **options)
        view = View(self._around, message, use_tracks=settings.use_tracks)
        await self._queue.turn(ticket)
        return options, view

    async def _solve(
        self, solve: Callable[..., Result], options: dict[str, Any], view: View, ticket: Ticket
    ) -> Result:
        """Solve, then check the trajectory against whatever has changed meanwhile."""

        def progress(stage: str, _: float) -> None:
            ticket.stage = stage

        def attempt(scene: Callable[[], Scene], start_time: float | None) -> Result:
            seen, time_limit = scene(), _SOLVING_SHARE * ticket.time_left
            timing = {"timed": True, "start_time": start_time, "time_limit": time_limit}
            return solve(seen, progress=progress, **timing, **options)

        def confirm(path: Any, scene: Callable[[], Scene], start_time: float | None) -> Result:
            # Half the margin is left for the noise between one camera frame and the next.
            delta = NormalDist().cdf(NormalDist().inv_cdf(options["delta"]) / 2)
            limits = {name: options[name] for name in ("max_risk", "cancelled")}
            planner = self._planner_for(view)
            return planner.check(path, scene(), delta=delta, start_time=start_time, **limits)

        for _ in range(_ATTEMPTS):
            ticket.stage = "starting"
            result = await self._queue.run(ticket, partial(attempt, *view.look()))
            if not result.ok or not view.has_changed():
                return result
            ticket.stage = "confirming"
            verdict = await self._queue.run(
                ticket, partial(confirm, result.trajectory, *view.look())
            )
            if verdict.ok:
                return replace(result, risk=verdict.risk, clearance=verdict.clearance)
        raise RefusalError(
            Codes.MOTION_PLAN_INVALIDATED_BY_ENVIRONMENT_CHANGE,
            f"The world changed under {_ATTEMPTS} plans in a row: {verdict.message}",
        )
