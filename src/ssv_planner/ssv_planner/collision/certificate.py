"""The certificate: a sound lower bound on a motion's clearance over continuous time.

Over a step of length h, a point whose acceleration stays below A strays at most A h^2 / 8 from
its chord. `proximity` measures the gaps between chords, and A follows from the joints' rates and
the lengths of the links. A step whose bound could be the lowest is halved until it strays less than
`SLACK`; all others are settled in one look.

Among still things a step may span many pieces. They lie in the convex hull of their controls, so
no joint is further from the straight move between the step's ends than a control is. That adds to
the stray. The whole motion is the first step, and a part that is settled skips all its halves.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import borrowing, kernel, leaf
from ssv_core.jit_helpers import by_reference
from ssv_planner.collision.arm import Arm
from ssv_planner.collision.convex import no_contact
from ssv_planner.collision.obstacles import Obstacles, instant_of
from ssv_planner.collision.proximity import gather_obstacles, touch, touch_pair
from ssv_planner.collision.sweep import (
    PUSH,
    Sweep,
    advance,
    bend_of,
    bound_rates,
    end_at,
    make_sweep,
    stand,
)
from ssv_planner.collision.world import World
from ssv_planner.motion import Motion

SLACK = 2e-4  # m. Twice this, and the solids' tolerance, keep the bound within 0.5 mm.
_HULL_SLACK = (
    6e-4  # m. A hull that is far from touching is allowed up to this, or a tenth of its gap.
)
_LARGEST_STRAY = 0.03  # m: a longer step would gather too many obstacles
_PROBE_STRAY = 0.12  # m between the single states that are tried first
_NEAR = 0.02  # m that they look at first
_SHORTEST = 1e-7  # of a piece
_DEEPEST = 128  # steps that wait for their first half


class Bounds(NamedTuple):
    """For each piece of a motion: a lower bound, and the two things between which it is met."""

    bounds: Array  # (pieces,) m
    culprits: Array  # (pieces, 2) int64: a part, then an obstacle or another part; or -1


class Approach(NamedTuple):
    """Where a motion comes nearest to something."""

    piece: int
    link: str
    other: str
    clearance: float

    def __str__(self) -> str:
        relation = "inside" if self.clearance < 0 else "from"
        return f"{self.link} is {abs(self.clearance) * 1e3:.1f} mm {relation} '{self.other}'"


@dataclass(frozen=True, eq=False)
class Certificate:
    """Clearances from the obstacles where they are expected, and from the arm itself."""

    world: World
    outer: Bounds
    own: Bounds
    clearance: float  # m, a lower bound for the whole motion; above zero proves it clear
    _blamed: tuple[int, int]  # the piece to name in `outer` and in `own`, or -1

    @property
    def bounds(self) -> Array:
        """A lower bound for each piece, (pieces,)."""
        return np.asarray(np.minimum(self.outer.bounds, self.own.bounds))

    def contact(self) -> Approach | None:
        """Name the first piece that is not proved clear, or else the nearest approach."""
        named = []
        for gaps, piece in zip((self.outer, self.own), self._blamed, strict=True):
            if piece >= 0:
                bound, (part, other) = float(gaps.bounds[piece]), gaps.culprits[piece].tolist()
                order = piece if bound <= 0 else np.inf
                named.append((order, bound, piece, gaps is self.own, part, other))
        if not named:
            return None
        _, bound, piece, is_own, part, other = min(named)
        names = self.world.part_names
        name = names[other] if is_own else self.world.obstacle_name(other)
        return Approach(piece, names[part], name, bound)


def certify(
    world: World,
    motion: Motion,
    *,
    reach: float = 1.0,
    own_reach: float = np.inf,
    detail: float = 1e-3,
) -> Certificate:
    """Bound a motion's clearance from below.

    The least bound is within 0.5 mm of the truth, 1 mm for hulls, or is `reach` if nothing comes
    that near. So is the bound of each piece that lies below `detail`. Small values are quicker.
    `own_reach` shortens the reach for the arm itself, some of whose links are always close.
    """
    arm, obstacles = world.arm, world.obstacles
    motion = Motion(*(np.ascontiguousarray(array, np.float64) for array in motion))
    if not (np.isfinite(motion.controls).all() and np.isfinite(motion.times).all()):
        raise FloatingPointError("A motion that is not finite cannot be certified")
    pieces, reaches = len(motion.controls), (float(reach), float(own_reach), float(detail))
    bounds, culprits = np.empty((2, pieces)), np.empty((2, pieces, 2), np.int64)
    outer, own = Bounds(bounds[0], culprits[0]), Bounds(bounds[1], culprits[1])
    least, blamed = _certify(arm, obstacles, motion, *reaches, outer, own)
    return Certificate(world, outer, own, least, blamed)


@by_reference
class _Search(NamedTuple):
    arm: Arm
    obstacles: Obstacles
    motion: Motion
    own: bool  # against the arm itself, not the obstacles
    gaps: Bounds
    sweep: Sweep
    settled: Array  # (parts or pairs,) how far along each is covered, in pieces
    ends: Array  # (_DEEPEST,) where the unfinished steps end
    swept: Array  # (2, joints) the chord that `sweep` holds
    rates: Array  # (bodies, 3) scratch, like all that follow
    chord: Array  # (2, joints)
    offsets: Array  # (joints,)
    corners: Array  # (degree + 1, joints)


@borrowing
def _evaluate(points: Array, share: float, corners: Array, out: Array) -> None:
    """Write a piece's state at `share`, by De Casteljau's algorithm."""
    for joint in range(points.shape[1]):
        for k in range(len(points)):
            corners[k, joint] = points[k, joint]
        for count in range(len(points) - 1, 0, -1):
            for k in range(count):
                corners[k, joint] += share * (corners[k + 1, joint] - corners[k, joint])
        out[joint] = corners[0, joint]


@leaf
def _bound_run(search: _Search, first: int, last: int) -> None:
    """Write the rates of the chord over some pieces, raised to cover their offsets from it."""
    chain, controls, chord = search.arm.chain, search.motion.controls, search.chord
    offsets, span = search.offsets, 1e-30
    for joint in range(len(offsets)):
        offsets[joint] = 0.0
        span += (chord[1, joint] - chord[0, joint]) ** 2
    for piece in range(first, last):
        for k in range(controls.shape[1]):
            point, share = controls[piece, k], 0.0
            for joint in range(len(offsets)):
                share += (point[joint] - chord[0, joint]) * (chord[1, joint] - chord[0, joint])
            share = min(max(share / span, 0.0), 1.0)
            for joint in range(len(offsets)):
                nearest = chord[0, joint] + share * (chord[1, joint] - chord[0, joint])
                offsets[joint] = max(offsets[joint], abs(point[joint] - nearest))
    bound_rates(chain, chord, search.rates)
    for row in range(len(chain.parents)):
        search.rates[row + 1, PUSH] = 8 * abs(chain.scales[row]) * offsets[chain.drivers[row]]


@leaf
def _is_same(a: Array, b: Array) -> bool:
    same = True
    for joint in range(len(a)):
        same &= a[joint] == b[joint]
    return same


@leaf
def _place(search: _Search, moves: bool) -> None:
    """Make the sweep that of `chord`. Most steps start where the last one started or ended."""
    chain, sweep, chord, swept = search.arm.chain, search.sweep, search.chord, search.swept
    if moves and _is_same(chord[0], swept[0]):
        end_at(chain, sweep, chord[1])
    else:
        if not (moves and _is_same(chord[0], swept[1])):
            stand(chain, sweep, chord[0])
        if moves:
            advance(chain, sweep, chord[1])
    for joint in range(chord.shape[1]):
        swept[0, joint], swept[1, joint] = chord[0, joint], chord[1, joint]


@borrowing
def _settle(search: _Search, start: float, end: float, ceiling: float) -> bool:
    """Lower the bounds to cover a step, or return False if it is too long for some part.

    A step lies within one piece, or else is made of whole ones, whose bounds it leaves as they are.
    """
    arm, obstacles, sweep, gaps = search.arm, search.obstacles, search.sweep, search.gaps
    (times, controls), chord, own, rates = search.motion, search.chord, search.own, search.rates
    piece, is_run = min(int(start), len(controls) - 1), end - start > 1
    is_settled, is_placed = True, False
    last = int(end) - 1 if is_run else piece
    _evaluate(controls[piece], start - piece, search.corners, chord[0])
    _evaluate(controls[last], end - last, search.corners, chord[1])
    if is_run:
        _bound_run(search, piece, last + 1)
    else:
        bound_rates(arm.chain, controls[piece], rates)
    for within in range(piece, last + 1):
        if gaps.bounds[within] > ceiling:
            gaps.bounds[within], gaps.culprits[within, 0] = ceiling, -1
    began, span = times[piece], times[piece + 1] - times[piece]
    during = (
        instant_of(obstacles.times, began + span * (start - piece)),
        instant_of(obstacles.times, began + span * (end - piece)),
    )
    for index in range((len(arm.pairs) if own else len(arm.bodies)) - 1, -1, -1):
        if search.settled[index] >= end > start:
            continue
        part, other, root, stray, nearest = index, -1, 0, 0.0, no_contact()
        if own:
            part, other, root = arm.pairs[index, 0], arm.pairs[index, 1], arm.pairs[index, 2]
        if end > start:
            stray = bend_of(arm, rates, part, root)
            stray += bend_of(arm, rates, other, root) if own else 0.0
            stray *= min(end - start, 1.0) ** 2
        if stray > _LARGEST_STRAY and end - start > _SHORTEST:
            is_settled = False
            continue
        if not is_placed:
            is_placed = True
            _place(search, end > start)
        below = limit = (ceiling if is_run else gaps.bounds[piece]) + stray
        sweep.hasty[0] = is_run or (stray > _HULL_SLACK and end - start > _SHORTEST)
        if own:
            nearest = touch_pair(arm, obstacles.solids.rows, sweep, index, below)
        for slot in range(
            0 if own else gather_obstacles(arm, obstacles, sweep, during, part, below, 0.0)
        ):
            contact = touch(arm, obstacles, sweep, during, part, sweep.found[slot], below, below)
            if contact.gap < below:
                below, other, nearest = contact.gap, sweep.found[slot], contact
                if sweep.hasty[0]:
                    break
        if nearest.gap < limit:
            is_round = arm.round[part] and (not own or arm.round[other])
            slack = SLACK if is_round else min(max(abs(nearest.gap) / 10, SLACK), _HULL_SLACK)
            if sweep.hasty[0] or (stray + nearest.blur > slack and end - start > _SHORTEST):
                is_settled = False
                continue
            gaps.bounds[piece] = nearest.gap - max(slack - nearest.blur, stray)
            gaps.culprits[piece, 0], gaps.culprits[piece, 1] = part, other
        if end > start:
            search.settled[index] = end
    return is_settled


@leaf
def _corner_within(search: _Search, start: float, end: float) -> float:
    """Return where to cut a step that may straddle a corner in an obstacle's path, or `end`."""
    if search.own or len(search.obstacles.times) == 1:
        return end
    piece = int(start)
    began, ended = search.motion.times[piece], search.motion.times[piece + 1]
    end = min(end, piece + 1.0)
    for time in search.obstacles.times:
        if start + 1e-9 < piece + (time - began) / (ended - began) < end:
            end = piece + (time - began) / (ended - began)
    return end


