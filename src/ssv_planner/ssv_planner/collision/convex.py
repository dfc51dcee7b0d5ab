"""The distance from a swept convex hull to another convex thing, by Gilbert, Johnson and Keerthi.

At any instant, the differences between their points lie in the convex hull of the differences at
the sweep's two ends. So the distance of that hull from the origin is a lower bound, and every
plane that the search tries proves one, however rounding treats the search itself.
"""

import math
from typing import NamedTuple

from ssv_core.arrays import Array
from ssv_core.jit import borrowing, leaf
from ssv_core.kinematics import Vector, rotate, rotate_back, to_base, vector
from ssv_core.vectors import along, between, cross, dot, length, minus, nearest_weights, put, scaled
from ssv_planner.collision.hulls import HullTrees, farthest_vertex
from ssv_planner.collision.solids import farthest_point, rounding_of
from ssv_planner.collision.sweep import Capsule, Sweep, capsule_of

TOLERANCE = 3e-5  # m
ITERATIONS = 40
_BACKING = 0.003  # m left between two things that were drawn apart to measure their overlap
_ZERO = 0.0, 0.0, 0.0
_POINT, _OTHER_POINT, _END, _WEIGHT = 3, 6, 9, 10  # columns of a simplex, after the difference


class Other(NamedTuple):
    """What a part is measured against: a solid, a hull of the arm, or else a moving ball."""

    capsule: Capsule  # the ball, or one around the hull
    solid: int  # or -1
    hull: int  # or -1
    frame: int  # that carries the hull


class Contact(NamedTuple):
    """Where a part comes nearest to something during a sweep."""

    gap: float  # m, a lower bound; infinite if it is not below what was asked
    share: float  # of the sweep
    normal: Vector  # out of the other thing
    point: Vector  # in the frame of the part's body
    other_point: Vector  # the same, if the other is a part
    blur: float  # m by which the gap may be too low, as the hulls turn; a shorter sweep has less


@leaf
def no_contact() -> Contact:
    """Return the contact with what is far."""
    return Contact(math.inf, 0.0, _ZERO, _ZERO, _ZERO, 0.0)


@borrowing
def hull_contact(
    hulls: HullTrees,
    sweep: Sweep,
    solids: Array,
    hull: int,
    frame: int,
    other: Other,
    normal: Vector,
    below: float,
    iterations: int,
) -> Contact:
    """Measure a hull that `frame` carries, starting from a guess of the `normal`.

    If the two overlap, they are drawn apart along the best normal so far, and measured again.
    With fewer than `ITERATIONS` the gap may be far too low. An infinite one has a normal too.
    """
    poses, simplex = sweep.poses, sweep.simplex
    start, end, radius = capsule_of(poses, frame, hulls.balls[hull])
    around = between(start, end, 0.5), 2 * radius + length(minus(end, start))
    radii = hulls.balls[hull, 5] + (
        rounding_of(solids[other.solid]) if other.solid >= 0
        else hulls.balls[other.hull, 5] if other.hull >= 0 else other.capsule[2]
    )  # fmt: skip
    best, best_normal, shift, size, blur = -math.inf, normal, _ZERO, 0, -1.0
    ends = 2 - (_stands(poses, frame) and _stands(poses, other.frame))
    ends = ends if other.capsule[0] == other.capsule[1] else 2
    for _ in range(iterations):
        row = simplex[size]
        height = _support(hulls, poses, solids, hull, frame, other, around, normal, ends, row)
        if height > best:
            best, best_normal = height, normal
        if best - radii >= below:
            return Contact(math.inf, 0.0, best_normal, _ZERO, _ZERO, 0.0)
        if size and dot(minus(vector(simplex[0]), shift), normal) - height < TOLERANCE:
            break
        put(row, along(vector(row), shift, 1.0))
        size, nearest = _reduce(simplex, size + 1)
        if sweep.hasty[0] and length(nearest) - radii < below:
            break
        if size < 4 and length(nearest) > 1e-7:
            normal = scaled(nearest, 1 / length(nearest))
        elif blur < 0:
            blur = _contact(poses, simplex, size, frame, other.frame, 0.0, normal).blur
            shift, normal, size = scaled(best_normal, _BACKING - best), best_normal, 0
        else:
            break
    contact = _contact(poses, simplex, size, frame, other.frame, best - radii, best_normal)
    gap, share, normal, point, other_point, last_blur = contact
    return Contact(gap, share, normal, point, other_point, last_blur if blur < 0 else blur)


