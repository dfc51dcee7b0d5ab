"""The node `move_group`: MoveIt's names, and the two actions that move the arm."""

import time
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any

import numpy as np
from moveit_msgs import srv
from moveit_msgs.action import ExecuteTrajectory, MoveGroup
from moveit_msgs.msg import MoveItErrorCodes as Codes
from moveit_msgs.msg import PlannerInterfaceDescription
from rclpy.action import ActionServer, CancelResponse
from rclpy.node import Node
from rclpy.publisher import Publisher
from ssv_msgs.action import MoveTo
from std_msgs.msg import String
from std_srvs.srv import Empty, Trigger

from ssv_core.moveit.joints import wound
from ssv_core.ros import stand_in
from ssv_core.ros.node import SsvNode
from ssv_core.ros.ros2_control import controller_of
from ssv_core.text import brief, printable
from ssv_planner.nodes.messages import read_times, read_waypoints
from ssv_planner.nodes.move_group.execution import Execution
from ssv_planner.nodes.move_group.gripper import Gripper
from ssv_planner.nodes.move_group.kinematics import Kinematics
from ssv_planner.nodes.move_group.planning import PLANNER_ID, Planning
from ssv_planner.nodes.move_group.plans import Terms
from ssv_planner.nodes.move_group.scene import SceneServer
from ssv_planner.nodes.move_group.session import Session
from ssv_planner.nodes.outcome import error_code, refusing
from ssv_planner.nodes.planner.parameters import PlannerParameters
from ssv_planner.nodes.serving import action_server, service
from ssv_planner.planning.commands import COMMANDS
from ssv_planner.refusal import RefusalError

Serve = Callable[[Any, Any, Callable[[], bool]], Awaitable[str]]

_START_TOLERANCE = 0.01  # rad between the arm and a trajectory's first point, as in MoveIt
_FAREWELL = 0.2  # s for the last results to go out


