"""The distance to a whole motion: the least over its pieces and bodies, found by branch and bound.

Bounding capsules give each (body, piece, point) a lower bound. The field measures the most
promising pair of each point first, then only those that could still beat it.
"""

from collections.abc import Callable

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import kernel, leaf
from ssv_core.kinematics import Vector, to_base, vector
from ssv_core.vectors import along, dot, minus
from ssv_planner.field.rows import RowDistances, Rows
from ssv_planner.field.tracks import ONE, TINY, ZERO, lane_vector, single

Measure = Callable[[Array, Array, Rows, bool], RowDistances]


def sweep_distances(bounds: Array, measure: Measure, poses: Array, points: Array) -> RowDistances:
    """Measure from still `points` to all bodies during all pieces of `poses`."""
    tracks = np.repeat(points[:, None], 3, axis=1)
    lower = _lower_bounds(bounds, poses, points)
    nearest = _take_most_promising(lower)
    best = measure(poses, tracks, nearest, False).mean
    rivals = _rivals(lower, best)
    _keep_nearer(nearest, best, rivals, measure(poses, tracks, rivals, False).mean)
    return measure(poses, tracks, nearest, True)


@kernel
def _lower_bounds(bounds: Array, poses: Array, still: Array) -> Array:
    """Return (bodies, pieces, points), from two capsules for each bounding sphere and piece."""
    points = np.empty((1, 3, len(still)), np.float32)
    for axis in range(3):
        for lane in range(len(still)):
            points[0, axis, lane] = still[lane, axis]
    lower = np.full((len(bounds), len(poses), len(still)), np.inf, np.float32)
    half = poses.shape[1] // 2
    for body in range(len(bounds)):
        for piece in range(len(poses) if body else 1):  # the base is the same in every piece
            for bound in bounds[body]:
                if bound[3] < 0:
                    break
                for first in (0, half):
                    start, step, sag = _chord(poses[piece, first : first + half + 1], body, bound)
                    _lower_by_capsule(start, step, bound[3] + sag, points, lower[body, piece])
    return lower


@leaf
def _chord(poses: Array, body: int, bound: Array) -> tuple[Vector, Vector, float]:
    """Return the start and step of a centre's chord, and amply how far the centre strays."""
    start = to_base(poses[0, body], vector(bound))
    step = minus(to_base(poses[-1, body], vector(bound)), start)
    square = 0.0
    for instant in range(1, len(poses) - 1):
        on_chord = along(start, step, instant / (len(poses) - 1))
        stray = minus(to_base(poses[instant, body], vector(bound)), on_chord)
        square = max(square, dot(stray, stray))
    return start, step, 1.25 * np.sqrt(square)


@leaf
def _narrow(v: Vector) -> Vector:
    return single(v[0]), single(v[1]), single(v[2])


@leaf
def _lower_by_capsule(
    start: Vector, step: Vector, radius: float, points: Array, lower: Array
) -> None:
    tip, back = _narrow(start), _narrow(minus((0.0, 0.0, 0.0), step))
    inverse, reach = ONE / (dot(back, back) + TINY), single(radius)
    for lane in range(len(lower)):
        offset = minus(lane_vector(points, 0, lane), tip)
        offset = along(offset, back, min(ONE, max(ZERO, -dot(offset, back) * inverse)))
        lower[lane] = min(lower[lane], np.sqrt(dot(offset, offset)) - reach)


@kernel
def _take_most_promising(lower: Array) -> Rows:
    """Return each point's pair with the least bound, and strike it from `lower`."""
    bodies, pieces, count = lower.shape
    least, pairs = np.full(count, np.inf, np.float32), np.zeros(count, np.int32)
    for body in range(bodies):
        for piece in range(pieces):
            pair = np.int32(body * pieces + piece)
            for lane in range(count):
                pairs[lane] = pair if lower[body, piece, lane] < least[lane] else pairs[lane]
                least[lane] = min(least[lane], lower[body, piece, lane])
    rows = _empty_rows(count)
    for point in range(count):
        body, piece = pairs[point] // pieces, pairs[point] % pieces
        rows.pieces[point], rows.bodies[point], rows.tracks[point] = piece, body, point
        lower[body, piece, point] = np.inf
    return rows


@kernel
def _rivals(lower: Array, best: Array) -> Rows:
    """Return the pairs whose lower bound is below their point's best distance."""
    count = 0
    for body in range(len(lower)):
        for piece in range(lower.shape[1]):
            for point in range(len(best)):
                count += lower[body, piece, point] < best[point]
    (pieces, bodies, tracks), found = _empty_rows(count + 1), 0
    for body in range(len(lower)):
        for piece in range(lower.shape[1]):
            for point in range(len(best)):
                pieces[found], bodies[found], tracks[found] = piece, body, point
                found += lower[body, piece, point] < best[point]
    return Rows(pieces[:count], bodies[:count], tracks[:count])


@kernel
def _empty_rows(count: int) -> Rows:
    return Rows(np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count, np.int64))


@kernel
def _keep_nearer(nearest: Rows, best: Array, rivals: Rows, distances: Array) -> None:
    for row, point in enumerate(rivals.tracks):
        if distances[row] < best[point]:
            best[point] = distances[row]
            nearest.pieces[point], nearest.bodies[point] = rivals.pieces[row], rivals.bodies[row]
