"""A node's status on /diagnostics, and throttled complaints about its input."""

import math
import re
import time

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from ssv_core.text import printable

OK: bytes = DiagnosticStatus.OK
WARN: bytes = DiagnosticStatus.WARN
ERROR: bytes = DiagnosticStatus.ERROR

_TICK = 0.2  # s within which a change of level goes out
_PERIOD = 1.0  # s between messages otherwise
_COMPLAINT_SHOWN = 2.0
_COMPLAINT_LOGGED = 5.0


class Health:
    """Publishes the last report under the node's full name, also while simulated time stands."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._level, self._message = OK, "Started"
        self._values: dict[str, object] = {}
        self._complaint, self._complained_at = "", -math.inf
        self._logged_at: dict[str, float] = {}
        self._sent_level, self._sent_at = OK, -math.inf
        node.create_timer(_TICK, self._publish, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def report(self, level: bytes, message: str, **values: object) -> None:
        """Set the status, which stands until the next report. It is cheap enough for each step."""
        self._level, self._message = level, printable(message)
        self._values = {**self._values, **values}

    def complain(self, message: str) -> None:
        """Warn for a short while, and log unless the same but for its numbers was just logged."""
        now, message = time.monotonic(), printable(message)
        self._complaint, self._complained_at = message, now
        recent = {key: at for key, at in self._logged_at.items() if now - at < _COMPLAINT_LOGGED}
        key = re.sub(r"[-+\d.]+", "#", message)
        if key not in recent:
            self._logged_at = {**recent, key: now}
            self._node.get_logger().warning(message)

    def _publish(self) -> None:
        now = time.monotonic()
        level, message = self._level, self._message
        if level != ERROR and now - self._complained_at < _COMPLAINT_SHOWN:
            level, message = WARN, self._complaint
        if level == self._sent_level and now - self._sent_at < _PERIOD - _TICK / 2:
            return
        self._sent_level, self._sent_at = level, now
        values = [
            KeyValue(key=key, value=f"{value:.6g}" if isinstance(value, float) else str(value))
            for key, value in self._values.items()
        ]
        name = self._node.get_fully_qualified_name()
        status = DiagnosticStatus(
            level=level, name=name, message=message, hardware_id="ssv", values=values
        )
        array = DiagnosticArray(status=[status])
        array.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(array)
