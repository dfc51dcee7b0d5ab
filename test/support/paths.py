"""Scenes for the planner's tests, and a judge of paths in NumPy and Coal."""

import functools
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.spatial import ConvexHull

from ssv_core import Box, Forecast, Mesh, Robot, Scene, SceneObject, Sphere
from ssv_planner import Planner
from support.coal_shapes import coal_distance, to_coal

FR3 = Robot.load("fr3")
ROUND_FR3 = replace(FR3, hulls={})  # an arm that is its spheres, whose truth has closed forms
_MOST_QUESTIONS = 30  # for each link and each pair
READY = FR3.named_states["ready"]
LEFT, RIGHT = READY + np.eye(7)[0], READY - np.eye(7)[0]
SWING = np.array([LEFT, RIGHT])
HAND = FR3.link_pose(READY, "fr3_hand")[:3, 3]  # which the swing passes half-way


@functools.cache
def planner(field="neural", robot=FR3, padding=0.0):
    return Planner(robot, field, padding=padding)


def shifted(position):
    pose = np.eye(4)
    pose[:3, 3] = position
    return pose


def box(name, center, size):
    return SceneObject(name, [Box(size, pose=shifted(center))])


def balls(centers, radius, sigma=0.0):
    count = len(centers)
    return Scene.from_spheres(centers, [radius] * count, [sigma**2 * np.eye(3)] * count)


def tracked(center, velocity, sigma=0.002):
    times = np.array([0.0, 1.0, 2.0])
    centers = (center + np.outer(times, velocity))[:, None]
    noise = np.tile(sigma**2 * np.eye(3), (3, 1, 1, 1))
    forecast = Forecast(50.0, times, centers, noise, np.array([velocity]), np.zeros((1, 6, 6)))
    return replace(balls(centers[0], 0.05, sigma), forecast=forecast)


def dense(waypoints, step=0.005):
    legs = [np.linspace(a, b, int(np.abs(b - a).max() / step) + 2) for a, b in pairwise(waypoints)]
    return np.concatenate(legs)


def point_gaps(states, points, robot=FR3):
    """Return (states, points): how far each point is from the arm's spheres."""
    offsets = robot.sphere_centers(states)[:, :, None] - points
    return (np.linalg.norm(offsets, axis=-1) - robot.spheres.radii[:, None]).min(axis=1)


def box_gaps(points, thing):
    """Return the distance of (..., 3) points from an upright box, or 0 inside."""
    [shape] = thing.shapes
    outside = np.maximum(np.abs(points - shape.pose[:3, 3]) - shape.size / 2, 0)
    return np.linalg.norm(outside, axis=-1)


@functools.cache
def _surface(robot, link):
    """Return a link's hulls as one mesh for Coal, in the link's frame."""
    vertices, counts, _ = robot.hulls[link].moved(np.linalg.inv(robot.links[link].body_from_link))
    pieces = [np.tile(x, (2, 1)) for x in np.split(vertices, np.cumsum(counts)[:-1])]
    corners = np.concatenate(
        [x[ConvexHull(x, qhull_options="QJ").simplices.ravel()] for x in pieces]
    )
    a, b, c = corners.reshape(-1, 3, 3).swapaxes(0, 1)
    corners = corners[
        np.repeat(np.linalg.norm(np.cross(b - a, c - a), axis=1) > 1e-9, 3)
    ]  # Coal needs areas
    return to_coal(Mesh(corners, np.arange(len(corners)).reshape(-1, 3)))


def _least(robot, states, link, sphere_gaps, other_at, least):
    """Lower `least` to a link's true gap, asking Coal wherever its spheres are nearer than that.

    `sphere_gaps` is (states, others); `other_at(state, other)` gives a model and its pose.
    """
    if link not in robot.hulls or other_at is None:
        return sphere_gaps.min(initial=least)
    for index in np.argsort(sphere_gaps, axis=None)[:_MOST_QUESTIONS]:
        if sphere_gaps.flat[index] >= least:
            break
        state, other = divmod(index, sphere_gaps.shape[1])
        own = _surface(robot, link), robot.link_pose(states[state], link)
        gap = coal_distance(*own, *other_at(states[state], other))
        least = min(least, gap if gap > 0 else sphere_gaps.flat[index])
    return least


def own_gap(states, robot=FR3, least=np.inf):
    centers, radii = robot.sphere_centers(states), robot.spheres.radii
    for first, second in robot.checked_pairs:
        a, b = (robot.spheres.links == robot.link_names.index(name) for name in (first, second))
        apart = np.linalg.norm(centers[:, a, None] - centers[:, None, b], axis=-1)
        gaps = (apart - radii[a, None] - radii[b]).min(axis=(1, 2))[:, None]
        other_at = lambda q, _, x=second: (_surface(robot, x), robot.link_pose(q, x))  # noqa: E731
        least = _least(
            robot, states, first, gaps, other_at if second in robot.hulls else None, least
        )
    return least


def outer_gap(states, scene, robot=FR3):
    """The least gap of some states from a scene of spheres and upright boxes."""
    shapes = [thing.shapes[0] for thing in scene.objects]
    shapes += [Sphere(r, shifted(c)) for c, r in zip(scene.centers, scene.radii, strict=True)]
    centers, least = robot.sphere_centers(states), np.inf
    for index in np.unique(robot.spheres.links)[::-1] if shapes else ():
        own = robot.spheres.links == index
        gaps = [box_gaps(centers[:, own], thing)[..., None] for thing in scene.objects]
        gaps.append(np.linalg.norm(centers[:, own, None] - scene.centers, axis=-1) - scene.radii)
        gaps = (np.concatenate(gaps, axis=2) - robot.spheres.radii[own, None]).min(axis=1)
        other_at = lambda _, k: (to_coal(shapes[k]), shapes[k].pose)  # noqa: E731
        least = _least(robot, states, robot.link_names[index], gaps, other_at, least)
    return least


def true_clearance(states, scene, robot=FR3):
    """The same, and from the arm itself."""
    return own_gap(states, robot, outer_gap(states, scene, robot))


def beneath(state, gap, radius, robot=FR3):
    """Return the centre of a ball that lies `gap` beneath the lowest point of the hand."""
    if robot.hulls:
        pose = robot.link_pose(state, "fr3_link7")
        points = np.vstack(
            [robot.hulls[f"fr3_{x}finger"].moved(pose).vertices for x in ("left", "right")]
        )
    else:
        hand = robot.spheres.bodies == 7
        points = (robot.sphere_centers(state) - np.outer(robot.spheres.radii, (0, 0, 1)))[hand]
    return points[points[:, 2].argmin()] - (0, 0, gap + radius)


def assert_safe(result, ends, scene, robot=FR3):
    assert result.ok, result.message
    path = result.waypoints
    np.testing.assert_array_equal(path[[0, -1]], ends)
    assert ((robot.limits.lower <= path) & (path <= robot.limits.upper)).all()
    assert 0 < result.clearance <= true_clearance(dense(path), scene, robot)
