"""Folds the MPC's steps into events, so that a state that flickers is told once."""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from ssv_sim.shift.events import EVASION, FAULT, SLOWDOWN, START, STOP, WAIT, Event, Nearest

LULL = 1.0  # s for which a cause must have been absent before its event is over
SILENCE = 1.0  # s without a step, which are a fault
_BRIEF = 0.2  # s. A wait or a slowdown that took less is part of ordinary steering.
_STARTING, _SILENT = (STOP, "starting"), (FAULT, "silence")
_REMEMBERED = 100_000  # ever greater distances, among which a goal's least is looked up


class Step(NamedTuple):
    """One `MpcStatus`, with its constants as their names in lower case."""

    time: float
    state: str
    limit: str = "none"
    message: str = ""
    speed_share: float = 1.0
    nearest: Nearest | None = None

    @property
    def hindrance(self) -> tuple[str, str] | None:
        """The kind and the cause of the event that this step is a part of, if any."""
        if self.limit == "fault":
            return FAULT, "fault"
        if self.state == "evading":
            return EVASION, "obstacle"
        if self.limit == "pause" or self.state == "braking":
            return STOP, "cancel" if self.limit == "none" else self.limit
        if self.state != "moving" or self.limit == "none":
            return None
        return WAIT if self.limit == "obstacle" else SLOWDOWN, self.limit


class Journal:
    """Calls `on_event` with each event when it is over, and `on_begin` with its kind at once.

    Events of different causes may overlap, but each moment is lost to one of them at most.
    """

    def __init__(
        self, on_event: Callable[[Event], None], on_begin: Callable[[str], None] = lambda _: None
    ) -> None:
        self._on_event, self._on_begin = on_event, on_begin
        self._open: dict[tuple[str, str], Event] = {}
        self._last: Step | None = None
        self._cause: tuple[str, str] | None = _STARTING  # of the last step
        self._time = -math.inf  # up to which all is accounted for
        self._minima: deque[tuple[float, Nearest]] = deque(maxlen=_REMEMBERED)

    def add_step(self, step: Step) -> None:
        """Take the MPC's next status. It is taken to hold until the one after it."""
        if abs(step.time - self._time) > 2 * SILENCE:  # the clock was set, or steps were lost
            self.close()
            self._on_event(Event(step.time, 0.0, START, "logbook", "The record begins"))
        else:
            self._account(step.time)
        self._enter(self._cause_of(step), step)
        if step.nearest:
            while self._minima and self._minima[-1][1] >= step.nearest:
                self._minima.pop()
            self._minima.append((step.time, step.nearest))

    def add_goal(self, goal: Event) -> None:
        """Take a goal that has just ended, and add how near the arm came to things on its way."""
        since = (nearest for time, nearest in self._minima if time >= goal.time)
        self._on_event(
            goal._replace(nearest=None if goal.cause == "refused" else next(since, None))
        )

    def note_silence(self, now: float) -> None:
        """Take note that no step has come since the last, until `now`."""
        if self._last and now - self._last.time > SILENCE:
            message = "The MPC has stopped reporting: it is frozen, or has ended"
            self._enter(_SILENT, Step(self._last.time, "", message=message))
            self._account(now)

    def close(self) -> None:
        """End the events that are still under way."""
        self._finish(math.inf)
        self._last, self._time = None, -math.inf
        self._minima.clear()

    def _cause_of(self, step: Step) -> tuple[str, str] | None:
        cause, last = step.hindrance, self._last
        if self._cause == _STARTING and step.limit == "fault":
            return _STARTING
        # Only the first step of a stop says that a fault caused it. An arm that holds, stands.
        goes_on = last and (last.message == step.message or last.state == "holding")
        return self._cause if goes_on and cause == (STOP, "cancel") else cause

    def _enter(self, cause: tuple[str, str] | None, step: Step) -> None:
        self._cause, self._last, self._time = cause, step, max(self._time, step.time)
        if cause and cause not in self._open:
            message = step.message or "The arm is paused"
            self._open[cause] = Event(step.time, 0.0, *cause, message)
            self._on_begin(cause[0])
        if cause and (nearest := step.nearest):
            event = self._open[cause]
            self._open[cause] = event._replace(nearest=min(event.nearest or nearest, nearest))

    def _account(self, now: float) -> None:
        """Charge the time since the last call to the last step's cause."""
        assert self._last is not None
        elapsed, self._time = max(now - self._time, 0.0), max(now, self._time)
        if event := self._open.get(self._cause or ("", "")):
            share = 1 - self._last.speed_share if event.cause == "override" else 1.0
            self._open[event.kind, event.cause] = event._replace(
                duration=self._time - event.time, lost=event.lost + share * elapsed
            )
        self._finish(now)

    def _finish(self, now: float) -> None:
        for cause, event in list(self._open.items()):
            if now - event.end > LULL:
                del self._open[cause]
                if event.kind not in (WAIT, SLOWDOWN) or event.lost >= _BRIEF:
                    self._on_event(event)
