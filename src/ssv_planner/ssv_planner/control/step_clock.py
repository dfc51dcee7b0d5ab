"""When to step: at 15 Hz, and right after new obstacles come if they come at a multiple of that."""

from ssv_planner.mpc.horizon import PERIOD

_EARLY = 0.4 * PERIOD  # s by which a step may come early to catch new obstacles
_LATE = 0.45 * PERIOD  # s for which it may wait for them; both fit in a command's spare period
_SHORTEST = 0.015  # s between two steps on new obstacles
_PULL = 0.1  # how much of that shift the next step inherits, which locks on to the camera


class StepClock:
    """A phase-locked timer. With `every_frame`, new obstacles are a reason to step at any phase."""

    def __init__(self, every_frame: bool = False) -> None:
        self._due, self._every_frame = 0.0, every_frame

    def is_due(self, now: float, has_news: bool) -> bool:
        """Tell whether to step now. If so, the next step is due a period later."""
        late = now - self._due
        if self._every_frame and has_news and late > _SHORTEST - PERIOD:
            self._due = now + PERIOD
            return True
        if -2 * PERIOD < late < (-_EARLY if has_news else _LATE):
            return False
        if abs(late) < PERIOD:
            self._due += PERIOD + _PULL * min(late, _EARLY)
        else:
            self._due = now + PERIOD
        return True
