"""Do clouds and joint states arrive, whole, in time, and in the right place?"""

import itertools
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from sensor_msgs.msg import CameraInfo, Image

from ssv_bringup.doctor import Finding
from ssv_bringup.doctor.survey import Cloud, Survey
from ssv_core.ros.joint_history import JointStateError
from ssv_core.ros.stamps import to_seconds
from ssv_core.ros.transforms import TransformError
from ssv_perception.cameras import COMPRESSED, info_topic_of, is_rectified
from ssv_perception.cloud.decode import CloudError
from ssv_perception.cloud.depth import decode_depth

_AGES = (-0.05, 0.3)  # s between which a cloud's stamp is credible
_TOLERATED_LOSS = 0.1
_SLOWEST = 20.0  # Hz of joint states. A cloud waits 50 ms for the state after its stamp.
_TOUCHING = 0.02  # m
_SAME_CLOCK = "Synchronise the hosts with chrony or PTP, and give every node the same use_sim_time."
_LARGE_MESSAGES = (
    "Start the camera's driver with FASTRTPS_DEFAULT_PROFILES_FILE naming "
    "config/fastdds_clouds.xml. Between hosts, raise net.core.rmem_default and rmem_max, set "
    "the clusterer's cloud_reliability to reliable, or lower the resolution."
)


def joint_states(survey: Survey) -> Iterator[Finding]:
    """Every joint's state is fresh, and comes often enough."""
    if (interval := survey.joints.interval()) and round(1 / interval) < _SLOWEST:
        yield Finding(
            f"Joint states are too slow: {1 / interval:.2g} Hz on {survey.joints.topic}, and SSV "
            f"needs {_SLOWEST:g}",
            "Raise the driver's rate; start an xArm's with report_type:=dev. Do not take a "
            "faster copy from joint_state_publisher, which puts new stamps on old values.",
        )
    try:
        survey.joints.latest(max_age=0.5)
        yield Finding(f"Joint states of {survey.robot.name} are fresh")
    except JointStateError as error:
        yield Finding(
            str(error),
            "Check that the driver runs (it falls silent after a reflex) and that "
            f"joint_states_topic is its topic. If so, its clock is off. {_SAME_CLOCK}",
        )


def clouds(survey: Survey) -> Iterator[Finding]:
    """Each camera is heard, without loss, on our clock, and TF knows where it is."""
    for topic, heard in survey.clouds.items():
        if heard:
            yield _delivery(survey, topic, heard)
            yield _stamps(topic, heard)
            yield _placement(survey, heard[-1].frame)
            if topic in survey.depths:
                yield _depth(survey, topic)
        else:
            yield _silence(survey, topic)


def arm_as_obstacle(survey: Survey) -> Iterator[Finding]:
    """No obstacle clings to the arm."""
    robot, seen, touched = survey.robot, [], []
    moving = robot.spheres.bodies > 0
    # All states come first, because loading a kernel can outlast the joints' history.
    for message in survey.obstacles[-20:]:
        with suppress(JointStateError):
            seen.append((message, survey.joints.at(to_seconds(message.header.stamp))))
    for message, state in seen:
        arm = robot.sphere_centers(state)[moving]
        distances = np.linalg.norm(np.reshape(message.centers, (-1, 1, 3)) - arm, axis=2)
        gaps = distances - np.reshape(message.radii, (-1, 1)) - robot.spheres.radii[moving]
        touched.append(set(robot.spheres.links[moving][(gaps < _TOUCHING).any(axis=0)]))
    frames = sum(map(bool, touched))
    if touched and frames >= max(3, 0.8 * len(touched)):
        [(link, _)] = Counter(itertools.chain(*touched)).most_common(1)
        yield Finding(
            f"The arm is seen as an obstacle: spheres touch it in {frames} of {len(touched)} "
            f"frames, most often at {robot.link_names[link]}",
            "Unless something really is there, or the camera's calibration is off: for cables, "
            "raise the clusterer's arm_padding; attach a held object in MoveIt's scene.",
        )
    elif len(touched) >= 3:
        yield Finding("No obstacle clings to the arm")


