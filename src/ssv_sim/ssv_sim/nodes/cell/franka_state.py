"""What Franka's own broadcaster publishes."""

from geometry_msgs.msg import Point

from ssv_core.arrays import Array
from ssv_core.ros.franka import franka_type
from ssv_core.ros.node import SsvNode
from ssv_core.ros.stamps import to_time
from ssv_sim.arm import Arm, Mode
from ssv_sim.nodes.cell.parameters import CellParameters
from ssv_sim.nodes.messages import Pace, transform

_POSE_RATE = 50.0  # o_t_ee is renewed no more often, to keep 1 kHz affordable


class FrankaState:
    """Publishes `FrankaRobotState`."""

    def __init__(self, node: SsvNode[CellParameters], arm: Arm) -> None:
        kind, self._errors = franka_type("msg/FrankaRobotState"), franka_type("msg/Errors")
        self._arm, self._message = arm, kind(control_command_success_rate=1.0)
        self._message.o_t_ee.header.frame_id = arm.robot.base_link
        self._message.measured_joint_state.name = arm.robot.joint_names
        self._error, self._no_errors = "", self._errors()
        self._output = node.create_publisher(kind, node.settings.robot_state_topic, 10)
        self._pace, self._pose_pace = Pace(node.settings.robot_state_rate), Pace(_POSE_RATE)

    def publish(self, state: Array, time: float, epoch: float) -> None:
        """Report one cycle, if that is due."""
        if not self._pace.due(time):
            return
        arm, message = self._arm, self._message
        measured = message.measured_joint_state
        measured.position, measured.velocity = state[0].tolist(), state[1].tolist()
        measured.header.stamp = to_time(epoch + time)
        message.header.stamp = message.o_t_ee.header.stamp = measured.header.stamp
        message.desired_joint_state = measured
        message.ddq_d, message.time, message.robot_mode = state[2], time, int(arm.mode)
        if arm.error != self._error:
            flags = {arm.error: True} if hasattr(self._no_errors, arm.error) else {}
            self._error, message.last_motion_errors = arm.error, self._errors(**flags)
        in_reflex = arm.mode is Mode.REFLEX
        message.current_errors = message.last_motion_errors if in_reflex else self._no_errors
        if self._pose_pace.due(time):
            tip = transform("", "", arm.robot.link_pose(state[0])).transform
            shift = tip.translation
            message.o_t_ee.pose.position = Point(x=shift.x, y=shift.y, z=shift.z)
            message.o_t_ee.pose.orientation = tip.rotation
        self._output.publish(message)
