"""Reading bags of each storage, whole or not, and choosing what to play."""

import shutil

import numpy as np
import pytest
from mcap.writer import CompressionType
from mcap.writer import Writer as McapWriter
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore
from ssv_msgs.msg import ObstacleArray

from ssv_sim.bags.arm_track import ArmTrack
from ssv_sim.bags.reader import Bag
from ssv_sim.bags.routing import CLOUD, COMPRESSED_DEPTH, DEPTH, INFO, JOINTS, route
from ssv_sim.bags.storage import BagError
from ssv_sim.nodes.bag_messages import messages
from support import bags

PAYLOADS = [b"\0\1\0\0" + np.random.default_rng(k).bytes(9000) for k in range(100)]
STORE = get_typestore(Stores.ROS2_JAZZY)


def write(folder, storage, mode=CompressionMode.NONE):
    writer = Writer(folder, version=9, storage_plugin=storage)
    writer.set_compression(mode, CompressionFormat.ZSTD)
    with writer:
        topics = [writer.add_connection(x, "std_msgs/msg/String", typestore=STORE) for x in "ab"]
        for k, payload in enumerate(PAYLOADS):
            writer.write(topics[k % 2], k * 10**8, payload)
    return next(file for file in folder.iterdir() if file.name != "metadata.yaml")


def read(path):
    with Bag(path) as bag:
        return [record.data for record in bag.records(bag.types)], " ".join(bag.damage)


FORMS = [
    (StoragePlugin.MCAP, CompressionMode.NONE),
    (StoragePlugin.MCAP, CompressionMode.STORAGE),
    (StoragePlugin.MCAP, CompressionMode.FILE),
    (StoragePlugin.SQLITE3, CompressionMode.NONE),
    (StoragePlugin.SQLITE3, CompressionMode.MESSAGE),
]


@pytest.mark.parametrize(("storage", "mode"), FORMS)
def test_a_bag_reads_whole_or_as_far_as_it_goes(tmp_path, storage, mode):
    file = write(tmp_path / "bag", storage, mode)
    assert read(tmp_path / "bag") == read(file) == (PAYLOADS, "")
    (tmp_path / "bag" / "metadata.yaml").unlink()
    content = file.read_bytes()
    for share in (0.31, 0.6, 0.87):
        file.write_bytes(content[: int(share * len(content))])
        payloads, damage = read(tmp_path / "bag")
        assert payloads == PAYLOADS[: len(payloads)]
        assert 100 * share - 16 < len(payloads) <= 100 * share + 1  # zstd's blocks hold 14 each
        assert f"truncated or damaged; its first {len(payloads)} messages" in damage


@pytest.mark.parametrize("options", [{"use_chunking": False}, {"compression": CompressionType.LZ4}])
def test_mcap_from_another_writer_comes_in_order_of_time(tmp_path, options):
    with (tmp_path / "other.mcap").open("wb") as stream:
        writer = McapWriter(stream, chunk_size=50000, **options)
        writer.start()
        channel = writer.register_channel("a", "cdr", writer.register_schema("T", "ros2msg", b""))
        for k in [*range(0, 100, 2), *range(1, 100, 2)]:
            writer.add_message(channel, k, PAYLOADS[k], k)
        writer.finish()
    assert read(tmp_path / "other.mcap") == (PAYLOADS, "")


def test_a_split_bag_and_a_missing_part(tmp_path):
    file = write(tmp_path / "bag", StoragePlugin.MCAP)
    shutil.copy(file, file.with_name("bag_1.mcap"))
    assert len(read(tmp_path / "bag")[0]) == 200
    file.unlink()
    assert read(tmp_path / "bag") == (PAYLOADS, "bag.mcap is missing from the bag.")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (None, "no bag at"),
        (b"", "no messages"),
        (b"SQLite format 3\0", "no messages"),
        (b"#ROSBAG V2.0\n", "rosbags-convert"),
        (b"hello", "neither an MCAP nor"),
    ],
)
def test_what_is_no_bag_is_refused(tmp_path, content, words):
    if content is not None:
        (tmp_path / "x.mcap").write_bytes(content)
    with pytest.raises(BagError, match=words):
        read(tmp_path / "x.mcap")


