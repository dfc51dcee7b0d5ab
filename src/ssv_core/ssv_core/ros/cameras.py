"""Each camera's health, which the clusterer publishes so that others can say why they stop."""

from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from ssv_core.ros import health
from ssv_core.ros.polling import Poller

TOPIC = "cameras"
QOS = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class CameraFaults:
    """Listens to that topic."""

    def __init__(self, node: Node) -> None:
        self._reports: Poller[Any] = Poller(node, DiagnosticArray, TOPIC, qos=QOS)

    def __str__(self) -> str:
        """Say what is wrong with which camera, or nothing."""
        report = self._reports.newest()
        faults = (x.message for x in (report.status if report else ()) if x.level == health.ERROR)
        return "; ".join(faults)
