"""How near the arm was to the tracked things at each of the MPC's steps."""

from collections import deque
from typing import Any

import numpy as np
from ssv_msgs.msg import ObstacleArray

from ssv_core import Robot
from ssv_core.arrays import Array, as_array
from ssv_core.ros import obstacles
from ssv_core.ros.node import SsvNode
from ssv_core.ros.polling import Poller
from ssv_core.ros.stamps import to_seconds
from ssv_sim.bags.arm_track import ArmTrack
from ssv_sim.shift.events import Nearest
from ssv_sim.shift.things import Things

_KEPT = 30  # frames, and steps
_STALE = 1.0  # s


class Distances:
    """The arm is taken to be where it was commanded, which spares it the driver's fast topic."""

    def __init__(self, node: SsvNode[Any], robot: Robot) -> None:
        self._robot, self._things = robot, Things()
        self._input = Poller(node, ObstacleArray, "obstacles", depth=_KEPT)
        self._frames: deque[Any] = deque(maxlen=_KEPT)
        self._states: deque[tuple[float, Array]] = deque(maxlen=_KEPT)
        self._seen = -np.inf  # the stamp of the frame that `_things` has
        robot.sphere_centers(robot.limits.lower)  # compiles

    def at(self, status: Any) -> Nearest | None:
        """Measure in the frame behind an `MpcStatus`, if a command came of it."""
        self._frames += self._input.take()
        now, sensed = to_seconds(status.header.stamp), to_seconds(status.sensed)
        while self._frames and to_seconds(self._frames[0].header.stamp) < sensed + 1e-3:
            stamp = to_seconds((frame := self._frames.popleft()).header.stamp)
            self._things.update(stamp, obstacles.from_message(frame))
            self._seen = stamp
        if not status.plan.points or abs(now - self._seen) > _STALE:
            self._states.clear()
            return None
        q = as_array("The plan", status.plan.points[0].positions, (len(self._robot.joint_names),))
        self._states.append((to_seconds(status.plan.header.stamp), q))
        arm = ArmTrack(*map(np.array, zip(*self._states, strict=True)))
        return self._things.nearest(self._robot, arm.at(self._seen))
