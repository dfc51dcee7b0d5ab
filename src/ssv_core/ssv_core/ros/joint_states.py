"""The arm's joint states from a topic of up to 1 kHz, read only when they are asked for."""

import struct
from collections.abc import Sequence

from rclpy.node import Node
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import JointState

from ssv_core.arrays import Array
from ssv_core.ros.joint_history import JointHistory, JointSample
from ssv_core.ros.polling import Poller
from ssv_core.ros.stamps import to_seconds

_SLOT = 10_000_000  # ns. One sample of each joint in each slot is enough to interpolate.


class JointStates:
    """Use it from one thread. Its queries raise `JointStateError`, naming joint and cause."""

    def __init__(self, node: Node, topic: str, joint_names: Sequence[str]) -> None:
        self._node = node
        self._names = frozenset(joint_names)
        self._poller = Poller(node, JointState, topic, depth=256)
        self._history = JointHistory(joint_names, self._poller.topic)
        self.others: dict[str, float] = {}  # the last positions heard of any other joints

    @property
    def jumps(self) -> int:
        """How often the stamps have jumped back, which also empties the history."""
        return self._history.jumps

    def latest(self, *, max_age: float) -> JointSample:
        """Return the newest state, if each joint's stamp is within `max_age` seconds of now."""
        self.poll()
        return self._history.latest(self._node.get_clock().now().nanoseconds * 1e-9, max_age)

    def at(self, stamp: float, *, tolerance: float = 0.05) -> Array:
        """Return (joints,) positions at `stamp`, at most `tolerance` seconds beyond the known."""
        self.poll()
        return self._history.at(stamp, tolerance)

    def poll(self) -> None:
        """Read what has come. Queries do so too; `at` needs it about four times a second."""
        messages: list[JointState] = []
        missing: dict[tuple[int, int], frozenset[str]] = {}
        for data, _ in reversed(self._poller.take_with_info(raw=True)):
            # The stamp follows CDR's four-byte preamble, whose second byte tells the byte order.
            seconds, nanoseconds = struct.unpack_from("<iI" if data[1] & 1 else ">iI", data, 4)
            slot = (seconds, nanoseconds // _SLOT)
            if wanted := missing.get(slot, self._names):
                messages.append(deserialize_message(data, JointState))
                missing[slot] = wanted.difference(messages[-1].name)
        for message in reversed(messages):
            stamp = to_seconds(message.header.stamp)
            self._history.add(stamp, message.name, message.position, message.velocity)
            if not self._names.issuperset(message.name):
                heard = zip(message.name, message.position, strict=False)
                self.others.update((name, x) for name, x in heard if name not in self._names)