def targets(types, **remappings):
    return route(types, remappings, ["/ssv/points"], "/franka/joint_states").targets


@pytest.mark.parametrize("first_new", ["uint64 scene_revision", "uint8[] cameras"])
def test_obstacles_that_earlier_releases_recorded_are_read(tmp_path, first_new):
    kind, types = bags.OBSTACLES, bags.types_before(first_new)
    old = bags.obstacles_of(types, radii=[0.25], occluders=[1.0, 2.0, 3.0, 4.0])
    with Writer(tmp_path / "bag", version=9) as writer:
        writer.write(writer.add_connection("/ssv/obstacles", kind, typestore=types), 1, old)
    with Bag(tmp_path / "bag") as bag:
        [(_, _, message)] = messages(bag, ["/ssv/obstacles"])
    assert message == ObstacleArray(radii=[0.25], occluders=[1.0, 2.0, 3.0, 4.0])


def test_only_inputs_are_played():
    command = "trajectory_msgs/msg/JointTrajectory"
    types = {"cam": CLOUD, "/joint_states": JOINTS, "fingers": JOINTS, "cmd": command}
    assert targets(types) == {"cam": "/ssv/points", "/joint_states": "/franka/joint_states"}
    with pytest.raises(BagError, match="no node takes it in"):
        targets(types, cmd="/fr3_arm_controller/joint_trajectory")
    with pytest.raises(BagError, match="its type goes to /franka/joint_states"):
        targets(types, fingers="/ssv/joint_velocity_command")


def test_a_choice_between_cameras_is_the_users():
    types = {"left": CLOUD, "right": CLOUD, "/franka/joint_states": JOINTS}
    with pytest.raises(BagError, match="--remap left:=/ssv/points"):
        targets(types)
    assert "left" not in targets(types, right="/ssv/points")
    assert len(targets(types, left="/ssv/points", right="/ssv/points2")) == 3
    with pytest.raises(BagError, match=r"Cannot remap rihgt.*left, right"):
        targets(types, rihgt="/ssv/points")


def test_a_depth_image_is_played_with_the_info_beside_it():
    types = {"/depth/image": DEPTH, "/depth/camera_info": INFO, "/color/camera_info": INFO}
    assert targets(types) == {
        "/depth/image": "/ssv/depth/image",
        "/depth/camera_info": "/ssv/depth/camera_info",
    }
    assert targets(types | {"/points": CLOUD}) == {"/points": "/ssv/points"}
    with pytest.raises(BagError, match=r"no sensor_msgs/msg/CameraInfo"):
        targets({"/depth/image": DEPTH})
    with pytest.raises(BagError, match="no depth image"):
        targets({"/joint_states": JOINTS})


def test_an_input_is_named_as_rectified_or_compressed_if_the_bags_topic_is():
    plain, packed = "/depth/image_rect_raw", "/depth/image_rect_raw/compressedDepth"
    types = {packed: COMPRESSED_DEPTH, "/depth/camera_info": INFO}
    assert targets(types) == {
        packed: "/ssv/depth/image_rect/compressedDepth",
        "/depth/camera_info": "/ssv/depth/camera_info",
    }
    assert packed not in targets(types | {plain: DEPTH})
    chosen = targets(types | {plain: DEPTH}, **{plain: "/ssv/depth/image_raw"})
    assert chosen[plain] == "/ssv/depth/image_raw"


def test_the_goals_are_where_the_arm_came_to_rest():
    stamps = np.arange(0, 6, 0.01)
    positions = np.interp(stamps, [0, 1, 2, 3, 6], [0, 0, 1, 1, -2])[:, None]
    times, goals = zip(*ArmTrack(stamps, positions).goals(), strict=True)
    np.testing.assert_allclose(times, [0, 1, 3], atol=0.03)
    np.testing.assert_allclose(np.ravel(goals), [0, 1, -2], atol=0.03)
