"""Cut a solid into convex pieces that contain it, and stand out of it by next to nothing.

A *cell* is the part of the solid within some half-spaces, and its piece is that part's convex
hull. The hull's corners are those of the clipped triangles, and the points inside the solid at
which cutting planes meet. The cell whose hull stands out farthest is cut first, along the plane
that touches the solid beneath that place, which takes an inner edge in one cut.
"""

import heapq
from itertools import count
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from ssv_core.arrays import Array
from ssv_core.importing.mending import closed_surface
from ssv_core.importing.solid import Solid
from ssv_core.jit import kernel, leaf
from ssv_core.kinematics import Vector, vector
from ssv_core.robot_parts import Hulls
from ssv_core.vectors import between, dot, put

TOLERANCE = 7.5e-4  # m. Two links and the certificate's slack then stay within 2 mm.
_CLOSE, _FEW_PIECES = 1.5e-4, 24  # m, to which a solid is cut for as long as few pieces will do
_PITCH = 0.003  # m between the points at which a hull is held against the solid
_MOST_SAMPLES = 1500
_MANY_POINTS = 1000  # a cell with more is cut across the middle, with no second try
_FEW_VERTICES = 32  # a hull with more may trade some for a radius
_MOST_RADIUS = 1e-4  # m
_HASH = 7.3856093e11, 1.9349663e11, 8.3492791e11
_ON = 1e-6  # m from the surface, or from a plane, that count as on it


class _Cell(NamedTuple):
    triangles: Array  # (triangles, 3, 3)
    inner: Array  # (points, 3)
    points: Array  # (points, 3) both of those
    faces: Array  # (faces, 3) of the hull, into `points`
    volume: float


def decompose(solid: Solid, surfaces: list[Array], most_pieces: int) -> tuple[Hulls, float]:
    """Return the pieces of closed `surfaces` in a solid, and how far they stand out at worst."""
    rng, order = np.random.default_rng(0), count()
    heap: list[tuple[float, int, _Cell, Array]] = []
    fresh = [_cell(surface, np.zeros((0, 3))) for surface in surfaces]
    while True:
        for cell in fresh:
            excess, plane = _excess(solid, cell, rng)
            heapq.heappush(heap, (-excess, next(order), cell, plane))
        enough = _CLOSE if len(heap) < _FEW_PIECES else TOLERANCE
        if -heap[0][0] <= enough or len(heap) >= most_pieces:
            break
        _, _, cell, plane = heapq.heappop(heap)
        fresh = _split(solid, cell, plane)
    pieces = [_piece(cell, min(TOLERANCE + negated, _MOST_RADIUS)) for negated, _, cell, _ in heap]
    return Hulls.joined(pieces), max(
        piece.radii[0] - x[0] for piece, x in zip(pieces, heap, strict=True)
    )


def filled(solid: Solid, surfaces: list[Array], pieces: int) -> Solid:
    """Return a solid that contains this one and fills its hollows: the hulls of a few cells."""
    cells = [_cell(np.concatenate(surfaces), np.zeros((0, 3)))]
    while len(cells) < pieces:
        cells.sort(key=lambda cell: np.ptp(cell.points, axis=0).max())
        cells += _split(solid, cells.pop(), np.zeros(4))
    hulls = [closed_surface(cell.points[cell.faces % len(cell.points)]) for cell in cells]
    return Solid.from_triangles(np.concatenate(hulls))


def _cell(triangles: Array, inner: Array) -> _Cell:
    points = _distinct(np.concatenate([triangles.reshape(-1, 3), inner]))
    hull = _hull(points)
    return _Cell(triangles, inner, points, hull.simplices, hull.volume)


def _hull(points: Array) -> ConvexHull:
    try:
        return ConvexHull(points)
    except QhullError:  # They are flat, or fewer than four.
        return ConvexHull(np.tile(points, (2, 1)), qhull_options="QJ")


def _excess(solid: Solid, cell: _Cell, rng: np.random.Generator) -> tuple[float, Array]:
    """Return how far a hull stands out, and the plane (normal, offset) beneath that place."""
    faces = cell.points[cell.faces % len(cell.points)]
    sides = np.linalg.norm(faces - faces[:, [1, 2, 0]], axis=2)
    weights = np.cumsum(sides.max(axis=1) * (sides.min(axis=1) + _PITCH) / 2)
    for samples in (48, min(int(weights[-1] / _PITCH**2), _MOST_SAMPLES) + 48):  # few, at first
        chosen = faces[np.searchsorted(weights, rng.random(samples) * weights[-1])]
        points = np.einsum("nk,nki->ni", rng.dirichlet((0.7, 0.7, 0.7), samples), chosen)
        distances, nearest = solid.distance(points)
        worst = distances.argmax()
        if distances[worst] > TOLERANCE:
            break
    normal = (points[worst] - nearest[worst]) / max(distances[worst], _ON)
    return max(float(distances[worst]), 0.0), np.append(normal, normal @ nearest[worst] + _ON)


