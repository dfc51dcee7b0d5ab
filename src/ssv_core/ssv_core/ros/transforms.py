"""A small TF buffer that never blocks, and conversions between poses and 4 x 4 matrices."""

import bisect
import math
from collections import deque
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from geometry_msgs.msg import Pose, Transform, TransformStamped
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from scipy.spatial.transform import Rotation
from tf2_msgs.msg import TFMessage

from ssv_core.arrays import Array
from ssv_core.errors import SsvError
from ssv_core.ros.joint_history import JUMP
from ssv_core.ros.polling import Poller
from ssv_core.ros.stamps import to_seconds

STATIC_QOS = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_KEPT = 10.0  # s
_PERIOD = 0.25  # s between readings of /tf, before busy frames push a rare one out of its queue


class TransformError(SsvError):
    """Two frames are not connected at the time asked for."""


def to_matrix(pose: Pose | Transform) -> Array:
    """Return (4, 4). A quaternion of any length but zero is normalised."""
    return _matrix(_numbers(pose))


class _Edge(NamedTuple):
    stamp: float  # infinite for a static transform
    parent: str
    numbers: tuple[float, ...]  # x, y, z, qx, qy, qz, qw


class TransformTree:
    """The last ten seconds of each frame's pose in its parent, however long ago they were."""

    def __init__(self) -> None:
        self._edges: dict[str, deque[_Edge]] = {}
        self._dropped: dict[str, str] = {}  # why, for each frame's last bad transform

    def add(self, transform: TransformStamped, *, static: bool = False) -> None:
        """Take one transform. If its time has jumped back, the frame's history starts anew.

        As in tf2, one with a NaN is dropped, and the frame keeps the pose that it had.
        """
        child, numbers = transform.child_frame_id.lstrip("/"), _numbers(transform.transform)
        if fault := _fault(numbers):
            self._dropped[child] = f"; the transform of '{child}' {fault}"
            return
        stamp = math.inf if static else to_seconds(transform.header.stamp)
        edges = self._edges.setdefault(child, deque())
        if static or (edges and stamp < edges[-1].stamp - JUMP):
            edges.clear()
        if not edges or stamp > edges[-1].stamp:
            parent = transform.header.frame_id.lstrip("/")
            edges.append(_Edge(stamp, parent, numbers))
            while edges[0].stamp < stamp - _KEPT:
                edges.popleft()

    def lookup(
        self, target: str, source: str, stamp: float | None = None, *, tolerance: float = 0.05
    ) -> Array:
        """Return `target_from_source`, (4, 4), at `stamp`, or the newest known.

        A moving frame keeps its last pose for `tolerance` seconds.
        """
        up, down = self.lineage(source), self.lineage(target)
        common = next((frame for frame in up if frame in down), None)
        if common is None:
            raise TransformError(
                f"No transform from '{source}' to '{target}': TF has {_describe(up)} "
                f"and {_describe(down)}{self._dropped.get(up[-1], '')}"
                f"{self._dropped.get(down[-1], '')}"
            )
        common_from_source, common_from_target = (
            self._compose(frames[: frames.index(common)], stamp, tolerance) for frames in (up, down)
        )
        return np.asarray(np.linalg.solve(common_from_target, common_from_source))

    def carrier(self, frame: str, links: Collection[str]) -> str | None:
        """Return the nearest of `links` that `frame` is, or hangs from, as a wrist camera does."""
        return next((name for name in self.lineage(frame) if name in links), None)

    def lineage(self, frame: str) -> list[str]:
        """`frame`, its parent, and so on to the root."""
        frames = [frame.lstrip("/")]
        while edges := self._edges.get(frames[-1]):
            if edges[-1].parent in frames:
                raise TransformError(f"TF has a loop: {' -> '.join([*frames, edges[-1].parent])}")
            frames.append(edges[-1].parent)
        return frames

    def _compose(self, frames: list[str], stamp: float | None, tolerance: float) -> Array:
        pose = np.eye(4)
        for frame in frames:
            pose = _matrix(self._numbers_at(frame, stamp, tolerance)) @ pose
        return pose

    def _numbers_at(self, frame: str, stamp: float | None, tolerance: float) -> tuple[float, ...]:
        edges = self._edges[frame]
        if stamp is None or math.isinf(edges[-1].stamp):
            return edges[-1].numbers
        index = bisect.bisect(edges, stamp, key=lambda edge: edge.stamp)
        if 0 < index < len(edges) and edges[index - 1].parent == edges[index].parent:
            return _between(edges[index - 1], edges[index], stamp)
        nearest = edges[min(index, len(edges) - 1)]
        if abs(offset := stamp - nearest.stamp) > tolerance:
            raise TransformError(
                f"The nearest transform of '{frame}' is {abs(offset):.2f} s "
                f"{'before' if offset > 0 else 'after'} the stamp asked for"
            )
        return nearest.numbers


class TransformBuffer(TransformTree):
    """A tree that keeps up with /tf and /tf_static. Use it from one thread."""

    def __init__(self, node: Node) -> None:
        super().__init__()
        self._moving = Poller(node, TFMessage, "/tf", depth=2000)
        self._static = Poller(node, TFMessage, "/tf_static", qos=STATIC_QOS)
        node.create_timer(_PERIOD, self._read, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def lineage(self, frame: str) -> list[str]:
        self._read()
        return super().lineage(frame)

    def _read(self) -> None:
        for poller in (self._static, self._moving):
            for message in poller.take():
                for transform in message.transforms:
                    self.add(transform, static=poller is self._static)


def _describe(lineage: list[str]) -> str:
    frame, root = lineage[0], lineage[-1]
    return f"no parent of '{frame}'" if frame == root else f"'{frame}' under '{root}'"


def _numbers(pose: Pose | Transform) -> tuple[float, ...]:
    is_pose = isinstance(pose, Pose)
    p, q = (pose.position, pose.orientation) if is_pose else (pose.translation, pose.rotation)
    return (p.x, p.y, p.z, q.x, q.y, q.z, q.w)


def _fault(numbers: tuple[float, ...]) -> str:
    is_good = all(map(math.isfinite, numbers)) and math.hypot(*numbers[3:]) >= 1e-6
    return "" if is_good else f"is not finite, or its quaternion is zero: {numbers}"


def _matrix(numbers: tuple[float, ...]) -> Array:
    if fault := _fault(numbers):
        raise TransformError(f"A pose {fault}")
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = Rotation.from_quat(numbers[3:]).as_matrix(), numbers[:3]
    return matrix


def _between(before: _Edge, after: _Edge, stamp: float) -> tuple[float, ...]:
    """Interpolate linearly; `_matrix` normalises, which is exact enough between TF's samples."""
    start, end = np.array(before.numbers), np.array(after.numbers)
    if start[3:] @ end[3:] < 0:
        end[3:] *= -1
    return tuple(start + (end - start) * (stamp - before.stamp) / (after.stamp - before.stamp))
