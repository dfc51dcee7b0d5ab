"""Closed-form gaps with joint gradients, for what the learned field does not cover."""

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import borrowing, kernel
from ssv_core.kinematics import Vector, add_point_gradient, place_bodies, vector
from ssv_core.vectors import between, length, minus, nearest_share, scaled
from ssv_planner.collision.arm import Arm
from ssv_planner.collision.chords import Capsule, Step, capsule_gap, place_part, placed_capsule
from ssv_planner.collision.solids import segment_distance, solid_distance
from ssv_planner.mpc.hazards import Outlook

Touch = tuple[float, int, float, Vector]  # gap, arm sphere, share of the piece, normal to the arm


@borrowing
def _touch_capsule(arm: Arm, step: Step, part: int, other: Capsule) -> Touch:
    least, nearest = np.inf, arm.firsts[part]
    for sphere in range(arm.firsts[part], arm.firsts[part + 1]):
        gap = capsule_gap(placed_capsule(arm, step, sphere), other)
        if gap < least:
            least, nearest = gap, sphere
    start, end, _ = placed_capsule(arm, step, nearest)
    share = nearest_share(minus(start, other[0]), minus(end, other[1]))
    offset = between(minus(start, other[0]), minus(end, other[1]), share)
    return least, nearest, share, scaled(offset, 1 / (length(offset) + 1e-12))


@borrowing
def _touch_solid(arm: Arm, step: Step, part: int, solid: Array) -> Touch:
    least, nearest, share = np.inf, arm.firsts[part], 0.0
    for sphere in range(arm.firsts[part], arm.firsts[part + 1]):
        start, end, radius = placed_capsule(arm, step, sphere)
        distance, where = segment_distance(solid, start, end, least + radius)
        if distance - radius < least:
            least, nearest, share = distance - radius, sphere, where
    start, end, _ = placed_capsule(arm, step, nearest)
    return least, nearest, share, solid_distance(solid, between(start, end, share))[1]


@borrowing
def _add_gradient(arm: Arm, step: Step, part: int, touch: Touch, gradient: Array) -> None:
    _, sphere, share, normal = touch
    for side in range(2):
        pull = scaled(normal, share if side else 1 - share)
        point = vector(step.chords[sphere, side])
        add_point_gradient(
            arm.chain, step.poses[side], arm.bodies[part], point, pull, gradient[side]
        )


@borrowing
def _touch_part(arm: Arm, step: Step, first: int, second: int, gradient: Array) -> Touch:
    """Return how the first part touches the second, whose share of the gradient is added."""
    place_part(arm, step, second)
    nearest = arm.firsts[second]
    touch = _touch_capsule(arm, step, first, placed_capsule(arm, step, nearest))
    for sphere in range(nearest + 1, arm.firsts[second + 1]):
        other = _touch_capsule(arm, step, first, placed_capsule(arm, step, sphere))
        if other[0] < touch[0]:
            touch, nearest = other, sphere
    _add_gradient(
        arm, step, second, (touch[0], nearest, touch[2], scaled(touch[3], -1.0)), gradient
    )
    return touch


@kernel
def linearize_contacts(
    outlook: Outlook, step: Step, states: Array, rows: Array
) -> tuple[Array, Array, Array]:
    """Return gaps (rows,), normals (rows, 3) and gradients (rows, 2, joints) at a piece's ends.

    `rows` is (rows, 3): piece, slot, and the sphere, solid or part that is met.
    """
    arm, parts = outlook.arm, len(outlook.arm.bodies)
    gaps, normals = np.empty(len(rows)), np.empty((len(rows), 3))
    gradients = np.zeros((len(rows), 2, states.shape[1]))
    for row in range(len(rows)):
        piece, slot, other = rows[row, 0], rows[row, 1], rows[row, 2]
        part = slot % parts if slot < 2 * parts else arm.pairs[slot - 2 * parts, 0]
        place_bodies(arm.chain, states[piece], step.poses[0])
        place_bodies(arm.chain, states[piece + 1], step.poses[1])
        place_part(arm, step, part)
        if slot < parts:
            early, late = (
                vector(outlook.centers[piece, other]),
                vector(outlook.centers[piece + 1, other]),
            )
            touch = _touch_capsule(arm, step, part, (early, late, outlook.radii[other]))
        elif slot < 2 * parts:
            touch = _touch_solid(arm, step, part, outlook.fixed.solids[other])
        else:
            touch = _touch_part(arm, step, part, other, gradients[row])
        _add_gradient(arm, step, part, touch, gradients[row])
        gaps[row] = touch[0] - (
            arm.padding[part] if slot < 2 * parts else arm.pair_padding[slot - 2 * parts]
        )
        normals[row, 0], normals[row, 1], normals[row, 2] = touch[3]
    return gaps, normals, gradients
