"""Cover clusters with spheres: cut patches in two until all are small, or the budget is spent.

A long thing thus becomes a chain, and a tight budget gives larger spheres, never bare points. On
the way down, the first patch with a roundish outline gets a core: a sphere behind it, as deep as
the patch is wide, for the side that the camera cannot see.
"""

import math
from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import borrowing, kernel, leaf
from ssv_core.kinematics import Vector
from ssv_core.vectors import along, dot, length, minus, unit
from ssv_perception.cloud import patch
from ssv_perception.cloud.patch import Moments, moments_of
from ssv_perception.cloud.voxels import Voxels
from ssv_perception.vectors import gap_to_spheres, put, row, squared_distance

_ROUNDING = 1e-6  # m, so that a point on a sphere is inside it in float32 too
_COARSENING = 0.15  # m of radius for each m beyond the arm's reach
_CORE_SLACK = 1.08  # an outline from voxels is a little small
_CLEARANCE = 0.03  # m from the arm, within which a sphere is cut first, and no core is put
_ROUND = 1.25  # a core that holds its cluster when grown this much stands for all of it


class Limits(NamedTuple):
    """What the spheres should be like."""

    max_spheres: int
    max_radius: float
    max_core_radius: float
    reach: tuple[float, float, float, float]  # centre and radius of a ball that holds the arm
    arm: Array  # (spheres, 4) around the arm as it stands


class Cover(NamedTuple):
    """One row for each sphere."""

    centers: Array
    radii: Array
    centroids: Array
    areas: Array  # 0 for a core
    groups: Array
    cameras: Array  # the one that sees most of it


class _Patches(NamedTuple):
    spans: Array  # (spheres, 2) rows of the voxels; empty for a core
    needs: Array  # (spheres,) how much a cut would help; 0 where none is wanted
    ways: Array  # (spheres, 3) direction to cut across
    backed: Array  # (spheres,) whether a core lies behind it


