"""Streaming to a trajectory controller that scales its own time, as a UR's does.

Such a controller plays a trajectory at `factor` times its speed, but starts each new one at the
true time. A plain stream would crawl, and then jump to catch up. So each message is sped up by as
much as the controller will slow it down, and the sender must itself ask for less speed.
"""

import functools
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from ssv_planner.mpc.ramps import Knots

Changes: TypeAlias = Sequence[tuple[float, float]]  # times, and the factor from each on

_LONGEST_JUMP = 0.004  # rad of the reference; a UR refuses ten times that
_SHORTEST_PIECE = 0.001  # s


class ScaledTime:
    """Keeps the sender's copy of the reference equal to what the controller really plays."""

    def __init__(self) -> None:
        self.factor = 1.0
        self._sent = -np.inf

    def follow(self, changes: Changes, edit: Callable[[Callable[[Knots], Knots]], None]) -> None:
        """Take changes of the factor. `edit` applies a function to the sender's copy."""
        for time, factor in changes:
            if self.factor > 0:  # or the reference already stands
                since, ratio = max(time, self._sent), factor / self.factor
                edit(functools.partial(_played_at, since=since, ratio=ratio))
            self.factor = factor

    def message(self, knots: Knots, now: float, unfollowed: Changes) -> Knots | None:
        """Return what to send now for the arm to follow `knots`, or None if it would jump.

        `unfollowed` are the changes that have come since `knots` were begun.
        """
        if self.factor == 0:
            return None if knots.velocities[knots.times > now].any() else knots
        ends = [time for time, _ in unfollowed[1:]] + [now]
        gained = sum(
            (end - time) * (factor / self.factor - 1)
            for (time, factor), end in zip(unfollowed, ends, strict=False)
        )
        if np.abs(knots.state(now + gained).q - knots.state(now).q).max() > _LONGEST_JUMP:
            return None
        self._sent = now
        return knots if self.factor == 1 else _sped_up(knots, now, 1 / self.factor)


def _sped_up(knots: Knots, pivot: float, ratio: float) -> Knots:
    times = pivot + (knots.times - pivot) / ratio
    return Knots(times, knots.positions, ratio * knots.velocities, ratio**2 * knots.accelerations)


def _played_at(knots: Knots, since: float, ratio: float) -> Knots:
    """Return the trajectory with `ratio` times its speed from `since` on. At 0 it ends there."""
    if since > knots.times[-1] - _SHORTEST_PIECE:
        return knots
    _, q, dq, ddq = knots.state(since)
    before, later = (
        Knots(*(column[rows] for column in knots))
        for rows in (knots.times < since - _SHORTEST_PIECE, knots.times > since + _SHORTEST_PIECE)
    )
    here = Knots(np.array([since]), q[None], ratio * dq[None], ratio**2 * ddq[None])
    still = here._replace(times=here.times + _SHORTEST_PIECE)
    rest = _sped_up(later, since, ratio) if ratio else still
    return Knots(*(np.concatenate(parts) for parts in zip(before, here, rest, strict=True)))
