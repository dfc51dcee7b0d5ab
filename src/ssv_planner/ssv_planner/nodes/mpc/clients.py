"""The sender of a `move_to` goal: what it is told, and whether it is still there."""

import time
from typing import Any

from moveit_msgs.msg import MoveItErrorCodes as Codes
from rclpy.task import Future
from ssv_msgs.action import MoveTo
from ssv_msgs.msg import Event
from unique_identifier_msgs.msg import UUID

from ssv_core.ros.node import SsvNode
from ssv_core.ros.polling import Poller
from ssv_core.ros.stamps import to_time
from ssv_core.text import printable
from ssv_planner.control.ports import Status
from ssv_planner.refusal import Code, GapError, RefusalError

_LOOK = 0.5  # s between two looks at the graph
_UNREAD = 1000  # ends of goals that are kept for a logbook that lags
_ENDS: dict[int, str] = {Code.SUCCESS: "reached", Code.PREEMPTED: "preempted"}


class Presence:
    """Hears heartbeats, counts the action's clients, and tells the logbook of their goals."""

    def __init__(self, node: SsvNode[Any]) -> None:
        self.node, self._heartbeats = node, Poller(node, UUID, "heartbeat", depth=20)
        self._feedback = node.resolve_topic_name("move_to") + "/_action/feedback"
        self.goal_events = node.create_publisher(Event, "goal_events", _UNREAD)

    def has_heard(self, goal_id: Any) -> bool:
        """Tell whether a heartbeat for this goal has come since the last call."""
        return any(bytes(x.uuid) == bytes(goal_id.uuid) for x in self._heartbeats.take())

    def has_clients(self) -> bool:
        """Tell whether DDS knows of any client but the planner, which always sends heartbeats."""
        planner = self.node.get_namespace(), "planner"
        clients = self.node.get_subscriptions_info_by_topic(self._feedback)
        return any((x.node_namespace, x.node_name) != planner for x in clients)


class GoalClient:
    """One goal's. `outcome` gets the `MoveItErrorCodes` with which it ends."""

    def __init__(self, presence: Presence, handle: Any) -> None:
        self._presence, self._handle, self.request = presence, handle, handle.request
        self.outcome = Future(executor=presence.node.executor)
        self._heard = self._looked = time.monotonic()
        self._was_known = self._was_pursued = self._is_logged = False
        self._came = presence.node.now()

    def check(self) -> None:
        """Raise `RefusalError` if it has cancelled the goal, or is gone."""
        now, timeout = time.monotonic(), self.request.heartbeat_timeout
        if self._handle.is_cancel_requested:
            raise RefusalError(Code.PREEMPTED, "The goal was cancelled")
        if timeout > 0:
            self._heard = now if self._presence.has_heard(self._handle.goal_id) else self._heard
            if (silence := now - self._heard) > timeout:
                message = f"The goal's sender has sent no heartbeat for {silence:.1f} s"
                raise GapError(Code.COMMUNICATION_FAILURE, f"{message}: it is frozen or has died")
        elif now - self._looked > _LOOK:
            self._looked, is_known = now, self._presence.has_clients()
            if self._was_known and not is_known:
                raise RefusalError(Code.COMMUNICATION_FAILURE, "The goal's sender has gone")
            self._was_known |= is_known

    def tell(self, status: Status, distance: float, *, at_goal: bool) -> None:
        """Publish feedback."""
        feedback = MoveTo.Feedback(
            distance=distance, at_goal=at_goal, state=status.state, message=status.message
        )
        if status.command:
            feedback.clearance, feedback.risk = status.command.clearance, status.command.risk
        self._handle.publish_feedback(feedback)
        self._was_pursued = True
        if at_goal and self.request.hold:
            self._log("reached", "The goal was reached, and is held")

    def answer(self, code: int, message: str) -> None:
        """End the goal with one of MoveIt's codes."""
        if code not in (Code.SUCCESS, Code.PREEMPTED):
            self._presence.node.get_logger().warning(printable(message))
        self.outcome.set_result(Codes(val=int(code), message=message, source="ssv_mpc"))
        self._log(_ENDS.get(code, "failed" if self._was_pursued else "refused"), message)

    def _log(self, cause: str, message: str) -> None:
        if not self._is_logged:
            self._is_logged, duration = True, max(self._presence.node.now() - self._came, 0.0)
            event = Event(kind="goal", duration=duration, cause=cause, message=message)
            event.header.stamp = to_time(self._came)
            self._presence.goal_events.publish(event)
