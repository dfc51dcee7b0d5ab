"""A small bag whose truth is known: the FR3 turns while a ball flies past it."""

from pathlib import Path

import numpy as np
from rclpy.serialization import serialize_message
from rosbags.rosbag2 import StoragePlugin
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from sensor_msgs.msg import CompressedImage, Image, JointState, PointCloud2, PointField
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage
from trajectory_msgs.msg import JointTrajectory

from ssv_core import Robot
from ssv_core.ros.stamps import to_time
from ssv_sim.bags.writer import BagWriter
from ssv_sim.camera import DepthCamera, Sensor, look_at
from ssv_sim.contacts import Boxes, Capsules
from ssv_sim.nodes.messages import transform
from support.clouds import compressed, depth_messages

ROBOT = Robot.load("fr3")
OBSTACLES = "ssv_msgs/msg/ObstacleArray"
START, DURATION, CLOUDS = 1_700_000_000.0, 3.0, 45
RADIUS, VELOCITY = 0.07, np.array([0.0, 0.3, 0.0])
CAMERA = look_at((1.4, 0.0, 1.2), (0.5, 0.0, 0.4))


def ball(stamp):
    return np.array([0.65, -0.45, 0.45]) + VELOCITY * (stamp - START)


def arm(stamp):
    """Return positions and velocities: at rest, half a radian about the base, at rest."""
    phase = np.pi * np.clip((stamp - START - 0.8) / 1.6, 0, 1)
    turn = np.eye(7)[0] * 0.25
    return ROBOT.named_states["ready"] + turn * (1 - np.cos(phase)), turn * np.sin(
        phase
    ) * np.pi / 1.6


def make_camera():
    return DepthCamera(CAMERA, Boxes(np.zeros((0, 4, 4)), np.zeros((0, 3))), Sensor(160, 120, 1.0))


def joint_message(stamp, position, velocity):
    header = Header(stamp=to_time(stamp))
    return JointState(
        header=header,
        name=ROBOT.joint_names,
        position=position.tolist(),
        velocity=velocity.tolist(),
        effort=[0.0] * 7,
    )


def cloud_message(camera, stamp, q, center):
    centers = np.vstack([ROBOT.sphere_centers(q), center])
    points = camera.capture(
        Capsules(np.stack([centers] * 2, 1), np.append(ROBOT.spheres.radii, RADIUS))
    )
    return PointCloud2(
        header=Header(stamp=to_time(stamp), frame_id="camera"),
        height=120,
        width=160,
        fields=[PointField(name=n, offset=4 * k, datatype=7, count=1) for k, n in enumerate("xyz")],
        point_step=16,
        row_step=16 * 160,
        data=points.tobytes(),
    )


def mount():
    return TFMessage(transforms=[transform(ROBOT.base_link, "camera", CAMERA)])


def write_bag(
    folder, storage=StoragePlugin.MCAP, *, clouds="/ssv/points", late_by=0.0, tf=True, old=False
):
    """The static transform comes late, and there is a command that must not be played.

    An `old` bag also holds obstacles as the first release recorded them.
    """
    camera = make_camera()
    entries = [(START + 1, "/tf_static", mount())] if tf else []
    entries += [(START + 1, "/fr3_arm_controller/joint_trajectory", JointTrajectory())]
    for stamp in START + np.arange(0, DURATION + 0.05, 0.01):
        entries.append((stamp, "/franka/joint_states", joint_message(stamp, *arm(stamp))))
    for stamp in START + 0.05 + np.arange(CLOUDS) / 15:
        entries.append(
            (stamp + 0.02, clouds, cloud_message(camera, stamp, arm(stamp)[0], ball(stamp)))
        )
    return write_entries(folder, entries, storage, late_by, old)


def types_before(first_new):
    """Return a type store whose ObstacleArray ends before a field, as an earlier release's did."""
    text = (Path(__file__).parents[2] / "src" / f"{OBSTACLES}.msg").read_text()
    types = get_typestore(Stores.ROS2_JAZZY)
    types.register(get_types_from_msg(text.partition(first_new)[0], OBSTACLES))
    return types


def obstacles_of(types, **arrays):
    """Serialise an ObstacleArray as that store defines it."""
    stamp = types.types["builtin_interfaces/msg/Time"](0, 0)
    values = {"header": types.types["std_msgs/msg/Header"](stamp, "")}
    for name, (_, details) in types.fielddefs[OBSTACLES][1][1:]:
        is_array = isinstance(details[0], tuple)
        values[name] = np.array(arrays.get(name, []), details[0][1][0]) if is_array else 0
    return types.serialize_cdr(types.types[OBSTACLES](**values), OBSTACLES)


def write_depth_bag(folder):
    """Only a camera: colour and compressed depth images, without joint states or transforms."""
    camera, entries = make_camera(), []
    for stamp in START + np.arange(CLOUDS) / 15:
        points = camera.capture(Capsules(np.tile(ball(stamp), (1, 2, 1)), np.array([RADIUS])))
        image, info = depth_messages(points, camera.sensor)
        image.header = Header(stamp=to_time(stamp), frame_id="camera")
        entries += [
            (stamp + 0.02, "/depth/image_raw/compressedDepth", compressed(image)),
            (stamp + 0.03, "/depth/camera_info", info),
        ]
        entries += [(stamp, "/color/image", Image(encoding="rgb8"))]
        entries += [(stamp, "/color/image/compressed", CompressedImage(format="rgb8; jpeg"))]
    return write_entries(folder, entries)


def write_entries(folder, entries, storage=StoragePlugin.MCAP, late_by=0.0, old=False):
    """Write rows of time, topic and message."""
    writer = BagWriter(folder, storage)
    for topic, kind in {topic: type(message) for _, topic, message in entries}.items():
        name = f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"
        writer.add_topic(topic, name, latched=topic == "/tf_static")
    if old:
        writer._types.register({OBSTACLES: (types := types_before("uint64")).fielddefs[OBSTACLES]})
        writer.add_topic("/ssv/obstacles", OBSTACLES)
        writer.write("/ssv/obstacles", round(START * 1e9), obstacles_of(types, radii=[9.0]))
    for time, topic, message in sorted(entries, key=lambda entry: entry[0]):
        writer.write(topic, round((time + late_by) * 1e9), serialize_message(message))
    writer.close()
    return folder
