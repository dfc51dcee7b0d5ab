"""The parts' convex pieces as arrays, under a tree of balls for each part."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from ssv_core.arrays import Array
from ssv_core.jit import borrowing
from ssv_core.jit_helpers import by_reference
from ssv_core.kinematics import Vector, vector
from ssv_core.robot_parts import Hulls
from ssv_core.vectors import along
from ssv_planner.collision.tree import build_tree

_VECTOR = 16  # a hull's vertices come in multiples of this, so that no loop ends in scalar code
_CHUNK = 256  # vertices whose index fits the low byte of a key
_KEY_SCALE = 2.0**22
_ROUNDING = 2e-6  # of a hull's size: what single precision and those keys may lose


@by_reference
class HullTrees(NamedTuple):
    """All in the frames of the parts' bodies. Trees are laid out as in `tree.Tree`."""

    vertices: Array  # (3, vertices) float32, from their hull's centre, in units of its size
    firsts: Array  # (hulls + 1,) int64: where each hull's vertices begin
    balls: Array  # (hulls, 6): centre, the radius around it all, its size, and its own radius
    nodes: Array  # (nodes, 4) a ball around each node
    spans: Array  # (nodes, 3) int64: its range of hulls, and the node after its descendants
    roots: Array  # (parts + 1,) int64: where each part's nodes begin
    outlines: Array  # (parts,) int64: one hull around all those of each part


def pack_hulls(parts: list[Hulls]) -> HullTrees:
    """Index the pieces of each part."""
    vertices, counts, radii = Hulls.joined([*parts, *map(_outline, parts)])
    starts = np.cumsum(counts) - counts
    low, high = np.minimum.reduceat(vertices, starts), np.maximum.reduceat(vertices, starts)
    centers = (low + high) / 2
    local = vertices - np.repeat(centers, counts, axis=0)
    sizes = np.maximum.reduceat(np.linalg.norm(local, axis=1), starts)
    local /= np.repeat(sizes, counts)[:, None] + 1e-300
    radii = radii + _ROUNDING * sizes
    boxes = np.hstack([low - radii[:, None], high + radii[:, None]])

    orders, around, spans, roots, first = [], [], [], [0], 0
    for part in parts:
        tree = build_tree(boxes[first : first + len(part.counts)])
        orders.append(first + tree.items)
        around.append(tree.boxes)
        spans.append(tree.spans + np.array([first, first, roots[-1]]))
        roots.append(roots[-1] + len(tree.boxes))
        first += len(part.counts)
    outlines = first + np.arange(len(parts))
    order, (low, high) = np.concatenate([*orders, outlines]), np.hsplit(np.concatenate(around), 2)

    padded = -(-counts[order] // _VECTOR) * _VECTOR
    firsts, owners = np.append(0, np.cumsum(padded)), np.repeat(order, padded)
    within = np.arange(firsts[-1]) - np.repeat(firsts[:-1], padded)
    return HullTrees(
        vertices=np.ascontiguousarray(
            local[starts[owners] + within % counts[owners]].T, np.float32
        ),
        firsts=firsts,
        balls=np.column_stack([centers, sizes + radii, sizes, radii])[order],
        nodes=np.column_stack([(low + high) / 2, np.linalg.norm(high - low, axis=1) / 2]),
        spans=np.concatenate(spans),
        roots=np.array(roots),
        outlines=outlines,
    )


def _outline(part: Hulls) -> Hulls:
    vertices = part.vertices
    if len(part.counts) > 1 and len(vertices) > _CHUNK:
        vertices = vertices[_extremes(np.ascontiguousarray(vertices).tobytes())]
    return Hulls(vertices, np.array([len(vertices)]), part.radii.max(keepdims=True))


@lru_cache(maxsize=256)
def _extremes(vertices: bytes) -> Array:
    points = np.frombuffer(vertices).reshape(-1, 3)
    try:
        return np.asarray(ConvexHull(points).vertices)
    except QhullError:  # They are flat.
        return np.arange(len(points))


@borrowing
def farthest_vertex(hulls: HullTrees, hull: int, direction: Vector) -> Vector:
    """Return a hull's vertex that lies farthest along a unit vector.

    Each vertex's height and index make one integer, since a maximum of those vectorises.
    """
    x = np.float32(_KEY_SCALE * direction[0])
    y = np.float32(_KEY_SCALE * direction[1])
    z = np.float32(_KEY_SCALE * direction[2])
    rows, last, highest, chosen = hulls.vertices, hulls.firsts[hull + 1], -(2**31), 0
    for first in range(hulls.firsts[hull], last, _CHUNK):
        xs, ys, zs, best = rows[0, first:], rows[1, first:], rows[2, first:], np.int32(-(2**31))
        for index in range(min(_CHUNK, last - first)):
            height = np.int32(x * xs[index] + y * ys[index] + z * zs[index])
            best = max(best, np.int32(height * _CHUNK + index))
        if best > highest:
            highest, chosen = int(best), first + int(best) % _CHUNK
    offset = rows[0, chosen], rows[1, chosen], rows[2, chosen]
    return along(vector(hulls.balls[hull]), offset, hulls.balls[hull, 4])
