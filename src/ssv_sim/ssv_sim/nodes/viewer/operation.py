"""Passes an operator's pause, resume, recovery and speed override on to the MPC."""

import math
import time
from collections.abc import Callable
from typing import Any

from rcl_interfaces.srv import GetParameters, SetParametersAtomically
from rclpy.client import Client
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.task import Future
from std_srvs.srv import Trigger

from ssv_core.text import printable

TRIGGERS = "pause", "resume", "recover"
_OVERRIDE = "speed_override"
_PERIOD = 1.0  # s between two questions for the override


class Operation:
    """`tell` is called with what becomes of each request."""

    def __init__(self, node: Node, tell: Callable[[str], None]) -> None:
        self._tell = tell
        self._triggers = {name: node.create_client(Trigger, name) for name in TRIGGERS}
        self._setter = node.create_client(SetParametersAtomically, "mpc/set_parameters_atomically")
        self._getter = node.create_client(GetParameters, "mpc/get_parameters")
        self._question: Future | None = None
        self._asked = -math.inf
        self._override: float | None = None

    def trigger(self, name: str) -> None:
        """Call one of `TRIGGERS`."""
        self._call(self._triggers[name], Trigger.Request(), name.title(), lambda x: x.message)

    def set_override(self, percent: float) -> None:
        """Set the MPC's parameter."""
        change = Parameter(_OVERRIDE, value=percent).to_parameter_msg()
        request = SetParametersAtomically.Request(parameters=[change])
        self._call(self._setter, request, "Speed", lambda x: x.result.reason or f"{percent:g} %")

    def override(self) -> float | None:
        """Return the MPC's speed override as of a moment ago, if it answers."""
        if self._question and self._question.done():
            values, self._question = self._question.result().values, None
            self._override = values[0].double_value + values[0].integer_value if values else None
        if time.monotonic() - self._asked > _PERIOD:
            if self._question:
                self._getter.remove_pending_request(self._question)
                self._override = None
            self._asked = time.monotonic()
            self._question = self._getter.call_async(GetParameters.Request(names=[_OVERRIDE]))
        return self._override

    def _call(self, client: Client, request: Any, what: str, words: Callable[[Any], str]) -> None:
        if not client.service_is_ready():
            self._tell(f"{what}: nothing serves {client.service_name}")
            return
        self._tell(f"{what}: no answer yet")
        client.call_async(request).add_done_callback(
            lambda answer: self._tell(printable(f"{what}: {words(answer.result())}"))
        )
