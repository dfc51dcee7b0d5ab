"""The clusterer's inputs: each camera's newest cloud, and frames made of all of them."""

import math
import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ssv_core.ros.joint_history import JUMP
from ssv_perception.cloud.decode import CloudError
from ssv_perception.detections import Detections
from ssv_perception.nodes.watch import SILENCE

_SKEW_SPEED = 0.3  # m/s, one standard deviation of how things move between two cameras' stamps


@dataclass
class Camera:
    """One cloud topic."""

    topic: str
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

    def fault(self) -> str:
        """Return why this camera gives nothing, or "" if it does."""
        if time.monotonic() - self.heard_at > SILENCE:
            return f"No cloud on {self.topic}"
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
