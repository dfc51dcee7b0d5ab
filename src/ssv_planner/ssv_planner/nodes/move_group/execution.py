"""Trajectories are executed by the MPC, which keeps the arm clear of what moves."""

import time
from collections.abc import Callable
from typing import Any

from moveit_msgs.msg import MoveItErrorCodes as Codes
from rclpy.action import ActionClient
from rclpy.node import Node
from ssv_msgs.action import MoveTo
from unique_identifier_msgs.msg import UUID

from ssv_planner.nodes.alarm import Alarm
from ssv_planner.nodes.serving import EVERY_REQUEST
from ssv_planner.refusal import RefusalError

_SILENCE = 5.0  # s without a word from the MPC, which steps 15 times a second
_HEARTBEAT, _HEARTBEAT_TIMEOUT = 0.1, 0.6  # s. If this process freezes, nobody could stop the arm.


class Execution:
    """A client of `move_to` in the namespace of `host`."""

    def __init__(self, host: Node, alarm: Alarm) -> None:
        self._alarm, self._name = alarm, host.resolve_service_name("move_to")
        self._client = ActionClient(
            host,
            MoveTo,
            "move_to",
            goal_service_qos_profile=EVERY_REQUEST,
            result_service_qos_profile=EVERY_REQUEST,
            cancel_service_qos_profile=EVERY_REQUEST,
        )
        self._heart = host.create_publisher(UUID, "heartbeat", 1)

    async def run(self, goal: Any, is_stopped: Callable[[], bool]) -> str:
        """Return the MPC's last word, or raise `RefusalError`, once the arm is at rest."""
        await self._alarm.until(lambda: self._client.server_is_ready() or is_stopped(), _SILENCE)
        if is_stopped():
            raise RefusalError(Codes.PREEMPTED, "The motion was stopped")
        if not self._client.server_is_ready():
            raise RefusalError(Codes.CONTROL_FAILED, f"No MPC serves {self._name}")
        heard = [time.monotonic()]

        def hear(_: Any) -> None:
            heard[0] = time.monotonic()

        def is_silent() -> bool:
            return time.monotonic() - heard[0] > _SILENCE

        silence = RefusalError(Codes.CONTROL_FAILED, f"The MPC on {self._name} has fallen silent")
        goal.heartbeat_timeout = _HEARTBEAT_TIMEOUT
        sent = self._client.send_goal_async(goal, hear)
        sent.add_done_callback(self._alarm.ring)
        if not await self._alarm.until(sent.done, _SILENCE):
            sent.add_done_callback(lambda _: sent.result().cancel_goal_async())  # should it wake
            raise silence
        ended = sent.result().get_result_async()
        ended.add_done_callback(self._alarm.ring)
        while not await self._alarm.until(
            lambda: ended.done() or is_stopped() or is_silent(), _HEARTBEAT
        ):
            self._heart.publish(sent.result().goal_id)
        if not ended.done():
            was_stopped = is_stopped()
            sent.result().cancel_goal_async()
            if not await self._alarm.until(ended.done, _SILENCE) or not was_stopped:
                raise silence
        code = ended.result().result.error_code
        if code.val != Codes.SUCCESS:
            raise RefusalError(code.val or Codes.CONTROL_FAILED, code.message)
        return str(code.message)
