"""What one MPC step returns."""

from dataclasses import dataclass, field
from enum import Enum, IntEnum
from functools import cached_property

from ssv_core.arrays import Array
from ssv_core.text import printable
from ssv_planner.collision.certificate import Certificate
from ssv_planner.collision.quick_risk import quick_risk
from ssv_planner.mpc.ramps import Knots


class Mode(Enum):
    """Whether a command moves the arm on as planned, evades, or brakes."""

    MOVING = "moving"  # it meets the chance constraints, and is certified
    EVADING = "evading"  # no motion met them; this one has the most room
    BRAKING = "braking"  # there is no goal, or no motion could be certified


class Limit(IntEnum):
    """What keeps the arm from going straight on at full speed. `MpcStatus` has the same numbers."""

    NONE = 0  # nothing does
    OBSTACLE = 1  # it waits, gives way or evades, to keep clear of something
    SEPARATION = 2  # it is slow towards something that may move
    UNSEEN_SPACE = 3  # it is slow where no camera has seen
    TOOL_SPEED = 4  # it keeps a limit on the speed of its tool or of another link
    OVERRIDE = 5  # the operator has slowed it
    PAUSE = 6  # the operator or the arm's own controls have paused it
    FAULT = 7  # data are missing, or the goal cannot be followed
    PADDING = 8  # it is slow within its padding of something still


@dataclass(frozen=True, eq=False)
class Command:
    """What `Mpc.step` returns: a short trajectory that ends at rest, and the reasons for it."""

    velocity: Array  # (joints,) rad/s, to be reached one period, 1/15 s, from now
    trajectory: Knots  # what to send to the controller; it starts now and ends at rest
    mode: Mode  # whether the arm moves on, evades or brakes
    message: str  # why it evades, brakes or is slow, or that the solver was late; otherwise empty
    horizon: Array  # (knots, joints) the states that the MPC has in mind, for display
    remaining: float  # rad of the given path, or of a detour, that lie ahead of the arm
    _certificate: Certificate | None = field(repr=False)  # None: the scene was not current
    limit: Limit = Limit.NONE  # what keeps the arm from going straight on at full speed
    obstacle: str = ""  # the one behind that limit, by its name in `message`
    _is_on_last_leg: bool = field(default=True, repr=False)  # the path turns back no more

    def __post_init__(self) -> None:
        object.__setattr__(self, "message", printable(self.message))
        object.__setattr__(self, "obstacle", printable(self.obstacle))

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
        return quick_risk(self._certificate.world, self.trajectory.motion)
