"""The cameras' topics and defaults. The launch file reads them, so nothing here needs NumPy."""

import re

MIN_VIEW = 0.7  # share of its usual view below which a camera counts as blind
UNSEEN = ("free", "slow", "blocked")  # what space may be that no camera has ever seen
COMPRESSED = "/compressedDepth"  # how the name of a topic of compressed depth images ends


def info_topic_of(image_topic: str) -> str:
    """Return where ROS camera drivers publish an image's `CameraInfo`."""
    return "".join(image_topic.removesuffix(COMPRESSED).rpartition("/")[:2]) + "camera_info"


def is_rectified(image_topic: str) -> bool | None:
    """Return whether a topic's name says that its images are rectified, or None if it is silent.

    One `CameraInfo` serves both `image_raw` and `image_rect`, so only the name tells them apart.
    """
    name = image_topic.removesuffix(COMPRESSED).rpartition("/")[2]
    words = set(re.findall("[a-z]+", name.lower()))
    if words & {"rect", "rectified", "undistorted"}:
        return True
    return False if "raw" in words else None


def clouds_in_use(cloud_topics: tuple[str, ...], depth_topics: tuple[str, ...]) -> tuple[str, ...]:
    """Return a node's `cloud_topics`, unless depth images take the place of their default."""
    return () if depth_topics and cloud_topics == ("points",) else cloud_topics
