"""Range images: how far a camera saw in each direction, and so which space is empty.

A cloud need not be organised, nor its frame look along z, so the image spans every direction. It
is an octahedral map: a direction is scaled to |x| + |y| + |z| = 1, and the half with z < 0 is
folded out into the corners of the square. A pixel is about a degree wide.
"""

import math

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import kernel, leaf

SIDE = 160  # pixels
UNIT = 0.001  # m; a pixel holds the nearest return as a uint16, or 0 if there was none
_FARTHEST = 65535.0  # units
_BATCH = 1024  # points
_ONE = np.uint16(1)  # less this, "no return" wraps round to the farthest of all


@kernel
def range_image(points: Array) -> Array:
    """Return (SIDE, SIDE) for points in the camera's frame, invalid ones included."""
    image = np.zeros(SIDE * SIDE, np.uint16)
    pixels, ranges = np.empty(_BATCH, np.int32), np.empty(_BATCH, np.uint16)
    for start in range(0, len(points), _BATCH):
        batch = points[start : start + _BATCH].ravel()
        for i in range(len(batch) // 3):  # apart from the scattering, so that it vectorises
            x, y, z = batch[3 * i], batch[3 * i + 1], batch[3 * i + 2]
            square = x * x + y * y + z * z
            valid = (square > 0) & (square < math.inf)
            pixels[i] = pixel_of(x, y, z) if valid else 0
            ranges[i] = min(math.sqrt(square) / UNIT + 1, _FARTHEST) if valid else 0
        for i in range(len(batch) // 3):
            image[pixels[i]] = min(np.uint16(image[pixels[i]] - 1), np.uint16(ranges[i] - 1)) + 1
    return image.reshape(SIDE, SIDE)


def _pixel_centers() -> tuple[Array, Array]:
    v, u = (np.mgrid[:SIDE, :SIDE].reshape(2, -1) * 2 + 1 - SIDE) / SIDE
    z = 1 - abs(u) - abs(v)
    folded = np.copysign(1 - abs(v), u), np.copysign(1 - abs(u), v)
    points = np.column_stack([*np.where(z < 0, folded, (u, v)), z])
    lengths = np.linalg.norm(points, axis=1)
    return points / lengths[:, None], (2 / SIDE) ** 2 / lengths**3


# For each pixel of the flattened image: a unit vector in the camera's frame, and steradians.
DIRECTIONS, SOLID_ANGLES = _pixel_centers()


def blank() -> Array:
    """Return an image without a return."""
    return np.zeros((SIDE, SIDE), np.uint16)


def nearer(first: Array, second: Array) -> Array:
    """Return the nearer of two images in each pixel."""
    return np.asarray(np.minimum(first - _ONE, second - _ONE) + _ONE)


def eroded(image: Array) -> Array:
    """Return the nearest return in each pixel and the eight around, which closes small holes."""
    return np.asarray(spread(image - _ONE, np.minimum) + _ONE)


def spread(image: Array, choose: np.ufunc) -> Array:
    """Return the `np.minimum` or the `np.maximum` of each pixel and the eight around."""
    flat = image.ravel().copy()
    for step in (1, SIDE):
        before = flat.copy()
        choose(flat[step:], before[:-step], out=flat[step:])
        choose(flat[:-step], before[step:], out=flat[:-step])
    return flat.reshape(SIDE, SIDE)


def in_camera(points: Array, base_from_camera: Array) -> Array:
    """Take (n, 3) from the base's frame into the camera's."""
    return np.asarray((points - base_from_camera[:3, 3]) @ base_from_camera[:3, :3])


@kernel
def pixels_of(points: Array) -> Array:
    """Return the index in the flattened image for each finite point in the camera's frame."""
    pixels = np.empty(len(points), np.int64)
    for index in range(len(points)):
        pixels[index] = pixel_of(points[index, 0], points[index, 1], points[index, 2])
    return pixels


def returns_at(image: Array, points: Array) -> Array:
    """Return the range in m, or 0, in the pixel of each point in the camera's frame."""
    return np.asarray(UNIT * image.ravel()[pixels_of(points)])


@leaf
def pixel_of(x: float, y: float, z: float) -> int:
    """Return a direction's index in the flattened image."""
    scale = 1 / (abs(x) + abs(y) + abs(z) + 1e-30)
    u, v = x * scale, y * scale
    if z < 0:
        u, v = math.copysign(1 - abs(v), u), math.copysign(1 - abs(u), v)
    half = SIDE / 2 - 1e-3
    return int(half * v + SIDE / 2) * SIDE + int(half * u + SIDE / 2)
