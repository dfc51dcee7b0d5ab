"""What one MPC step returns."""

from dataclasses import dataclass, field, replace
from enum import Enum
from functools import cached_property

import numpy as np

from ssv_core.arrays import Array
from ssv_core.text import printable
from ssv_planner.collision.certificate import Certificate
from ssv_planner.collision.chance import full_margins
from ssv_planner.collision.survey import survey
from ssv_planner.mpc.ramps import Knots


class Mode(Enum):
    """How a command came about."""

    MOVING = "moving"  # it meets the chance constraints, and is certified
    EVADING = "evading"  # nothing did: this has the most room, and is certified for solids and self
    BRAKING = "braking"  # there is no goal, or no motion could be certified


@dataclass(frozen=True, eq=False)
class Command:
    """Joint velocities for one period, and the smooth way to them and on to rest."""

    velocity: Array  # (joints,) to be reached one period from now
    trajectory: Knots  # .times, .positions, .velocities, .accelerations; it ends at rest
    mode: Mode
    message: str  # why it evades, brakes or is slow, or that the solver was late; otherwise empty
    horizon: Array  # (knots, joints) the states that the MPC has in mind, for display
    remaining: float  # rad of the given path, or of a detour, that lie ahead of the arm
    _certificate: Certificate | None = field(repr=False)  # None: the scene was not current

    def __post_init__(self) -> None:
        object.__setattr__(self, "message", printable(self.message))

    @property
    def certified(self) -> bool:
        """Whether `trajectory` is proved clear of the expected obstacles and of the arm itself."""
        return self._certificate is not None and self._certificate.clearance > 0

    @property
    def clearance(self) -> float:
        """The least gap to the expected obstacles, up to 0.25 m; 0 or less if uncertified."""
        if (certificate := self._certificate) is None:
            return 0.0
        return float(certificate.outer.bounds.min()) if self.certified else certificate.clearance

    @cached_property
    def risk(self) -> float:
        """An upper bound on the chance that `trajectory` collides, worked out when first read."""
        if self._certificate is None or not self.certified:
            return 1.0
        world = self._certificate.world
        # Like the margins, it is taken on the spheres that contain the arm, in half the time.
        world = replace(world, arm=world.arm._replace(round=np.ones_like(world.arm.round)))
        margins, motion = full_margins(world, 0.0), self.trajectory.motion
        return survey(world, margins, motion, floor=1e-4, stray=3e-3).risk
