"""The chance constraints and the risk of any motion, measured on exact geometry."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import kernel, leaf
from ssv_core.kinematics import vector
from ssv_core.vectors import length, minus, nearest_point
from ssv_planner.collision.arm import Arm
from ssv_planner.collision.balls import Placed, chord_offset, gather_near, place, span_of
from ssv_planner.collision.bends import fill_bends
from ssv_planner.collision.margins import Margins, ceiling_at, spread_along
from ssv_planner.collision.obstacles import Obstacles, center_at, instant_of
from ssv_planner.collision.risk import Threats, bound_risk, is_saturated, note_threat, watch
from ssv_planner.collision.world import World
from ssv_planner.motion import Motion
from ssv_planner.planning.polyline import fractions

STRAY = 5e-4  # m: the most that a sphere leaves its chord


class Chances(NamedTuple):
    """For each stretch of a motion, its worst chance constraint."""

    shortfalls: Array  # (stretches,) m by which it fails; 0 if all hold
    margins: Array  # (stretches,) m that it asks for
    culprits: Array  # (stretches, 2) int64: the part and the obstacle
    eased: Array  # (stretches,) bool: some constraint holds only because it was eased


class Survey(NamedTuple):
    """A motion's constraints by chord, the piece that holds each chord, and the motion's risk."""

    chances: Chances
    pieces: Array  # (chords,) int64
    risk: float


def survey(
    world: World,
    margins: Margins,
    motion: Motion,
    *,
    floor: float | None = 1e-7,
    poll: Callable[[], None] = lambda: None,
) -> Survey:
    """Hold a motion against the uncertain obstacles.

    Those too far to look at add at most `floor` to the risk. With None, the risk is not bounded
    and reads 1, which is quicker.
    """
    if margins.widest == 0:
        return Survey(_no_chances(0), np.zeros(0, np.int64), 0.0)
    arm, obstacles = world.arm, world.obstacles
    times, pieces, strays = _chords(world, motion)
    states, chances = motion.at(times), _no_chances(len(pieces))
    # The noise is bounded anew between each two predictions, and at both of them.
    repeats = min(len(obstacles.times), 2)
    predictions = obstacles.times if repeats > 1 else obstacles.times[:0]
    cuts = sorted({0, len(pieces), *np.searchsorted(times[:-1], predictions).tolist()})
    batch = int(np.clip(400_000 // len(obstacles.radii), 4, 256))
    risk = 0.0 if floor else 1.0
    for begin, end in pairwise(cuts):
        threats = watch(margins.spreads, (floor or 1.0) / (repeats * len(cuts)))
        for first in range(begin, end, batch):
            poll()
            if risk >= 1 or (first > begin and is_saturated(threats)):
                risk, threats = 1.0, threats._replace(horizon=0.0)
            last = min(first + batch, end)
            here = Chances(*(column[first:last] for column in chances))
            placed, when = place(arm, states[first : last + 1]), times[first : last + 1]
            _survey(arm, obstacles, margins, placed, when, strays[first:last], here, threats)
        if risk < 1:
            risk += repeats * bound_risk(threats, margins.spreads)
    return Survey(chances, pieces, min(risk, 1.0))


def _no_chances(count: int) -> Chances:
    culprits = np.full((count, 2), -1, np.int64)
    return Chances(np.zeros(count), np.zeros(count), culprits, np.zeros(count, np.bool_))


def _chords(world: World, motion: Motion) -> tuple[Array, Array, Array]:
    """Return the times that cut a motion into chords, their pieces, and (chords, parts) strays."""
    bends, spans = _bends(world.arm, motion.controls), np.diff(motion.times)
    pieces, shares = fractions(np.sqrt(bends.max(axis=1) / STRAY).astype(np.int64) + 1)
    times = np.append(motion.times[pieces] + shares * spans[pieces], motion.times[-1])
    if len(corners := world.obstacles.times) > 1:
        times = np.union1d(times, corners[(corners > times[0]) & (corners < times[-1])])
        pieces = np.searchsorted(motion.times[1:-1], times[:-1], side="right")
    return times, pieces, bends[pieces] * np.square(np.diff(times) / spans[pieces])[:, None]


@kernel
def _bends(arm: Arm, controls: Array) -> Array:
    bends = np.empty((len(controls), len(arm.bodies)))
    spins = np.empty((len(arm.chain.parents) + 1, 2))
    for piece in range(len(controls)):
        fill_bends(arm, controls[piece], spins, bends[piece])
    return bends


@leaf
def _note_margin(chances: Chances, chord: int, gap: float, margin: float, ceiling: float) -> bool:
    """Record a constraint, and tell whether it is the chord's worst so far."""
    asked = min(margin, ceiling)
    if gap < margin and (gap >= asked or asked <= 0):
        chances.eased[chord] |= margin > 0
    elif asked - gap > chances.shortfalls[chord]:
        chances.shortfalls[chord], chances.margins[chord] = asked - gap, asked
        return True
    return False


@kernel
def _survey(
    arm: Arm,
    obstacles: Obstacles,
    margins: Margins,
    placed: Placed,
    times: Array,
    strays: Array,
    chances: Chances,
    threats: Threats,
) -> None:
    balls, found = placed.balls, np.empty(len(obstacles.tree.items), np.int64)
    reach = max(margins.alpha, threats.horizon) * margins.widest
    for index in range(strays.size):
        chord, part = divmod(index, len(arm.bodies))
        begins = instant_of(obstacles.times, times[chord])
        ends = instant_of(obstacles.times, times[chord + 1])
        before, after, _ = instant_of(obstacles.times, (times[chord] + times[chord + 1]) / 2)
        first, last, bound = span = span_of(arm.firsts, part)
        swept, skin = placed.swept[chord], arm.padding[part] + strays[chord, part]
        for slot in range(gather_near(obstacles.tree, swept, span, reach + skin, found)):
            other = found[slot]
            if other >= len(obstacles.radii) or margins.spreads[other] == 0:
                continue
            early, late = center_at(obstacles, other, begins), center_at(obstacles, other, ends)
            sigmas = max(margins.alpha, min(threats.horizon, threats.limits[other]))
            far, size = sigmas * margins.spreads[other], obstacles.radii[other] + skin
            offset = chord_offset(balls, chord, bound, early, late)
            if length(offset) > balls[chord, bound, 3] + size + far:
                continue
            ceiling = ceiling_at(margins, other, part, vector(swept[bound]))
            noises = obstacles.covariances[before, other], obstacles.covariances[after, other]
            for sphere in range(first, last):
                start = minus(vector(balls[chord, sphere]), early)
                end = minus(vector(balls[chord + 1, sphere]), late)
                offset, radius = nearest_point(start, end), balls[chord, sphere, 3] + size
                gap = length(offset) - radius
                if gap < far:
                    note_threat(threats, other, (start, end, radius), *noises)
                if gap < margins.alpha * margins.spreads[other]:
                    spread = spread_along(obstacles, other, begins, offset)
                    spread = max(spread, spread_along(obstacles, other, ends, offset))
                    if _note_margin(chances, chord, gap, margins.alpha * spread, ceiling):
                        chances.culprits[chord, 0], chances.culprits[chord, 1] = part, other
