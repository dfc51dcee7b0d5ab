"""From a cloud of any density to voxels and a range image, without flying pixels."""

from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import kernel
from ssv_perception.cloud.neighbors import have_company, sort_into_blocks
from ssv_perception.cloud.voxels import Voxels, voxelize
from ssv_perception.ranges import SOLID_ANGLES, range_image
from ssv_perception.vectors import columns

_MOST_POINTS = 450_000  # a larger cloud is thinned evenly
_PROBES = 32  # voxels that show how dense a cloud is
_COARSEST = 0.1  # m, of voxels that grow to a sparse cloud's spacing
_LONE = 0.25  # of the usual company, the most that a flying pixel has


class Sampling(NamedTuple):
    """See `Clusterer`."""

    workspace: Array
    voxel_size: float
    min_neighbors: float


class Sampled(NamedTuple):
    """One cloud."""

    voxels: Voxels
    voxel_size: float
    ranges: Array
    areas: Array  # (voxels,) m^2 that the camera sees of each


def sample(points: Array, base_from_camera: Array, sampling: Sampling) -> Sampled:
    """Take (n, 3) float32 in the camera's frame, invalid points included."""
    if len(points) > _MOST_POINTS:  # an odd step, since an image's width is even
        points = thin(points, len(points) // _MOST_POINTS + 1 | 1)
    ranges, valid = range_image(points), _count_valid(points)
    voxels, size = voxelize(points, base_from_camera, sampling.workspace, sampling.voxel_size)
    spacing, company = _density(voxels, 2 * size)
    offsets = voxels.centroids - base_from_camera[:3, 3]
    each = SOLID_ANGLES @ (ranges.ravel() > 0) / max(valid, 1)
    areas = each * voxels.counts * np.einsum("ni,ni->n", offsets, offsets)
    if spacing > 1.5 * size:  # each point stands for the surface around it
        size = min(spacing, _COARSEST)
        voxels = voxels._replace(lows=voxels.lows - size / 3, highs=voxels.highs + size / 3)
        return Sampled(voxels, size, ranges, np.maximum(areas, size**2))
    enough = min(sampling.min_neighbors + 1, _LONE * company)
    doubted = voxels.counts < enough
    blocks = sort_into_blocks(voxels.centroids, 2 * size)
    lone = doubted & ~have_company(
        blocks, voxels.centroids, doubted, voxels.counts, 2 * size, enough
    )
    rows = np.flatnonzero(~lone)
    return Sampled(voxels.take(rows), size, ranges, areas[rows])


@kernel
def thin(points: Array, step: int) -> Array:
    """Return one in `step` of the points."""
    chosen = np.empty((len(points) // step, 3), np.float32)
    for index in range(len(chosen)):
        for axis in range(3):
            chosen[index, axis] = points[step * index, axis]
    return chosen


@kernel
def _count_valid(points: Array) -> int:
    count, flat = 0, points.ravel()
    for i in range(len(points)):
        total = abs(flat[3 * i]) + abs(flat[3 * i + 1]) + abs(flat[3 * i + 2])
        count += (total > 0) & (total < np.inf)
    return count


def _density(voxels: Voxels, radius: float) -> tuple[float, float]:
    """Return a voxel's usual distance to the next, and the points within `radius` of it.

    Both are those of the denser part of the cloud.
    """
    if len(voxels.counts) < 2:
        return 0.0, 0.0
    spacings, companies = _probe(voxels.centroids, voxels.counts, radius)
    quarter = len(spacings) // 4
    return float(np.sort(spacings)[quarter]), float(np.sort(companies)[-1 - quarter])


@kernel
def _probe(points: Array, counts: Array, radius: float) -> tuple[Array, Array]:
    probes, (xs, ys, zs), weights = min(_PROBES, len(points)), columns(points), counts.astype("f4")
    spacings, companies = np.empty(probes), np.empty(probes)
    zero, limit = np.float32(0), np.float32(radius**2)
    for probe in range(probes):
        k = probe * len(points) // probes
        least, company = np.int32(0x7F000000), zero  # a minimum of integers vectorises
        for i in range(len(xs)):
            squared = (xs[i] - xs[k]) ** 2 + (ys[i] - ys[k]) ** 2 + (zs[i] - zs[k]) ** 2
            least = min(least, np.float32(squared).view(np.int32) if i != k else least)
            company += weights[i] if squared <= limit else zero
        spacings[probe], companies[probe] = np.sqrt(np.int32(least).view(np.float32)), company
    return spacings, companies
