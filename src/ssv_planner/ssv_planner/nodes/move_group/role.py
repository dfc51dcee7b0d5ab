"""When SSV stands in for `move_group`. Two servers on one name would both answer."""

import time

from moveit_msgs.msg import PlanningScene
from rclpy.clock import Clock, ClockType

from ssv_core.ros import stand_in
from ssv_core.ros.node import SsvNode
from ssv_planner.nodes.alarm import Alarm
from ssv_planner.nodes.move_group.descriptions import Descriptions
from ssv_planner.nodes.move_group.execution import Execution
from ssv_planner.nodes.move_group.gripper import Gripper
from ssv_planner.nodes.move_group.node import MoveGroupNode
from ssv_planner.nodes.move_group.session import Session
from ssv_planner.nodes.planner.parameters import PlannerParameters
from ssv_planner.nodes.planner.requests import Requests
from ssv_planner.nodes.serving import linger

_PERIOD = 0.25  # s between looks at the graph, and between scenes as in MoveIt
_DISCOVERY = 2.0  # s in which a running move_group shows in the graph
_FAREWELL = 2.0  # s for the arm to come to rest at shutdown


class Role:
    """Starts and ends the node `move_group` beside `host`, whose executor also runs it."""

    def __init__(self, host: SsvNode[PlannerParameters], requests: Requests) -> None:
        self._host = host
        self._namespace = "/" + host.settings.moveit_namespace.strip("/")
        self._descriptions = Descriptions(host, requests.around.robot, self._namespace)
        self._alarm = Alarm(host)
        self._session = Session(requests, self._descriptions, self._alarm)
        self._execution = Execution(host, self._alarm)
        self._gripper = Gripper(host, self._session)
        topic = f"{self._namespace.rstrip('/')}/planning_scene"
        self._changes = host.create_publisher(PlanningScene, topic, 100)
        self._node: MoveGroupNode | None = None
        self._free_since = time.monotonic()
        self.is_undecided = True  # It has found no move_group so far, and does not stand in yet.
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._timer = host.create_timer(_PERIOD, self._look, clock=steady)

    @property
    def is_standing_in(self) -> bool:
        """Whether MoveIt's clients are being served."""
        return self._node is not None

    def close(self) -> None:
        """Stop what is being executed, and answer its clients."""
        self._timer.cancel()
        if node := self._node:
            node.retire("SSV's planner is shutting down")
            linger(self._host, _FAREWELL, until=lambda: node.is_done)
            node.destroy_node()

    def _look(self) -> None:
        host, now = self._host, time.monotonic()
        is_forced = host.settings.move_group == "stand_in"
        if is_taken := stand_in.move_group_runs(host, self._namespace):
            self._free_since = now
        if is_taken and is_forced:
            host.health.complain("Another move_group runs, and both answer: move_group is stand_in")
        self._descriptions.listen()
        if self._node and is_taken and not is_forced:
            self._node.retire("MoveIt's move_group has started, and SSV steps aside")
        if self._node and self._node.is_done:
            self._node.destroy_node()
            self._node = None
            host.get_logger().info("Following MoveIt's move_group")
        elif self._node:
            self._node.publish()
        elif is_forced or now - self._free_since > _DISCOVERY:
            parts = self._session, self._execution, self._gripper, self._changes
            self._node = MoveGroupNode(host, self._namespace, *parts)
            host.get_logger().info(f"Standing in for move_group in {self._namespace}")
        self.is_undecided = not (is_taken or self._node)
