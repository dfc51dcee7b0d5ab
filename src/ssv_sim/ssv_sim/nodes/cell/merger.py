"""What joint_state_publisher and robot_state_publisher make of the driver's topics.

Like the real ones, they put the current time on the last values for ever: /joint_states and the
arm's TF look alive when the driver has died.
"""

from itertools import pairwise

import numpy as np
from geometry_msgs.msg import TransformStamped
from sensor_msgs.msg import JointState
from tf2_msgs.msg import TFMessage

from ssv_core import Robot
from ssv_core.kinematics import body_poses
from ssv_core.ros.node import SsvNode
from ssv_core.ros.stamps import to_time
from ssv_sim.hand import fingers_of
from ssv_sim.nodes.cell.parameters import CellParameters
from ssv_sim.nodes.messages import Pace, place, transform

_RATE = 30.0
_TOPIC = "/joint_states"


class Merger:
    """Publishes /tf, and /joint_states unless the driver does. `static` belongs on /tf_static."""

    def __init__(self, node: SsvNode[CellParameters], robot: Robot) -> None:
        self._robot = robot
        frames = {0: robot.base_link}
        for name, link in robot.links.items():
            frames.setdefault(link.body, name)
        self._offsets = np.array([robot.links[frames[b]].body_from_link for b in sorted(frames)])
        self._fingers = [x for name in fingers_of(robot) for x in robot.side_joints[name].links]
        self.static: list[TransformStamped] = [
            transform(frames[body], name, np.linalg.inv(self._offsets[body]) @ body_from_link)
            for name, (body, body_from_link) in robot.links.items()
            if name != frames[body] and name not in self._fingers
        ]
        self.static += [
            transform(parent, child, np.eye(4)) for child, parent in pairwise(_roots(robot))
        ]
        self._moving = [
            transform(frames[parent], frames[row + 1], np.eye(4))
            for row, parent in enumerate(robot.chain.parents)
        ]
        self._moving += [
            transform(frames[robot.links[name].body], name, np.eye(4)) for name in self._fingers
        ]
        self._pace = Pace(_RATE)
        is_drivers = node.resolve_topic_name(node.settings.joint_states_topic) == _TOPIC
        self._joint_output = None if is_drivers else node.create_publisher(JointState, _TOPIC, 10)
        self._tf_output = node.create_publisher(TFMessage, "/tf", 100)

    def publish(self, joints: JointState, fingers: JointState, shape: Robot, now: float) -> None:
        """Stamp and publish the last values, if it is time to. `shape` has the fingers' poses."""
        if not joints.position or not self._pace.due(now):
            return
        merged = JointState(
            name=[*joints.name, *fingers.name],
            position=joints.position + fingers.position,
            velocity=joints.velocity + fingers.velocity,
        )
        merged.header.stamp = to_time(now)
        if self._joint_output:
            self._joint_output.publish(merged)

        poses = body_poses(self._robot.chain, np.array([joints.position]))[0] @ self._offsets
        links = [shape.links[name] for name in self._fingers]
        parents = [*poses[self._robot.chain.parents], *(self._offsets[x.body] for x in links)]
        children = [*poses[1:], *(x.body_from_link for x in links)]
        place(self._moving, np.linalg.solve(parents, children))
        for message in self._moving:
            message.header.stamp = merged.header.stamp
        self._tf_output.publish(TFMessage(transforms=self._moving))


def _roots(robot: Robot) -> list[str]:
    """Return the base link, and the frames above it. Other makers than Franka turn their `base`."""
    names = ("base", "world") if robot.base_link.endswith("_link0") else ("world",)
    return [robot.base_link, *(name for name in names if name not in robot.links)]
