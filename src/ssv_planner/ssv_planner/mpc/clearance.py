"""What comes near a plan, by exact geometry, and what that costs.

Each piece of the horizon has one *slot* for every part against the sensed spheres, one for every
part against the solids, and one for every pair of parts. A slot keeps its worst case, as a *score*:
1 has all the room that is wanted. For a sensed sphere, 0 just meets the chance constraint.
"""

from typing import Any, NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import borrowing, kernel, leaf
from ssv_core.jit_helpers import by_reference
from ssv_core.vectors import put
from ssv_planner.collision.arm import Arm
from ssv_planner.collision.chance import chance_margin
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

FIXED_SCALE = 0.006  # m from a solid or a link for each unit of score
INFEASIBLE = 1e6  # above any other cost, so a plan that keeps the hard constraints always wins
VIOLATION_COST = (
    4.0  # for each unit of score by which they are missed: it ranks the infeasible plans
)

_SUSPECTS, _SENSED, _FIXED = range(3)  # the passes over a plan; most plans fail in the first


@by_reference
class Lookahead(NamedTuple):
    """The world over one horizon."""

    arm: Arm
    obstacles: Obstacles  # predicted at the knots; its spreads bound the gaps that are wanted
    sigmas: Array  # (pieces, spheres) m, bounds on the standard deviations
    widest_sigmas: Array  # (pieces,) m, up to which those count
    sensed_rooms: Array  # (spheres,) m, wanted beyond the constraint from a sharply seen sphere
    margin_sigmas: float  # and from a vague one
    leaders: Array  # (parts,) int64: the links of one body share the slot of the first
    rooms: Array  # (parts + pairs,) m, wanted from solids and between parts
    floors: Array  # (parts + pairs,) m, required of the same
    weights: Array  # (pieces, 2) for the squares of how far a score is below 1, and below 0
    committed: int  # the pieces whose constraints are hard
    alpha: float
    tolerance: float  # m by which the chance constraint may be missed


@by_reference
class Slots(NamedTuple):
    """One plan's slots, each (pieces, slots), and room to work in."""

    scores: Array
    others: Array  # int64: the obstacle or part that is met, or -1
    suspects: Array  # int64: the sphere that was nearest in an earlier plan, or -1
    sweep: Sweep


def blank_slots(ahead: Lookahead) -> Slots:
    """Allocate slots."""
    arm = ahead.arm
    shape = len(ahead.weights), len(arm.bodies) + len(ahead.rooms)
    sweep = make_sweep(arm, len(ahead.obstacles.radii) + len(ahead.obstacles.solids.rows))
    return Slots(np.empty(shape), np.empty(shape, np.int64), np.full(shape, -1), sweep)


@leaf
def sensed_scale(ahead: Lookahead, sphere: Any, sigma: Any) -> Any:
    """Return the room that is wanted from a sphere beyond its constraint: a unit of its score."""
    return np.sqrt((ahead.margin_sigmas * sigma) ** 2 + ahead.sensed_rooms[sphere] ** 2)


@leaf
def shortfall_cost(weights: Array, score: Any) -> Any:
    """Return what a score costs, given its piece's two weights."""
    return weights[0] * np.maximum(1 - score, 0.0) ** 2 + weights[1] * np.minimum(score, 0.0) ** 2


@leaf
def _during(piece: int) -> During:
    return (piece, piece + 1, 0.0), (piece, piece + 1, 1.0)


@borrowing
def _rate(ahead: Lookahead, slots: Slots, piece: int, part: int, other: int) -> float:
    """Update a part's slot with one sphere; return by how much it misses the chance constraint.

    Only the part's spheres are asked: beside things that move, their bulge is room well spent.
    """
    obstacles, slot, widest = ahead.obstacles, ahead.leaders[part], ahead.widest_sigmas[piece]
    sigma, worst = min(ahead.sigmas[piece, other], widest), slots.scores[piece, slot]
    worst = max(worst, 0.0) if piece < ahead.committed else worst
    below = chance_margin(ahead.alpha, sigma)
    below += worst * sensed_scale(ahead, other, sigma if worst > 0 else 0.0)
    contact = touch(ahead.arm, obstacles, slots.sweep, _during(piece), part, other, below, -np.inf)
    if contact.gap == np.inf:
        return 0.0
    sigma = min(spread_along(obstacles, other, (piece, piece + 1, 0.5), contact.normal), widest)
    scale = sensed_scale(ahead, other, sigma)
    score = (contact.gap + ahead.tolerance - chance_margin(ahead.alpha, sigma)) / scale
    if score < slots.scores[piece, slot]:
        slots.scores[piece, slot] = score
        slots.others[piece, slot] = slots.suspects[piece, slot] = other
    return -score if piece < ahead.committed else 0.0


