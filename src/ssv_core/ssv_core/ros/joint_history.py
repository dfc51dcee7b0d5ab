"""The recent past of each joint, from messages that may name any of them in any order."""

import bisect
import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_core.errors import SsvError
from ssv_core.ros.unwrapping import Unwrapper

JUMP = 0.1  # s. A stamp this far behind the last is a clock that was set back, not a late message.
_KEPT = 3.0  # s
_MOVING = 0.01  # rad/s
_LONGEST_GAP = 0.25  # s between two samples that are still interpolated


class JointStateError(SsvError):
    """The arm's state is not known at the time asked for."""


class JointSample(NamedTuple):
    """The arm's state, and the stamp of the joint that was heard of longest ago."""

    stamp: float
    position: Array  # (joints,)
    velocity: Array  # (joints,)


class _Reading(NamedTuple):
    stamp: float
    position: float
    velocity: float


class JointHistory:
    """`source` is what errors call the messages. `jumps` counts how often time went back."""

    def __init__(self, joint_names: Sequence[str], source: str) -> None:
        self._readings: dict[str, deque[_Reading]] = {name: deque() for name in joint_names}
        self._unwrap = {name: Unwrapper() for name in joint_names}
        self._source = source
        self._problem = ""
        self.jumps = 0

    def add(
        self,
        stamp: float,
        names: Sequence[str],
        positions: Sequence[float],
        velocities: Sequence[float],
    ) -> None:
        """Take what is usable of one message. Missing velocities come from the positions."""
        if len(positions) != len(names):
            self._problem = f"a message has {len(names)} names and {len(positions)} positions"
            return
        if len(velocities) != len(names):
            velocities = [math.nan] * len(names)
        ours = {
            name: _Reading(stamp, position, velocity)
            for name, position, velocity in zip(names, positions, velocities, strict=True)
            if name in self._readings
        }
        if not ours:
            if names and not any(self._readings.values()):
                self._problem = f"messages name {', '.join(names[:3])}: is arm_prefix right?"
            return
        if any(stamp < self._last(name).stamp - JUMP for name in ours):
            self.jumps += 1
            for name, readings in self._readings.items():
                readings.clear()
                self._unwrap[name] = Unwrapper()
        for name, reading in ours.items():
            if (angle := self._unwrap[name](stamp, reading.position)) != reading.position:
                ours[name] = reading._replace(position=angle)
        if self._is_restamped(ours):
            self._problem = "a moving arm's values repeat under new stamps, so the driver is silent"
            return
        self._problem = ""
        for name, reading in ours.items():
            self._append(name, reading)

    def latest(self, now: float, max_age: float) -> JointSample:
        """Return the newest state, unless a joint's is further than `max_age` from `now`."""
        newest = [self._known(name)[-1] for name in self._readings]
        for name, reading in zip(self._readings, newest, strict=True):
            age = now - reading.stamp
            if age > max_age:
                raise self._error(f"{name} on {self._source} is {age:.2f} s old")
            if -age > max_age:
                raise self._error(f"{name} on {self._source} is stamped {-age:.2f} s in the future")
        stamps, positions, velocities = np.array(newest).T.copy()
        return JointSample(float(stamps.min()), positions, velocities)

    def at(self, stamp: float, tolerance: float) -> Array:
        """Return the positions at `stamp`, extrapolating by at most `tolerance` seconds."""
        return np.array([self._position(name, stamp, tolerance) for name in self._readings])

    def interval(self) -> float | None:
        """Return the usual time between readings of the joint with the fewest, if it has two."""
        stamps = [reading.stamp for reading in min(self._readings.values(), key=len)]
        return float(np.median(np.diff(stamps))) if len(stamps) > 1 else None

    def _position(self, name: str, stamp: float, tolerance: float) -> float:
        readings = self._known(name)
        index = bisect.bisect(readings, stamp, key=lambda reading: reading.stamp)
        before, after = readings[max(index - 1, 0)], readings[min(index, len(readings) - 1)]
        if 0 < (gap := after.stamp - before.stamp) <= _LONGEST_GAP:
            slope = (after.position - before.position) / gap
            return before.position + slope * (stamp - before.stamp)
        nearest = min(before, after, key=lambda reading: abs(reading.stamp - stamp))
        if abs(offset := stamp - nearest.stamp) > tolerance:
            side = "before" if offset > 0 else "after"
            raise self._error(
                f"The nearest state of {name} on {self._source} is {abs(offset):.2f} s {side} "
                "the stamp asked for"
            )
        return nearest.position + nearest.velocity * offset

    def _append(self, name: str, reading: _Reading) -> None:
        last, readings = self._last(name), self._readings[name]
        if not math.isfinite(reading.position):
            self._problem = f"the position of {name} is {reading.position}"
        elif reading.stamp > last.stamp:
            if not math.isfinite(reading.velocity):
                slope = (reading.position - last.position) / (reading.stamp - last.stamp)
                reading = reading._replace(velocity=slope)
            readings.append(reading)
            while readings[0].stamp < reading.stamp - _KEPT:
                readings.popleft()

    def _is_restamped(self, readings: dict[str, _Reading]) -> bool:
        """Whether this is a relay such as joint_state_publisher, repeating what it last heard."""
        return any(abs(reading.velocity) > _MOVING for reading in readings.values()) and all(
            reading[1:] == self._last(name)[1:] for name, reading in readings.items()
        )

    def _last(self, name: str) -> _Reading:
        return self._readings[name][-1] if self._readings[name] else _Reading(-math.inf, 0.0, 0.0)

    def _known(self, name: str) -> deque[_Reading]:
        if not self._readings[name]:
            raise self._error(f"No state of {name} has come on {self._source}")
        return self._readings[name]

    def _error(self, message: str) -> JointStateError:
        return JointStateError(f"{message} ({self._problem})" if self._problem else message)
