"""The chance constraints and the risk of any motion, measured on exact geometry."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import kernel, leaf
from ssv_core.jit_helpers import by_reference
from ssv_core.kinematics import body_poses
from ssv_core.vectors import length, minus, nearest_point
from ssv_planner.collision.arm import Arm
from ssv_planner.collision.chance import HULL_RANGE, Margins, away_from_ends, ceiling_at, slack_of
from ssv_planner.collision.obstacles import During, Obstacles, center_at, instant_of, widest_spread
from ssv_planner.collision.proximity import gather_spheres, touch
from ssv_planner.collision.risk import Threats, bound_risk, is_saturated, note_threat, watch
from ssv_planner.collision.sweep import Sweep, advance, bends_of, make_sweep, placed_capsule, stand
from ssv_planner.collision.world import World
from ssv_planner.motion import Motion, fractions

STRAY = 5e-4  # m: the most that a sphere leaves its chord


@by_reference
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
    stray: float = STRAY,
    poll: Callable[[], None] = lambda: None,
) -> Survey:
    """Hold a motion against the uncertain obstacles.

    Those too far to look at add at most `floor` to the risk. With None, the risk is not bounded
    and reads 1, which is quicker. So is a larger `stray`, which loosens the bound.
    """
    if world.obstacles.widest == 0:
        return Survey(_no_chances(0), np.zeros(0, np.int64), 0.0)
    arm, obstacles = world.arm, world.obstacles
    times, pieces, strays = chords_of(world, motion, stray)
    states, chances = motion.at(times), _no_chances(len(pieces))
    aways = _aways(arm, margins, body_poses(arm.chain, states))
    # Easing never returns: what counts is the farthest that a part has been from each end.
    aways[..., 0] = np.maximum.accumulate(aways[..., 0])
    aways[::-1, :, 1] = np.maximum.accumulate(aways[::-1, :, 1])
    aways = (aways[:-1] + aways[1:]) / 2
    # The noise is bounded anew between each two predictions, and at both of them.
    repeats = min(len(obstacles.times), 2)
    predictions = obstacles.times if repeats > 1 else obstacles.times[:0]
    cuts = sorted({0, len(pieces), *np.searchsorted(times[:-1], predictions).tolist()})
    batch = int(np.clip(400_000 // len(obstacles.radii), 4, 256))
    risk, sweep = 0.0 if floor else 1.0, make_sweep(arm, len(obstacles.radii))
    for begin, end in pairwise(cuts):
        threats = watch(len(obstacles.radii), (floor or 1.0) / (repeats * len(cuts)))
        for first in range(begin, end, batch):
            poll()
            if risk >= 1 or (first > begin and is_saturated(threats)):
                risk, threats = 1.0, threats._replace(horizon=0.0)
            last = min(first + batch, end)
            here = Chances(*(column[first:last] for column in chances))
            chords = states[first : last + 1], times[first : last + 1], strays[first:last]
            _survey(arm, sweep, obstacles, margins, *chords, aways[first:last], here, threats)
        if risk < 1:
            risk += repeats * bound_risk(threats, obstacles.spreads.max(axis=0))
    return Survey(chances, pieces, min(risk, 1.0))


def _no_chances(count: int) -> Chances:
    culprits = np.full((count, 2), -1, np.int64)
    return Chances(np.zeros(count), np.zeros(count), culprits, np.zeros(count, np.bool_))


def chords_of(world: World, motion: Motion, stray: float) -> tuple[Array, Array, Array]:
    """Return the times that cut a motion into chords, their pieces, and (chords, parts) strays."""
    bends, spans = bends_of(world.arm, motion.controls), np.diff(motion.times)
    pieces, shares = fractions(np.sqrt(bends.max(axis=1) / stray).astype(np.int64) + 1)
    times = np.append(motion.times[pieces] + shares * spans[pieces], motion.times[-1])
    if len(corners := world.obstacles.times) > 1:
        times = np.union1d(times, corners[(corners > times[0]) & (corners < times[-1])])
        pieces = np.searchsorted(motion.times[1:-1], times[:-1], side="right")
    return times, pieces, bends[pieces] * np.square(np.diff(times) / spans[pieces])[:, None]


@kernel
def _aways(arm: Arm, margins: Margins, poses: Array) -> Array:
    aways = np.empty((len(poses), len(arm.bodies), 2))
    for state in range(len(poses)):
        for part in range(len(arm.bodies)):
            aways[state, part, 0], aways[state, part, 1] = away_from_ends(
                arm, margins, poses[state], part
            )
    return aways


@kernel
def _survey(
    arm: Arm,
    sweep: Sweep,
    obstacles: Obstacles,
    margins: Margins,
    states: Array,
    times: Array,
    strays: Array,
    aways: Array,
    chances: Chances,
    threats: Threats,
) -> None:
    _survey_chords(arm, sweep, obstacles, margins, states, times, strays, aways, chances, threats)


@leaf
def _survey_chords(
    arm: Arm,
    sweep: Sweep,
    obstacles: Obstacles,
    margins: Margins,
    states: Array,
    times: Array,
    strays: Array,
    aways: Array,
    chances: Chances,
    threats: Threats,
) -> None:
    alpha = margins.alpha
    stand(arm.chain, sweep, states[0])
    for index in range(strays.size):
        chord, part = divmod(index, len(arm.bodies))
        if part == 0:
            advance(arm.chain, sweep, states[chord + 1])
        during = (
            instant_of(obstacles.times, times[chord]),
            instant_of(obstacles.times, times[chord + 1]),
        )
        stray, away = strays[chord, part], (aways[chord, part, 0], aways[chord, part, 1])
        for slot in range(
            gather_spheres(arm, obstacles, sweep, during, part, stray, max(alpha, threats.horizon))
        ):
            other = sweep.found[slot]
            gap = _note_threats(arm, obstacles, sweep, during, part, other, alpha, stray, threats)
            if gap == np.inf:
                continue
            ceiling = ceiling_at(margins, obstacles, other, during, away)
            slack = slack_of(
                arm, obstacles, sweep, during, part, other, alpha, stray, ceiling + stray
            )
            if slack.is_eased or (slack.spare < 0 and ceiling <= 0):
                chances.eased[chord] |= alpha > 0
            elif -slack.spare > chances.shortfalls[chord] and slack.margin > stray:
                chances.shortfalls[chord], chances.margins[chord] = (
                    -slack.spare,
                    slack.margin - stray,
                )
                chances.culprits[chord, 0], chances.culprits[chord, 1] = part, other


@leaf
def _note_threats(
    arm: Arm,
    obstacles: Obstacles,
    sweep: Sweep,
    during: During,
    part: int,
    other: int,
    alpha: float,
    stray: float,
    threats: Threats,
) -> float:
    """Take in the capsules that an obstacle may reach; return the gap if it is within a margin."""
    widest = widest_spread(obstacles, other, during)
    if widest == 0:
        return np.inf
    clear = min(threats.horizon, threats.clear[other])
    far = widest * min(threats.horizon, max(threats.limits[other], clear))
    below = max(far, alpha * widest) + stray
    tight = min(widest * clear + stray, HULL_RANGE) if clear > 0 else -np.inf
    gap = touch(arm, obstacles, sweep, during, part, other, below, tight).gap - stray
    threats.clear[other] = min(threats.clear[other], gap / widest)
    if gap < far:
        early, late = center_at(obstacles, other, during[0]), center_at(obstacles, other, during[1])
        noises = (
            obstacles.covariances[during[0][0], other],
            obstacles.covariances[during[0][1], other],
        )
        for sphere in range(arm.firsts[part], arm.firsts[part + 1]):
            start, end, radius = placed_capsule(arm.spheres, sweep.chords, sphere)
            start, end = minus(start, early), minus(end, late)
            radius += obstacles.radii[other] + arm.padding[part] + stray
            if length(nearest_point(start, end)) - radius < far:
                note_threat(threats, other, (start, end, radius), *noises)
    return gap if gap < alpha * widest else np.inf
