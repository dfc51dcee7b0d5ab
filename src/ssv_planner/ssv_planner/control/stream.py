"""The reference that the trajectory controller is following, spliced from successive commands."""

from collections.abc import Callable

import numpy as np

from ssv_core.arrays import Array
from ssv_planner.mpc.ramps import Knots, State

_KEPT = 0.5  # s of the past, to compare late joint states with
_SHORTEST_PIECE = 0.004  # s: in a shorter one, the rounding of its times would show as jerk
_OVERLAP = 0.02  # s of the past that each message repeats


class Stream:
    """Each command starts from the state that the one before will have reached by then."""

    def __init__(self) -> None:
        self._knots: Knots | None = None

    def clear(self) -> None:
        """Forget what was sent."""
        self._knots = None

    def shift(self, seconds: float) -> None:
        """Move what was sent onto a clock that has jumped by so much."""
        if self._knots is not None:
            self._knots = self._knots._replace(times=self._knots.times + seconds)

    def edit(self, change: Callable[[Knots], Knots]) -> None:
        """Note that the controller has made something else of what was sent."""
        if self._knots is not None:
            self._knots = change(self._knots)

    def is_moving(self, now: float) -> bool:
        """Tell whether the reference has yet to come to rest."""
        return self._knots is not None and now < self._knots.times[-1]

    def state(self, time: float) -> State | None:
        """Return the reference at a time, if one had been sent by then. Its end holds."""
        if self._knots is None or time < self._knots.times[0]:
            return None
        return self._knots.state(time)

    def top_speed(self, now: float) -> float:
        """Return the highest joint speed that is still to come."""
        if self._knots is None:
            return 0.0
        to_come = np.abs(self._knots.velocities[self._knots.times > now]).max(initial=0.0)
        return float(max(to_come, np.abs(self._knots.state(now).dq).max()))

    def handover(self, earliest: float, measured: Array | None) -> State:
        """Return the state, at `earliest` or just after, from which a new command must start.

        Without a reference that still moves, `measured` is needed.
        """
        if self._knots is None:
            assert measured is not None
            return State(earliest, measured, np.zeros_like(measured), np.zeros_like(measured))
        near = self._knots.times[np.abs(self._knots.times - earliest) < _SHORTEST_PIECE]
        if len(near):
            earliest = near[-1] if near[-1] >= earliest else near[-1] + _SHORTEST_PIECE
        return self._knots.state(float(earliest))

    def settle(self, now: float, measured: Array, tolerance: float) -> None:
        """Forget a reference that has ended, if the arm is more than `tolerance` away from it."""
        if self._knots is None or self.is_moving(now):
            return
        if np.abs(self._knots.positions[-1] - measured).max() > tolerance:
            self.clear()

    def spliced(self, now: float, command: Knots) -> Knots:
        """Return the message that continues the reference with a command, from just before now.

        A first point in the past keeps the controller from blending, which would add a kink.
        """
        return _since(self._joined(command), now - _OVERLAP)

    def rest(self, now: float) -> Knots:
        """Return the message that repeats the reference, from just before now."""
        assert self._knots is not None
        return _since(self._knots, now - _OVERLAP)

    def commit(self, now: float, command: Knots) -> None:
        """Note that a command has been sent."""
        self._knots = _since(self._joined(command), now - _KEPT)

    def _joined(self, command: Knots) -> Knots:
        if self._knots is None or command.times[0] - self._knots.times[-1] > _KEPT:
            return command
        before = self._knots.times < command.times[0]
        return Knots(
            *(
                np.concatenate([old[before], new])
                for old, new in zip(self._knots, command, strict=True)
            )
        )


def _since(knots: Knots, time: float) -> Knots:
    """Drop the pieces that end before `time`, but never the last: one knot is no trajectory."""
    first = int(np.searchsorted(knots.times[1:-1], time))
    return Knots(*(column[first:] for column in knots))
