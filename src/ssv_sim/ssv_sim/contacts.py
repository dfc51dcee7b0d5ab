"""True clearances, by brute force. This shares no geometry with the planner that it judges."""

import math
from typing import NamedTuple

import numpy as np

from ssv_core import Box, Robot, Scene, SceneError
from ssv_core.arrays import Array
from ssv_core.jit import kernel
from ssv_core.kinematics import Chain, place_bodies, to_base, to_body, vector
from ssv_core.robot_parts import ArmSpheres


class Capsules(NamedTuple):
    """The shape of every obstacle. A ball is a capsule whose ends are equal."""

    ends: Array  # (capsules, 2, 3)
    radii: Array  # (capsules,)


class Boxes(NamedTuple):
    """The shape of every fixture and part."""

    poses: Array  # (boxes, 4, 4)
    half_sizes: Array  # (boxes, 3)


def boxes_of(scene: Scene) -> tuple[list[str], Boxes]:
    """Return a scene's fixtures, and the name of each."""
    names, poses, sizes = [], [], []
    for thing in scene.objects:
        for shape in thing.shapes:
            if not isinstance(shape, Box):
                raise SceneError(
                    f"'{thing.name}' has a {type(shape).__name__}; simulated fixtures are boxes, "
                    "and so are parts"
                )
            names.append(thing.name)
            poses.append(shape.pose)
            sizes.append(shape.size)
    if scene.held or len(scene.radii):
        raise SceneError("The scene has held objects or spheres; simulated fixtures are boxes")
    return names, Boxes(np.reshape(poses, (-1, 4, 4)), np.reshape(sizes, (-1, 3)) / 2)


def sphere_pairs(robot: Robot) -> Array:
    """Return (pairs, 2): the arm's spheres that must not touch each other.

    In a tight wrist, the spheres of two links overlap in most states though the links do not. They
    tell nothing, and are left out.
    """
    spheres, limits = robot.spheres, robot.limits
    states = np.random.default_rng(0).uniform(limits.lower, limits.upper, (50, len(limits.lower)))
    placed, kept = place_spheres(robot, states), [np.empty((0, 2), np.int64)]
    for names in robot.checked_pairs:
        first, second = (spheres.links == robot.link_names.index(name) for name in names)
        pairs = np.ascontiguousarray(np.argwhere(np.outer(first, second)))
        if np.median([min(self_gap(arm, spheres.radii, pairs)[0], 1.0) for arm in placed]) > 0:
            kept.append(pairs)
    return np.concatenate(kept)


def place_spheres(robot: Robot, states: Array) -> Array:
    """Return the centres of the arm's spheres, (states, spheres, 3)."""
    return _place_spheres(robot.chain, robot.spheres, np.ascontiguousarray(states))


@kernel
def _place_spheres(chain: Chain, spheres: ArmSpheres, states: Array) -> Array:
    poses = np.empty((len(chain.parents) + 1, 4, 4))
    centers = np.empty((len(states), len(spheres.radii), 3))
    for step in range(len(states)):
        place_bodies(chain, states[step], poses)
        for i in range(len(spheres.radii)):
            center = to_base(poses[spheres.bodies[i]], vector(spheres.centers[i]))
            centers[step, i, 0], centers[step, i, 1], centers[step, i, 2] = center
    return centers


@kernel
def capsule_gaps(centers: Array, radii: Array, ends: Array, widths: Array) -> tuple[Array, Array]:
    """Return the clearance of each capsule and the sphere nearest to it, both (steps, capsules).

    `ends` is (steps, capsules, 2, 3). `centers` is (steps, spheres, 3), or (1, spheres, 3) for an
    arm that stands still. `widths` are the capsules' radii.
    """
    gaps = np.empty((len(ends), len(widths)))
    nearest = np.zeros((len(ends), len(widths)), np.int64)
    for step in range(len(ends)):
        arm = centers[min(step, len(centers) - 1)]
        for capsule in range(len(widths)):
            ax, ay, az = vector(ends[step, capsule, 0])
            bx, by, bz = vector(ends[step, capsule, 1])
            ux, uy, uz = bx - ax, by - ay, bz - az
            scale, least = 1.0 / max(ux * ux + uy * uy + uz * uz, 1e-18), math.inf
            for i in range(len(radii)):
                x, y, z = arm[i, 0] - ax, arm[i, 1] - ay, arm[i, 2] - az
                t = min(max((x * ux + y * uy + z * uz) * scale, 0.0), 1.0)
                gap = math.sqrt((x - t * ux) ** 2 + (y - t * uy) ** 2 + (z - t * uz) ** 2)
                if gap - radii[i] < least:
                    least, nearest[step, capsule] = gap - radii[i], i
            gaps[step, capsule] = least - widths[capsule]
    return gaps, nearest


def closing_speeds(centers: Array, velocities: Array, ends: Array) -> Array:
    """Return how fast each of (n, 3) points itself moves towards its segment of (n, 2, 3)."""
    axes, offsets = ends[:, 1] - ends[:, 0], centers - ends[:, 0]
    shares = (offsets * axes).sum(axis=1) / np.maximum((axes**2).sum(axis=1), 1e-18)
    towards = np.clip(shares, 0.0, 1.0)[:, None] * axes - offsets
    lengths = np.maximum(np.linalg.norm(towards, axis=1), 1e-12)
    return np.asarray((velocities * towards).sum(axis=1) / lengths)


@kernel
def box_gap(
    centers: Array, radii: Array, first: int, pose: Array, half: Array
) -> tuple[float, int]:
    """Return the least clearance of spheres `first` onwards over all steps, and that sphere."""
    least, nearest = math.inf, 0
    for step in range(len(centers)):
        for i in range(first, len(radii)):
            x, y, z = to_body(pose, vector(centers[step, i]))
            x, y, z = abs(x) - half[0], abs(y) - half[1], abs(z) - half[2]
            gap = math.sqrt(max(x, 0.0) ** 2 + max(y, 0.0) ** 2 + max(z, 0.0) ** 2) - radii[i]
            if gap < least:
                least, nearest = gap, i
    return least, nearest


@kernel
def self_gap(centers: Array, radii: Array, pairs: Array) -> tuple[float, int, int]:
    """Return the least clearance among `pairs` of (spheres, 3), and those two spheres."""
    least, first, second = math.inf, 0, 0
    for pair in range(len(pairs)):
        i, j = pairs[pair, 0], pairs[pair, 1]
        squared = 0.0
        for axis in range(3):
            squared += (centers[i, axis] - centers[j, axis]) ** 2
        gap = math.sqrt(squared) - radii[i] - radii[j]
        if gap < least:
            least, first, second = gap, i, j
    return least, first, second
