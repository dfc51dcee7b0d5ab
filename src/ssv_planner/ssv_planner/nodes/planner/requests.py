"""What the planner node does with a goal, between reading it and answering."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from functools import partial
from statistics import NormalDist
from typing import Any

import numpy as np
from moveit_msgs.msg import MoveItErrorCodes as Codes
from moveit_msgs.msg import RobotState as StateMessage

from ssv_core import Constraints, InvalidArgumentError, Scene
from ssv_core.moveit.request import RobotState, read_constraints
from ssv_core.ros.stamps import to_seconds
from ssv_planner.nodes.messages import (
    read_motion,
    read_other_joints,
    read_pose,
    read_state,
    read_waypoints,
)
from ssv_planner.nodes.outcome import refusing
from ssv_planner.nodes.planner.parameters import PlannerParameters
from ssv_planner.nodes.planner.queue import Queue, Ticket
from ssv_planner.nodes.planner.world import LiveWorld, RequestWorld
from ssv_planner.planning.planner import Planner
from ssv_planner.planning.request import Request, require_within_limits
from ssv_planner.planning.result import Result
from ssv_planner.refusal import RefusalError

Solve = Callable[..., Result]  # takes a planner, then a scene and the options of `Planner.plan`

_ATTEMPTS = 3  # at a plan that the world overtakes
_SOLVING_SHARE = 0.9  # of the time left; the rest is for checking against the newest world


class Requests:
    """Each coroutine returns the planner's result, or raises `RefusalError`."""

    def __init__(
        self, settings: PlannerParameters, planner: Planner, around: LiveWorld, queue: Queue
    ) -> None:
        self.settings, self.planner, self.around, self.queue = settings, planner, around, queue
        self._robot = planner.robot

    @contextmanager
    def ticket(
        self,
        time_limit: float = 0.0,
        is_cancelled: Callable[[], bool] = lambda: False,
        send_feedback: Callable[[str, float], None] = lambda *_: None,
    ) -> Iterator[Ticket]:
        """Keep a request's place in the queue. Without a `time_limit` it has the node's."""
        ticket = Ticket(time_limit or self.settings.time_limit, is_cancelled, send_feedback)
        with self.queue.holding(ticket):
            yield ticket

    async def refine(self, goal: Any, ticket: Ticket) -> Result:
        """Serve `RefineTrajectory`."""
        with refusing(Codes.INVALID_MOTION_PLAN):
            waypoints = read_waypoints(self._robot, goal.trajectory)
            require_within_limits(self._robot, "start", waypoints[0])
            require_within_limits(self._robot, "goal", waypoints[-1])
            options, view = await self._admit(goal.options, ticket)
            view.edit = self._standing_as_in(goal.trajectory)

            def refine(planner: Planner, scene: Scene, **options: Any) -> Result:
                return planner.refine(waypoints, scene, **options)

            return await self.solve(refine, options, view, ticket)

    async def plan(self, goal: Any, ticket: Ticket) -> Result:
        """Serve `PlanTrajectory`."""
        with refusing(Codes.INVALID_GOAL_CONSTRAINTS):
            _check_goal(goal)
            options, view = await self._admit(goal.options, ticket)
            start = goal.start_state
            if goal.start.name or goal.start.position:
                start = StateMessage(joint_state=goal.start)
            state = self.around.robot_state(start)
            require_within_limits(self._robot, "start", state.q)
            view.edit = state.applied_to
            constraints = read_constraints(goal.path_constraints, state, along_path=True)
            options["path_constraints"] = constraints or None
            if goal.straight_line:
                return await self._line(goal, state, options, view, ticket)
            target = self._read_goal(goal, state)

            def plan(planner: Planner, scene: Scene, **options: Any) -> Result:
                return planner.plan(state.q, target, scene, **options)

            return await self.solve(plan, options, view, ticket)

    async def check(self, request: Any, ticket: Ticket) -> Result:
        """Serve `CheckTrajectory`."""
        with refusing(Codes.INVALID_MOTION_PLAN):
            path = read_motion(self._robot, request.trajectory)
            options, view = await self._admit(request.options, ticket)
            del options["seed"]
            view.edit = self._standing_as_in(request.trajectory)
            scene, now = await view.look()
            timed = request.trajectory.joint_trajectory
            stamp, delay = (
                to_seconds(timed.header.stamp),
                to_seconds(timed.points[0].time_from_start),
            )

            def check() -> Result:
                seen = scene()
                zero = stamp or now or (seen.forecast.stamp if seen.forecast else 0.0)
                return self._planner_for(view).check(path, seen, start_time=zero + delay, **options)

            ticket.stage = "checking"
            return await self.queue.run(ticket, check)

    async def solve(
        self, solve: Solve, options: dict[str, Any], view: RequestWorld, ticket: Ticket
    ) -> Result:
        """Solve, then check the trajectory against whatever has changed meanwhile."""
        options = {**options, "cancelled": ticket.ended.is_set}
        longest = options.pop("time_limit", None) or np.inf

        def progress(stage: str, _: float) -> None:
            ticket.stage = stage

        def attempt(scene: Callable[[], Scene], start_time: float | None) -> Result:
            seen, time_limit = scene(), min(_SOLVING_SHARE * ticket.time_left, longest)
            timing = {"timed": True, "start_time": start_time, "time_limit": time_limit}
            return solve(self._planner_for(view), seen, progress=progress, **timing, **options)

        def confirm(path: Any, scene: Callable[[], Scene], start_time: float | None) -> Result:
            # Half the margin is left for the noise between one camera frame and the next.
            delta = NormalDist().cdf(NormalDist().inv_cdf(options["delta"]) / 2)
            limits: Any = {name: options.get(name) for name in ("max_risk", "cancelled")}
            planner = self._planner_for(view)
            return planner.check(path, scene(), delta=delta, start_time=start_time, **limits)

        for _ in range(_ATTEMPTS):
            ticket.stage = "starting"
            result = await self.queue.run(ticket, partial(attempt, *await view.look()))
            if not result.ok or not view.has_changed():
                return result
            ticket.stage = "confirming"
            verdict = await self.queue.run(
                ticket, partial(confirm, result.trajectory, *await view.look())
            )
            if verdict.ok:
                message = verdict.message if result.fraction == 1 else result.message
                return replace(
                    result, message=message, risk=verdict.risk, clearance=verdict.clearance
                )
        raise RefusalError(
            Codes.MOTION_PLAN_INVALIDATED_BY_ENVIRONMENT_CHANGE,
            f"The world changed under {_ATTEMPTS} plans in a row: {verdict.message}",
        )

    def _read_goal(self, goal: Any, state: RobotState) -> Any:
        if goal.goal_constraints:
            return [read_constraints(x, state) for x in goal.goal_constraints]
        if goal.pose_goal.header.frame_id:
            link, tool = state.link(goal.link or self._robot.tip_link)
            pose = read_pose(goal.pose_goal, state.base_from, "pose_goal")
            return Constraints.from_pose(link, pose, link_from_tool=tool)
        target = read_state(self._robot, goal.joint_goal, "The joint_goal", state.model.positions)
        require_within_limits(self._robot, "goal", target)
        return target

    async def _line(
        self,
        goal: Any,
        state: RobotState,
        options: dict[str, Any],
        view: RequestWorld,
        ticket: Ticket,
    ) -> Result:
        link, tool = state.link(goal.link or self._robot.tip_link)
        pose = read_pose(goal.pose_goal, state.base_from, "pose_goal")
        del options["seed"]

        def line(planner: Planner, scene: Scene, **options: Any) -> Result:
            return planner.line(state.q, pose, scene, link=link, link_from_tool=tool, **options)

        result = await self.solve(line, options, view, ticket)
        if result.ok and result.fraction < (goal.min_fraction or 1.0):
            raise RefusalError(Codes.PLANNING_FAILED, result.message)
        return result

    def _standing_as_in(self, trajectory: Any) -> Callable[[Scene], Scene]:
        """Return what puts a scene's joints off the chain where a `RobotTrajectory` has them."""
        others = read_other_joints(self._robot, trajectory)

        def edit(scene: Scene) -> Scene:
            positions = {**scene.joint_positions, **others}
            return replace(scene, joint_positions=positions) if others else scene

        return edit

    def _planner_for(self, view: RequestWorld) -> Planner:
        """A planner keeps its last scene indexed, so a large one goes to a throwaway copy."""
        return copy(self.planner) if view.is_large else self.planner

    async def _admit(self, message: Any, ticket: Ticket) -> tuple[dict[str, Any], RequestWorld]:
        """Check a request's options and obstacles, then wait for its turn."""
        settings = self.settings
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
        view = RequestWorld(self.around, message, use_tracks=settings.use_tracks)
        await self.queue.turn(ticket)
        return options, view


def _check_goal(goal: Any) -> None:
    """Refuse a `PlanTrajectory` goal whose fields do not go together."""
    by_joints = bool(goal.joint_goal.name or goal.joint_goal.position)
    by_pose = bool(goal.pose_goal.header.frame_id)
    if by_joints + by_pose + bool(goal.goal_constraints) != 1:
        raise InvalidArgumentError(
            "Give either a joint_goal, or a pose_goal with a frame_id, or goal_constraints"
        )
    if (goal.link or goal.straight_line) and not by_pose:
        raise InvalidArgumentError("link and straight_line need a pose_goal")
    if not 0 <= goal.min_fraction <= goal.straight_line:
        raise InvalidArgumentError("min_fraction must lie from 0 to 1, and needs straight_line")
    if (goal.start.name or goal.start.position) and goal.start_state != StateMessage():
        raise InvalidArgumentError("Give either start or start_state")
