"""The planning scene, as `move_group` serves and publishes it."""

import time
from typing import Any

from moveit_msgs.msg import PlanningScene, PlanningSceneComponents
from rclpy.node import Node
from rclpy.publisher import Publisher

from ssv_core.moveit.snapshot import Snapshot
from ssv_core.ros import stand_in
from ssv_core.ros.scene_messages import to_scene
from ssv_core.ros.stamps import to_time
from ssv_core.text import printable
from ssv_planner.nodes.alarm import Alarm
from ssv_planner.nodes.move_group.descriptions import Descriptions
from ssv_planner.nodes.planner.world import LiveWorld

_DELIVERY = 5.0  # s in which a node must hear its own message


class SceneServer:
    """Changes go out on `changes`, a `planning_scene` topic, to which every SSV node listens."""

    def __init__(
        self,
        node: Node,
        around: LiveWorld,
        descriptions: Descriptions,
        changes: Publisher,
        alarm: Alarm,
    ) -> None:
        self._node, self._around, self._descriptions = node, around, descriptions
        self._changes, self._alarm = changes, alarm
        self._monitored = node.create_publisher(PlanningScene, "monitored_planning_scene", 100)
        self._shown: tuple[Snapshot, int] | None = None  # and to how many
        self._positions: dict[str, float] = {}

    def get(self, request: Any, answer: Any) -> Any:
        """Serve `GetPlanningScene`."""
        answer.scene = self._message(self._around.follower.view(), request.components.components)
        return answer

    async def apply(self, request: Any, answer: Any) -> Any:
        """Serve `ApplyPlanningScene`. A change is applied whole, or not at all."""
        if fault := self._around.follower.model().fault_of(request.scene):
            self._node.get_logger().warning(printable(f"The scene was left as it is. {fault}"))
        answer.success = not fault and await self._send(request.scene)
        return answer

    async def clear_octomap(self, _: Any, answer: Any) -> Any:
        """Serve `clear_octomap`."""
        scene = PlanningScene(is_diff=True)
        scene.robot_state.is_diff, scene.world.octomap.octomap.id = True, "cleared"
        await self._send(scene)
        return answer

    def publish(self) -> None:
        """Send the whole scene if it has changed or has a new reader, and else the arm's motion."""
        shown = self._around.follower.view(), self._monitored.get_subscription_count()
        if shown != self._shown:
            self._shown = shown
            self._monitored.publish(self._message(shown[0], 0))
        elif self._around.positions() != self._positions:
            self._positions = self._around.positions()
            diff = self._message(shown[0], PlanningSceneComponents.ROBOT_STATE)
            diff.is_diff = diff.robot_state.is_diff = True
            self._monitored.publish(diff)

    def _message(self, known: Snapshot, parts: int) -> Any:
        positions = self._descriptions.known_joints(self._around.positions())
        scene = to_scene(self._around.robot, known, positions, parts)
        scene.name, scene.robot_model_name = "ssv", self._descriptions.model_name
        scene.robot_state.joint_state.header.stamp = to_time(self._around.now())
        stand_in.mark(scene)
        return scene

    async def _send(self, scene: Any) -> bool:
        """Return once the planner has the change. It was sent to the others at the same time."""
        sent = time.time_ns()
        self._changes.publish(scene)
        return await self._alarm.until(lambda: self._around.follower.has_heard(sent), _DELIVERY)
