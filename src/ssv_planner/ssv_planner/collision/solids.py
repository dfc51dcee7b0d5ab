"""Closed-form signed distances to convex solids.

A solid is a 4 x 4 array. Its first three rows are those of `base_from_solid`, or a triangle's
corners. Its last row is (half x, half y, half z, kind).
"""

import math

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import borrowing, leaf
from ssv_core.kinematics import Vector, rotate, to_body, vector
from ssv_core.shapes import Box, Cylinder, Mesh, Plane, Shape, Sphere
from ssv_core.vectors import between, dot, length, minus, nearest_on_triangle, scaled

BOX, CYLINDER, BALL, TRIANGLE = range(4)
PLANE_HALF_WIDTH = 1e4  # m: a plane is a flat box that no arm reaches the edge of
SEGMENT_TOLERANCE = 5e-5  # m


def solids_of(shape: Shape) -> Array:
    """Return (solids, 4, 4): one solid, or a mesh's triangles."""
    solid = shape.pose.copy()
    match shape:
        case Box():
            solid[3] = *shape.size / 2, BOX
        case Plane():
            solid[3] = PLANE_HALF_WIDTH, PLANE_HALF_WIDTH, 0, BOX
        case Cylinder():
            solid[3] = shape.radius, shape.radius, shape.height / 2, CYLINDER
        case Sphere():
            solid[3] = shape.radius, shape.radius, shape.radius, BALL
        case Mesh():
            triangles = np.zeros((len(shape.triangles), 4, 4))
            triangles[:, :3, :3] = (shape.vertices @ solid[:3, :3].T + solid[:3, 3])[
                shape.triangles
            ]
            triangles[:, 3, 3] = TRIANGLE
            return triangles
    return solid[None]


def solid_boxes(solids: Array) -> Array:
    """Return (solids, 6): the low and the high corner of a box around each."""
    half = np.einsum("nij,nj->ni", np.abs(solids[:, :3, :3]), solids[:, 3, :3])
    posed = np.hstack([solids[:, :3, 3] - half, solids[:, :3, 3] + half])
    corners = np.hstack([solids[:, :3, :3].min(axis=1), solids[:, :3, :3].max(axis=1)])
    return np.where(solids[:, 3, 3:] == TRIANGLE, corners, posed)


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
