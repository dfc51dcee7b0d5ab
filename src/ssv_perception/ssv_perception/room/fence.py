"""Spheres that fill the cells which the arm must not enter."""

import math

import numpy as np
from scipy.ndimage import distance_transform_edt

from ssv_core.arrays import Array
from ssv_core.jit import kernel
from ssv_perception.room.space import Grid

_DEEPEST = 8.0  # cells


def fence(grid: Grid, barred: Array, allowed: Array) -> Array:
    """Return (spheres, 4) that hold the `barred` cells, and hardly reach into `allowed` ones.

    Both are flat, with an entry for each cell. The others do not matter.
    """
    barred, allowed = barred.reshape(grid.shape), allowed.reshape(grid.shape)
    cells = np.argwhere(barred)
    if not len(cells):
        return np.zeros((0, 4))
    low, high = (
        np.maximum(cells.min(axis=0) - int(_DEEPEST), 0),
        cells.max(axis=0) + 1 + int(_DEEPEST),
    )
    box = tuple(map(slice, low, high))
    depths = distance_transform_edt(~allowed[box])[barred[box]] if allowed[box].any() else np.inf
    depths = np.minimum(depths, np.full(len(cells), _DEEPEST))
    order = np.argsort(-depths, kind="stable")
    cells, depths = cells[order], depths[order]
    rows = _greedy(cells, depths, barred.copy())
    centers = grid.origin + grid.size * (cells[rows] + 0.5)
    return np.column_stack([centers, grid.size * (depths[rows] + 0.5)])


@kernel
def _greedy(cells: Array, depths: Array, bare: Array) -> Array:
    """Choose cells in turn, unless an earlier one has them within its depth."""
    rows, count = np.empty(len(cells), np.int64), 0
    for index in range(len(cells)):
        x, y, z, depth = cells[index, 0], cells[index, 1], cells[index, 2], depths[index]
        if bare[x, y, z]:
            rows[count], count, n = index, count + 1, math.floor(depth)
            for i in range(max(x - n, 0), min(x + n + 1, bare.shape[0])):
                for j in range(max(y - n, 0), min(y + n + 1, bare.shape[1])):
                    for k in range(max(z - n, 0), min(z + n + 1, bare.shape[2])):
                        bare[i, j, k] &= (i - x) ** 2 + (j - y) ** 2 + (k - z) ** 2 > depth**2
    return rows[:count]
