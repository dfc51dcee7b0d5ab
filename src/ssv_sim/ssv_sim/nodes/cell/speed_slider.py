"""The speed slider of a UR's pendant, and the broadcaster that reports it."""

from rclpy.qos import QoSProfile
from std_msgs.msg import Float64

from ssv_core.ros.node import SsvNode
from ssv_core.ros.parameters import ParameterError
from ssv_core.ros.polling import Poller
from ssv_sim.nodes.cell.parameters import CellParameters
from ssv_sim.servo import Servo


class SpeedSlider:
    """Both its topics are in percent. A paused program is a slider at 0."""

    def __init__(self, node: SsvNode[CellParameters], servo: Servo | None) -> None:
        if servo is None:
            raise ParameterError("Parameter 'speed_scaling_topic' needs the position interface")
        self._node, self._servo = node, servo
        self._input = Poller(node, Float64, "/sim/speed_slider", qos=QoSProfile(depth=10))
        self._output = node.create_publisher(Float64, node.settings.speed_scaling_topic, 10)

    def update(self) -> None:
        """Take any new setting for the cycles from now on, and publish what holds."""
        for message in self._input.take():
            if 0 <= message.data <= 100:
                self._servo.scaling = message.data / 100
            else:
                self._node.health.complain(f"The slider goes from 0 to 100, not {message.data:g}")
        self._output.publish(Float64(data=100 * self._servo.scaling))
