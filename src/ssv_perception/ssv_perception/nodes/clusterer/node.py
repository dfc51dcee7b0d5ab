"""The clusterer node: point clouds or depth images in, spheres out."""

import functools
import time
from contextlib import suppress
from typing import Any

import numpy as np
from rclpy.clock import Clock, ClockType
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import CameraInfo, CompressedImage, Image, PointCloud2
from ssv_msgs.msg import ObstacleArray
from std_msgs.msg import Header
from std_srvs.srv import Trigger

from ssv_core import Scene, SceneError, SsvError
from ssv_core.arrays import Array
from ssv_core.ros.joint_history import JUMP, JointStateError
from ssv_core.ros.joint_states import JointStates
from ssv_core.ros.node import SsvNode, load_robot, run_node
from ssv_core.ros.scene import SceneFollower
from ssv_core.ros.stamps import to_seconds
from ssv_core.ros.transforms import TransformBuffer, TransformError
from ssv_perception.cameras import COMPRESSED, clouds_in_use, info_topic_of
from ssv_perception.cloud.clusterer import Clusterer
from ssv_perception.cloud.decode import CloudError
from ssv_perception.comparing.arm import Reach
from ssv_perception.comparing.delay import Moment
from ssv_perception.nodes.clusterer.cameras import (
    LATE_STEP,
    LATE_STEPS,
    Camera,
    MissingInfoError,
    take_frame,
)
from ssv_perception.nodes.clusterer.parameters import ClustererParameters
from ssv_perception.nodes.clusterer.reports import CameraReports
from ssv_perception.nodes.messages import to_message
from ssv_perception.nodes.watch import OutputWatch
from ssv_perception.sight import Sight

_PATIENCE = 0.05  # s that a cloud waits for the joint states and the transform of its stamp
_RETRY = 0.005  # s
_TOLERANCE = 0.02  # s by which those may fall short of the stamp
_UNWATCHED = 0.25  # m of the reach outside the workspace that are worth a warning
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
            workspace=self._workspace(),
            max_spheres=settings.max_spheres,
            max_radius=settings.max_radius,
            voxel_size=settings.voxel_size,
            min_neighbors=settings.min_neighbors,
            hidden_depth=settings.hidden_depth,
            arm_padding=settings.arm_padding,
            scene_padding=settings.scene_padding,
            depth_noise=settings.depth_noise,
            pose_noise=settings.pose_noise,
            unseen=settings.unseen,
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
        self._reports = CameraReports(self, self._cameras)
        self.create_timer(0.2, self._reports.update, clock=steady)
        self.create_service(Trigger, "forget_room", self._forget)

    def _workspace(self) -> Array:
        """Return the corners that are set, and for the others those that the arm's reach gives."""
        reach, settings = Reach.of(self._robot), self.settings
        low, high = reach.watched_box()
        corners = np.array([settings.workspace_min or low, settings.workspace_max or high])
        if (missed := ((corners - reach.corners) * [[1], [-1]]).max()) > _UNWATCHED:
            self.health.complain(
                f"The arm reaches {missed:.2f} m out of the workspace, where nothing is watched"
            )
        return corners

    def _forget(self, *_: object) -> Trigger.Response:
        self._clusterer.reset()
        for camera in self._cameras:
            camera.sight, camera.scan, camera.stamp = Sight(self.settings.min_view), None, -np.inf
        return Trigger.Response(success=True, message="The room is being mapped anew")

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
        self._reports.update()

    def _cluster(self, camera: Camera, cloud: Any, tolerance: float) -> None:
        began, stamp = time.monotonic(), to_seconds(cloud.header.stamp)
        camera.check_stamp(stamp, self.now(), self.settings.max_cloud_age)
        if stamp < camera.stamp - JUMP:  # another run of a bag or a simulation
            self._forget()
        q = self._joints.at(stamp, tolerance=tolerance) if self.settings.remove_arm else None
        pose, link = self._camera_pose(cloud.header.frame_id, stamp, q, tolerance)
        points, history = camera.decode(cloud), self._history(stamp, q, pose, link)
        scan = self._clusterer.scan(
            points, base_from_camera=pose, q=q, scene=self._known(), history=history
        )
        camera.accept(cloud.header, scan)
        if frame := take_frame(self._cameras, self._clusterer, _MAX_SKEW):
            detections, oldest = frame
            header = Header(stamp=oldest.header.stamp, frame_id=self._robot.base_link)
            message = to_message(detections, header)
            message.scene_revision = self._follower.revision
            self._publisher.publish(message)
            counts = {"points": len(points), "spheres": len(detections.radii)}
            self._watch.sent(oldest.stamp, began, "Clustering", **counts)

    def _camera_pose(
        self, frame: str, stamp: float, q: Array | None, tolerance: float
    ) -> tuple[Array, str | None]:
        """Return base_from_camera, and the link that carries the camera.

        One on the arm is placed by the joint states: the arm's TF is slower, and may lie.
        """
        if not frame:
            raise CloudError("Its frame_id is empty")
        link, base = self._transforms.carrier(frame, self._robot.link_names), self._robot.base_link
        if link is None or q is None:
            return self._transforms.lookup(base, frame, stamp, tolerance=tolerance), None
        link_from_camera = self._transforms.lookup(link, frame, stamp, tolerance=tolerance)
        return self._robot.link_pose(q, link) @ link_from_camera, link

    def _history(
        self, stamp: float, q: Array | None, pose: Array, link: str | None
    ) -> list[Moment]:
        """Return the arm's states and the camera's poses before a stamp, as far as known."""
        if q is None:
            return []
        states, robot = [], self._robot
        with suppress(JointStateError):
            for step in range(1, LATE_STEPS + 1):
                states.append(self._joints.at(stamp - step * LATE_STEP, tolerance=LATE_STEP))
        if link is None or robot.link(link).body == 0:
            return [(state, pose) for state in states]
        link_from_camera = np.linalg.solve(robot.link_pose(q, link), pose)
        return [(state, robot.link_pose(state, link) @ link_from_camera) for state in states]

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
