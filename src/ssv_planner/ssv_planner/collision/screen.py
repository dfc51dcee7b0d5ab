"""Screens sixteen states at once, in vector lanes, as VAMP does (Thomason, Kingston and Kavraki).

It asks the spheres alone, in single precision, by how much each state may break a margin.
"""

from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import borrowing, leaf
from ssv_core.jit_helpers import by_reference
from ssv_core.kinematics import Chain, to_body, vector
from ssv_core.vectors import along, cross, dot, minus, scaled
from ssv_planner.collision.arm import Arm
from ssv_planner.collision.lanes import (
    WIDTH,
    Lanes,
    absolute,
    greater,
    lesser,
    load,
    numbered,
    root,
    sine_and_cosine,
    spread,
    store,
)
from ssv_planner.collision.obstacles import Obstacles
from ssv_planner.collision.solids import BALL, CYLINDER, TRIANGLE
from ssv_planner.collision.sweep import bound_of

Points = tuple[Lanes, Lanes, Lanes]

ROUNDING = 5e-5  # m


@by_reference
class Block(NamedTuple):
    """The arm in sixteen states."""

    poses: Array  # (12 * bodies, WIDTH) float32: the top of each pose, row by row
    centers: Array  # (3 * spheres, WIDTH) float32, for `Arm.spheres`
    placed: Array  # (parts,) bool: the centres of its spheres are written, not only its bound's


def make_block(arm: Arm) -> Block:
    """Allocate a block."""
    poses = np.empty((12 * (len(arm.chain.parents) + 1), WIDTH), np.float32)
    poses[:12], poses[:12:5] = 0, 1
    centers = np.empty((3 * len(arm.spheres), WIDTH), np.float32)
    return Block(poses, centers, np.empty(len(arm.bodies), np.bool_))


@leaf
def _points(rows: Array, first: int) -> Points:
    return load(rows, first), load(rows, first + 1), load(rows, first + 2)


@borrowing
def place_block(arm: Arm, block: Block, a: Array, b: Array, first: float, step: float) -> None:
    """Place the arm at the shares `first`, `first + step`, ... of the way from state a to b."""
    _place_bodies(arm.chain, block.poses, a, b, first + step * numbered())
    for part in range(len(arm.bodies)):
        bound, block.placed[part] = bound_of(arm, part), False
        _place_spheres(arm, block, part, bound, bound + 1)


@borrowing
def _place_spheres(arm: Arm, block: Block, part: int, first: int, last: int) -> None:
    poses, centers, spheres, row = block.poses, block.centers, arm.spheres, 12 * arm.bodies[part]
    x, y, z = _points(poses, row), _points(poses, row + 4), _points(poses, row + 8)
    shift = load(poses, row + 3), load(poses, row + 7), load(poses, row + 11)
    for sphere in range(first, last):
        center = vector(spheres[sphere])
        store(centers, 3 * sphere, shift[0] + dot(x, center))
        store(centers, 3 * sphere + 1, shift[1] + dot(y, center))
        store(centers, 3 * sphere + 2, shift[2] + dot(z, center))


@leaf
def _spheres_of(arm: Arm, block: Block, part: int) -> range:
    """Return a part's spheres, and see to it that they are placed."""
    first, last = arm.firsts[part], arm.firsts[part + 1]
    if not block.placed[part]:
        block.placed[part] = True
        _place_spheres(arm, block, part, first, last)
    return range(first, last)


@leaf
def _place_bodies(chain: Chain, poses: Array, a: Array, b: Array, shares: Lanes) -> None:
    """The twin of `kinematics.place_bodies`."""
    for row in range(len(chain.parents)):
        joint, scale, axis, origin = (
            chain.drivers[row],
            chain.scales[row],
            vector(chain.axes[row]),
            chain.origins[row],
        )
        value = scale * a[joint] + chain.offsets[row] + scale * (b[joint] - a[joint]) * shares
        slide, sine, cosine = value, spread(0.0), spread(1.0)
        if not chain.prismatic[row]:
            slide, (sine, cosine) = spread(0.0), sine_and_cosine(value)
        for i in range(3):
            source, target = 12 * chain.parents[row] + 4 * i, 12 * (row + 1) + 4 * i
            parent = _points(poses, source)
            turned = (
                dot(parent, vector(origin[:, 0])),
                dot(parent, vector(origin[:, 1])),
                dot(parent, vector(origin[:, 2])),
            )
            height = dot(turned, axis)
            x, y, z = along(
                along(scaled(turned, cosine), cross(turned, axis), sine),
                axis,
                height * (1 - cosine),
            )
            shift = load(poses, source + 3) + dot(parent, vector(origin[:, 3])) + height * slide
            for column, lanes in enumerate((x, y, z, shift)):
                store(poses, target + column, lanes)


