"""The hand's `GripperCommand` action, with the habits of `franka_gripper`."""

from typing import Any

from control_msgs.action import GripperCommand
from rclpy.action import ActionServer, CancelResponse
from rclpy.action.server import ServerGoalHandle
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future

from ssv_core.ros.node import SsvNode
from ssv_sim.hand import Hand
from ssv_sim.nodes.cell.parameters import CellParameters

_EPSILON = 0.005  # m between the width that was asked for and that of a grasp that succeeds


class GripperServer:
    """A goal gives one finger's position, but results and feedback give the whole width.

    Closing on a part that is wider than was asked for aborts, though the hand holds it.
    """

    def __init__(self, node: SsvNode[CellParameters], hand: Hand) -> None:
        self._node, self._hand = node, hand
        self._running: tuple[ServerGoalHandle, Future] | None = None
        ActionServer(
            node,
            GripperCommand,
            node.settings.gripper_action,
            self._execute,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
            callback_group=ReentrantCallbackGroup(),
        )

    def update(self) -> None:
        """End the goal if the fingers have stopped, or are to; else tell how far they are."""
        if not self._running:
            return
        goal, hand = self._running[0], self._hand
        if goal.is_cancel_requested or not hand.is_moving:
            hand.stop()
            self._end(2 * abs(hand.position - goal.request.command.position) <= _EPSILON)
        else:
            goal.publish_feedback(GripperCommand.Feedback(position=2 * hand.position))

    def _end(self, is_reached: bool) -> None:
        if self._running:
            self._running[1].set_result(is_reached)
            self._running = None

    async def _execute(self, goal: ServerGoalHandle) -> Any:
        if not 0 <= goal.request.command.position <= self._hand.stroke:
            goal.abort()
            return GripperCommand.Result()
        self._end(False)
        self._hand.move(goal.request.command.position)
        outcome = Future(executor=self._node.executor)
        self._running = goal, outcome
        is_reached = bool(await outcome)
        if goal.is_cancel_requested:
            goal.canceled()
        elif is_reached:
            goal.succeed()
        else:
            goal.abort()
        return GripperCommand.Result(position=2 * self._hand.position, reached_goal=is_reached)
