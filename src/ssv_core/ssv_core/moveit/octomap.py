"""The occupied cells of an `octomap_msgs/Octomap`, as boxes.

Both of OctoMap's streams list an octree of 16 levels depth first. A *full* one gives each node its
log-odds and a bit for each child. A *binary* one gives each inner node two bits for each child.
"""

import array
import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ssv_core.arrays import Array
from ssv_core.errors import SceneError
from ssv_core.jit import kernel
from ssv_core.moveit.fields import Fields
from ssv_core.objects import SceneObject
from ssv_core.shapes import Box

NAME = "<octomap>"  # MoveIt's, so that its allowed collisions apply

_WIDTH = 1 << 16  # of the root, in cells
NODE_BYTES = {"OcTree": 5, "ColorOcTree": 8}  # in a full stream
_OCCUPIED, _INNER = 2, 3  # a child's two bits in a binary stream


@dataclass(frozen=True, eq=False)
class Octomap:
    """A map as it was sent. It is decoded only by those who plan with it."""

    pose: Array  # base_from_map
    resolution: float
    node_bytes: int  # 0 for a binary stream
    data: bytes

    def is_same(self, other: "Octomap") -> bool:
        """Tell whether the other holds the same cells in the same place."""
        return all(np.array_equal(x, vars(other)[k]) for k, x in self.fields().items())

    def fields(self) -> dict[str, Any]:
        """Return the constructor's arguments."""
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @cached_property
    def obstacle(self) -> SceneObject:
        """The occupied cells, with neighbours joined. As in MoveIt, unknown cells are free."""
        stream = np.frombuffer(self.data, np.uint8).copy()
        cubes, length = _occupied(stream, self.node_bytes)
        if length != len(stream):
            raise SceneError("The octomap cannot be used: its data is cut short, or is no octree")
        low, high = _joined(cubes[:, :3], cubes[:, :3] + cubes[:, 3:])
        poses = np.tile(self.pose, (len(low), 1, 1))
        poses[:, :3, 3] += (low + high - _WIDTH) * (self.resolution / 2) @ self.pose[:3, :3].T
        pattern = Box(np.ones(3))
        boxes = [copy.copy(pattern) for _ in poses]  # Checking thousands would take a second.
        for box, size, pose in zip(boxes, (high - low) * self.resolution, poses, strict=True):
            vars(box).update(size=size, pose=pose)
        return SceneObject(NAME, boxes)


def is_filled(octomap: Fields) -> bool:
    """Tell whether an `Octomap` holds data, however that is spelt."""
    return octomap["data"].given and len(octomap["data"].value) > 0


def read_octomap(octomap: Fields, base_from_map: Array) -> Octomap:
    """Read an `Octomap` that holds data."""
    octomap.expect("header binary id resolution data")
    kind, resolution = octomap["id"].text(), octomap["resolution"].number(None)
    if kind not in NODE_BYTES:
        raise octomap["id"].error(f"is '{kind}'; it must be {' or '.join(NODE_BYTES)}")
    if resolution <= 0:
        raise octomap["resolution"].error(f"must be above zero, not {resolution:g}")
    data = octomap["data"].value
    if not isinstance(data, array.array | bytes):
        data = bytes(int(number) % 256 for number in octomap["data"].numbers())
    node_bytes = 0 if octomap["binary"].flag() else NODE_BYTES[kind]
    return Octomap(base_from_map, resolution, node_bytes, bytes(data))


@kernel
def _occupied(stream: Array, node_bytes: int) -> tuple[Array, int]:
    """Return each occupied leaf's lowest corner and width in cells, and the bytes read or -1."""
    cubes = np.empty((len(stream) // node_bytes if node_bytes else 4 * len(stream), 4), np.int32)
    count, at, step = 0, 0, node_bytes if node_bytes else 2
    pending = [(0, 0, 0, _WIDTH)]
    while pending:
        x, y, z, width = pending.pop()
        if at + step > len(stream):
            return cubes[:0], -1
        children = int(stream[at + step - 1])
        if not node_bytes:
            children = children << 8 | int(stream[at])
        elif not children and stream[at + 3] < 128:  # The sign of the float32 log-odds is plus.
            cubes[count, 0], cubes[count, 1], cubes[count, 2], cubes[count, 3] = x, y, z, width
            count += 1
        at += step
        if children and width == 1:
            return cubes[:0], -1
        half = width // 2
        for i in range(7, -1, -1):
            a, b, c = x + half * (i & 1), y + half * (i >> 1 & 1), z + half * (i >> 2)
            state = _INNER * (children >> i & 1) if node_bytes else children >> 2 * i & 3
            if state == _INNER:
                pending.append((a, b, c, half))
            elif state == _OCCUPIED:
                cubes[count, 0], cubes[count, 1], cubes[count, 2], cubes[count, 3] = a, b, c, half
                count += 1
    return cubes[:count], at


def _joined(low: Array, high: Array) -> tuple[Array, Array]:
    """Join boxes, each (boxes, 3), that share a whole face, along one axis after the other."""
    for axis in range(3 if len(low) else 0):
        faces = np.delete(np.c_[low, high], (axis, axis + 3), axis=1)
        order = np.lexsort((low[:, axis], *faces.T))
        low, high, faces = low[order], high[order], faces[order]
        apart = (faces[1:] != faces[:-1]).any(axis=1) | (low[1:, axis] != high[:-1, axis])
        low, high = low[np.r_[True, apart]], high[np.r_[apart, True]]
    return low, high
