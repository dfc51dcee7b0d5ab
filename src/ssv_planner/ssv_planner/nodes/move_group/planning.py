"""Plans and straight lines for MoveIt's clients.

A plan keeps clear of the scene, and of what the cameras see standing still. What moves is the MPC's
business: MoveIt's requests do not say when a plan will be executed.
"""

import time
from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import partial
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from moveit_msgs.msg import DisplayTrajectory, PlanningOptions, PlanningScene, RobotTrajectory
from moveit_msgs.msg import MoveItErrorCodes as Codes
from moveit_msgs.msg import RobotState as StateMessage
from rclpy.node import Node

from ssv_core import Constraints, Scene
from ssv_core.moveit.fields import Fields
from ssv_core.moveit.request import (
    Problem,
    RobotState,
    read_constraints,
    read_link_speeds,
    read_request,
    read_scalings,
)
from ssv_planner.mpc.padding import padded_scene
from ssv_planner.nodes.messages import to_message
from ssv_planner.nodes.move_group.execution import Execution
from ssv_planner.nodes.move_group.gripper import Gripper
from ssv_planner.nodes.move_group.plans import Plans, Terms
from ssv_planner.nodes.move_group.session import Session
from ssv_planner.nodes.outcome import error_code, refusal_of, refusing
from ssv_planner.nodes.planner.queue import Ticket
from ssv_planner.nodes.planner.requests import Solve
from ssv_planner.nodes.planner.world import RequestWorld
from ssv_planner.planning.commands import COMMANDS, solve_problem
from ssv_planner.planning.planner import Planner
from ssv_planner.planning.result import Result, Status
from ssv_planner.planning.timing.link_speed import slowed
from ssv_planner.refusal import RefusalError

PLANNER_ID = "ssv"

_SLACK = 0.002  # m beyond the MPC's padding, for an arm that is not quite on its path
_ENDS_COLLIDE = Status.START_IN_COLLISION, Status.GOAL_IN_COLLISION
_BLOCKED = (
    Codes.START_STATE_IN_COLLISION,
    Codes.GOAL_IN_COLLISION,
    Codes.PLANNING_FAILED,
    Codes.TIMED_OUT,
    Codes.MOTION_PLAN_INVALIDATED_BY_ENVIRONMENT_CHANGE,
)


class Plan(NamedTuple):
    """What a client is told. The trajectory is empty if there is nothing to execute."""

    start: Any  # RobotState
    trajectory: Any  # RobotTrajectory
    message: str
    planning_time: float
    terms: Terms


