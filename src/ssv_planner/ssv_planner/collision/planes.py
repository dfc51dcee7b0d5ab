"""The plane that best parts a Gaussian error from a capsule.

Any unit normal n gives a sound plane: the whole capsule has n'x >= t, and the error passes t with
probability Phi(-z), z = t / sqrt(n'Pn). For round noise the best n points at the capsule's nearest
point p. For stretched noise it is along (P + lambda I)^-1 p, with |lambda (P + lambda I)^-1 p|
equal to the radius, and a few rounds of guessing lambda and p come close to that.
"""

import math

from ssv_core.arrays import Array
from ssv_core.jit import borrowing, leaf
from ssv_core.kinematics import Vector, rotate
from ssv_core.vectors import (
    between,
    cross,
    dot,
    length,
    minus,
    nearest_point,
    nearest_share,
    scaled,
)
from ssv_planner.collision.sweep import Capsule

Plane = tuple[Vector, float, float]  # its normal, the standard deviation along that, and z

_ROUNDS = 6


@leaf
def distance_along(capsule: Capsule, normal: Vector) -> float:
    """Return the farthest plane with this normal that has the whole capsule beyond it."""
    return min(dot(normal, capsule[0]), dot(normal, capsule[1])) - capsule[2]


@leaf
def _plane(capsule: Capsule, toward: Vector, early: Array, late: Array) -> Plane:
    normal = scaled(toward, 1 / (length(toward) + 1e-300))
    variance = max(dot(normal, rotate(early, normal)), dot(normal, rotate(late, normal)))
    spread = math.sqrt(max(variance, 0.0)) + 1e-12
    return normal, spread, distance_along(capsule, normal) / spread


@leaf
def _solve_shifted(matrix: Array, shift: float, v: Vector) -> Vector:
    """Return (matrix + shift I)^-1 v for a symmetric matrix, by Cramer's rule."""
    a = matrix[0, 0] + shift, matrix[0, 1], matrix[0, 2]
    b = matrix[1, 0], matrix[1, 1] + shift, matrix[1, 2]
    c = matrix[2, 0], matrix[2, 1], matrix[2, 2] + shift
    minors = dot(v, cross(b, c)), dot(v, cross(c, a)), dot(v, cross(a, b))
    return scaled(minors, 1 / dot(a, cross(b, c)))


@borrowing
def parting_plane(capsule: Capsule, early: Array, late: Array, enough: float) -> Plane:
    """Return a plane for whichever of two covariances is wider, with z large or `enough`."""
    start, end, radius = capsule
    point = nearest_point(start, end)
    best = _plane(capsule, point, early, late)
    variance, trace = best[1] ** 2, late[0, 0] + late[1, 1] + late[2, 2]
    if best[2] <= 0 or abs(3 * variance - trace) < 0.01 * trace:
        return best
    for _ in range(_ROUNDS):
        if best[2] >= enough:
            break
        shift = max(variance * radius / (length(point) - radius), 1e-5 * trace)
        toward = _solve_shifted(late, shift, point)
        plane = _plane(capsule, toward, early, late)
        if plane[2] > best[2]:
            best = plane
        variance, error = length(point) / length(toward) - shift, rotate(late, toward)
        point = between(start, end, nearest_share(minus(start, error), minus(end, error)))
    return best
