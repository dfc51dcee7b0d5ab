"""What a plan costs, and a search among many for one that the solver can start from."""

import time
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_planner.collision.arm import joint_levers
from ssv_planner.mpc.dampers import Dampers
from ssv_planner.mpc.hazards import Findings, Outlook, blank_findings, judge
from ssv_planner.mpc.horizon import (
    CONTROL_TIMES,
    POSITIONS,
    SPANS,
    Envelope,
    ends_at_once,
    roll_out,
)
from ssv_planner.mpc.ramps import Knots, State
from ssv_planner.mpc.route import Route

# cost = sum_k DISTANCE_WEIGHTS[k] sqrt(|q_k - reference_k|^2 + ROUNDING^2)
#      + sum_c CHANGE_WEIGHTS[c] |v_c+1 - v_c|^2 + the costs of nearness and of straying
DISTANCE_WEIGHTS = np.concatenate([[0], SPANS[:-1], [1.0]])
CHANGE_WEIGHTS = 0.004 / np.diff(CONTROL_TIMES)
ROUNDING = 0.015  # rad: nearer than this, the pull of the goal fades
_DIRECTNESS = 0.05  # of cost, by which another plan must beat the straight way to the goal

NEVER = len(CONTROL_TIMES)  # a plan with this switch keeps its own velocities to the end
_DETOURS, _VARIATIONS = 96, 32


class Candidate(NamedTuple):
    """A plan within the envelope, and how it fares."""

    plan: Array
    cost: float
    nearness: float  # the part of the cost that obstacles cause
    feasible: bool  # it meets every hard constraint
    trajectory: Knots | None = None  # what to send, if not the plan with a straight stop


@dataclass(frozen=True, eq=False)
class Task:
    """One step's problem."""

    start: State
    envelope: Envelope
    outlook: Outlook
    reference: Array  # (knots, joints) where the arm would be with nothing in its way
    targets: Array  # (controls + 1, joints) the same, for `roll_out`
    dampers: Dampers
    route: Route
    is_waiting: bool = False  # for a goal that an erratic thing has taken

    @cached_property
    def findings(self) -> Findings:
        """What was near the plan that was judged last."""
        return blank_findings(self.outlook)

    def states(self, plans: Array) -> Array:
        """Return where plans take the arm, (..., knots, joints)."""
        states = self.start.unsmoothed[0] + POSITIONS @ plans
        states[..., 0, :] = self.start.q
        return np.asarray(states)

    def best_of(self, wishes: Array, switches: Array, rival: Candidate | None = None) -> Candidate:
        """Roll out (plans, controls + 1, joints), and return the best of them and the rival."""
        plans = np.array(wishes, order="C")
        roll_out(self.envelope, self.dampers, self.start.unsmoothed, self.targets, plans, switches)
        states = self.states(plans)
        distances = np.sqrt(np.square(states - self.reference).sum(axis=-1) + ROUNDING**2)
        changes = np.square(np.diff(plans, axis=1)).sum(axis=2)
        own_costs = (
            distances @ DISTANCE_WEIGHTS + changes @ CHANGE_WEIGHTS + self.route.costs(states)
        )
        costs, violations = self.judged(states, own_costs, rival.cost if rival else np.inf)
        best = int(costs.argmin())
        if rival and rival.cost <= costs[best]:
            return rival
        cost = float(costs[best])
        return Candidate(plans[best], cost, cost - own_costs[best], bool(violations[best] <= 0))

    def judged(
        self, states: Array, own_costs: Array, budget: float = np.inf
    ) -> tuple[Array, Array]:
        """Return costs with those of nearness, and violations. Only the least cost is exact."""
        costs = own_costs.copy()
        violations = judge(self.outlook, self.findings, states, costs, budget, 1.0)
        return costs, violations

    def straight(self) -> Candidate:
        """Return the plan that heads for the targets at once.

        It alone stops exactly on a goal, and as soon as can be, so it gets a head start there.
        """
        found = self.best_of(np.zeros((1, *self.targets.shape)), np.ones(1, np.int64))
        return found._replace(cost=found.cost - _DIRECTNESS * ends_at_once(self.targets))

    def is_settled_by(self, straight: Candidate) -> bool:
        """Tell whether the straight way is so free that nothing could be gained by searching."""
        return straight.nearness < _DIRECTNESS and ends_at_once(self.targets)


def search(
    task: Task, straight: Candidate, warm: Array | None, rng: np.random.Generator, deadline: float
) -> Candidate:
    """Try the last plan, the straight way, waits and detours; then vary the best of them."""
    shape, speed = (len(CONTROL_TIMES), len(task.start.q)), task.envelope.velocity
    switches = np.arange(NEVER, 0, -1)
    waits = np.zeros((len(switches), *shape))
    best = straight
    if warm is not None:
        best = task.best_of(np.tile(warm, (NEVER, 1, 1)), switches, best)
    if straight.nearness == 0:
        return best

    best = task.best_of(waits, switches, best)
    sideways = rng.normal(size=(_DETOURS, 1, shape[1])) * rng.uniform(0.3, 1.5, (_DETOURS, 1, 1))
    levers = joint_levers(task.outlook.arm)
    sway = levers / levers.max()  # a wrist that twirls avoids nothing
    onwards = 1 - sway * rng.integers(2, size=(_DETOURS, 1, 1))
    for batch in np.split(speed * sway * sideways + onwards * straight.plan, 2):
        if time.perf_counter() < deadline:
            best = task.best_of(batch, rng.integers(4, NEVER + 1, len(batch)), best)
    for scale in (0.6, 0.3):
        if time.perf_counter() > deadline:
            break
        early, late = rng.normal(0, scale, (2, _VARIATIONS, 1, shape[1]))
        turn = np.clip(CONTROL_TIMES / rng.uniform(0.2, 1.6, (_VARIATIONS, 1)), 0, 1)[..., None]
        variations = best.plan + speed * sway * ((1 - turn) * early + turn * late)
        best = task.best_of(variations, rng.integers(NEVER - 2, NEVER + 1, _VARIATIONS), best)
    return best