class MoveGroupNode(Node):
    """Every goal is accepted: `MoveGroupInterface` crashes on a rejection."""

    def __init__(
        self,
        host: SsvNode[PlannerParameters],
        namespace: str,
        session: Session,
        execution: Execution,
        gripper: Gripper,
        changes: Publisher,
    ) -> None:
        super().__init__("move_group", namespace=namespace, use_global_arguments=False)
        self._around, self._descriptions = session.requests.around, session.descriptions
        self._execution, self._gripper, self._alarm = execution, gripper, session.alarm
        self._controller = controller_of(host.settings.trajectory_topic)
        self._scene = SceneServer(self, self._around, self._descriptions, changes, self._alarm)
        self._planning = Planning(self, session, execution, gripper)
        self._stops = self._goals = 0  # words "stop" heard; goals in hand
        self._retirement, self._answered_at = "", 0.0
        self.publish()
        # First, so that nobody who sees the other services takes them for MoveIt's.
        self.create_service(Trigger, stand_in.MARK, lambda *_: Trigger.Response(success=True))
        self._offer_services(Kinematics(self, session))
        self.create_subscription(String, "trajectory_execution_event", self._on_event, 10)
        self._servers = [
            self._offer(MoveGroup, "move_action", self._move),
            self._offer(ExecuteTrajectory, "execute_trajectory", self._execute),
        ]
        assert host.executor is not None
        host.executor.add_node(self)

    @property
    def is_done(self) -> bool:
        """Whether it has retired, and has answered all its goals."""
        is_quiet = not self._goals and time.monotonic() - self._answered_at > _FAREWELL
        return bool(self._retirement) and is_quiet

    def publish(self) -> None:
        """Bring the descriptions and the monitored scene up to date."""
        self._descriptions.offer(self, has_driver=bool(self._around.positions()))
        self._scene.publish()

    def retire(self, reason: str) -> None:
        """Stop the goals in hand, and any that still come."""
        self._retirement = reason
        self._alarm.ring()

    def destroy_node(self) -> None:
        """Leave the graph, the mark last."""
        if self.executor:
            self.executor.remove_node(self)
        for server in self._servers:
            server.destroy()
        for offered in reversed(list(self.services)):
            self.destroy_service(offered)
        super().destroy_node()

    def _offer_services(self, kinematics: Kinematics) -> None:
        services: list[tuple[Any, str, Any]] = [
            (srv.GetPlanningScene, "get_planning_scene", self._scene.get),
            (srv.ApplyPlanningScene, "apply_planning_scene", self._scene.apply),
            (Empty, "clear_octomap", self._scene.clear_octomap),
            (srv.GetMotionPlan, "plan_kinematic_path", self._planning.serve_plan),
            (srv.GetCartesianPath, "compute_cartesian_path", self._planning.serve_line),
            (srv.GetPositionFK, "compute_fk", kinematics.forward),
            (srv.GetPositionIK, "compute_ik", kinematics.inverse),
            (srv.GetStateValidity, "check_state_validity", kinematics.validity),
            (srv.QueryPlannerInterfaces, "query_planner_interface", _describe_planner),
            (srv.GetPlannerParams, "get_planner_params", lambda _, answer: answer),
            (srv.SetPlannerParams, "set_planner_params", self._refuse_parameters),
        ]
        for kind, name, serve in services:
            service(self, kind, name, serve)

    def _offer(self, action: Any, name: str, serve: Serve) -> ActionServer:
        async def execute(handle: Any) -> Any:
            return await self._serve(action, serve, handle)

        return action_server(self, action, name, execute, cancel_callback=self._on_cancel)

    def _on_cancel(self, _: Any) -> CancelResponse:
        self._alarm.ring()
        return CancelResponse.ACCEPT

    def _on_event(self, message: Any) -> None:
        if message.data == "stop":
            self._stops += 1
            self._alarm.ring()
        else:
            event = brief(message.data)
            self.get_logger().warning(f"Unknown execution event {event}; there is 'stop'")

    def _refuse_parameters(self, request: Any, answer: Any) -> Any:
        if names := printable(", ".join(request.params.keys)):
            self.get_logger().warning(f"SSV's planner has no parameters such as {names}")
        return answer

    async def _serve(self, action: Any, serve: Serve, handle: Any) -> Any:
        """End a goal in the state that its code means: some clients read one, some the other."""
        answer, stops = action.Result(), self._stops

        def is_stopped() -> bool:
            return bool(handle.is_cancel_requested or self._stops > stops or self._retirement)

        self._goals += 1
        answer.error_code = await error_code(self, partial(serve, handle, answer, is_stopped))
        self._goals, self._answered_at = self._goals - 1, time.monotonic()
        if answer.error_code.val == Codes.PREEMPTED and self._retirement:
            answer.error_code.message = self._retirement
        handle.publish_feedback(action.Feedback(state="IDLE"))
        if answer.error_code.val == Codes.SUCCESS:
            handle.succeed()
        elif handle.is_cancel_requested:
            handle.canceled()
        else:
            handle.abort()
        return answer

    async def _move(self, handle: Any, answer: Any, is_stopped: Callable[[], bool]) -> str:
        request, options = handle.request.request, handle.request.planning_options
        handle.publish_feedback(MoveGroup.Feedback(state="PLANNING"))
        plan = await self._planning.plan(request, options, is_stopped)
        answer.trajectory_start, answer.planning_time = plan.start, plan.planning_time
        answer.planned_trajectory = plan.trajectory
        if options.plan_only or not plan.trajectory.joint_trajectory.points:
            return plan.message
        handle.publish_feedback(MoveGroup.Feedback(state="MONITOR"))
        message = await self._follow(plan.trajectory, plan.terms, is_stopped)
        answer.executed_trajectory = plan.trajectory
        return message

    async def _execute(self, handle: Any, _: Any, is_stopped: Callable[[], bool]) -> str:
        goal, robot = handle.request, self._around.robot
        if self._gripper.moves(goal.trajectory):
            return await self._gripper.run(goal.trajectory, is_stopped)
        for name in goal.controller_names:
            if name.strip("/").rpartition("/")[2] != self._controller:
                message = f"SSV executes through '{self._controller}', not through '{name}'"
                raise RefusalError(Codes.CONTROL_FAILED, message)
        with refusing(Codes.INVALID_MOTION_PLAN):
            waypoints = read_waypoints(robot, goal.trajectory)
            read_times(goal.trajectory)
        q = self._around.state()
        away = np.abs(wound(robot, waypoints[0], q) - q)
        if away.max() > _START_TOLERANCE:
            raise RefusalError(
                Codes.START_STATE_INVALID,
                f"The trajectory starts {away.max():.3f} from where "
                f"{robot.joint_names[away.argmax()]} is; {_START_TOLERANCE:g} is allowed",
            )
        handle.publish_feedback(ExecuteTrajectory.Feedback(state="MONITOR"))
        terms = self._planning.plans.terms_of(waypoints)
        return await self._follow(goal.trajectory, terms, is_stopped)

    async def _follow(self, trajectory: Any, terms: Terms, is_stopped: Callable[[], bool]) -> str:
        if self._gripper.moves(trajectory):
            return await self._gripper.run(trajectory, is_stopped)
        goal = MoveTo.Goal(trajectory=trajectory, keep_to_path=not terms.is_free, keep_speed=True)
        for link, speed in terms.max_link_speeds.items():
            goal.cartesian_speed_limited_link, goal.max_cartesian_speed = link, speed
        return await self._execution.run(goal, is_stopped)


def _describe_planner(_: Any, answer: Any) -> Any:
    planners = [PLANNER_ID, *COMMANDS]
    answer.planner_interfaces = [
        PlannerInterfaceDescription(name="SSV", pipeline_id=PLANNER_ID, planner_ids=planners)
    ]
    return answer
