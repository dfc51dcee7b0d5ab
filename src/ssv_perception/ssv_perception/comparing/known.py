"""Known objects: how far points are from them, and which of them a camera really sees."""

import math
import weakref
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ssv_core import Box, Cylinder, Mesh, Sphere
from ssv_core.arrays import Array
from ssv_core.jit import kernel, leaf
from ssv_core.kinematics import to_body
from ssv_core.shapes import Shape
from ssv_perception.comparing.drawing import cast_solid, keep_nearer
from ssv_perception.ranges import DIRECTIONS, SIDE, UNIT, range_image
from ssv_perception.vectors import row

REACH = 0.25  # m; greater distances need not be exact
_PLANE = 1e3  # m, half the size of an endless plane
_MESH_SPACING = 0.008  # m between the samples that stand for a mesh
_MESH_SAMPLES = 400_000
_SLOPE = 0.03  # of its range, by which a slanted surface comes nearer within one pixel
_FEWEST = 20  # pixels that must see through a shape, before it counts as virtual
_REAL = 0.2  # the least share of its unhidden pixels in which a real shape is seen
_mesh_trees: "weakref.WeakKeyDictionary[Mesh, cKDTree]" = weakref.WeakKeyDictionary()


class Drawn(NamedTuple):
    """Known shapes against one camera's image. The images are flattened."""

    image: Array  # of those that are not virtual
    all_image: Array  # of all
    agrees: Array  # (pixels,) bool: the camera sees one of them there
    real: Array  # (shapes,) bool: it is not virtual
    through: Array  # (shapes,) pixels in which the camera sees through it


class Solids:
    """Shapes as arrays, in their parent's frame. A mesh stands there as the box around it."""

    def __init__(self, shapes: Iterable[Shape]) -> None:
        shapes = list(shapes)
        self.poses = np.array([_centered(x) for x in shapes]).reshape(-1, 4, 4)
        self.extents = np.array([_extents(x) for x in shapes]).reshape(-1, 5)
        self.halves = self.extents[:, :3] + self.extents[:, 3:] @ [[1, 1, 0], [1, 1, 1]]
        self._meshes = {i: x for i, x in enumerate(shapes) if isinstance(x, Mesh)}
        self.is_mesh = np.isin(np.arange(len(shapes)), list(self._meshes))
        self._spans = np.einsum("nij,nj->ni", abs(self.poses[:, :3, :3]), self.halves) + REACH

    def heights(self, points: Array, chosen: Array | bool = True) -> tuple[Array, Array]:
        """Return each point's distance to the nearest surface of the `chosen` shapes, and its row.

        The distance is negative inside all but a mesh. Far from all, they are `REACH` and -1.
        """
        heights, owners = np.full(len(points), REACH), np.full(len(points), -1)
        if not len(points) or not len(self.poses):
            return heights, owners
        low, high = _bounds(points)
        near = abs(self.poses[:, :3, 3] - (low + high) / 2) < self._spans + (high - low) / 2
        near = near.all(axis=1) & chosen
        rows = np.flatnonzero(near & ~self.is_mesh)
        _nearest_solids(points, self.poses, self.extents, self._spans, rows, heights, owners)
        for index in np.flatnonzero(near & self.is_mesh).tolist():
            mesh, offsets = self._meshes[index], abs(points - self.poses[index, :3, 3])
            rows = np.flatnonzero((offsets < self._spans[index]).all(axis=1))
            local = (points[rows] - mesh.pose[:3, 3]) @ mesh.pose[:3, :3]
            found = _mesh_tree(mesh).query(local, distance_upper_bound=REACH / 2)[0]
            closer = found < abs(heights[rows])
            heights[rows[closer]], owners[rows[closer]] = found[closer], index
        return heights, owners

    def draw(self, base_from_camera: Array, ranges: Array, tolerances: Array) -> Drawn:
        """Draw the shapes that may be real. `tolerances` are in m, for each pixel of `ranges`.

        A shape that the camera mostly sees through is virtual, as a keep-out zone is.
        """
        camera_from_base, count = np.linalg.inv(base_from_camera), len(self.poses)
        image, agrees = np.zeros(SIDE * SIDE, np.uint16), np.zeros(SIDE * SIDE, bool)
        drawn = Drawn(image, image.copy(), agrees, np.ones(count, bool), np.zeros(count, np.int64))
        seen, rows = ranges.ravel(), np.flatnonzero(~self.is_mesh)
        poses = camera_from_base @ self.poses
        _draw_solids(poses, self.extents, rows, DIRECTIONS, seen, tolerances, drawn)
        for index, mesh in self._meshes.items():
            pose, samples = (camera_from_base @ mesh.pose).astype("f4"), _mesh_tree(mesh).data
            hits = range_image(samples.astype("f4") @ pose[:3, :3].T + pose[:3, 3]).ravel()
            pixels = np.flatnonzero(hits)
            _add(index, pixels, UNIT * hits[pixels], seen, tolerances, drawn)
        return drawn

    def face(self, index: int, eye: Array) -> tuple[Array, float]:
        """Return the outward normal n, and n . x, of the face of a shape's box that shows most."""
        pose, halves = self.poses[index], self.halves[index]
        local = (eye - pose[:3, 3]) @ pose[:3, :3]
        axis = int(((abs(local) - halves) * np.roll(halves, 1) * np.roll(halves, 2)).argmax())
        normal = np.copysign(1.0, local[axis]) * pose[:3, axis]
        return normal, float(normal @ pose[:3, 3] + halves[axis])


