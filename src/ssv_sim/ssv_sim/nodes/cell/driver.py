"""What franka_ros2's broadcasters and its gripper node publish."""

import random

from franka_msgs.msg import Errors, FrankaRobotState
from geometry_msgs.msg import Point
from sensor_msgs.msg import JointState

from ssv_core.arrays import Array
from ssv_core.ros.node import SsvNode
from ssv_core.ros.ros2_control import BROADCASTERS
from ssv_core.ros.stamps import to_time
from ssv_sim.arm import Arm, Mode
from ssv_sim.controller import CYCLE
from ssv_sim.nodes.cell.faults import Faults
from ssv_sim.nodes.cell.parameters import CellParameters
from ssv_sim.nodes.messages import Pace, transform

_GRIPPER_RATE = 15.0
_POSE_RATE = 50.0  # o_t_ee is renewed no more often, to keep 1 kHz affordable


class Driver:
    """Publishes the arm's state, each message stamped with the cycle that it describes."""

    def __init__(self, node: SsvNode[CellParameters], arm: Arm, faults: Faults) -> None:
        self._settings = settings = node.settings
        self._arm, self._faults = arm, faults
        robot = arm.robot
        self.joints = JointState(name=robot.joint_names)  # the last that was published
        self.fingers = JointState(
            name=list(robot.held_joints),
            position=[float(value) for value in robot.held_joints.values()],
            velocity=[0.0] * len(robot.held_joints),
        )
        self._state = FrankaRobotState(control_command_success_rate=1.0)
        self._state.o_t_ee.header.frame_id = robot.base_link
        self._error, self._no_errors = "", Errors()
        self._random = random.Random(settings.seed)

        self._node = node
        self._joint_outputs = [node.create_publisher(JointState, settings.joint_states_topic, 100)]
        self._state_output = node.create_publisher(FrankaRobotState, settings.robot_state_topic, 10)
        self._finger_output = node.create_publisher(JointState, "/franka_gripper/joint_states", 1)
        self._joint_pace = Pace(settings.joint_state_rate)
        self._state_pace = Pace(settings.robot_state_rate)
        self._finger_pace = Pace(_GRIPPER_RATE)
        self._pose_pace = Pace(_POSE_RATE)

    def publish(self, states: Array, epoch: float, active: set[str]) -> None:
        """Report the cycles that led up to now, through those broadcasters that are `active`.

        `epoch` is the ROS time of the arm's time zero.
        """
        arm = self._arm
        if self._finger_pace.due(arm.time):
            self.fingers.header.stamp = to_time(epoch + arm.time)
            self._finger_output.publish(self.fingers)
        if self._faults.driver_silent:
            return
        sends_joints, sends_state = (name in active for name in BROADCASTERS)
        for index in range(len(states)):
            time = arm.time - (len(states) - 1 - index) * CYCLE
            if sends_joints and self._joint_pace.due(time):
                _fill(self.joints, states[index], epoch + time)
                self._publish_joints()
            if sends_state and self._state_pace.due(time):
                _fill(self._state.measured_joint_state, states[index], epoch + time)
                self._publish_state(states[index], time)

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

    def _publish_state(self, state: Array, time: float) -> None:
        arm, message = self._arm, self._state
        measured = message.measured_joint_state
        measured.name = arm.robot.joint_names
        message.header.stamp = message.o_t_ee.header.stamp = measured.header.stamp
        message.desired_joint_state = measured
        message.ddq_d, message.time, message.robot_mode = state[2], time, int(arm.mode)
        if arm.error != self._error:
            self._error, message.last_motion_errors = arm.error, Errors(**{arm.error: True})
        in_reflex = arm.mode is Mode.REFLEX
        message.current_errors = message.last_motion_errors if in_reflex else self._no_errors
        if self._pose_pace.due(time):
            tip = transform("", "", arm.robot.link_pose(state[0])).transform
            shift = tip.translation
            message.o_t_ee.pose.position = Point(x=shift.x, y=shift.y, z=shift.z)
            message.o_t_ee.pose.orientation = tip.rotation
        self._state_output.publish(message)


def _fill(message: JointState, state: Array, stamp: float) -> None:
    message.header.stamp = to_time(stamp)
    message.position, message.velocity = state[0].tolist(), state[1].tolist()


def _rows(message: JointState) -> list[tuple[str, float, float]]:
    return list(zip(message.name, message.position, message.velocity, strict=True))
