"""Three-vectors as tuples, for kernels."""

import math

from ssv_core.arrays import Array
from ssv_core.jit import borrowing, leaf
from ssv_core.kinematics import Vector


@leaf
def minus(a: Vector, b: Vector) -> Vector:
    """Return a - b."""
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@leaf
def scaled(a: Vector, factor: float) -> Vector:
    """Return factor * a."""
    return a[0] * factor, a[1] * factor, a[2] * factor


@leaf
def along(start: Vector, direction: Vector, distance: float) -> Vector:
    """Return start + distance * direction."""
    x, y, z = direction
    return start[0] + distance * x, start[1] + distance * y, start[2] + distance * z


@leaf
def between(a: Vector, b: Vector, share: float) -> Vector:
    """Return the point that lies `share` of the way from a to b."""
    return a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1]), a[2] + share * (b[2] - a[2])


@leaf
def dot(a: Vector, b: Vector) -> float:
    """Return a . b."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@leaf
def cross(a: Vector, b: Vector) -> Vector:
    """Return a x b."""
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@leaf
def length(a: Vector) -> float:
    """Return |a|."""
    return math.sqrt(dot(a, a))


@leaf
def unit(a: Vector) -> Vector:
    """Return the direction of a vector; that of zero is +z."""
    squared = dot(a, a)
    return scaled(a, 1 / math.sqrt(squared)) if squared > 1e-60 else (0.0, 0.0, 1.0)


@leaf
def put(row: Array, a: Vector) -> None:
    """Write the first three numbers of an array."""
    row[0], row[1], row[2] = a


@leaf
def nearest_share(a: Vector, b: Vector) -> float:
    """Return where the segment from a to b comes nearest to the origin, from 0 to 1."""
    step = minus(b, a)
    return min(max(-dot(a, step) / (dot(step, step) + 1e-30), 0.0), 1.0)


@leaf
def nearest_point(a: Vector, b: Vector) -> Vector:
    """Return the point of the segment from a to b that is nearest to the origin."""
    return between(a, b, nearest_share(a, b))


@borrowing
def nearest_weights(a: Vector, b: Vector, c: Vector) -> Vector:
    """Return the barycentric weights of a triangle's point that is nearest to the origin."""
    ab, ac = minus(b, a), minus(c, a)
    normal = cross(ab, ac)
    area = dot(normal, normal)
    u, v, w = dot(cross(b, c), normal), dot(cross(c, a), normal), dot(cross(a, b), normal)
    if area > 1e-20 * dot(ab, ab) * dot(ac, ac) and min(u, min(v, w)) >= 0:
        return u / area, v / area, w / area
    u, v, w = nearest_share(b, c), nearest_share(c, a), nearest_share(a, b)
    p, q, r = between(b, c, u), between(c, a, v), between(a, b, w)
    if dot(p, p) <= min(dot(q, q), dot(r, r)):
        return 0.0, 1 - u, u
    return (v, 0.0, 1 - v) if dot(q, q) <= dot(r, r) else (1 - w, w, 0.0)


@leaf
def nearest_on_triangle(a: Vector, b: Vector, c: Vector) -> Vector:
    """Return the point of a triangle that is nearest to the origin."""
    _, v, w = nearest_weights(a, b, c)
    return along(along(a, minus(b, a), v), minus(c, a), w)
