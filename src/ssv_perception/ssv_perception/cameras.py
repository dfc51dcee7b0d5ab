"""The cameras' topics and defaults. The launch file reads them, so nothing here needs NumPy."""

MIN_VIEW = 0.7  # share of its usual view below which a camera counts as blind
UNSEEN = ("free", "slow", "blocked")  # what space may be that no camera has ever seen


def info_topic_of(image_topic: str) -> str:
    """Return where ROS camera drivers publish an image's `CameraInfo`."""
    return "".join(image_topic.rpartition("/")[:2]) + "camera_info"


def clouds_in_use(cloud_topics: tuple[str, ...], depth_topics: tuple[str, ...]) -> tuple[str, ...]:
    """Return a node's `cloud_topics`, unless depth images take the place of their default."""
    return () if depth_topics and cloud_topics == ("points",) else cloud_topics
