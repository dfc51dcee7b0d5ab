"""Which space has been seen, which has been seen empty, and which has gone dark."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import kernel, leaf
from ssv_core.kinematics import Vector, to_body
from ssv_perception.comparing.scanner import Scan
from ssv_perception.noise import Noise
from ssv_perception.ranges import SIDE, UNIT, blank, pixel_of
from ssv_perception.vectors import row

_CELL = 0.05  # m, unless the box is large
_MOST_CELLS = 250_000
_STREAK = 4  # frames in a row that must show a cell empty
_ARM = 0.12  # m behind the arm's surface that the arm itself fills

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


class _Limits(NamedTuple):
    """For each pixel of one camera, the ranges that part what it says of cells."""

    seen: Array
    empty: Array
    dark: Array
    arm: Array  # from here on; 0 if never
    looks: Array  # bool: it has a return or a background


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
            self._cameras_move |= bool(before) and key not in before and scan.darkness is None
            lines = before.get(key) or _sightlines(self.grid, scan.base_from_camera)
            self._sightlines[key] = lines
            _mark(marks, *lines, self._limits(scan))
        # If fixed cameras have never had a return from somewhere, then one that comes is news.
        void_is_empty = not self._cameras_move and all(x.darkness for x in scans)
        state = self._streaks, self.seen, self.free, self.dark
        _learn(marks, void_is_empty, *state)

    def are_free(self, points: Array, *, deep: bool = False) -> Array:
        """Tell which points are in a free cell. If `deep`, those around it must be free too."""
        return _are_free(self.grid, self.free, points, self.grid.size * deep)

    def _limits(self, scan: Scan) -> _Limits:
        size, closed = self.grid.size, scan.closed.ravel() * np.float32(UNIT)
        ranges = np.where(scan.ranges.ravel(), scan.ranges.ravel() * np.float32(UNIT), closed)
        shade = scan.shade.ravel() * np.float32(UNIT)
        on_arm = (shade > 0) & (abs(ranges - scan.expected.ravel() * np.float32(UNIT)) < _ARM)
        depths = np.where(on_arm, np.float32(_ARM), np.float32(0.87 * size)) * (ranges > 0)
        dark = (scan.darkness.dark if scan.darkness else blank()).ravel() * np.float32(UNIT)
        looks = ~scan.darkness.void.ravel() if scan.darkness else np.ones(SIDE * SIDE, bool)
        empty = closed - np.float32(size) - self._noise.along_ray(closed)
        return _Limits(ranges + depths, empty.astype(np.float32), dark, shade * (ranges > 0), looks)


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
def _mark(marks: Array, pixels: Array, ranges: Array, limits: _Limits) -> None:
    seen, empty, dark, arm, looks = limits
    for cell in range(len(marks)):
        pixel, distance = pixels[cell], ranges[cell]
        if looks[pixel]:
            marks[cell] |= (
                _LOOKED_AT
                | _SEEN * (distance < seen[pixel])
                | _EMPTY * (distance < empty[pixel])
                | _DARK * (distance < dark[pixel])
                | _BEHIND_ARM * (0 < arm[pixel] < distance)
            )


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
        is_empty = (mark & _EMPTY > 0) | (void_is_empty & (mark == 0))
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