@leaf
def _stands(poses: Array, frame: int) -> bool:
    moved = 0.0
    for i in range(3):
        for j in range(4):
            moved += abs(poses[1, frame, i, j] - poses[0, frame, i, j])
    return moved == 0


@leaf
def _support(
    hulls: HullTrees,
    poses: Array,
    solids: Array,
    hull: int,
    frame: int,
    other: Other,
    around: tuple[Vector, float],
    normal: Vector,
    ends: int,
    row: Array,
) -> float:
    """Write the difference that lies lowest along a normal, at either end; return its height."""
    lowest, theirs = math.inf, _ZERO
    if other.solid >= 0:
        theirs = farthest_point(solids[other.solid], normal, around[0], around[1])
    for end in range(ends):
        pose, other_point = poses[end, frame], _ZERO
        point = farthest_vertex(hulls, hull, rotate_back(pose, scaled(normal, -1.0)))
        if other.hull >= 0:
            other_pose = poses[end, other.frame]
            other_point = farthest_vertex(hulls, other.hull, rotate_back(other_pose, normal))
            theirs = to_base(other_pose, other_point)
        elif other.solid < 0:
            theirs = other.capsule[1] if end else other.capsule[0]
        difference = minus(to_base(pose, point), theirs)
        if dot(difference, normal) < lowest:
            lowest, row[_END] = dot(difference, normal), end
            put(row, difference)
            put(row[_POINT:], point)
            put(row[_OTHER_POINT:], other_point)
    return lowest


@borrowing
def _reduce(simplex: Array, size: int) -> tuple[int, Vector]:
    """Keep the corners that hold a simplex's nearest point to the origin, with their weights."""
    newest = vector(simplex[size - 1])
    nearest, least = _ZERO, 0.0 if size == 4 and _holds_origin(simplex) else math.inf
    for face in range(0 if least == 0 else 3 if size == 4 else 1):  # those with the newest corner
        first, second = face, min((face + 1) % 3, size - 1)
        a, b = vector(simplex[first]), vector(simplex[second])
        u, v, w = nearest_weights(a, b, newest)
        point = along(along(scaled(a, u), b, v), newest, w)
        if dot(point, point) < least:
            nearest, least = point, dot(point, point)
            for corner in range(size):
                simplex[corner, _WEIGHT] = (
                    u * (corner == first) + v * (corner == second) + w * (corner == size - 1)
                )
    kept = 0
    for corner in range(size):
        if simplex[corner, _WEIGHT] > 0:
            for column in range(_WEIGHT + 1):
                simplex[kept, column] = simplex[corner, column]
            kept += 1
    return kept, nearest


@leaf
def _holds_origin(simplex: Array) -> bool:
    """Write the origin's barycentric weights in a tetrahedron, and tell whether it is inside."""
    a, b, c, d = vector(simplex[0]), vector(simplex[1]), vector(simplex[2]), vector(simplex[3])
    volumes = dot(b, cross(c, d)), -dot(a, cross(c, d)), dot(a, cross(b, d)), -dot(a, cross(b, c))
    total, inside = volumes[0] + volumes[1] + volumes[2] + volumes[3], True
    for corner in range(4):
        simplex[corner, _WEIGHT] = volumes[corner] / total
        inside &= abs(total) > 1e-18 and simplex[corner, _WEIGHT] >= 0
    return inside


@borrowing
def _contact(
    poses: Array,
    simplex: Array,
    size: int,
    frame: int,
    other_frame: int,
    gap: float,
    normal: Vector,
) -> Contact:
    """Weigh the corners. The blur is how far the mixture of both ends lies from any one chord."""
    share = 0.0
    for corner in range(size):
        share += simplex[corner, _WEIGHT] * simplex[corner, _END]
    point = other_point = lag = other_lag = _ZERO
    for corner in range(size):
        row = simplex[corner]
        mine, theirs, weight = vector(row[_POINT:]), vector(row[_OTHER_POINT:]), row[_WEIGHT]
        point, other_point = along(point, mine, weight), along(other_point, theirs, weight)
        weight *= row[_END] - share
        lag, other_lag = along(lag, mine, weight), along(other_lag, theirs, weight)
    turn = minus(rotate(poses[1, frame], lag), rotate(poses[0, frame], lag))
    other_turn = minus(
        rotate(poses[1, other_frame], other_lag), rotate(poses[0, other_frame], other_lag)
    )
    return Contact(gap, share, normal, point, other_point, length(minus(turn, other_turn)))
