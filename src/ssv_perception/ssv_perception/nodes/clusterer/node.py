"""The clusterer node: point clouds or depth images in, spheres out."""

import functools
import time
from typing import Any

import numpy as np
from rclpy.clock import Clock, ClockType
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import CameraInfo, CompressedImage, Image, PointCloud2
from ssv_msgs.msg import ObstacleArray
from std_msgs.msg import Header

from ssv_core import Scene, SceneError, SsvError
from ssv_core.arrays import Array
from ssv_core.ros.joint_history import JointStateError
from ssv_core.ros.joint_states import JointStates
from ssv_core.ros.node import SsvNode, load_robot, run_node
from ssv_core.ros.scene import SceneFollower
from ssv_core.ros.stamps import to_seconds
from ssv_core.ros.transforms import TransformBuffer, TransformError
from ssv_perception.cameras import COMPRESSED, clouds_in_use, info_topic_of
from ssv_perception.cloud.clusterer import Clusterer
from ssv_perception.cloud.decode import CloudError
from ssv_perception.nodes.clusterer.cameras import Camera, MissingInfoError, take_frame
from ssv_perception.nodes.clusterer.parameters import ClustererParameters
from ssv_perception.nodes.messages import to_message
from ssv_perception.nodes.watch import OutputWatch
from ssv_perception.sight import Sight

_PATIENCE = 0.05  # s that a cloud waits for the joint states and the transform of its stamp
_RETRY = 0.005  # s
_TOLERANCE = 0.02  # s by which those may fall short of the stamp
_MAX_SKEW = 0.25  # s between the cameras of one frame


class ClustererNode(SsvNode[ClustererParameters]):
    """Works on each camera's newest cloud only, and publishes as soon as all have one."""

    def __init__(self) -> None:
        super().__init__("clusterer", ClustererParameters)
        settings = self.settings
        clouds = clouds_in_use(settings.cloud_topics, settings.depth_topics)
        kinds = dict.fromkeys(clouds, PointCloud2) | dict.fromkeys(settings.depth_topics, Image)
        self._robot = load_robot(settings)
        self._clusterer = Clusterer(
            robot=self._robot if settings.remove_arm else None,
            workspace=(settings.workspace_min, settings.workspace_max),
            max_spheres=settings.max_spheres,
            max_radius=settings.max_radius,
            voxel_size=settings.voxel_size,
            min_neighbors=settings.min_neighbors,
            hidden_depth=settings.hidden_depth,
            arm_padding=settings.arm_padding,
            scene_padding=settings.scene_padding,
            depth_noise=settings.depth_noise,
            pose_noise=settings.pose_noise,
        )
        self._joints = JointStates(self, settings.joint_states_topic, self._robot.joint_names)
        self._transforms = TransformBuffer(self)
        self._follower = SceneFollower(self, self._robot, self._joints, self._transforms)
        self._publisher = self.create_publisher(ObstacleArray, "detections", QoSProfile(depth=1))
        self._cameras = [self._subscribe(topic, kind) for topic, kind in kinds.items()]
        self._watch, self._clouds = OutputWatch(self, self._explain), 0
        self._watch.note(clouds=0)
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._retry = self.create_timer(_RETRY, self._work, clock=steady, autostart=False)
        self.create_timer(0.2, self._joints.poll, clock=steady)

    def _subscribe(self, topic: str, kind: Any) -> Camera:
        camera = Camera(self.resolve_topic_name(topic), Sight(self.settings.min_view))
        reliability = ReliabilityPolicy[self.settings.cloud_reliability.upper()]
        qos = QoSProfile(depth=1, reliability=reliability)
        if kind is Image and camera.topic.endswith(COMPRESSED):
            kind = CompressedImage
        self.create_subscription(kind, camera.topic, functools.partial(self._receive, camera), qos)
        if kind is not PointCloud2:
            camera.info_topic = info_topic_of(camera.topic)
            self.create_subscription(
                CameraInfo, camera.info_topic, lambda info: setattr(camera, "info", info), qos
            )
        return camera

    def _receive(self, camera: Camera, cloud: Any) -> None:
        self._clouds += 1
        self._watch.note(clouds=self._clouds)
        if camera.waiting is not None:  # or a fast camera would replace each cloud as it waits
            self._attempt(camera, patient=False)
        camera.waiting, camera.heard_at = cloud, time.monotonic()
        self._work()

    def _work(self) -> None:
        for camera in self._cameras:
            if camera.waiting is not None:
                self._attempt(camera, patient=time.monotonic() - camera.heard_at < _PATIENCE)
        if any(camera.waiting is not None for camera in self._cameras):
            self._retry.reset()
        else:
            self._retry.cancel()

    def _attempt(self, camera: Camera, *, patient: bool) -> None:
        try:
            self._cluster(camera, camera.waiting, _TOLERANCE if patient else _PATIENCE)
            camera.problem = ""
        except SsvError as error:
            if patient and isinstance(error, JointStateError | TransformError | MissingInfoError):
                return
            camera.problem = f"Dropped a cloud on {camera.topic}: {error}"
            self.health.complain(camera.problem)
        camera.waiting = None

    def _cluster(self, camera: Camera, cloud: Any, tolerance: float) -> None:
        began, stamp = time.monotonic(), to_seconds(cloud.header.stamp)
        camera.check_stamp(stamp, self.now(), self.settings.max_cloud_age)
        q = self._joints.at(stamp, tolerance=tolerance) if self.settings.remove_arm else None
        pose = self._camera_pose(cloud.header.frame_id, stamp, q, tolerance)
        points = camera.decode(cloud)
        scan = self._clusterer.scan(points, base_from_camera=pose, q=q, scene=self._known())
        camera.accept(cloud.header, scan)
        if frame := take_frame(self._cameras, self._clusterer, _MAX_SKEW):
            detections, oldest = frame
            header = Header(stamp=oldest.header.stamp, frame_id=self._robot.base_link)
            message = to_message(detections, header)
            message.scene_revision = self._follower.revision
            self._publisher.publish(message)
            counts = {"points": len(points), "spheres": len(detections.radii)}
            self._watch.sent(oldest.stamp, began, "Clustering", **counts)

    def _camera_pose(self, frame: str, stamp: float, q: Array | None, tolerance: float) -> Array:
        """Place a camera on the arm by the joint states: the arm's TF is slower, and may lie."""
        if not frame:
            raise CloudError("Its frame_id is empty")
        link = self._transforms.carrier(frame, self._robot.link_names)
        if link is None or q is None:
            return self._transforms.lookup(self._robot.base_link, frame, stamp, tolerance=tolerance)
        link_from_camera = self._transforms.lookup(link, frame, stamp, tolerance=tolerance)
        return np.asarray(self._robot.link_pose(q, link) @ link_from_camera)

    def _known(self) -> Scene:
        """Return the objects to remove. Without them the camera only sees more obstacles."""
        try:
            scene = self._follower.still_scene()
        except SceneError as error:
            self.health.complain(f"Known objects are not removed from the clouds: {error}")
            return Scene()
        return scene if self.settings.remove_arm else Scene(objects=scene.objects)

    def _explain(self) -> str:
        faults = "; ".join(filter(None, (camera.fault() for camera in self._cameras)))
        return faults or f"The cameras' stamps are more than {_MAX_SKEW} s apart"


def main() -> None:
    """Run the node."""
    run_node(ClustererNode)
