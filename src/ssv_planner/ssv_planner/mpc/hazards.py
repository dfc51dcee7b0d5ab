"""What comes near a plan, by exact geometry, and what that costs.

Each piece of the horizon has one *slot* for every part against the sensed spheres, one for every
part against the solids, and one for every pair of parts. A slot keeps its worst case, as a
score: what the gap has to spare, in units of a *spread*, which is about a standard deviation. A
score of 1 is all the room that is wanted. For a sensed sphere, 0 just meets the chance constraint
gap >= alpha sqrt(n'Pn).
"""

import math
from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import borrowing, kernel, leaf
from ssv_core.kinematics import Vector, place_bodies, vector
from ssv_core.vectors import between, dot, length, minus, nearest_point, scaled
from ssv_planner.collision.arm import Arm
from ssv_planner.collision.chords import Step, capsule_of, own_gap, place_part, world_gap
from ssv_planner.collision.obstacles import Obstacles

LEAST_SPREAD = 0.025  # m: even a sharply seen obstacle is given room
MOST_SPREAD = 0.10  # m: a vaguer prediction will sharpen before the arm gets there
FIXED_SPREAD = 0.006  # m: the spread of solids and links, of which nothing is random
INFEASIBLE = 1e6  # above any other cost, so a plan that keeps the hard constraints always wins
VIOLATION_COST = 4.0  # for each spread by which they are missed: it ranks the infeasible plans


class Outlook(NamedTuple):
    """The world over one horizon."""

    arm: Arm
    fixed: Obstacles  # the solids alone
    centers: Array  # (knots, spheres, 3)
    covariances: Array  # (pieces, spheres, 3, 3)
    radii: Array  # (spheres,)
    spreads: Array  # (pieces, spheres) at least the `spread` in any direction
    balls: Array  # (pieces, 4, spheres): x, y, z, radius around all that a sphere threatens
    leaders: Array  # (parts,) int64: the links of one body share the slot of the first
    rooms: Array  # (parts + pairs,) m, wanted from solids and between parts
    floors: Array  # (parts + pairs,) m, required of the same
    weights: Array  # (pieces,)
    shares: tuple[float, float]  # of the weight, for falling short of a score of 1 and of 0
    committed: int  # the pieces whose constraints are hard
    alpha: float


class Findings(NamedTuple):
    """One plan's slots, each (pieces, slots), and room to work in."""

    scores: Array
    others: Array  # int64: the sphere, solid or part that is met, or -1
    step: Step
    slacks: Array  # (spheres,) scratch


def blank_findings(outlook: Outlook) -> Findings:
    """Allocate findings."""
    arm = outlook.arm
    shape = len(outlook.weights), len(arm.bodies) + len(outlook.rooms)
    step = Step(
        poses=np.empty((2, len(arm.chain.parents) + 1, 4, 4)),
        chords=np.empty((len(arm.spheres), 2, 3)),
        found=np.empty(len(outlook.fixed.solids), np.int64),
    )
    return Findings(np.empty(shape), np.empty(shape, np.int64), step, np.empty(len(outlook.radii)))


@leaf
def _lookout(alpha: float, widen: float) -> float:
    """Return the score of a sensed sphere that is `widen` times as far as is wanted."""
    return widen * (alpha + 1) - alpha


@leaf
def _shortfall(outlook: Outlook, score: float) -> float:
    return outlook.shares[0] * max(1 - score, 0.0) ** 2 + outlook.shares[1] * min(score, 0.0) ** 2


@leaf
def _variance(covariance: Array, normal: Vector) -> float:
    rows = vector(covariance[0]), vector(covariance[1]), vector(covariance[2])
    return max(dot(normal, (dot(rows[0], normal), dot(rows[1], normal), dot(rows[2], normal))), 0.0)


@borrowing
def _nearest(arm: Arm, step: Step, part: int, early: Vector, late: Vector) -> tuple[float, Vector]:
    """Return a moving point's least distance from a placed part, and the direction of it."""
    least, direction = np.inf, (0.0, 0.0, 1.0)
    for sphere in range(arm.firsts[part], arm.firsts[part + 1]):
        start, end = vector(step.chords[sphere, 0]), vector(step.chords[sphere, 1])
        offset = nearest_point(minus(early, start), minus(late, end))
        if length(offset) - arm.spheres[sphere, 3] < least:
            least, direction = length(offset) - arm.spheres[sphere, 3], offset
    return least, scaled(direction, 1 / (length(direction) + 1e-12))


