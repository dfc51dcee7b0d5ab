"""A scene's sensed spheres as arrays for kernels, beside its solids."""

import math
from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import kernel, leaf
from ssv_core.jit_helpers import by_reference
from ssv_core.kinematics import Vector, rotate, vector
from ssv_core.vectors import between, dot, length, minus
from ssv_planner.collision.solids import Solids
from ssv_planner.collision.tree import Tree, build_tree


@by_reference
class Obstacles(NamedTuple):
    """Obstacle `i` is the scene's sphere `i`; after the spheres come the solids.

    Still spheres, which may be a whole cloud, lie in a tree. Moving ones are few, and have a ball
    around their path in each *interval* between two times.
    """

    times: Array  # (times,) on the scene's clock; a still scene has one, and one interval
    centers: Array  # (times, spheres, 3)
    covariances: Array  # (times, spheres, 3, 3)
    radii: Array  # (spheres,)
    spreads: Array  # (intervals, spheres) m, at least the standard deviation in any direction
    widest: float  # the largest of them
    balls: Array  # (intervals, 4, spheres) x, y, z and radius; for none if they stand still
    tree: Tree
    ignored: Array  # (parts,) bool: it may touch the spheres
    solids: Solids


def build_obstacles(
    times: Array, centers: Array, covariances: Array, radii: Array, ignored: Array, solids: Solids
) -> Obstacles:
    """Copy and index spheres."""
    times, centers, covariances, radii = (
        np.array(x, np.float64, order="C") for x in (times, centers, covariances, radii)
    )
    spreads, balls, boxes = _bound_spheres(centers, covariances, radii)
    widest, tree = float(spreads.max(initial=0.0)), build_tree(boxes)
    return Obstacles(
        times, centers, covariances, radii, spreads, widest, balls, tree, ignored, solids
    )


@kernel
def _bound_spheres(centers: Array, covariances: Array, radii: Array) -> tuple[Array, Array, Array]:
    """Return spreads, by Gershgorin's discs, and balls if the spheres move or boxes if not."""
    count, moves = len(radii), int(len(centers) > 1)
    spreads = np.empty((len(centers) - moves, count))
    balls, boxes = np.empty((len(spreads), 4, count * moves)), np.empty((count * (1 - moves), 6))
    for interval in range(len(spreads)):
        for sphere in range(count):
            largest = 0.0
            for time in range(interval, interval + moves + 1):
                for i in range(3):
                    row = covariances[time, sphere, i]
                    largest = max(largest, abs(row[0]) + abs(row[1]) + abs(row[2]))
            spreads[interval, sphere] = math.sqrt(largest)
            early, late = (
                vector(centers[interval, sphere]),
                vector(centers[interval + moves, sphere]),
            )
            for axis in range(3):
                if moves:
                    balls[interval, axis, sphere] = (early[axis] + late[axis]) / 2
                    balls[interval, 3, sphere] = radii[sphere] + length(minus(late, early)) / 2
                else:
                    boxes[sphere, axis] = early[axis] - radii[sphere]
                    boxes[sphere, axis + 3] = early[axis] + radii[sphere]
    return spreads, balls, boxes


Instant = tuple[int, int, float]  # the predictions before and after, and the share between them
During = tuple[Instant, Instant]  # the start and the end of a sweep


@leaf
def instant_of(times: Array, time: float) -> Instant:
    """Place a time among the predictions. The first and the last hold beyond them."""
    before = 0
    while before + 2 < len(times) and times[before + 1] <= time:
        before += 1
    if len(times) == 1:
        return 0, 0, 0.0
    share = (time - times[before]) / (times[before + 1] - times[before])
    return before, before + 1, min(max(share, 0.0), 1.0)


@leaf
def intervals(during: During) -> range:
    """Return the intervals that a sweep reaches into."""
    (first, _, _), (last, _, share) = during
    return range(first, last + (share > 0 or last == first))


@leaf
def center_at(obstacles: Obstacles, sphere: int, instant: Instant) -> Vector:
    """Return where a sphere is expected."""
    before, after, share = instant
    centers = obstacles.centers
    return between(vector(centers[before, sphere]), vector(centers[after, sphere]), share)


@leaf
def spread_along(obstacles: Obstacles, sphere: int, instant: Instant, normal: Vector) -> float:
    """Return sqrt(n'Pn): the standard deviation of a sphere's centre along a unit vector."""
    before, after, share = instant
    early = dot(normal, rotate(obstacles.covariances[before, sphere], normal))
    late = dot(normal, rotate(obstacles.covariances[after, sphere], normal))
    return math.sqrt(max(early + share * (late - early), 0.0))


@leaf
def widest_spread(obstacles: Obstacles, obstacle: int, during: During) -> float:
    """Bound `spread_along` for all directions and the whole sweep. A solid has none."""
    widest = 0.0
    if obstacle < len(obstacles.radii):
        for interval in intervals(during):
            widest = max(widest, obstacles.spreads[interval, obstacle])
    return widest
