"""The MPC's settings. `Rules` bind every command; `Preferences` choose among those that pass."""

from dataclasses import dataclass
from statistics import NormalDist

from ssv_core import InvalidArgumentError
from ssv_core.arrays import as_not_negative, as_number, as_positive


@dataclass(frozen=True)
class Rules:
    """What the safety filter holds. The user sets these."""

    delta: float  # the chance constraint's probability; smaller is safer
    separation: float  # m from a movable thing at which the arm is down to `CREEP`; 0: no such rule
    human_speed: float  # m/s at which it may come though it was measured still; larger is safer
    unseen_speed: float  # m/s of any link in space that was never seen; smaller is safer
    max_deviation: float | None  # m of the tool from its route

    def __post_init__(self) -> None:
        if not 0 < as_number("delta", self.delta) <= 0.5:
            raise InvalidArgumentError(f"delta must lie in (0, 0.5], not {self.delta}")
        as_not_negative("separation", self.separation)
        as_not_negative("human_speed", self.human_speed)
        as_positive("unseen_speed", self.unseen_speed)
        if self.max_deviation is not None:
            as_positive("max_deviation", self.max_deviation)

    @property
    def alpha(self) -> float:
        """The chance constraint's margin in standard deviations."""
        return NormalDist().inv_cdf(1 - self.delta)


@dataclass(frozen=True)
class Preferences:
    """The weights of `costs`. A second spent a radian from the goal costs 1."""

    smoothness: float = 0.004  # for a second at 1 rad/s^2
    rounding: float = 0.015  # rad: nearer than this, the pull of the goal fades
    straightness: float = 0.2  # the share of the distance in which all joints count
    directness: float = 0.05  # by which another plan must beat the straight way to the goal
    deviation: float = 100.0  # for a knot that is 1 m beyond `max_deviation`

    comfort: float = 0.6  # for a second at the chance constraint, with no room to spare
    violation: float = 8.0  # likewise, for as much again inside a constraint that is not yet hard
    foresight: float = 0.7  # s in which both fade by 1 / e: later steps can still mend the rest
    patience: float = 2.0  # s without progress that halve `comfort`, so that narrow ways are taken
    dwell: float = 0.25  # s after it arrives, beyond which the arm is another goal's concern

    # The room that is wanted beyond the constraints. More is safer, and slower.
    margin_sigmas: float = 1.0  # standard deviations, from a sensed sphere
    sensed_room: float = 0.025  # m, even if that is seen sharply
    movable_room: float = 2.0  # of `Rules.separation`, from a movable one
    solid_room: tuple[float, float] = 0.02, 0.08  # m from known objects: on the route, and off it
    own_room: tuple[float, float] = 0.008, 0.04  # m between links: near ones, and distant ones

    widest_sigma: float = 0.08  # m: a vaguer forecast will sharpen before the arm gets there
