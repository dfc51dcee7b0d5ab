"""The arm's surface as triangles, and the part of it that can be seen from a place."""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from ssv_core import Robot
from ssv_core.arrays import Array
from ssv_core.jit import kernel
from ssv_core.kinematics import body_poses
from ssv_core.robot_parts import Hulls

_SHARP = 0.001  # m: a piece with a smaller radius is drawn without it
_BALL_POINTS = 150  # a sphere's facets are then within 2 % of its radius
_NEAREST = 0.05  # m in front of the eye
_WIDEST = 2.5  # tangent of half the widest view that is drawn


class Samples(NamedTuple):
    """Points on the arm, in the base's frame."""

    points: Array  # (n, 3)
    normals: Array  # (n, 3), outwards
    bodies: Array  # (n,) int64


class Surface:
    """A robot's hulls, and its spheres where it has none or `hulls` is false."""

    def __init__(self, robot: Robot, *, hulls: bool = True) -> None:
        self.robot = robot
        spheres = np.column_stack([robot.spheres.centers, robot.spheres.radii])
        triangles, bodies = [], []
        for index, (name, link) in enumerate(robot.links.items()):
            pieces = Hulls.of_spheres(spheres[robot.spheres.links == index])
            pieces = robot.hulls.get(name, pieces) if hulls else pieces
            ends = np.cumsum(pieces.counts)
            for end, count, radius in zip(ends, pieces.counts, pieces.radii, strict=True):
                triangles.append(_faces(pieces.vertices[end - count : end], radius))
                bodies += [link.body] * len(triangles[-1])
        self._triangles, self._bodies = np.concatenate(triangles), np.array(bodies)

    def seen_from(self, eye: Array, q: Array, spacing: float) -> Samples:
        """Return what is in sight from `eye`, about `spacing` metres apart, at the state `q`."""
        offsets = self.robot.sphere_centers(q) - eye
        middle = offsets.mean(axis=0)
        turn = Rotation.align_vectors([middle], [(0.0, 0.0, 1.0)])[0].as_matrix()
        ahead, radii = offsets @ turn, self.robot.spheres.radii[:, None]
        depths, step = (
            np.maximum(ahead[:, 2:], _NEAREST),
            spacing / max(np.hypot.reduce(middle), 0.3),
        )
        low = np.clip(((ahead[:, :2] - 1.5 * radii) / depths).min(axis=0), -_WIDEST, _WIDEST)
        high = np.clip(((ahead[:, :2] + 1.5 * radii) / depths).max(axis=0), -_WIDEST, _WIDEST)
        base_from_bodies = body_poses(self.robot.chain, q[None])[0]
        view_from_base = np.column_stack([turn.T, -turn.T @ eye])
        shape = tuple(((high - low) / step).astype(int) + 1)
        nearness, faces = np.zeros(shape), np.full(shape, -1)
        views = view_from_base @ base_from_bodies
        _draw(self._triangles, self._bodies, views, low, step, nearness, faces)
        drawn = faces >= 0
        rays = np.column_stack([low + step * np.argwhere(drawn), np.ones(drawn.sum())]) @ turn.T
        (a, b, c), bodies = self._triangles[faces[drawn]].swapaxes(0, 1), self._bodies[faces[drawn]]
        normals = np.einsum("nij,nj->ni", base_from_bodies[bodies, :3, :3], np.cross(b - a, c - a))
        outwards = np.where((normals * rays).sum(axis=1) > 0, -1.0, 1.0)
        normals *= (outwards / np.linalg.norm(normals, axis=1))[:, None]
        return Samples(eye + rays / nearness[drawn, None], normals, bodies)

    def moved(self, samples: Samples, start: Array, end: Array) -> Array:
        """Return where the points of the state `start` are at the state `end`."""
        before, after = body_poses(self.robot.chain, np.array([start, end]))
        moves = (after @ np.linalg.inv(before))[samples.bodies]
        return np.einsum("nij,nj->ni", moves[:, :3, :3], samples.points) + moves[:, :3, 3]


def _faces(vertices: Array, radius: float) -> Array:
    """Return the (triangles, 3, 3) around one convex piece."""
    if radius > _SHARP or len(vertices) < 4:
        index = np.arange(_BALL_POINTS) + 0.5
        z, angle = 1 - 2 * index / _BALL_POINTS, np.pi * (3 - 5**0.5) * index
        across = np.sqrt(1 - z * z)
        ball = np.column_stack([across * np.cos(angle), across * np.sin(angle), z])
        vertices = (vertices[:, None] + max(radius, _SHARP) * ball).reshape(-1, 3)
    return vertices[ConvexHull(vertices, qhull_options="QJ").simplices]  # QJ: some are flat


@kernel
def _draw(
    triangles: Array,
    bodies: Array,
    view_from_bodies: Array,
    low: Array,
    step: float,
    nearness: Array,
    faces: Array,
) -> None:
    """Keep 1 / depth and the index of the nearest triangle, for the rays `low + step * (i, j)`."""
    u, v, w = np.empty(3), np.empty(3), np.empty(3)
    for face in range(len(triangles)):
        pose, is_ahead = view_from_bodies[bodies[face]], True
        for k in range(3):
            x, y, z = triangles[face, k, 0], triangles[face, k, 1], triangles[face, k, 2]
            depth = pose[2, 0] * x + pose[2, 1] * y + pose[2, 2] * z + pose[2, 3]
            is_ahead, w[k] = is_ahead and depth > _NEAREST, 1 / depth
            right = pose[0, 0] * x + pose[0, 1] * y + pose[0, 2] * z + pose[0, 3]
            down = pose[1, 0] * x + pose[1, 1] * y + pose[1, 2] * z + pose[1, 3]
            u[k], v[k] = (right * w[k] - low[0]) / step, (down * w[k] - low[1]) / step
        area = (u[1] - u[0]) * (v[2] - v[0]) - (u[2] - u[0]) * (v[1] - v[0])
        if not is_ahead or abs(area) < 1e-9:
            continue
        i0, i1 = math.ceil(min(u[0], u[1], u[2])), math.floor(max(u[0], u[1], u[2]))
        j0, j1 = math.ceil(min(v[0], v[1], v[2])), math.floor(max(v[0], v[1], v[2]))
        for i in range(max(i0, 0), min(i1 + 1, faces.shape[0])):
            for j in range(max(j0, 0), min(j1 + 1, faces.shape[1])):
                b = ((i - u[0]) * (v[2] - v[0]) - (u[2] - u[0]) * (j - v[0])) / area
                c = ((u[1] - u[0]) * (j - v[0]) - (i - u[0]) * (v[1] - v[0])) / area
                near = w[0] + b * (w[1] - w[0]) + c * (w[2] - w[0])
                if b >= 0 and c >= 0 and b + c <= 1 and near > nearness[i, j]:
                    nearness[i, j], faces[i, j] = near, face
