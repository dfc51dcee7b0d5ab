"""The collision geometry of a held shape: spheres around it, and its convex pieces."""

import math
from functools import lru_cache

import numpy as np
from scipy.spatial import ConvexHull, QhullError, cKDTree

from ssv_core.arrays import Array
from ssv_core.robot_parts import Hulls
from ssv_core.shapes import Box, Cylinder, Mesh, Shape, Sphere, corners

_MOST_SPHERES = 48
_SMALLEST_CELL = 0.02  # m
_FLAT = 1e-4  # m by which a triangle of a convex mesh may lie within its hull
_MOST_DOUBTS = 200  # triangles that are measured against every face of the hull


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


@lru_cache(maxsize=8)  # The arm is packed anew whenever a finger moves.
def _is_convex(mesh: Mesh) -> bool:
    """Tell whether the triangles are the whole surface of their hull. In doubt they are not."""
    if len(mesh.vertices) < 4:
        return True
    try:
        hull = ConvexHull(mesh.vertices, qhull_options="QJ")
    except QhullError:
        return False
    a, b, c = mesh.vertices[mesh.triangles.T]
    normals, middles = np.cross(b - a, c - a), (a + b + c) / 3
    areas = np.linalg.norm(normals, axis=1) / 2
    if not math.isclose(areas.sum(), hull.area, rel_tol=1e-3):
        return False
    # A triangle on the hull lies in the face that has its normal, so one look settles most.
    faces = hull.equations[np.unique(hull.equations.round(6), axis=0, return_index=True)[1]]
    normals, middles = normals[areas > 0] / (2 * areas[areas > 0, None]), middles[areas > 0]
    tree = cKDTree(faces[:, :3])
    for side in (1, -1):
        nearest = tree.query(side * normals, distance_upper_bound=0.01)[1] % len(faces)
        heights = np.einsum("ij,ij->i", faces[nearest, :3], middles) + faces[nearest, 3]
        normals, middles = normals[heights <= -_FLAT], middles[heights <= -_FLAT]
    return len(middles) <= _MOST_DOUBTS and all(
        (faces[:, :3] @ middle + faces[:, 3]).max() > -_FLAT for middle in middles
    )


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
        farthest = np.array([(shape.vertices @ x).max() for x in directions.T])
        nearest = centers @ directions - half @ np.abs(directions)
        return np.asarray((nearest <= farthest + 1e-9).all(axis=1))
    return np.ones(len(centers), bool)
