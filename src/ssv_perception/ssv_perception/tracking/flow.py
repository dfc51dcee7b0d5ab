"""Scene flow: how far each patch of a surface has moved, whichever way it was cut into spheres.

Seen through a Gaussian window, a surface has a centroid. If the surface moves by d, the centroid
moves by A d, where A = I - scatter / window^2. So a ball shows all of its motion, a rod only that
across it, and a plate only that along its normal. As in the Lucas-Kanade method, each patch takes
the least-squares shift of the windows around it.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ssv_core.arrays import Array
from ssv_core.jit import kernel

_WINDOW = 0.1  # m, one standard deviation
_BELL = -0.5 / _WINDOW**2
_WHOLE = 0.1  # weight of all of an object's windows, beside that of the near ones
_REFIT_NOISE = 0.003  # m by which a window's centroid scatters as spheres are refitted
_PATCH = 0.04  # m, the radius of a patch whose noise counts as one sample
_AREA_JITTER = 0.15  # relative change of area that refitted spheres and turning account for
_LEVER = 0.08  # m by which a wholly changed surface shifts its centroid
_RAGGED = 0.06  # relative change of area that the edge of a shadow always brings
_SHADY = 0.9  # share of a surprise that is doubted at the very edge of a shadow


class Surface(NamedTuple):
    """The patches that one camera saw."""

    centroids: Array  # (patches, 3)
    areas: Array  # (patches,)
    radii: Array  # (patches,)
    variances: Array  # (patches,) of the sensor, summed over the axes
    trusts: Array  # (patches,) 0 to 1


class _Moments(NamedTuple):
    """What each window shows, weighted by trust."""

    areas: Array
    offsets: Array  # of the centroid from the window's centre
    scatters: Array
    trusts: Array  # the mean


def measure_flow(
    old: Surface, new: Surface, groups: Array, expected: Array, spreads: Array, coasting: Array
) -> tuple[Array, Array]:
    """Return each old patch's shift, and by how much that may be off.

    The prior is the `expected` shifts, (patches, 3), with the standard deviations `spreads`.
    As far as the surface has changed, the `coasting` shifts hold. `groups` name the objects.
    """
    same = groups[:, None] == groups
    near = np.exp(
        cdist(old.centroids, old.centroids, "sqeuclidean").astype("f4").clip(0, 1) * _BELL
    )
    near *= same
    samples = np.minimum(old.radii / _PATCH, 1) ** 2 * (old.areas > 0)
    noises = _REFIT_NOISE**2 + old.variances / np.maximum(near @ samples.astype("f4"), 0.01)
    near /= near.sum(axis=1, keepdims=True)
    near += same * (_WHOLE / same.sum(axis=1, keepdims=True)).astype("f4")
    shifts, prior, doubts = expected, spreads[:, None, None] ** -2.0, np.zeros(len(spreads))
    for step in range(2):
        moved = old._replace(centroids=old.centroids + shifts)
        before, after = _moments(moved, moved.centroids), _moments(new, moved.centroids)
        if step:  # until the surfaces are aligned, their areas cannot be compared
            doubts = _doubts(before, after, np.linalg.norm(shifts - expected, axis=1))
        responses = np.eye(3) - before.scatters / _WINDOW**2
        weighted = responses * ((after.areas > 0) / (noises + doubts**2))[:, None, None]
        targets = _apply(responses, shifts) + after.offsets - before.offsets
        normal = np.dstack([weighted @ responses, _apply(weighted, targets)]).astype("f4")
        normal = (near @ normal.reshape(-1, 12)).reshape(-1, 3, 4)
        right = normal[..., 3:] + prior * expected[..., None]
        shifts = np.linalg.solve(normal[..., :3] + prior * np.eye(3), right)[..., 0]
    surprises = shifts - coasting
    believed = np.maximum(1 - doubts / np.maximum(np.linalg.norm(surprises, axis=1), 1e-9), 0)
    return coasting + surprises * believed[:, None], np.sqrt(noises + doubts**2)


def _doubts(before: _Moments, after: _Moments, surprises: Array) -> Array:
    """Return how much of a surprise may be surface that came or went, and so is no motion."""
    shade = 1 - np.minimum(before.trusts, after.trusts)
    changed = np.maximum(_change(before.areas, after.areas) - _AREA_JITTER, 0)
    eaten = _change(before.areas * after.trusts, after.areas * before.trusts)
    return np.asarray(
        _LEVER * (changed + shade * (eaten + _RAGGED)) + _SHADY * shade**2 * surprises
    )


def _change(before: Array, after: Array) -> Array:
    return np.asarray(1 - np.minimum(before, after) / np.maximum(before, after).clip(1e-300))


def _apply(matrices: Array, vectors: Array) -> Array:
    return np.asarray(np.einsum("nij,nj->ni", matrices, vectors))


def _moments(surface: Surface, centers: Array) -> _Moments:
    """Look at a surface through a window around each centre."""
    columns = np.vstack([surface.centroids.T, surface.areas, surface.trusts])
    sums = _window_sums(np.ascontiguousarray(columns), centers)
    means = sums / np.maximum(sums[:, 1:2], 1e-300)
    offsets = means[:, 2:5]
    scatters = means[:, [[5, 6, 7], [6, 8, 9], [7, 9, 10]]] - offsets[:, None] * offsets[..., None]
    return _Moments(sums[:, 1], offsets, scatters, sums[:, 1] / np.maximum(sums[:, 0], 1e-300))


@kernel
def _window_sums(columns: Array, centers: Array) -> Array:
    """Return each window's area, then its trusted area's moments of order 0, 1 and 2."""
    sums = np.zeros((len(centers), 11))
    for k in range(len(centers)):
        cx, cy, cz = centers[k, 0], centers[k, 1], centers[k, 2]
        whole = total = sx = sy = sz = xx = xy = xz = yy = yz = zz = 0.0
        for j in range(columns.shape[1]):
            x, y, z = columns[0, j] - cx, columns[1, j] - cy, columns[2, j] - cz
            bell = max(1 - (x * x + y * y + z * z) / (32 * _WINDOW**2), 0.0) ** 16  # near exp
            area = bell * columns[3, j]
            w = area * columns[4, j]
            whole, total, sx, sy, sz = whole + area, total + w, sx + w * x, sy + w * y, sz + w * z
            xx, xy, xz = xx + w * x * x, xy + w * x * y, xz + w * x * z
            yy, yz, zz = yy + w * y * y, yz + w * y * z, zz + w * z * z
        for index, value in enumerate((whole, total, sx, sy, sz, xx, xy, xz, yy, yz, zz)):
            sums[k, index] = value
    return sums
