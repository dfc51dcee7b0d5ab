"""What the planner answers."""

from __future__ import annotations

import enum
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ssv_core.text import printable

if TYPE_CHECKING:
    from ssv_planner.planning.timing.trajectory import Trajectory


class Status(enum.Enum):
    """How a request ended. Only the first two are ok."""

    SUCCESS = "success"
    """Certified clear, and every chance constraint holds."""
    ENDPOINT_LIMITED = "endpoint_limited"
    """As SUCCESS, but near the start or goal a margin eased to what that state allows."""
    START_IN_COLLISION = "start_in_collision"
    """`plan` refuses at once. `refine` gives its best attempt, since the overlap may be noise."""
    GOAL_IN_COLLISION = "goal_in_collision"
    """The same at the goal, or every state that was found to meet the goal collides."""
    COLLISION = "collision"
    """The path touches an obstacle or the arm itself."""
    TOO_CLOSE = "too_close"
    """The path is clear as seen, but nearer to an uncertain obstacle than `delta` allows."""
    RISK_TOO_HIGH = "risk_too_high"
    """All constraints hold, but `risk` is above `max_risk`."""
    OUT_OF_LIMITS = "out_of_limits"
    """A path or one of its ends leaves the joint limits, or a trajectory is too quick for them.

    Also a timed path that goes where the arm allows no speed, or cannot hold its payload.
    """
    START_VIOLATES_CONSTRAINTS = "start_violates_constraints"
    """The start breaks the path constraints."""
    GOAL_VIOLATES_CONSTRAINTS = "goal_violates_constraints"
    """The goal breaks them."""
    VIOLATES_CONSTRAINTS = "violates_constraints"
    """The path breaks its path constraints."""
    NO_IK_SOLUTION = "no_ik_solution"
    """No state was found that meets the goal."""
    NO_PATH = "no_path"
    """The search used up its budget of work. That does not prove that there is no path."""
    TIMED_OUT = "timed_out"
    """`time_limit` has passed."""
    CANCELLED = "cancelled"
    """`cancelled` returned true."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """The outcome of `Planner.plan`, `line`, `refine` or `check`.

    `risk` and `clearance` hold for `waypoints` and, when there is one, for `trajectory` too. Among
    moving obstacles they hold for `trajectory` alone, since only it says when the arm is where,
    and it must then start at `start_time`.

    Attributes:
        status: How the request ended.
        message: One sentence for a person; it names the link and the object at fault.
        waypoints: (k, joints), joined by straight lines. When not ok, the best attempt or None.
        trajectory: The timed curve of an ok result, if it was asked for or obstacles move.
        risk: An upper bound on the chance that the whole motion collides. Like `clearance`, it
            leaves out sensed spheres at the base, since no motion changes that gap.
        clearance: A lower bound in metres on the distance to the obstacles as seen and between
            links; negative in a collision, NaN if nothing was measured.
        segment: The first offending segment, from waypoint `segment` to the next. When ok, the
            segment with the least clearance.
        link: The link or held object that offends there.
        obstacle: What it comes too near: an obstacle, or another link.
        fraction: How much of a `line` the waypoints follow, each pose counting alike. It is 1 for
            all other requests.
    """

    status: Status
    message: str
    waypoints: np.ndarray | None = None
    trajectory: Trajectory | None = None
    risk: float = 1.0
    clearance: float = math.nan
    segment: int | None = None
    link: str | None = None
    obstacle: str | None = None
    fraction: float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "message", printable(self.message))

    @property
    def ok(self) -> bool:
        """Whether the motion may be run: its status is `SUCCESS` or `ENDPOINT_LIMITED`."""
        return self.status in (Status.SUCCESS, Status.ENDPOINT_LIMITED)