@borrowing
def _scan_sensed(
    ahead: Lookahead, slots: Slots, piece: int, part: int, is_whole: bool, widen: float
) -> float:
    """Rate a part's suspect, and if `is_whole` all spheres that may be worse; see `_rate`."""
    obstacles, sweep, slot = ahead.obstacles, slots.sweep, ahead.leaders[part]
    suspect, violation = slots.suspects[piece, slot], 0.0
    if suspect >= 0 and not obstacles.ignored[part]:
        violation = max(violation, _rate(ahead, slots, piece, part, suspect))
    if is_whole:
        count = gather_spheres(
            ahead.arm, obstacles, sweep, _during(piece), part, 0.0, max(widen, 1.0)
        )
        for other in sweep.found[:count]:
            violation = max(violation, _rate(ahead, slots, piece, part, other))
    return violation


@borrowing
def _touch_fixed(ahead: Lookahead, sweep: Sweep, index: int, below: float) -> tuple[Contact, int]:
    """Return a part's contact with the nearest solid or a pair's contact, and what is met or -1."""
    arm, obstacles, pair = ahead.arm, ahead.obstacles, index - len(ahead.arm.bodies)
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
def _scan_fixed(ahead: Lookahead, slots: Slots, piece: int, index: int, widen: float) -> float:
    """Fill the slot of a part against the solids, or of a pair; return its violation."""
    slot, room = len(ahead.arm.bodies) + index, ahead.rooms[index]
    contact, slots.others[piece, slot] = _touch_fixed(ahead, slots.sweep, index, widen * room)
    gap = min(contact.gap, widen * room)
    slots.scores[piece, slot] = 1 + (gap - room) / FIXED_SCALE
    missing = ahead.floors[index] - gap if piece < ahead.committed else 0.0
    return max(missing, 0.0) / FIXED_SCALE


@leaf
def _scan_piece(
    ahead: Lookahead, slots: Slots, piece: int, kind: int, widen: float
) -> tuple[float, float]:
    """Fill a posed piece's slots of one kind; return their cost and their violation."""
    parts, scores, weights = len(ahead.arm.bodies), slots.scores[piece], ahead.weights[piece]
    cost = violation = 0.0
    if kind == _FIXED:
        for index in range(len(ahead.rooms)):
            violation += _scan_fixed(ahead, slots, piece, index, widen)
            cost += shortfall_cost(weights, scores[parts + index])
        return cost, violation
    for part in range(parts):
        scores[part], slots.others[piece, part] = widen, -1
    for part in range(parts - 1, -1, -1):
        if ahead.arm.bodies[part] > 0:
            violation += _scan_sensed(ahead, slots, piece, part, kind == _SENSED, widen)
    for part in range(parts):
        cost += shortfall_cost(weights, scores[part])
    return cost, violation


@leaf
def _scan(
    ahead: Lookahead, slots: Slots, states: Array, pieces: int, budget: float, widen: float
) -> float:
    """Return the cost of a plan's first `pieces`, giving up once over the budget."""
    cost = violation = 0.0
    for kind in range(_SUSPECTS if budget < np.inf else _SENSED, _FIXED + 1):
        if kind == _SENSED:
            cost = violation = 0.0
        stand(ahead.arm.chain, slots.sweep, states[0])
        for piece in range(pieces):
            advance(ahead.arm.chain, slots.sweep, states[piece + 1])
            shortfalls, missed = _scan_piece(ahead, slots, piece, kind, widen)
            cost += shortfalls + VIOLATION_COST * missed
            if missed > 0 and violation == 0:
                cost += INFEASIBLE
            violation += missed
            if cost > budget:
                return cost
    return cost


@kernel
def add_costs(
    ahead: Lookahead,
    slots: Slots,
    states: Array,
    pieces: Array,
    costs: Array,
    budget: float,
    widen: float,
) -> None:
    """Add to `costs` that of each plan's first so many `pieces`; both are (plans,).

    `states` is (plans, knots, joints). A plan that cannot beat `budget`, or an earlier plan, is
    left at some cost above theirs. `slots` end as those of the last plan that was scanned,
    and with `widen` above 1 list what is not yet near enough to cost anything.
    """
    for index in range(len(states)):
        if costs[index] < budget:
            left = budget - costs[index]
            costs[index] += _scan(ahead, slots, states[index], pieces[index], left, widen)
            budget = min(budget, costs[index])


def slots_of(ahead: Lookahead, states: Array, widen: float = 1.0) -> Slots:
    """Measure one plan, (knots, joints), for as many pieces as it has."""
    slots, pieces = blank_slots(ahead), len(states) - 1
    add_costs(ahead, slots, states[None].copy(), np.full(1, pieces), np.zeros(1), np.inf, widen)
    return slots._replace(scores=slots.scores[:pieces], others=slots.others[:pieces])


@kernel
def linearize_slots(
    ahead: Lookahead, sweep: Sweep, states: Array, rows: Array
) -> tuple[Array, Array, Array]:
    """Return gaps (rows,), normals (rows, 3) and gradients (rows, 2, joints) at a piece's ends.

    `rows` is (rows, 3): piece, slot, and what is met there.
    """
    arm, obstacles, parts = ahead.arm, ahead.obstacles, len(ahead.arm.bodies)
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
