"""The arm's spheres in the base's frame, and the obstacles that may be near them.

*Balls* are (spheres + parts, 4): each sphere's centre and radius, then each part's bound.
"""

from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import borrowing, kernel, leaf
from ssv_core.kinematics import Vector, place_bodies, to_base, vector
from ssv_core.vectors import between, dot, length, minus, nearest_point
from ssv_planner.collision.arm import Arm
from ssv_planner.collision.tree import Tree, is_near

Span = tuple[int, int, int]  # a part's first sphere, the one after its last, and its bound


class Placed(NamedTuple):
    """The arm at a series of states. From each to the next, a sphere moves along a *chord*."""

    poses: Array  # (states, bodies, 4, 4)
    balls: Array  # (states, spheres + parts, 4)
    swept: Array  # (states - 1, spheres + parts, 4) a ball around each ball's chord


@leaf
def span_of(firsts: Array, part: int) -> Span:
    """Return where a part stands among the balls, given `Arm.firsts`."""
    return firsts[part], firsts[part + 1], firsts[-1] + part


@leaf
def _set_ball(ball: Array, center: Vector, radius: float) -> None:
    ball[0], ball[1], ball[2], ball[3] = center[0], center[1], center[2], radius


@borrowing
def place_balls(arm: Arm, q: Array, poses: Array, balls: Array) -> None:
    """Write the poses of the bodies and the balls at state `q`."""
    place_bodies(arm.chain, q, poses)
    for part in range(len(arm.bodies)):
        first, last, bound = span_of(arm.firsts, part)
        pose = poses[arm.bodies[part]]
        _set_ball(balls[bound], to_base(pose, vector(arm.bounds[part])), arm.bounds[part, 3])
        for sphere in range(first, last):
            local = arm.spheres[sphere]
            _set_ball(balls[sphere], to_base(pose, vector(local)), local[3])


@kernel
def place(arm: Arm, states: Array) -> Placed:
    """Place the arm at each of (states, joints)."""
    count = len(arm.spheres) + len(arm.bodies)
    poses = np.empty((len(states), len(arm.chain.parents) + 1, 4, 4))
    balls, swept = np.empty((len(states), count, 4)), np.empty((len(states) - 1, count, 4))
    for state in range(len(states)):
        place_balls(arm, states[state], poses[state], balls[state])
    for chord in range(len(swept)):
        for ball in range(count):
            start, end = vector(balls[chord, ball]), vector(balls[chord + 1, ball])
            radius = balls[chord, ball, 3] + length(minus(end, start)) / 2
            _set_ball(swept[chord, ball], between(start, end, 0.5), radius)
    return Placed(poses, balls, swept)


@leaf
def within(ball: Array, point: Vector, reach: float) -> bool:
    """Tell whether a point is less than `reach` from a ball's surface."""
    offset, limit = minus(vector(ball), point), max(ball[3] + reach, 0.0)
    return bool(dot(offset, offset) < limit * limit)


@leaf
def chord_offset(balls: Array, chord: int, ball: int, early: Vector, late: Vector) -> Vector:
    """Return the shortest vector from a point, moving from `early` to `late`, to a centre."""
    start, end = vector(balls[chord, ball]), vector(balls[chord + 1, ball])
    return nearest_point(minus(start, early), minus(end, late))


@leaf
def _any_near(box: Array, balls: Array, span: Span, reach: float) -> bool:
    for sphere in range(span[0], span[1]):
        if is_near(box, vector(balls[sphere]), balls[sphere, 3] + reach):
            return True
    return False


@borrowing
def gather_near(tree: Tree, balls: Array, span: Span, reach: float, found: Array) -> int:
    """List in `found` at least each obstacle within `reach` of a part; return how many.

    Boxes smaller than the part's bound are held against its spheres, which spares most of a cloud.
    """
    center, radius = vector(balls[span[2]]), balls[span[2], 3]
    node = count = 0
    while node < len(tree.boxes):
        box, skip = tree.boxes[node], tree.spans[node, 2]
        if not is_near(box, center, radius + reach) or (
            box[3] - box[0] + box[4] - box[1] + box[5] - box[2] < 3 * radius
            and not _any_near(box, balls, span, reach)
        ):
            node = skip
            continue
        if skip == node + 1:
            for slot in range(tree.spans[node, 0], tree.spans[node, 1]):
                found[count] = tree.items[slot]
                count += 1
        node += 1
    return count
