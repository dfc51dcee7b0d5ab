"""The depth cameras' topics: a PointCloud2, or a depth Image with its CameraInfo."""

import array
import posixpath
from collections import deque
from typing import Any

import numpy as np
from rclpy.publisher import Publisher
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import CameraInfo, Image, PointCloud2, PointField
from std_msgs.msg import Header

from ssv_core.arrays import Array
from ssv_core.ros.node import SsvNode
from ssv_core.ros.parameters import ParameterError
from ssv_core.ros.stamps import to_time
from ssv_sim.camera import DepthCamera, Sensor, look_at, miscalibrated, on_wrist
from ssv_sim.contacts import Boxes
from ssv_sim.nodes.cell.faults import Faults
from ssv_sim.nodes.cell.parameters import CellParameters
from ssv_sim.nodes.messages import Pace, transform
from ssv_sim.world import World

_FIELDS = [
    PointField(name=name, offset=4 * index, datatype=PointField.FLOAT32, count=1)
    for index, name in enumerate("xyz")
]
_KNOCK = np.eye(4)
_KNOCK[:3, :3] = Rotation.from_euler("y", 5, degrees=True).as_matrix()
_FLOOR = np.array([5.0, 5.0, 0.01])  # m, half its size


class CameraDriver:
    """One camera. `mount` is its calibrated pose, for /tf_static."""

    def __init__(
        self, node: SsvNode[CellParameters], world: World, faults: Faults, index: int
    ) -> None:
        settings = node.settings
        self._is_on_wrist = settings.wrist_camera and index == len(settings.camera_topics()) - 1
        robot, seed = world.robot, settings.seed * 64 + index
        self._pose = pose = on_wrist(robot) if self._is_on_wrist else _fixed(settings, world, index)
        sensor = Sensor(
            settings.camera_width,
            settings.camera_height,
            noise=settings.depth_noise,
            dropouts=settings.dropouts,
            flying_pixels=settings.flying_pixels,
            veils=settings.veils,
        )
        fixtures = _with_floor(world.fixtures, world.layout.origin, settings.floor_depth)
        self._camera = DepthCamera(pose, fixtures, sensor, seed=seed)
        self._knocked = DepthCamera(pose @ _KNOCK, fixtures, sensor, seed=seed)
        self._camera.capture(world.visible())  # compiles
        self._world, self._faults, self._latency = world, faults, settings.camera_latency
        frame = f"camera{index + 1 if index else ''}_depth_optical_frame"
        errors = settings.camera_position_error, settings.camera_angle_error
        parent = robot.tip_link if self._is_on_wrist else robot.base_link
        self.mount = transform(parent, frame, miscalibrated(pose, *errors, seed))
        self._is_first = index == 0
        topic = settings.camera_topics()[index]
        self._encoding = settings.depth_encoding if topic in settings.depth_topics else ""
        topics: dict[type, str] = {PointCloud2: topic}
        if self._encoding:
            topics = {
                CameraInfo: posixpath.join(posixpath.dirname(topic), "camera_info"),
                Image: topic,
            }
        self._outputs: list[Publisher] = [node.create_publisher(*x, 1) for x in topics.items()]
        self._pace = Pace(settings.camera_rate)
        self._last: list[Any] = []  # a message for each output
        self._on_the_way: deque[tuple[float, list[Any]]] = deque()

    def publish(self, epoch: float) -> None:
        """Capture a frame if one is due, and send those whose latency has passed."""
        time = self._world.arm.time
        if self._pace.due(time) and not self._faults.camera_silent:
            if not (self._last and self._faults.camera_frozen):
                self._last = self._capture(epoch + time)
            self._on_the_way.append((time + self._latency, self._last))
        while self._on_the_way and self._on_the_way[0][0] <= time:
            for output, message in zip(self._outputs, self._on_the_way.popleft()[1], strict=True):
                output.publish(message)

    def _capture(self, stamp: float) -> list[Any]:
        camera = self._knocked if self._faults.camera_knocked and self._is_first else self._camera
        world = self._world
        if self._is_on_wrist:
            pose = world.robot.link_pose(world.arm.state[0]) @ self._pose
            camera.place(pose @ _KNOCK if camera is self._knocked else pose)
        points = camera.capture(world.visible(), world.parts.boxes)
        if self._faults.lens_covered and self._is_first:
            points[..., :3] = np.nan
        header = Header(stamp=to_time(stamp), frame_id=self.mount.child_frame_id)
        if not self._encoding:
            return [_cloud(header, points)]
        return [_info(header, self._camera.sensor), _image(header, points[..., 2], self._encoding)]


def _fixed(settings: CellParameters, world: World, index: int) -> Array:
    position = settings.camera_positions[3 * index : 3 * index + 3]
    if len(position) != 3 or len(settings.camera_target) != 3:
        raise ParameterError(
            "Parameter 'camera_positions' needs three numbers for each of 'cloud_topics' "
            "and 'depth_topics', and 'camera_target' three"
        )
    pose = look_at(position, settings.camera_target)
    pose[:3, 3] += world.layout.origin
    return pose


def _with_floor(fixtures: Boxes, origin: Array, depth: float) -> Boxes:
    if not depth:
        return fixtures
    pose = np.eye(4)
    pose[:3, 3] = origin - (0.0, 0.0, depth + _FLOOR[2])
    return Boxes(np.vstack([fixtures[0], pose[None]]), np.vstack([fixtures[1], _FLOOR]))


def _cloud(header: Header, points: Array) -> PointCloud2:
    return PointCloud2(
        header=header,
        height=points.shape[0],
        width=points.shape[1],
        fields=_FIELDS,
        row_step=points.strides[0],
        point_step=points.strides[1],
        data=_bytes(points),
    )


def _image(header: Header, depth: Array, encoding: str) -> Image:
    """A pixel without a return is 0 in millimetres, and NaN in metres."""
    if encoding == "16UC1":
        depth = np.rint(1e3 * np.nan_to_num(depth)).clip(0, 2**16 - 1).astype(np.uint16)
    height, width = depth.shape
    return Image(
        header=header,
        height=height,
        width=width,
        encoding=encoding,
        step=width * depth.itemsize,
        data=_bytes(depth),
    )


def _info(header: Header, sensor: Sensor) -> CameraInfo:
    matrix = np.diag([sensor.focal_length, sensor.focal_length, 1.0])
    matrix[:2, 2] = (sensor.width - 1) / 2, (sensor.height - 1) / 2
    return CameraInfo(
        header=header,
        height=sensor.height,
        width=sensor.width,
        distortion_model="plumb_bob",
        d=[0.0] * 5,
        k=matrix.ravel(),
        r=np.eye(3).ravel(),
        p=(matrix @ np.eye(3, 4)).ravel(),
    )


def _bytes(values: Array) -> array.array:
    data = array.array("B")
    data.frombytes(np.ascontiguousarray(values).view(np.uint8).reshape(-1).data)
    return data
