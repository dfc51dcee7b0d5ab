"""How much room the MPC wants beyond its constraints. Nothing here changes a constraint.

A plan's cost falls with every moment spent near the goal, so an arm whose goal is taken would wait
at the very edge of its margin. Beside a person it waits farther off, where it need not dodge each
gesture, and goes in briskly once it could stay. Vague forecasts can rule that out for good, so a
wait for something slow has an end, after which the arm comes as near as it does in passing.
"""

from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_planner.mpc.guide import Guide
from ssv_planner.mpc.hazards import Outlook, blank_findings, judge
from ssv_planner.mpc.horizon import COMMITTED

_PATIENCE = 1.5  # s without progress that halve the caution
_LEAST = 1e-3  # so that a free way can still be told from one without the room that is wanted
_FIRMNESS = 0.5  # of the cost of nearness, which stays on constraints that are not yet hard
_STAY = 9  # pieces, 1.2 s, for which a place must be free for the arm to stay there
_LONGEST_WAIT = 6.0  # s
_QUICK = 1.4  # m/s of a limb, from which the wait starts anew
_ARRIVING = 0.3  # rad from the goal, within which turning back gains less than finishing
_THERE, _SETTLING = 0.005, 0.4  # rad from the goal and s spent there, which end an arrival
_MOBILE = 0.3  # m for a radian: a part that moves less is no safer where the arm waits


class Caution(NamedTuple):
    """How far the arm likes to keep from sensed spheres, and how much."""

    share: float  # of the cost of nearness
    berth: float = 1.0  # spreads beyond the chance constraint

    def applied_to(self, outlook: Outlook) -> Outlook:
        """Return the outlook with these wishes."""
        return outlook._replace(shares=(self.share, _FIRMNESS * (1 - self.share)), berth=self.berth)


WAITING = Caution(0.4, berth=3.0)  # for a goal that an erratic thing has taken
_PASSING = Caution(0.3)


class Wait:
    """Chooses the caution on the way to one goal, and while that is held."""

    def __init__(self) -> None:
        self._began = self._reached = np.inf
        self._has_arrived = False

    def caution(
        self, now: float, outlook: Outlook, q: Array, guide: Guide, erratic: Array, quickest: float
    ) -> Caution:
        """Return the caution of an arm at `q`, after limbs have moved at up to `quickest` m/s.

        It fades in a stall, so that the arm gets through narrow places; but not beside an
        `erratic` sphere.
        """
        distance = np.abs(q - guide.goal).max()
        self._reached = min(self._reached, now) if distance < _THERE else np.inf
        self._has_arrived |= now - self._reached > _SETTLING
        if self._has_arrived or quickest > _QUICK or not erratic.any():
            self._began = np.inf
        if not erratic.any():
            return fading(guide.stalled)
        stay = COMMITTED if distance < _ARRIVING and not self._has_arrived else _STAY
        may_wait = now - self._began < _LONGEST_WAIT
        if may_wait and erratic[intruders(outlook, guide.goal, stay=stay, lever=_MOBILE)].any():
            self._began = min(self._began, now)
            return WAITING
        if erratic[intruders(outlook, q, below=outlook.berth)].any():
            return _PASSING
        return min(_PASSING, fading(guide.stalled))


def fading(stalled: float) -> Caution:
    """Return the caution among things that can be foreseen."""
    return Caution(max(0.5 ** (stalled / _PATIENCE) ** 2, _LEAST))


def intruders(
    outlook: Outlook, q: Array, *, below: float = 0.0, stay: int = _STAY, lever: float = 0.0
) -> Array:
    """Return the spheres that come nearest to the parts of an arm that stays at `q`.

    Only scores `below` a bound count: by default, those that break the chance constraint. So do
    only the first `stay` pieces, and parts that some joint moves by `lever` metres for a radian.
    """
    outlook = outlook._replace(weights=outlook.weights[:stay])
    findings = blank_findings(outlook)
    judge(outlook, findings, np.tile(q, (1, stay + 1, 1)), np.zeros(1), np.inf, 1.0)
    parts = np.flatnonzero(outlook.arm.levers.max(axis=1) >= lever)
    scores, spheres = findings.scores[:, parts], findings.others[:, parts]
    return np.asarray(spheres[(scores < below) & (spheres >= 0)])
