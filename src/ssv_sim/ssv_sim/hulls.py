"""Convex pieces against a box, by separating axes. The arm's spheres bulge too much for a grasp."""

import functools

import numpy as np
from scipy.spatial import ConvexHull

from ssv_core.arrays import Array
from ssv_core.robot_parts import Hulls

CORNERS = 2.0 * np.indices((2, 2, 2)).reshape(3, 8).T - 1  # of a box whose half sizes are 1


def hull_gap(hulls: Hulls, frames: Array, pose: Array, half: Array) -> float:
    """Return the least clearance of the pieces from a box, with their frame at each of `frames`.

    It is exact at a touch, and minus the depth of an overlap. A gap may be wider than it says.
    """
    box_from_frames = np.linalg.inv(pose) @ frames
    turns = box_from_frames[:, :3, :3]
    points = hulls.vertices @ turns.swapaxes(1, 2) + box_from_frames[:, None, :3, 3]
    starts = np.cumsum(hulls.counts) - hulls.counts
    low, high = (x.reduceat(points, starts, axis=1) for x in (np.minimum, np.maximum))
    gaps = (np.maximum(low, -high) - half).max(axis=2) - hulls.radii  # along the box's own axes
    for step, piece in np.argwhere((gaps <= 0) & (hulls.counts > 3)):
        own = slice(starts[piece], starts[piece] + hulls.counts[piece])
        normals, edges = (x @ turns[step].T for x in _directions(hulls.vertices[own].tobytes()))
        axes = np.vstack([normals, *(np.cross(edges, axis) for axis in np.eye(3))])
        lengths = np.linalg.norm(axes, axis=1)
        axes = axes[lengths > 1e-9] / lengths[lengths > 1e-9, None]
        shadows = points[step, own] @ axes.T
        apart = np.maximum(shadows.min(axis=0), -shadows.max(axis=0)) - np.abs(axes) @ half
        gaps[step, piece] = max(gaps[step, piece], apart.max() - hulls.radii[piece])
    return float(gaps.min())


def one_piece(vertices: Array) -> Hulls:
    """Return the convex hull of (vertices, 3)."""
    return Hulls(vertices, np.array([len(vertices)]), np.zeros(1))


@functools.lru_cache(maxsize=256)
def _directions(vertices: bytes) -> tuple[Array, Array]:
    """Return the normals of a piece's faces, and its edges."""
    points = np.frombuffer(vertices).reshape(-1, 3)
    corners = points[ConvexHull(points, qhull_options="QJ").simplices]  # which may be flat
    edges = corners - np.roll(corners, 1, axis=1)
    return np.cross(edges[:, 0], edges[:, 1]), edges.reshape(-1, 3)
