"""`ssv replay` with the real nodes, on a small bag. Its own recording shows what they did."""

import json
import re
import subprocess
import sys

import numpy as np
import pytest
from mcap.reader import make_reader
from rosbags.highlevel import AnyReader
from rosbags.rosbag2 import StoragePlugin
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory

from ssv_bringup import loopback, observers
from ssv_core import SphereKind
from ssv_core.ros import obstacles
from ssv_core.ros.stamps import to_seconds
from ssv_sim.bags.reader import Bag
from ssv_sim.bags.storage import BagError
from ssv_sim.bags.writer import _definition_file
from ssv_sim.nodes.bag_messages import messages
from support import bags

pytestmark = pytest.mark.ros


def replay(*arguments, domain=None):
    command = [sys.executable, "-m", "ssv_bringup", "replay", *map(str, arguments)]
    environment = loopback.environment(domain) | {"COLUMNS": "200"}
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=900)


@pytest.fixture(scope="module")
def played(module_ros, tmp_path_factory):
    """Replay an old bag from a shell whose ROS domain has a robot's controller in it."""
    folder = tmp_path_factory.mktemp("replay")
    heard = [
        module_ros.record(JointTrajectory, "/fr3_arm_controller/joint_trajectory"),
        module_ros.record(JointState, "/ssv/joint_velocity_command"),
        module_ros.record(JointState, "/franka/joint_states"),
    ]
    process = replay(
        bags.write_bag(folder / "in", old=True),
        "--record",
        folder / "out",
        "--html",
        folder / "report.html",
        domain=module_ros.domain,
    )
    assert process.returncode == 0, process.stdout + process.stderr
    module_ros.spin(0.3)
    return process.stdout, folder / "out", heard


def recorded(played, topic):
    with Bag(played[1]) as bag:
        return [message for *_, message in messages(bag, [topic])]


def test_tracks_follow_the_true_ball(played):
    updates = recorded(played, "/ssv/obstacles")
    assert len(updates) >= bags.CLOUDS - 3
    for message in updates[15:]:
        scene, center = obstacles.from_message(message), bags.ball(to_seconds(message.header.stamp))
        seen = scene.kinds != SphereKind.UNSEEN  # where the ball first was, it leaves a dark patch
        apart = np.linalg.norm(scene.centers[seen] - center, axis=1)
        assert apart.max() < 2 * bags.RADIUS, "The arm was taken for an obstacle"
        assert (apart - scene.radii[seen]).min() < 0
        assert np.linalg.norm(scene.forecast.velocities[seen] - bags.VELOCITY, axis=1).max() < 0.12


def test_commands_head_for_the_goal_within_the_limits(played):
    commands = recorded(played, "/ssv/joint_velocity_command")
    velocities = np.array([command.velocity for command in commands])
    least, greatest = bags.ROBOT.limits.velocity_bounds(
        np.array([bags.arm(to_seconds(command.header.stamp))[0] for command in commands])
    )
    assert len(commands) >= 12 * bags.DURATION
    assert ((least <= velocities) & (velocities <= greatest)).all()
    assert abs(velocities).max() <= 1.0 + 1e-6  # the node's max_velocity
    assert velocities[:, 0].max() > 0.2


def test_the_report_has_tracks_commands_and_clearance(played):
    stamps = bags.START + np.linspace(0, bags.DURATION, 50)
    true = min(
        (
            np.linalg.norm(bags.ROBOT.sphere_centers(bags.arm(t)[0]) - bags.ball(t), axis=1)
            - bags.ROBOT.spheres.radii
        ).min()
        for t in stamps
    )
    reported = 1e-3 * float(re.search(r"Least clearance\D+(\d+) mm \(fr3_", played[0])[1])
    assert (
        true - bags.RADIUS - 0.06 < reported < true - bags.RADIUS + 0.005
    )  # tracks err on the large side
    assert re.search(
        rf"{bags.CLOUDS} clouds.*updates, 1 objects.* 0 beyond the limits", played[0], re.S
    )


def test_the_logbook_gives_the_timeline_of_a_replay(played):
    goals = [x for x in recorded(played, "/ssv/events") if x.kind == "goal"]
    assert (goals[-1].cause, goals[-1].obstacle) == ("reached", "moving thing 1")
    assert goals[-1].duration == pytest.approx(1.6, abs=0.5)
    assert re.search("As replayed.*goal: reached", played[0], re.S)
    assert "Goal (reached)" in played[1].with_name("report.html").read_text()


def test_nothing_reaches_a_controller(played):
    assert played[2] == [[], [], []]
    with Bag(played[1]) as bag:
        assert "trajectory_msgs/msg/JointTrajectory" not in bag.types.values()
        assert "/clock" in bag.types


def test_the_recording_is_a_standard_bag(played):
    with (played[1] / "out.mcap").open("rb") as file:
        reader = make_reader(file, validate_crcs=True)
        assert reader.get_header().profile == "ros2"
        assert {s.encoding for s in reader.get_summary().schemas.values()} == {"ros2msg"}
    with AnyReader([played[1]]) as reader:  # which knows only the definitions in the bag
        for connection in reader.connections:
            built = json.loads(
                _definition_file(connection.msgtype).with_suffix(".json").read_text()
            )
            assert connection.digest == built["type_hashes"][0]["hash_string"]
        decoded = {c.topic: reader.deserialize(data, c.msgtype) for c, _, data in reader.messages()}
    assert decoded["/ssv/obstacles"].header.frame_id == "fr3_link0"
    assert decoded["/tf_static"].transforms[0].child_frame_id == "camera"


def test_a_truncated_sqlite_bag_with_other_names_and_another_clock(tmp_path):
    bags.write_bag(tmp_path / "in", StoragePlugin.SQLITE3, clouds="/camera/points", late_by=5000)
    file = tmp_path / "in" / "in.db3"
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])
    process = replay(tmp_path / "in", "--remap", "/camera/points:=points", "--rate", 3)
    assert process.returncode == 0, process.stdout + process.stderr
    assert "in.db3 is truncated" in process.stdout
    assert "Playing /camera/points on /ssv/points" in process.stdout
    assert 18 <= int(re.search(r"(\d+) updates", process.stdout)[1]) <= 23


def test_a_bag_of_depth_images_alone_gives_tracks(tmp_path):
    process = replay(bags.write_depth_bag(tmp_path / "in"), "--rate", 10)
    assert process.returncode == 0, process.stdout + process.stderr
    updates, speed = re.search(r"(\d+) updates, 1 objects.* ([\d.]+) m/s", process.stdout).groups()
    assert int(updates) >= bags.CLOUDS - 3
    assert float(speed) == pytest.approx(np.linalg.norm(bags.VELOCITY), abs=0.1)
    assert "Commands" not in process.stdout


def test_a_bag_that_gives_no_tracks_fails_with_the_cause(tmp_path):
    process = replay(bags.write_bag(tmp_path / "in", tf=False), "--rate", 10)
    assert process.returncode == 1, process.stdout + process.stderr
    assert "No transform from 'camera' to 'fr3_link0'" in process.stdout


def test_refusals_come_before_any_node_starts(played):
    wrong_robot = replay(played[1], "--robot", "ur5")
    assert wrong_robot.returncode == 2
    assert re.search("has the joints fr3_joint1.*ur5 has shoulder_pan_joint", wrong_robot.stderr)
    with pytest.raises(BagError, match="exists already"):
        observers.recorder(played[1])
