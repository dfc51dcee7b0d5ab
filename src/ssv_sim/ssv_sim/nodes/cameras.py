"""The depth cameras' PointCloud2 topics."""

import array
from collections import deque

import numpy as np
from rclpy.publisher import Publisher
from sensor_msgs.msg import PointCloud2, PointField

from ssv_core.ros.node import SsvNode
from ssv_core.ros.parameters import ParameterError
from ssv_core.ros.stamps import to_time
from ssv_sim.camera import DepthCamera, Sensor, look_at, miscalibrated
from ssv_sim.nodes.cell_parameters import CellParameters
from ssv_sim.nodes.faults import Faults
from ssv_sim.nodes.messages import Pace, transform
from ssv_sim.world import World

_FIELDS = [
    PointField(name=name, offset=4 * index, datatype=PointField.FLOAT32, count=1)
    for index, name in enumerate("xyz")
]


class CameraDriver:
    """One camera. `mount` is its calibrated pose, for /tf_static."""

    def __init__(
        self, node: SsvNode[CellParameters], world: World, faults: Faults, index: int
    ) -> None:
        settings = node.settings
        position = settings.camera_positions[3 * index : 3 * index + 3]
        if len(position) != 3 or len(settings.camera_target) != 3:
            raise ParameterError(
                "Parameter 'camera_positions' needs three numbers for each of 'cloud_topics', "
                "and 'camera_target' three"
            )
        sensor = Sensor(
            settings.camera_width,
            settings.camera_height,
            noise=settings.depth_noise,
            dropouts=settings.dropouts,
            flying_pixels=settings.flying_pixels,
        )
        pose, seed = look_at(position, settings.camera_target), settings.seed * 64 + index
        self._camera = DepthCamera(pose, world.fixtures, sensor, seed=seed)
        self._camera.capture(world.visible())  # compiles
        self._world, self._faults, self._latency = world, faults, settings.camera_latency
        frame = f"camera{index + 1 if index else ''}_depth_optical_frame"
        errors = settings.camera_position_error, settings.camera_angle_error
        self.mount = transform(world.robot.base_link, frame, miscalibrated(pose, *errors, seed))
        self._output: Publisher = node.create_publisher(
            PointCloud2, settings.cloud_topics[index], 1
        )
        self._pace = Pace(settings.camera_rate)
        self._last: PointCloud2 | None = None
        self._on_the_way: deque[tuple[float, PointCloud2]] = deque()

    def publish(self, epoch: float) -> None:
        """Capture a frame if one is due, and send those whose latency has passed."""
        time = self._world.arm.time
        if self._pace.due(time) and not self._faults.camera_silent:
            if self._last is None or not self._faults.camera_frozen:
                self._last = self._capture(epoch + time)
            self._on_the_way.append((time + self._latency, self._last))
        while self._on_the_way and self._on_the_way[0][0] <= time:
            self._output.publish(self._on_the_way.popleft()[1])

    def _capture(self, stamp: float) -> PointCloud2:
        points = self._camera.capture(self._world.visible())
        data = array.array("B")
        data.frombytes(points.view(np.uint8).reshape(-1).data)
        cloud = PointCloud2(
            height=points.shape[0],
            width=points.shape[1],
            fields=_FIELDS,
            row_step=points.strides[0],
            point_step=points.strides[1],
            data=data,
        )
        cloud.header.stamp, cloud.header.frame_id = to_time(stamp), self.mount.child_frame_id
        return cloud
