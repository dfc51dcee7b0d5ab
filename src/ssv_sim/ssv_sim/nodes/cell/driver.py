"""What a driver's broadcasters and its gripper node publish."""

import random

from rclpy.publisher import Publisher
from sensor_msgs.msg import JointState

from ssv_core.arrays import Array
from ssv_core.ros.node import SsvNode
from ssv_core.ros.ros2_control import BROADCASTERS
from ssv_core.ros.stamps import to_time
from ssv_sim.controller import CYCLE
from ssv_sim.nodes.cell.faults import Faults
from ssv_sim.nodes.cell.franka_state import FrankaState
from ssv_sim.nodes.cell.parameters import CellParameters
from ssv_sim.nodes.messages import Pace
from ssv_sim.world import World

_GRIPPER_RATE = 15.0


class Driver:
    """Publishes the arm's state, each message stamped with the cycle that it describes."""

    def __init__(self, node: SsvNode[CellParameters], world: World, faults: Faults) -> None:
        self._settings = settings = node.settings
        self._world, self._faults, arm = world, faults, world.arm
        robot = arm.robot
        self.joints = JointState(name=robot.joint_names)  # the last that was published
        self.fingers = JointState(
            name=list(robot.held_joints),
            position=[float(value) for value in robot.held_joints.values()],
            velocity=[0.0] * len(robot.held_joints),
        )
        self._random = random.Random(settings.seed)

        self._node = node
        self._joint_outputs = [node.create_publisher(JointState, settings.joint_states_topic, 100)]
        self._franka = FrankaState(node, arm) if settings.robot_state_topic else None
        topic = settings.gripper_states_topic
        self._gripper = node.create_publisher(JointState, topic, 1) if topic else None
        self._joint_pace = Pace(settings.joint_state_rate)
        self._finger_pace = Pace(_GRIPPER_RATE)

    def publish(self, states: Array, epoch: float, active: set[str]) -> None:
        """Report the cycles that led up to now, through those broadcasters that are `active`.

        `epoch` is the ROS time of the arm's time zero.
        """
        arm = self._world.arm
        self._follow_fingers()
        if self._gripper and self._finger_pace.due(arm.time):
            self._publish_fingers(self._gripper, epoch + arm.time)
        if self._faults.driver_silent:
            return
        sends_joints, sends_state = (name in active for name in BROADCASTERS)
        for index in range(len(states)):
            time = arm.time - (len(states) - 1 - index) * CYCLE
            if sends_joints and self._joint_pace.due(time):
                position, velocity, _ = states[index]
                self.joints.header.stamp = to_time(epoch + time)
                self.joints.position = (
                    arm.servo.reported(position) if arm.servo else position.tolist()
                )
                self.joints.velocity = velocity.tolist()
                self._publish_joints()
            if sends_state and self._franka:
                self._franka.publish(states[index], time, epoch)

    def _follow_fingers(self) -> None:
        if hand := self._world.hand:
            shape = self._world.shape
            self.fingers.position = [float(x) for x in shape.held_joints.values()]
            scales = {k: x.scale for k, x in shape.side_joints.items() if x.leader == hand.joint}
            self.fingers.velocity = [scales.get(x, 0.0) * hand.velocity for x in shape.held_joints]

    def _publish_fingers(self, output: Publisher, stamp: float) -> None:
        """Franka's gripper node is never told the arm's prefix."""
        names = [name.removeprefix(self._settings.arm_prefix) for name in self.fingers.name]
        message = JointState(
            name=names, position=self.fingers.position, velocity=self.fingers.velocity
        )
        message.header.stamp = to_time(stamp)
        output.publish(message)

    def _publish_joints(self) -> None:
        if not (self._faults.joints_shuffled or self._faults.joints_split):
            self._joint_outputs[0].publish(self.joints)
            return
        rows = _rows(self.joints)
        if self._faults.joints_shuffled:
            rows += _rows(self.fingers)
            self._random.shuffle(rows)
        parts = [rows]
        if self._faults.joints_split:
            upper = self.joints.name[:4]
            parts = [[row for row in rows if (row[0] in upper) == side] for side in (True, False)]
            if len(self._joint_outputs) == 1:
                topic = self._settings.joint_states_topic
                self._joint_outputs.append(self._node.create_publisher(JointState, topic, 100))
        for output, part in zip(self._joint_outputs, parts, strict=False):
            names, positions, velocities = zip(*part, strict=True)
            message = JointState(name=names, position=positions, velocity=velocities)
            message.header = self.joints.header
            output.publish(message)


def _rows(message: JointState) -> list[tuple[str, float, float]]:
    return list(zip(message.name, message.position, message.velocity, strict=True))
