"""The clusterer's inputs: each camera's newest cloud, and frames made of all of them."""

import math
import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ssv_core.arrays import Array
from ssv_core.ros.joint_history import JUMP
from ssv_core.ros.stamps import to_seconds
from ssv_perception.cameras import is_rectified
from ssv_perception.cloud.clusterer import Clusterer
from ssv_perception.cloud.decode import CloudError, decode_cloud
from ssv_perception.cloud.depth import decode_depth
from ssv_perception.comparing.scanner import Scan
from ssv_perception.detections import Detections
from ssv_perception.nodes.watch import SILENCE
from ssv_perception.sight import Sight

LATE_STEP, LATE_STEPS = 0.025, 7  # s between the times before its stamp that a cloud may show
_SMOOTHING = 0.1
_SKEW_SPEED = 0.3  # m/s, one standard deviation of how things move between two cameras' stamps
_OUT_OF_STEP = 0.7  # of a period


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
    scan: Scan | None = None  # not published yet
    header: Any = None  # of the cloud that it came from
    stamp: float = -math.inf  # likewise
    period: float = math.inf  # s between its stamps
    heard_at: float = -math.inf  # monotonic time of the last cloud, good or bad
    problem: str = ""  # why that one was dropped
    delay: float = 0.0  # s by which its stamps have lately been late, as the moving arm shows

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
        return decode_depth(message, self.info, rectified=is_rectified(self.topic)).reshape(-1, 3)

    def accept(self, header: Any, scan: Scan) -> None:
        """Keep a scan for the next frame, but refuse what a covered or failing camera gives."""
        stamp = to_seconds(header.stamp)
        self.scan, eye = None, scan.base_from_camera[:3, 3]
        if scan.fault:
            raise CloudError(f"The camera is wrong: it {scan.fault}")
        if fault := self.sight.check(stamp, eye, scan.ranges, scan.expected):
            raise CloudError(f"The camera is blind: it {fault}")
        if scan.lateness is not None:
            self.delay += _SMOOTHING * (LATE_STEP * scan.lateness - self.delay)
        # It grows slowly, as the gap that a lost cloud leaves is no period.
        self.period = min(abs(stamp - self.stamp), 1.2 * self.period)
        self.scan, self.header, self.stamp = scan, header, stamp

    def fault(self) -> str:
        """Return why this camera gives nothing, or "" if it does."""
        if time.monotonic() - self.heard_at > SILENCE:
            silence = f"No {'depth image' if self.info_topic else 'cloud'} on {self.topic}"
            return f"{silence}. Before that: {self.problem}" if self.problem else silence
        return self.problem


def take_frame(
    cameras: list[Camera], clusterer: Clusterer, max_skew: float
) -> tuple[Detections, Camera] | None:
    """Fuse the cameras' scans once each has a new one. Also return the oldest's camera.

    So a camera that falls silent stops the output: the arm then halts on stale data, where it
    would otherwise drive on half blind. After a lost cloud, a scan that belongs to the next frame
    is used for that too, so that the cameras fall into step again.
    """
    newest, oldest = max(x.stamp for x in cameras), min(cameras, key=lambda x: x.stamp)
    scans = [x.scan for x in cameras if x.scan is not None and newest - x.stamp <= max_skew]
    if len(scans) < len(cameras):
        return None
    for camera in cameras:
        if camera.stamp - oldest.stamp < _OUT_OF_STEP * oldest.period:
            camera.scan = None
    seen, skews = clusterer.fuse(scans), np.array([x.stamp - oldest.stamp for x in cameras])
    blurs = (_SKEW_SPEED * skews[seen.view.cameras, None, None]) ** 2 * np.eye(3)
    return replace(seen, covariances=seen.covariances + blurs), oldest
