"""Subscriptions that are read when their data is wanted, and never wake the executor.

A Python callback costs a third of a millisecond, which a 1 kHz topic cannot afford.
"""

from collections import deque
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from rclpy.callback_groups import CallbackGroup
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

Message = TypeVar("Message")


class _NeverExecuted(CallbackGroup):
    """Keeps its subscription out of the executor's wait set."""

    def can_execute(self, entity: Any) -> bool:
        return False


class Poller(Generic[Message]):
    """Leaves the last `depth` messages of a topic with the middleware until they are taken.

    Unless `qos` says otherwise it is best effort, which matches every publisher. For a quiet
    topic, `wake` can be called at each message after all, which is then there to be taken. With
    `raw`, messages stay CDR bytes.
    """

    def __init__(
        self,
        node: Node,
        message_type: type[Message],
        topic: str,
        *,
        depth: int = 1,
        qos: QoSProfile | None = None,
        wake: Callable[[], None] | None = None,
        raw: bool = False,
    ) -> None:
        qos = qos or QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)
        self._group = None if wake else _NeverExecuted()
        self._woken: deque[tuple[Any, dict[str, Any]]] = deque(maxlen=qos.depth)

        def receive(message: Any, info: dict[str, Any]) -> None:
            self._woken.append((message, info))
            if wake:
                wake()

        callback: Callable[..., None] = receive  # rclpy's annotation omits the form with `info`
        self._subscription = node.create_subscription(
            message_type, topic, callback, qos, callback_group=self._group, raw=raw
        )
        self._depth = qos.depth
        self._newest: Message | None = None
        self.topic: str = self._subscription.topic_name

    @property
    def publisher_count(self) -> int:
        """How many publishers are matched."""
        return int(self._subscription.get_publisher_count())

    def take(self) -> list[Message]:
        """Return the messages that came since the last call, oldest first."""
        return [message for message, _ in self.take_with_info()]

    def newest(self) -> Message | None:
        """Return the last message that ever came, if any did."""
        if messages := self.take():
            self._newest = messages[-1]
        return self._newest

    def take_with_info(self, *, raw: bool = False) -> list[tuple[Any, dict[str, Any]]]:
        """Like `take`, each with the middleware's time stamps; `raw` leaves it as CDR bytes."""
        subscription = self._subscription
        taken = list(self._woken)
        self._woken.clear()
        with subscription.handle:
            while len(taken) < self._depth and (
                entry := subscription.handle.take_message(
                    subscription.msg_type, raw or subscription.raw
                )
            ):
                taken.append(entry)
        return taken
