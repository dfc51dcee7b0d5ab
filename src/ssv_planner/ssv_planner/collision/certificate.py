"""The certificate: a sound lower bound on a motion's clearance over continuous time.

Over a step of length h, a point whose acceleration stays below A strays at most A h^2 / 8 from
its chord. `proximity` measures the gaps between chords, and A follows from the joints' rates and
the lengths of the links. A step whose bound could be the lowest is halved until it strays less than
`SLACK`; all others are settled in one look.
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
from ssv_planner.collision.sweep import Sweep, advance, bends_of, make_sweep, stand
from ssv_planner.collision.world import World
from ssv_planner.motion import Motion

SLACK = 2e-4  # m. Twice this, and the solids' tolerance, keep the bound within 0.5 mm.
_HULL_SLACK = (
    6e-4  # m. A hull that is far from touching is allowed up to this, or a tenth of its gap.
)
_LARGEST_STRAY = 0.03  # m: a longer step would gather too many obstacles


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

    @property
    def bounds(self) -> Array:
        """A lower bound for each piece, (pieces,)."""
        return np.asarray(np.minimum(self.outer.bounds, self.own.bounds))

    @property
    def clearance(self) -> float:
        """A lower bound for the whole motion; above zero proves it clear."""
        return float(min(self.outer.bounds.min(), self.own.bounds.min()))

    def contact(self) -> Approach | None:
        """Name the first piece that is not proved clear, or else the nearest approach."""
        named = [
            (piece if bound <= 0 else np.inf, bound, piece, gaps is self.own, part, other)
            for gaps in (self.outer, self.own)
            for piece, (bound, (part, other)) in enumerate(
                zip(gaps.bounds.tolist(), gaps.culprits.tolist(), strict=True)
            )
            if part >= 0
        ]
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
    return Certificate(
        world, *_certify(arm, obstacles, motion, float(reach), float(own_reach), float(detail))
    )


@by_reference
class _Search(NamedTuple):
    arm: Arm
    obstacles: Obstacles
    motion: Motion
    own: bool  # against the arm itself, not the obstacles
    gaps: Bounds
    sweep: Sweep
    bends: Array  # (pieces, parts + pairs)
    corners: Array  # (degree + 1, joints) scratch


@leaf
def _evaluate(points: Array, share: float, corners: Array) -> None:
    """Leave a piece's state at `share` in `corners[0]`, by De Casteljau's algorithm."""
    for joint in range(points.shape[1]):
        for k in range(len(points)):
            corners[k, joint] = points[k, joint]
        for count in range(len(points) - 1, 0, -1):
            for k in range(count):
                corners[k, joint] += share * (corners[k + 1, joint] - corners[k, joint])


@borrowing
def _settle(search: _Search, piece: int, start: float, end: float) -> bool:
    """Lower the piece's bound to cover a step of it, or return False if that is too long."""
    arm, obstacles, sweep, gaps, own = (
        search.arm,
        search.obstacles,
        search.sweep,
        search.gaps,
        search.own,
    )
    (times, controls), bends, corners = search.motion, search.bends, search.corners
    _evaluate(controls[piece], start, corners)
    stand(arm.chain, sweep, corners[0])
    if end > start:
        _evaluate(controls[piece], end, corners)
        advance(arm.chain, sweep, corners[0])
    began, span, parts = times[piece], times[piece + 1] - times[piece], len(arm.bodies)
    during = (
        instant_of(obstacles.times, began + span * start),
        instant_of(obstacles.times, began + span * end),
    )
    for index in range((len(arm.pairs) if own else parts) - 1, -1, -1):
        stray = bends[piece, parts * own + index] * (end - start) ** 2
        below, part, other, nearest = gaps.bounds[piece] + stray, index, -1, no_contact()
        if own:
            part, other = arm.pairs[index, 0], arm.pairs[index, 1]
            nearest = touch_pair(arm, obstacles.solids.rows, sweep, index, below)
        for slot in range(
            0 if own else gather_obstacles(arm, obstacles, sweep, during, part, below, 0.0)
        ):
            contact = touch(arm, obstacles, sweep, during, part, sweep.found[slot], below, below)
            if contact.gap < below:
                below, other, nearest = contact.gap, sweep.found[slot], contact
                if stray > _HULL_SLACK:
                    break
        if nearest.gap < gaps.bounds[piece] + stray:
            is_round = arm.round[part] and (not own or arm.round[other])
            slack = SLACK if is_round else min(max(abs(nearest.gap) / 10, SLACK), _HULL_SLACK)
            if stray + nearest.blur > slack and end - start > 1e-7:
                return False
            gaps.bounds[piece] = nearest.gap - max(slack - nearest.blur, stray)
            gaps.culprits[piece, 0], gaps.culprits[piece, 1] = part, other
    return True


