"""The certificate: a sound lower bound on a motion's clearance over continuous time.

Over a step of length h, a point whose acceleration stays below A strays at most A h^2 / 8 from
its chord. Gaps between chords have closed forms, and A follows from the joints' rates and the
lengths of the links. A step whose bound could be the lowest is halved until it strays less than
`SLACK`; all others are settled in one look.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import borrowing, kernel
from ssv_core.kinematics import place_bodies
from ssv_planner.collision.arm import Arm
from ssv_planner.collision.bends import fill_bends
from ssv_planner.collision.chords import Step, own_gap, world_gap
from ssv_planner.collision.obstacles import Obstacles, instant_of
from ssv_planner.collision.world import World
from ssv_planner.motion import Motion

SLACK = 2e-4  # m. Twice this, and the solids' tolerance, keep the bound within 0.5 mm.
_LARGEST_STRAY = 0.03  # m: a longer step would gather too many obstacles


class Gaps(NamedTuple):
    """For each piece of a motion: a lower bound, and the two things between which it is met."""

    bounds: Array  # (pieces,) m
    culprits: Array  # (pieces, 2) int64: a part, then an obstacle or another part; or -1


class Contact(NamedTuple):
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
    outer: Gaps
    own: Gaps

    @property
    def bounds(self) -> Array:
        """A lower bound for each piece, (pieces,)."""
        return np.asarray(np.minimum(self.outer.bounds, self.own.bounds))

    @property
    def clearance(self) -> float:
        """A lower bound for the whole motion; above zero proves it clear."""
        return float(self.bounds.min())

    def contact(self) -> Contact | None:
        """Name the first piece that is not proved clear, or else the nearest approach."""
        both = self.outer, self.own
        named = np.array([np.where(x.culprits[:, 0] >= 0, x.bounds, np.inf) for x in both])
        least = named.min(axis=0)
        if least.min() == np.inf:
            return None
        piece = int(np.argmax(least <= 0) if least.min() <= 0 else least.argmin())
        gaps = both[named[:, piece].argmin()]
        part, other = gaps.culprits[piece].tolist()
        names = self.world.part_names
        name = names[other] if gaps is self.own else self.world.obstacle_name(other)
        return Contact(piece, names[part], name, float(gaps.bounds[piece]))


def certify(
    world: World,
    motion: Motion,
    *,
    reach: float = 1.0,
    own_reach: float = np.inf,
    detail: float = 1e-3,
) -> Certificate:
    """Bound a motion's clearance from below.

    The least bound is within 0.5 mm of the truth, or is `reach` if nothing comes that near.
    So is the bound of each piece that lies below `detail`. Small values of both are quicker.
    `own_reach` shortens the reach for the arm itself, some of whose links are always close.
    """
    arm, obstacles = world.arm, world.obstacles
    motion = Motion(*(np.ascontiguousarray(array, np.float64) for array in motion))
    if not (np.isfinite(motion.controls).all() and np.isfinite(motion.times).all()):
        raise FloatingPointError("A motion that is not finite cannot be certified")
    outer = _bound_motion(arm, obstacles, motion, False, float(reach), float(min(detail, reach)))
    reach = float(min(reach, own_reach, max(outer.bounds.min(), detail)))
    own = _bound_motion(arm, obstacles, motion, True, reach, float(min(detail, reach)))
    return Certificate(world, outer, own)


class _Search(NamedTuple):
    arm: Arm
    obstacles: Obstacles
    motion: Motion
    own: bool  # against the arm itself, not the obstacles
    gaps: Gaps
    step: Step
    bends: Array  # (parts,) A / 8 for the piece at hand, whose time runs from 0 to 1
    spins: Array  # (bodies, 2) scratch
    corners: Array  # (degree + 1, joints) scratch


@borrowing
def _bound_bends(search: _Search, piece: int) -> float:
    return fill_bends(search.arm, search.motion.controls[piece], search.spins, search.bends)


@borrowing
def _place(search: _Search, piece: int, share: float, poses: Array) -> None:
    """Pose the arm part of the way through a piece, by De Casteljau's algorithm."""
    points, corners = search.motion.controls[piece], search.corners
    for joint in range(points.shape[1]):
        for k in range(len(points)):
            corners[k, joint] = points[k, joint]
        for count in range(len(points) - 1, 0, -1):
            for k in range(count):
                corners[k, joint] += share * (corners[k + 1, joint] - corners[k, joint])
    place_bodies(search.arm.chain, corners[0], poses)


