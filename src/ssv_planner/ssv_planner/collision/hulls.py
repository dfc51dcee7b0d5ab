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
from ssv_planner.collision.lanes import WIDTH, greater, greatest, if_less, load, numbered, spread
from ssv_planner.collision.tree import build_tree

_FEW = 256  # vertices, among which it does not pay to look for the outermost
_ROUNDING = 2e-6  # of a hull's size: what single precision may lose


@by_reference
class HullTrees(NamedTuple):
    """All in the frames of the parts' bodies. Trees are laid out as in `tree.Tree`."""

    vertices: Array  # (3 * rows, WIDTH) float32 x, y, z from their hull's centre, over its size
    firsts: Array  # (hulls + 1,) int64: the row at which each hull's vertices begin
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

    padded = -(-counts[order] // WIDTH) * WIDTH
    firsts, owners = np.append(0, np.cumsum(padded)), np.repeat(order, padded)
    within = np.arange(firsts[-1]) - np.repeat(firsts[:-1], padded)
    rows = local[starts[owners] + within % counts[owners]].reshape(-1, WIDTH, 3).swapaxes(1, 2)
    return HullTrees(
        vertices=np.ascontiguousarray(rows.reshape(-1, WIDTH), np.float32),
        firsts=firsts // WIDTH,
        balls=np.column_stack([centers, sizes + radii, sizes, radii])[order],
        nodes=np.column_stack([(low + high) / 2, np.linalg.norm(high - low, axis=1) / 2]),
        spans=np.concatenate(spans),
        roots=np.array(roots),
        outlines=outlines,
    )


def _outline(part: Hulls) -> Hulls:
    vertices = part.vertices
    if len(part.counts) > 1 and len(vertices) > _FEW:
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
    """Return a hull's vertex that lies farthest along a unit vector."""
    (x, y, z), rows, first = direction, hulls.vertices, hulls.firsts[hull]
    highest, chosen, indices = spread(-2.0), spread(0.0), numbered()
    for row in range(3 * first, 3 * hulls.firsts[hull + 1], 3):
        heights = x * load(rows, row) + y * load(rows, row + 1) + z * load(rows, row + 2)
        chosen = if_less(highest, heights, indices, chosen)
        highest, indices = greater(heights, highest), indices + WIDTH
    index = int(greatest(if_less(highest, greatest(highest), 0.0, chosen)))
    row, lane = 3 * (first + index // WIDTH), index % WIDTH
    offset = rows[row, lane], rows[row + 1, lane], rows[row + 2, lane]
    return along(vector(hulls.balls[hull]), offset, hulls.balls[hull, 4])
