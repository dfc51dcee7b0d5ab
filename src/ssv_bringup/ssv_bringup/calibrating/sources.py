"""The messages of one camera, the arm and TF, from a bag or from the running graph."""

import signal
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

from ssv_bringup.calibrating.footage import CalibrationError
from ssv_core.ros.parameters import RobotParameters
from ssv_core.ros.polling import Poller
from ssv_core.ros.transforms import STATIC_QOS
from ssv_perception.cameras import COMPRESSED, info_topic_of
from ssv_sim.bags.reader import Bag
from ssv_sim.bags.routing import CLOUD, COMPRESSED_DEPTH, DEPTH, INFO, JOINTS
from ssv_sim.nodes.bag_messages import message_class, messages, playable_types
from ssv_sim.nodes.client import Client

Stream = Iterator[tuple[float, str, Any]]  # the time of arrival, the topic and the message

_TF = "tf2_msgs/msg/TFMessage"
_USUAL_JOINTS = (RobotParameters.joint_states_topic, "/joint_states")
_DISCOVERY = 2.0  # s
_PATIENCE = 8.0  # s for the topics to appear, and again for their first messages
_PERIOD = 0.03  # s between readings


class Topics(NamedTuple):
    """What is listened to. `info` is empty for clouds."""

    camera: str
    info: str
    joints: str


def from_bag(bag: Bag, camera: str, joints: str) -> tuple[Topics, Stream]:
    """Read the named topics, or where a name is empty the only one that fits."""
    topics = _choose(playable_types(bag), camera, joints, "The bag")
    return topics, messages(bag, [*topics, "/tf", "/tf_static"])


def from_graph(client: Client, camera: str, joints: str, duration: float) -> tuple[Topics, Stream]:
    """Listen likewise, for `duration` seconds or until Ctrl-C. Nothing is published."""
    deadline = time.monotonic() + _PATIENCE
    while True:
        client.wait(lambda: False, _DISCOVERY)
        types = {
            name: kind
            for name, (kind, *_) in client.node.get_topic_names_and_types()
            if client.node.count_publishers(name)
            and (kind not in (DEPTH, COMPRESSED_DEPTH) or name == camera or _is_depth(name))
        }
        try:
            topics = _choose(types, camera, joints, "The ROS graph")
        except CalibrationError:
            if time.monotonic() > deadline:
                raise
        else:
            return topics, _listen(client, topics, types, duration)


def _listen(client: Client, topics: Topics, types: Mapping[str, str], duration: float) -> Stream:
    node, tf = client.node, message_class(_TF)
    pollers = [
        Poller(node, tf, "/tf_static", qos=STATIC_QOS),
        Poller(node, tf, "/tf", depth=200),
        *(
            Poller(
                node, message_class(types[name]), name, depth=1000 if name == topics.joints else 1
            )
            for name in filter(None, topics)
        ),
    ]
    print(
        f"Listening to {topics.camera} for {duration:g} s, or until Ctrl-C. Move the arm through "
        "the camera's view, and let it rest for a second in five or more poses.",
        file=sys.stderr,
        flush=True,
    )
    began, silent = time.monotonic(), set(filter(None, topics))
    with _interrupts() as heard:
        while not heard and time.monotonic() - began < (_PATIENCE if silent else duration):
            time.sleep(_PERIOD)
            for poller in pollers:
                for message, info in poller.take_with_info():
                    silent.discard(poller.topic)
                    yield info["received_timestamp"] * 1e-9, poller.topic, message
    if silent:
        raise CalibrationError(
            f"Nothing came on {' or '.join(sorted(silent))}; `ssv doctor` may say why"
        )


@contextmanager
def _interrupts() -> Iterator[list[int]]:
    """Collect Ctrl-C in a list, so that it ends the listening and not the command."""
    heard: list[int] = []
    before = signal.signal(signal.SIGINT, lambda number, _: heard.append(number))
    try:
        yield heard
    finally:
        signal.signal(signal.SIGINT, before)


def _is_depth(image_topic: str) -> bool:
    return "depth" in image_topic.removesuffix(COMPRESSED) and not image_topic.endswith(
        "compressed"
    )


def _choose(types: Mapping[str, str], camera: str, joints: str, source: str) -> Topics:
    def one(name: str, kinds: tuple[str, ...], what: str, option: str) -> str:
        """Earlier kinds go first."""
        by_kind = [sorted(x for x in types if types[x] == kind) for kind in kinds]
        fitting = [x for names in by_kind for x in names]
        if not fitting:
            raise CalibrationError(f"{source} has no {what}")
        if name and name not in fitting:
            raise CalibrationError(
                f"{source} has no {what} on {name}, only on {', '.join(fitting)}"
            )
        if not name and len(best := next(filter(None, by_kind))) > 1:
            raise CalibrationError(f"{source} has {' and '.join(best)}; choose one with {option}")
        return name or best[0]

    camera = one(camera, (CLOUD, DEPTH, COMPRESSED_DEPTH), "cloud or depth image", "--topic")
    joints = joints or next((name for name in _USUAL_JOINTS if name in types), "")
    joints = one(joints, (JOINTS,), "joint states", "--joint-states")
    if types[camera] == CLOUD:
        return Topics(camera, "", joints)
    return Topics(camera, one(info_topic_of(camera), (INFO,), "CameraInfo", ""), joints)
