"""The public face of calibration."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from numpy.typing import ArrayLike

from ssv_core import InvalidArgumentError, Robot
from ssv_core.arrays import Array, as_array, as_pose
from ssv_core.frozen import freeze
from ssv_perception.calibration.comparison import Shot
from ssv_perception.calibration.fitting import Fit, fit
from ssv_perception.calibration.rays import Rays, thinned
from ssv_perception.calibration.reach import reach_of
from ssv_perception.calibration.uncertainty import blur, weakest_motion

_MOST_ERROR = 0.015  # m, root mean square within the reach
_LEAST_POSES = 3  # with fewer, nothing checks what the camera makes of one


@dataclass(frozen=True, eq=False)
class Calibration:
    """Where a fixed camera is, and how far that can be trusted.

    Attributes:
        base_from_camera: (4, 4) pose of the clouds' frame; the guess, if the arm was not found.
        ok: Whether the arm was found, and its poses fix the answer: there are at least three,
            and the error that is expected within the arm's reach is at most 15 mm.
        message: If not, why, with the shift or turn of the camera that is left open.
        residual: Robust standard deviation of the points about the arm's surface, in metres.
        depth_noise: The same along the rays, at a range of 1 m: the `Clusterer`'s `depth_noise`.
        pose_noise: Standard deviation, along each axis, of the error that the pose gives a point
            within the arm's reach, in metres: the `Clusterer`'s `pose_noise`. All three figures
            are infinite if the arm was not found.
    """

    base_from_camera: Array
    ok: bool
    message: str
    residual: float
    depth_noise: float
    pose_noise: float

    def __post_init__(self) -> None:
        freeze(self, "base_from_camera", lambda pose: as_pose("base_from_camera", pose))


def calibrate(
    robot: Robot, clouds: Iterable[ArrayLike], states: ArrayLike, guess: ArrayLike
) -> Calibration:
    """Find a fixed camera's pose from clouds that show the arm in several states.

    The room needs no target, no mask and no model. Five states that spread the arm over the view
    are usually enough.

    Args:
        robot: The arm. Its hulls or spheres are compared with the clouds.
        clouds: Each (n, 3) or (rows, columns, 3), in metres, in a frame whose origin is the
            sensor. Points that are zero or not finite are left out.
        states: (clouds, joints), the arm's state in each cloud.
        guess: (4, 4) `base_from_camera`, right to about 30 cm and 20 degrees.

    Raises:
        InvalidArgumentError: An argument has the wrong shape, or there is no cloud. An arm that
            is not found is a result.
    """
    pose = as_pose("guess", guess)
    rays = [Rays(thinned(f"clouds[{index}]", cloud)) for index, cloud in enumerate(clouds)]
    if not rays:
        raise InvalidArgumentError("clouds is empty; it needs a cloud for each of the arm's states")
    rows = as_array("states", states, (len(rays), len(robot.joint_names)))
    shots = [_still(*pair) for pair in zip(rays, rows, strict=True)]
    return summarize(robot, fit(robot, shots, pose), pose)


def summarize(robot: Robot, found: Fit | None, guess: Array) -> Calibration:
    """Judge a fit by the error that it leaves within the arm's reach."""
    if found is None:
        message = (
            f"The clouds do not show {robot.name} near where the guess puts it. Check that the arm "
            "is in view, that the guess is right to about 30 cm and 20 degrees, that the clouds "
            "are in metres, and that the robot and its joint states are this arm's"
        )
        return Calibration(guess, False, message, math.inf, math.inf, math.inf)
    reach, message = reach_of(robot), ""
    if (error := blur(found.covariance, reach)) > _MOST_ERROR or found.poses < _LEAST_POSES:
        message = (
            f"The arm's poses do not fix the answer. It was seen in {found.poses}, of at least "
            f"{_LEAST_POSES} that are needed, and these leave an error of {1e3 * error:.0f} mm or "
            f"more, mostly by {weakest_motion(found.covariance, reach)}. Add poses that stretch "
            "the arm to both sides of the view, up, and towards the camera"
        )
    pose, noise = found.base_from_camera, error / math.sqrt(3)
    return Calibration(pose, not message, message, found.residual, found.depth_noise, noise)


def _still(rays: Rays, q: Array) -> Shot:
    return Shot(rays, lambda _: q)
