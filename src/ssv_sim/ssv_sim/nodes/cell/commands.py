"""The inputs of the simulated robot: both controllers' topics."""

from typing import Any, TypeAlias

from rclpy.qos import QoSProfile
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory

from ssv_core.ros.node import SsvNode
from ssv_core.ros.polling import Poller
from ssv_core.ros.stamps import to_seconds
from ssv_sim.arm import Arm
from ssv_sim.controller import Point, RefusedCommandError, Trajectory
from ssv_sim.nodes.cell.parameters import CellParameters

Command: TypeAlias = JointTrajectory | Float64MultiArray


class Commands:
    """Hands commands to the arm, and counts those that it refuses."""

    def __init__(self, node: SsvNode[CellParameters], arm: Arm) -> None:
        self._node, self._arm = node, arm
        self.refusals = 0
        self.last_refusal = ""
        settings, qos = node.settings, QoSProfile(depth=50)
        topics = {
            JointTrajectory: settings.trajectory_topic,
            Float64MultiArray: settings.velocity_topic,
        }
        self._inputs: list[Poller[Any]] = [
            Poller(node, kind, topic, qos=qos) for kind, topic in topics.items() if topic
        ]

    def take(self) -> list[tuple[float, Command]]:
        """Return the new commands in order, each with the system time at which it was sent."""
        taken = [entry for source in self._inputs for entry in source.take_with_info()]
        timed = [(info["source_timestamp"] * 1e-9, message) for message, info in taken]
        return sorted(timed, key=lambda entry: entry[0])

    def apply(self, command: Command, epoch: float) -> None:
        """Obey a command now. As on the real topics, a refusal is only logged."""
        try:
            if isinstance(command, JointTrajectory):
                self._arm.follow(_trajectory(command, epoch))
            else:
                self._arm.drive(command.data)
        except RefusedCommandError as error:
            self.refusals, self.last_refusal = self.refusals + 1, str(error)
            self._node.health.complain(f"Refused a command: {error}")


def _trajectory(message: JointTrajectory, epoch: float) -> Trajectory:
    points = [
        Point(to_seconds(x.time_from_start), x.positions, x.velocities, x.accelerations, x.effort)
        for x in message.points
    ]
    stamp = to_seconds(message.header.stamp)
    return Trajectory(message.joint_names, points, stamp - epoch if stamp else None)
