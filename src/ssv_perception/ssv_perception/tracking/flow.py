"""Scene flow: how far each patch of a surface has moved, whichever way it was cut into spheres.

Seen through a Gaussian window, a surface has a centroid. If the surface moves by d, the centroid
moves by A d, where A = I - scatter / window^2. So a ball shows all of its motion, a rod only that
across it, and a plate only that along its normal. As in the Lucas-Kanade method, each patch takes
the least-squares shift of the windows around it.
"""

from typing import Any, NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import kernel, leaf
from ssv_perception.tracking.nearest import nearest
from ssv_perception.vectors import columns, put

_WINDOW = 0.1  # m, one standard deviation
_ZERO, _CUT, _ONE, _NARROWING = np.array([0, 0.2, 1, 1 / (32 * _WINDOW**2)], np.float32)
_WHOLE = 0.1  # weight of all of an object's windows, beside that of the near ones
_REFIT_NOISE = 0.003  # m by which a window's centroid scatters as spheres are refitted
_PATCH = 0.04  # m, the radius of a patch whose noise counts as one sample
_AREA_JITTER = 0.15  # relative change of area that refitted spheres and turning account for
_LEVER = 0.08  # m by which a wholly changed surface shifts its centroid
_RAGGED = 0.06  # relative change of area that the edge of a shadow always brings
_UNEXPLAINED = 0.05  # m between centroids, more than refitted spheres account for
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
    samples = np.minimum(old.radii / _PATCH, 1) ** 2 * (old.areas > 0)
    near, samples = _neighborhoods(old.centroids, groups, samples.astype(np.float32))
    noises = _REFIT_NOISE**2 + old.variances / np.maximum(samples, 0.01)
    shifts, prior = expected, spreads[:, None, None] ** -2.0
    doubts = _LEVER * (1 - old.trusts)  # or what a shadow has swallowed would jump to a neighbour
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


def catch_up(old: Array, shifts: Array, news: Array, noises: Array, farthest: float) -> Array:
    """Return the shifts of `old` centroids, lengthened to reach surface where there was none.

    A hand that comes straight on, beside a body that keeps still, changes little in any window.
    But the `news`, centroids in space that was seen empty a frame ago, have come from the nearest
    old surface, unless their `noises` explain them. None has moved beyond `farthest`.
    """
    moved = old + shifts
    sources, gaps = nearest(
        news, np.zeros(len(news), np.int64), moved, np.zeros(len(old), np.int64)
    )
    corrections, weights = np.zeros_like(shifts), np.zeros(len(old))
    for lead in np.flatnonzero(
        (gaps > np.hypot(_UNEXPLAINED, 3 * noises)) & (gaps < farthest)
    ).tolist():
        source = moved[sources[lead]]
        shares = np.exp(-np.square(moved - source).sum(axis=1) / _WINDOW**2)
        stronger = shares * gaps[lead] > weights
        weights[stronger] = shares[stronger] * gaps[lead]
        corrections[stronger] = shares[stronger, None] * (news[lead] - source)
    return np.asarray(shifts + corrections)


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


@leaf
def _bell(squared: Any) -> Any:
    """Return a window's weight at a squared distance. It is nearly a Gaussian, and quicker."""
    base = _ONE - squared * _NARROWING
    return (base if base > _CUT else _ZERO) ** 16


@kernel
def _neighborhoods(points: Array, groups: Array, samples: Array) -> tuple[Array, Array]:
    """Return each patch's weights for the windows of its object, and the `samples` in its own."""
    count, (xs, ys, zs) = len(points), columns(points)
    weights, totals = np.empty((count, count), np.float32), np.empty(count)
    for i in range(count):
        near, total, seen, members = weights[i], _ZERO, _ZERO, 0
        for j in range(count):
            bell = _bell((xs[j] - xs[i]) ** 2 + (ys[j] - ys[i]) ** 2 + (zs[j] - zs[i]) ** 2)
            near[j] = bell = bell if groups[j] == groups[i] else _ZERO
            total, seen = total + bell, seen + bell * samples[j]
            members += groups[j] == groups[i]
        totals[i], whole = seen, np.float32(_WHOLE / members)
        for j in range(count):
            near[j] = near[j] / total + (whole if groups[j] == groups[i] else _ZERO)
    return weights, totals


@kernel
def _moments(surface: Surface, centers: Array) -> _Moments:
    """Look at a surface through a window around each centre."""
    count, (xs, ys, zs), (cx, cy, cz) = len(centers), columns(surface.centroids), columns(centers)
    out = _Moments(np.zeros(count), np.zeros((count, 3)), np.zeros((count, 3, 3)), np.zeros(count))
    areas, trusts = surface.areas.astype(np.float32), surface.trusts.astype(np.float32)
    for k in range(count):
        whole = total = sx = sy = sz = xx = xy = xz = yy = yz = zz = _ZERO
        for j in range(len(xs)):
            x, y, z = xs[j] - cx[k], ys[j] - cy[k], zs[j] - cz[k]
            area = _bell(x * x + y * y + z * z) * areas[j]
            w = area * trusts[j]
            whole, total, sx, sy, sz = whole + area, total + w, sx + w * x, sy + w * y, sz + w * z
            xx, xy, xz = xx + w * x * x, xy + w * x * y, xz + w * x * z
            yy, yz, zz = yy + w * y * y, yz + w * y * z, zz + w * z * z
        if total > 0:
            out.areas[k], out.trusts[k] = total, total / whole
            x, y, z = mean = sx / total, sy / total, sz / total
            put(out.offsets, k, mean)
            put(out.scatters[k], 0, (xx / total - x * x, xy / total - x * y, xz / total - x * z))
            put(out.scatters[k], 1, (xy / total - x * y, yy / total - y * y, yz / total - y * z))
            put(out.scatters[k], 2, (xz / total - x * z, yz / total - y * z, zz / total - z * z))
    return out
