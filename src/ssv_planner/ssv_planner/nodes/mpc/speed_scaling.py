"""The share of its speed that the arm's own controls allow, such as a UR's speed slider."""

import functools
import time
from typing import Any

import numpy as np
from std_msgs.msg import Float64

from ssv_core.ros.node import SsvNode
from ssv_core.ros.polling import Poller
from ssv_core.ros.ros2_control import SCALING_PARAMETERS
from ssv_planner.control.scaled_time import ScaledTime
from ssv_planner.control.stream import Stream
from ssv_planner.mpc.ramps import Knots
from ssv_planner.nodes.mpc.parameters import MpcParameters
from ssv_planner.nodes.remote_parameter import RemoteParameter

_LEAST = 0.005  # A smaller factor counts as a pause.
_HOLD = 1.0  # s around now, so that the controller neither blends to a hold nor finds it past


class SpeedScaling:
    """Without a `speed_scaling_topic`, the factor stays 1 and messages stay as they are.

    The controller is taken to scale its time by the same factor, unless its parameters deny it.

    Attributes:
        factor: From 0 to 1, as of the last `follow`.
        fault: Why it is not known, or "".
    """

    def __init__(self, node: SsvNode[MpcParameters]) -> None:
        self._node, self._time = node, ScaledTime()
        self._changes: list[tuple[float, float]] = []
        self._answers: dict[str, bool] = {}
        self._input: Poller[Float64] | None = None
        self.factor, self.fault = 1.0, ""
        if topic := node.settings.speed_scaling_topic:
            self._input = Poller(node, Float64, topic, depth=128)
            self.fault = f"No speed scaling has come on {topic}: is its broadcaster active?"
            controller = node.settings.trajectory_topic.rpartition("/")[0]
            for name in SCALING_PARAMETERS:  # rclcpp answers nothing to a list with an unknown one
                RemoteParameter(node, controller, name, functools.partial(self._hear, name))

    def follow(self, stream: Stream) -> Knots | None:
        """Bring `factor` and `stream` up to date, before a command is begun.

        Returns:
            At a pause, a message that holds the arm where it stands. Without it, the rest of the
            last command would run when the pause ends.
        """
        self._read()
        changes, self._changes, now = self._changes, [], self._node.now()
        self.factor = changes[-1][1] if changes else self.factor
        if not self._controller_scales:
            changes = [(now, 1.0)] * (self._time.factor != 1)
        elif not changes and self._time.factor != self.factor:
            changes = [(now, self.factor)]
        is_cut_short = any(not factor for _, factor in changes) and stream.is_moving(changes[0][0])
        self._time.follow(changes, stream.edit)
        if is_cut_short and (state := stream.state(now)):
            q = np.array([state.q, state.q])
            return Knots(now + np.array([-_HOLD, _HOLD]), q, 0 * q, 0 * q)
        return None

    def message(self, knots: Knots) -> Knots | None:
        """Return what to send now for the arm to follow `knots`, or None if that is too late."""
        self._read()
        unfollowed = self._changes if self._controller_scales else []
        return self._time.message(knots, self._node.now(), unfollowed)

    @property
    def _controller_scales(self) -> bool:
        return any(self._answers.get(name, True) for name in SCALING_PARAMETERS)

    def _read(self) -> None:
        offset = self._node.now() - time.time()
        for message, info in self._input.take_with_info() if self._input else ():
            if not 0 <= message.data <= 100.001:
                self._node.health.complain(
                    f"The speed scaling is {message.data:g}, not 0 to 100 %: the arm is paused"
                )
                message.data = 0.0
            factor, self.fault = min(message.data / 100, 1.0), ""
            factor = factor if factor >= _LEAST else 0.0
            if factor != (self._changes[-1][1] if self._changes else self.factor):
                self._changes.append((offset + 1e-9 * info["received_timestamp"], factor))

    def _hear(self, name: str, value: Any) -> None:
        self._answers[name] = bool(value.string_value)
