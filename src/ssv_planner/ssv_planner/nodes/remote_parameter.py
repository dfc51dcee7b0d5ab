"""Following a parameter of another node."""

from collections.abc import Callable
from typing import Any

from rcl_interfaces.msg import ParameterValue
from rcl_interfaces.srv import GetParameters
from rclpy.clock import Clock, ClockType
from rclpy.node import Node

_POLL = 0.5  # s between questions: a node may be replaced without ever leaving the graph


class RemoteParameter:
    """Asks the node `owner` for it again and again, and gives `hear` each `ParameterValue`.

    The value is blank if that node has no such parameter.
    """

    def __init__(self, node: Node, owner: str, name: str, hear: Callable[[Any], None]) -> None:
        self._client = node.create_client(GetParameters, f"{owner}/get_parameters")
        self._request, self._hear = GetParameters.Request(names=[name]), hear
        self._question: Any = None
        node.create_timer(_POLL, self._ask, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def _ask(self) -> None:
        if self._client.service_is_ready():
            if self._question is not None:
                self._client.remove_pending_request(self._question)
            self._question = self._client.call_async(self._request)
            self._question.add_done_callback(self._on_answer)

    def _on_answer(self, question: Any) -> None:
        [value] = question.result().values or [ParameterValue()]
        self._hear(value)
