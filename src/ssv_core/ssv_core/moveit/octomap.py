"""The occupied cells of an `octomap_msgs/Octomap`, as boxes.

Both of OctoMap's streams list an octree of 16 levels depth first. A *full* one gives each node its
log-odds and a bit for each child. A *binary* one gives each inner node two bits for each child.
"""

import array
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ssv_core.arrays import Array, as_lengths
from ssv_core.errors import InvalidArgumentError, SceneError
from ssv_core.input_limits import OCTOMAP_BYTES, OCTOMAP_CELLS
from ssv_core.jit import kernel, leaf
from ssv_core.moveit.fields import Fields
from ssv_core.objects import SceneObject
from ssv_core.shapes import Boxes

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

    @property
    def obstacle(self) -> SceneObject:
        """The occupied cells, with neighbours joined. As in MoveIt, unknown cells are free."""
        if isinstance(self._decoded, str):
            raise SceneError(f"The octomap cannot be used: {self._decoded}")
        return self._decoded

    @cached_property
    def _decoded(self) -> SceneObject | str:
        """The obstacle or its fault, for which a node would otherwise look at every step."""
        stream = np.frombuffer(self.data, np.uint8).copy()
        cubes, length = _occupied(stream, self.node_bytes, OCTOMAP_CELLS.most)
        try:
            OCTOMAP_CELLS.check(len(cubes), "it", InvalidArgumentError)
            if length != len(stream):
                return "its data is cut short, or is no octree"
            first, last = _joined(cubes[:, :3], cubes[:, :3] + cubes[:, 3:])
            middles = (first + 1.0 + last - _WIDTH) * (self.resolution / 2)
            centers = middles @ self.pose[:3, :3].T + self.pose[:3, 3]
            sizes = (last + 1.0 - first) * self.resolution
            return SceneObject(NAME, Boxes(sizes, centers, self.pose[:3, :3]))
        except InvalidArgumentError as error:
            return str(error)


def is_filled(octomap: Fields) -> bool:
    """Tell whether an `Octomap` holds data, however that is spelt."""
    return len(octomap["data"]) > 0


def read_octomap(octomap: Fields, base_from_map: Array) -> Octomap:
    """Read an `Octomap` that holds data."""
    octomap.expect("header binary id resolution data")
    kind, resolution = octomap["id"].text(), octomap["resolution"].number(None)
    if kind not in NODE_BYTES:
        raise octomap["id"].error(f"is '{kind}'; it must be {' or '.join(NODE_BYTES)}")
    if resolution <= 0:
        raise octomap["resolution"].error(f"must be above zero, not {resolution:g}")
    as_lengths(octomap["resolution"].path, resolution, ())
    OCTOMAP_BYTES.check(len(octomap["data"]), octomap["data"].path)
    data = octomap["data"].value
    if not isinstance(data, array.array | bytes):
        data = bytes(int(number) % 256 for number in octomap["data"].numbers())
    node_bytes = 0 if octomap["binary"].flag() else NODE_BYTES[kind]
    return Octomap(base_from_map, resolution, node_bytes, bytes(data))


@leaf
def _store(cube: Array, x: int, y: int, z: int, width: int) -> None:
    cube[0], cube[1], cube[2], cube[3] = x, y, z, width - 1


@kernel
def _occupied(stream: Array, node_bytes: int, most: int) -> tuple[Array, int]:
    """Return each occupied leaf's first cell and its width less one, and the bytes read or -1.

    It stops once it has more than `most`.
    """
    cubes = np.empty((min(4 * len(stream), most + 8), 4), np.uint16)
    count, at, step = 0, 0, node_bytes if node_bytes else 2
    pending = [(0, 0, 0, _WIDTH)]
    while pending and count <= most:
        x, y, z, width = pending.pop()
        if at + step > len(stream):
            return cubes[:0], -1
        children = int(stream[at + step - 1])
        if not node_bytes:
            children = children << 8 | int(stream[at])
        elif not children and stream[at + 3] < 128:  # The sign of the float32 log-odds is plus.
            _store(cubes[count], x, y, z, width)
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
                _store(cubes[count], a, b, c, half)
                count += 1
    return cubes[:count], at


def _joined(first: Array, last: Array) -> tuple[Array, Array]:
    """Join boxes that share a whole face, along one axis after the other.

    Their first and last cells are (boxes, 3) of 16 bits, which NumPy sorts in linear time.
    """
    for axis in range(3 if len(first) else 0):
        faces = np.delete(np.c_[first, last], (axis, axis + 3), axis=1)
        order = np.lexsort((first[:, axis], *faces.T))
        first, last, faces = first[order], last[order], faces[order]
        apart = (faces[1:] != faces[:-1]).any(axis=1) | (first[1:, axis] - 1 != last[:-1, axis])
        first, last = first[np.r_[True, apart]], last[np.r_[apart, True]]
    return first, last