@leaf
def _largest_bend(search: _Search, piece: int) -> float:
    parts, largest = len(search.arm.bodies), 0.0
    for bend in search.bends[piece, parts:] if search.own else search.bends[piece, :parts]:
        largest = max(largest, bend)
    return largest


@leaf
def _walk(search: _Search, piece: int) -> None:
    """Cover a piece with steps, none of which straddles a corner in an obstacle's path."""
    longest = (_LARGEST_STRAY / (_largest_bend(search, piece) + _LARGEST_STRAY)) ** 0.5
    began, ended = search.motion.times[piece], search.motion.times[piece + 1]
    start, stride = 0.0, longest
    while start < 1.0:
        end = min(start + stride, 1.0)
        if not search.own and len(search.obstacles.times) > 1:
            for time in search.obstacles.times:
                if start + 1e-9 < (time - began) / (ended - began) < end:
                    end = (time - began) / (ended - began)
        if _settle(search, piece, start, end):
            start, stride = end, min(1.5 * stride, longest)
        else:
            stride = (end - start) / 2


@leaf
def _probe(search: _Search, reach: float) -> float:
    """Return the least bound at a few single states, or `reach`."""
    gaps, least = search.gaps, reach
    pieces = len(gaps.bounds)
    for piece in range(pieces):
        gaps.bounds[piece], gaps.culprits[piece, 0] = least, -1
        if piece % (1 + pieces // 16) == 0 or piece == pieces - 1:
            states = 1 + int((_largest_bend(search, piece) / _LARGEST_STRAY) ** 0.5)
            for state in range(states):
                _settle(search, piece, (state + 0.5) / states, (state + 0.5) / states)
        least = gaps.bounds[piece]
    return least


@borrowing
def _bound_pieces(search: _Search, reach: float, detail: float) -> float:
    """Fill in the bounds, and return the least.

    Single states come first: the lower the bound starts, the longer the steps can be. They look
    near before they look far, which spares them most of a large scene.
    """
    gaps, least, sight = search.gaps, 0.0, 0.0
    while least == sight:
        sight = min(reach, max(2 * sight, 0.02) if sight < 10 else reach)
        least = _probe(search, sight)
        if sight == reach:
            break
    for piece in range(len(gaps.bounds)):
        if gaps.bounds[piece] > least or gaps.culprits[piece, 0] < 0:
            gaps.bounds[piece], gaps.culprits[piece, 0] = max(least, min(detail, reach)), -1
        _walk(search, piece)
        least = min(least, gaps.bounds[piece])
    return least


@kernel
def _certify(
    arm: Arm, obstacles: Obstacles, motion: Motion, reach: float, own_reach: float, detail: float
) -> tuple[Bounds, Bounds]:
    pieces, order, joints = motion.controls.shape
    bounds, culprits = np.empty((2, pieces)), np.empty((2, pieces, 2), np.int64)
    sweep = make_sweep(arm, len(obstacles.radii) + len(obstacles.solids.rows))
    bends, corners = bends_of(arm, motion.controls), np.empty((order, joints))
    for own in range(2):
        search = _Search(
            arm,
            obstacles,
            motion,
            own == 1,
            Bounds(bounds[own], culprits[own]),
            sweep,
            bends,
            corners,
        )
        reach = min(reach, own_reach, max(_bound_pieces(search, reach, detail), detail))
    return Bounds(bounds[0], culprits[0]), Bounds(bounds[1], culprits[1])
