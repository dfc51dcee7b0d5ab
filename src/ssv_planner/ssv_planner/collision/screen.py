"""Screens sixteen states at once, in vector lanes, as VAMP does (Thomason, Kingston and Kavraki).

It asks the spheres alone, in single precision, and answers with one bit for each state that may
break a margin. `proximity` then decides about those.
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
    load,
    positive_part,
    root,
    sine_and_cosine,
    spread,
    store,
)
from ssv_planner.collision.obstacles import Obstacles
from ssv_planner.collision.solids import BALL, CYLINDER, TRIANGLE

Points = tuple[Lanes, Lanes, Lanes]

_ROUNDING = 5e-5  # m


@by_reference
class Block(NamedTuple):
    """The arm in sixteen states. Each array is (rows, WIDTH) float32."""

    steps: Array  # one row: 0, 1, 2, ...
    poses: Array  # twelve rows for each body: the top of its pose, row by row
    centers: Array  # three rows for each of `Arm.spheres`


def make_block(arm: Arm) -> Block:
    """Allocate a block."""
    poses = np.empty((12 * (len(arm.chain.parents) + 1), WIDTH), np.float32)
    poses[:12], poses[:12:5] = 0, 1
    centers = np.empty((3 * len(arm.spheres), WIDTH), np.float32)
    return Block(np.arange(WIDTH, dtype=np.float32)[None], poses, centers)


@leaf
def _points(rows: Array, first: int) -> Points:
    return load(rows, first), load(rows, first + 1), load(rows, first + 2)


@borrowing
def place_block(arm: Arm, block: Block, a: Array, b: Array, first: float, step: float) -> None:
    """Place the arm at the shares `first`, `first + step`, ... of the way from state a to b."""
    _place_bodies(arm.chain, block.poses, a, b, first + step * load(block.steps, 0))
    for part in range(len(arm.bodies)):
        for i in range(3):
            row = 12 * arm.bodies[part] + 4 * i
            turn, shift, bound = (
                _points(block.poses, row),
                load(block.poses, row + 3),
                arm.firsts[-1] + part,
            )
            store(block.centers, 3 * bound + i, dot(turn, vector(arm.spheres[bound])) + shift)
            for sphere in range(arm.firsts[part], arm.firsts[part + 1]):
                store(block.centers, 3 * sphere + i, dot(turn, vector(arm.spheres[sphere])) + shift)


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
def _within(offset: Points, reach: float) -> int:
    return dot(offset, offset) < max(reach + _ROUNDING, 0.0) ** 2


@leaf
def _beyond(local: Points, x: float, y: float, z: float) -> Points:
    """Return how far points lie outside a box about the origin, along each axis."""
    return (
        positive_part(absolute(local[0]) - x),
        positive_part(absolute(local[1]) - y),
        positive_part(absolute(local[2]) - z),
    )


@leaf
def _near_box(box: Array, points: Points, reach: float) -> int:
    half = scaled(minus(vector(box[3:]), vector(box)), 0.5)
    return _within(_beyond(minus(points, along(vector(box), half, 1.0)), *half), reach)


@leaf
def _near_solid(solid: Array, points: Points, reach: float) -> int:
    kind, half = solid[3, 3], vector(solid[3])
    if kind == TRIANGLE:  # The tree has seen to its box; here it counts as its plane.
        normal = cross(
            minus(vector(solid[1]), vector(solid[0])), minus(vector(solid[2]), vector(solid[0]))
        )
        height = dot(
            minus(points, vector(solid[0])), scaled(normal, (dot(normal, normal) + 1e-60) ** -0.5)
        )
        return absolute(height) < reach + _ROUNDING
    x, y, z = to_body(solid, points)
    if kind == BALL:
        return _within((x, y, z), half[0] + reach)
    if kind == CYLINDER:
        x, y = root(x * x + y * y), spread(0.0)
    return _within(_beyond((x, y, z), *half), reach)


@leaf
def _near(obstacles: Obstacles, sensed: bool, item: int, points: Points, reach: float) -> int:
    if sensed:
        return _within(
            minus(points, vector(obstacles.centers[0, item])), obstacles.radii[item] + reach
        )
    return _near_solid(obstacles.solids.rows[item], points, reach)


@borrowing
def screen_part(
    arm: Arm, obstacles: Obstacles, block: Block, part: int, lanes: int, room: float, sigmas: float
) -> int:
    """Return those of the `lanes` in which a part may be within `room` and so many spreads."""
    solids, bound, clear = obstacles.solids, arm.firsts[-1] + part, lanes
    middle, size, room = (
        _points(block.centers, 3 * bound),
        arm.spheres[bound, 3],
        room + arm.padding[part],
    )
    for sensed in range(2 - obstacles.ignored[part]):
        tree, node = obstacles.tree if sensed else solids.tree, 0
        farthest = size + room + sensed * sigmas * obstacles.widest
        while node < len(tree.boxes) and clear:
            skip, near = tree.spans[node, 2], clear & _near_box(tree.boxes[node], middle, farthest)
            for slot in range(
                tree.spans[node, 0], tree.spans[node, 1] * (near > 0 and skip == node + 1)
            ):
                item = tree.items[slot]
                if not sensed and solids.ignored[solids.owners[item], part]:
                    continue
                reach = room + sigmas * obstacles.spreads[0, item] if sensed else room
                if near & _near(obstacles, sensed > 0, item, middle, size + reach):
                    for sphere in range(arm.firsts[part], arm.firsts[part + 1]):
                        points = _points(block.centers, 3 * sphere)
                        clear &= ~(
                            near
                            & _near(
                                obstacles, sensed > 0, item, points, arm.spheres[sphere, 3] + reach
                            )
                        )
            node = node + 1 if near else skip
    return lanes & ~clear


@borrowing
def screen_pair(arm: Arm, block: Block, pair: int, lanes: int, room: float) -> int:
    """Return those of the `lanes` in which two parts may be within `room` of each other."""
    large, small, bounds, near = arm.pairs[pair, 0], arm.pairs[pair, 1], arm.firsts[-1], 0
    if arm.spheres[bounds + large, 3] < arm.spheres[bounds + small, 3]:
        large, small = small, large
    if lanes & _meet(arm.spheres, block.centers, bounds + large, bounds + small, room):
        for sphere in range(arm.firsts[large], arm.firsts[large + 1]):
            if lanes & _meet(arm.spheres, block.centers, sphere, bounds + small, room):
                for other in range(arm.firsts[small], arm.firsts[small + 1]):
                    near |= _meet(arm.spheres, block.centers, sphere, other, room)
    return lanes & near


@leaf
def _meet(spheres: Array, centers: Array, one: int, other: int, room: float) -> int:
    offset = minus(_points(centers, 3 * one), _points(centers, 3 * other))
    return _within(offset, spheres[one, 3] + spheres[other, 3] + room)