@borrowing
def _scan_sensed(outlook: Outlook, findings: Findings, piece: int, part: int) -> float:
    """Update a part's slot; return by how much it misses its chance constraints."""
    arm, slot, balls, slacks = (
        outlook.arm,
        outlook.leaders[part],
        outlook.balls[piece],
        findings.slacks,
    )
    start, end, radius = capsule_of(findings.step, arm.bodies[part], arm.bounds[part])
    x, y, z = between(start, end, 0.5)
    reach = length(minus(end, start)) / 2 + radius + arm.padding[part]
    for i in range(len(slacks)):
        squared = (balls[0, i] - x) ** 2 + (balls[1, i] - y) ** 2 + (balls[2, i] - z) ** 2
        slacks[i] = squared - (balls[3, i] + reach) ** 2
    violation, placed = 0.0, False
    for i in range(len(slacks)):
        if slacks[i] > 0:
            continue
        early, late = vector(outlook.centers[piece, i]), vector(outlook.centers[piece + 1, i])
        grown = outlook.radii[i] + arm.padding[part]
        gap = length(nearest_point(minus(early, start), minus(late, end))) - radius - grown
        hard = piece < outlook.committed
        worst = 0.0 if hard else -outlook.alpha
        if (
            gap
            > (outlook.alpha + max(findings.scores[piece, slot], worst)) * outlook.spreads[piece, i]
        ):
            continue
        if not placed:
            placed = True
            place_part(arm, findings.step, part)
        gap, normal = _nearest(arm, findings.step, part, early, late)
        gap, variance = gap - grown, _variance(outlook.covariances[piece, i], normal)
        capped = min(variance, MOST_SPREAD**2)
        score = (gap - outlook.alpha * math.sqrt(capped)) / math.sqrt(capped + LEAST_SPREAD**2)
        if score < findings.scores[piece, slot]:
            findings.scores[piece, slot], findings.others[piece, slot] = score, i
        if hard:
            missing = outlook.alpha * math.sqrt(variance) - gap
            violation = max(violation, missing / math.sqrt(variance + LEAST_SPREAD**2))
    return violation


@borrowing
def _scan_fixed(
    outlook: Outlook, findings: Findings, piece: int, index: int, widen: float
) -> float:
    """Fill the slot of a part against the solids, or of a pair; return its violation."""
    arm, parts, room = outlook.arm, len(outlook.arm.bodies), outlook.rooms[index]
    if index < parts:
        still = (0, 0, 0.0), (0, 0, 0.0)
        gap, other = world_gap(arm, outlook.fixed, findings.step, still, index, widen * room)
    else:
        gap, other = own_gap(arm, findings.step, index - parts, widen * room)
    findings.scores[piece, parts + index] = 1 + (gap - room) / FIXED_SPREAD
    findings.others[piece, parts + index] = other
    missing = outlook.floors[index] - gap if piece < outlook.committed else 0.0
    return max(missing, 0.0) / FIXED_SPREAD


@borrowing
def _scan_piece(
    outlook: Outlook, findings: Findings, piece: int, sensed: bool, widen: float
) -> tuple[float, float]:
    """Fill a posed piece's sensed or fixed slots; return squared shortfalls and violation."""
    parts, scores = len(outlook.arm.bodies), findings.scores[piece]
    squares = violation = 0.0
    if not sensed:
        for index in range(len(outlook.rooms)):
            violation += _scan_fixed(outlook, findings, piece, index, widen)
            squares += _shortfall(outlook, scores[parts + index])
        return squares, violation
    for part in range(parts):
        scores[part], findings.others[piece, part] = _lookout(outlook.alpha, widen), -1
    for part in range(parts - 1, -1, -1):
        if outlook.arm.bodies[part] > 0:
            violation += _scan_sensed(outlook, findings, piece, part)
    for part in range(parts):
        squares += _shortfall(outlook, scores[part])
    return squares, violation


@borrowing
def _scan(
    outlook: Outlook, findings: Findings, states: Array, budget: float, widen: float
) -> tuple[float, float]:
    """Return a plan's cost of nearness and its violation, giving up once over the budget."""
    cost = violation = 0.0
    for sensed in (True, False):  # most plans fail on the sensed spheres, so those come first
        for piece in range(len(outlook.weights)):
            place_bodies(outlook.arm.chain, states[piece], findings.step.poses[0])
            place_bodies(outlook.arm.chain, states[piece + 1], findings.step.poses[1])
            squares, missed = _scan_piece(outlook, findings, piece, sensed, widen)
            cost += outlook.weights[piece] * squares + VIOLATION_COST * missed
            if missed > 0 and violation == 0:
                cost += INFEASIBLE
            violation += missed
            if cost > budget:
                return cost, violation
    return cost, violation


@kernel
def judge(
    outlook: Outlook, findings: Findings, states: Array, costs: Array, budget: float, widen: float
) -> Array:
    """Add the cost of nearness to `costs`, and return the violations; both are (plans,).

    `states` is (plans, knots, joints). A plan that cannot beat `budget`, or an earlier plan, is
    left at some cost above theirs. `findings` ends as those of the last plan that was scanned,
    and with `widen` above 1 lists what is not yet near enough to cost anything.
    """
    violations = np.zeros(len(states))
    for index in range(len(states)):
        if costs[index] < budget:
            cost, violations[index] = _scan(
                outlook, findings, states[index], budget - costs[index], widen
            )
            costs[index] += cost
            budget = min(budget, costs[index])
    return violations
