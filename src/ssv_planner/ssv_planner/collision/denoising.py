"""Estimates the surfaces behind a dense, noisy cloud.

Among thousands of points some always stray far, so a cloud taken point by point is much thicker
than the thing that it shows. But a point came from a surface, and its neighbours say where that is.
They serve as the prior on its true place, each weighted by how likely the point's noise was to
carry it from there. The point moves to the mean of that posterior, which is one step of mean shift.
Its covariance becomes the posterior's, plus the sampling error of that mean.

No shape is fitted and no point is dropped, so rods, edges and both faces of a plate remain.
"""

import math
from dataclasses import replace

import numpy as np

from ssv_core import InvalidArgumentError, Scene
from ssv_core.arrays import Array
from ssv_core.jit import kernel, leaf
from ssv_core.kinematics import Vector, rotate, vector
from ssv_core.vectors import along, cross, dot, length, minus, put, scaled
from ssv_planner.collision.tree import LEAF_SIZE, Tree, build_tree, is_near

_REACH = 4.0  # standard deviations within which two points are neighbours
_OWN_WEIGHT = math.exp(-(2.5**2) / 2)  # A point may be a thing by itself: as a neighbour at 2.5.
_DENSE = 6  # neighbours that the points of a surface have, at least
_ALIKE = 2.0  # the greatest ratio of two neighbours' radii

_last = Scene(), Scene()  # the last scene that might have had a cloud, and its estimate


def denoised(scene: Scene) -> Scene:
    """Return the scene with its cloud on the estimated surfaces, or the same one if it has none.

    A cloud's points are still spheres without `ids`, whose noise is wider than their radius. They
    keep their order, and get their indices as `ids`, so that they are not moved twice.
    """
    global _last
    if not isinstance(scene, Scene):
        raise InvalidArgumentError(f"scene must be a Scene, not {type(scene).__name__}")
    if scene.forecast or scene.ids is not None or len(scene.radii) <= _DENSE:
        return scene
    given, estimate = _last
    if given is scene:
        return estimate
    if any(getattr(scene, x) is not getattr(given, x) for x in ("centers", "radii", "covariances")):
        estimate = _estimate(scene)
    elif estimate is given:
        estimate = scene
    else:  # the same cloud among other objects
        moved = {x: getattr(estimate, x) for x in ("centers", "covariances", "ids")}
        estimate = replace(scene, **moved)
    _last = scene, estimate
    return estimate


def _estimate(scene: Scene) -> Scene:
    rows = np.flatnonzero(np.einsum("nii->n", scene.covariances) > 3 * np.square(scene.radii))
    if len(rows) <= _DENSE:
        return scene
    points = scene.centers[rows]
    tree = build_tree(np.hstack([points, points]))
    rows = rows[tree.items]
    means, spreads, neighbours, nearest = _posteriors(
        tree, scene.centers[rows], scene.radii[rows], scene.covariances[rows]
    )
    on_surface = np.maximum(neighbours, neighbours[nearest]) >= _DENSE  # a stray has few of its own
    if not on_surface.any():
        return scene
    centers, covariances, rows = scene.centers.copy(), scene.covariances.copy(), rows[on_surface]
    centers[rows], covariances[rows] = means[on_surface], spreads[on_surface]
    return replace(scene, centers=centers, covariances=covariances, ids=np.arange(len(centers)))


@kernel
def _posteriors(
    tree: Tree, points: Array, radii: Array, noises: Array
) -> tuple[Array, Array, Array, Array]:
    """Return each point's mean, covariance, count of neighbours, and the likeliest of those.

    The points are in the order of the tree's items.
    """
    count = len(points)
    means, spreads = np.zeros((count, 3)), np.zeros((count, 3, 3))
    neighbours, nearest = np.zeros(count, np.int64), np.arange(count)
    precision, found, shares = np.empty((3, 3)), np.empty(count, np.int64), np.empty(count)
    for point in range(count):
        here, radius = vector(points[point]), radii[point]
        reach = _REACH * _invert(noises[point], radius**2, precision)
        mean, spread = means[point], spreads[point]
        total, squares, least = _OWN_WEIGHT, 0.0, np.inf
        for slot in range(_gather(tree, here, reach, found, shares)):
            other = found[slot]
            offset = minus(vector(points[other]), here)
            squared = dot(offset, rotate(precision, offset))
            is_alike = radius <= _ALIKE * radii[other] and radii[other] <= _ALIKE * radius
            if other == point or squared > _REACH**2 or not is_alike:
                continue
            neighbours[point] += 1
            if squared < least:
                least, nearest[point] = squared, other
            weight = shares[slot] * math.exp(-squared / 2)
            total, squares = total + weight, squares + weight**2
            for i in range(3):
                mean[i] += weight * offset[i]
                put(spread[i], along(vector(spread[i]), offset, weight * offset[i]))
        shift = scaled(vector(mean), 1 / total)
        unsure = _OWN_WEIGHT / total + squares / total**2  # the share of its noise that remains
        for i in range(3):
            mean[i] = here[i] + shift[i]
            for j in range(3):
                spread[i, j] = spread[i, j] / total - shift[i] * shift[j]
                spread[i, j] += unsure * noises[point, i, j]
    return means, spreads, neighbours, nearest


@leaf
def _gather(tree: Tree, point: Vector, reach: float, found: Array, shares: Array) -> int:
    """List the points that may be within reach, and for how many each stands; return their count.

    A few stand for all of a small, crowded box, so the work has a bound however dense the cloud.
    """
    node = count = 0
    while node < len(tree.spans):
        box, first, last = tree.boxes[node], tree.spans[node, 0], tree.spans[node, 1]
        if is_near(box, point, reach):
            if last - first > LEAF_SIZE and length(minus(vector(box[3:]), vector(box))) > reach / 2:
                node += 1
                continue
            stride = 1 + (last - first - 1) // LEAF_SIZE
            for other in range(first, last, stride):
                found[count], shares[count] = other, min(stride, last - other)
                count += 1
        node = tree.spans[node, 2]
    return count


@leaf
def _invert(noise: Array, blur: float, out: Array) -> float:
    """Write the inverse of `noise + blur I`, and return a bound on its standard deviations."""
    widest = 0.0
    for i in range(3):
        widest = max(widest, abs(noise[i, 0]) + abs(noise[i, 1]) + abs(noise[i, 2]))
    blur += 1e-5 * widest  # Noise along a ray alone has no inverse.
    a = (noise[0, 0] + blur, noise[0, 1], noise[0, 2])
    b = (noise[1, 0], noise[1, 1] + blur, noise[1, 2])
    c = (noise[2, 0], noise[2, 1], noise[2, 2] + blur)
    scale = 1 / dot(a, cross(b, c))
    put(out[0], scaled(cross(b, c), scale))
    put(out[1], scaled(cross(c, a), scale))
    put(out[2], scaled(cross(a, b), scale))
    return math.sqrt(widest + blur)
