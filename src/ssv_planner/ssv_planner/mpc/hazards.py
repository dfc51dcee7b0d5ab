"""What comes near a plan, by exact geometry, and what that costs.

Each piece of the horizon has one *slot* for every part against the sensed spheres, one for every
part against the solids, and one for every pair of parts. A slot keeps its worst case, as a
score: what the gap has to spare, in units of a *spread*, which is about a standard deviation. For
a sensed sphere, 0 just meets the chance constraint gap >= alpha sqrt(n'Pn).
"""

import math
from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import borrowing, kernel, leaf
from ssv_core.jit_helpers import by_reference
from ssv_core.vectors import put
from ssv_planner.collision.arm import Arm
from ssv_planner.collision.convex import Contact, no_contact
from ssv_planner.collision.obstacles import During, Obstacles, spread_along
from ssv_planner.collision.proximity import (
    fill_gradient,
    gather_solids,
    gather_spheres,
    touch,
    touch_pair,
)
from ssv_planner.collision.sweep import Sweep, advance, make_sweep, stand
from ssv_planner.mpc.horizon import CRUISE

LEAST_SPREAD = 0.025  # m: even a sharply seen obstacle is given room
MOST_SPREAD = 0.10  # m: a vaguer prediction will sharpen before the arm gets there
FIXED_SPREAD = 0.006  # m: the spread of solids and links, of which nothing is random
INFEASIBLE = 1e6  # above any other cost, so a plan that keeps the hard constraints always wins
VIOLATION_COST = 4.0  # for each spread by which they are missed: it ranks the infeasible plans

_SUSPECTS, _SENSED, _FIXED = range(3)  # the passes over a plan; most plans fail in the first


@by_reference
class Outlook(NamedTuple):
    """The world over one horizon."""

    arm: Arm
    obstacles: Obstacles  # predicted at the knots; its spreads bound those of the scores
    leaders: Array  # (parts,) int64: the links of one body share the slot of the first
    rooms: Array  # (parts + pairs,) m, wanted from solids and between parts
    floors: Array  # (parts + pairs,) m, required of the same
    weights: Array  # (pieces,)
    shares: tuple[float, float]  # of the weight, for falling short of the wanted score, and of 0
    berth: float  # the score that is wanted from sensed spheres; from all else it is 1
    committed: int  # the pieces whose constraints are hard
    alpha: float


@by_reference
class Findings(NamedTuple):
    """One plan's slots, each (pieces, slots), and room to work in."""

    scores: Array
    others: Array  # int64: the obstacle or part that is met, or -1
    suspects: Array  # int64: the sphere that was nearest in an earlier plan, or -1
    sweep: Sweep


def blank_findings(outlook: Outlook) -> Findings:
    """Allocate findings."""
    arm = outlook.arm
    shape = len(outlook.weights), len(arm.bodies) + len(outlook.rooms)
    sweep = make_sweep(arm, len(outlook.obstacles.radii) + len(outlook.obstacles.solids.rows))
    return Findings(np.empty(shape), np.empty(shape, np.int64), np.full(shape, -1), sweep)


@leaf
def _lookout(outlook: Outlook, widen: float) -> float:
    """Return the score of a sensed sphere that is `widen` times as far as is wanted."""
    return widen * (outlook.alpha + outlook.berth) - outlook.alpha


@leaf
def _shortfall(outlook: Outlook, score: float, wanted: float) -> float:
    comfort, firmness = outlook.shares
    return comfort * max(wanted - score, 0.0) ** 2 + firmness * min(score, 0.0) ** 2


@leaf
def _during(piece: int) -> During:
    return (piece, piece + 1, 0.0), (piece, piece + 1, 1.0)


@leaf
def _sigmas(outlook: Outlook, findings: Findings, piece: int, slot: int) -> float:
    """Return how many spreads away a sphere can still worsen a score or break a constraint."""
    least = outlook.alpha if piece < outlook.committed else 0.0
    return max(outlook.alpha + float(findings.scores[piece, slot]), least)


@borrowing
def _rate(outlook: Outlook, findings: Findings, piece: int, part: int, other: int) -> float:
    """Update a part's slot with one sphere; return by how much it misses the chance constraint.

    Only the part's spheres are asked: beside things that move, their bulge is room well spent.
    """
    obstacles, alpha, slot = outlook.obstacles, outlook.alpha, outlook.leaders[part]
    below = _sigmas(outlook, findings, piece, slot) * obstacles.spreads[piece, other]
    sweep, during = findings.sweep, _during(piece)
    contact = touch(outlook.arm, obstacles, sweep, during, part, other, below, -np.inf)
    if contact.gap == np.inf:
        return 0.0
    spread = spread_along(obstacles, other, (piece, piece + 1, 0.5), contact.normal)
    capped = min(spread, MOST_SPREAD)
    score = (contact.gap - alpha * capped) / math.sqrt(capped**2 + LEAST_SPREAD**2)
    if score < findings.scores[piece, slot]:
        findings.scores[piece, slot] = score
        findings.others[piece, slot] = findings.suspects[piece, slot] = other
    if piece >= outlook.committed:
        return 0.0
    spread = spread if piece < CRUISE else capped
    return (alpha * spread - contact.gap) / math.sqrt(spread**2 + LEAST_SPREAD**2)


