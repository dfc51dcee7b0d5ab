"""One step's nonlinear program, solved by IPOPT. Its variables are a plan's controls."""

import time
from typing import Any

import cyipopt
import numpy as np

from ssv_core.arrays import Array
from ssv_planner.field.base import Field
from ssv_planner.mpc.clearance import INFEASIBLE
from ssv_planner.mpc.costs import Model, Rollouts
from ssv_planner.mpc.field_clearance import FieldClearance
from ssv_planner.mpc.horizon import CONTROL_KNOTS, CONTROL_TIMES, POSITIONS
from ssv_planner.mpc.task import Task

_CHANGES = np.diff(np.eye(len(CONTROL_TIMES)), axis=0)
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
    program = _Program(task, FieldClearance(task, field, seed), seed, deadline)
    envelope = task.envelope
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


class _Program:
    """The callbacks that cyipopt asks for. Every constraint has the form g(x) >= 0."""

    def __init__(self, task: Task, clearance: FieldClearance, seed: Array, deadline: float) -> None:
        self._task, self._clearance, self._deadline = task, clearance, deadline
        self._costs = *task.costs, clearance
        self._matrix, self._offsets = _near_limits(task, seed)
        self._first = seed[0]
        self._modelled: tuple[bytes, Model] | None = None
        self._lower_triangle = np.tril_indices(seed[1:].size)
        early = np.repeat(POSITIONS[task.clearance.ahead.committed, 1:] != 0, seed.shape[1])
        self._pattern = np.nonzero(np.vstack([self._matrix != 0, *[early] * len(clearance.hard)]))
        self.late = False

    def plan(self, x: Array) -> Array:
        return np.concatenate([self._first, x]).reshape(-1, len(self._first))

    def objective(self, x: Array) -> float:
        rollouts = Rollouts(self.plan(x)[None], self._states(x)[None])
        return min(sum(float(cost.values(rollouts)[0]) for cost in self._costs), INFEASIBLE)

    def gradient(self, x: Array) -> Array:
        return self._model(x).gradient

    def constraints(self, x: Array) -> Array:
        spare = self._clearance.spare(self._states(x))[self._clearance.hard] / _UNIT
        return np.concatenate([self._matrix @ x + self._offsets, spare])

    def jacobianstructure(self) -> tuple[Array, ...]:
        return self._pattern

    def jacobian(self, x: Array) -> Array:
        gaps = self._clearance.at(self._states(x)).jacobian[self._clearance.hard] / _UNIT
        return np.asarray(np.vstack([self._matrix, gaps])[self._pattern])

    def hessianstructure(self) -> tuple[Array, ...]:
        return self._lower_triangle

    def hessian(self, x: Array, _: Array, factor: float) -> Array:
        return np.asarray(factor * self._model(x).hessian[self._lower_triangle])

    def intermediate(self, *_: Any) -> bool:
        self.late = time.perf_counter() > self._deadline
        return not self.late

    def _states(self, x: Array) -> Array:
        return self._task.states(self.plan(x))

    def _model(self, x: Array) -> Model:
        if self._modelled is None or self._modelled[0] != x.tobytes():
            plan, states = self.plan(x), self._states(x)
            terms = zip(*(cost.model(plan, states) for cost in self._costs), strict=True)
            self._modelled = x.tobytes(), Model(*(np.sum(term, axis=0) for term in terms))
        return self._modelled[1]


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
    offsets = offsets - np.minimum(slacks, 0)  # so that the seed is feasible
    offsets += matrix[:, : len(q)] @ seed[0]
    near = slacks < 0.3 * envelope.velocity.max()
    return matrix[near, len(q) :], offsets[near]
