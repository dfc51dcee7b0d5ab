"""Turns the MPC's trajectories into `Float64MultiArray` velocities, for controllers that smooth.

It is a process of its own so that it outlives the MPC: each trajectory ends at rest, so the
velocities ramp to zero when the MPC falls silent.
"""

from contextlib import suppress
from typing import Any

import numpy as np
from rclpy.clock import Clock, ClockType
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory

from ssv_core import InvalidArgumentError
from ssv_core.arrays import Array, as_array
from ssv_core.ros.joint_history import JointStateError
from ssv_core.ros.joint_states import JointStates
from ssv_core.ros.node import SsvNode, load_robot, run_node
from ssv_core.ros.stamps import to_seconds
from ssv_planner.mpc.ramps import Knots
from ssv_planner.nodes.relay.parameters import RelayParameters

_JOINT_AGE = 0.1  # s beyond which joint states correct nothing


class RelayNode(SsvNode[RelayParameters]):
    """See the module."""

    def __init__(self) -> None:
        super().__init__("relay", RelayParameters)
        settings, self._robot = self.settings, load_robot(self.settings)
        self._joints = JointStates(self, settings.joint_states_topic, self._robot.joint_names)
        self._knots: Knots | None = None
        self._velocity = np.zeros(len(self._robot.joint_names))
        self._ticked = 0.0
        self._publisher = self.create_publisher(Float64MultiArray, settings.command_topic, 1)
        self.create_subscription(JointTrajectory, settings.trajectory_topic, self._take, 10)
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self.create_timer(1 / settings.rate, self._send, clock=steady)

    def close(self) -> None:
        """Leave the controller with zeros, since it may keep its last command for ever."""
        self._publisher.publish(Float64MultiArray(data=[0.0] * len(self._velocity)))

    def _take(self, message: Any) -> None:
        columns, points = self._robot.columns(message.joint_names), message.points
        offsets = np.array([to_seconds(point.time_from_start) for point in points])
        if len(points) < 2 or (np.diff(offsets) <= 0).any():
            raise InvalidArgumentError("A trajectory needs two or more points, at rising times")
        shape = len(points), len(message.joint_names)
        tables = (
            as_array(name, [getattr(point, name) for point in points], shape)[:, columns]
            for name in ("positions", "velocities", "accelerations")
        )
        self._knots = Knots(to_seconds(message.header.stamp) + offsets, *tables)

    def _send(self) -> None:
        now, before = self.now(), self._ticked
        self._ticked = now
        if now < before:
            self._knots = None
        elapsed = min(abs(now - before), 4 / self.settings.rate) or 1 / self.settings.rate
        change = self._robot.limits.acceleration * elapsed
        self._velocity += np.clip(self._wanted(now) - self._velocity, -change, change)
        self._publisher.publish(Float64MultiArray(data=self._velocity.tolist()))

    def _wanted(self, now: float) -> Array:
        knots = self._knots
        if knots is None or not knots.times[0] <= now <= knots.times[-1]:
            return np.zeros_like(self._velocity)
        velocity = knots.state(now + 0.5 / self.settings.rate).dq  # the mean while it is held
        with suppress(JointStateError):
            stamp, position, speed = self._joints.latest(max_age=_JOINT_AGE)
            error = knots.state(now).q - position - speed * (now - stamp)
            velocity = velocity + self.settings.gain * np.clip(error, -0.02, 0.02)
        return velocity


def main() -> None:
    """Run the node."""
    run_node(RelayNode)
