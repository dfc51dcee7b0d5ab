"""The geometry of one patch of surface: a run of voxels that one sphere is to cover."""

import math
from typing import NamedTuple

from ssv_core.arrays import Array
from ssv_core.jit import borrowing, leaf
from ssv_core.kinematics import Vector
from ssv_core.vectors import along, dot, minus, unit
from ssv_perception.vectors import row

# The columns of a voxel's row, which is moved as a whole when patches are split.
MIDDLE, HALF, CENTROID, AREA, COUNT, CAMERA = 0, 3, 6, 9, 10, 11

_PUSH = 0.3  # of its radius by which a sphere sinks behind the surface that it covers
_OBLONG = 1.5  # the most that a patch may be longer than wide, to have one sphere behind it
_PROBE = 0.85  # of that sphere's radius is held behind the points; its rim meets flying pixels


class Moments(NamedTuple):
    """A patch's area and centroid, and the rows of its covariance."""

    area: float
    centroid: Vector
    x: Vector
    y: Vector
    z: Vector


@leaf
def _part(voxels: Array, index: int, column: int) -> Vector:
    return voxels[index, column], voxels[index, column + 1], voxels[index, column + 2]


@borrowing
def moments_of(voxels: Array) -> Moments:
    """Weigh each voxel by the area that the camera sees of it."""
    origin, zero = _part(voxels, 0, CENTROID), (0.0, 0.0, 0.0)
    area, mean, x, y, z = 0.0, zero, zero, zero, zero
    for index in range(len(voxels)):
        weight, v = voxels[index, AREA], minus(_part(voxels, index, CENTROID), origin)
        area, mean = area + weight, along(mean, v, weight)
        x, y, z = along(x, v, weight * v[0]), along(y, v, weight * v[1]), along(z, v, weight * v[2])
    mean = along(zero, mean, 1 / area)
    return Moments(
        area,
        along(origin, mean, 1.0),
        along(along(zero, x, 1 / area), mean, -mean[0]),
        along(along(zero, y, 1 / area), mean, -mean[1]),
        along(along(zero, z, 1 / area), mean, -mean[2]),
    )


@borrowing
def main_camera(voxels: Array, cameras: int) -> int:
    """Return the camera that sees most of a patch."""
    best, most = 0, 0.0
    for camera in range(cameras if cameras > 1 else 0):
        area = 0.0
        for index in range(len(voxels)):
            area += voxels[index, AREA] * (voxels[index, CAMERA] == camera)
        if area > most:
            best, most = camera, area
    return best


@borrowing
def long_way(moments: Moments) -> Vector:
    """Return the direction to cut across: one step of power iteration from the best axis.

    The true principal axis of a square is arbitrary, and would cut it into triangles.
    """
    longest = moments.x if dot(moments.x, moments.x) >= dot(moments.y, moments.y) else moments.y
    return unit(longest if dot(longest, longest) >= dot(moments.z, moments.z) else moments.z)


@borrowing
def farthest(voxels: Array, center: Vector) -> tuple[float, Vector]:
    """Return the distance to the farthest corner of any voxel's box, and that box's middle."""
    most, found = -1.0, 0
    for index in range(len(voxels)):
        squared = 0.0
        for axis in range(3):
            squared += (abs(voxels[index, axis] - center[axis]) + voxels[index, HALF + axis]) ** 2
        if squared > most:
            most, found = squared, index
    return math.sqrt(most), row(voxels, found)


@borrowing
def enclose(voxels: Array, start: Vector, steps: int) -> tuple[Vector, float]:
    """Return a small sphere around a patch, by stepping towards whatever lies farthest."""
    best, least, center = start, math.inf, start
    for step in range(steps):
        radius, target = farthest(voxels, center)
        if radius < least:
            best, least = center, radius
        center = along(center, minus(target, center), 1 / (step + 5))
    return best, least


@borrowing
def sink(voxels: Array, center: Vector, radius: float, camera: Vector) -> tuple[Vector, float]:
    """Move a patch's sphere away from the camera: the object is behind its surface."""
    center = along(center, unit(minus(center, camera)), _PUSH * radius)
    return center, farthest(voxels, center)[0]


@borrowing
def core_radius(moments: Moments, camera: Vector) -> float:
    """Return the radius of a ball with the patch's outline, or infinity if that is oblong."""
    ray = unit(minus(moments.centroid, camera))
    spread = dot(moments.x, ray), dot(moments.y, ray), dot(moments.z, ray)
    depth = dot(spread, ray)
    # The two variances across the ray, from their sum and the sum of their squares.
    total = moments.x[0] + moments.y[1] + moments.z[2] - depth
    squares = dot(moments.x, moments.x) + dot(moments.y, moments.y) + dot(moments.z, moments.z)
    gap = math.sqrt(max(2 * (squares - 2 * dot(spread, spread) + depth**2) - total**2, 0.0))
    major, minor = math.sqrt(max(total + gap, 0.0) / 2), math.sqrt(max(total - gap, 0.0) / 2)
    return major + minor if major <= _OBLONG * minor else math.inf


@borrowing
def core_center(
    voxels: Array, middle: Vector, radius: float, viewpoints: Array, camera: int
) -> tuple[bool, Vector]:
    """Rest a ball against the back of a patch. It fails if the camera sees through the middle."""
    ray, probe = unit(minus(middle, row(viewpoints, camera))), _PROBE * radius
    deepest, nearest = -math.inf, math.inf
    for index in range(len(voxels)):
        if voxels[index, CAMERA] != camera:  # another may see the back
            continue
        offset = minus(_part(voxels, index, CENTROID), middle)
        depth = dot(offset, ray)
        aside = dot(offset, offset) - depth**2
        nearest = min(nearest, aside)
        if aside < probe**2:
            deepest = max(deepest, depth + math.sqrt(probe**2 - aside))
    return nearest < (radius / 3) ** 2, along(middle, ray, deepest + radius - probe)