class Planning:
    """The planner's side of `move_action`, `plan_kinematic_path` and `compute_cartesian_path`."""

    def __init__(
        self, node: Node, session: Session, execution: Execution, gripper: Gripper
    ) -> None:
        self._gripper = gripper
        self._node, self._session, self._execution = node, session, execution
        self._requests, self._around = session.requests, session.requests.around
        self._display = node.create_publisher(DisplayTrajectory, "display_planned_path", 10)
        self.plans = Plans()

    async def serve_plan(self, request: Any, answer: Any) -> Any:
        """Serve `GetMotionPlan`."""
        request, response = request.motion_plan_request, answer.motion_plan_response

        async def plan() -> str:
            plan = await self.plan(request, PlanningOptions(plan_only=True), lambda: False)
            response.trajectory_start, response.trajectory = plan.start, plan.trajectory
            response.planning_time = plan.planning_time
            return plan.message

        response.group_name = request.group_name
        response.error_code = await error_code(self._node, plan)
        return answer

    async def serve_line(self, request: Any, answer: Any) -> Any:
        """Serve `GetCartesianPath`."""
        answer.error_code = await error_code(self._node, partial(self._line, request, answer))
        return answer

    async def plan(self, request: Any, options: Any, is_stopped: Callable[[], bool]) -> Plan:
        """Plan for a `MotionPlanRequest` with MoveIt's `PlanningOptions`, or raise."""
        if self._gripper.serves(request.group_name):
            return Plan(*self._gripper.plan(request), "", 0.0, Terms(False, {}))
        began, changes = time.monotonic(), _changes(options.planning_scene_diff)
        self._session.tip(request.group_name)
        if not options.plan_only:  # as in MoveIt: the arm can only set off from where it is
            request.start_state = StateMessage()
        async with self._session.turn(request.allowed_planning_time, is_stopped) as ticket:
            with refusing(Codes.INVALID_GOAL_CONSTRAINTS):
                robot, model = self._around.robot, self._around.model(changes)
                current = self._around.current(request.start_state)
                problem = read_request(request, robot, model, current, [request.group_name])
                result = await self._search(request, problem, changes, ticket, options.plan_only)
        has_own_scene = changes is not None or self._session.adds_objects(problem.state)
        is_free = not (problem.path_constraints or has_own_scene or problem.planner_id in COMMANDS)
        plan = self._answer(problem.state, result, began, Terms(is_free, problem.max_link_speeds))
        if options.plan_only or np.ptp(np.asarray(result.waypoints), axis=0).any():
            return plan
        return plan._replace(trajectory=RobotTrajectory(), message="The goal is met already")

    async def _search(
        self, request: Any, problem: Problem, changes: Any, ticket: Ticket, plan_only: bool
    ) -> Result:
        """What the cameras see does not fail a plan that goes to the MPC, which can wait."""
        plan = partial(solve_problem, problem, self._session.tip(request.group_name))
        rules, view = problem.path_constraints or None, partial(self._session.view, problem.state)
        solve = await self._leaving_room(plan) if rules else plan
        options = self._options(request, rules) | {"time_limit": problem.time_limit}
        try:
            return await self._solve(solve, options, view(changes), ticket)
        except RefusalError as refusal:
            if plan_only or not self._requests.settings.use_tracks or refusal.code not in _BLOCKED:
                raise
        return await self._solve(solve, options, view(changes, use_tracks=False), ticket)

    async def _line(self, request: Any, answer: Any) -> str:
        began, tip = time.monotonic(), self._session.tip(request.group_name)
        async with self._session.turn(is_blind=not request.avoid_collisions) as ticket:
            with refusing(Codes.INVALID_GOAL_CONSTRAINTS):
                state = self._around.robot_state(request.start_state)
                terms = Terms(False, read_link_speeds(request, state.robot))
                result = await self._trace(request, state, request.link_name or tip, ticket)
        plan = self._answer(state, result, began, terms)
        answer.start_state, answer.solution = plan.start, plan.trajectory
        answer.fraction = float(result.fraction)
        return plan.message

    async def _trace(self, request: Any, state: RobotState, name: str, ticket: Ticket) -> Result:
        """A line that is cut short ends where the MPC can still take the arm."""
        (link, tool), poses = state.link(name), _read_waypoints(request, state, name)
        aim = {"link": link, "link_from_tool": tool, "max_step": request.max_step}

        def line(planner: Planner, scene: Scene, **options: Any) -> Result:
            return planner.line(state.q, poses, scene, **aim, **options)

        rules = read_constraints(request.path_constraints, state, along_path=True) or None
        options = self._options(request, rules)
        view = self._session.view(state, use_tracks=request.avoid_collisions)
        if not request.avoid_collisions:
            view.edit = lambda scene: replace(state.applied_to(scene), objects=())
        result = await self._solve(line, options, view, ticket)
        if result.fraction < 1 and request.avoid_collisions:
            return await self._solve(await self._leaving_room(line), options, view, ticket)
        return result

    def _options(self, request: Any, rules: Constraints | None) -> dict[str, Any]:
        """The node's scalings are a ceiling: outside the simulation they slow the arm down."""
        settings, (velocity, acceleration) = self._requests.settings, read_scalings(request)
        return {
            "delta": settings.delta,
            "path_constraints": rules,
            "velocity_scaling": min(velocity, settings.velocity_scaling),
            "acceleration_scaling": min(acceleration, settings.acceleration_scaling),
        }

    async def _solve(
        self, solve: Solve, options: dict[str, Any], view: RequestWorld, ticket: Ticket
    ) -> Result:
        if not (result := await self._requests.solve(solve, options, view, ticket)).ok:
            raise refusal_of(result, Codes.PLANNING_FAILED)
        return result

    async def _leaving_room(self, solve: Solve) -> Solve:
        """Keep the MPC's padding clear, if the ends allow it: it may not leave such a path."""
        padding = await self._execution.padding() + _SLACK

        def padded(planner: Planner, scene: Scene, **options: Any) -> Result:
            result = solve(planner, padded_scene(planner.robot, scene, padding), **options)
            return solve(planner, scene, **options) if result.status in _ENDS_COLLIDE else result

        return padded

    def _answer(self, state: RobotState, result: Result, began: float, terms: Terms) -> Plan:
        assert result.trajectory is not None
        start, timed = self._session.to_message(state), result.trajectory
        trajectory = to_message(state.robot, slowed(state.robot, timed, terms.max_link_speeds))
        self.plans.add(timed.positions, terms)
        name = self._session.descriptions.model_name
        self._display.publish(
            DisplayTrajectory(model_id=name, trajectory=[trajectory], trajectory_start=start)
        )
        return Plan(start, trajectory, result.message, time.monotonic() - began, terms)


def _changes(scene: Any) -> Any:
    """Return a goal's `planning_scene_diff` as a diff, whatever its flags; None if it is empty."""
    scene.is_diff = scene.robot_state.is_diff = True
    bare = copy(scene)
    bare.name = bare.robot_model_name = ""
    return (
        None
        if bare == PlanningScene(is_diff=True, robot_state=StateMessage(is_diff=True))
        else scene
    )


def _read_waypoints(request: Any, state: RobotState, link: str) -> Any:
    """Return `base_from_tool` poses. As in MoveIt, those in the link's own frame add up."""
    fields = Fields(request)
    frame, poses = fields.frame(), [pose.pose() for pose in fields["waypoints"].items()]
    if not poses:
        raise fields["waypoints"].error("is empty")
    return state.base_from(frame) @ np.array(
        [*accumulate(poses, np.matmul)] if frame == link else poses
    )
