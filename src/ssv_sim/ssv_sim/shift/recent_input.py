"""The last seconds of the nodes' input, kept in memory for a bag."""

from collections import deque
from typing import NamedTuple

_OVERHEAD = 200  # bytes that Python needs for a message, beyond its own


class Message(NamedTuple):
    """Serialised, as it came."""

    time: int  # ns
    topic: str
    data: bytes


class RecentInput:
    """Forgets what is older than `seconds`, and the oldest beyond `max_bytes`.

    A latched message holds until its sender's next, so the last of each is never forgotten.
    """

    def __init__(self, seconds: float, max_bytes: int) -> None:
        self._span, self._max_bytes = round(1e9 * seconds), max_bytes
        self._messages: deque[tuple[Message, object]] = deque()
        self._standing: dict[object, Message] = {}
        self._bytes = 0

    def add(self, message: Message, latch: object = None) -> None:
        """Take the newest message. A later one with the same `latch` takes its place."""
        if self._messages and message.time < self._messages[0][0].time - self._span:
            while self._messages:  # the clock was set back
                self._forget()
        self._messages.append((message, latch))
        self._bytes += _size(message)
        while self._messages and (
            self._bytes > self._max_bytes or self._messages[0][0].time < message.time - self._span
        ):
            self._forget()
        while self._bytes > self._max_bytes:
            self._bytes -= _size(self._standing.pop(next(iter(self._standing))))

    def messages(self) -> list[Message]:
        """Return all in order of time, with the latched ones moved up to the start."""
        recent = sorted((message for message, _ in self._messages), key=lambda x: x.time)
        standing = [x._replace(time=recent[0].time) for x in self._standing.values() if recent]
        return standing + recent

    def _forget(self) -> None:
        message, latch = self._messages.popleft()
        if latch is None:
            self._bytes -= _size(message)
            return
        if replaced := self._standing.pop(latch, None):
            self._bytes -= _size(replaced)
        self._standing[latch] = message


def _size(message: Message) -> int:
    return len(message.data) + _OVERHEAD