def _depth(survey: Survey, topic: str) -> Finding:
    latest, beside = survey.depths[topic], info_topic_of(topic)
    if CameraInfo not in latest:
        return Finding(
            f"No CameraInfo came on {beside}",
            f"The clusterer needs it beside {topic}: remap the driver's camera_info to there.",
        )
    try:
        points = decode_depth(latest[Image], latest[CameraInfo], rectified=is_rectified(topic))
    except CloudError as error:
        return Finding(
            f"{topic} cannot be used. {error}",
            "Name the driver's rectified depth image in depth_topics.",
        )
    if not (valid := np.isfinite(points[..., 2]).mean()):
        return Finding(f"No pixel on {topic} has a depth", "Uncover the lens.")
    return Finding(f"Its images match their CameraInfo, and {valid:.0%} of the pixels have a depth")


def _silence(survey: Survey, topic: str) -> Finding:
    is_depth = topic in survey.depths
    what, kind = ("depth image", "Image") if is_depth else ("cloud", "PointCloud2")
    kind = "CompressedImage" if topic.endswith(COMPRESSED) else kind
    if writers := survey.get_publishers_info_by_topic(topic):
        return Finding(
            f"No {what} came on {topic} in {survey.duration:g} s, though {writers[0].node_name} "
            "advertises it",
            f"If the camera runs and the QoS matches, every one is lost. {_LARGE_MESSAGES}",
        )
    others = [
        name
        for name, types in survey.get_topic_names_and_types()
        if f"sensor_msgs/msg/{kind}" in types and survey.count_publishers(name)
    ]
    if others:
        there, parameter = ("images", "depth_topics") if is_depth else ("clouds", "cloud_topics")
        remedy = f"There are {there} on {', '.join(others)}: name the right one in {parameter}."
    elif is_depth:
        remedy = "Start the camera's driver with its depth stream on."
    else:
        remedy = "Start the camera's driver with its point cloud on (RealSense: pointcloud.enable)."
    return Finding(f"No {what}: nothing publishes {topic}", remedy)


def _delivery(survey: Survey, topic: str, heard: list[Cloud]) -> Finding:
    size = f"{max(cloud.size for cloud in heard) / 1e6:.1f} MB"
    numbers = [cloud.number for cloud in heard if cloud.number is not None]
    if numbers and survey.count_publishers(topic) == 1:
        sent = numbers[-1] - numbers[0] + 1
        if sent - len(numbers) > max(1, _TOLERATED_LOSS * sent):
            text = f"Large messages are lost: {len(numbers)} of {sent} clouds on {topic} came here"
            return Finding(text, _LARGE_MESSAGES)
    return Finding(f"{topic} brings {len(heard) / survey.duration:.0f} clouds a second, of {size}")


def _stamps(topic: str, heard: list[Cloud]) -> Finding:
    if len(heard) > 2 and heard[0].stamp == heard[-1].stamp:
        return Finding(f"The clouds on {topic} repeat one stamp", "Restart the camera's driver.")
    age = min(cloud.age for cloud in heard)  # The others may have waited for this process.
    if _AGES[0] <= age <= _AGES[1]:
        return Finding(f"Its clouds arrive {1e3 * age:.0f} ms after their stamp")
    return Finding(
        f"Skewed clock: the clouds on {topic} are stamped {abs(age):.2f} s in the "
        f"{'past' if age > 0 else 'future'}",
        f"Have the camera's driver stamp with ROS time, not the sensor's own. {_SAME_CLOCK}",
    )


def _placement(survey: Survey, frame: str) -> Finding:
    robot = survey.robot
    try:
        anchor = survey.transforms.carrier(frame, robot.links) or robot.base_link
        survey.transforms.lookup(anchor, frame)
    except TransformError as error:
        return Finding(
            str(error),
            "Give the camera's calibrated pose in the launch arguments camera_pose and "
            "camera_frame, or publish it on /tf_static.",
        )
    return Finding(f"TF places '{frame}' on {anchor}")
