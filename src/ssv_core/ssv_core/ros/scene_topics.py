"""The messages that change MoveIt's scene, from its topics and from a running `move_group`."""

import posixpath
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from moveit_msgs.msg import (
    AttachedCollisionObject,
    CollisionObject,
    PlanningScene,
    PlanningSceneWorld,
)
from moveit_msgs.srv import GetPlanningScene
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.serialization import deserialize_message

from ssv_core.moveit.model import SceneModel
from ssv_core.ros import stand_in
from ssv_core.ros.polling import Poller

_QOS = QoSProfile(depth=1000)  # reliable: a lost message would be a lost object
_INPUTS = {
    "planning_scene": (PlanningScene, SceneModel.apply_scene),
    "planning_scene_world": (PlanningSceneWorld, SceneModel.apply_world),
    "collision_object": (CollisionObject, SceneModel.apply_object),
    "attached_collision_object": (AttachedCollisionObject, SceneModel.apply_attached),
}
_EVERY_COMPONENT = 1023  # of PlanningSceneComponents
_LOOK_PERIOD = 0.1  # s between looks at the ROS graph
_ASK_PERIOD = 1.0  # s after which an unanswered request is repeated


class Update(NamedTuple):
    """One message, and the method of `SceneModel` that takes it."""

    sent: int  # ns, the same for every subscriber; 0 for an answer, which only this node got
    apply: Callable[[SceneModel, Any], None]
    message: Any


class SceneTopics:
    """Listens at the root and in `namespace`, and follows the `move_group` in `namespace`."""

    def __init__(self, node: Node, namespace: str, wake: Callable[[], None] | None) -> None:
        namespace = "/" + namespace.strip("/")
        self._move_group = _MoveGroup(node, namespace, wake)
        self._inputs: list[tuple[Poller[Any], Callable[[SceneModel, Any], None]]] = [
            (Poller(node, kind, posixpath.join(place, topic), qos=_QOS, wake=wake), apply)
            for place in {"/", namespace}
            for topic, (kind, apply) in _INPUTS.items()
        ]

    @property
    def awaited(self) -> str:
        """The service whose answer the scene still lacks, or ""."""
        return self._move_group.service if self._move_group.is_awaited else ""

    def take(self) -> list[Update]:
        """Return what has come, in the order of sending: a detach and a removal do not commute.

        While `move_group` is being asked, messages wait, so that its answer cannot undo them.
        """
        answers = [] if (answer := self._move_group.take_answer()) is None else [answer]
        if self._move_group.is_awaited:
            return []
        updates = [
            Update(info["source_timestamp"], apply, message)
            for poller, apply in self._inputs
            for message, info in poller.take_with_info()
        ]
        updates += self._move_group.take_changes()
        updates += [Update(0, SceneModel.apply_scene, answer) for answer in answers]
        self._move_group.look()
        return sorted(updates, key=lambda update: update.sent)


class _MoveGroup:
    """Asks for the whole scene whenever a `move_group` appears: its topic has only changes."""

    def __init__(self, node: Node, namespace: str, wake: Callable[[], None] | None) -> None:
        self._node, self._namespace = node, namespace
        topic = posixpath.join(namespace, "monitored_planning_scene")
        self._monitored = Poller(node, PlanningScene, topic, qos=_QOS, wake=wake, raw=True)
        self.service = posixpath.join(namespace, "get_planning_scene")
        self._client = node.create_client(GetPlanningScene, self.service)
        self._requests: list[Any] = []
        self._servers, self._publishers = 0, frozenset[bytes]()
        self._looked_at = self._asked_at = -float("inf")
        self.is_awaited = self._has_stand_in = False

    def look(self) -> None:
        """Notice a new server. One that was killed lingers in the graph beside its successor."""
        if time.monotonic() - self._looked_at < _LOOK_PERIOD:
            return
        self._looked_at = time.monotonic()
        servers = self._scene_servers()
        found = self._node.get_publishers_info_by_topic(self._monitored.topic) if servers else []
        publishers = frozenset(bytes(info.endpoint_gid) for info in found)
        if servers > self._servers or publishers - self._publishers:
            self._forget_requests()
            self.is_awaited = True
        self._servers, self._publishers = servers, publishers
        self.is_awaited &= servers > 0

    def take_changes(self) -> list[Update]:
        """Return what was published. SSV's own scenes may be large, and are not even unpacked."""
        return [
            Update(
                info["source_timestamp"],
                SceneModel.apply_scene,
                deserialize_message(data, PlanningScene),
            )
            for data, info in self._monitored.take_with_info()
            if stand_in.MARK.encode() not in data
        ]

    def take_answer(self) -> Any:
        """Return the awaited `PlanningScene` once it has come, and ask as often as it takes."""
        if not self.is_awaited:
            return None
        answers = [request.result().scene for request in self._requests if request.done()]
        if answers := [scene for scene in answers if not stand_in.is_marked(scene)]:
            self._forget_requests()
            self.is_awaited = False
            return answers[-1]
        self.look()
        if time.monotonic() - self._asked_at > _ASK_PERIOD and self._client.service_is_ready():
            if len(self._requests) > 9:
                self._client.remove_pending_request(self._requests.pop(0))
            request = GetPlanningScene.Request()
            request.components.components = _EVERY_COMPONENT
            self._requests.append(self._client.call_async(request))
            self._asked_at = time.monotonic()
        return None

    def _scene_servers(self) -> int:
        """Once SSV has stood in, the scene is its own: Servo's copy must not replace it."""
        node, namespace = self._node, self._namespace
        self._has_stand_in |= stand_in.is_present(node, namespace)
        if self._has_stand_in and not stand_in.move_group_runs(node, namespace):
            return 0
        return stand_in.real_servers(node, namespace, "get_planning_scene")

    def _forget_requests(self) -> None:
        for request in self._requests:
            self._client.remove_pending_request(request)
        self._requests, self._asked_at = [], -float("inf")
