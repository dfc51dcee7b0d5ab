"""One step's nonlinear program, solved by IPOPT. Its variables are a plan's controls."""

import time
from typing import Any, NamedTuple

import cyipopt
import numpy as np

from ssv_core.arrays import Array
from ssv_planner.field.base import Field
from ssv_planner.mpc.constraints import CollisionTerms, Gaps
from ssv_planner.mpc.horizon import CONTROL_KNOTS, CONTROL_TIMES, POSITIONS
from ssv_planner.mpc.search import CHANGE_WEIGHTS, DISTANCE_WEIGHTS, ROUNDING, Task

_CHANGES = np.diff(np.eye(len(CONTROL_TIMES)), axis=0)
_SMOOTHING = 2 * _CHANGES.T @ (CHANGE_WEIGHTS[:, None] * _CHANGES)
_UNIT = 0.02  # m: gaps are given to IPOPT in this unit, which makes their rows of order one
_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",  # never an ipopt.opt that happens to lie in the working folder
    "max_iter": 3,  # the next step goes on from here
    "tol": 1e-2,
    "mu_init": 1e-3,
    "bound_push": 2e-3,
    "slack_bound_push": 1e-2,
    "bound_mult_init_val": 0.05,
    "constr_mult_init_max": 0.0,
    "nlp_scaling_method": "none",
    "fast_step_computation": "yes",
    "max_soc": 0,
    "accept_after_max_steps": 3,
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_pivot_order": 0,
    "mumps_mem_percent": 100,
}


def solve(task: Task, field: Field, seed: Array, deadline: float) -> tuple[Array, bool]:
    """Improve a plan. Return the last iterate, and whether `deadline` cut the solve short.

    This is the paper's problem (18): `min C_task` over the velocities `u`, with `q' = f(q, u)`.
    The caller judges the iterate: after an infeasible solve it may be worse than the seed.
    """
    if time.perf_counter() > deadline:
        return seed, True
    program, envelope = (
        _Program(task, CollisionTerms(task, field, seed), seed, deadline),
        task.envelope,
    )
    lower = np.minimum(-envelope.velocity, seed[1:])
    upper = np.maximum(envelope.velocity, seed[1:])
    count = len(program.constraints(seed[1:].ravel()))
    bounds = lower.ravel(), upper.ravel(), np.zeros(count), np.full(count, np.inf)
    problem = cyipopt.Problem(lower.size, count, program, *bounds)
    try:
        for name, value in _OPTIONS.items():
            problem.add_option(name, value)
        controls, _ = problem.solve(seed[1:].ravel())
    finally:
        problem.close()
    return (program.plan(controls) if np.isfinite(controls).all() else seed), program.late


class _Point(NamedTuple):
    """What the callbacks share at one iterate."""

    plan: Array
    errors: Array  # (knots, joints) from the reference
    distances: Array  # (knots,)
    gaps: Gaps
    shortfalls: Array  # (2, rows) m below the wanted gaps


