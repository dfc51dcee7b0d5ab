"""From a bag's bytes to ROS messages, and to what a replay must know beforehand."""

import importlib
import posixpath
from collections.abc import Collection, Iterable, Iterator
from typing import Any

import numpy as np
from rclpy.serialization import deserialize_message

from ssv_core import Robot
from ssv_core.ros.stamps import to_seconds
from ssv_core.ros.unwrapping import Unwrapper
from ssv_perception.cloud.compressed import FORMAT
from ssv_perception.cloud.depth import ENCODINGS
from ssv_sim.bags.arm_track import ArmTrack, RecordedGoal
from ssv_sim.bags.reader import Bag
from ssv_sim.bags.routing import COMPRESSED_DEPTH, DEPTH, EVENT, STATUS, Routes
from ssv_sim.bags.storage import BagError
from ssv_sim.nodes import event_messages
from ssv_sim.shift.events import Event
from ssv_sim.shift.journal import Journal

_LATER_FIELDS = bytes(
    64
)  # SSV's messages grow at the end, by fields whose zero is the old meaning.
_SAMPLE = 0.01  # s between the joint states that are kept


def message_class(kind: str) -> Any:
    """Return the class of a type such as `sensor_msgs/msg/JointState`."""
    module, _, name = kind.replace("/", ".").rpartition(".")
    try:
        return getattr(importlib.import_module(module), name)
    except (ImportError, AttributeError, ValueError):
        raise BagError(f"The message type {kind} is not installed") from None


def messages(bag: Bag, topics: Collection[str]) -> Iterator[tuple[float, str, Any]]:
    """Yield the time of recording, the topic and the message."""
    for time, topic, data in bag.records(topics):
        if bag.types[topic].startswith("ssv_msgs/"):
            data = bytes(data) + _LATER_FIELDS
        try:
            yield time, topic, deserialize_message(data, message_class(bag.types[topic]))
        except RuntimeError:
            raise BagError(f"A message on {topic} is not a valid {bag.types[topic]}") from None


def read_arm(bag: Bag, topics: Collection[str], robot: Robot) -> tuple[ArmTrack, float]:
    """Return the arm's motion, and the usual delay from a stamp to the time of recording."""
    states = ((time, message) for time, _, message in messages(bag, topics))
    return track_of(states, ", ".join(topics), robot, "arm_prefix in --params")


def track_of(
    states: Iterable[tuple[float, Any]], source: str, robot: Robot, prefix_option: str
) -> tuple[ArmTrack, float]:
    """Do as `read_arm` for JointStates with their times of arrival. The names are for its error."""
    latest: dict[str, float] = {}
    stamps: list[float] = []
    positions, delays = [], []
    unwrappers = [Unwrapper() for _ in robot.joint_names]
    for time, message in states:
        latest.update(zip(message.name, message.position, strict=False))
        stamp = to_seconds(message.header.stamp)
        state = [latest.get(name, np.nan) for name in robot.joint_names]
        if (not stamps or stamp >= stamps[-1] + _SAMPLE) and np.isfinite(state).all():
            stamps.append(stamp)
            positions.append(
                [unwrap(stamp, x) for unwrap, x in zip(unwrappers, state, strict=True)]
            )
            delays.append(time - stamp)
    if not stamps:
        raise BagError(
            f"{source} has the joints {', '.join(latest) or 'none'}, and {robot.name} "
            f"has {', '.join(robot.joint_names)}; use --robot, or {prefix_option}"
        )
    return ArmTrack(np.array(stamps), np.array(positions)), float(np.median(delays))


def read_goals(bag: Bag, arm: ArmTrack) -> list[RecordedGoal]:
    """Return the goals that the MPC's status names, or else the places where the arm rested."""
    goals: list[RecordedGoal] = []
    last: list[float] = []
    for *_, status in messages(bag, _mpc_topics(bag)[:1]):
        if (state := list(status.goal)) != last:
            time = to_seconds(status.header.stamp) - status.step_time
            goals.append(RecordedGoal(time, np.array(state) if state else None, hold=False))
        if (last := state) and status.state == status.HOLDING:
            goals[-1] = goals[-1]._replace(hold=True)
    return goals or [RecordedGoal(*goal) for goal in arm.goals()]


def recorded_events(bag: Bag) -> list[Event]:
    """Return the events that follow from what the recorded MPC said, if it named any goal."""
    events: list[Event] = []
    journal, has_goals = Journal(events.append), False
    for _, topic, message in messages(bag, _mpc_topics(bag)):
        if bag.types[topic] == STATUS:
            journal.add_step(event_messages.step_of(message))
            has_goals |= len(message.goal) > 0
        else:
            journal.add_goal(event_messages.from_message(message))
    journal.close()
    return events if has_goals else []


def _mpc_topics(bag: Bag) -> list[str]:
    """Return those of the status and of the ends of goals, if the bag is of one MPC."""
    statuses = [topic for topic in bag.types if bag.types[topic] == STATUS]
    if len(statuses) != 1:
        return []
    ends = posixpath.join(posixpath.dirname(statuses[0]), "goal_events")
    return statuses + [ends] * (bag.types.get(ends) == EVENT)


def playable_types(bag: Bag) -> dict[str, str]:
    """Return the topics' types. An image that holds no depth has its encoding added to its type."""
    types = dict(bag.types)
    for topic in [topic for topic in types if types[topic] == DEPTH]:
        if (encoding := next(messages(bag, [topic]))[2].encoding) not in ENCODINGS:
            types[topic] += f" in {encoding}"
    for topic in [topic for topic in types if types[topic] == COMPRESSED_DEPTH]:
        form = next(messages(bag, [topic]))[2].format
        if not FORMAT.fullmatch(form):
            types[topic] += f" in {form}"
    return types


def camera_delay(bag: Bag, routes: Routes) -> float:
    """Return the time from the first picture's stamp to its recording."""
    time, _, message = next(messages(bag, routes.cameras))
    return time - to_seconds(message.header.stamp)


def unplaced_frame(bag: Bag, routes: Routes, base: str) -> str:
    """Return the root of the cameras' frames, or "" if the bag's transforms tie them to `base`."""
    topics = [source for source, target in routes.targets.items() if target.startswith("/tf")]
    parents = {
        transform.child_frame_id: transform.header.frame_id
        for *_, message in messages(bag, topics)
        for transform in message.transforms
    }

    def root(frame: str) -> str:
        for _ in parents:
            frame = parents.get(frame, frame)
        return frame

    roots = {root(next(messages(bag, [x]))[2].header.frame_id) for x in routes.cameras}
    if len(roots) > 1:
        raise BagError(
            f"No transform ties the cameras' frames together: {', '.join(sorted(roots))}"
        )
    return "" if roots == {root(base)} else roots.pop()
