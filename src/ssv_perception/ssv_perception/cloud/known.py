"""How far points are from what is no obstacle: the arm, its load and known objects."""

import math
import weakref
from collections.abc import Iterable, Mapping

import numpy as np
from scipy.spatial import cKDTree

from ssv_core import Box, Cylinder, Mesh, Robot, Sphere
from ssv_core.arrays import Array
from ssv_core.jit import kernel, leaf
from ssv_core.kinematics import body_poses, to_body
from ssv_core.shapes import Shape
from ssv_perception.vectors import columns, row, squared_distance

REACH = 0.25  # m; greater distances need not be exact
_MESH_SPACING = 0.008  # m between the samples that stand for a mesh
_MESH_SAMPLES = 400_000
_mesh_trees: "weakref.WeakKeyDictionary[Mesh, cKDTree]" = weakref.WeakKeyDictionary()


class ArmModel:
    """The robot's spheres, with the space that its fingers close over."""

    def __init__(self, robot: Robot) -> None:
        self._imported = robot
        self._positions: Mapping[str, float] = {}
        self._take(robot)

    def follow(self, positions: Mapping[str, float]) -> None:
        """Put the joints off the chain where a scene has them."""
        if positions != self._positions:
            self._take(self._imported.with_joint_positions(positions))
            self._positions = positions

    def _take(self, robot: Robot) -> None:
        self.robot = robot
        centers, radii, bodies, links = robot.spheres
        named = [i for i, name in enumerate(robot.link_names) if "finger" in name.lower()]
        fingers = [rows for i in named if len(rows := np.flatnonzero(links == i))]
        parts = [(centers, radii, bodies)]
        if len(fingers) > 1 and len(set(bodies[np.concatenate(fingers)])) == 1:
            middle = np.mean([centers[rows].mean(axis=0) for rows in fingers], axis=0)
            for rows in fingers:
                stroke = middle - centers[rows].mean(axis=0)
                parts += [
                    (centers[rows] + s * stroke, radii[rows], bodies[rows]) for s in (0.4, 0.8)
                ]
        self._centers, self._radii, self._bodies = map(np.concatenate, zip(*parts, strict=True))

    def reach(self) -> tuple[float, float, float, float]:
        """Return the centre and radius of a ball that about holds the arm in every state."""
        lower, upper = np.clip([self.robot.limits.lower, self.robot.limits.upper], -np.pi, np.pi)
        states = np.random.default_rng(0).uniform(lower, upper, (500, len(lower)))
        centers = self.robot.sphere_centers(states)
        x, y, z = middle = (centers.min(axis=(0, 1)) + centers.max(axis=(0, 1))) / 2
        radius = (np.linalg.norm(centers - middle, axis=2) + self.robot.spheres.radii).max()
        return float(x), float(y), float(z), float(radius)

    def spheres(self, q: Array) -> Array:
        """Return (spheres, 4): centres in the base's frame, and radii."""
        poses = body_poses(self.robot.chain, q[None])[0, self._bodies]
        centers = np.einsum("sij,sj->si", poses[:, :3, :3], self._centers) + poses[:, :3, 3]
        return np.column_stack([centers, self._radii])


@kernel
def ranges_from(camera: Array, points: Array) -> Array:
    """Return each point's distance from a camera."""
    ranges, eye = np.empty(len(points)), (camera[0], camera[1], camera[2])
    for index in range(len(points)):
        ranges[index] = math.sqrt(squared_distance(row(points, index), eye))
    return ranges


@kernel
def sphere_distances(points: Array, spheres: Array) -> Array:
    """Return each point's distance to the nearest of `spheres`, (spheres, 4); 0 inside one."""
    distances, (xs, ys, zs) = np.full(len(points), REACH, np.float32), columns(points)
    for x, y, z, radius in spheres.astype(np.float32):
        for i in range(len(points)):
            distance = np.sqrt((xs[i] - x) ** 2 + (ys[i] - y) ** 2 + (zs[i] - z) ** 2) - radius
            distances[i] = min(distances[i], distance)
    return np.maximum(distances, 0.0)


def shape_distances(points: Array, shapes: Iterable[Shape], base_from_parent: Array) -> Array:
    """Return each point's distance to the nearest shape; negative inside all but a mesh."""
    distances = np.full(len(points), REACH)
    for shape in shapes:
        pose = base_from_parent @ shape.pose
        if isinstance(shape, Mesh):
            local = (points - pose[:3, 3]) @ pose[:3, :3]
            found = _mesh_tree(shape).query(local, distance_upper_bound=REACH / 2)[0]
            np.minimum(distances, found, out=distances)
        else:
            _lower_to_solid(distances, points, pose, _extents(shape))
    return distances


def bounding_sphere(shape: Shape, base_from_parent: Array) -> Array:
    """Return the centre and radius, (4,), of a sphere around a bounded shape."""
    if isinstance(shape, Mesh):
        low, high = shape.vertices.min(axis=0), shape.vertices.max(axis=0)
        center, radius = (low + high) / 2, math.dist(low, high) / 2
    else:
        center, radius = np.zeros(3), math.hypot(*_extents(shape))
    return np.append((base_from_parent @ shape.pose)[:3] @ np.append(center, 1), radius)


def _extents(shape: Shape) -> Array:
    """Describe a primitive as a box, widened by a disc about z and then by a ball."""
    if isinstance(shape, Box):
        return np.append(shape.size / 2, (0, 0))
    if isinstance(shape, Cylinder):
        return np.array([0, 0, shape.height / 2, shape.radius, 0], float)
    if isinstance(shape, Sphere):
        return np.array([0, 0, 0, 0, shape.radius], float)
    return np.array([math.inf, math.inf, 0, 0, 0])


@kernel
def _lower_to_solid(distances: Array, points: Array, pose: Array, extents: Array) -> None:
    half_x, half_y, half_z, disc, ball = extents
    for index in range(len(points)):
        x, y, z = to_body(pose, row(points, index))
        x, y, z = abs(x) - half_x, abs(y) - half_y, abs(z) - half_z
        aside = _corner_distance(_corner_distance(x, y) - disc, z)
        distances[index] = min(distances[index], aside - ball)


@leaf
def _corner_distance(a: float, b: float) -> float:
    """Return the signed distance to the quadrant in which both are negative."""
    return math.sqrt(max(a, 0.0) ** 2 + max(b, 0.0) ** 2) + min(max(a, b), 0.0)


def _mesh_tree(mesh: Mesh) -> cKDTree:
    if mesh not in _mesh_trees:
        _mesh_trees[mesh] = cKDTree(_surface_samples(mesh), balanced_tree=False)
    return _mesh_trees[mesh]


def _surface_samples(mesh: Mesh) -> Array:
    """Halve triangles across their longest edge until they are small, and return the cuts."""
    corners, samples = mesh.vertices[mesh.triangles], [mesh.vertices[np.unique(mesh.triangles)]]
    while 0 < len(corners) < _MESH_SAMPLES or len(samples) == 1:
        edges = np.linalg.norm(corners - np.roll(corners, -1, axis=1), axis=2)
        large = edges.max(axis=1) > 2 * _MESH_SPACING
        order = (edges[large].argmax(axis=1)[:, None] + np.arange(3)) % 3
        a, b, c = np.take_along_axis(corners[large], order[..., None], axis=1).swapaxes(0, 1)
        samples.append((a + b) / 2)
        corners = np.concatenate([np.stack([end, samples[-1], c], axis=1) for end in (a, b)])
    return np.concatenate(samples)
