"""Which voxels are the arm's own image.

Stereo matching fattens the arm's outline, and trails veils behind it. Both lie in a band around the
arm and behind its outline, and hang on the arm's own pixels. So the arm and all that is outside the
band grow into it along the seen surface, and each keeps what it reaches first. What the arm does
not reach is a thing, unless it is tiny.
"""

from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import kernel
from ssv_perception.cloud.neighbors import Blocks, sort_into_blocks
from ssv_perception.vectors import columns, row, squared_distance

BAND = 0.07  # m around the arm, and beside its outline
_VEIL = 0.45  # m behind the arm
_LINK = 1.7  # voxels between the centroids of neighbours on one surface
_TINY = 12e-4  # m^2 that the camera sees of it, a quarter of a fist
_FAR = np.float32(1.0)  # m; greater distances need not be exact
_OPEN, _ARM, _THING = range(3)


class Gaps(NamedTuple):
    """How far points are from spheres, in metres."""

    direct: Array  # less what depth noise can explain; negative inside
    beside: Array  # across the ray, from those spheres that could trail a veil to the point


@kernel
def gaps_to(spheres: Array, eye: Array, points: Array, slacks: Array) -> Gaps:
    """Measure points that may be off by `slacks` along their rays against (spheres, 4)."""
    (xs, ys, zs), (cx, cy, cz) = columns(points - eye), columns(spheres[:, :3] - eye)
    ranges, slack = np.sqrt(xs * xs + ys * ys + zs * zs), slacks.astype(np.float32)
    scales, zero = np.float32(1) / np.maximum(ranges, np.float32(1e-9)), np.float32(0)
    direct, beside = np.full(len(xs), _FAR), np.full(len(xs), _FAR)
    for k in range(len(spheres)):
        x, y, z, radius = cx[k], cy[k], cz[k], np.float32(spheres[k, 3])
        squared = x * x + y * y + z * z
        longest = np.float32(_VEIL if squared > (radius + BAND) ** 2 else -np.inf)  # or all is band
        for i in range(len(xs)):
            depth = (x * xs[i] + y * ys[i] + z * zs[i]) * scales[i]
            across, behind = max(squared - depth * depth, zero), ranges[i] - depth
            along = max(abs(behind) - slack[i], zero)
            direct[i] = min(direct[i], np.sqrt(across + along * along) - radius)
            trails = (behind > -radius) & (behind < longest)
            beside[i] = min(beside[i], np.sqrt(across) - radius if trails else _FAR)
    return Gaps(direct, beside)


def is_arm(points: Array, areas: Array, gaps: Gaps, padding: float, voxel_size: float) -> Array:
    """Tell which voxels belong to the arm. `areas` are those that the camera sees, in m^2."""
    link = _LINK * voxel_size
    beyond = np.minimum(gaps.direct - max(padding, BAND), gaps.beside - BAND)
    rows = np.flatnonzero((beyond < 2 * link) & (gaps.direct > -link))
    beyond, direct = beyond[rows], gaps.direct[rows]
    labels = np.select([direct <= 0, beyond > 0], [_ARM, _THING], _OPEN)
    near, unpadded = points[rows], np.where(beyond > link, _TINY, areas[rows] * (direct > padding))
    _share_out(sort_into_blocks(near, link), near, unpadded, labels)
    own = gaps.direct <= 0
    own[rows] = labels == _ARM
    return np.asarray(own)


@kernel
def _share_out(blocks: Blocks, points: Array, areas: Array, labels: Array) -> None:
    """Give a label to each voxel that has none, and the tiny things to the arm."""
    queue: Array = np.empty(len(labels), np.int64)
    count = 0
    for label in (_THING, _ARM):
        for voxel in range(len(labels)):
            if labels[voxel] == label:
                queue[count], count = voxel, count + 1
    _spread(blocks, points, labels, queue, count)
    for voxel in range(len(labels)):
        labels[voxel] = _ARM if labels[voxel] == _ARM else _OPEN
    for voxel in range(len(labels)):
        if labels[voxel] == _OPEN:
            labels[voxel], queue[0], area = _THING, voxel, 0.0
            piece = queue[: _spread(blocks, points, labels, queue, 1)]
            for member in piece:
                area += areas[member]
            for member in piece:
                labels[member] = _ARM if area < _TINY else _THING


@kernel
def _spread(blocks: Blocks, points: Array, labels: Array, queue: Array, count: int) -> int:
    """Pass the labels of the first `count` in the queue on, breadth first; return its length."""
    done = 0
    while done < count:
        voxel, done = queue[done], done + 1
        for block in blocks.around[blocks.homes[voxel]]:
            if block < 0:
                break
            other = blocks.firsts[block]
            while other >= 0:
                if labels[other] == _OPEN and (
                    squared_distance(row(points, voxel), row(points, other)) <= blocks.size**2
                ):
                    labels[other], queue[count], count = labels[voxel], other, count + 1
                other = blocks.nexts[other]
    return count
