"""The planner node: refines, plans and checks trajectories, and stands in for `move_group`."""

import ctypes
import sys
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any

from moveit_msgs.msg import DisplayTrajectory
from moveit_msgs.msg import MoveItErrorCodes as Codes
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.clock import Clock, ClockType
from ssv_msgs.action import PlanTrajectory, RefineTrajectory
from ssv_msgs.srv import CheckTrajectory

from ssv_core.ros import health
from ssv_core.ros.node import SsvNode, load_robot, run_node
from ssv_planner.nodes.feed_forward import FeedForward
from ssv_planner.nodes.messages import to_display, to_message
from ssv_planner.nodes.move_group.role import Role
from ssv_planner.nodes.outcome import attempted, report
from ssv_planner.nodes.planner.parameters import PlannerParameters
from ssv_planner.nodes.planner.queue import Queue, Ticket
from ssv_planner.nodes.planner.requests import Requests
from ssv_planner.nodes.planner.world import LiveWorld
from ssv_planner.nodes.serving import action_server, service
from ssv_planner.planning.planner import Planner
from ssv_planner.planning.result import Result, Status
from ssv_planner.refusal import RefusalError

Serve = Callable[[Any, Ticket], Awaitable[Result]]

_M_MMAP_THRESHOLD = -3  # from malloc.h


class PlannerNode(SsvNode[PlannerParameters]):
    """Bad goals are accepted and then aborted, since a rejection cannot carry a reason."""

    def __init__(self) -> None:
        super().__init__("planner", PlannerParameters)
        self._robot = load_robot(self.settings)
        self._queue = Queue(self, self.settings.queue_size)
        planner = Planner(self._robot, field=self.settings.field)
        self._around = LiveWorld(self, self._robot)
        self._requests = Requests(self.settings, planner, self._around, self._queue)
        self._feed_forward = FeedForward(self, self._robot)
        self._display = self.create_publisher(DisplayTrajectory, "/display_planned_path", 10)
        self._servers = [
            self._offer(RefineTrajectory, "refine_trajectory", self._requests.refine),
            self._offer(PlanTrajectory, "plan_trajectory", self._requests.plan),
        ]
        service(self, CheckTrajectory, "check_trajectory", self._check)
        self._role = None if self.settings.move_group == "follow" else Role(self, self._requests)
        self.create_timer(1.0, self._diagnose, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def close(self) -> None:
        """End the requests in hand."""
        if self._role:
            self._role.close()
        self._queue.close()
        for server in self._servers:
            server.destroy()

    def _offer(self, action: Any, name: str, serve: Serve) -> ActionServer:
        async def execute(handle: Any) -> Any:
            return await self._execute(action, serve, handle)

        return action_server(
            self,
            action,
            name,
            execute,
            goal_callback=self._on_goal,
            cancel_callback=self._on_cancel,
        )

    def _on_goal(self, _: Any) -> GoalResponse:
        if self._queue.is_full:
            self.health.complain(f"Rejected a goal: {len(self._queue)} requests are in hand")
            return GoalResponse.REJECT
        return GoalResponse.ACCEPT

    def _on_cancel(self, _: Any) -> CancelResponse:
        self._queue.stir()
        return CancelResponse.ACCEPT

    async def _execute(self, action: Any, serve: Serve, handle: Any) -> Any:
        feedback = partial(_send_feedback, action, handle)
        outcome = await self._serve(
            serve, handle.request, lambda: handle.is_cancel_requested, feedback
        )
        answer = action.Result()
        report(outcome, answer, Codes.PLANNING_FAILED)
        if isinstance(outcome, Result) and outcome.ok and outcome.trajectory is not None:
            answer.trajectory = to_message(
                self._robot, outcome.trajectory, self._feed_forward.is_on
            )
            answer.endpoint_limited = outcome.status is Status.ENDPOINT_LIMITED
            if action is PlanTrajectory:
                answer.fraction = float(outcome.fraction)
            self._display.publish(to_display(self._robot, answer.trajectory))
            handle.succeed()
        elif handle.is_cancel_requested:
            handle.canceled()
        else:
            self.get_logger().warning(f"{action.__name__} failed: {answer.error_code.message}")
            handle.abort()
        return answer

    async def _check(self, request: Any, answer: Any) -> Any:
        outcome = await self._serve(self._requests.check, request, lambda: False, lambda *_: None)
        report(outcome, answer, Codes.INVALID_MOTION_PLAN)
        answer.segment = -1
        if isinstance(outcome, Result) and not outcome.ok:
            answer.segment = -1 if outcome.segment is None else int(outcome.segment)
            answer.link, answer.obstacle = outcome.link or "", outcome.obstacle or ""
        return answer

    async def _serve(
        self,
        serve: Serve,
        request: Any,
        is_cancelled: Callable[[], bool],
        send_feedback: Callable[[str, float], None],
    ) -> Result | RefusalError:
        async def work() -> Result:
            time_limit = request.options.time_limit
            with self._requests.ticket(time_limit, is_cancelled, send_feedback) as ticket:
                return await serve(request, ticket)

        return await attempted(self, work)

    def _diagnose(self) -> None:
        level, message = health.OK, "Planning" if len(self._queue) else "Ready"
        if self._role and self._role.is_undecided:
            message = "Looking for a move_group"
        if fault := self._around.fault():
            level = health.WARN if fault.code == Codes.SENSOR_INFO_STALE else health.ERROR
            message = str(fault)
        role = "standing in" if self._role and self._role.is_standing_in else "following"
        self.health.report(level, message, requests=len(self._queue), move_group=role)


def _send_feedback(action: Any, handle: Any, stage: str, elapsed: float) -> None:
    handle.publish_feedback(action.Feedback(stage=stage, elapsed=elapsed))


def main() -> None:
    """Run the node."""
    # The executor gives up the GIL a dozen times to answer a cancellation, and would wait the
    # default 5 ms for the worker each time.
    sys.setswitchinterval(5e-4)
    # Left to itself, glibc keeps the freed arrays of a large scene, once for each thread.
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_MMAP_THRESHOLD, 1 << 20)
    run_node(PlannerNode)
