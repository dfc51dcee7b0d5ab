"""A bounded choice of a camera's pictures, and the shots that are worth comparing with the arm."""

from collections.abc import Callable, Sequence
from typing import Any, Generic, TypeVar

from ssv_core import Robot, SsvError
from ssv_core.arrays import Array
from ssv_core.ros.stamps import to_seconds
from ssv_core.ros.transforms import TransformTree
from ssv_perception.calibration.comparison import Shot
from ssv_perception.calibration.fitting import APART, STILL, distinct, travel
from ssv_perception.calibration.rays import Rays, thinned
from ssv_perception.cameras import is_rectified
from ssv_perception.cloud.decode import decode_cloud
from ssv_perception.cloud.depth import decode_depth
from ssv_sim.bags.arm_track import ArmTrack

Picture = TypeVar("Picture")

_MOST_STILL, _MOST_MOVING = 16, 12  # shots
_TOLERANCE = 0.05  # s by which the joint states may fall short of a stamp


class CalibrationError(SsvError):
    """What was recorded cannot be compared with the arm."""


class Footage(Generic[Picture]):
    """Keeps at most `capacity` of any number of pictures, evenly spread."""

    def __init__(self, capacity: int) -> None:
        self.pictures: list[Picture] = []
        self._capacity, self._offered, self._stride = capacity, 0, 1

    def offer(self, make: Callable[[], Picture]) -> None:
        """Count a picture, and call `make` only if it is kept."""
        if self._offered % self._stride == 0:
            self.pictures.append(make())
            if len(self.pictures) > self._capacity:
                self.pictures, self._stride = self.pictures[::2], 2 * self._stride
        self._offered += 1


def cloud_of(topic: str, message: Any, info: Any) -> tuple[float, Array]:
    """Return the stamp and the thinned points of a cloud, or of a depth image with its `info`."""
    if info is None:
        points = decode_cloud(message)
    else:
        points = decode_depth(message, info, rectified=is_rectified(topic))
    return to_seconds(message.header.stamp), thinned(topic, points)


def moving_carrier(robot: Robot, transforms: TransformTree, frame: str) -> str:
    """Return the link that carries a camera's frame about, or "" for a fixed camera."""
    link = transforms.carrier(frame, robot.links)
    return link if link and robot.links[link].body else ""


def shots_of(robot: Robot, arm: ArmTrack, clouds: Sequence[tuple[float, Array]]) -> list[Shot]:
    """Choose among stamped clouds: the arm at rest in many poses, and in motion for the delay."""
    first, last = arm.stamps[0] - _TOLERANCE, arm.stamps[-1] + _TOLERANCE
    known = [(_states(arm, stamp), points) for stamp, points in clouds if first <= stamp <= last]
    if not known:
        raise CalibrationError(
            f"The camera's stamps begin {clouds[0][0] - arm.stamps[0]:+.1f} s from those of the "
            "joint states, and never meet them. Have its driver stamp with ROS time"
        )
    shots = []
    for is_still, most in ((True, _MOST_STILL), (False, _MOST_MOVING)):
        if group := [x for x in known if (travel(robot, x[0]) <= STILL) == is_still]:
            chosen = distinct(robot, [state(0.0) for state, _ in group], most, APART / 3)
            shots += [Shot(Rays(group[index][1]), group[index][0]) for index in chosen]
    return shots


def _states(arm: ArmTrack, stamp: float) -> Callable[[float], Array]:
    return lambda delay: arm.at(stamp - delay)
