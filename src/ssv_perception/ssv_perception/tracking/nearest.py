"""Searches among a few hundred points, for which a plain loop beats any index."""

import math

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import kernel
from ssv_core.vectors import dot, minus
from ssv_perception.vectors import row, squared_distance


@kernel
def nearest(
    points: Array, labels: Array, others: Array, other_labels: Array
) -> tuple[Array, Array]:
    """Return the nearest other point with the same label and its distance, or -1 and infinity."""
    rows, distances = np.full(len(points), -1), np.full(len(points), np.inf)
    for i in range(len(points)):
        here, least = row(points, i), math.inf
        for j in range(len(others)):
            squared = squared_distance(here, row(others, j))
            if squared < least and labels[i] == other_labels[j]:
                rows[i], least = j, squared
        distances[i] = math.sqrt(least)
    return rows, distances


@kernel
def inside(points: Array, centers: Array, radii: Array) -> Array:
    """Tell which points lie in a sphere."""
    found = np.zeros(len(points), np.bool_)
    for i in range(len(points)):
        here, hits = row(points, i), 0
        for j in range(len(radii)):
            hits += squared_distance(here, row(centers, j)) <= radii[j] ** 2
        found[i] = hits > 0
    return found


@kernel
def thin_out(points: Array, labels: Array, radii: Array, order: Array, share: float) -> Array:
    """Keep spheres in `order`, but none that an earlier one of its label nearly holds.

    Nearly means that it sticks out by less than `share` of its radius.
    """
    kept = np.zeros(len(points), np.bool_)
    for place, i in enumerate(order):
        kept[i] = True
        for j in order[:place]:
            if kept[j] and labels[i] == labels[j]:
                room = radii[j] - (1 - share) * radii[i]
                if room > 0 and squared_distance(row(points, i), row(points, j)) < room**2:
                    kept[i] = False
                    break
    return kept


@kernel
def spread_out(points: Array, labels: Array, distances: Array, spacing: float) -> Array:
    """Pick points, farthest first, until all are within `spacing` of one with their label.

    `distances` are those to what was picked before. They are overwritten.
    """
    picked, count = np.full(len(points), 0), 0
    while count < len(points):
        best = 0
        for i in range(len(points)):
            if distances[i] > distances[best]:
                best = i
        if distances[best] <= spacing:
            break
        picked[count], count = best, count + 1
        for i in range(len(points)):
            if labels[i] == labels[best]:
                distance = math.sqrt(squared_distance(row(points, i), row(points, best)))
                distances[i] = min(distances[i], distance)
    return picked[:count]


@kernel
def carriers_of(
    points: Array, labels: Array, anchors: Array, anchor_labels: Array
) -> tuple[Array, Array]:
    """Return each point's two nearest anchors of its label, (points, 2), and the second's share.

    The share is negative beyond the first anchor, so that a rod's tip outruns its last anchor.
    """
    pairs, shares = np.full((len(points), 2), -1), np.zeros(len(points))
    for i in range(len(points)):
        here, first, second, least, next_least = row(points, i), -1, -1, math.inf, math.inf
        for j in range(len(anchors)):
            squared = squared_distance(here, row(anchors, j))
            if labels[i] == anchor_labels[j] and squared < next_least:
                second, next_least = j, squared
                if squared < least:
                    first, second, least, next_least = j, first, squared, least
        pairs[i, 0], pairs[i, 1] = first, second if second >= 0 else first
        if second >= 0:
            span = minus(row(anchors, second), row(anchors, first))
            share = dot(minus(here, row(anchors, first)), span) / max(dot(span, span), 1e-6)
            shares[i] = min(max(share, -0.5), 0.5)
    return pairs, shares