class _Program:
    """The callbacks that cyipopt asks for. Every constraint has the form g(x) >= 0."""

    def __init__(self, task: Task, rows: CollisionTerms, seed: Array, deadline: float) -> None:
        self._task, self._rows, self._deadline = task, rows, deadline
        self._matrix, self._offsets = _near_limits(task, seed)
        self._first = seed[0]
        self._cache: tuple[bytes, _Point] | None = None
        self._lower_triangle = np.tril_indices(seed[1:].size)
        self._identity = np.eye(seed.shape[1])[None, :, None, :]
        early = np.repeat(POSITIONS[task.outlook.committed, 1:] != 0, seed.shape[1])
        self._pattern = np.nonzero(np.vstack([self._matrix != 0, *[early] * len(rows.hard)]))
        self.late = False

    def plan(self, x: Array) -> Array:
        return np.vstack([self._first, x.reshape(-1, len(self._first))])

    def objective(self, x: Array) -> float:
        at = self._at(x)
        smoothness = (at.plan * (_SMOOTHING @ at.plan)).sum() / 2
        return float(
            DISTANCE_WEIGHTS @ at.distances
            + smoothness
            + (self._rows.weights * at.shortfalls**2).sum()
        )

    def gradient(self, x: Array) -> Array:
        at = self._at(x)
        pulls = (DISTANCE_WEIGHTS / at.distances)[:, None] * at.errors
        own = (POSITIONS.T @ pulls + _SMOOTHING @ at.plan)[1:].ravel()
        return np.asarray(
            own - 2 * (self._rows.weights * at.shortfalls).sum(axis=0) @ at.gaps.jacobian
        )

    def constraints(self, x: Array) -> Array:
        gaps = self._at(x).gaps
        spare = (gaps.gaps - self._rows.needed(gaps))[self._rows.hard] / _UNIT
        return np.concatenate([self._matrix @ x + self._offsets, spare])

    def jacobianstructure(self) -> tuple[Array, ...]:
        return self._pattern

    def jacobian(self, x: Array) -> Array:
        gaps = self._at(x).gaps.jacobian[self._rows.hard] / _UNIT
        return np.asarray(np.vstack([self._matrix, gaps])[self._pattern])

    def hessianstructure(self) -> tuple[Array, ...]:
        return self._lower_triangle

    def hessian(self, x: Array, _: Array, factor: float) -> Array:
        """Gauss-Newton: positive definite, and without second derivatives of the field."""
        at = self._at(x)
        each = POSITIONS.T @ ((DISTANCE_WEIGHTS / at.distances)[:, None] * POSITIONS) + _SMOOTHING
        own = (each[1:, None, 1:, None] * self._identity).reshape(len(x), len(x))
        pressing = (
            2 * (self._rows.weights * (at.shortfalls > 0)).sum(axis=0)[:, None] * at.gaps.jacobian
        )
        return np.asarray(factor * (own + at.gaps.jacobian.T @ pressing)[self._lower_triangle])

    def intermediate(self, *_: Any) -> bool:
        self.late = time.perf_counter() > self._deadline
        return not self.late

    def _at(self, x: Array) -> _Point:
        if self._cache is None or self._cache[0] != x.tobytes():
            plan = self.plan(x)
            errors = self._task.states(plan) - self._task.reference
            distances = np.sqrt(np.square(errors).sum(axis=1) + ROUNDING**2)
            gaps = self._rows.at(plan)
            shortfalls = np.maximum(self._rows.wanted - gaps.gaps, 0)
            self._cache = x.tobytes(), _Point(plan, errors, distances, gaps, shortfalls)
        return self._cache[1]


def _near_limits(task: Task, seed: Array) -> tuple[Array, Array]:
    """Return A and b of the acceleration and position limits A x + b >= 0 that could bind."""
    envelope, q, joints = task.envelope, task.start.unsmoothed[0], np.eye(len(task.start.q))
    changes = np.kron(_CHANGES, joints)
    allowed = np.outer(np.diff(CONTROL_TIMES), envelope.acceleration).ravel()
    speeds = np.eye(seed.size)[len(q) :]
    approaches = speeds + np.kron(POSITIONS[CONTROL_KNOTS[1:]], np.diag(envelope.gain))
    above = np.tile(envelope.gain * (envelope.upper - q), len(seed) - 1)
    below = np.tile(envelope.gain * (q - envelope.lower), len(seed) - 1)
    matrix = np.vstack([changes, -changes, approaches, -approaches])
    offsets = np.concatenate([allowed, allowed, below, above])
    slacks = matrix @ seed.ravel() + offsets
    offsets = (
        offsets - np.minimum(slacks, 0) + matrix[:, : len(q)] @ seed[0]
    )  # the seed is feasible
    near = slacks < 0.3 * envelope.velocity.max()
    return matrix[near, len(q) :], offsets[near]
