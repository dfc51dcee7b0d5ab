"""What the MPC node publishes."""

from typing import Any

import numpy as np
from sensor_msgs.msg import JointState
from ssv_msgs.msg import MpcStatus
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from ssv_core import Robot
from ssv_core.arrays import Array
from ssv_core.ros import health
from ssv_core.ros.node import SsvNode
from ssv_core.ros.obstacles import packed
from ssv_core.ros.stamps import to_duration, to_time
from ssv_planner.control.ports import Status
from ssv_planner.control.stream import Stream
from ssv_planner.mpc.horizon import TIMES
from ssv_planner.mpc.ramps import Knots
from ssv_planner.nodes.feed_forward import FeedForward
from ssv_planner.nodes.mpc.inputs import Inputs
from ssv_planner.nodes.mpc.parameters import MpcParameters
from ssv_planner.torque import feed_forward, laden

_FIELDS = "positions", "velocities", "accelerations", "effort"
_KEPT = 10  # trajectories; with only one, DDS could not send again what the next has replaced


class Outputs:
    """The control loop's `Controller`."""

    def __init__(self, node: SsvNode[MpcParameters], robot: Robot, inputs: Inputs) -> None:
        self._node, self._robot, self._inputs = node, robot, inputs
        topic = node.settings.trajectory_topic
        self._controller = node.create_publisher(JointTrajectory, topic, _KEPT) if topic else None
        self._velocities = node.create_publisher(JointState, "joint_velocity_command", 10)
        self._status = node.create_publisher(MpcStatus, "mpc_status", 10)
        self._feed_forward, self._dropped = FeedForward(node, robot), 0

    def interface(self) -> str:
        """Return what the controller commands."""
        return self._feed_forward.interface

    def follow_scaling(self, stream: Stream) -> float:
        """Return the share of its speed that the arm's own controls now allow."""
        if (hold := self._inputs.scaling.follow(stream)) and self._controller:
            self._controller.publish(self._message(*hold))
        return self._inputs.scaling.factor

    def publish(self, knots: Knots, *, with_efforts: bool, by: float) -> bool:
        """Send a trajectory, unless the time `by` has passed when it is ready; tell which."""
        assert self._controller is not None
        if not (played := self._inputs.scaling.message(knots)):
            return False
        robot = laden(self._robot, self._inputs.objects.held)
        efforts = feed_forward(robot, played) if with_efforts else None
        message = self._message(*played) if efforts is None else self._message(*played, efforts)
        if self._node.now() > by:
            self._dropped += 1
            self._node.health.complain("A command was ready too late; the one before it runs on")
            return False
        self._controller.publish(message)
        return True

    def report(self, status: Status) -> None:
        """Publish an `MpcStatus`, with the velocities and the node's health."""
        message = MpcStatus(
            sensed=to_time(self._inputs.sensed),
            state=status.state,
            message=status.message,
            step_time=status.step_time,
            limit=int(status.limit),
            obstacle=status.obstacle,
            speed_reduction=100 * (1 - status.speed_share),
        )
        message.header.stamp = to_time(status.sent or self._node.now())
        message.header.frame_id = self._robot.base_link
        if status.goal is not None:
            message.goal = packed("d", status.goal)
        velocity = np.zeros(len(self._robot.joint_names))
        if command := status.command:
            velocity, start = command.velocity, command.trajectory.times[0]
            message.clearance, message.risk = command.clearance, command.risk
            message.plan = self._message(start + TIMES, command.horizon)
        self._velocities.publish(
            JointState(
                header=message.header, name=self._robot.joint_names, velocity=packed("d", velocity)
            )
        )
        self._status.publish(message)
        level = health.WARN if status.state == MpcStatus.EVADING else health.OK
        self._node.health.report(
            health.ERROR if status.is_fault else level,
            status.message or ("Idle" if status.state == MpcStatus.IDLE else "Moving"),
            step_ms=1e3 * status.step_time,
            clearance=message.clearance,
            risk=message.risk,
            dropped_commands=self._dropped,
        )

    def _message(self, times: Array, *columns: Array) -> Any:
        message = JointTrajectory(joint_names=self._robot.joint_names)
        message.header.stamp = to_time(times[0])
        for index, time in enumerate(times):
            fields = zip(_FIELDS, columns, strict=False)
            rows = {name: packed("d", column[index]) for name, column in fields}
            message.points.append(
                JointTrajectoryPoint(time_from_start=to_duration(time - times[0]), **rows)
            )
        return message
