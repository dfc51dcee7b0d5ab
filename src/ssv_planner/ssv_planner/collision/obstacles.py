"""A scene's spheres and solids as arrays for kernels."""

from typing import NamedTuple

import numpy as np

from ssv_core import Scene
from ssv_core.arrays import Array
from ssv_core.jit import leaf
from ssv_core.kinematics import Vector, vector
from ssv_core.vectors import between
from ssv_planner.collision.arm import Arm
from ssv_planner.collision.solids import solid_boxes, solids_of
from ssv_planner.collision.tree import Tree, build_tree


class Obstacles(NamedTuple):
    """Obstacle `i` is the scene's sphere `i`; after the spheres come the solids."""

    times: Array  # (times,) on the scene's clock; a still scene has one
    centers: Array  # (times, spheres, 3)
    covariances: Array  # (times, spheres, 3, 3)
    radii: Array  # (spheres,)
    solids: Array  # (solids, 4, 4), see `collision.solids`
    owners: Array  # (solids,) int64, indices into `scene.objects`
    ignored: Array  # (objects, parts) bool: they may touch
    tree: Tree  # a moving sphere's box holds its whole path


def build_obstacles(scene: Scene, arm: Arm, part_names: tuple[str, ...]) -> Obstacles:
    """Pack and index a scene, for an arm with these parts."""
    times, centers, covariances = np.zeros(1), scene.centers[None], scene.covariances[None]
    if forecast := scene.forecast:
        times = forecast.stamp + forecast.times
        centers, covariances = forecast.centers, forecast.covariances
    shapes = [(i, solids_of(x)) for i, thing in enumerate(scene.objects) for x in thing.shapes]
    solids = np.concatenate([np.zeros((0, 4, 4)), *(rows for _, rows in shapes)])
    owners = np.repeat([owner for owner, _ in shapes], [len(rows) for _, rows in shapes] or 0)
    ignored = [[scene.allowed.allows(x.name, part) for part in part_names] for x in scene.objects]
    radii, around = scene.radii[:, None], solid_boxes(solids)
    low, high = (centers.min(axis=0), centers.max(axis=0)) if forecast else (centers[0],) * 2
    boxes = np.empty((len(radii) + len(solids), 6))  # filled in place: there may be 200,000
    np.subtract(low, radii, out=boxes[: len(radii), :3])
    np.add(high, radii, out=boxes[: len(radii), 3:])
    boxes[len(radii) :] = around
    return Obstacles(
        times=times,
        centers=np.ascontiguousarray(centers, np.float64),
        covariances=np.ascontiguousarray(covariances, np.float64),
        radii=np.ascontiguousarray(scene.radii, np.float64),
        solids=solids,
        owners=owners.astype(np.int64),
        ignored=np.array(ignored, np.bool_).reshape(-1, len(part_names))
        | _mounts(arm, len(scene.objects), owners, around),
        tree=build_tree(boxes),
    )


def _mounts(arm: Arm, objects: int, owners: Array, boxes: Array) -> Array:
    """Return (objects, parts): the base may touch what it stands on.

    Spheres around a flat foot must bulge below it. So a part that never moves is excused from an
    object whose top lies between the bottom of its spheres and the mounting plane, z = 0.
    """
    tops = np.full((objects, 1), -np.inf)
    np.maximum.at(tops[:, 0], owners.astype(np.int64), boxes[:, 5])
    bottoms = np.minimum.reduceat(arm.spheres[:, 2] - arm.spheres[:, 3], arm.firsts[:-1])
    return np.asarray((arm.bodies == 0) & (bottoms - arm.padding <= tops + 1e-3) & (tops <= 2e-3))


Instant = tuple[int, int, float]  # the predictions before and after, and the share between them


@leaf
def instant_of(times: Array, time: float) -> Instant:
    """Place a time among the predictions. The first and the last hold beyond them."""
    before = 0
    while before + 1 < len(times) and times[before + 1] <= time:
        before += 1
    if before + 1 == len(times):
        return before, before, 0.0
    return before, before + 1, max(time - times[before], 0.0) / (times[before + 1] - times[before])


@leaf
def center_at(obstacles: Obstacles, sphere: int, instant: Instant) -> Vector:
    """Return where a sphere is expected."""
    before, after, share = instant
    centers = obstacles.centers
    return between(vector(centers[before, sphere]), vector(centers[after, sphere]), share)


@leaf
def variance_at(obstacles: Obstacles, sphere: int, instant: Instant, normal: Vector) -> float:
    """Return n'Pn: the variance of a sphere's centre along a unit vector."""
    before, after, share = instant
    early, late, total = (
        obstacles.covariances[before, sphere],
        obstacles.covariances[after, sphere],
        0.0,
    )
    for i in range(3):
        for j in range(3):
            total += normal[i] * normal[j] * (early[i, j] + share * (late[i, j] - early[i, j]))
    return max(total, 0.0)
