"""Gets commands to the controller in time, and in such a way that one may be lost."""

from collections import deque

import numpy as np

from ssv_core.arrays import Array
from ssv_planner.control.ports import Controller, Senses
from ssv_planner.control.stream import Stream
from ssv_planner.mpc.ramps import Knots, glide

LONGEST_LEAD = 0.12  # s
_DELIVERY = 0.003  # s that a command needs to reach the controller
_REMEMBERED = 30  # steps, of which the slowest sets the lead
_NOTICE = 0.09  # s more on the velocity interface, in which the next message can stand in for it
_LAST_CALL = 0.02  # s before a command is due, when it is sent again if no other has followed
_SAG = {"effort": 0.01}  # rad that an arm at rest may be off its reference; else it was moved
_MOVED = 5e-4  # rad


class Sender:
    """Each command takes over from the one before it, a lead ahead of when it is worked out.

    If one were lost, the next would make the reference jump, and on the velocity interface a jump
    sets off a reflex. So there every stretch of the reference is sent twice before it is due.

    Attributes:
        stream: What the controller has been told.
    """

    def __init__(self, senses: Senses, controller: Controller | None, least_lead: float) -> None:
        self._senses, self._controller, self._least_lead = senses, controller, least_lead
        self.stream = Stream()
        self._durations = deque([0.0], _REMEMBERED)
        self._interface, self._unconfirmed = "", np.inf  # when a command that went once is due

    def takeover(self, now: float, lead: float | None = None) -> float:
        """Return when a command that is begun now takes over, by default after a whole step."""
        if self._controller and not self.stream.is_moving(now):  # one that refused would jump
            self._interface = self._controller.interface()
        if lead is None:
            needed = 1.1 * max(self._durations) + 2 * _DELIVERY
            lead = max(self._least_lead, min(needed, LONGEST_LEAD))
        return now + lead + self._notice

    def note_step(self, duration: float) -> None:
        """Take note of how many seconds a step took."""
        self._durations.append(duration)

    def settle(self, now: float, measured: Array) -> None:
        """Start the next command from where the arm is, if it has been moved since the last."""
        if self._controller:
            self.stream.settle(now, measured, _SAG.get(self._controller.interface(), _MOVED))

    def send(self, trajectory: Knots) -> bool:
        """Send a command, unless it is too late to take over smoothly; tell which."""
        if self._controller is None:
            return True
        now, due = self._senses.now(), trajectory.times[0]
        if not self._publish(self.stream.spliced(now, trajectory), due - self._notice - _DELIVERY):
            return False
        self.stream.commit(now, trajectory)
        self._unconfirmed = due if self._notice else np.inf
        return True

    def repeat(self, now: float) -> None:
        """Send the reference again, if its newest part is nearly due and has gone out only once."""
        if now > self._unconfirmed - _LAST_CALL:
            self._unconfirmed = np.inf
            if self.stream.is_moving(now + _LAST_CALL):
                self._publish(self.stream.rest(now), np.inf)

    def relieve(self, q: Array) -> None:
        """Take the reference back to `q`. Only under torque control does that move no joint."""
        takeover = self.takeover(self._senses.now())
        if self._interface == "effort":
            self.send(glide(self.stream.handover(takeover, q), q))

    @property
    def _notice(self) -> float:
        return _NOTICE if self._interface == "velocity" else 0.0

    def _publish(self, knots: Knots, by: float) -> bool:
        assert self._controller is not None
        return self._controller.publish(knots, with_efforts=self._interface == "effort", by=by)
