"""The arm, with what it holds, as arrays for kernels."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from ssv_core import Robot, Scene
from ssv_core.arrays import Array
from ssv_core.kinematics import Chain
from ssv_planner.collision.cover import cover


class Arm(NamedTuple):
    """Spheres grouped into *parts*: the links that have any, by body, then the held objects."""

    chain: Chain
    spheres: Array  # (spheres, 4) centre in the body's frame, and radius
    firsts: Array  # (parts + 1,) int64: part p has spheres firsts[p] to firsts[p + 1]
    bodies: Array  # (parts,) int64
    bounds: Array  # (parts, 4) one sphere around each part
    held: Array  # (parts,) bool
    padding: Array  # (parts,) m, kept from the world
    levers: Array  # (parts, chain rows) m: the most that a centre moves for a unit of each joint
    pairs: Array  # (pairs, 2) int64, parts that must not touch
    pair_padding: Array  # (pairs,) m, kept between them


class _Part(NamedTuple):
    name: str
    body: int
    spheres: Array
    touch_links: tuple[str, ...] | None = None  # None for a link


def build_arm(robot: Robot, scene: Scene) -> tuple[Arm, tuple[str, ...]]:
    """Return the arm as it is in `scene`, and the names of its parts."""
    parts = _links(robot) + _held(robot, scene)
    bounds = np.array([_bound(part.spheres) for part in parts]).reshape(-1, 4)
    checked = {frozenset(pair) for pair in robot.checked_pairs}
    pairs = [
        (i, j)
        for (i, a), (j, b) in combinations(enumerate(parts), 2)
        if _must_not_touch(a, b, checked) and not scene.allowed.allows(a.name, b.name)
    ]
    levers = [_levers(robot, part, bound) for part, bound in zip(parts, bounds, strict=True)]
    arm = Arm(
        chain=robot.chain,
        spheres=np.concatenate([part.spheres for part in parts]),
        firsts=np.cumsum([0] + [len(part.spheres) for part in parts]),
        bodies=np.array([part.body for part in parts], np.int64),
        bounds=bounds,
        held=np.array([part.touch_links is not None for part in parts]),
        padding=np.array([scene.link_padding.get(part.name, 0) for part in parts], np.float64),
        levers=np.array(levers),
        pairs=np.array(pairs, np.int64).reshape(-1, 2),
        pair_padding=np.zeros(len(pairs)),
    )
    return arm, tuple(part.name for part in parts)


def _links(robot: Robot) -> list[_Part]:
    rows, links = np.column_stack(robot.spheres[:2]), robot.spheres.links
    names = {index: robot.link_names[index] for index in dict.fromkeys(links.tolist())}
    return [_Part(name, robot.links[name].body, rows[links == i]) for i, name in names.items()]


def _held(robot: Robot, scene: Scene) -> list[_Part]:
    parts = []
    for thing in scene.held:
        body, body_from_link = robot.link(thing.link)
        if thing.shapes:
            rows = np.concatenate([np.column_stack(cover(shape)) for shape in thing.shapes])
            rows[:, :3] = rows[:, :3] @ body_from_link[:3, :3].T + body_from_link[:3, 3]
            parts.append(_Part(thing.name, body, rows, (thing.link, *thing.touch_links)))
    return parts


def _must_not_touch(a: _Part, b: _Part, checked: set[frozenset[str]]) -> bool:
    if b.touch_links is None:
        return frozenset((a.name, b.name)) in checked
    return a.body != b.body and a.name not in b.touch_links


def _bound(spheres: Array) -> Array:
    centers, radii = spheres[:, :3], spheres[:, 3:]
    middle = ((centers - radii).min(axis=0) + (centers + radii).max(axis=0)) / 2
    return np.append(middle, (np.linalg.norm(centers - middle, axis=1) + radii[:, 0]).max())


def _levers(robot: Robot, part: _Part, bound: Array) -> Array:
    """Bound |d centre / d joint| in every state, by stretching the chain out straight."""
    chain, limits = robot.chain, robot.limits
    levers, body = np.zeros(len(chain.parents)), part.body
    reach = np.linalg.norm(np.vstack([part.spheres, bound])[:, :3], axis=1).max()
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
