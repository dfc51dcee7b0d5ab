"""Closed-form signed distances to convex solids.

A solid is a 4 x 4 array. Its first three rows are those of `base_from_solid`, or a triangle's
corners. Its last row is (half x, half y, half z, kind).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ssv_core import SceneObject
from ssv_core.arrays import Array
from ssv_core.jit import borrowing, kernel, leaf
from ssv_core.jit_helpers import by_reference
from ssv_core.kinematics import Vector, rotate, rotate_back, to_base, to_body, vector
from ssv_core.shapes import Box, Boxes, Cylinder, Mesh, Plane, Shape, Sphere, corners
from ssv_core.vectors import between, dot, length, minus, nearest_on_triangle, scaled
from ssv_planner.collision.tree import Tree

BOX, CYLINDER, BALL, TRIANGLE = range(4)
PLANE_HALF_WIDTH = 1e4  # m: a plane is a flat box that no arm reaches the edge of
SEGMENT_TOLERANCE = 5e-5  # m


@by_reference
class Solids(NamedTuple):
    """The shapes of the known objects."""

    rows: Array  # (solids, 4, 4)
    owners: Array  # (solids,) int64: the object
    ignored: Array  # (objects, parts) bool: they may touch
    tree: Tree


def pack_solids(objects: Sequence[SceneObject]) -> tuple[Array, Array]:
    """Return the objects' solids, and their owners. A mesh gives one for each triangle."""
    posed: list[tuple[int, Shape]] = []
    blocks = []
    for owner, thing in enumerate(objects):
        if type(thing.shapes) is Boxes:
            blocks.append((owner, _cells(thing.shapes)))
            continue
        for shape in thing.shapes:
            if isinstance(shape, Mesh):
                blocks.append((owner, _triangles(shape)))
            else:
                posed.append((owner, shape))
    rows, owners = np.empty((len(posed), 4, 4)), np.empty(len(posed), np.int64)
    for index, (owner, shape) in enumerate(posed):
        rows[index], rows[index, 3], owners[index] = _pose(shape), _last_row(shape), owner
    if blocks:
        rows = np.concatenate([rows, *(block for _, block in blocks)])
        owners = np.concatenate([owners, *(np.full(len(block), x) for x, block in blocks)])
    return rows, owners


def _triangles(mesh: Mesh) -> Array:
    rows = np.full((len(mesh.triangles), 4, 4), float(TRIANGLE))
    rows[:, :3, :3] = corners(mesh)[mesh.triangles]
    return rows


def _cells(boxes: Boxes) -> Array:
    rows = np.full((len(boxes), 4, 4), float(BOX))
    rows[:, :3, :3], rows[:, :3, 3], rows[:, 3, :3] = boxes.rotation, boxes.centers, boxes.sizes / 2
    return rows


def _pose(shape: Shape) -> Array:
    """A plane's box is centred on its nearest point to the base, wherever its own origin is."""
    if not isinstance(shape, Plane):
        return shape.pose
    pose, normal = shape.pose.copy(), shape.pose[:3, 2]
    pose[:3, 3] = normal * (normal @ pose[:3, 3]) / (normal @ normal)
    return pose


def _last_row(shape: Shape) -> tuple[float, ...]:
    match shape:
        case Box():
            x, y, z = shape.size.tolist()
            return x / 2, y / 2, z / 2, BOX
        case Cylinder():
            return shape.radius, shape.radius, shape.height / 2, CYLINDER
        case Sphere():
            return shape.radius, shape.radius, shape.radius, BALL
    return PLANE_HALF_WIDTH, PLANE_HALF_WIDTH, 0, BOX


@kernel
def solid_boxes(solids: Array) -> Array:
    """Return (solids, 6): the low and the high corner of a box around each."""
    boxes = np.empty((len(solids), 6))
    for index in range(len(solids)):
        solid = solids[index]
        for column in range(6):
            axis = 1.0 * (column % 3 == 0), 1.0 * (column % 3 == 1), 1.0 * (column % 3 == 2)
            sign = 1.0 if column >= 3 else -1.0
            point = farthest_point(solid, scaled(axis, sign), (0.0, 0.0, 0.0), 1e9)
            boxes[index, column] = dot(axis, point) + sign * rounding_of(solid)
    return boxes


@leaf
def rounding_of(solid: Array) -> float:
    """Return the radius that `farthest_point` leaves out: a ball counts as its centre."""
    return float(solid[3, 0] if solid[3, 3] == BALL else 0.0)


