"""How far a surface has moved at a landmark, whichever way it was cut into spheres.

Seen through a Gaussian window, the surface has a centroid. The landmark has moved to where the new
surface's centroid lies in the window as the old one's did. That gives a ball's motion and a rod's
tip's; along a rod's middle or a plate it gives nothing, and there the rest of the object decides.
"""

import math
from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import kernel
from ssv_core.vectors import dot, minus
from ssv_perception.vectors import row

WINDOW = 0.1  # m, one standard deviation
_BLIND, _CLEAR = 0.15, 0.35  # response of the centroid to a move: useless below, trusted above
_AREA_JITTER = 0.15  # relative change of area that refitted spheres and turning account for
_AREA_LOST = 0.7  # beyond it the window shows something else
_LEVER = 0.08  # m by which a wholly changed surface shifts its centroid
_RAGGED = 0.06  # relative change of area that the edge of a shadow always brings
_SHADY = 0.9  # share of a surprise that is doubted at the very edge of a shadow


class Surface(NamedTuple):
    """Patches of surface."""

    centroids: Array  # (patches, 3)
    areas: Array  # (patches,)
    trusts: Array  # (patches,) 0 to 1
    owners: Array  # (patches,) a window sees only what has its landmark's owner
    stamps: Array  # (patches,) and only what is as new as its landmark


class Windows(NamedTuple):
    """Where landmarks look."""

    centers: Array
    owners: Array
    stamps: Array


class Moments(NamedTuple):
    """What each window shows, weighted by trust."""

    areas: Array
    offsets: Array  # of the centroid from the window's centre
    scatters: Array
    trusts: Array  # the mean


class Flow(NamedTuple):
    """One row for each landmark."""

    shifts: Array  # (landmarks, 3); the expected ones where nothing was measured
    measured: Array
    gains: Array  # (landmarks, 3, 3) by how much the noise of a centroid is magnified
    doubts: Array  # standard deviation, on top of a clear view's


def measure_flow(old: Surface, new: Surface, windows: Windows, expected: Array) -> Flow:
    """Find each landmark's shift, starting from the `expected` one: (landmarks, 3)."""
    before = window_moments(old, windows)
    responses, ways = np.linalg.eigh(np.eye(3) - before.scatters / WINDOW**2)
    clarity = np.clip((responses - _BLIND) / (_CLEAR - _BLIND), 0, 1)
    observed = ways * clarity[:, None] @ ways.swapaxes(1, 2)
    gains = ways * (clarity / np.maximum(responses, _CLEAR))[:, None] @ ways.swapaxes(1, 2)
    shifts = expected
    for _ in range(3):
        after = window_moments(new, windows._replace(centers=windows.centers + shifts))
        shifts = shifts + _apply(gains, after.offsets - before.offsets).clip(-WINDOW, WINDOW)
    measured = _change(before.areas, after.areas) < _AREA_LOST
    surprises = shifts - expected
    sizes = np.maximum(np.linalg.norm(surprises, axis=1), 1e-9)
    doubts = _doubts(before, after, sizes)
    shifts = expected + surprises * np.maximum(1 - doubts / sizes, 0)[:, None]
    common = _common_shifts(windows.owners, shifts, observed * measured[:, None, None])
    shifts = common + _apply(observed, shifts - common)
    magnified = ways * (1 / np.maximum(responses, _CLEAR))[:, None] @ ways.swapaxes(1, 2)
    return Flow(np.where(measured[:, None], shifts, expected), measured, magnified, doubts)


def _doubts(before: Moments, after: Moments, surprises: Array) -> Array:
    """Return how much of a surprise may be surface that came or went, and so is no motion."""
    shade = 1 - np.minimum(before.trusts, after.trusts)
    changed = np.maximum(_change(before.areas, after.areas) - _AREA_JITTER, 0)
    eaten = _change(before.areas * after.trusts, after.areas * before.trusts)
    return np.asarray(
        _LEVER * (changed + shade * (eaten + _RAGGED)) + _SHADY * shade**2 * surprises
    )


def _change(before: Array, after: Array) -> Array:
    return np.asarray(1 - np.minimum(before, after) / np.maximum(before, after).clip(1e-300))


def _common_shifts(owners: Array, shifts: Array, observed: Array) -> Array:
    """Return the least-squares shift of each landmark's object; none where nothing shows it."""
    same = (owners[:, None] == owners).astype(float)
    information = (same @ observed.reshape(-1, 9)).reshape(-1, 3, 3) + 0.05 * np.eye(3)
    return np.linalg.solve(information, (same @ _apply(observed, shifts))[..., None])[..., 0]


def _apply(matrices: Array, vectors: Array) -> Array:
    return np.asarray(np.einsum("nij,nj->ni", matrices, vectors))


@kernel
def window_moments(surface: Surface, windows: Windows) -> Moments:
    """Look at a surface through each window."""
    count = len(windows.centers)
    areas, trusts = np.zeros(count), np.zeros(count)
    offsets, scatters = np.zeros((count, 3)), np.zeros((count, 3, 3))
    for k in range(count):
        center, whole = row(windows.centers, k), 1e-300
        for j in range(len(surface.areas)):
            v = minus(row(surface.centroids, j), center)
            own = surface.owners[j] == windows.owners[k]
            if own and surface.stamps[j] >= windows.stamps[k] and dot(v, v) < (4 * WINDOW) ** 2:
                area = surface.areas[j] * math.exp(-0.5 * dot(v, v) / WINDOW**2)
                weight = area * surface.trusts[j]
                areas[k], whole = areas[k] + weight, whole + area
                for a in range(3):
                    offsets[k, a] += weight * v[a]
                    for b in range(3):
                        scatters[k, a, b] += weight * v[a] * v[b]
        total, trusts[k] = max(areas[k], 1e-300), areas[k] / whole
        for a in range(3):
            offsets[k, a] /= total
        for a in range(3):
            for b in range(3):
                scatters[k, a, b] = scatters[k, a, b] / total - offsets[k, a] * offsets[k, b]
    return Moments(areas, offsets, scatters, trusts)
