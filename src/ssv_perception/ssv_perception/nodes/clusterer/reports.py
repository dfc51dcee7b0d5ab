"""Publishes each camera's health: at once when it changes, and otherwise once a second."""

import math
import re
import time
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from ssv_core.ros import cameras, health
from ssv_core.ros.node import SsvNode
from ssv_perception.nodes.clusterer.cameras import Camera

_PERIOD = 1.0  # s


class CameraReports:
    """Call `update` whenever something may have changed."""

    def __init__(self, node: SsvNode[Any], watched: list[Camera]) -> None:
        self._node, self._cameras = node, watched
        self._publisher = node.create_publisher(DiagnosticArray, cameras.TOPIC, cameras.QOS)
        self._gist, self._sent = "", -math.inf

    def update(self) -> None:
        """Publish, if that is due."""
        faults, now = [camera.fault() for camera in self._cameras], time.monotonic()
        gist = re.sub(r"[\d.]+", "", "\n".join(faults))
        if gist == self._gist and now - self._sent < _PERIOD:
            return
        self._gist, self._sent = gist, now
        report = DiagnosticArray(status=list(map(_status, self._cameras, faults)))
        report.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(report)


def _status(camera: Camera, fault: str) -> DiagnosticStatus:
    return DiagnosticStatus(
        name=camera.topic,
        level=health.ERROR if fault else health.OK,
        message=fault or "Good",
        values=[KeyValue(key="delay_ms", value=f"{1e3 * camera.delay:.0f}")],
    )