@borrowing
def farthest_point(solid: Array, direction: Vector, center: Vector, reach: float) -> Vector:
    """Return the point farthest along a direction.

    A box is first cut down to its nearest points to all within `reach` of `center`.
    """
    kind, half = solid[3, 3], vector(solid[3])
    if kind == TRIANGLE:
        best = vector(solid[0])
        for corner in (vector(solid[1]), vector(solid[2])):
            best = corner if dot(corner, direction) > dot(best, direction) else best
        return best
    x, y, z = rotate_back(solid, direction)
    if kind == BOX:
        middle = to_body(solid, center)
        x = min(max(middle[0] + math.copysign(reach, x), -half[0]), half[0])
        y = min(max(middle[1] + math.copysign(reach, y), -half[1]), half[1])
        z = min(max(middle[2] + math.copysign(reach, z), -half[2]), half[2])
    elif kind == CYLINDER:
        outward = half[0] / (math.sqrt(x * x + y * y) + 1e-300)
        x, y, z = x * outward, y * outward, math.copysign(half[2], z)
    else:
        x = y = z = 0.0
    return to_base(solid, (x, y, z))


@leaf
def _box_distance(p: Vector, half: Vector) -> tuple[float, Vector]:
    x, y, z = abs(p[0]) - half[0], abs(p[1]) - half[1], abs(p[2]) - half[2]
    distance = max(x, max(y, z))
    if distance > 0:
        outside = max(x, 0.0), max(y, 0.0), max(z, 0.0)
        distance = length(outside)
        x, y, z = scaled(outside, 1 / distance)
    elif x == distance:
        x, y, z = 1.0, 0.0, 0.0
    elif y == distance:
        x, y, z = 0.0, 1.0, 0.0
    else:
        x, y, z = 0.0, 0.0, 1.0
    return distance, (math.copysign(x, p[0]), math.copysign(y, p[1]), math.copysign(z, p[2]))


@borrowing
def solid_distance(solid: Array, point: Vector) -> tuple[float, Vector]:
    """Return a point's signed distance, and its gradient: the normal away from the solid."""
    kind, half = solid[3, 3], vector(solid[3])
    if kind == TRIANGLE:
        a, b, c = vector(solid[0]), vector(solid[1]), vector(solid[2])
        offset = nearest_on_triangle(minus(a, point), minus(b, point), minus(c, point))
        distance = length(offset)
        return distance, scaled(offset, -1 / (distance + 1e-12))
    local = to_body(solid, point)
    if kind == BOX:
        distance, normal = _box_distance(local, half)
    elif kind == CYLINDER:  # a rectangle in the plane through the axis
        radial = math.sqrt(local[0] ** 2 + local[1] ** 2)
        distance, flat = _box_distance((radial, 0.0, local[2]), (half[0], 1e9, half[2]))
        outward = flat[0] / (radial + 1e-12)
        normal = local[0] * outward, local[1] * outward, flat[2]
    else:
        distance, normal = length(local) - half[0], scaled(local, 1 / (length(local) + 1e-12))
    return distance, rotate(solid, normal)


@borrowing
def segment_distance(solid: Array, a: Vector, b: Vector, enough: float) -> tuple[float, float]:
    """Return a lower bound on a segment's distance, and about where along it that is reached.

    The distance is convex along the segment, so it lies above the crossing of two tangents.
    The bound is tight to `SEGMENT_TOLERANCE`, unless it is at least `enough`.
    """
    step = minus(b, a)
    left, (left_value, normal) = 0.0, solid_distance(solid, a)
    left_slope = dot(normal, step)
    if left_slope >= 0 or left_value + left_slope >= enough:
        return left_value + min(left_slope, 0.0), left
    right, (right_value, normal) = 1.0, solid_distance(solid, b)
    right_slope = dot(normal, step)
    if right_slope <= 0:
        return right_value, right
    bound, share = -np.inf, 0.5
    for _ in range(40):
        rise = right_value - left_value - right_slope * (right - left)
        share = min(max(left + rise / (left_slope - right_slope), left), right)
        bound = left_value + left_slope * (share - left)
        if bound >= enough:
            break
        value, normal = solid_distance(solid, between(a, b, share))
        if value - bound <= SEGMENT_TOLERANCE:
            break
        if dot(normal, step) < 0:
            left, left_value, left_slope = share, value, dot(normal, step)
        else:
            right, right_value, right_slope = share, value, dot(normal, step)
    return bound, share
