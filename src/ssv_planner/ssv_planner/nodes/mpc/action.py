"""The `move_to` action server, whose goals are answered from the control loop."""

import math
import time
from collections.abc import Callable
from typing import Any

from moveit_msgs.msg import MoveItErrorCodes as Codes
from rclpy.action import CancelResponse
from rclpy.node import Node
from rclpy.task import Future
from ssv_msgs.action import MoveTo

from ssv_planner.nodes.alarm import Alarm
from ssv_planner.nodes.serving import action_server

_REST = 3.0  # times as long as the last goal took to examine, before the next one is
_LONGEST_REST = 0.5  # s


class MoveToServer:
    """Hands each goal to `on_goal`, and keeps it executing until `answer` is called.

    Of goals that come faster than they can be examined, only the newest is: the control loop
    shares this thread, and a backlog would have the arm chase goals that are long out of date.
    """

    def __init__(self, node: Node, on_goal: Callable[[Any], None]) -> None:
        self._node, self._on_goal = node, on_goal
        self._outcomes: dict[bytes, Future] = {}
        self._alarm, self._rested = Alarm(node), 0.0
        self._newest: Any = None
        self._server = action_server(
            node, MoveTo, "move_to", self._execute, cancel_callback=lambda _: CancelResponse.ACCEPT
        )

    def answer(self, handle: Any, code: int, message: str) -> None:
        """End a goal with one of MoveIt's codes. One without a client has None for a handle."""
        if code not in (Codes.SUCCESS, Codes.PREEMPTED):
            self._node.get_logger().warning(message)
        if handle is not None:
            outcome = self._outcomes.pop(bytes(handle.goal_id.uuid))
            outcome.set_result(Codes(val=code, message=message, source="ssv_mpc"))

    async def _hand_over(self, handle: Any) -> None:
        self._newest = handle
        await self._alarm.until(
            lambda: self._newest is not handle or time.monotonic() >= self._rested, math.inf
        )
        if self._newest is not handle:
            self.answer(handle, Codes.PREEMPTED, "A new goal took over")
            return
        began = time.monotonic()
        self._on_goal(handle)
        ended = time.monotonic()
        self._rested = ended + min(_REST * (ended - began), _LONGEST_REST)

    async def _execute(self, handle: Any) -> Any:
        outcome = self._outcomes[bytes(handle.goal_id.uuid)] = Future(executor=self._node.executor)
        await self._hand_over(handle)
        error_code = await outcome
        if error_code.val == Codes.SUCCESS:
            handle.succeed()
        elif handle.is_cancel_requested:
            handle.canceled()
        else:
            handle.abort()
        return MoveTo.Result(error_code=error_code)
