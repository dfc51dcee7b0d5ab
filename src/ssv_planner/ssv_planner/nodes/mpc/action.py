"""The `move_to` action server, whose goals are answered from the control loop."""

import math
import time
from collections.abc import Callable
from typing import Any

from moveit_msgs.msg import MoveItErrorCodes as Codes
from rclpy.action import CancelResponse
from ssv_msgs.action import MoveTo

from ssv_core.ros.node import SsvNode
from ssv_planner.nodes.alarm import Alarm
from ssv_planner.nodes.mpc.clients import GoalClient, Presence
from ssv_planner.nodes.serving import action_server, linger

_REST = 3.0  # times as long as the last goal took to examine, before the next one is
_LONGEST_REST = 0.5  # s
_LONGEST_STOP = 2.0  # s for the arm to come to rest at shutdown
_FAREWELL = 0.2  # s for the last results to go out


class MoveToServer:
    """Hands each goal to `on_goal`, and keeps it executing until it is answered.

    Of goals that come faster than they can be examined, only the newest is: the control loop
    shares this thread, and a backlog would have the arm chase goals that are long out of date.
    """

    def __init__(self, node: SsvNode[Any], on_goal: Callable[[GoalClient], None]) -> None:
        self._on_goal, self._presence = on_goal, Presence(node)
        self._alarm, self._rested = Alarm(node), 0.0
        self._newest: GoalClient | None = None
        self._node, self._unanswered = node, 0
        self._server = action_server(
            node, MoveTo, "move_to", self._execute, cancel_callback=lambda _: CancelResponse.ACCEPT
        )

    def drain(self) -> None:
        """Spin until every goal has its result, so that no client waits for ever."""
        if self._unanswered:
            linger(self._node, _LONGEST_STOP, until=lambda: not self._unanswered)
            linger(self._node, _FAREWELL)

    async def _hand_over(self, client: GoalClient) -> None:
        self._newest = client
        await self._alarm.until(
            lambda: self._newest is not client or time.monotonic() >= self._rested, math.inf
        )
        if self._newest is not client:
            client.answer(Codes.PREEMPTED, "A new goal took over")
            return
        began = time.monotonic()
        self._on_goal(client)
        ended = time.monotonic()
        self._rested = ended + min(_REST * (ended - began), _LONGEST_REST)

    async def _execute(self, handle: Any) -> Any:
        client = GoalClient(self._presence, handle)
        self._unanswered += 1
        await self._hand_over(client)
        error_code = await client.outcome
        self._unanswered -= 1
        if error_code.val == Codes.SUCCESS:
            handle.succeed()
        elif handle.is_cancel_requested:
            handle.canceled()
        else:
            handle.abort()
        return MoveTo.Result(error_code=error_code)