@borrowing
def _settle(search: _Search, piece: int, start: float, end: float) -> bool:
    """Lower the piece's bound to cover a step of it, or return False if that is too long."""
    arm, obstacles, step, gaps = search.arm, search.obstacles, search.step, search.gaps
    _place(search, piece, start, step.poses[0])
    _place(search, piece, end, step.poses[1])
    began, span = (
        search.motion.times[piece],
        search.motion.times[piece + 1] - search.motion.times[piece],
    )
    during = (
        instant_of(obstacles.times, began + span * start),
        instant_of(obstacles.times, began + span * end),
    )
    for index in range((len(arm.pairs) if search.own else len(arm.bodies)) - 1, -1, -1):
        part = arm.pairs[index, 0] if search.own else index
        bend = search.bends[part] + (search.bends[arm.pairs[index, 1]] if search.own else 0.0)
        stray = bend * (end - start) ** 2
        below = gaps.bounds[piece] + stray
        if search.own:
            gap, other = own_gap(arm, step, index, below)
        else:
            gap, other = world_gap(arm, obstacles, step, during, part, below)
        if other >= 0:
            if stray > SLACK:
                return False
            gaps.bounds[piece] = gap - SLACK
            gaps.culprits[piece, 0], gaps.culprits[piece, 1] = part, other
    return True


@borrowing
def _walk(search: _Search, piece: int) -> None:
    """Cover a piece with steps, none of which straddles a corner in an obstacle's path."""
    longest = (_LARGEST_STRAY / (_bound_bends(search, piece) + _LARGEST_STRAY)) ** 0.5
    began, span = (
        search.motion.times[piece],
        search.motion.times[piece + 1] - search.motion.times[piece],
    )
    start, stride = 0.0, longest
    while start < 1.0:
        end = min(start + stride, 1.0)
        if not search.own and len(search.obstacles.times) > 1:
            for time in search.obstacles.times:
                if start + 1e-9 < (time - began) / span < end:
                    end = (time - began) / span
        if _settle(search, piece, start, end):
            start, stride = end, min(1.5 * stride, longest)
        else:
            stride = (end - start) / 2


@borrowing
def _probe(search: _Search, reach: float) -> tuple[float, bool]:
    """Return the least bound at a few single states, and whether any lies below `reach`."""
    gaps, least = search.gaps, reach
    pieces = len(gaps.bounds)
    for piece in range(pieces):
        gaps.bounds[piece], gaps.culprits[piece, 0] = least, -1
        if piece % (1 + pieces // 16) == 0 or piece == pieces - 1:
            states = 1 + int((_bound_bends(search, piece) / _LARGEST_STRAY) ** 0.5)
            for state in range(states):
                _settle(search, piece, (state + 0.5) / states, (state + 0.5) / states)
        least = gaps.bounds[piece]
    return least, least < reach


@kernel
def _bound_motion(
    arm: Arm, obstacles: Obstacles, motion: Motion, own: bool, reach: float, detail: float
) -> Gaps:
    pieces, order, joints = motion.controls.shape
    bodies = len(arm.chain.parents) + 1
    gaps = Gaps(np.empty(pieces), np.empty((pieces, 2), np.int64))
    found = np.empty(len(obstacles.tree.items), np.int64)
    step = Step(np.empty((2, bodies, 4, 4)), np.empty((len(arm.spheres), 2, 3)), found)
    scratch = np.empty(len(arm.bodies)), np.empty((bodies, 2)), np.empty((order, joints))
    search = _Search(arm, obstacles, motion, own, gaps, step, *scratch)
    # Single states come first: the lower the bound starts, the longer the steps can be. They
    # look near before they look far, which spares them most of a large scene.
    least, met = _probe(search, min(reach, 0.02))
    while not met and least < reach:
        least, met = _probe(search, min(reach, 2 * least) if least < 10 else reach)
    for piece in range(pieces):
        if gaps.bounds[piece] > least or gaps.culprits[piece, 0] < 0:
            gaps.bounds[piece], gaps.culprits[piece, 0] = max(least, detail), -1
        _walk(search, piece)
        least = min(least, gaps.bounds[piece])
    return gaps
