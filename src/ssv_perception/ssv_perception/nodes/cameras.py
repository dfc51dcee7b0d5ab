"""The clusterer's inputs: each camera's newest cloud, and frames made of all of them."""

import math
import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ssv_core.arrays import Array
from ssv_core.ros.joint_history import JUMP
from ssv_perception.cloud.decode import CloudError, decode_cloud
from ssv_perception.cloud.depth import decode_depth
from ssv_perception.detections import Detections, View
from ssv_perception.nodes.watch import SILENCE
from ssv_perception.sight import Sight

_SKEW_SPEED = 0.3  # m/s, one standard deviation of how things move between two cameras' stamps


class MissingInfoError(CloudError):
    """A depth image came before its camera's intrinsics."""


@dataclass
class Camera:
    """One topic of clouds or of depth images."""

    topic: str
    sight: Sight
    info_topic: str = ""  # of a depth image
    info: Any = None  # the last CameraInfo from there
    waiting: Any = None  # a cloud whose joint states or transform have not come yet
    detections: Detections | None = None  # not published yet
    header: Any = None  # of the cloud that they came from
    stamp: float = -math.inf  # likewise
    heard_at: float = -math.inf  # monotonic time of the last cloud, good or bad
    problem: str = ""  # why that one was dropped

    def check_stamp(self, stamp: float, now: float, max_age: float) -> None:
        """Refuse a stamp from another clock, and one that brings no news."""
        if abs(now - stamp) > max_age:
            raise CloudError(
                f"Its stamp is {abs(now - stamp):.2f} s {'behind' if stamp < now else 'ahead of'} "
                "this node's clock: it is late or from another clock (is use_sim_time right?)"
            )
        if -JUMP <= stamp - self.stamp <= 0:
            raise CloudError(f"Its stamp, {stamp:.3f}, repeats or is older than the last")

    def decode(self, message: Any) -> Array:
        """Return a message's points."""
        if not self.info_topic:
            return decode_cloud(message)
        if self.info is None:
            raise MissingInfoError(f"No CameraInfo on {self.info_topic}")
        return decode_depth(message, self.info).reshape(-1, 3)

    def check_view(self, stamp: float, view: View) -> None:
        """Refuse what a covered or failing camera gives."""
        if fault := self.sight.check(stamp, view.viewpoints[0], view.ranges[0]):
            self.detections = None
            raise CloudError(f"The camera is blind: it {fault}")

    def fault(self) -> str:
        """Return why this camera gives nothing, or "" if it does."""
        if time.monotonic() - self.heard_at > SILENCE:
            return f"No {'depth image' if self.info_topic else 'cloud'} on {self.topic}"
        return self.problem


def take_frame(cameras: list[Camera], max_skew: float) -> tuple[Detections, Camera] | None:
    """Join the cameras' detections once each has new ones. Also return the oldest's camera.

    So a camera that falls silent stops the output: the arm then halts on stale data, where it
    would otherwise drive on half blind.
    """
    newest, oldest = max(x.stamp for x in cameras), min(cameras, key=lambda x: x.stamp)
    parts = [
        replace(
            x.detections,
            covariances=x.detections.covariances
            + (_SKEW_SPEED * (x.stamp - oldest.stamp)) ** 2 * np.eye(3),
        )
        for x in cameras
        if x.detections is not None and newest - x.stamp <= max_skew
    ]
    if len(parts) < len(cameras):
        return None
    for camera in cameras:
        camera.detections = None
    return Detections.join(parts), oldest
