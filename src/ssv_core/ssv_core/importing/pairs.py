"""Work out which pairs of links must be checked against each other."""

from collections.abc import Collection, Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_core.importing.collision import LinkGeometry
from ssv_core.importing.urdf import Urdf
from ssv_core.kinematics import body_poses
from ssv_core.robot import Robot

_STATES = 300
_POINTS = 3000  # on each link's surface
_OFTEN = 0.3
_CONTACT = 0.0005  # m: links this near cannot be shown apart


class Pairs(NamedTuple):
    """Link pairs by what becomes of them."""

    checked: tuple[tuple[str, str], ...]
    always_touching: tuple[tuple[str, str], ...]  # dropped, since no state could pass
    often_touching: tuple[tuple[str, str], ...]  # checked, though they rule out many states


def adjacent_links(urdf: Urdf, solid: Collection[str]) -> set[frozenset[str]]:
    """Pair each of the `solid` links with the nearest one above it in the tree."""
    pairs = set()
    for link in solid:
        if above := [joint.parent for joint in urdf.path(link) if joint.parent in solid]:
            pairs.add(frozenset((above[-1], link)))
    return pairs


def choose_pairs(
    robot: Robot, shapes: Mapping[str, LinkGeometry], excused: Collection[frozenset[str]]
) -> Pairs:
    """Check links that move against each other, unless they are excused or always touch.

    The links' own shapes decide that, not the spheres around them. No pair is dropped for being
    apart in every sample: samples cannot prove that it always is.
    """
    rng, limits = np.random.default_rng(0), robot.limits
    poses = body_poses(
        robot.chain, rng.uniform(limits.lower, limits.upper, (_STATES, len(limits.lower)))
    )
    names = sorted(shapes, key=lambda name: robot.links[name].body)
    placed = {
        name: poses[:, robot.links[name].body] @ robot.links[name].body_from_link for name in names
    }
    balls = {name: _surface_balls(shapes[name], rng) for name in names}
    checked: list[tuple[str, str]] = []
    always, often = checked.copy(), checked.copy()
    for a, b in combinations(names, 2):
        if robot.links[a].body == robot.links[b].body or frozenset((a, b)) in excused:
            continue
        touches = looked = 0
        for a_from_b in np.linalg.solve(placed[a], placed[b]):
            looked += 1
            touches += _meets(shapes[a], balls[b], a_from_b) or _meets(
                shapes[b], balls[a], np.linalg.inv(a_from_b)
            )
            if touches < looked and (looked >= 40 or (looked >= 8 and not touches)):
                break
        (always if touches == looked else checked).append((a, b))
        if _OFTEN < touches / looked < 1:
            often.append((a, b))
    return Pairs(tuple(checked), tuple(always), tuple(often))


def _surface_balls(shape: LinkGeometry, rng: np.random.Generator) -> Array:
    """Return the link's own spheres, and points on its surface as spheres without a radius."""
    if shape.solid is None:
        return shape.spheres
    triangles = np.concatenate(shape.surfaces)
    areas = (
        np.linalg.norm(np.cross(*(triangles[:, 1:] - triangles[:, :1]).swapaxes(0, 1)), axis=1)
        + 1e-30
    )
    chosen = triangles[rng.choice(len(areas), _POINTS, p=areas / areas.sum())]
    points = np.einsum("nk,nki->ni", rng.dirichlet([0.5] * 3, _POINTS), chosen)
    return np.vstack([shape.spheres, np.pad(points, ((0, 0), (0, 1)))])


def _meets(shape: LinkGeometry, balls: Array, pose: Array) -> bool:
    centers, reaches = (
        balls[:, :3] @ pose[:3, :3].T + pose[:3, 3],
        balls[:, 3] + _CONTACT * bool(shape.solid),
    )
    apart = np.linalg.norm(centers[:, None] - shape.spheres[:, :3], axis=2) - shape.spheres[:, 3]
    if (apart <= reaches[:, None]).any() or shape.solid is None:
        return bool((apart <= reaches[:, None]).any())
    low, high = shape.solid.bounds
    near = np.flatnonzero(np.maximum(low - centers, centers - high).max(axis=1) <= reaches)
    return any(
        (shape.solid.distance(centers[x])[0] <= reaches[x]).any()
        for x in np.array_split(near, 1 + len(near) // 200)
    )
