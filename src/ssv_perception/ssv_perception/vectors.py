"""Helpers for kernels: three numbers as a tuple, and sets that merge."""

import math

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import kernel, leaf
from ssv_core.kinematics import Vector
from ssv_core.vectors import dot, minus


@leaf
def row(array: Array, index: int) -> Vector:
    """Return the first three numbers of a row."""
    return array[index, 0], array[index, 1], array[index, 2]


@kernel
def columns(points: Array) -> tuple[Array, Array, Array]:
    """Return x, y and z apart and in float32, so that a loop over the points vectorises."""
    apart = np.empty((3, len(points)), np.float32)
    for index in range(len(points)):
        apart[0, index], apart[1, index], apart[2, index] = row(points, index)
    return apart[0], apart[1], apart[2]


@leaf
def put(array: Array, index: int, v: Vector) -> None:
    """Write the first three numbers of a row."""
    array[index, 0], array[index, 1], array[index, 2] = v


@leaf
def squared_distance(a: Vector, b: Vector) -> float:
    """Return |a - b|^2."""
    offset = minus(a, b)
    return dot(offset, offset)


@leaf
def gap_to_spheres(spheres: Array, point: Vector) -> float:
    """Return a point's distance from the nearest of (spheres, 4); negative inside one."""
    gap = math.inf
    for k in range(len(spheres)):
        gap = min(gap, math.sqrt(squared_distance(point, row(spheres, k))) - spheres[k, 3])
    return gap


@leaf
def root(parents: Array, member: int) -> int:
    """Return the lowest member of a member's set."""
    while parents[member] != member:
        parents[member] = parents[parents[member]]
        member = parents[member]
    return member


@leaf
def unite(parents: Array, first: int, second: int) -> None:
    """Merge the sets of two members."""
    first, second = root(parents, first), root(parents, second)
    parents[max(first, second)] = min(first, second)
