"""When started nodes can take a goal: they have found each other, and their data flow."""

from collections.abc import Callable
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray

from ssv_core.ros import health
from ssv_sim.nodes.client import open_client

_READY = {"planner": ("Ready", "Planning"), "mpc": ("Idle", "Moving")}  # as they report it
_PATIENCE = 10.0  # s between words on what is awaited


def wait_until_ready(watch: Callable[[], None], tell: Callable[[str], None]) -> None:
    """Follow /diagnostics for as long as it takes, or until `watch` raises."""
    awaited = dict.fromkeys(_READY, "It has not reported yet")

    def hear(message: Any) -> None:
        for status in message.status:
            if (name := status.name.removeprefix("/ssv/")) in _READY:
                is_ready = status.level == health.OK and status.message in _READY[name]
                awaited[name] = "" if is_ready else status.message

    with open_client("demo", watch) as client:
        client.node.create_subscription(DiagnosticArray, "/diagnostics", hear, 100)
        while not client.wait(lambda: not any(awaited.values()), _PATIENCE):
            for name in filter(awaited.get, awaited):
                tell(f"Waiting for the {name}: {awaited[name]}")