@leaf
def _from_box(local: Points, x: float, y: float, z: float) -> Lanes:
    """Return the squared distances of points from a box about the origin, or 0 inside."""
    outside = (
        greater(absolute(local[0]) - x, 0.0),
        greater(absolute(local[1]) - y, 0.0),
        greater(absolute(local[2]) - z, 0.0),
    )
    return dot(outside, outside)


@leaf
def _depths_in(obstacles: Obstacles, sensed: int, item: int, points: Points, reach: float) -> Lanes:
    """Return by how much points are nearer to an obstacle than `reach`."""
    if sensed:
        offset = minus(points, vector(obstacles.centers[0, item]))
        return reach + obstacles.radii[item] - root(dot(offset, offset))
    solid = obstacles.solids.rows[item]
    kind, half = solid[3, 3], vector(solid[3])
    if kind == TRIANGLE:  # The tree has seen to its box. Its plane tells nothing of the depth.
        corner = vector(solid[0])
        normal = cross(minus(vector(solid[1]), corner), minus(vector(solid[2]), corner))
        normal = scaled(normal, (dot(normal, normal) + 1e-60) ** -0.5)
        return lesser(reach - absolute(dot(minus(points, corner), normal)), ROUNDING)
    x, y, z = to_body(solid, points)
    if kind == BALL:
        reach, half = reach + half[0], (0.0, 0.0, 0.0)
    if kind == CYLINDER:
        x, y = root(x * x + y * y), spread(0.0)
    return reach - root(_from_box((x, y, z), *half))


@leaf
def part_depths(
    arm: Arm,
    obstacles: Obstacles,
    block: Block,
    part: int,
    lanes: int,
    room: float,
    sigmas: float,
    enough: float,
) -> Lanes:
    """Return by how much a part's spheres are within `room` and so many spreads, or 0.

    Only the `lanes` count, and each only until it is deeper than `enough`.
    """
    solids, bound, depths = obstacles.solids, bound_of(arm, part), spread(0.0)
    middle, size = _points(block.centers, 3 * bound), arm.spheres[bound, 3]
    room += arm.padding[part] + ROUNDING
    for sensed in range(2 - obstacles.ignored[part]):
        tree, node = obstacles.tree if sensed else solids.tree, 0
        farthest = size + room + sensed * sigmas * obstacles.widest
        while node < len(tree.boxes) and lanes:
            low, skip = vector(tree.boxes[node]), tree.spans[node, 2]
            half = scaled(minus(vector(tree.boxes[node, 3:]), low), 0.5)
            near = lanes & (_from_box(minus(middle, along(low, half, 1.0)), *half) < farthest**2)
            for slot in range(
                tree.spans[node, 0], tree.spans[node, 1] * (near > 0 and skip == node + 1)
            ):
                item = tree.items[slot]
                if not sensed and solids.ignored[solids.owners[item], part]:
                    continue
                reach = room + sigmas * obstacles.spreads[0, item] if sensed else room
                if near & deeper(_depths_in(obstacles, sensed, item, middle, size + reach), 0.0):
                    for sphere in _spheres_of(arm, block, part):
                        points, radius = _points(block.centers, 3 * sphere), arm.spheres[sphere, 3]
                        here = _depths_in(obstacles, sensed, item, points, radius + reach)
                        depths = greater(here, depths)
                    lanes &= ~deeper(depths, enough)
            node = node + 1 if near else skip
    return depths


@leaf
def pair_depths(arm: Arm, block: Block, pair: int, lanes: int) -> Lanes:
    """Return by how much two parts' spheres are within their padding, or 0, for the `lanes`."""
    large, small, depths = arm.pairs[pair, 0], arm.pairs[pair, 1], spread(0.0)
    room, spheres, centers = arm.pair_padding[pair] + ROUNDING, arm.spheres, block.centers
    if spheres[bound_of(arm, large), 3] < spheres[bound_of(arm, small), 3]:
        large, small = small, large
    bound = bound_of(arm, small)
    if lanes & _touching(spheres, centers, bound_of(arm, large), bound, room):
        for sphere in _spheres_of(arm, block, large):
            if lanes & _touching(spheres, centers, sphere, bound, room):
                for other in _spheres_of(arm, block, small):
                    depths = greater(_overlap(spheres, centers, sphere, other, room), depths)
    return depths


@leaf
def _touching(spheres: Array, centers: Array, one: int, other: int, room: float) -> int:
    offset = minus(_points(centers, 3 * one), _points(centers, 3 * other))
    return dot(offset, offset) < (spheres[one, 3] + spheres[other, 3] + room) ** 2


@leaf
def _overlap(spheres: Array, centers: Array, one: int, other: int, room: float) -> Lanes:
    offset = minus(_points(centers, 3 * one), _points(centers, 3 * other))
    return spheres[one, 3] + spheres[other, 3] + room - root(dot(offset, offset))


@leaf
def deeper(depths: Lanes, limit: float) -> int:
    """Return a bit for each lane that is deeper than `limit`."""
    return spread(limit) < depths
