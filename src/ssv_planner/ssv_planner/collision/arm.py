"""The arm, with what it holds, as arrays for kernels."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from ssv_core import Robot, Scene
from ssv_core.arrays import Array
from ssv_core.jit_helpers import by_reference
from ssv_core.kinematics import Chain
from ssv_core.robot_parts import Hulls
from ssv_planner.collision import held
from ssv_planner.collision.hulls import HullTrees, pack_hulls


@by_reference
class Arm(NamedTuple):
    """*Parts* are the links that have geometry, by body, and then the held objects.

    Each has two levels of it. Spheres contain the part, and settle what is far. Convex hulls follow
    its surface, and settle what is near.
    """

    chain: Chain
    spheres: Array  # (spheres + parts, 4) centre in the body's frame, and radius; bounds come last
    firsts: Array  # (parts + 1,) int64: part p has spheres firsts[p] to firsts[p + 1]
    bodies: Array  # (parts,) int64
    round: Array  # (parts,) bool: its spheres are its true shape
    in_field: Array  # (parts,) bool: it is a link, and where the swept-volume fields have it
    padding: Array  # (parts,) m, kept from the world
    levers: Array  # (parts, chain rows) m: the most that a point moves for a unit of each joint
    pairs: Array  # (pairs, 3) int64: two parts that must not touch, and the body that carries both
    pair_padding: Array  # (pairs,) m, kept between them
    hulls: HullTrees


class _Part(NamedTuple):
    name: str
    body: int
    spheres: Array
    hulls: Hulls
    touch_links: tuple[str, ...] | None = None  # of a held object; the first holds it


def build_arm(robot: Robot, scene: Scene) -> tuple[Arm, tuple[str, ...]]:
    """Return the arm as it is in `scene`, and the names of its parts."""
    posed = robot.with_joint_positions(scene.joint_positions)
    parts = _links(posed) + _held(posed, scene)
    bounds = [_bound(part.spheres) for part in parts]
    checked = {frozenset(pair) for pair in robot.checked_pairs}
    pairs = [
        (i, j, _common_body(robot.chain, a.body, b.body))
        for (i, a), (j, b) in combinations(enumerate(parts), 2)
        if _must_not_touch(a, b, checked) and not scene.allowed.allows(a.name, b.name)
    ]
    arm = Arm(
        chain=robot.chain,
        spheres=np.vstack([*(part.spheres for part in parts), *bounds]),
        firsts=np.cumsum([0] + [len(part.spheres) for part in parts]),
        bodies=np.array([part.body for part in parts], np.int64),
        round=np.array([np.array_equal(x.hulls.vertices, x.spheres[:, :3]) for x in parts]),
        in_field=np.array(
            [not x.touch_links and posed.links[x.name] is robot.links[x.name] for x in parts]
        ),
        padding=np.array([_padding(part, scene) for part in parts], np.float64),
        levers=np.array([_levers(robot, *both) for both in zip(parts, bounds, strict=True)]),
        pairs=np.array(pairs, np.int64).reshape(-1, 3),
        pair_padding=np.zeros(len(pairs)),
        hulls=pack_hulls([part.hulls for part in parts]),
    )
    return arm, tuple(part.name for part in parts)


def joint_levers(arm: Arm) -> Array:
    """Return the most that any point moves for a unit of each joint, (joints,) m."""
    return np.bincount(arm.chain.drivers, arm.levers.max(axis=0) * np.abs(arm.chain.scales))


def _links(robot: Robot) -> list[_Part]:
    rows, links, parts = np.column_stack(robot.spheres[:2]), robot.spheres.links, []
    for index in dict.fromkeys(links.tolist()):
        name, spheres = robot.link_names[index], rows[links == index]
        hulls = robot.hulls.get(name) or Hulls.of_spheres(spheres)
        parts.append(_Part(name, robot.links[name].body, spheres, hulls))
    return parts


def _held(robot: Robot, scene: Scene) -> list[_Part]:
    parts = []
    for thing in scene.held:
        body, pose = robot.link(thing.link)
        if thing.shapes:
            rows = np.concatenate([held.cover(shape) for shape in thing.shapes])
            rows[:, :3] = Hulls.of_spheres(rows).moved(pose).vertices
            hulls = Hulls.joined([held.pieces(shape) for shape in thing.shapes]).moved(pose)
            parts.append(_Part(thing.name, body, rows, hulls, (thing.link, *thing.touch_links)))
    return parts


def _padding(part: _Part, scene: Scene) -> float:
    """As in MoveIt, a held object has the padding of the link that holds it."""
    names = part.name, *(part.touch_links or ())[:1]
    return max(scene.link_padding.get(name, 0.0) for name in names)


def _must_not_touch(a: _Part, b: _Part, checked: set[frozenset[str]]) -> bool:
    if b.touch_links is None:
        return frozenset((a.name, b.name)) in checked
    return a.body != b.body and a.name not in b.touch_links


def _common_body(chain: Chain, a: int, b: int) -> int:
    while a != b:
        a, b = min(a, b), int(chain.parents[max(a, b) - 1])
    return a


def _bound(spheres: Array) -> Array:
    centers, radii = spheres[:, :3], spheres[:, 3:]
    middle = ((centers - radii).min(axis=0) + (centers + radii).max(axis=0)) / 2
    return np.append(middle, (np.linalg.norm(centers - middle, axis=1) + radii[:, 0]).max())


def _levers(robot: Robot, part: _Part, bound: Array) -> Array:
    """Bound |d point / d joint| in every state, by stretching the chain out straight."""
    chain, limits = robot.chain, robot.limits
    levers, body = np.zeros(len(chain.parents)), part.body
    points = np.vstack([part.spheres[:, :3], part.hulls.vertices, bound[:3]])
    reach = np.linalg.norm(points, axis=1).max()
    while body > 0:
        row = body - 1
        levers[row] = 1.0 if chain.prismatic[row] else reach
        reach += np.linalg.norm(chain.origins[row, :3, 3])
        if chain.prismatic[row]:
            ends = np.array([limits.lower, limits.upper])[:, chain.drivers[row]]
            # A state may lie a little beyond its limits.
            reach += np.abs(chain.scales[row] * ends + chain.offsets[row]).max() + 0.05
        body = chain.parents[row]
    return levers
