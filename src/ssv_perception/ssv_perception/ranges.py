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
            pixels[i] = _pixel(x, y, z) if valid else 0
            ranges[i] = min(math.sqrt(square) / UNIT + 1, _FARTHEST) if valid else 0
        for i in range(len(batch) // 3):
            # Less 1, "no return" wraps round to the farthest of all.
            image[pixels[i]] = min(np.uint16(image[pixels[i]] - 1), np.uint16(ranges[i] - 1)) + 1
    return image.reshape(SIDE, SIDE)


def solid_angles() -> Array:
    """Return each pixel's solid angle in steradians, (SIDE, SIDE)."""
    u, v = abs(np.mgrid[:SIDE, :SIDE] * 2 + 1 - SIDE) / SIDE
    z = 1 - u - v
    x, y = np.where(z < 0, 1 - v, u), np.where(z < 0, 1 - u, v)
    return np.asarray((2 / SIDE) ** 2 / (x * x + y * y + z * z) ** 1.5)


@kernel
def pixels_of(points: Array) -> Array:
    """Return the index in the flattened image for each finite point in the camera's frame."""
    pixels = np.empty(len(points), np.int64)
    for index in range(len(points)):
        pixels[index] = _pixel(points[index, 0], points[index, 1], points[index, 2])
    return pixels


def nearest_around(ranges: Array, points: Array) -> Array:
    """Return the nearest return in m, or infinity, in each point's pixel and the eight around."""
    steps = (np.arange(-1, 2) + SIDE * np.arange(-1, 2)[:, None]).ravel()
    found = ranges.ravel().take(pixels_of(points)[:, None] + steps, mode="clip")
    return np.asarray(np.where(found > 0, UNIT * found, np.inf).min(axis=1))


@leaf
def _pixel(x: float, y: float, z: float) -> int:
    scale = 1 / (abs(x) + abs(y) + abs(z) + 1e-30)
    u, v = x * scale, y * scale
    if z < 0:
        u, v = math.copysign(1 - abs(v), u), math.copysign(1 - abs(u), v)
    half = SIDE / 2 - 1e-3
    return int(half * v + SIDE / 2) * SIDE + int(half * u + SIDE / 2)
