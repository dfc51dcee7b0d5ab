"""From a cloud of any density to voxels and a range image."""

from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import kernel, leaf
from ssv_perception.cloud.voxels import EVERYWHERE, Voxels, find, key_of, new_table, pack, voxelize
from ssv_perception.ranges import SOLID_ANGLES, range_image
from ssv_perception.vectors import row, squared_distance

_MOST_POINTS, _THINNED = 320_000, 200_000  # a larger cloud is thinned evenly, to at most this
_PROBES = 64  # voxels that show how dense a cloud is
_COARSEST = 0.1  # m, of voxels that grow to a sparse cloud's spacing
_LONE = 0.25  # of the usual company, the most that a flying pixel has
_OFFSETS = sorted(np.mgrid[-2:3, -2:3, -2:3].reshape(3, -1).T.tolist(), key=np.linalg.norm)
_AROUND = np.array([pack(*x) for x in _OFFSETS if np.linalg.norm(x) <= 2])  # itself first
_FEW = (
    0.02  # of a cloud in the workspace may be all flying pixels, which tell nothing of its density
)


class Sampling(NamedTuple):
    """See `Clusterer`."""

    workspace: Array
    voxel_size: float
    min_neighbors: float


class Company(NamedTuple):
    """How many points must lie within two voxels of one, or it is a flying pixel or noise.

    Where the camera's points are far apart, fewer will do.
    """

    voxel_size: float
    enough: float
    eye: Array
    solid_angle: float  # of one point

    def of(self, voxels: Voxels, rows: Array) -> Array:
        """Return those of some `rows` of the voxels that have enough company among themselves."""
        points, size = voxels.centroids.take(rows, 0), self.voxel_size
        squares = np.einsum("ni,ni->n", points - self.eye, points - self.eye)
        weights = self.enough * self.solid_angle * squares / (_LONE * np.pi * (2 * size) ** 2)
        counts = voxels.counts[rows] * np.maximum(weights, 1.0)
        return np.asarray(rows[_accompanied(points, counts, size, _AROUND, self.enough)])


class Sampled(NamedTuple):
    """One cloud."""

    voxels: Voxels
    voxel_size: float
    company: Company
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
    wanted = sampling.min_neighbors + 1.0
    enough, spacing = _density(voxels, size, _AROUND, wanted)
    if enough < wanted and 0 < voxels.counts.sum() < _FEW * len(points):
        whole = _density(*voxelize(points, base_from_camera, EVERYWHERE, size), _AROUND, wanted)
        enough, spacing = max(enough, whole[0]), min(spacing, whole[1])
    offsets = voxels.centroids - base_from_camera[:3, 3]
    squares = np.einsum("ni,ni->n", offsets, offsets)
    each = SOLID_ANGLES @ (ranges.ravel() > 0) / max(len(points), 1)
    areas, company = (
        each * voxels.counts * squares,
        Company(size, enough, base_from_camera[:3, 3], each),
    )
    if spacing > size:  # each point stands for the surface around it
        size = max(min(spacing, _COARSEST), size)
        voxels = voxels._replace(lows=voxels.lows - size / 3, highs=voxels.highs + size / 3)
        areas = np.maximum(areas, size**2)
    return Sampled(voxels, size, company, ranges, np.sqrt(squares), areas)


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
def _index(points: Array, size: float) -> tuple[Array, Array]:
    table, keys = new_table(len(points)), np.empty(len(points), np.int64)
    for voxel in range(len(points)):
        keys[voxel] = key_of(points[voxel, 0], points[voxel, 1], points[voxel, 2], 1 / size)
        table[find(table, keys, keys[voxel])] = voxel
    return table, keys


@leaf
def _company(
    table: Array, keys: Array, counts: Array, voxel: int, around: Array, enough: float
) -> float:
    """Count the points around a voxel, until they are enough."""
    company = counts[voxel]
    for offset in around[1:]:
        if company >= enough:
            break
        other = table[find(table, keys, keys[voxel] + offset)]
        company += counts[other] if other >= 0 else 0.0
    return company


@kernel
def _accompanied(points: Array, counts: Array, size: float, around: Array, enough: float) -> Array:
    (table, keys), found = _index(points, size), np.empty(len(counts), np.bool_)
    for voxel in range(len(counts)):
        found[voxel] = _company(table, keys, counts, voxel, around, enough) >= enough
    return found


@kernel
def _density(voxels: Voxels, size: float, around: Array, enough: float) -> tuple[float, float]:
    """Return how much company is enough, and the spacing of a sparse cloud's points.

    In a thinned cloud, or a lidar's, all points have little company, and so less is enough.
    """
    points, count = voxels.centroids, len(voxels.counts)
    probes = min(_PROBES, count)
    if probes < 2:
        return 0.0, 0.0
    (table, keys), companies, spacings = _index(points, size), np.empty(probes), np.zeros(probes)
    for probe in range(probes):
        voxel = probe * count // probes
        companies[probe] = _company(table, keys, voxels.counts, voxel, around, np.inf)
    usual = _ranked(companies, 3 * probes // 4)
    for probe in range(probes if usual < 2 * enough else 0):
        voxel, spacings[probe] = probe * count // probes, np.inf
        for other in range(count):
            apart = squared_distance(row(points, voxel), row(points, other))
            spacings[probe] = min(spacings[probe], apart if other != voxel else np.inf)
    return min(enough, _LONE * usual), np.sqrt(_ranked(spacings, probes // 2))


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
