"""The collision geometry of a held shape: spheres around it, and its convex pieces."""

import math

import numpy as np
from scipy.spatial import ConvexHull

from ssv_core.arrays import Array
from ssv_core.robot_parts import Hulls
from ssv_core.shapes import Box, Cylinder, Mesh, Shape, Sphere, corners

_MOST_SPHERES = 48
_SMALLEST_CELL = 0.02  # m
_FLAT = 1e-4  # m by which a triangle of a convex mesh may lie within its hull


def pieces(shape: Shape) -> Hulls:
    """Return convex pieces in the parent's frame. A mesh that is not convex gives its triangles."""
    if isinstance(shape, Sphere):
        return Hulls.of_spheres(cover(shape))
    points, count = corners(shape), 1
    if isinstance(shape, Mesh) and not _is_convex(shape):
        points, count = points[shape.triangles.ravel()], len(shape.triangles)
    return Hulls(points, np.full(count, len(points) // count), np.zeros(count))


def cover(shape: Shape) -> Array:
    """Return (spheres, 4) in the parent's frame: one around each cell of a grid."""
    if isinstance(shape, Sphere):
        return np.array([[*shape.pose[:3, 3], shape.radius]])
    low, high = _extent(shape)
    size, cell = high - low, _SMALLEST_CELL
    while (counts := np.maximum(np.ceil(size / cell), 1)).prod() > _MOST_SPHERES:
        cell *= 1.05
    half = size / counts / 2
    centers = low + (2 * np.indices(counts.astype(int)).reshape(3, -1).T + 1) * half
    centers = centers[_touched(shape, centers, half)] @ shape.pose[:3, :3].T + shape.pose[:3, 3]
    return np.column_stack([centers, np.full(len(centers), np.linalg.norm(half))])


def _is_convex(mesh: Mesh) -> bool:
    """Tell whether the triangles are the whole surface of their hull."""
    if len(mesh.vertices) < 4:
        return True
    hull, (a, b, c) = ConvexHull(mesh.vertices, qhull_options="QJ"), mesh.vertices[mesh.triangles.T]
    if not math.isclose(
        np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2, hull.area, rel_tol=1e-3
    ):
        return False
    middles = np.array_split((a + b + c) / 3, 1 + len(a) // 500)
    normals, offsets = hull.equations[:, :3].T, hull.equations[:, 3]
    return all((some @ normals + offsets).max(axis=1).min() > -_FLAT for some in middles)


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
