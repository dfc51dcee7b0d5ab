"""Between the record's events and steps, and their messages."""

from typing import Any

from geometry_msgs.msg import Point
from rclpy.qos import DurabilityPolicy, QoSProfile
from ssv_msgs.msg import Event as EventMessage
from ssv_msgs.msg import MpcStatus

from ssv_core.arrays import as_number
from ssv_core.ros.stamps import to_seconds, to_time
from ssv_core.text import printable
from ssv_sim.shift.events import Event, Nearest
from ssv_sim.shift.journal import Step

TOPIC = "events"
QOS = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
STATES = {
    getattr(MpcStatus, k): k.lower() for k in ["IDLE", "MOVING", "HOLDING", "EVADING", "BRAKING"]
}
LIMITS = {
    getattr(MpcStatus, k): k.removeprefix("LIMIT_").lower()
    for k in vars(MpcStatus)
    if k.startswith("LIMIT_")
}


def step_of(status: Any) -> Step:
    """Read an `MpcStatus`."""
    return Step(
        time=to_seconds(status.header.stamp),
        state=STATES.get(status.state, "unknown"),
        limit=LIMITS.get(status.limit, "unknown"),
        message=printable(status.message),
        speed_share=1 - as_number("speed_reduction", status.speed_reduction) / 100,
    )


def to_message(event: Event, base_link: str) -> Any:
    """Pack an event."""
    message = EventMessage(
        duration=event.duration,
        kind=event.kind,
        cause=event.cause,
        message=event.message,
        lost=event.lost,
    )
    message.header.stamp, message.header.frame_id = to_time(event.time), base_link
    if event.nearest:
        message.distance, message.obstacle, message.link, (x, y, z) = event.nearest
        message.position = Point(x=x, y=y, z=z)
    return message


def from_message(message: Any) -> Event:
    """Unpack and check an event."""
    at, names = message.position, (printable(message.obstacle), printable(message.link))
    return Event(
        to_seconds(message.header.stamp),
        as_number("An event's duration", message.duration),
        printable(message.kind),
        printable(message.cause),
        printable(message.message),
        as_number("An event's lost time", message.lost),
        Nearest(message.distance, *names, (at.x, at.y, at.z)) if message.obstacle else None,
    )
