"""One step's problem, and how a plan fares in it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_planner.mpc.clearance import INFEASIBLE
from ssv_planner.mpc.corridor import Corridor
from ssv_planner.mpc.costs import Clearance, Cost, Rollouts
from ssv_planner.mpc.dampers import Dampers
from ssv_planner.mpc.horizon import POSITIONS, Envelope
from ssv_planner.mpc.ramps import Knots, State
from ssv_planner.mpc.roll_out import FREE, NEVER, roll_out
from ssv_planner.mpc.speed_limits import SpeedLimits


class Candidate(NamedTuple):
    """A plan within the envelope, and how it fares."""

    plan: Array
    cost: float
    crowding: float  # the part of the cost that obstacles cause
    damper: int = FREE  # what slows it; see `roll_out`
    trajectory: Knots | None = None  # what to send, if not the plan with a straight stop

    @property
    def feasible(self) -> bool:
        """Whether the plan meets the hard constraints on its clearance."""
        return self.crowding < INFEASIBLE / 2


class Hindrance(NamedTuple):
    """What stands in the way of the plan that the arm would take in an empty cell."""

    states: Array | None = None  # that plan, (knots, joints), if it lacks room
    pair: Array | None = None  # the part and the sphere, if the separation rule slows it
    by_tool: bool = False  # whether a tool's limit does
    still: Array | None = None  # a row of `Pace.culprits`, if something still slows or blocks it
    is_blocked: bool = False


@dataclass(frozen=True, eq=False)
class Task:
    """All that a step must keep to, and all that it prefers."""

    start: State
    envelope: Envelope
    speed_limits: SpeedLimits
    corridor: Corridor
    costs: tuple[Cost, ...]
    clearance: Clearance
    targets: Array  # (controls + 1, joints) that a plan heads for; see `roll_out`

    @cached_property
    def all_dampers(self) -> Dampers:
        """The speed limits near the arm."""
        return self.speed_limits.dampers(self.start, self.envelope.velocity)

    @cached_property
    def dampers(self) -> Dampers:
        """Those that matter most."""
        return self.all_dampers.thinned()

    def states(self, plans: Array) -> Array:
        """Return where plans take the arm, (..., knots, joints)."""
        states = self._unsmoothed[0] + POSITIONS @ plans
        states[..., 0, :] = self.start.q
        return np.asarray(states)

    def best_of(
        self, wishes: Array, switches: Array | int = NEVER, rival: Candidate | None = None
    ) -> Candidate:
        """Roll out (plans, controls + 1, joints), and return the best of them and the rival."""
        plans, causes = self.rolled_out(wishes, switches, self.dampers)
        rollouts = Rollouts(plans, self.states(plans))
        own = np.sum([cost.values(rollouts) for cost in self.costs], axis=0)
        totals = own.copy()
        self.clearance.add_to(totals, rollouts.states, rival.cost if rival else np.inf)
        best = int(totals.argmin())
        if rival and rival.cost <= totals[best]:
            return rival
        crowding = float(totals[best] - own[best])
        return Candidate(plans[best], float(totals[best]), crowding, int(causes[best]))

    def rolled_out(
        self, wishes: Array, switches: Array | int, dampers: Dampers
    ) -> tuple[Array, Array]:
        """Return the plans that come of some wishes, and what slows each."""
        plans, switches = np.array(wishes, order="C"), np.full(len(wishes), switches)
        return plans, roll_out(
            self.envelope, dampers, self._unsmoothed, self.targets, plans, switches
        )

    @cached_property
    def _unsmoothed(self) -> Array:
        return self.start.unsmoothed
