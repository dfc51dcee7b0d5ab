"""Lets coroutines on the executor's thread wait, while the executor goes on."""

import time
from collections.abc import Callable

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.task import Future

TICK = 0.05  # s of the longest sleep


class Alarm:
    """Wakes all sleepers together, and costs nothing while there are none."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._sleepers: list[Future] = []
        self._bell = node.create_guard_condition(self._wake)
        self._timer = node.create_timer(
            TICK, self._wake, clock=Clock(clock_type=ClockType.STEADY_TIME), autostart=False
        )

    async def sleep(self) -> None:
        """Wait for a tick, or for `ring`."""
        if self._timer.is_canceled():
            self._timer.reset()
        self._sleepers.append(Future(executor=self._node.executor))
        await self._sleepers[-1]

    async def until(self, condition: Callable[[], object], timeout: float) -> bool:
        """Wait for `condition()`, and tell whether it came to hold."""
        deadline = time.monotonic() + timeout
        while not condition():
            if time.monotonic() > deadline:
                return False
            await self.sleep()
        return True

    def ring(self, *_: object) -> None:
        """Wake the sleepers now. Any thread may call this."""
        self._bell.trigger()

    def _wake(self) -> None:
        sleepers, self._sleepers = self._sleepers, []
        if not sleepers:
            self._timer.cancel()
        for sleeper in sleepers:
            sleeper.set_result(None)
