"""The arm's joint states from a topic of up to 1 kHz, read only when they are asked for."""

import math
import struct
from collections.abc import Iterable, Sequence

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
        self._watched: dict[str, bytes] = {}
        self._second: Poller[JointState] | None = None
        self._prefixed: dict[str, str] = {}
        self.topic = self._poller.topic

    def watch(self, names: Iterable[str], topic: str, prefix: str) -> None:
        """Miss no news of these joints for `others`, on the arm's topic or on a second one.

        On the second their `prefix` may be missing, since Franka's gripper never gives it.
        """
        self._watched = {name: name.encode() + b"\0" for name in names}
        self._prefixed = {name.removeprefix(prefix): name for name in self._watched}
        if self._watched and topic and self._node.resolve_topic_name(topic) != self._poller.topic:
            self._second = Poller(self._node, JointState, topic, depth=8)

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

    def interval(self) -> float | None:
        """Return the usual time between states, once two have come. It is at least about 10 ms."""
        self.poll()
        return self._history.interval()

    def poll(self) -> None:
        """Read what has come. Queries do so too; `at` needs it about four times a second."""
        messages: list[JointState] = []
        missing: dict[tuple[int, int], frozenset[str]] = {}
        unheard = dict(self._watched)
        for data, _ in reversed(self._poller.take_with_info(raw=True)):
            # The stamp follows CDR's four-byte preamble, whose second byte tells the byte order.
            seconds, nanoseconds = struct.unpack_from("<iI" if data[1] & 1 else ">iI", data, 4)
            slot = (seconds, nanoseconds // _SLOT)
            wanted = missing.get(slot, self._names)
            if wanted or any(name in data for name in unheard.values()):
                messages.append(deserialize_message(data, JointState))
                missing[slot] = wanted.difference(messages[-1].name)
                unheard = {k: x for k, x in unheard.items() if k not in messages[-1].name}
        for message in reversed(messages):
            stamp = to_seconds(message.header.stamp)
            self._history.add(stamp, message.name, message.position, message.velocity)
            self._note_others(message.name, message.position)
        for message in self._second.take() if self._second else ():
            self._note_others([self._prefixed.get(x, x) for x in message.name], message.position)

    def _note_others(self, names: Sequence[str], positions: Sequence[float]) -> None:
        if not self._names.issuperset(names):
            for name, position in zip(names, positions, strict=False):
                if name not in self._names and math.isfinite(position):
                    self.others[name] = position
