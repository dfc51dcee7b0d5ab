"""The hand's group, which moves through its driver's `GripperCommand` action.

As in MoveIt, only a trajectory's last point is sent. Fingers are there to touch things, so their
motion is not checked for collisions.
"""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from action_msgs.msg import GoalStatus
from control_msgs.action import GripperCommand
from moveit_msgs.msg import MoveItErrorCodes as Codes
from moveit_msgs.msg import RobotTrajectory
from rclpy.action import ActionClient
from trajectory_msgs.msg import JointTrajectoryPoint

from ssv_core import Robot
from ssv_core.moveit.joints import TOLERANCE
from ssv_core.ros.node import SsvNode
from ssv_core.ros.stamps import to_duration
from ssv_planner.nodes.move_group.session import Session
from ssv_planner.nodes.planner.parameters import PlannerParameters
from ssv_planner.refusal import RefusalError

_ANSWER = 2.0  # s for the driver to take a goal, or to end one that is cancelled
_STROKE = 10.0  # s for the fingers to arrive
_SETTLING = 0.15  # s without a change in the fingers' state, which may come at only 15 Hz
_DURATION = 1.0  # s that a plan shows; the driver chooses the speed


class Gripper:
    """Plans and executes for the SRDF's groups that are a hand. Raises `RefusalError`."""

    def __init__(self, host: SsvNode[PlannerParameters], session: Session) -> None:
        self._settings, self._session, self._alarm = host.settings, session, session.alarm
        self._around = session.requests.around
        self._name = name = host.settings.gripper_action
        self._client = ActionClient(host, GripperCommand, name) if name else None
        self._latest, self._is_busy = 0, False  # the newest goal's number
        self._gripping_at = math.nan  # where the fingers last stopped on something

    def serves(self, group: str) -> bool:
        """Tell whether a planning group is a hand."""
        return group in self._session.descriptions.groups.hands

    def moves(self, trajectory: Any) -> bool:
        """Tell whether a `RobotTrajectory` has the joints of a hand, and no others."""
        leaders = set(map(self._leader, trajectory.joint_trajectory.joint_names))
        return len(leaders) == 1 and leaders <= {*self._session.descriptions.groups.hands.values()}

    def plan(self, request: Any) -> tuple[Any, Any]:
        """Return the `RobotState` at the start of a `MotionPlanRequest`, and its trajectory."""
        joint = self._session.descriptions.groups.hands[request.group_name]
        self._require_action()
        goals = request.goal_constraints
        if not goals or goals[0].position_constraints or goals[0].orientation_constraints:
            message = f"A goal for '{request.group_name}' must be a position of {joint}"
            raise RefusalError(Codes.INVALID_GOAL_CONSTRAINTS, message)
        wanted = {x.joint_name: x.position for x in goals[0].joint_constraints}
        target = self._target(joint, wanted, Codes.INVALID_GOAL_CONSTRAINTS)
        state = self._around.robot_state(request.start_state)
        start = state.model.positions.get(joint, state.robot.held_joints[joint])
        trajectory = RobotTrajectory()
        trajectory.joint_trajectory.joint_names = [joint]
        trajectory.joint_trajectory.points = [
            JointTrajectoryPoint(positions=[start], velocities=[0.0]),
            JointTrajectoryPoint(
                positions=[target], velocities=[0.0], time_from_start=to_duration(_DURATION)
            ),
        ]
        return self._session.to_message(state), trajectory

    async def run(self, trajectory: Any, is_stopped: Callable[[], bool]) -> str:
        """Execute a trajectory that it `moves`, in place of any other. Return how that ended."""
        joint, goal = self._read(trajectory.joint_trajectory)
        self._latest = number = self._latest + 1

        def is_over() -> bool:
            return is_stopped() or self._latest != number

        client = self._require_action()
        await self._alarm.until(lambda: not self._is_busy or is_over(), _STROKE)
        await self._alarm.until(lambda: client.server_is_ready() or is_over(), _ANSWER)
        if is_over():
            raise RefusalError(Codes.PREEMPTED, "The hand was stopped")
        if not client.server_is_ready():
            message = f"No gripper serves {self._name}, which the parameter gripper_action names"
            raise RefusalError(Codes.CONTROL_FAILED, message)
        self._is_busy, start = True, self._position(joint)
        try:
            ended = await self._command(client, goal, is_over)
            end = await self._settled(joint)
        finally:
            self._is_busy = False
        if is_over():
            raise RefusalError(Codes.PREEMPTED, "The hand was stopped")
        return self._verdict(joint, start, goal.command.position, end, ended)

    def _verdict(self, joint: str, start: float, target: float, end: float, ended: Any) -> str:
        """Drivers abort a goal that a part keeps the fingers from reaching, though they hold it.

        Franka's does not even say `stalled`, and gives the whole width for a finger's position. So
        the joint states tell a grasp from a hand that has failed to move.
        """
        if ended.status == GoalStatus.STATUS_SUCCEEDED:
            return f"{joint} is at {end:.3f}"
        robot = self._around.robot
        was, aimed, now = (_spread(robot, joint, x) for x in (start, target, end))
        has_closed = ended.result.stalled or now < was or end == self._gripping_at
        if ended.status == GoalStatus.STATUS_ABORTED and aimed < now and has_closed:
            self._gripping_at = end
            return f"The fingers have closed on something, with {joint} at {end:.3f}"
        raise RefusalError(
            Codes.CONTROL_FAILED,
            f"{self._name} did not take {joint} to {target:g}, and it is at {end:.3f}: is that "
            "within its range, and is the hand ready?",
        )

    async def _command(self, client: ActionClient, goal: Any, is_over: Callable[[], bool]) -> Any:
        """Return the goal's status and result, once the driver has ended it."""
        silence = RefusalError(Codes.CONTROL_FAILED, f"{self._name} has fallen silent")
        sent = client.send_goal_async(goal)
        sent.add_done_callback(self._alarm.ring)
        if not await self._alarm.until(sent.done, _ANSWER):
            sent.add_done_callback(lambda _: sent.result().cancel_goal_async())  # should it wake
            raise silence
        if not sent.result().accepted:
            raise RefusalError(Codes.CONTROL_FAILED, f"{self._name} has rejected the goal")
        ended = sent.result().get_result_async()
        ended.add_done_callback(self._alarm.ring)
        await self._alarm.until(lambda: ended.done() or is_over(), _STROKE)
        if not ended.done():
            sent.result().cancel_goal_async()
            if not await self._alarm.until(ended.done, _ANSWER):
                raise silence
        return ended.result()

    async def _settled(self, joint: str) -> float:
        """Wait until the joint states have caught up, so that the next plan has the fingers."""
        last, deadline = self._position(joint), time.monotonic() + _ANSWER

        def has_moved() -> bool:
            return self._position(joint) != last

        while await self._alarm.until(has_moved, _SETTLING) and time.monotonic() < deadline:
            last = self._position(joint)
        return last

    def _read(self, path: Any) -> tuple[str, Any]:
        """Return the joint that a `JointTrajectory` drives, and the driver's goal."""
        names, code = path.joint_names, Codes.INVALID_MOTION_PLAN
        if not path.points or len((last := path.points[-1]).positions) != len(names):
            raise RefusalError(code, "The hand's trajectory must end with each joint's position")
        joint, goal = self._leader(names[0]), GripperCommand.Goal()
        positions = dict(zip(names, last.positions, strict=True))
        goal.command.position = self._target(joint, positions, code)
        effort = abs(last.effort[0]) if last.effort else 0.0
        if not math.isfinite(effort):
            raise RefusalError(code, f"The hand's trajectory ends with an effort of {effort}")
        goal.command.max_effort = effort or self._settings.gripper_effort
        return joint, goal

    def _target(self, joint: str, wanted: dict[str, float], code: int) -> float:
        """Return the position of `joint` that puts it and its mimics where they are `wanted`."""
        robot = self._around.robot
        targets: list[float] = []
        for name, position in wanted.items():
            if self._leader(name) != joint:
                raise RefusalError(code, f"'{name}' is not a joint of the hand, which has {joint}")
            if not math.isfinite(position):
                raise RefusalError(code, f"The goal has '{name}' at {position}")
            if name == joint:
                targets.insert(0, position)
            elif scale := robot.side_joints[name].scale:
                change = (position - robot.held_joints[name]) / scale
                targets.append(robot.held_joints[joint] + change)
        if not targets:
            raise RefusalError(code, f"The goal has no position for {joint}")
        if np.ptp(targets) > TOLERANCE:
            raise RefusalError(code, f"{joint} moves all fingers, but the goal has them differ")
        return float(targets[0])

    def _leader(self, joint: str) -> str:
        side = self._around.robot.side_joints.get(joint)
        return side.leader if side else joint

    def _position(self, joint: str) -> float:
        return self._around.follower.other_joints().get(
            joint, self._around.robot.held_joints[joint]
        )

    def _require_action(self) -> ActionClient:
        if self._client is None:
            message = "SSV cannot move the hand: the parameter gripper_action is empty"
            raise RefusalError(Codes.CONTROL_FAILED, message)
        return self._client


def _spread(robot: Robot, joint: str, position: float) -> float:
    """Return a measure of how far the fingers are apart. Some hands close as their joint rises."""
    links = {link for x in robot.side_joints.values() if x.leader == joint for link in x.links}
    spheres = robot.with_joint_positions({joint: position}).spheres
    is_finger = np.isin(spheres.links, [robot.link_names.index(link) for link in links])
    return float(spheres.centers[is_finger].var(axis=0).sum())
