"""Telling a real `move_group` from the one that SSV's planner plays, whose scene is only a view.

The two have the same names. So the stand-in serves one name more, and marks its scenes in a field
that MoveIt never copies from one message to another.
"""

import posixpath
from typing import Any

from rclpy.node import Node

MARK = "ssv_stand_in"  # that service, and that field's value


def is_present(node: Node, namespace: str) -> bool:
    """Tell whether SSV stands in."""
    return bool(node.count_services(posixpath.join(namespace, MARK)))


def move_group_runs(node: Node, namespace: str) -> bool:
    """Tell whether a real one runs. Its scene's service is no sign: Servo offers that too."""
    return real_servers(node, namespace, "move_action/_action/send_goal") > 0


def real_servers(node: Node, namespace: str, service: str) -> int:
    """Count the servers of one of `move_group`'s services that are not SSV's."""
    servers = node.count_services(posixpath.join(namespace, service))
    return int(max(servers - node.count_services(posixpath.join(namespace, MARK)), 0))


def mark(scene: Any) -> None:
    """Mark a `PlanningScene` as the stand-in's. With no such joints, nobody reads their frame."""
    scene.robot_state.multi_dof_joint_state.header.frame_id = MARK


def is_marked(scene: Any) -> bool:
    """Tell whether a `PlanningScene` is the stand-in's."""
    return bool(scene.robot_state.multi_dof_joint_state.header.frame_id == MARK)
