"""MoveIt's messages, built briefly."""

import struct

import numpy as np
from geometry_msgs.msg import Point, Pose, Quaternion
from moveit_msgs.msg import (
    AllowedCollisionEntry,
    AttachedCollisionObject,
    CollisionObject,
    PlanningScene,
    RobotTrajectory,
)
from octomap_msgs.msg import Octomap
from shape_msgs.msg import Plane, SolidPrimitive
from std_msgs.msg import Header
from trajectory_msgs.msg import JointTrajectoryPoint

JOINTS = [f"fr3_joint{i}" for i in range(1, 8)]
# The straight line between these two sweeps the hand through (0.55, 0, 0.35).
START = np.array([-0.9, 0.1, 0.0, -2.0, 0.0, 2.1, 0.8])
GOAL = np.array([0.9, 0.1, 0.0, -2.0, 0.0, 2.1, 0.8])


def pose(x=0.0, y=0.0, z=0.0, yaw=0.0):
    turn = Quaternion(z=np.sin(yaw / 2), w=np.cos(yaw / 2))
    return Pose(position=Point(x=float(x), y=float(y), z=float(z)), orientation=turn)


def thing(name, operation="ADD", frame="fr3_link0", **fields):
    operation = getattr(CollisionObject, operation)
    return CollisionObject(header=Header(frame_id=frame), id=name, operation=operation, **fields)


def solid(kind, *dimensions):
    return SolidPrimitive(type=getattr(SolidPrimitive, kind), dimensions=list(dimensions))


def ball(name, at, radius=0.05, **fields):
    return thing(name, primitives=[solid("SPHERE", radius)], primitive_poses=[pose(*at)], **fields)


def attached(collision_object, link="fr3_hand", touch_links=()):
    return AttachedCollisionObject(link_name=link, object=collision_object, touch_links=touch_links)


def planning_scene(*objects, is_diff=True, **fields):
    scene = PlanningScene(is_diff=is_diff, **fields)
    scene.robot_state.is_diff = is_diff
    scene.world.collision_objects = list(objects)
    return scene


def octomap(data, **fields):
    scene = planning_scene()
    signed = np.array(list(data), np.uint8).view(np.int8).tolist()
    scene.world.octomap.octomap = Octomap(**{"id": "OcTree", "data": signed, **fields})
    return scene


def octree(cells, binary=False, colour=b"", corner=(-32768,) * 3, width=65536):
    """OctoMap's stream for {(i, j, k): is_occupied}, with eight equal cells pruned to one."""

    def is_leaf(some, width):
        return len(some) == width**3 and len(set(some.values())) == 1

    if is_leaf(cells, width):
        return (
            b"" if binary else struct.pack("<f", 2 if any(cells.values()) else -2) + colour + b"\0"
        )
    half, bits, below = width // 2, 0, b""
    for i in range(8):
        low = np.add(corner, [half * (i >> axis & 1) for axis in range(3)])
        if some := {x: v for x, v in cells.items() if ((low <= x) & (x < low + half)).all()}:
            state = (2 if any(some.values()) else 1) if is_leaf(some, half) else 3
            bits |= state << 2 * i if binary else 1 << i
            below += octree(some, binary, colour, low, half)
    node = struct.pack("<H", bits) if binary else struct.pack("<f", 2) + colour + bytes([bits])
    return node + below


def path(*waypoints, names=JOINTS):
    message = RobotTrajectory()
    message.joint_trajectory.joint_names = list(names)
    message.joint_trajectory.points = [
        JointTrajectoryPoint(positions=list(map(float, waypoint))) for waypoint in waypoints
    ]
    return message


def divide():
    """A wall at y = 0 that only the hand cannot pass, so no path leads from START to GOAL."""
    scene = planning_scene(thing("wall", planes=[Plane(coef=[0.0, 1.0, 0.0, 0.0])]))
    matrix = scene.allowed_collision_matrix
    matrix.default_entry_names, matrix.default_entry_values = ["wall"], [True]
    matrix.entry_names = ["wall", "fr3_hand"]
    matrix.entry_values = [AllowedCollisionEntry(enabled=[False, False])] * 2
    return scene
