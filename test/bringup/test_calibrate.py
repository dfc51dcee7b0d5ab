"""`ssv calibrate` on real bags and over DDS, with a camera whose pose and delay are known."""

import re
import shlex
import signal
import subprocess
import sys

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import JointState, PointCloud2
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage

from ssv_bringup import cli, launch_plan
from ssv_bringup.calibrating.footage import Footage
from ssv_core.ros.stamps import to_time
from ssv_core.ros.transforms import STATIC_QOS
from ssv_sim.camera import miscalibrated
from ssv_sim.nodes.messages import transform
from support import bags
from support.calibration import CAMERA, ROBOT, SENSOR, STATES, error_of, eye, picture
from support.clouds import cloud_message, compressed, depth_messages

LINK_FROM_OPTICAL = np.array([[0, 0, 1, 0.01], [-1, 0, 0, 0.03], [0, -1, 0, 0], [0, 0, 0, 1.0]])
ROUGH = miscalibrated(CAMERA, 0.1, 0.18, seed=0) @ np.linalg.inv(LINK_FROM_OPTICAL)
GUESS = " ".join(map(str, [*ROUGH[:3, 3], *Rotation.from_matrix(ROUGH[:3, :3]).as_euler("xyz")]))
DELAY = 0.09  # s by which the stamps are late


def state_at(time):
    """The arm swings from pose to pose, a second and a half for each, and never rests."""
    leg, phase = divmod(np.clip(time / 1.5, 0, 2.999), 1)
    start, end = STATES[int(leg)], STATES[int(leg) + 1]
    return start + (end - start) * (1 - np.cos(np.pi * phase)) / 2


def frames(parent=None):
    edges = [transform("head", "optical", LINK_FROM_OPTICAL)]
    return TFMessage(transforms=edges + ([transform(parent, "head", ROUGH)] if parent else []))


def write(folder, *, seconds=4.5, parent=None, clock=0.0, without=""):
    camera, entries = eye(), [(bags.START, "/tf_static", frames(parent))]
    for time in np.arange(0, seconds, 0.02):
        message = bags.joint_message(bags.START + time, state_at(time), np.zeros(7))
        entries.append((bags.START + time, "/joint_states", message))
    for time in np.arange(0.1, seconds - DELAY, 0.25):
        image, info = depth_messages(picture(camera, state_at(time)), SENSOR)
        stamp = bags.START + time + DELAY
        image.header = Header(stamp=to_time(stamp + clock), frame_id="optical")
        entries.append((stamp, "/depth/camera_info", info))
        entries.append((stamp + 0.03, "/depth/image/compressedDepth", compressed(image)))
    return bags.write_entries(folder, [entry for entry in entries if entry[1] != without])


@pytest.fixture
def calibrate(capsys, monkeypatch):
    """Run the command in this process, which saves loading its libraries each time."""
    monkeypatch.setattr(signal, "signal", lambda *_: None)

    def run(*arguments):
        status = cli.main(["calibrate", *map(str, arguments)])
        return status, " ".join("".join(capsys.readouterr()).split())

    return run


def launched_pose(output):
    """Return `base_from_optical` as TF would have it after a launch with the printed arguments."""
    words = shlex.split(re.search(r'camera_pose:=".*?" camera_frame:=\S+', output)[0])
    plan = launch_plan.plan({"start_robot": "false", **dict(x.split(":=") for x in words)})
    assert plan.camera[1:4:2] == [ROBOT.base_link, "head"]
    numbers, pose = [float(x) for x in plan.camera[5::2]], np.eye(4)
    pose[:3, :3], pose[:3, 3] = Rotation.from_quat(numbers[3:]).as_matrix(), numbers[:3]
    return pose @ LINK_FROM_OPTICAL


def test_a_bag_of_a_moving_arm_gives_the_launch_argument_the_noise_and_the_delay(
    calibrate, tmp_path
):
    status, output = calibrate(write(tmp_path / "bag"), "--guess", GUESS)
    assert status == 0, output
    assert error_of(launched_pose(output)) < 0.005
    assert float(re.search(r"Delay (\d+) ms", output)[1]) == pytest.approx(1e3 * DELAY, abs=5)
    assert "30 ms from the stamp to its arrival" in output
    noise = float(re.search(r"depth_noise: ([\d.]+)", output)[1])
    assert noise == pytest.approx(SENSOR.noise, rel=0.3)


def test_an_arm_that_hardly_moved_does_not_fix_the_answer(calibrate, tmp_path):
    status, output = calibrate(write(tmp_path / "bag", seconds=0.2, parent=ROBOT.base_link))
    assert status == 1
    assert "poses do not fix the answer" in output and "Delay unknown" in output


@pytest.mark.parametrize(
    ("bag", "arguments", "cause"),
    [
        ({"parent": "fr3_hand"}, [], "on fr3_hand, which moves"),
        ({}, [], "Give the pose of 'head'"),
        ({}, ["--guess", "1 2 3"], "--guess is '1 2 3'; it must be 6 or 7 numbers"),
        ({}, ["--topic", "/points"], "on /points, only on /depth/image/compressedDepth"),
        ({}, ["--robot", "ur5"], "ur5 has shoulder_pan_joint"),
        ({}, ["--camera-frame", "camera_link"], "No transform from 'optical' to 'camera_link'"),
        ({"clock": 99.0}, [], "never meet"),
        ({"without": "/joint_states"}, [], "The bag has no joint states"),
        ({"without": "/depth/camera_info"}, [], "The bag has no CameraInfo"),
    ],
)
def test_what_cannot_be_calibrated_is_named(calibrate, tmp_path, bag, arguments, cause):
    status, output = calibrate(write(tmp_path / "bag", seconds=0.2, **bag), *arguments)
    assert status == 2 and cause in output


def test_live_it_listens_until_it_is_interrupted(ros):
    camera = eye()
    clouds = [cloud_message(picture(camera, q).reshape(-1, 3)) for q in STATES]
    static = ros.publisher(TFMessage, "/tf_static", STATIC_QOS, subscribers=0)
    static.publish(frames(ROBOT.base_link))
    joints = ros.publisher(JointState, "/franka/joint_states", 1000, subscribers=0)
    points = ros.publisher(PointCloud2, "/camera/points", subscribers=0)
    command = [sys.executable, "-m", "ssv_bringup", "calibrate"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            ros.wait(
                lambda: all(x.get_subscription_count() for x in (static, joints, points)),
                "the command to listen",
                timeout=90,
            )
            for index, (q, cloud) in enumerate(zip(STATES, clouds, strict=True)):
                for time in bags.START + 2 * index + np.arange(0, 1.5, 0.1):
                    joints.publish(bags.joint_message(time, q, np.zeros(7)))
                    cloud.header = Header(stamp=to_time(time), frame_id="optical")
                    points.publish(cloud)
                    ros.spin(0.03)
            process.send_signal(signal.SIGINT)
            output = process.communicate(timeout=120)[0]
        finally:
            process.kill()
    assert process.returncode == 0, output
    assert error_of(launched_pose(output)) < 0.005


def test_footage_stays_small_and_evenly_spread():
    footage = Footage(8)
    for number in range(100):
        footage.offer(lambda number=number: number)
    assert footage.pictures == list(range(0, 100, 16))
