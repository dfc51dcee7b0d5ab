"""From a cloud of any density to voxels and a range image, without flying pixels."""

from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import kernel
from ssv_perception.cloud.voxels import Voxels, find, key_of, new_table, pack, voxelize
from ssv_perception.ranges import SOLID_ANGLES, range_image
from ssv_perception.vectors import row, squared_distance

_MOST_POINTS, _THINNED = 320_000, 200_000  # a larger cloud is thinned evenly, to at most this
_PROBES = 64  # voxels that show how dense a cloud is
_COARSEST = 0.1  # m, of voxels that grow to a sparse cloud's spacing
_LONE = 0.25  # of the usual company, the most that a flying pixel has
_OFFSETS = sorted(np.mgrid[-2:3, -2:3, -2:3].reshape(3, -1).T.tolist(), key=np.linalg.norm)
_AROUND = np.array([pack(*x) for x in _OFFSETS if np.linalg.norm(x) <= 2])  # itself first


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
    distances: Array  # (voxels,) from the camera
    areas: Array  # (voxels,) m^2 that the camera sees of each


def sample(points: Array, base_from_camera: Array, sampling: Sampling) -> Sampled:
    """Take (n, 3) float32 in the camera's frame, invalid points included."""
    step = 1 if len(points) <= _MOST_POINTS else len(points) // _THINNED + 1
    while step > 1 and (step % 2 == 0 or step % 5 == 0):  # or it would skip whole columns
        step += 1
    points = _valid(points, step)
    ranges = range_image(points)
    voxels, size = voxelize(points, base_from_camera, sampling.workspace, sampling.voxel_size)
    rows, spacing = _accompanied(voxels, size, _AROUND, sampling.min_neighbors + 1.0)
    voxels = voxels.take(rows) if len(rows) < len(voxels.counts) else voxels
    offsets = voxels.centroids - base_from_camera[:3, 3]
    squares = np.einsum("ni,ni->n", offsets, offsets)
    areas = SOLID_ANGLES @ (ranges.ravel() > 0) / max(len(points), 1) * voxels.counts * squares
    if spacing > size:  # each point stands for the surface around it
        size = max(min(spacing, _COARSEST), size)
        voxels = voxels._replace(lows=voxels.lows - size / 3, highs=voxels.highs + size / 3)
        areas = np.maximum(areas, size**2)
    return Sampled(voxels, size, ranges, np.sqrt(squares), areas)


@kernel
def _valid(points: Array, step: int) -> Array:
    """Return those of one in `step` of the points that are measurements."""
    chosen, count = np.empty((len(points) // step + 1, 3), np.float32), 0
    for index in range(0, len(points), step):
        x, y, z = row(points, index)
        chosen[count, 0], chosen[count, 1], chosen[count, 2] = x, y, z
        count += 0 < abs(x) + abs(y) + abs(z) < np.inf
    return chosen[:count]


@kernel
def _accompanied(voxels: Voxels, size: float, around: Array, enough: float) -> tuple[Array, float]:
    """Return the rows of the voxels with enough points around them, and a sparse cloud's spacing.

    In a thinned cloud, or a lidar's, all points have little company, and so less is enough.
    """
    points, counts, count = voxels.centroids, voxels.counts, len(voxels.counts)
    table, keys, rows = new_table(count), np.empty(count, np.int64), np.empty(count + 1, np.int64)
    for voxel in range(count):
        keys[voxel] = key_of(points[voxel, 0], points[voxel, 1], points[voxel, 2], 1 / size)
        table[find(table, keys, keys[voxel])] = voxel
    probes, usual, spacing = min(_PROBES, count), 0.0, 0.0
    if probes > 1:
        companies, spacings = np.zeros(probes), np.full(probes, np.inf)
        for probe in range(probes):
            for offset in around:
                other = table[find(table, keys, keys[probe * count // probes] + offset)]
                companies[probe] += counts[other] if other >= 0 else 0.0
        usual = _ranked(companies, 3 * probes // 4)
        if usual < enough * 2:
            for probe in range(probes):
                voxel = probe * count // probes
                for other in range(count):
                    apart = squared_distance(row(points, voxel), row(points, other))
                    spacings[probe] = min(spacings[probe], apart if other != voxel else np.inf)
            spacing = np.sqrt(_ranked(spacings, probes // 2))
    enough, kept = min(enough, _LONE * usual), 0
    for voxel in range(count):
        company = counts[voxel]
        for offset in around[1:]:
            if company >= enough:
                break
            other = table[find(table, keys, keys[voxel] + offset)]
            company += counts[other] if other >= 0 else 0.0
        rows[kept], kept = voxel, kept + (company >= enough)
    return rows[:kept], spacing


@kernel
def _ranked(values: Array, rank: int) -> float:
    """Return the value that `rank` of a few others lie below."""
    found = -np.inf
    for value in values:
        below = 0
        for other in values:
            below += other < value
        found = max(found, value if below <= rank else found)
    return found
