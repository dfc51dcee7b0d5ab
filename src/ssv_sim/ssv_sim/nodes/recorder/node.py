"""Writes the graph's topics to an MCAP bag, for installs without rosbag2."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from ssv_core.ros.health import ERROR, OK
from ssv_core.ros.node import SsvNode, run_node
from ssv_core.ros.polling import Poller
from ssv_sim.bags.routing import CLOUD
from ssv_sim.bags.storage import BagError
from ssv_sim.bags.writer import BagWriter
from ssv_sim.nodes.bag_messages import message_class
from ssv_sim.nodes.recorder.parameters import RecorderParameters

# Hidden topics, and the markers, which the viewer makes only for those who listen.
_LEFT_OUT = re.compile(r"/_|^/parameter_events$|/markers$")


class Recorder(SsvNode[RecorderParameters]):
    """Takes messages in batches and never decodes them, so that it costs the cores little."""

    def __init__(self) -> None:
        super().__init__("recorder", RecorderParameters)
        self._bag = BagWriter(Path(self.settings.bag))
        self._inputs: dict[str, Poller[Any]] = {}
        self._skipped: set[str] = set()
        self._count = 0
        self._discover()
        self.create_timer(0.25, self._discover)
        self._draining = self.create_timer(0.1, self._drain)

    def close(self) -> None:
        """Finish the bag."""
        if not self._draining.is_canceled():
            self._drain()
        with suppress(OSError):  # The disk is full, which has been reported.
            self._bag.close()

    def _discover(self) -> None:
        for topic, (kind, *_) in self.get_topic_names_and_types():
            if topic in self._inputs or topic in self._skipped or _LEFT_OUT.search(topic):
                continue
            offers = [info.qos_profile for info in self.get_publishers_info_by_topic(topic)]
            if offers:
                try:
                    self._subscribe(topic, kind, offers)
                except BagError as error:
                    self._skipped.add(topic)
                    self.health.complain(f"Not recording {topic}: {error}")

    def _subscribe(self, topic: str, kind: str, offers: list[QoSProfile]) -> None:
        """Ask for the most that every publisher offers."""
        reliable = all(qos.reliability == ReliabilityPolicy.RELIABLE for qos in offers)
        latched = all(qos.durability == DurabilityPolicy.TRANSIENT_LOCAL for qos in offers)
        qos = QoSProfile(
            depth=30 if kind == CLOUD else 2000,
            reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
            durability=DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE,
        )
        self._bag.add_topic(topic, kind, latched=latched)
        self._inputs[topic] = Poller(self, message_class(kind), topic, qos=qos)

    def _drain(self) -> None:
        batch = [
            (info["received_timestamp"], topic, data)
            for topic, poller in self._inputs.items()
            for data, info in poller.take_with_info(raw=True)
        ]
        try:
            for time, topic, data in sorted(batch, key=lambda entry: entry[0]):
                self._bag.write(topic, time, data)
        except OSError as error:
            self._draining.cancel()
            self.health.report(ERROR, reason := f"Stopped recording: {error.strerror}")
            self.get_logger().error(reason)
            return
        self._count += len(batch)
        self.health.report(OK, f"Recording {len(self._inputs)} topics", messages=self._count)


def main() -> None:
    """Run the recorder."""
    run_node(Recorder)
