"""Searches among a few hundred points, for which a plain loop beats any index.

The inner loops reduce integers, since a minimum of floats, which may be NaN, does not vectorise.
"""

import math

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import kernel
from ssv_perception.vectors import columns, row, squared_distance

_NONE = np.int64(1 << 62)


@kernel
def nearest(
    points: Array, labels: Array, others: Array, other_labels: Array
) -> tuple[Array, Array]:
    """Return the nearest other point with the same label and its distance, or -1 and infinity."""
    rows, distances = np.full(len(points), -1), np.full(len(points), np.inf)
    (px, py, pz), (xs, ys, zs) = columns(points), columns(others)
    for i in range(len(points)):
        least = _NONE
        for j in range(len(others)):
            squared = (xs[j] - px[i]) ** 2 + (ys[j] - py[i]) ** 2 + (zs[j] - pz[i]) ** 2
            key = (np.int64(np.float32(squared).view(np.int32)) << 24) + j  # bits sort alike
            least = min(least, key if labels[i] == other_labels[j] else _NONE)
        if least < _NONE:
            rows[i] = least & ((1 << 24) - 1)
            distances[i] = math.sqrt(squared_distance(row(points, i), row(others, rows[i])))
    return rows, distances


@kernel
def greatest_holding(
    points: Array, slacks: Array, centers: Array, radii: Array, values: Array
) -> Array:
    """Return the greatest value of the spheres within its slack of each point, or -1 for none."""
    found, (xs, ys, zs) = np.full(len(points), -1.0), columns(points)
    for j in range(len(radii)):
        (x, y, z), radius, value = row(centers, j), radii[j], values[j]
        for i in range(len(points)):
            squared = (xs[i] - x) ** 2 + (ys[i] - y) ** 2 + (zs[i] - z) ** 2
            found[i] = max(found[i], value if squared <= (radius + slacks[i]) ** 2 else -1.0)
    return found


@kernel
def thin_out(points: Array, labels: Array, radii: Array, order: Array, shares: Array) -> Array:
    """Return the rows of spheres in `order`, but none that an earlier of its label nearly holds.

    Nearly means that it sticks out by less than its share of its radius.
    """
    labels, radii, depths = labels[order], radii[order], ((1 - shares) * radii)[order]
    xs, ys, zs = points[order, 0], points[order, 1], points[order, 2]
    kept = np.zeros(len(order), np.bool_)
    for i in range(len(order)):
        holders = 0
        for j in range(i):
            room = max(radii[j] - depths[i], 0.0)
            squared = (xs[i] - xs[j]) ** 2 + (ys[i] - ys[j]) ** 2 + (zs[i] - zs[j]) ** 2
            holders += kept[j] & (labels[i] == labels[j]) & (squared < room**2)
        kept[i] = holders == 0
    return order[kept]
