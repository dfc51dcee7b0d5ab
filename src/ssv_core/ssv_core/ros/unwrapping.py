"""Makes angles continuous again that a driver, such as Kinova's, has wrapped into ±pi."""

import math

_HALF_TURN = math.pi + 1e-5  # with room for single precision
_FASTEST = 4.0  # rad/s
_JITTER = 0.01  # rad
_LONGEST_GAP = 0.25  # s, after which a joint may really have gone the long way round


class Unwrapper:
    """Follows one joint, and changes nothing until it has seen it cross from pi to -pi or back.

    It does not guess: behind a driver that does not wrap, commands that were a turn off would spin
    the joint.
    """

    def __init__(self) -> None:
        self._stamp, self._position = -math.inf, 0.0
        self._wraps = False

    def __call__(self, stamp: float, position: float) -> float:
        """Return a reported position in the turn that continues those before it."""
        if not math.isfinite(position):
            return position
        turns = round((self._position - position) / math.tau)
        nearest = position + math.tau * turns
        if abs(position) > _HALF_TURN:
            self._wraps = False
        elif turns and not self._wraps and abs(self._position) <= _HALF_TURN:
            gap = abs(stamp - self._stamp)
            travel = _FASTEST * gap if gap <= _LONGEST_GAP else 0.0
            self._wraps = abs(nearest - self._position) <= _JITTER + travel
        self._stamp, self._position = stamp, nearest if self._wraps else position
        return self._position
