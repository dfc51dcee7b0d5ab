"""One pass over the points: transform, crop, and gather them in voxels.

Each voxel keeps the box around its points, so whatever covers the boxes covers every point.
"""

from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import kernel, leaf
from ssv_core.kinematics import to_base

FARTHEST = 1000.0  # m from the base along any axis; beyond it a point is no measurement
EVERYWHERE = np.outer((-1.0, 1.0), 3 * [FARTHEST])
_MAX_VOXELS = 1 << 16
_BATCH = 1024  # points
_BITS = 21  # of a key for each axis


class Voxels(NamedTuple):
    """The voxels that hold points."""

    lows: Array  # (voxels, 3) corners of the box around the points
    highs: Array
    centroids: Array  # (voxels, 3)
    counts: Array  # (voxels,)

    def take(self, rows: Array) -> "Voxels":
        """Return some of the voxels, by index."""
        return Voxels(*(array.take(rows, axis=0) for array in self))


def voxelize(
    points: Array, base_from_camera: Array, workspace: Array, size: float
) -> tuple[Voxels, float]:
    """Return the voxels and their size, which doubles until there are few enough of them."""
    capacity = min(len(points), _MAX_VOXELS)
    rows = np.empty((capacity, 10))
    while (count := _gather(points, base_from_camera, workspace, size, rows)) < 0:
        size *= 2
    return _unpacked(rows[:count]), size


@leaf
def key_of(x: float, y: float, z: float, scale: float) -> int:
    """Pack the indices of the cell, 1 / `scale` wide, that holds a point."""
    middle = 1 << (_BITS - 1)
    return pack(int(x * scale + middle), int(y * scale + middle), int(z * scale + middle))


@leaf
def pack(i: int, j: int, k: int) -> int:
    """Join three indices. The sum of two keys is the key of the sum."""
    return (i << 2 * _BITS) + (j << _BITS) + k


@kernel
def new_table(capacity: int) -> Array:
    """Make a hash table of row numbers, to go with an array of keys."""
    size = 2
    while size < 2 * capacity:
        size *= 2
    return np.full(size, -1, np.int32)


@leaf
def find(table: Array, keys: Array, key: int) -> int:
    """Return the place in `table` that holds the key's row, or the -1 that is to hold it."""
    mask = len(table) - 1
    place = ((key ^ (key >> 29)) * 0x2545F4914F6CDD1D >> 38) & mask
    while table[place] >= 0 and keys[table[place]] != key:
        place = (place + 1) & mask
    return place


@kernel
def _gather(points: Array, pose: Array, workspace: Array, size: float, rows: Array) -> int:
    """Fill `rows` with lows, highs, sums and counts; return their number, or -1 if too few."""
    table, keys = new_table(len(rows)), np.empty(len(rows), np.int64)
    (left, back, bottom), (right, front, top) = workspace[0], workspace[1]
    placed, cells, used = np.empty((3, _BATCH)), np.empty(_BATCH, np.int64), 0
    xs, ys, zs = placed[0], placed[1], placed[2]
    for start in range(0, len(points), _BATCH):
        batch = points[start : start + _BATCH].ravel()
        for i in range(len(batch) // 3):  # apart from the scattering, so that it vectorises
            x, y, z = to_base(pose, (batch[3 * i], batch[3 * i + 1], batch[3 * i + 2]))
            inside = (left <= x) & (x <= right) & (back <= y) & (y <= front)
            inside &= (bottom <= z) & (z <= top)
            xs[i], ys[i], zs[i], cells[i] = x, y, z, key_of(x, y, z, 1 / size) if inside else -1
        for i in range(len(batch) // 3):
            if cells[i] < 0:
                continue
            place = find(table, keys, cells[i])
            if table[place] < 0:
                if used == len(rows):
                    return -1
                table[place], keys[used], rows[used, 9] = used, cells[i], 0.0
                for axis in range(3):
                    rows[used, axis] = rows[used, 3 + axis] = placed[axis, i]
                    rows[used, 6 + axis] = 0.0
                used += 1
            row = table[place]
            rows[row, 9] += 1
            for axis in range(3):
                rows[row, axis] = min(rows[row, axis], placed[axis, i])
                rows[row, 3 + axis] = max(rows[row, 3 + axis], placed[axis, i])
                rows[row, 6 + axis] += placed[axis, i]
    return used


@kernel
def _unpacked(rows: Array) -> Voxels:
    shape = len(rows), 3
    voxels = Voxels(np.empty(shape), np.empty(shape), np.empty(shape), np.empty(len(rows)))
    for row in range(len(rows)):
        voxels.counts[row] = rows[row, 9]
        for axis in range(3):
            voxels.lows[row, axis], voxels.highs[row, axis] = rows[row, axis], rows[row, 3 + axis]
            voxels.centroids[row, axis] = rows[row, 6 + axis] / rows[row, 9]
    return voxels
