"""Keeps what the clusterer hears, and writes it as a bag after an incident."""

import math
import re
import shutil
import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import yaml
from rclpy.node import NodeNameNonExistentError
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.serialization import deserialize_message
from tf2_msgs.msg import TFMessage

from ssv_core.ros.node import SsvNode
from ssv_core.ros.polling import Poller
from ssv_core.text import printable
from ssv_sim.bags.routing import (
    CLOUD,
    COMPRESSED_DEPTH,
    DEPTH,
    EVENT,
    INFO,
    PARAMETERS,
    SNAPSHOT,
    STATUS,
)
from ssv_sim.bags.storage import BagError
from ssv_sim.bags.writer import BagWriter
from ssv_sim.nodes.bag_messages import message_class
from ssv_sim.nodes.logbook.parameters import LogbookParameters
from ssv_sim.shift.recent_input import Message, RecentInput

_AFTERMATH = 2.0  # s after an incident's beginning that its bag shows too
_LEAD_IN = 300_000_000  # ns without pictures, since each needs the joint states before it
_LOOK = 1.0  # s between two looks at the graph
_PICTURES = CLOUD, DEPTH, COMPRESSED_DEPTH
_LEFT_OUT = "/clock", "/parameter_events"
_NAME = re.compile(r"incident-\d{8}T\d{6}Z-[a-z]+")


class Incidents:
    """Call `work` several times a second. Incidents that come close together share a bag."""

    def __init__(self, node: SsvNode[LogbookParameters], folder: Path) -> None:
        self._node, self._folder, settings = node, folder, node.settings
        self._recent = RecentInput(settings.incident_length, int(1e6 * settings.max_incident_size))
        self._inputs: dict[str, Poller[Any]] = {}
        self._types: dict[str, str] = {}
        self._latched: set[str] = set()
        self._writer = ThreadPoolExecutor(1)
        self._writing: Future[str] | None = None
        self._name, self._due = "", math.inf  # of the next bag
        self._looked = self._written = -math.inf
        for topic, kind in (("mpc_status", STATUS), ("goal_events", EVENT)):
            self._subscribe(node.resolve_topic_name(topic), kind, QoSProfile(depth=1))

    def note(self, kind: str) -> None:
        """Have a bag written soon."""
        if not self._name:
            self._name = f"incident-{datetime.now(UTC):%Y%m%dT%H%M%SZ}-{kind}"
            rested = self._written + self._node.settings.incident_length / 2
            self._due = max(time.monotonic() + _AFTERMATH, rested)

    def work(self) -> None:
        """Take what has come, and begin or finish a bag."""
        if (now := time.monotonic()) - self._looked > _LOOK:
            self._looked = now
            self._discover()
        self._drain()
        if self._writing and self._writing.done():
            self._finish()
        if now >= self._due and not self._writing:
            self._begin()

    def close(self) -> None:
        """Write the bag that is due, too."""
        self._finish()
        if self._name:
            self._drain()
            self._begin()
            self._finish()

    def _discover(self) -> None:
        node, clusterer = self._node, ("clusterer", self._node.get_namespace())
        with suppress(NodeNameNonExistentError):
            for topic, (kind, *_) in node.get_subscriber_names_and_types_by_node(*clusterer):
                if topic in self._inputs or topic in _LEFT_OUT:
                    continue
                for reader in node.get_subscriptions_info_by_topic(topic):
                    if (reader.node_name, reader.node_namespace) == clusterer:
                        self._subscribe(topic, kind, reader.qos_profile)
                        break

    def _subscribe(self, topic: str, kind: str, like: QoSProfile) -> None:
        depth = 10 if kind in _PICTURES else 1000
        qos = QoSProfile(depth=depth, reliability=like.reliability, durability=like.durability)
        self._inputs[topic] = Poller(self._node, message_class(kind), topic, qos=qos, raw=True)
        self._types[topic] = kind
        if like.durability == DurabilityPolicy.TRANSIENT_LOCAL:
            self._latched.add(topic)

    def _drain(self) -> None:
        batch = [
            Message(info["received_timestamp"], topic, data)
            for topic, poller in self._inputs.items()
            for data, info in poller.take_with_info()
        ]
        for message in sorted(batch, key=lambda x: x.time):
            self._recent.add(message, self._latch(message))

    def _latch(self, message: Message) -> object:
        """Return what a message is the last word on, if it holds until the next."""
        if message.topic == "/tf_static":
            transforms = deserialize_message(message.data, TFMessage).transforms
            return frozenset(x.child_frame_id for x in transforms)
        return message.topic if self._types[message.topic] in (INFO, SNAPSHOT) else None

    def _begin(self) -> None:
        bag, self._name, self._due = self._folder / self._name, "", math.inf
        self._written = time.monotonic()
        if messages := self._recent.messages():
            first = messages[0].time + _LEAD_IN
            messages = [
                x for x in messages if x.time > first or self._types[x.topic] not in _PICTURES
            ]
            self._writing = self._writer.submit(self._write, bag, messages, dict(self._types))

    def _finish(self) -> None:
        if writing := self._writing:
            self._writing = None
            try:
                self._node.get_logger().info(printable(writing.result()))
            except (OSError, BagError) as error:
                self._node.health.complain(f"The incident's bag was not written: {error}")

    def _write(self, bag: Path, messages: list[Message], types: dict[str, str]) -> str:
        """On the writer's thread: make room, and leave either a whole bag or none."""
        self._folder.mkdir(parents=True, exist_ok=True)
        earlier = sorted(x for x in self._folder.iterdir() if _NAME.fullmatch(x.name))
        for old in earlier[::-1][self._node.settings.incident_bags - 1 :]:
            shutil.rmtree(old)
        writer = BagWriter(bag)
        try:
            with closing(writer):
                for topic in {message.topic for message in messages}:
                    writer.add_topic(topic, types[topic], latched=topic in self._latched)
                for message in messages:
                    writer.write(message.topic, message.time, message.data)
            (bag / PARAMETERS).write_text(yaml.safe_dump(self._parameters(types)))
        except (OSError, BagError):
            shutil.rmtree(bag, ignore_errors=True)
            raise
        return f"The last {1e-9 * (messages[-1].time - messages[0].time):.1f} s are in {bag}"

    def _parameters(self, types: dict[str, str]) -> dict[str, Any]:
        """Return the parameter file that tells a replay the robot and the topics."""
        names = "robot", "arm_prefix", "payload", "joint_states_topic"
        arm = {name: getattr(self._node.settings, name) for name in names}
        arm["joint_states_topic"] = self._node.resolve_topic_name(arm["joint_states_topic"])
        cameras = {
            name: [topic for topic in types if types[topic] in kinds] or [""]
            for name, kinds in (("cloud_topics", _PICTURES[:1]), ("depth_topics", _PICTURES[1:]))
        }
        return {"/**": {"ros__parameters": arm}, "/**/clusterer": {"ros__parameters": cameras}}
