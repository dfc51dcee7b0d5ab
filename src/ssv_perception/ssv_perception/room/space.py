"""Which space has been seen, which has been seen empty, and which has gone dark."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import kernel, leaf
from ssv_core.kinematics import Vector, to_body
from ssv_core.vectors import length, minus, scaled
from ssv_perception.comparing.scanner import Scan
from ssv_perception.noise import Noise
from ssv_perception.ranges import SIDE, UNIT, blank, pixel_of
from ssv_perception.vectors import row

_CELL = 0.05  # m, unless the box is large
_MOST_CELLS = 250_000
_STREAK = 3  # frames in a row that must show a cell empty
_THICKNESS = 0.15  # m of the arm that may lie before a part of it which counts as in view

_HALF_DIAGONAL = 0.87  # of a cell
_NO_DARKNESS = blank(), np.zeros((SIDE, SIDE), bool)

# What one frame says of a cell, as bits.
_SEEN, _EMPTY, _DARK, _BEHIND_ARM, _LOOKED_AT = 1, 2, 4, 8, 16


class Grid(NamedTuple):
    """Cubes along the base's axes."""

    origin: Vector
    size: float
    shape: tuple[int, int, int]

    @staticmethod
    def over(corners: Array) -> "Grid":
        """Fill a box, given as its lowest and highest corner."""
        lengths = corners[1] - corners[0]
        size = max(_CELL, float(lengths.prod() / _MOST_CELLS) ** (1 / 3))
        nx, ny, nz = np.ceil(lengths / size - 1e-9).astype(int).tolist()
        return Grid(tuple(corners[0].tolist()), size, (nx, ny, nz))

    def centers(self) -> Array:
        """Return (nx, ny, nz, 3)."""
        return np.asarray(
            self.origin + self.size * (np.moveaxis(np.indices(self.shape), 0, -1) + 0.5)
        )


class Space:
    """Flat arrays have an entry for each cell of `grid`.

    Attributes:
        seen: It has ever been seen, be it empty or not.
        free: It has been seen empty, so whatever is there now has moved there.
        dark: Its camera has gone dark there, and no other sees it.
    """

    def __init__(self, grid: Grid, noise: Noise) -> None:
        self.grid, self._noise = grid, noise
        self.seen, self.free, self.dark = np.zeros((3, math.prod(grid.shape)), bool)
        self._streaks = np.zeros(len(self.seen), np.uint8)
        self._sightlines: dict[bytes, tuple[Array, Array]] = {}
        self._cameras_move = False

    def update(self, scans: Sequence[Scan]) -> None:
        """Take one frame."""
        marks, before = np.zeros(len(self.seen), np.uint8), self._sightlines
        self._sightlines = {}
        for scan in scans:
            key = scan.base_from_camera.tobytes()
            if before and key not in before and not (scan.darkness or self._cameras_move):
                self._cameras_move = True
                self.free &= self.seen
            lines = before.get(key) or _sightlines(self.grid, scan.base_from_camera)
            self._sightlines[key] = lines
            _mark(marks, *lines, self._limits(scan))
            _mark_arm(marks, self.grid, scan.occluders, scan.base_from_camera, scan.closed.ravel())
        # If fixed cameras have never had a return from somewhere, then one that comes is news.
        void_is_empty = not self._cameras_move and all(x.darkness for x in scans)
        state = self._streaks, self.seen, self.free, self.dark
        _learn(marks, void_is_empty, *state)

    def are_free(self, points: Array, *, deep: bool = False) -> Array:
        """Tell which points are in a free cell. If `deep`, so must be the 5 cm around them."""
        return _are_free(self.grid, self.free, points, _CELL * deep)

    def _limits(self, scan: Scan) -> Array:
        dark, void = (scan.darkness.dark, scan.darkness.void) if scan.darkness else _NO_DARKNESS
        ranges, closed, shade = (x.ravel() for x in (scan.ranges, scan.closed, scan.shade))
        size, noise = self.grid.size, self._noise.depth
        return _limits(ranges, closed, shade, dark.ravel(), void.ravel(), size, noise)


