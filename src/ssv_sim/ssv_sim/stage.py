"""The obstacles that are present, and where each is in its cycle."""

import itertools
from dataclasses import dataclass

import numpy as np

from ssv_core.arrays import Array
from ssv_sim.actors import Actor
from ssv_sim.contacts import Capsules
from ssv_sim.scenario import Scenario


@dataclass
class _Role:
    name: str
    actor: Actor
    age: float
    leaving: bool = False


class Stage:
    """Plays scenarios. Obstacles take no notice of the arm. `origin` is the `Layout`'s."""

    def __init__(self, origin: Array) -> None:
        self._origin = origin
        self._roles: list[_Role] = []
        self._numbers = itertools.count(1)

    @property
    def names(self) -> list[str]:
        """The obstacle that each capsule belongs to."""
        return [role.name for role in self._roles for _ in role.actor.radii]

    @property
    def capsules(self) -> Capsules:
        """Where everything is now."""
        ends = [role.actor.ends(np.array([role.age]))[0] for role in self._roles]
        return Capsules(np.concatenate([np.empty((0, 2, 3)), *ends]) + self._origin, self.radii)

    @property
    def radii(self) -> Array:
        """The radius of each capsule."""
        return np.concatenate([np.empty(0), *(role.actor.radii for role in self._roles)])

    def play(self, scenario: Scenario) -> None:
        """Bring a new cast on. The old one vanishes when it is next out of the arm's reach."""
        for role in self._roles:
            role.leaving = True
        for actor, delay in scenario.cast:
            self._roles.append(_Role(f"{actor.kind} {next(self._numbers)}", actor, -delay))

    def clear(self) -> None:
        """Take everything off at once."""
        self._roles = []

    def advance(self, steps: int, step: float) -> Array:
        """Move on by a few short steps; return the ends after each: (steps, capsules, 2, 3)."""
        self._roles = [role for role in self._roles if not _gone(role, steps * step)]
        ends = [np.empty((steps, 0, 2, 3))]
        for role in self._roles:
            ages = role.age + step * np.arange(1, steps + 1)
            if not role.leaving:
                ages = np.minimum(ages, role.actor.parking)
            role.age = float(ages[-1])
            ends.append(role.actor.ends(ages))
        return np.asarray(np.concatenate(ends, axis=1) + self._origin)


def _gone(role: _Role, span: float) -> bool:
    phase = max(role.age, 0.0) % role.actor.period
    return role.leaving and min(phase, role.actor.period - phase) <= span
