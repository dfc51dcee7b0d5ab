"""`ssv calibrate`: where a fixed camera is, from how it sees the arm. It only listens."""

import argparse
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial.transform import Rotation

from ssv_bringup.launch_plan import pose_numbers
from ssv_core import InvalidArgumentError, Robot
from ssv_core.arrays import Array
from ssv_core.text import printable

if TYPE_CHECKING:
    from ssv_bringup.calibrating.recording import Recording
    from ssv_perception.calibration.fitting import Fit

_KNOWN_DELAY = 0.02  # s, one standard deviation
_OTHER_CLOCK = 2.0  # s from a stamp to its arrival that no delay explains


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options."""
    add = parser.add_argument
    add("bag", type=Path, nargs="?", help="a bag; without one, listen while you move the arm")
    add("--topic", default="", help="of the clouds or depth images (default: the only one)")
    add(
        "--guess",
        metavar="POSE",
        help="a rough camera_pose: 'x y z roll pitch yaw' or 'x y z qx qy qz qw' (default: TF's)",
    )
    add(
        "--camera-frame",
        metavar="FRAME",
        help="whose pose is guessed and printed (default: the root of the camera's own frames)",
    )
    add("--robot", default="fr3", help="a built-in robot or a robot folder (%(default)s)")
    add("--arm-prefix", default="", metavar="PREFIX", help="left, for left_fr3_joint1 and so on")
    add("--joint-states", default="", metavar="TOPIC", help="(default: the driver's, or the only)")
    add("--duration", type=float, default=60.0, metavar="SECONDS", help="to listen (%(default)s)")


def run(args: argparse.Namespace) -> int:
    """Print the calibration, and return 1 if the arm was not found or does not fix it."""
    from ssv_perception.calibration.fitting import fit
    from ssv_perception.calibration.result import summarize

    if not 1 <= args.duration <= 600:
        raise InvalidArgumentError(f"--duration is {args.duration:g}; it must be 1 to 600 s")
    given = _matrix(pose_numbers("--guess", args.guess)) if args.guess else None
    prefix = args.arm_prefix and args.arm_prefix.removesuffix("_") + "_"
    robot = Robot.load(args.robot).with_prefix(prefix)
    recording = _record(robot, args)
    frame = args.camera_frame or recording.camera_frame()
    frame_from_camera = recording.transforms.lookup(frame, recording.frame)
    guess = (_from_tf(robot, recording, frame) if given is None else given) @ frame_from_camera

    found = fit(robot, recording.shots, guess)
    result = summarize(robot, found, guess)
    if found:
        pose = result.base_from_camera @ np.linalg.inv(frame_from_camera)
        numbers = [*pose[:3, 3], *Rotation.from_matrix(pose[:3, :3]).as_quat()]
        listed = " ".join(f"{x:.5f}" for x in numbers)
        print(f'camera_pose:="{listed}" camera_frame:={printable(frame)}\n')
        _describe(found, recording, guess)
        print(
            f"Noise     set the clusterer's depth_noise: {result.depth_noise:.4f} and "
            f"pose_noise: {result.pose_noise:.4f}"
        )
    if not result.ok:
        print(("\n" if found else "") + textwrap.fill(f"{result.message}.", 98))
    return int(not result.ok)


def _record(robot: Robot, args: argparse.Namespace) -> "Recording":
    from ssv_bringup.calibrating import sources
    from ssv_bringup.calibrating.recording import Recording
    from ssv_sim.bags.reader import Bag
    from ssv_sim.nodes.client import open_client

    camera, joints = (x and "/" + x.lstrip("/") for x in (args.topic, args.joint_states))
    if args.bag is None:
        with open_client("calibrate", lambda: None) as client:
            return Recording(robot, *sources.from_graph(client, camera, joints, args.duration))
    with Bag(args.bag) as bag:
        for damage in bag.damage:
            print(printable(damage))
        return Recording(robot, *sources.from_bag(bag, camera, joints))


def _from_tf(robot: Robot, recording: "Recording", frame: str) -> Array:
    from ssv_core.ros.transforms import TransformError

    try:
        return recording.transforms.lookup(robot.base_link, frame)
    except TransformError as error:
        raise TransformError(
            f"{error}. Give the pose of '{frame}' to about 30 cm and 20 degrees, "
            'as --guess "x y z roll pitch yaw"'
        ) from None


def _describe(found: "Fit", recording: "Recording", guess: Array) -> None:
    from ssv_perception.calibration.comparison import displacement

    change = displacement(found.base_from_camera, guess, found.points)
    print(f"Change    {1e3 * change:.0f} mm from the guess, at the arm")
    print(
        f"Residual  {1e3 * found.residual:.1f} mm, in {len(recording.shots)} clouds "
        f"with {found.poses} different poses"
    )
    if (doubt := found.covariance[6, 6] ** 0.5) < _KNOWN_DELAY:
        delay = f"{1e3 * found.delay:.0f} ms (+- {1e3 * doubt:.0f}) from the exposure to its stamp"
    else:
        delay = "unknown from the exposure to its stamp, as the arm moved too little in view"
    if abs(recording.latency) < _OTHER_CLOCK:
        delay += f"; {1e3 * recording.latency:.0f} ms from the stamp to its arrival"
    print(f"Delay     {delay}")


def _matrix(numbers: list[float]) -> Array:
    pose, turn = np.eye(4), numbers[3:]
    rotation = Rotation.from_euler("xyz", turn) if len(turn) == 3 else Rotation.from_quat(turn)
    pose[:3, :3], pose[:3, 3] = rotation.as_matrix(), numbers[:3]
    return pose
