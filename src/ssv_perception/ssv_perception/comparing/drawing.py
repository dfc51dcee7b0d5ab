"""Draw into range images what a camera should see. Everything is in the camera's frame."""

import math

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import borrowing, kernel, leaf
from ssv_core.kinematics import Vector, rotate_back, to_body
from ssv_core.vectors import dot, length
from ssv_perception.ranges import DIRECTIONS, SIDE, UNIT, pixel_of
from ssv_perception.vectors import row

_PIXELS = 0.75 * SIDE  # for a radian, at most
_FARTHEST = 65.0  # m


def draw_spheres(spheres: Array) -> Array:
    """Return the image of (spheres, 4), without those that hold the camera."""
    return _draw_spheres(spheres, DIRECTIONS)


@kernel
def _draw_spheres(spheres: Array, directions: Array) -> Array:
    image = np.zeros(SIDE * SIDE, np.uint16)
    for index in range(len(spheres)):
        center, radius = row(spheres, index), spheres[index, 3]
        outside = dot(center, center) - radius**2
        if outside <= 0:
            continue
        top, bottom, left, right = _window(center, radius)
        for y in range(top, bottom):
            for pixel in range(y * SIDE + left, y * SIDE + right):
                depth = dot(center, row(directions, pixel))
                if depth > 0 and depth * depth > outside:
                    keep_nearer(image, pixel, depth - math.sqrt(depth * depth - outside))
    return image.reshape(SIDE, SIDE)


@borrowing
def cast_solid(pose: Array, extents: Array, directions: Array, pixels: Array, hits: Array) -> int:
    """List the pixels that show a solid, with its range in each; return their number.

    `extents` describe it as a box, widened by a disc about z and then by a ball.
    """
    half_x, half_y, half_z, disc, ball = extents[0], extents[1], extents[2], extents[3], extents[4]
    halves = half_x + disc + ball, half_y + disc + ball, half_z + ball
    eye, count = to_body(pose, (0.0, 0.0, 0.0)), 0
    top, bottom, left, right = _window((pose[0, 3], pose[1, 3], pose[2, 3]), length(halves))
    for y in range(top, bottom):
        for pixel in range(y * SIDE + left, y * SIDE + right):
            way, enter, leave = rotate_back(pose, row(directions, pixel)), 0.0, _FARTHEST
            for axis in range(3):
                middle, half = -eye[axis] / way[axis], abs(halves[axis] / way[axis])
                enter, leave = max(enter, middle - half), min(leave, middle + half)
            if disc + ball > 0:
                flat = way[0], way[1], way[2] * (ball > 0)
                start = eye[0], eye[1], eye[2] * (ball > 0)
                middle = -dot(start, flat) / dot(flat, flat)
                square = middle**2 - (dot(start, start) - (disc + ball) ** 2) / dot(flat, flat)
                half = math.sqrt(square) if square >= 0 else -1.0
                enter, leave = max(enter, middle - half), min(leave, middle + half)
            pixels[count], hits[count] = pixel, enter
            count += 0 < enter <= leave
    return count


@leaf
def keep_nearer(image: Array, pixel: int, distance: float) -> None:
    """Write a range in metres into a flattened image, unless that has a nearer one."""
    value = int(min(distance, _FARTHEST) / UNIT + 1)
    if image[pixel] == 0 or value < image[pixel]:
        image[pixel] = value


@leaf
def _window(center: Vector, radius: float) -> tuple[int, int, int, int]:
    """Return the rows and columns that a ball can cover."""
    distance = length(center)
    if distance > radius:
        y, x = divmod(pixel_of(center[0], center[1], center[2]), SIDE)
        half = int(_PIXELS * math.asin(radius / distance)) + 1
        if half <= min(x, y) and max(x, y) + half < SIDE:  # at its borders, the map wraps round
            return y - half, y + half + 1, x - half, x + half + 1
    return 0, SIDE, 0, SIDE
