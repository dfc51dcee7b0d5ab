"""The `move_to` action server, whose goals are answered from the control loop."""

from collections.abc import Callable
from typing import Any

from moveit_msgs.msg import MoveItErrorCodes as Codes
from rclpy.action import ActionServer, CancelResponse
from rclpy.node import Node
from rclpy.task import Future
from ssv_msgs.action import MoveTo


class MoveToServer:
    """Hands each goal to `on_goal`, and keeps it executing until `answer` is called."""

    def __init__(self, node: Node, on_goal: Callable[[Any], None]) -> None:
        self._node, self._on_goal = node, on_goal
        self._outcomes: dict[bytes, Future] = {}
        self._server = ActionServer(
            node,
            MoveTo,
            "move_to",
            self._execute,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
            result_timeout=60,
        )

    def answer(self, handle: Any, code: int, message: str) -> None:
        """End a goal with one of MoveIt's codes. One without a client has None for a handle."""
        if code not in (Codes.SUCCESS, Codes.PREEMPTED):
            self._node.get_logger().warning(message)
        if handle is not None:
            outcome = self._outcomes.pop(bytes(handle.goal_id.uuid))
            outcome.set_result(Codes(val=code, message=message, source="ssv_mpc"))

    async def _execute(self, handle: Any) -> Any:
        outcome = self._outcomes[bytes(handle.goal_id.uuid)] = Future(executor=self._node.executor)
        self._on_goal(handle)
        error_code = await outcome
        if error_code.val == Codes.SUCCESS:
            handle.succeed()
        elif handle.is_cancel_requested:
            handle.canceled()
        else:
            handle.abort()
        return MoveTo.Result(error_code=error_code)
