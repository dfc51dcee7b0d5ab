"""One request at a time, on a worker thread, while the executor's thread stays free.

A request is a coroutine on the executor's thread. It never waits for the worker to notice a
cancellation or a deadline: it answers at once, and the worker gives up in the background.
"""

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TypeVar

from moveit_msgs.msg import MoveItErrorCodes as Codes
from rclpy.node import Node

from ssv_planner.nodes.alarm import Alarm
from ssv_planner.nodes.serving import linger
from ssv_planner.refusal import RefusalError

Value = TypeVar("Value")

_FEEDBACK = 0.1  # s between feedback messages
_GRACE = 0.1  # s past the deadline, in which the planner may still hand in its best
_FAREWELL = 0.3  # s for the last answers to go out


@dataclass(eq=False)
class Ticket:
    """A request's place in the queue. The worker sets `stage`, and watches `ended`."""

    time_limit: float
    is_cancelled: Callable[[], bool]
    send_feedback: Callable[[str, float], None]
    stage: str = "waiting"
    ended: threading.Event = field(default_factory=threading.Event)
    began: float = field(default_factory=time.monotonic)
    _told: float = -_FEEDBACK

    @property
    def elapsed(self) -> float:
        """Seconds since the request arrived."""
        return time.monotonic() - self.began

    @property
    def time_left(self) -> float:
        """Seconds that the planner may still use; always above zero."""
        return max(self.time_limit - self.elapsed, 1e-3)

    def attend(self) -> None:
        """Send feedback if it is due, or raise if the request is over."""
        if self.is_cancelled():
            raise RefusalError(Codes.PREEMPTED, "The goal was cancelled")
        if self.elapsed > self.time_limit + _GRACE:
            waited = " behind an earlier request" if self.stage == "waiting" else ""
            raise RefusalError(
                Codes.TIMED_OUT, f"The time limit of {self.time_limit:g} s passed{waited}"
            )
        if self.elapsed - self._told >= _FEEDBACK:
            self._told = self.elapsed
            self.send_feedback(self.stage, self._told)


class Queue:
    """First come, first served."""

    def __init__(self, node: Node, size: int) -> None:
        self._size, self._is_closing = size, False
        self._tickets: list[Ticket] = []
        self._worker = ThreadPoolExecutor(1, "planner")
        self._node = node
        self._alarm = Alarm(node)

    def __len__(self) -> int:
        return len(self._tickets)

    @property
    def is_full(self) -> bool:
        """Whether one more request would be too many."""
        return len(self._tickets) > self._size

    @contextmanager
    def holding(self, ticket: Ticket) -> Iterator[None]:
        """Keep a ticket's place, and stop its work afterwards."""
        if self.is_full:
            raise RefusalError(Codes.FAILURE, f"The planner is busy with {len(self)} requests")
        self._tickets.append(ticket)
        try:
            yield
        finally:
            ticket.ended.set()
            self._tickets.remove(ticket)
            if self._tickets:
                self.stir()

    async def turn(self, ticket: Ticket) -> None:
        """Wait until all earlier requests have ended."""
        await self._until(ticket, lambda: self._tickets[0] is ticket)

    async def run(self, ticket: Ticket, work: Callable[[], Value]) -> Value:
        """Return what `work` returns on the worker thread."""
        job = self._worker.submit(work)
        job.add_done_callback(lambda _: self.stir())
        try:
            await self._until(ticket, job.done)
        finally:
            job.cancel()
        return job.result()

    def stir(self) -> None:
        """Have every request look at its state again. Any thread may call this."""
        self._alarm.ring()

    def close(self) -> None:
        """Answer the requests in hand, so that no client waits for ever, and stop the worker."""
        self._is_closing = True
        self.stir()
        if self._tickets:
            linger(self._node, _FAREWELL)
        for ticket in self._tickets:
            ticket.ended.set()
        self._worker.shutdown(cancel_futures=True)

    async def _until(self, ticket: Ticket, condition: Callable[[], bool]) -> None:
        while self._is_closing or ticket.is_cancelled() or not condition():
            if self._is_closing:
                raise RefusalError(Codes.ABORT, "The planner is shutting down")
            ticket.attend()
            await self._alarm.sleep()