@leaf
def _walk(search: _Search, least: float, detail: float) -> float:
    """Cover the motion with steps, and return the least bound."""
    ends, bounds, start, depth = search.ends, search.gaps.bounds, 0.0, 0
    ends[0] = len(bounds)
    while depth >= 0:
        end = ends[depth]
        cut = _corner_within(search, start, end)
        if cut == end and not _settle(search, start, end, max(least, detail)):
            cut = (start + end) // 2 if end - start > 1 else (start + end) / 2
        least = min(least, bounds[int(start)])
        if cut == end:
            start, depth = end, depth - 1
        else:
            depth += 1
            ends[depth] = cut
    return least


@leaf
def _probe(search: _Search, reach: float, is_wanted: bool) -> float:
    """Return the least bound at a few single states, or `reach`. A goal is often nearest."""
    arm, gaps, least = search.arm, search.gaps, reach
    pieces = len(gaps.bounds)
    for piece in range(pieces - 1, -1, -1):
        gaps.bounds[piece], gaps.culprits[piece, 0] = least, -1
        if is_wanted and (piece % (1 + pieces // 8) == 0 or piece == pieces - 1):
            bound_rates(arm.chain, search.motion.controls[piece], search.rates)
            bend = bend_of(arm, search.rates, len(arm.bodies) - 1, 0)
            states = 1 + int((bend / _PROBE_STRAY) ** 0.5)
            for state in range(states + (piece == pieces - 1) - 1, -1, -1):
                along = piece + state / states
                _settle(search, along, along, least)
        least = gaps.bounds[piece]
    return least


@borrowing
def _bound_pieces(search: _Search, reach: float, detail: float) -> float:
    """Fill in the bounds, and return the least.

    Single states come first: the lower the bound starts, the longer the steps can be. They look
    near before they look far, which spares them most of a large scene. The arm seldom touches
    itself, so there a short reach needs none.
    """
    gaps, least, sight, detail = search.gaps, 0.0, 0.0, min(detail, reach)
    search.swept[0, 0] = search.swept[1, 0] = np.inf
    for index in range(len(search.settled)):
        search.settled[index] = 0.0
    while least == sight:
        sight = min(reach, max(2 * sight, _NEAR) if sight < 10 else reach)
        least = _probe(search, sight, reach > _NEAR or not search.own)
        if sight == reach:
            break
    for piece in range(len(gaps.bounds)):
        if gaps.bounds[piece] > least or gaps.culprits[piece, 0] < 0:
            gaps.bounds[piece], gaps.culprits[piece, 0] = max(least, detail), -1
    return _walk(search, least, detail)


@borrowing
def _summary(gaps: Bounds) -> tuple[float, int]:
    """Return the least bound, and the first piece that touches, or else the nearest, or -1."""
    least, nearest, blamed = np.inf, np.inf, -1
    for piece in range(len(gaps.bounds)):
        least = min(least, gaps.bounds[piece])
        if gaps.culprits[piece, 0] >= 0 and max(gaps.bounds[piece], 0.0) < nearest:
            nearest, blamed = max(gaps.bounds[piece], 0.0), piece
    return least, blamed


@kernel
def _certify(
    arm: Arm,
    obstacles: Obstacles,
    motion: Motion,
    reach: float,
    own_reach: float,
    detail: float,
    outer: Bounds,
    inner: Bounds,
) -> tuple[float, tuple[int, int]]:
    """Write the bounds from the obstacles and from the arm itself; return what sums them up."""
    _, order, joints = motion.controls.shape
    sweep = make_sweep(arm, len(obstacles.radii) + len(obstacles.solids.rows))
    for own in range(2):
        search = _Search(
            arm,
            obstacles,
            motion,
            own == 1,
            inner if own else outer,
            sweep,
            np.empty(len(arm.pairs) if own else len(arm.bodies)),
            np.empty(_DEEPEST),
            np.empty((2, joints)),
            np.empty((len(arm.chain.parents) + 1, 3)),
            np.empty((2, joints)),
            np.empty(joints),
            np.empty((order, joints)),
        )
        reach = min(reach, own_reach, max(_bound_pieces(search, reach, detail), detail))
    (least, piece), (own_least, own_piece) = _summary(outer), _summary(inner)
    return min(least, own_least), (piece, own_piece)