def _centered(shape: Shape) -> Array:
    pose = np.array(shape.pose)
    if isinstance(shape, Mesh):
        pose[:3, 3] += pose[:3, :3] @ (shape.vertices.min(axis=0) + shape.vertices.max(axis=0)) / 2
    return pose


def _extents(shape: Shape) -> Array:
    """Describe a shape as a box, widened by a disc about z and then by a ball."""
    if isinstance(shape, Box):
        return np.append(shape.size / 2, (0, 0))
    if isinstance(shape, Mesh):
        return np.append(np.ptp(shape.vertices, axis=0) / 2, (0, 0))
    if isinstance(shape, Cylinder):
        return np.array([0, 0, shape.height / 2, shape.radius, 0], float)
    if isinstance(shape, Sphere):
        return np.array([0, 0, 0, 0, shape.radius], float)
    return np.array([_PLANE, _PLANE, 0, 0, 0])


@kernel
def _bounds(points: Array) -> tuple[Array, Array]:
    low, high = np.full(3, np.inf), np.full(3, -np.inf)
    for index in range(len(points)):
        for axis in range(3):
            low[axis] = min(low[axis], points[index, axis])
            high[axis] = max(high[axis], points[index, axis])
    return low, high


@kernel
def _nearest_solids(
    points: Array,
    poses: Array,
    extents: Array,
    spans: Array,
    rows: Array,
    heights: Array,
    owners: Array,
) -> None:
    for solid in rows:
        pose, (half_x, half_y, half_z, disc, ball) = poses[solid], extents[solid]
        for index in range(len(points)):
            if abs(points[index, 0] - pose[0, 3]) > spans[solid, 0]:
                continue
            x, y, z = to_body(pose, row(points, index))
            x, y, z = abs(x) - half_x, abs(y) - half_y, abs(z) - half_z
            height = _corner_distance(_corner_distance(x, y) - disc, z) - ball
            if abs(height) < abs(heights[index]):
                heights[index], owners[index] = height, solid


@leaf
def _corner_distance(a: float, b: float) -> float:
    """Return the signed distance to the quadrant in which both are negative."""
    return math.sqrt(max(a, 0.0) ** 2 + max(b, 0.0) ** 2) + min(max(a, b), 0.0)


@kernel
def _draw_solids(
    poses: Array,
    extents: Array,
    rows: Array,
    directions: Array,
    seen: Array,
    tolerances: Array,
    drawn: Drawn,
) -> None:
    pixels, hits = np.empty(len(seen) + 1, np.int64), np.empty(len(seen) + 1)
    for solid in rows:
        count = cast_solid(poses[solid], extents[solid], directions, pixels, hits)
        _add(solid, pixels[:count], hits[:count], seen, tolerances, drawn)


@kernel
def _add(
    shape: int, pixels: Array, hits: Array, seen: Array, tolerances: Array, drawn: Drawn
) -> None:
    """Compare one shape's pixels with what was seen, and draw it unless it is virtual."""
    agreeing = through = 0
    for index, pixel in enumerate(pixels):
        verdict = _compare(UNIT * seen[pixel], hits[index], tolerances[pixel])
        keep_nearer(drawn.all_image, pixel, hits[index])
        agreeing, through = agreeing + (verdict == 0), through + (verdict > 0)
    drawn.through[shape] = through
    drawn.real[shape] = through < _FEWEST or agreeing > _REAL * (agreeing + through)
    if drawn.real[shape]:
        for index, pixel in enumerate(pixels):
            keep_nearer(drawn.image, pixel, hits[index])
            drawn.agrees[pixel] |= _compare(UNIT * seen[pixel], hits[index], tolerances[pixel]) == 0


@leaf
def _compare(seen: float, expected: float, tolerance: float) -> int:
    """Return 1 for a return from beyond a surface, 0 for one from it, and otherwise -1."""
    if seen > expected + tolerance:
        return 1
    return 0 if seen > max(expected * (1 - _SLOPE) - tolerance, 0.0) else -1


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
