"""What a plan costs: named terms in one list, which the search and the solver share."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from ssv_core.arrays import Array
from ssv_planner.mpc.clearance import INFEASIBLE, Lookahead, Slots, add_costs, blank_slots
from ssv_planner.mpc.corridor import Corridor
from ssv_planner.mpc.horizon import COMMITTED, CONTROL_SPANS, KNOTS, POSITIONS, SPANS

DISTANCE_WEIGHTS = np.concatenate([[0], SPANS[:-1], [1.0]])  # s; the last stands for all beyond
_CHANGES = np.diff(np.eye(len(CONTROL_SPANS) + 1), axis=0)
_ARRIVED = 0.02  # rad
_CORRIDOR_KNOTS = np.array([2, 3, 4, COMMITTED, 7, 9, 11])  # at which a plan is held to it
_CORRIDOR_HEADROOM = 0.03  # of its radius, for what lies between those


class Rollouts(NamedTuple):
    """Plans, (plans, controls + 1, joints), and where they lead, (plans, knots, joints)."""

    plans: Array
    states: Array


class Model(NamedTuple):
    """A cost near one plan, as a function of all its velocities but the first."""

    gradient: Array  # (controls * joints,)
    hessian: Array  # Gauss-Newton's: positive semidefinite


class Cost(Protocol):
    """A term that is smooth as it stands."""

    def values(self, rollouts: Rollouts) -> Array:
        """Return (plans,)."""

    def model(self, plan: Array, states: Array) -> Model:
        """Return the derivatives at one plan."""


@dataclass(frozen=True, eq=False)
class Progress:
    """The distance from where the arm would be with nothing in its way, summed over time.

    What takes time is the joint that has farthest to go, so the distance is mostly the 8-norm.
    The other joints may then draw the arm back from a person at no loss.
    """

    reference: Array  # (knots, joints)
    rounding: float
    straightness: float  # the share of the Euclidean norm

    def values(self, rollouts: Rollouts) -> Array:
        _, longest, euclidean = self._norms(rollouts.states)
        return np.asarray((longest + self.straightness * (euclidean - longest)) @ DISTANCE_WEIGHTS)

    def model(self, plan: Array, states: Array) -> Model:
        squares, longest, euclidean = self._norms(states)
        pulls = (1 - self.straightness) * squares**3 / longest[:, None] ** 7
        pulls = DISTANCE_WEIGHTS[:, None] * (pulls + self.straightness / euclidean[:, None])
        gradient, moves = POSITIONS.T[1:] @ (pulls * (states - self.reference)), POSITIONS[:, 1:]
        return _joint_by_joint(gradient, (moves.T * pulls.T[:, None]) @ moves)

    def _norms(self, states: Array) -> tuple[Array, Array, Array]:
        squares = np.square(states - self.reference) + self.rounding**2 / states.shape[-1]
        ones = np.ones(states.shape[-1])
        return squares, (np.square(np.square(squares)) @ ones) ** (1 / 8), np.sqrt(squares @ ones)


@dataclass(frozen=True, eq=False)
class Smoothness:
    """The square of the acceleration, summed over time."""

    weight: float

    def values(self, rollouts: Rollouts) -> Array:
        squares = np.square(np.diff(rollouts.plans, axis=1)).sum(axis=2)
        return np.asarray(squares @ (self.weight / CONTROL_SPANS))

    def model(self, plan: Array, states: Array) -> Model:
        stiffness = (2 * self.weight / CONTROL_SPANS * _CHANGES.T @ _CHANGES)[1:]
        return _joint_by_joint(stiffness @ plan, stiffness[None, :, 1:])


@dataclass(frozen=True, eq=False)
class Deviation:
    """The square of how far the tool leaves its corridor. Doing so soon is ruled out."""

    corridor: Corridor
    weight: float

    def values(self, rollouts: Rollouts) -> Array:
        excess = self._excess(self.corridor.offsets(rollouts.states[:, _CORRIDOR_KNOTS]))
        soon = excess[:, _CORRIDOR_KNOTS <= COMMITTED].sum(axis=1)
        breach = INFEASIBLE * (2 + soon) * (soon > 0)  # it goes before the chance constraint
        return np.asarray(self.weight * np.square(excess).sum(axis=1) + breach)

    def model(self, plan: Array, states: Array) -> Model:
        offsets = self.corridor.offsets(states[_CORRIDOR_KNOTS])
        excess, rows = self._excess(offsets), np.zeros((len(offsets), plan[1:].size))
        for row in np.flatnonzero(excess):
            knot, outwards = _CORRIDOR_KNOTS[row], offsets[row] / np.linalg.norm(offsets[row])
            slope = outwards @ self.corridor.robot.jacobian(states[knot])[:3]
            rows[row] = np.outer(POSITIONS[knot, 1:], slope).ravel()
        return Model(2 * self.weight * excess @ rows, 2 * self.weight * rows.T @ rows)

    def _excess(self, offsets: Array) -> Array:
        radius = (1 - _CORRIDOR_HEADROOM) * self.corridor.radius
        return np.asarray(np.maximum(np.linalg.norm(offsets, axis=-1) - radius, 0.0))


@dataclass(frozen=True, eq=False)
class Clearance:
    """The room that a plan lacks from all that is near, until `dwell` after it arrives at `goal`.

    It costs far more to work out than the other terms, so it comes last, and stops at a budget.
    The solver takes `FieldClearance`, which is the same term on the learned field.
    """

    ahead: Lookahead
    goal: Array | None  # None: the arm is to stay, or has a path to turn back on
    dwell: float

    def add_to(self, costs: Array, states: Array, budget: float = np.inf) -> None:
        """Add it for (plans, knots, joints). Only the least cost under `budget` is then exact."""
        add_costs(self.ahead, self._slots, states, self.pieces(states), costs, budget, 1.0)

    def pieces(self, states: Array) -> Array:
        """Return how many of each plan's pieces count."""
        if self.goal is None:
            return np.full(len(states), len(SPANS))
        is_away = np.abs(states - self.goal).max(axis=2) > _ARRIVED
        arrival = np.minimum((is_away * np.arange(1, len(KNOTS) + 1)).max(axis=1), len(SPANS))
        return np.clip(np.searchsorted(KNOTS, KNOTS[arrival] + self.dwell), COMMITTED, len(SPANS))

    @cached_property
    def _slots(self) -> Slots:
        return blank_slots(self.ahead)


def _joint_by_joint(gradient: Array, hessians: Array) -> Model:
    """Join a gradient, (controls, joints), and the Hessians of each joint or one for all."""
    spread = hessians.transpose(1, 0, 2)[..., None] * np.eye(gradient.shape[1])[None, :, None, :]
    return Model(gradient.ravel(), spread.reshape(gradient.size, gradient.size))
