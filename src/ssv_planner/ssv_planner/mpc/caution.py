"""How much room the MPC wants beyond its constraints. Nothing here changes a constraint.

A plan's cost falls with every moment spent near the goal, so an arm whose goal is taken would wait
at the very edge of its margin. Beside a person it waits farther off, where it need not dodge each
gesture, and goes in briskly once it could stay.
"""

from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_planner.mpc.hazards import Outlook, blank_findings, judge

_PATIENCE = 1.5  # s without progress that halve the caution
_LEAST = 1e-3  # so that a free way can still be told from one without the room that is wanted
_FIRMNESS = 0.5  # of the cost of nearness, which stays on constraints that are not yet hard
_STAY = 9  # pieces, 1.2 s, for which a place must be free for the arm to stay there


class Caution(NamedTuple):
    """How far the arm likes to keep from sensed spheres, and how much."""

    share: float  # of the cost of nearness
    berth: float = 1.0  # spreads beyond the chance constraint

    def applied_to(self, outlook: Outlook) -> Outlook:
        """Return the outlook with these wishes."""
        return outlook._replace(shares=(self.share, _FIRMNESS * (1 - self.share)), berth=self.berth)


WAITING = Caution(0.4, berth=3.0)  # for a goal that an erratic thing has taken
_PASSING = Caution(0.3)


def choose(outlook: Outlook, q: Array, goal: Array, erratic: Array, stalled: float) -> Caution:
    """Return the caution of an arm at `q` that has made no progress for `stalled` seconds.

    It fades, so that the arm gets through narrow places; but not beside an `erratic` sphere.
    """
    if not erratic.any():
        return fading(stalled)
    if erratic[intruders(outlook, goal)].any():
        return WAITING
    if erratic[intruders(outlook, q, below=outlook.berth)].any():
        return _PASSING
    return min(_PASSING, fading(stalled))


def fading(stalled: float) -> Caution:
    """Return the caution among things that can be foreseen."""
    return Caution(max(0.5 ** (stalled / _PATIENCE) ** 2, _LEAST))


def intruders(outlook: Outlook, q: Array, below: float = 0.0) -> Array:
    """Return the spheres that come nearest to the parts of an arm that stays at `q`.

    Only scores `below` a bound count: by default, those that break the chance constraint.
    """
    stay = outlook._replace(weights=outlook.weights[:_STAY])
    findings = blank_findings(stay)
    judge(stay, findings, np.tile(q, (1, _STAY + 1, 1)), np.zeros(1), np.inf, 1.0)
    parts = len(outlook.arm.bodies)
    scores, spheres = findings.scores[:, :parts], findings.others[:, :parts]
    return np.asarray(spheres[(scores < below) & (spheres >= 0)])
