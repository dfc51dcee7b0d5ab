"""Servers that answer every request, also one that comes in a burst or while the node is busy."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from rclpy.action import ActionServer
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.qos import QoSProfile

from ssv_core import SsvError
from ssv_planner.nodes.alarm import TICK

# By default a server keeps ten unread requests, and drops the older ones without a word. To keep
# all of them would let a frozen client block the server's answers.
EVERY_REQUEST = QoSProfile(depth=1000)

_RESULT_KEPT = 60  # s for which a client can still fetch a result


def service(node: Node, kind: Any, name: str, serve: Callable[[Any, Any], Any]) -> None:
    """Offer a service. If `serve` is a coroutine, the node goes on while it waits."""
    group = ReentrantCallbackGroup()
    node.create_service(kind, name, serve, qos_profile=EVERY_REQUEST, callback_group=group)


def action_server(
    node: Node, action: Any, name: str, execute: Callable[[Any], Any], **callbacks: Any
) -> ActionServer:
    """Offer an action. `callbacks` are those of `ActionServer`."""
    return ActionServer(
        node,
        action,
        name,
        execute,
        goal_service_qos_profile=EVERY_REQUEST,
        result_service_qos_profile=EVERY_REQUEST,
        cancel_service_qos_profile=EVERY_REQUEST,
        result_timeout=_RESULT_KEPT,
        **callbacks,
    )


def linger(node: Node, seconds: float, until: Callable[[], bool] = lambda: False) -> None:
    """Go on serving at shutdown, so that no client waits for ever. Bad input no longer matters."""
    deadline = time.monotonic() + seconds
    while (executor := node.executor) and not until() and time.monotonic() < deadline:
        with suppress(SsvError):
            executor.spin_once(timeout_sec=TICK)  # a new value would restart its round