@kernel
def _limits(
    ranges: Array, closed: Array, shade: Array, dark: Array, void: Array, size: float, noise: float
) -> Array:
    """Return (pixels, 4): the ranges up to which cells are seen, empty, dark, and before the arm.

    The first is negative where the camera has neither a return nor a background.
    """
    limits = np.empty((len(ranges), 4), np.float32)
    for pixel in range(len(ranges)):
        lowest = UNIT * closed[pixel]
        surface = UNIT * ranges[pixel] if ranges[pixel] else lowest
        limits[pixel, 0] = surface + _HALF_DIAGONAL * size if surface else -1.0 * void[pixel]
        limits[pixel, 1] = lowest - size - 3 * noise * lowest**2
        limits[pixel, 2] = UNIT * dark[pixel]
        limits[pixel, 3] = UNIT * shade[pixel] if shade[pixel] and surface else np.inf
    return limits


@kernel
def _sightlines(grid: Grid, base_from_camera: Array) -> tuple[Array, Array]:
    """Return each cell's pixel and range."""
    (nx, ny, nz), (x0, y0, z0), size = grid.shape, grid.origin, grid.size
    pixels, ranges = np.empty(nx * ny * nz, np.uint16), np.empty(nx * ny * nz, np.float32)
    for i in range(nx):
        for j in range(ny):
            for k in range(nz):
                center = x0 + (i + 0.5) * size, y0 + (j + 0.5) * size, z0 + (k + 0.5) * size
                x, y, z = to_body(base_from_camera, center)
                cell = (i * ny + j) * nz + k
                pixels[cell], ranges[cell] = pixel_of(x, y, z), math.sqrt(x * x + y * y + z * z)
    return pixels, ranges


@kernel
def _mark(marks: Array, pixels: Array, ranges: Array, limits: Array) -> None:
    for cell in range(len(marks)):
        pixel, distance = pixels[cell], ranges[cell]
        if limits[pixel, 0] >= 0:
            marks[cell] |= (
                _LOOKED_AT
                | _SEEN * (distance < limits[pixel, 0])
                | _EMPTY * (distance < limits[pixel, 1])
                | _DARK * (distance < limits[pixel, 2])
                | _BEHIND_ARM * (distance > limits[pixel, 3])
            )


@kernel
def _mark_arm(marks: Array, grid: Grid, spheres: Array, pose: Array, ranges: Array) -> None:
    """Mark as seen what the arm fills, where it is in view."""
    for index in range(len(spheres)):
        center, radius = row(spheres, index), spheres[index, 3]
        x, y, z = local = to_body(pose, center)
        if UNIT * ranges[pixel_of(x, y, z)] <= max(length(local) - radius - _THICKNESS, 0.0):
            continue
        x, y, z = scaled(minus(center, grid.origin), 1 / grid.size)
        reach, (nx, ny, nz) = radius / grid.size + 0.5, grid.shape
        for i in range(max(int(x - reach), 0), min(int(x + reach) + 1, nx)):
            for j in range(max(int(y - reach), 0), min(int(y + reach) + 1, ny)):
                for k in range(max(int(z - reach), 0), min(int(z + reach) + 1, nz)):
                    is_near = length((i + 0.5 - x, j + 0.5 - y, k + 0.5 - z)) < reach
                    marks[(i * ny + j) * nz + k] |= _SEEN * is_near


@kernel
def _learn(
    marks: Array,
    void_is_empty: bool,
    streaks: Array,
    seen: Array,
    free: Array,
    dark: Array,
) -> None:
    for cell in range(len(marks)):
        mark = marks[cell]
        is_empty = (mark & _EMPTY > 0) | (void_is_empty & (mark & _LOOKED_AT == 0))
        streaks[cell] = min(streaks[cell] + 1, _STREAK) * is_empty
        seen[cell] |= mark & _SEEN > 0
        free[cell] |= streaks[cell] == _STREAK
        dark[cell] = mark & (_DARK | _SEEN | _BEHIND_ARM) == _DARK


@leaf
def is_set(grid: Grid, flags: Array, point: Vector) -> bool:
    """Look a point up. Nothing is set outside the grid."""
    cell = 0
    for axis in range(3):
        index = math.floor((point[axis] - grid.origin[axis]) / grid.size)
        if not 0 <= index < grid.shape[axis]:
            return False
        cell = cell * grid.shape[axis] + index
    return bool(flags[cell])


@kernel
def _are_free(grid: Grid, free: Array, points: Array, step: float) -> Array:
    found = np.empty(len(points), np.bool_)
    for index in range(len(points)):
        x, y, z = row(points, index)
        found[index] = is_set(grid, free, (x, y, z))
        for d in (-step, step):
            for other in ((x + d, y, z), (x, y + d, z), (x, y, z + d)):
                found[index] = found[index] and is_set(grid, free, other)
    return found