@borrowing
def _scan_sensed(
    outlook: Outlook, findings: Findings, piece: int, part: int, is_whole: bool
) -> float:
    """Rate a part's suspect, and if `is_whole` all spheres that may be worse; see `_rate`."""
    obstacles, sweep, slot = outlook.obstacles, findings.sweep, outlook.leaders[part]
    suspect, violation = findings.suspects[piece, slot], 0.0
    if suspect >= 0 and not obstacles.ignored[part]:
        violation = max(violation, _rate(outlook, findings, piece, part, suspect))
    if is_whole:
        sigmas = _sigmas(outlook, findings, piece, slot)
        count = gather_spheres(outlook.arm, obstacles, sweep, _during(piece), part, 0.0, sigmas)
        for other in sweep.found[:count]:
            violation = max(violation, _rate(outlook, findings, piece, part, other))
    return violation


@borrowing
def _touch_fixed(outlook: Outlook, sweep: Sweep, index: int, below: float) -> tuple[Contact, int]:
    """Return a part's contact with the nearest solid or a pair's contact, and what is met or -1."""
    arm, obstacles, pair = outlook.arm, outlook.obstacles, index - len(outlook.arm.bodies)
    if pair >= 0:
        nearest = touch_pair(arm, obstacles.solids.rows, sweep, pair, below)
        return nearest, arm.pairs[pair, 1] if nearest.gap < below else -1
    nearest, other = no_contact(), -1
    for slot in range(gather_solids(arm, obstacles, sweep, index, below, 0)):
        contact = touch(arm, obstacles, sweep, _during(0), index, sweep.found[slot], below, below)
        if contact.gap < below:
            below, nearest, other = contact.gap, contact, sweep.found[slot]
    return nearest, other


@leaf
def _scan_fixed(
    outlook: Outlook, findings: Findings, piece: int, index: int, widen: float
) -> float:
    """Fill the slot of a part against the solids, or of a pair; return its violation."""
    slot, room = len(outlook.arm.bodies) + index, outlook.rooms[index]
    contact, findings.others[piece, slot] = _touch_fixed(
        outlook, findings.sweep, index, widen * room
    )
    gap = min(contact.gap, widen * room)
    findings.scores[piece, slot] = 1 + (gap - room) / FIXED_SPREAD
    missing = outlook.floors[index] - gap if piece < outlook.committed else 0.0
    return max(missing, 0.0) / FIXED_SPREAD


@leaf
def _scan_piece(
    outlook: Outlook, findings: Findings, piece: int, kind: int, widen: float
) -> tuple[float, float]:
    """Fill a posed piece's slots of one kind; return squared shortfalls and violation."""
    parts, scores = len(outlook.arm.bodies), findings.scores[piece]
    squares = violation = 0.0
    if kind == _FIXED:
        for index in range(len(outlook.rooms)):
            violation += _scan_fixed(outlook, findings, piece, index, widen)
            squares += _shortfall(outlook, scores[parts + index], 1.0)
        return squares, violation
    for part in range(parts):
        scores[part], findings.others[piece, part] = _lookout(outlook, widen), -1
    for part in range(parts - 1, -1, -1):
        if outlook.arm.bodies[part] > 0:
            violation += _scan_sensed(outlook, findings, piece, part, kind == _SENSED)
    for part in range(parts):
        squares += _shortfall(outlook, scores[part], outlook.berth)
    return squares, violation


@leaf
def _scan(
    outlook: Outlook, findings: Findings, states: Array, budget: float, widen: float
) -> tuple[float, float]:
    """Return a plan's cost of nearness and its violation, giving up once over the budget."""
    cost = violation = 0.0
    for kind in range(_SUSPECTS if budget < np.inf else _SENSED, _FIXED + 1):
        if kind == _SENSED:
            cost = violation = 0.0
        stand(outlook.arm.chain, findings.sweep, states[0])
        for piece in range(len(outlook.weights)):
            advance(outlook.arm.chain, findings.sweep, states[piece + 1])
            squares, missed = _scan_piece(outlook, findings, piece, kind, widen)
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


@kernel
def linearize_slots(
    outlook: Outlook, sweep: Sweep, states: Array, rows: Array
) -> tuple[Array, Array, Array]:
    """Return gaps (rows,), normals (rows, 3) and gradients (rows, 2, joints) at a piece's ends.

    `rows` is (rows, 3): piece, slot, and what is met there.
    """
    arm, obstacles, parts = outlook.arm, outlook.obstacles, len(outlook.arm.bodies)
    gaps, normals = np.empty(len(rows)), np.empty((len(rows), 3))
    gradients = np.empty((len(rows), 2, states.shape[1]))
    for row in range(len(rows)):
        piece, slot, other = rows[row, 0], rows[row, 1], rows[row, 2]
        stand(arm.chain, sweep, states[piece])
        advance(arm.chain, sweep, states[piece + 1])
        index = slot if slot < parts else slot - parts
        if index < parts:
            contact = touch(arm, obstacles, sweep, _during(piece), index, other, np.inf, np.inf)
        else:
            contact = touch_pair(arm, obstacles.solids.rows, sweep, index - parts, np.inf)
        gaps[row] = contact.gap
        put(normals[row], contact.normal)
        fill_gradient(arm, sweep, index, contact, gradients[row])
    return gaps, normals, gradients