def _split(solid: Solid, cell: _Cell, beneath: Array) -> list[_Cell]:
    """Cut along the plane, or else across the middle if that leaves less volume."""
    low, high = cell.points.min(axis=0), cell.points.max(axis=0)
    axis = (high - low).argmax()
    planes = [np.append(np.eye(3)[axis], (low[axis] + high[axis]) / 2)]
    heights = cell.points @ beneath[:3] - beneath[3]
    if len(heights) < _MANY_POINTS and heights.min() < -_ON and heights.max() > _ON:
        planes.insert(0, beneath)
    return min(
        (_halves(solid, cell, x) for x in planes), key=lambda both: sum(x.volume for x in both)
    )


def _halves(solid: Solid, cell: _Cell, plane: Array) -> list[_Cell]:
    faces = cell.faces % len(cell.points)
    a, b = cell.points[faces.ravel()], cell.points[faces[:, [1, 2, 0]].ravel()]
    from_a, from_b = a @ plane[:3] - plane[3], b @ plane[:3] - plane[3]
    cut = from_a * from_b < 0
    crossings = a[cut] + (from_a[cut] / (from_a[cut] - from_b[cut]))[:, None] * (b[cut] - a[cut])
    crossings = crossings[solid.distance(crossings)[0] < 0]
    halves = []
    for side in (plane, -plane):
        inner = np.concatenate([cell.inner[cell.inner @ side[:3] >= side[3]], crossings])
        triangles = _clip(cell.triangles, side)
        if len(inner) + 3 * len(triangles) >= 3:
            halves.append(_cell(triangles, inner))
    return halves


def _piece(cell: _Cell, radius: float) -> Hulls:
    """Leave out the vertices that a small radius will cover."""
    vertices = cell.points[np.unique(cell.faces % len(cell.points))]
    if len(vertices) <= _FEW_VERTICES or radius < _MOST_RADIUS / 4:
        return Hulls(vertices, np.array([len(vertices)]), np.zeros(1))
    kept = np.union1d(vertices.argmin(axis=0), vertices.argmax(axis=0))
    while True:
        hull = _hull(vertices[kept])
        heights = vertices @ hull.equations[:, :3].T + hull.equations[:, 3]
        outside = np.flatnonzero(heights.max(axis=1) > -_ON)
        surface = Solid.from_triangles(vertices[kept][hull.simplices % len(kept)])
        gaps = np.abs(surface.distance(vertices[outside])[0])
        if gaps.max() <= radius:
            return Hulls(vertices[kept], np.array([len(kept)]), np.array([gaps.max()]))
        far = outside[np.argsort(-gaps)[: (gaps > radius).sum()]]
        kept = np.union1d(kept, far[np.unique(heights[far].argmax(axis=1), return_index=True)[1]])


@kernel
def _distinct(points: Array) -> Array:
    """Drop most repeats, which a hash table finds far sooner than a sort."""
    last, count = np.full(2 * len(points) + 1, -1), 0
    for index in range(len(points)):
        point = vector(points[index])
        slot = int(abs(dot(point, _HASH))) % len(last)
        if last[slot] < 0 or vector(points[last[slot]]) != point:
            put(points[count], point)
            last[slot], count = count, count + 1
    return points[:count]


@leaf
def _crossing(a: Vector, b: Vector, from_a: float, from_b: float) -> Vector:
    return between(a, b, from_a / (from_a - from_b))


@kernel
def _clip(triangles: Array, plane: Array) -> Array:
    """Return what lies of the triangles on the side to which a plane's normal points."""
    kept, polygon, total = np.empty((2 * len(triangles), 3, 3)), np.empty((4, 3)), 0
    for triangle in triangles:
        corners = 0
        for k in range(3):
            a, b = vector(triangle[k]), vector(triangle[(k + 1) % 3])
            from_a, from_b = dot(a, vector(plane)) - plane[3], dot(b, vector(plane)) - plane[3]
            if from_a >= 0:
                put(polygon[corners], a)
                corners += 1
            if (from_a >= 0) != (from_b >= 0):
                put(polygon[corners], _crossing(a, b, from_a, from_b))
                corners += 1
        for k in range(2, corners):
            put(kept[total, 0], vector(polygon[0]))
            put(kept[total, 1], vector(polygon[k - 1]))
            put(kept[total, 2], vector(polygon[k]))
            total += 1
    return kept[:total]
