"""The collision terms of one solve: only those that are near the plan it starts from."""

from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_planner.field.base import Field
from ssv_planner.mpc.hazards import FIXED_SPREAD, LEAST_SPREAD, MOST_SPREAD, judge, linearize_slots
from ssv_planner.mpc.horizon import CRUISE, POSITIONS
from ssv_planner.mpc.outlook import WIDEN
from ssv_planner.mpc.search import Task

_MOST_ROWS = 48
_MOST_HARD_ROWS = 12


class Gaps(NamedTuple):
    """Each row's gap at one plan, in metres."""

    gaps: Array  # (rows,)
    variances: Array  # (rows,) the field's, plus the obstacle's along the normal
    jacobian: Array  # (rows, controls * joints)


class CollisionTerms:
    """A row costs `weights * max(0, wanted - gap) ** 2`, both (2, rows). Some are also `hard`."""

    def __init__(self, task: Task, field: Field, plan: Array) -> None:
        self._task, self._field = task, field
        outlook, arm, findings = task.outlook, task.outlook.arm, task.findings
        judge(outlook, findings, task.states(plan[None]), np.zeros(1), np.inf, WIDEN)
        pieces, slots = np.nonzero(findings.others >= 0)
        worst = np.argsort(findings.scores[pieces, slots], kind="stable")[:_MOST_ROWS]
        pieces, slots = pieces[worst], slots[worst]
        self._rows = np.column_stack([pieces, slots, findings.others[pieces, slots]])
        self.hard = np.flatnonzero(pieces < outlook.committed)[:_MOST_HARD_ROWS]

        parts = len(arm.bodies)
        sensed = slots < parts
        self._learned = sensed & arm.in_field[slots % parts]
        self._covariances = np.zeros((len(slots), 3, 3))
        obstacles, (piece, _, sphere) = outlook.obstacles, self._rows[sensed].T
        self._covariances[sensed] = obstacles.covariances[[piece, piece + 1], sphere].mean(axis=0)
        piece, part, sphere = np.ascontiguousarray(self._rows[self._learned].T)
        early, late = obstacles.centers[piece, sphere], obstacles.centers[piece + 1, sphere]
        self._queries = piece, arm.bodies[part], np.stack([early, (early + late) / 2, late], axis=1)
        self._grown = obstacles.radii[sphere] + arm.padding[part]
        self._ends = np.stack([POSITIONS[pieces, 1:], POSITIONS[pieces + 1, 1:]], axis=2)

        # The spreads are those at the first plan, so that each term is smooth in the gap alone.
        variances = np.minimum(self.at(plan).variances, MOST_SPREAD**2)
        spreads = np.where(sensed, np.sqrt(variances + LEAST_SPREAD**2), FIXED_SPREAD)
        fixed = np.maximum(slots - parts, 0)
        least = np.where(sensed, outlook.alpha * np.sqrt(variances), outlook.rooms[fixed] - spreads)
        self.wanted = np.array([least + np.where(sensed, outlook.berth, 1.0) * spreads, least])
        self.weights = np.outer(outlook.shares, outlook.weights[pieces] / spreads**2)
        self._floors = np.where(sensed, 0.0, outlook.floors[fixed])
        self._caps = np.where(pieces < CRUISE, np.inf, MOST_SPREAD)

    def needed(self, gaps: Gaps) -> Array:
        """Return the least gaps allowed: alpha sqrt(std^2 + n'Pn), or the floor."""
        spreads = np.minimum(np.sqrt(gaps.variances), self._caps)
        return np.asarray(self._floors + self._task.outlook.alpha * spreads)

    def at(self, plan: Array) -> Gaps:
        """Measure every row at a plan."""
        task, learned, count = self._task, self._learned, len(self._rows)
        states = task.states(plan)
        gaps, variances, normals = np.zeros(count), np.zeros(count), np.zeros((count, 3))
        gradients = np.zeros((count, 2, plan.shape[1]))
        if learned.any():
            answer = self._field.linearize(states[:-1], states[1:], *self._queries)
            gaps[learned], variances[learned] = answer.mean - self._grown, answer.std**2
            normals[learned] = answer.normal
            gradients[learned, 0], gradients[learned, 1] = answer.d_start, answer.d_end
        if not learned.all():
            closed = linearize_slots(
                task.outlook, task.findings.sweep, states, self._rows[~learned]
            )
            gaps[~learned], normals[~learned], gradients[~learned] = closed
        variances += np.maximum(np.einsum("ri,rij,rj->r", normals, self._covariances, normals), 0)
        return Gaps(gaps, variances, (self._ends @ gradients).reshape(count, plan[1:].size))
