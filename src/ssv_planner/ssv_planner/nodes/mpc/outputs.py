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
from ssv_planner.mpc.command import Command
from ssv_planner.mpc.horizon import TIMES
from ssv_planner.mpc.ramps import Knots, glide
from ssv_planner.mpc.stream import Stream
from ssv_planner.nodes.feed_forward import FeedForward
from ssv_planner.nodes.mpc.parameters import MpcParameters
from ssv_planner.nodes.mpc.speed_scaling import SpeedScaling
from ssv_planner.torque import feed_forward

_FIELDS = "positions", "velocities", "accelerations", "effort"
_DELIVERY = 0.003  # s that a command needs to reach the controller


class Outputs:
    """`stream` is what the controller has been told."""

    def __init__(self, node: SsvNode[MpcParameters], robot: Robot, scaling: SpeedScaling) -> None:
        self._node, self._robot, self._scaling = node, robot, scaling
        topic = node.settings.trajectory_topic
        self._controller = node.create_publisher(JointTrajectory, topic, 1) if topic else None
        self._velocities = node.create_publisher(JointState, "joint_velocity_command", 10)
        self._status = node.create_publisher(MpcStatus, "mpc_status", 10)
        self._feed_forward = FeedForward(node, robot)
        self._has_efforts, self._dropped = False, 0
        self.stream = Stream()

    def follow_scaling(self) -> float:
        """Return the share of its speed that the arm's own controls now allow."""
        if (hold := self._scaling.follow(self.stream)) and self._controller:
            self._controller.publish(self._message(*hold))
        return self._scaling.factor

    def relieve(self, earliest: float, q: Array) -> None:
        """Take the reference back to `q`. Only under torque control does that move no joint."""
        if self._feed_forward.is_on:
            self.send(glide(self.stream.handover(earliest, q), q))

    def send(self, trajectory: Knots) -> bool:
        """Send a command, unless it is too late to take over smoothly; tell which."""
        if self._controller is None:
            return True
        if not self.stream.is_moving(self._node.now()):  # a controller that refused would jump
            self._has_efforts = self._feed_forward.is_on
        if not (knots := self._scaling.message(self.stream.spliced(self._node.now(), trajectory))):
            return False
        efforts = feed_forward(self._robot, knots) if self._has_efforts else None
        message = self._message(*knots) if efforts is None else self._message(*knots, efforts)
        now = self._node.now()
        if now > trajectory.times[0] - _DELIVERY:
            self._dropped += 1
            self._node.health.complain("A command was ready too late; the one before it runs on")
            return False
        self._controller.publish(message)
        self.stream.commit(now, trajectory)
        return True

    def report(self, status: Any, command: Command | None, is_fault: bool) -> None:
        """Fill in and publish an `MpcStatus`, with the velocities and the node's health."""
        status.header.stamp = to_time(self._node.now())
        status.header.frame_id = self._robot.base_link
        velocity = np.zeros(len(self._robot.joint_names))
        if command:
            velocity, start = command.velocity, command.trajectory.times[0]
            status.clearance, status.risk = command.clearance, command.risk
            status.plan = self._message(start + TIMES, command.horizon)
        self._velocities.publish(
            JointState(
                header=status.header, name=self._robot.joint_names, velocity=packed("d", velocity)
            )
        )
        self._status.publish(status)
        level = health.WARN if status.state == MpcStatus.EVADING else health.OK
        self._node.health.report(
            health.ERROR if is_fault else level,
            status.message or ("Idle" if status.state == MpcStatus.IDLE else "Moving"),
            step_ms=1e3 * status.step_time,
            clearance=status.clearance,
            risk=status.risk,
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
