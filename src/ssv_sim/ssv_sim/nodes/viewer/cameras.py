"""Each camera's health and coverage, from what the clusterer publishes."""

from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from ssv_msgs.msg import ObstacleArray

from ssv_core import Robot
from ssv_core.ros import cameras, health
from ssv_core.ros.node import SsvNode
from ssv_core.ros.polling import Poller
from ssv_core.ros.stamps import to_seconds
from ssv_core.text import printable
from ssv_perception.nodes.messages import view_of
from ssv_sim.viewer.coverage import Coverage, coverage
from ssv_sim.viewer.drawing import Camera

_STALE = 3.0  # s; a report comes every second


class Cameras:
    """The clusterer lists its cameras in the same order on both topics."""

    def __init__(self, node: SsvNode[Any], robot: Robot) -> None:
        self._node, self._robot = node, robot
        self._reports = Poller(node, DiagnosticArray, cameras.TOPIC, qos=cameras.QOS)
        self._detections = Poller(node, ObstacleArray, "detections")

    def now(self) -> list[Camera]:
        """Return none once the clusterer is silent: an old "Good" would pass for a live one."""
        if not (report := self._fresh(self._reports)):
            return []
        coverages = self._coverages()
        found = []
        for index, status in enumerate(report.status):
            is_good, words = status.level == health.OK, status.message
            if is_good and (delay := {x.key: x.value for x in status.values}.get("delay_ms")):
                words += f", stamps {delay} ms late" * (delay != "0")
            seen = coverages[index] if is_good and len(coverages) == len(report.status) else None
            found.append(Camera(printable(status.name), is_good, printable(words), seen))
        return found

    def _coverages(self) -> list[Coverage]:
        if not (message := self._fresh(self._detections)) or not (view := view_of(message)):
            return []
        view = view.checked(len(message.radii))
        poses = zip(view.viewpoints, view.orientations, view.ranges, strict=False)
        return [coverage(self._robot, *camera) for camera in poses]

    def _fresh(self, poller: Poller[Any]) -> Any:
        message = poller.newest()
        is_fresh = message and abs(self._node.now() - to_seconds(message.header.stamp)) < _STALE
        return message if is_fresh else None
