"""Spheres that contain a held object."""

import numpy as np

from ssv_core.arrays import Array
from ssv_core.shapes import Box, Cylinder, Mesh, Shape, Sphere

MOST_SPHERES = 128
SMALLEST_CELL = 0.012  # m


def cover(shape: Shape) -> tuple[Array, Array]:
    """Return centres in the parent's frame, and radii: a sphere around each cell of a grid.

    A mesh counts as its convex hull.
    """
    if isinstance(shape, Sphere):
        return shape.pose[None, :3, 3], np.array([shape.radius], np.float64)
    low, high = _extent(shape)
    size, cell = high - low, SMALLEST_CELL
    while (counts := np.maximum(np.ceil(size / cell), 1)).prod() > MOST_SPHERES:
        cell *= 1.05
    half = size / counts / 2
    centers = low + (2 * np.indices(counts.astype(int)).reshape(3, -1).T + 1) * half
    centers = centers[_touched(shape, centers, half)]
    radii = np.full(len(centers), np.linalg.norm(half))
    return centers @ shape.pose[:3, :3].T + shape.pose[:3, 3], radii


def _extent(shape: Shape) -> tuple[Array, Array]:
    if isinstance(shape, Mesh):
        return shape.vertices.min(axis=0), shape.vertices.max(axis=0)
    if isinstance(shape, Box):
        return -shape.size / 2, shape.size / 2
    assert isinstance(shape, Cylinder)
    half = np.array([shape.radius, shape.radius, shape.height / 2])
    return -half, half


def _touched(shape: Shape, centers: Array, half: Array) -> Array:
    """Tell which cells may hold a part of the shape."""
    if isinstance(shape, Cylinder):
        nearest = np.maximum(np.abs(centers[:, :2]) - half[:2], 0)
        return np.asarray(np.linalg.norm(nearest, axis=1) <= shape.radius)
    if isinstance(shape, Mesh):  # drop the cells that a plane parts from all vertices
        directions = np.indices((5, 5, 5)).reshape(3, -1) - 2.0
        farthest = (shape.vertices @ directions).max(axis=0)
        nearest = centers @ directions - half @ np.abs(directions)
        return np.asarray((nearest <= farthest + 1e-9).all(axis=1))
    return np.ones(len(centers), bool)
