"""The particle optimisation: several candidate paths descend together under chance constraints."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_planner.collision.chance import GIVE_SPREADS, Margins, chance_margin
from ssv_planner.collision.sweep import make_sweep
from ssv_planner.collision.world import World
from ssv_planner.field.base import MAX_PIECE, Field
from ssv_planner.planning.polyline import step_lengths
from ssv_planner.planning.rows import RowTable, add_rows, empty_rows
from ssv_planner.planning.step import Elastic, Penalties, descend

_LONGEST_MOVE = 0.25  # rad, of any joint in one step
_TETHER = 0.5
_GENTLE = 120.0  # the weight of spare room from what is certain
_CAUTION = 1e4  # more for each metre of spread, up to `_WIDE`: there, room buys safety
_WIDE = 0.02
_MOST_ROWS = 50_000


class Stage(NamedTuple):
    """How closely to optimise."""

    piece: float  # rad between knots at first
    steps: int
    firmness: float  # of the penalty on a broken constraint; see `step`
    buffer: float  # m added to each margin, since a penalty gives a little
    reserve: float  # standard deviations of an eased margin's give that are left unused
    tolerance: float  # a step that promises less than this share of the cost is not taken


ROUGH = Stage(piece=0.3, steps=6, firmness=4e3, buffer=2e-3, reserve=GIVE_SPREADS, tolerance=0.03)
FINE = Stage(piece=0.15, steps=20, firmness=2e4, buffer=2e-3, reserve=GIVE_SPREADS, tolerance=3e-3)
FINAL = Stage(piece=0.15, steps=30, firmness=5e5, buffer=1e-3, reserve=0.0, tolerance=1e-3)


class Particle:
    """A path being optimised by Levenberg-Marquardt steps. `knots` is the best found so far."""

    def __init__(self, knots: Array, times: Array, bounds: Array, *, tethered: bool) -> None:
        """A tethered path is drawn to where it began; any other to the straight line."""
        lengths = np.maximum(step_lengths(knots), 1e-3)
        shares = np.append(0.0, np.cumsum(lengths))[:, None] / lengths.sum()
        reference = knots if tethered else knots[0] + shares * (knots[-1] - knots[0])
        self.knots = self.trial = knots
        self.times = _with_middles(times)
        self.cost, self.settled = np.inf, False
        self._elastic = Elastic(reference, 1 / lengths, _TETHER * tethered, bounds)
        self._damping = 0.3
        self._penalties: Penalties | None = None

    def advance(self, penalties: Penalties, tolerance: float) -> None:
        """Keep or drop `trial`, whose penalties these are, and choose the next."""
        move = np.zeros(self.knots.size)
        cost, promised = descend(self._elastic, penalties, self.trial, self._damping, move)
        if cost < self.cost or self._penalties is None:
            self.knots, self.cost, self._penalties = self.trial, cost, penalties
            self._damping *= 0.6
        else:
            self._damping, move[:] = 6 * self._damping + 0.5, 0.0
            _, promised = descend(self._elastic, self._penalties, self.knots, self._damping, move)
        self.settled = self.cost - promised < 1e-3 + tolerance * self.cost
        move *= min(1.0, _LONGEST_MOVE / (np.abs(move).max() + 1e-12))
        self.trial = self.knots + move.reshape(self.knots.shape)
        lower, upper = self._elastic.bounds
        self.trial[1:-1] = np.minimum(np.maximum(self.trial[1:-1], lower), upper)
        if np.abs(self.trial[1:] - self.trial[:-1]).max() > MAX_PIECE:
            self._split()

    def _split(self) -> None:
        """Add a waypoint to each piece that has grown too long for the field, and start afresh."""
        long = np.flatnonzero(np.abs(np.diff(self.trial, axis=0)).max(axis=1) > MAX_PIECE)

        def halved(values: Array) -> Array:
            return np.insert(values, long + 1, (values[long] + values[long + 1]) / 2, axis=0)

        reference, stiffness = halved(self._elastic.reference), self._elastic.stiffness.copy()
        stiffness[long] *= 2
        stiffness = np.insert(stiffness, long, stiffness[long])
        self._elastic = self._elastic._replace(reference=reference, stiffness=stiffness)
        self.knots, self.trial = halved(self.knots), halved(self.trial)
        self.times, self._penalties = _with_middles(halved(self.times[::2])), None


@dataclass(frozen=True, eq=False)
class Optimiser:
    """Optimises paths in one world, with one field."""

    world: World
    field: Field
    by_field: Array  # (parts,) bool: those for which it answers
    margins: Margins
    poll: Callable[[], None]

    def run(self, particles: Sequence[Particle], stage: Stage) -> list[Particle]:
        """Step all particles together until they settle; return them by rising cost.

        The cost is the paper's (15), `C_task + w sum C_safe` over pieces and obstacles, with its
        (16), `C_safe = max(0, alpha sqrt(std^2 + n'Pn) - mean)`. Here that penalty is squared, the
        obstacle's radius is taken off the mean, and a gentler one asks for room to spare.
        """
        for _ in range(stage.steps):
            if not (live := [particle for particle in particles if not particle.settled]):
                break
            rows, firsts = self._rows(live)
            self._ask_field(live, rows, firsts)
            margins, gaps = chance_margin(self.margins.alpha, rows.spreads), rows.gaps
            ceilings = rows.ceilings + np.maximum(stage.reserve * rows.spreads, stage.buffer)
            needs = np.minimum(margins + stage.buffer, ceilings) - gaps
            wants = margins + rows.spreads + rows.rooms - gaps
            weights = _GENTLE + _CAUTION * np.minimum(rows.spreads, _WIDE)
            slopes = rows.slopes.reshape(len(gaps), 2 * rows.slopes.shape[2])
            for particle, first, last in zip(live, firsts, firsts[1:], strict=False):
                self.poll()
                own = slice(first, last)
                columns = rows.pieces[own], slopes[own], needs[own], wants[own], weights[own]
                particle.advance(Penalties(*columns, stage.firmness), stage.tolerance)
        return sorted(particles, key=lambda particle: particle.cost)

    def _rows(self, particles: list[Particle]) -> tuple[RowTable, list[int]]:
        """Return the rows of all trials, and where each particle's begin and the last end."""
        arm, obstacles = self.world.arm, self.world.obstacles
        knots = sum(len(particle.trial) for particle in particles)
        room = min(knots * (4 * len(arm.spheres) + self.world.obstacle_count), _MOST_ROWS)
        rows, firsts = empty_rows(room, particles[0].trial.shape[1], len(obstacles.radii)), [0]
        sweep = make_sweep(arm, self.world.obstacle_count)
        for particle in particles:
            self.poll()
            share = (len(firsts) * room) // len(particles)
            own = rows.first(share)
            states = _with_middles(particle.trial)
            add_rows(
                arm, sweep, obstacles, self.margins, self.by_field, states, particle.times, own
            )
            firsts.append(int(rows.used[0]))
        return rows.first(firsts[-1]), firsts

    def _ask_field(self, particles: list[Particle], rows: RowTable, firsts: list[int]) -> None:
        """Fill the field's rows for all particles at once. The spread is sqrt(std^2 + n'Pn)."""
        asked = np.flatnonzero(rows.questions[:, 0] >= 0)
        if not len(asked):
            return
        bodies, obstacles, predictions = np.ascontiguousarray(rows.questions[asked].T)
        offsets = np.cumsum([0] + [len(particle.trial) - 1 for particle in particles])
        answer = self.field.linearize(
            np.concatenate([particle.trial[:-1] for particle in particles]),
            np.concatenate([particle.trial[1:] for particle in particles]),
            rows.pieces[asked] + offsets[np.searchsorted(firsts, asked, side="right") - 1],
            bodies,
            rows.tracks[asked],
        )
        covariances = self.world.obstacles.covariances[predictions, obstacles]
        variances = np.einsum("ni,nij,nj->n", answer.normal, covariances, answer.normal)
        rows.gaps[asked] += answer.mean
        rows.spreads[asked] = np.sqrt(np.square(answer.std) + np.maximum(variances, 0))
        rows.slopes[asked, 0], rows.slopes[asked, 1] = answer.d_start, answer.d_end


def _with_middles(values: Array) -> Array:
    result = np.empty((2 * len(values) - 1, *values.shape[1:]))
    result[::2], result[1::2] = values, (values[:-1] + values[1:]) / 2
    return result
