"""The tracker node: detections in, obstacles with predictions out."""

import time
from typing import Any

from rclpy.qos import QoSProfile
from ssv_msgs.msg import ObstacleArray

from ssv_core import InvalidArgumentError, Scene, SsvError
from ssv_core.ros import obstacles
from ssv_core.ros.node import SsvNode, run_node
from ssv_core.ros.stamps import to_seconds
from ssv_perception.nodes.messages import view_of
from ssv_perception.nodes.tracker.parameters import TrackerParameters
from ssv_perception.nodes.watch import OutputWatch
from ssv_perception.tracking.tracker import Tracker


class TrackerNode(SsvNode[TrackerParameters]):
    """Answers each new detection message at once, and is silent otherwise: stale stays stale."""

    def __init__(self) -> None:
        super().__init__("tracker", TrackerParameters)
        settings, qos = self.settings, QoSProfile(depth=1)
        self._tracker = Tracker(
            max_coast=settings.max_coast,
            max_hidden=settings.max_hidden or None,
            min_view=0.0,  # the clusterer judges that, and can name the camera
        )
        self._scene, self._frame, self._problem = Scene(), "", ""
        self._publisher = self.create_publisher(ObstacleArray, "obstacles", qos)
        source = self.create_subscription(ObstacleArray, "detections", self._receive, qos)
        self._watch = OutputWatch(
            self, lambda: self._problem or f"No detections on {source.topic_name}"
        )

    def _receive(self, message: Any) -> None:
        try:
            self._track(message)
            self._problem = ""
        except SsvError as error:
            self._problem = f"Dropped detections: {error}"
            self.health.complain(self._problem)

    def _track(self, message: Any) -> None:
        began, stamp = time.monotonic(), to_seconds(message.header.stamp)
        seen, view = obstacles.from_message(message), view_of(message)
        if message.header.frame_id != self._frame:
            self._frame = message.header.frame_id
            self._tracker.reset()
        scene = self._tracker.update(stamp, seen.centers, seen.radii, seen.covariances, view=view)
        if scene is self._scene:
            late = f"their stamp, {stamp:.3f}, is no later than the last"
            raise InvalidArgumentError(self._tracker.blindness or late)
        self._scene = scene
        tracks = obstacles.to_message(scene, message.header)
        tracks.scene_revision = message.scene_revision
        self._publisher.publish(tracks)
        objects = 0 if scene.groups is None else len(set(scene.groups.tolist()))
        self._watch.sent(stamp, began, "Tracking", spheres=len(scene.radii), objects=objects)


def main() -> None:
    """Run the node."""
    run_node(TrackerNode)
