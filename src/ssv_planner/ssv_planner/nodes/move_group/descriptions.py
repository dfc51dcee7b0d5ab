"""The URDF and SRDF that MoveIt's clients get: the user's, or the driver's, or generated ones."""

import posixpath
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node
from rclpy.parameter import Parameter
from std_msgs.msg import String

from ssv_core import InvalidArgumentError, Robot
from ssv_core.moveit.description import to_srdf, to_urdf
from ssv_core.moveit.groups import Groups, parse
from ssv_core.ros.node import SsvNode
from ssv_core.ros.parameters import ParameterError
from ssv_core.ros.polling import Poller
from ssv_core.ros.scene import LATCHED
from ssv_planner.nodes.planner.parameters import PlannerParameters

_NAMES = {"URDF": "robot_description", "SRDF": "robot_description_semantic"}


class Descriptions:
    """`model_name`, `groups` and `known_joints` follow the texts that are in force."""

    def __init__(self, host: SsvNode[PlannerParameters], robot: Robot, namespace: str) -> None:
        self._host, self._robot = host, robot
        files = {"URDF": host.settings.urdf_file, "SRDF": host.settings.srdf_file}
        self._given = {kind: _read(kind, file) for kind, file in files.items() if file}
        self._topics: dict[str, Poller[Any]] = {
            kind: Poller(host, String, posixpath.join(namespace, name), qos=LATCHED)
            for kind, name in _NAMES.items()
        }
        self._heard: dict[str, str] = {}  # from other publishers
        self._sent: set[str] = set()
        self._compose()

    def listen(self) -> None:
        """Take up what others have published."""
        for kind, topic in self._topics.items():
            for text in (message.data for message in topic.take()):
                if text not in self._sent and self._is_usable(kind, text):
                    self._heard[kind] = text
                    self._compose()

    def offer(self, node: Node, *, has_driver: bool) -> None:
        """Keep a node's two parameters up to date, and its topics where nobody else publishes.

        ros2_control takes the first URDF that it hears, so none goes out before the driver is up.
        """
        publishers = {posixpath.basename(x.topic_name): x for x in node.publishers}
        for kind, name in _NAMES.items():
            text = self._texts[kind]
            if not node.has_parameter(name):
                node.declare_parameter(name, "", ParameterDescriptor(description=f"The {kind}"))
            if is_new := node.get_parameter(name).value != text:
                node.set_parameters([Parameter(name, value=text)])
            is_ours = kind not in self._heard and (has_driver or kind == "SRDF")
            if name in publishers and kind in self._heard:
                node.destroy_publisher(publishers[name])
            elif is_ours and (is_new or name not in publishers):
                self._sent.add(text)
                publisher = publishers.get(name) or node.create_publisher(String, name, LATCHED)
                publisher.publish(String(data=text))

    def known_joints(self, positions: Mapping[str, float]) -> dict[str, float]:
        """Leave out the joints that the URDF does not move: MoveIt's readers throw on them."""
        return {name: value for name, value in positions.items() if name in self._joints}

    def _compose(self) -> None:
        texts = self._heard | self._given
        urdf = parse(texts.setdefault("URDF", to_urdf(self._robot)), "URDF")
        self.model_name = urdf.attrib["name"]
        self._joints = {x.get("name") for x in urdf.findall("joint") if x.get("type") != "fixed"}
        links = {link.get("name", "") for link in urdf.findall("link")}
        prefix = self._host.settings.arm_prefix
        texts.setdefault("SRDF", to_srdf(self._robot, self.model_name, links, prefix))
        self._texts, self.groups = texts, Groups(self._robot, texts["SRDF"])

    def _is_usable(self, kind: str, text: str) -> bool:
        try:
            parse(text, kind)
        except InvalidArgumentError as error:
            self._host.health.complain(f"Ignored {self._topics[kind].topic}: {error}")
            return False
        return True


def _read(kind: str, file: str) -> str:
    try:
        text = Path(file).expanduser().read_text(encoding="utf-8")
        parse(text, kind)
    except (OSError, UnicodeError, InvalidArgumentError) as error:
        raise ParameterError(f"Parameter '{kind.lower()}_file': {error}") from None
    return text
