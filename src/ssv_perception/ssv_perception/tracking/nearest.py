"""Searches among a few hundred points, for which a plain loop beats any index."""

import math

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import kernel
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
def greatest_holding(
    points: Array, slacks: Array, centers: Array, radii: Array, values: Array
) -> Array:
    """Return the greatest value of the spheres within its slack of each point, or -1 for none."""
    found = np.empty(len(points))
    for i in range(len(points)):
        here, slack, most = row(points, i), slacks[i], -1.0
        for j in range(len(radii)):
            if squared_distance(here, row(centers, j)) <= (radii[j] + slack) ** 2:
                most = max(most, values[j])
        found[i] = most
    return found


def inside(points: Array, centers: Array, radii: Array) -> Array:
    """Tell which points lie in a sphere."""
    return greatest_holding(points, np.zeros(len(points)), centers, radii, radii) >= 0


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
