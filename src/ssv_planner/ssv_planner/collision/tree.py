"""A hierarchy of axis-aligned boxes, walked without a stack."""

from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import kernel, leaf
from ssv_core.jit_helpers import by_reference
from ssv_core.kinematics import Vector

LEAF_SIZE = 6


@by_reference
class Tree(NamedTuple):
    """Nodes in depth-first order: a node's first child is the next, and a leaf skips by one."""

    boxes: Array  # (nodes, 6) low and high corner
    spans: Array  # (nodes, 3) int64: its range in `items`, and the node after its descendants
    items: Array  # (items,) int64


@leaf
def is_near(box: Array, point: Vector, reach: float) -> bool:
    """Tell whether a box comes within `reach` of a point, or holds it."""
    x = max(max(box[0] - point[0], point[0] - box[3]), 0.0)
    y = max(max(box[1] - point[1], point[1] - box[4]), 0.0)
    z = max(max(box[2] - point[2], point[2] - box[5]), 0.0)
    return bool(x * x + y * y + z * z <= max(reach, 0.0) ** 2)


@leaf
def _enclose(boxes: Array, items: Array, out: Array) -> None:
    for axis in range(3):
        out[axis], out[axis + 3] = np.inf, -np.inf
    for item in items:
        for axis in range(3):
            out[axis] = min(out[axis], boxes[item, axis])
            out[axis + 3] = max(out[axis + 3], boxes[item, axis + 3])


@leaf
def _split(centers: Array, items: Array) -> int:
    """Part the items at their mean where they spread most; return the size of the first part.

    A few of them are enough to tell where. Their `centers` move with them, to stay in the cache.
    """
    axis, middle, widest, stride = 0, 0.0, -1.0, 1 + len(items) // 32
    for other in range(3):
        sample, low, high, total = centers[::stride, other], np.inf, -np.inf, 0.0
        for value in sample:
            low, high, total = min(low, value), max(high, value), total + value
        if high - low > widest:
            axis, middle, widest = other, total / len(sample), high - low
    count = 0
    for slot in range(len(items)):
        below = centers[slot, axis] < middle
        items[slot], items[count] = items[count], items[slot]
        for k in range(3):
            centers[slot, k], centers[count, k] = centers[count, k], centers[slot, k]
        count += below
    return count if 0 < count < len(items) else len(items) // 2


@kernel
def build_tree(boxes: Array) -> Tree:
    """Index `boxes`: (items, 6)."""
    total = len(boxes)
    items, centers = np.empty(total, np.int64), np.empty((total, 3), np.float32)
    for item in range(total):
        items[item] = item
        for axis in range(3):
            centers[item, axis] = (boxes[item, axis] + boxes[item, axis + 3]) / 2
    spans = np.empty((2 * total, 3), np.int64)
    ends = np.empty(total + 1, np.int64)  # a stack: where each unfinished range ends
    ends[0] = total
    first = nodes = depth = 0
    while first < total:
        last = ends[depth]
        spans[nodes, 0], spans[nodes, 1] = first, last
        if last - first > LEAF_SIZE:
            depth += 1
            ends[depth] = first + _split(centers[first:last], items[first:last])
        else:
            first, depth = last, depth - 1
        nodes += 1
    around, children = np.empty((nodes, 6)), np.empty(2, np.int64)
    ends[total] = nodes  # from here on: the topmost later node that starts at each slot
    for node in range(nodes - 1, -1, -1):
        spans[node, 2] = ends[spans[node, 1]]
        ends[spans[node, 0]] = node
        if spans[node, 2] == node + 1:
            _enclose(boxes, items[spans[node, 0] : spans[node, 1]], around[node])
        else:
            children[0], children[1] = node + 1, spans[node + 1, 2]
            _enclose(around, children, around[node])
    return Tree(around, spans[:nodes], items)
