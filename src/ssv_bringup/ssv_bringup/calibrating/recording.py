"""What is kept of a stream of messages, and where its camera hangs in TF."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from ssv_bringup.calibrating.footage import (
    CalibrationError,
    Footage,
    cloud_of,
    moving_carrier,
    shots_of,
)
from ssv_bringup.calibrating.sources import Stream, Topics
from ssv_bringup.launch_plan import ARGUMENTS
from ssv_core import Robot
from ssv_core.arrays import Array
from ssv_core.ros.stamps import to_seconds
from ssv_core.ros.transforms import TransformTree
from ssv_sim.nodes.bag_messages import track_of

_CAPACITY = 160  # clouds, of a megabyte each
_WORLDS = ("odom", "map", "world")  # which a camera that tracks itself puts above its own frames


class Recording:
    """Reads `stream` to its end. `latency` is the usual time from a stamp to its arrival."""

    def __init__(self, robot: Robot, topics: Topics, stream: Stream) -> None:
        self._robot, self._topics = robot, topics
        self._footage: Footage[tuple[float, Array]] = Footage(_CAPACITY)
        self._info: Any = None
        self._ages: list[float] = []
        self.transforms, self.frame = TransformTree(), ""
        arm, _ = track_of(self._joint_states(stream), topics.joints, robot, "--arm-prefix")
        if not self._footage.pictures:
            raise CalibrationError(f"No image on {topics.camera} came after its CameraInfo")
        self._check_mount()
        if not any(len(points) for _, points in self._footage.pictures):
            raise CalibrationError(f"No point on {topics.camera} lies between 5 cm and 100 m")
        self.shots = shots_of(robot, arm, self._footage.pictures)
        self.latency = float(np.median(self._ages))

    def camera_frame(self) -> str:
        """Return the root of the camera's own frames, which is what `camera_pose` must place."""
        others = {*self.transforms.lineage(self._robot.base_link), *self._robot.links, *_WORLDS}
        own = [self.frame]
        for frame in self.transforms.lineage(self.frame)[1:]:
            if frame in others or own[-1] == ARGUMENTS["camera_frame"][0]:
                break
            own.append(frame)
        return own[-1]

    def _joint_states(self, stream: Stream) -> Iterator[tuple[float, Any]]:
        """Pass these on, and keep the rest."""
        for time, topic, message in stream:
            if topic == self._topics.joints:
                yield time, message
            elif topic == self._topics.info:
                self._info = message
            elif topic != self._topics.camera:
                for transform in message.transforms:
                    self.transforms.add(transform, static=topic == "/tf_static")
            elif self._info is not None or not self._topics.info:
                self.frame = message.header.frame_id.lstrip("/")
                self._ages.append(time - to_seconds(message.header.stamp))
                self._check_mount()
                self._footage.offer(
                    functools.partial(cloud_of, self._topics.camera, message, self._info)
                )

    def _check_mount(self) -> None:
        if not self.frame:
            raise CalibrationError(f"The frame_id on {self._topics.camera} is empty")
        if link := moving_carrier(self._robot, self.transforms, self.frame):
            raise CalibrationError(
                f"TF puts '{self.frame}' on {link}, which moves. Only a fixed camera can be "
                "calibrated against the arm; one on the wrist needs a hand-eye calibration"
            )
