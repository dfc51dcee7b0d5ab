"""What stands still, as an arm meets it that keeps to a path: with the planner's own margins."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ssv_core.arrays import Array
from ssv_planner.collision.chance import GIVE, Margins, margins_between
from ssv_planner.collision.padding import Pace, Padding, pace_along
from ssv_planner.collision.world import World

_TO_STEER = 0.006  # m beyond its padding that the arm needs from solids and from itself
_BULGE = 0.015  # m by which the arm's spheres, on which it steers, may stand out of it


@dataclass(frozen=True, eq=False)
class StillThings:
    """The known objects, the room and the arm itself, on one way."""

    world: World  # see `creeping_world`
    padding: Padding
    alpha: float
    ends: Array  # (2, joints) of the way
    is_path: bool  # whether the way was given, and not only its goal
    now: float

    def pace(self, states: Array, give: float = GIVE) -> Pace:
        """Measure a polyline. It may miss the chance constraint by `give` metres."""
        margins = self._margins._replace(room=-give)
        return pace_along(self.world, self.padding, margins, states, self.now)

    def narrows(self, states: Array) -> Pace:
        """Measure a polyline; a piece has a duration if it leaves the arm no room to steer."""
        solids, spheres, pairs, is_still = self.padding
        wider = Padding(solids + _TO_STEER, spheres + _BULGE, pairs + _TO_STEER / 2, is_still)
        margins = self._margins._replace(room=-GIVE)
        return pace_along(self.world, wider, margins, states, self.now)

    def names(self, culprits: Array) -> tuple[str, str]:
        """Name a row of `Pace.culprits`."""
        (part, other), parts = culprits.tolist(), self.world.part_names
        return parts[part], parts[~other] if other < 0 else self.world.obstacle_name(other)

    @cached_property
    def _margins(self) -> Margins:
        """They ease at the ends of a path, as the planner's do. A lone goal must keep them."""
        margins = margins_between(self.world, self.alpha, self.ends, np.full(2, self.now))
        if not self.is_path:
            margins.eased[:, np.isfinite(margins.eased[1])] = np.inf
        return margins
