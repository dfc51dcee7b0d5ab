"""The clearance term for one solve: the slots that are near its first plan, on the field."""

from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_planner.collision.chance import chance_margin
from ssv_planner.field.base import Field
from ssv_planner.mpc.clearance import (
    FIXED_SCALE,
    linearize_slots,
    sensed_scale,
    shortfall_cost,
    slots_of,
)
from ssv_planner.mpc.costs import Model, Rollouts
from ssv_planner.mpc.horizon import POSITIONS
from ssv_planner.mpc.task import Task

_MOST_ROWS = 48
_MOST_HARD_ROWS = 12
_WIDEN = 2.0  # the solver also hears of what has this many times the room that is wanted


class Gaps(NamedTuple):
    """Each row's gap at one plan, in metres."""

    gaps: Array  # (rows,)
    sigmas: Array  # (rows,) of the field and of the obstacle along the normal, as far as they count
    jacobian: Array  # (rows, controls * joints)


class FieldClearance:
    """A `Cost` with one row for each slot. Some rows are also `hard` constraints."""

    def __init__(self, task: Task, field: Field, plan: Array) -> None:
        self._field, self._ahead = field, task.clearance.ahead
        ahead, arm, states = self._ahead, self._ahead.arm, task.states(plan)
        found = slots_of(ahead, states[: task.clearance.pieces(states[None])[0] + 1], _WIDEN)
        pieces, slots = np.nonzero(found.others >= 0)
        worst = np.argsort(found.scores[pieces, slots], kind="stable")[:_MOST_ROWS]
        pieces, slots, self._sweep = pieces[worst], slots[worst], found.sweep
        self._rows = np.column_stack([pieces, slots, found.others[pieces, slots]])
        self.hard = np.flatnonzero(pieces < ahead.committed)[:_MOST_HARD_ROWS]

        parts = len(arm.bodies)
        sensed = slots < parts
        self._learned = sensed & arm.in_field[slots % parts]
        self._covariances = np.zeros((len(slots), 3, 3))
        obstacles, (piece, _, spheres) = ahead.obstacles, self._rows[sensed].T
        self._covariances[sensed] = obstacles.covariances[[piece, piece + 1], spheres].mean(axis=0)
        piece, part, sphere = np.ascontiguousarray(self._rows[self._learned].T)
        early, late = obstacles.centers[piece, sphere], obstacles.centers[piece + 1, sphere]
        self._queries = piece, arm.bodies[part], np.stack([early, (early + late) / 2, late], axis=1)
        self._grown = obstacles.radii[sphere] + arm.padding[part]
        self._ends = np.stack([POSITIONS[pieces, 1:], POSITIONS[pieces + 1, 1:]], axis=2)
        self._cache: tuple[bytes, Gaps] | None = None

        # The sigmas are those at the first plan, so that each score is smooth in the gap alone.
        sigmas, fixed = self.at(states).sigmas, np.maximum(slots - parts, 0)
        self._scales = np.full(len(slots), FIXED_SCALE)
        self._scales[sensed] = sensed_scale(ahead, spheres, sigmas[sensed])
        margins = chance_margin(ahead.alpha, sigmas)
        self._zeros = np.where(sensed, margins, ahead.rooms[fixed] - FIXED_SCALE)
        self._floors = np.where(sensed, 0.0, ahead.floors[fixed])
        self._weights = ahead.weights[pieces].T

    def values(self, rollouts: Rollouts) -> Array:
        """Return (plans,)."""
        costs = (shortfall_cost(self._weights, self._scores(x)) for x in rollouts.states)
        return np.array([cost.sum() for cost in costs])

    def model(self, plan: Array, states: Array) -> Model:
        """Return the derivatives at one plan, without second ones of the field."""
        below = np.maximum(np.array([[1.0], [0.0]]) - self._scores(states), 0.0)
        rows = self.at(states).jacobian / self._scales[:, None]
        stiffness = 2 * (self._weights * (below > 0)).sum(axis=0)
        return Model(-2 * (self._weights * below).sum(axis=0) @ rows, rows.T * stiffness @ rows)

    def spare(self, states: Array) -> Array:
        """Return the metres by which each row keeps the chance constraint, or its floor."""
        gaps, sigmas, _ = self.at(states)
        return np.asarray(gaps - self._floors - chance_margin(self._ahead.alpha, sigmas))

    def at(self, states: Array) -> Gaps:
        """Measure every row along (knots, joints)."""
        if self._cache is None or self._cache[0] != states.tobytes():
            self._cache = states.tobytes(), self._measure(states)
        return self._cache[1]

    def _scores(self, states: Array) -> Array:
        return np.asarray((self.at(states).gaps - self._zeros) / self._scales)

    def _measure(self, states: Array) -> Gaps:
        learned, count, joints = self._learned, len(self._rows), states.shape[1]
        gaps, variances, normals = np.zeros(count), np.zeros(count), np.zeros((count, 3))
        gradients = np.zeros((count, 2, joints))
        if learned.any():
            answer = self._field.linearize(states[:-1], states[1:], *self._queries)
            gaps[learned], variances[learned] = answer.mean - self._grown, answer.std**2
            normals[learned] = answer.normal
            gradients[learned, 0], gradients[learned, 1] = answer.d_start, answer.d_end
        if not learned.all():
            closed = linearize_slots(self._ahead, self._sweep, states, self._rows[~learned])
            gaps[~learned], normals[~learned], gradients[~learned] = closed
        variances += np.maximum(np.einsum("ri,rij,rj->r", normals, self._covariances, normals), 0)
        sigmas = np.minimum(np.sqrt(variances), self._ahead.widest_sigmas[self._rows[:, 0]])
        jacobian = (self._ends @ gradients).reshape(count, self._ends.shape[1] * joints)
        return Gaps(gaps, sigmas, jacobian)