def within_budget(labels: Array, max_spheres: int) -> Array:
    """Return the voxels' labels, with the small clusters as one if there are too many."""
    sizes = np.bincount(labels)
    if len(sizes) <= max(max_spheres // 2, 1):
        return labels
    ranks = np.argsort(np.argsort(-sizes, kind="stable"))
    return np.asarray(np.minimum(ranks, max_spheres // 4)[labels])


def cover(
    voxels: Voxels, labels: Array, cameras: Array, viewpoints: Array, limits: Limits
) -> Cover:
    """Cover voxels. Each has a label from `within_budget`, and its camera's row of `viewpoints`."""
    sizes = np.bincount(labels)
    starts = np.append(0, np.cumsum(sizes))
    rows = _sorted_rows(voxels, labels, starts, cameras, viewpoints)
    result, count = _cover(rows, starts, viewpoints, limits)
    return Cover(*(array[:count].copy() for array in result))


@kernel
def _sorted_rows(
    voxels: Voxels, labels: Array, starts: Array, cameras: Array, viewpoints: Array
) -> Array:
    rows, ends = np.empty((starts[-1], patch.CAMERA + 1)), starts.copy()
    for voxel, label in enumerate(labels):
        index = ends[label]
        ends[label] += 1
        for axis in range(3):
            low, high = voxels.lows[voxel, axis], voxels.highs[voxel, axis]
            rows[index, patch.MIDDLE + axis] = (low + high) / 2
            rows[index, patch.HALF + axis] = (high - low) / 2
            rows[index, patch.CENTROID + axis] = voxels.centroids[voxel, axis]
        squared = squared_distance(row(voxels.centroids, voxel), row(viewpoints, cameras[voxel]))
        rows[index, patch.COUNT], rows[index, patch.CAMERA] = voxels.counts[voxel], cameras[voxel]
        rows[index, patch.AREA] = voxels.counts[voxel] * (squared + 1e-6)
    return rows


@kernel
def _cover(rows: Array, starts: Array, viewpoints: Array, limits: Limits) -> tuple[Cover, int]:
    room, count = limits.max_spheres, len(starts) - 1
    out = Cover(
        np.zeros((room, 3)),
        np.zeros(room),
        np.zeros((room, 3)),
        np.zeros(room),
        np.arange(room),
        np.full(room, 0),
    )
    patches = _Patches(
        np.full((room, 2), 0), np.zeros(room), np.zeros((room, 3)), np.zeros(room, np.bool_)
    )
    for index in range(count):
        _describe(rows, starts[index], starts[index + 1], index, limits, patches, out)
    while 0 < count < room:
        index = 0
        for other in range(count):
            if patches.needs[other] > patches.needs[index]:
                index = other
        if patches.needs[index] == 0:
            break
        start, end = patches.spans[index]
        out.groups[count] = out.groups[index]
        if not patches.backed[index] and _add_core(rows[start:end], viewpoints, limits, count, out):
            patches.backed[index], count = True, count + 1
            continue
        allowed = _allowed(limits, row(out.centers, index))
        middle = start + _cut(rows[start:end], row(patches.ways, index), allowed)
        _describe(rows, start, middle, index, limits, patches, out)
        _describe(rows, middle, end, count, limits, patches, out)
        patches.backed[count], count = patches.backed[index], count + 1
    for index in range(count):
        start, end = patches.spans[index]
        if end > start:
            center, radius = patch.enclose(rows[start:end], row(out.centers, index), 8)
            out.cameras[index] = patch.main_camera(rows[start:end], len(viewpoints))
            viewpoint = row(viewpoints, out.cameras[index])
            center, radius = patch.sink(rows[start:end], center, radius, viewpoint)
            put(out.centers, index, center)
            out.radii[index] = radius + _ROUNDING
    for group in range(len(starts) - 1):
        _tuck_in(rows[starts[group] : starts[group + 1]], group, count, out)
    return out, count


@leaf
def _allowed(limits: Limits, center: Vector) -> float:
    """Return the radius that a sphere may have: more where the arm cannot come, up to double."""
    x, y, z, reach = limits.reach
    beyond = max(length(minus(center, (x, y, z))) - reach, 0.0)
    return min(limits.max_radius + _COARSENING * beyond, 2 * limits.max_radius)


@borrowing
def _tuck_in(rows: Array, group: int, count: int, out: Cover) -> None:
    """If a cluster is a ball, let its first core cover it, and sink its other spheres into that.

    They would only bulge, but the tracker still needs their patches.
    """
    core = 0
    while core < count and (out.groups[core] != group or out.areas[core] > 0):
        core += 1
    if core == count:
        return
    center = row(out.centers, core)
    radius = max(patch.farthest(rows, center)[0] + _ROUNDING, out.radii[core])
    if radius > _ROUND * out.radii[core]:
        return
    out.radii[core] = radius
    for index in range(count):
        if out.groups[index] == group and index != core:
            out.radii[index] = min(out.radii[index], radius)
            distance = math.sqrt(squared_distance(row(out.centers, index), center))
            way = unit(minus(row(out.centers, index), center))
            put(out.centers, index, along(center, way, min(distance, radius - out.radii[index])))


@borrowing
def _describe(
    rows: Array, start: int, end: int, index: int, limits: Limits, patches: _Patches, out: Cover
) -> None:
    moments = moments_of(rows[start:end])
    center, radius = patch.enclose(rows[start:end], moments.centroid, 1 if end - start > 60 else 4)
    put(out.centers, index, center)
    put(out.centroids, index, moments.centroid)
    put(patches.ways, index, patch.long_way(moments))
    out.areas[index], points = moments.area, 0.0
    for voxel in range(start, end):
        points += rows[voxel, patch.COUNT]
    wanted = end - start > 1 and radius > _allowed(limits, center)
    # Dense surface is refined first, but only so much that sparse surface keeps modest spheres.
    patches.needs[index] = radius * math.sqrt(points) if wanted else 0.0
    if wanted and gap_to_spheres(limits.arm, center) < 1.5 * radius + _CLEARANCE:
        patches.needs[index] *= 1e3  # a tight budget must not cost the arm its room
    patches.spans[index, 0], patches.spans[index, 1] = start, end


@borrowing
def _add_core(rows: Array, viewpoints: Array, limits: Limits, index: int, out: Cover) -> bool:
    moments: Moments = moments_of(rows)
    camera = patch.main_camera(rows, len(viewpoints))
    radius = patch.core_radius(moments, row(viewpoints, camera))
    if not 0 < radius <= limits.max_core_radius:
        return False
    solid, center = patch.core_center(rows, moments.centroid, radius, viewpoints, camera)
    solid = solid and gap_to_spheres(limits.arm, center) > _CORE_SLACK * radius + _CLEARANCE
    if solid:
        put(out.centers, index, center)
        put(out.centroids, index, moments.centroid)
        out.radii[index], out.cameras[index] = _CORE_SLACK * radius, camera
    return solid


@borrowing
def _cut(rows: Array, way: Vector, radius: float) -> int:
    """Part the rows across `way`, leaving whole spheres on each side. Return the first's size."""
    low, high = math.inf, -math.inf
    for index in range(len(rows)):
        low, high = min(low, dot(row(rows, index), way)), max(high, dot(row(rows, index), way))
    pieces = max(math.ceil((high - low) / (1.2 * radius)), 2)
    border, first = low + (high - low) * (pieces // 2) / pieces, 0
    for index in range(len(rows)):
        if dot(row(rows, index), way) < border:
            for column in range(rows.shape[1]):
                rows[first, column], rows[index, column] = rows[index, column], rows[first, column]
            first += 1
    return min(max(first, 1), len(rows) - 1)
