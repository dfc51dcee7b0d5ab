"""The planning scene, written as MoveIt's messages."""

import array
from collections.abc import Container, Mapping
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, Pose, Quaternion
from moveit_msgs.msg import (
    AllowedCollisionEntry,
    AllowedCollisionMatrix,
    AttachedCollisionObject,
    CollisionObject,
    LinkPadding,
    LinkScale,
    PlanningScene,
    RobotState,
)
from moveit_msgs.msg import PlanningSceneComponents as Parts
from octomap_msgs.msg import OctomapWithPose
from scipy.spatial.transform import Rotation
from shape_msgs import msg as shapes

from ssv_core.arrays import Array
from ssv_core.moveit.bodies import Body
from ssv_core.moveit.description import unchecked_pairs
from ssv_core.moveit.model import HELD, OBJECT
from ssv_core.moveit.octomap import NODE_BYTES, Octomap
from ssv_core.moveit.snapshot import Snapshot
from ssv_core.moveit.world import Grip
from ssv_core.objects import AllowedCollisions
from ssv_core.robot import Robot
from ssv_core.shapes import Box, Cylinder, Mesh, Plane, Sphere


def to_scene(robot: Robot, known: Snapshot, positions: Mapping[str, float], parts: int = 0) -> Any:
    """Return a full `PlanningScene` with the `PlanningSceneComponents` in `parts`; 0 means all."""
    parts, scene, frame = parts or -1, PlanningScene(), robot.base_link
    if parts & (Parts.ROBOT_STATE | Parts.ROBOT_STATE_ATTACHED_OBJECTS):
        grips = known.grips if parts & Parts.ROBOT_STATE_ATTACHED_OBJECTS else {}
        scene.robot_state = to_state(robot, positions, grips)
    if parts & Parts.WORLD_OBJECT_GEOMETRY:
        scene.world.collision_objects = [_object(*x, frame) for x in known.bodies.items()]
    elif parts & Parts.WORLD_OBJECT_NAMES:
        scene.world.collision_objects = [CollisionObject(id=name) for name in known.bodies]
    if parts & (Parts.WORLD_OBJECT_GEOMETRY | Parts.WORLD_OBJECT_NAMES):
        scene.world.collision_objects += _unusable(known, OBJECT, known.bodies, frame)
    if parts & Parts.ROBOT_STATE_ATTACHED_OBJECTS:
        scene.robot_state.attached_collision_objects += [
            AttachedCollisionObject(link_name=robot.tip_link, object=thing)
            for thing in _unusable(known, HELD, known.grips, robot.tip_link)
        ]
    if parts & Parts.OCTOMAP and known.octomap:
        scene.world.octomap = _octomap(known.octomap, frame)
    if parts & Parts.ALLOWED_COLLISION_MATRIX:
        scene.allowed_collision_matrix = _matrix(robot, known.allowed)
    if parts & Parts.LINK_PADDING_AND_SCALING:
        padding = dict.fromkeys(robot.links, 0.0) | known.padding
        scene.link_padding = [LinkPadding(link_name=k, padding=x) for k, x in padding.items()]
        scene.link_scale = [LinkScale(link_name=link, scale=1.0) for link in robot.links]
    return scene


def to_state(robot: Robot, positions: Mapping[str, float], grips: Mapping[str, Grip]) -> Any:
    """Return a `RobotState`."""
    state = RobotState()
    state.joint_state.header.frame_id = robot.base_link
    state.joint_state.name = list(positions)
    state.joint_state.position = array.array("d", positions.values())
    state.attached_collision_objects = [
        AttachedCollisionObject(
            link_name=held.link,
            object=_object(name, body, held.link),
            touch_links=list(held.touch_links),
            weight=float(held.weight),
        )
        for name, (body, held) in grips.items()
    ]
    return state


def to_pose(pose: Array) -> Any:
    """Return a `Pose` for a 4 x 4 matrix."""
    x, y, z, w = Rotation.from_matrix(np.array(pose[:3, :3])).as_quat().tolist()
    return Pose(position=_point(pose[:3, 3]), orientation=Quaternion(x=x, y=y, z=z, w=w))


def _point(point: Array) -> Any:
    x, y, z = point.tolist()
    return Point(x=x, y=y, z=z)


def _object(name: str, body: Body, frame: str) -> Any:
    message = CollisionObject(id=name, pose=to_pose(body.pose), operation=CollisionObject.ADD)
    message.header.frame_id = frame
    for shape, object_from_shape in zip(body.shapes, body.shape_poses, strict=True):
        pose = to_pose(object_from_shape @ shape.pose)
        if isinstance(shape, Plane):
            message.planes.append(shapes.Plane(coef=[0.0, 0.0, 1.0, 0.0]))
            message.plane_poses.append(pose)
        elif isinstance(shape, Mesh):
            triangles = [shapes.MeshTriangle(vertex_indices=x) for x in shape.triangles.tolist()]
            vertices = list(map(_point, shape.vertices))
            message.meshes.append(shapes.Mesh(triangles=triangles, vertices=vertices))
            message.mesh_poses.append(pose)
        else:
            message.primitives.append(_primitive(shape))
            message.primitive_poses.append(pose)
    message.subframe_names = list(body.subframes)
    message.subframe_poses = list(map(to_pose, body.subframes.values()))
    return message


def _unusable(known: Snapshot, kind: str, listed: Container[str], frame: str) -> list[Any]:
    """Return the objects that stop the arm, without shapes, so that a client can remove them."""
    names = [name for of, name, _ in known.faults if of == kind and name not in listed]
    return [_object(name, Body(np.eye(4), (), (), {}), frame) for name in names]


def _primitive(shape: Box | Cylinder | Sphere) -> Any:
    if isinstance(shape, Box):
        kind, size = shapes.SolidPrimitive.BOX, shape.size.tolist()
    elif isinstance(shape, Cylinder):
        kind, size = shapes.SolidPrimitive.CYLINDER, [shape.height, shape.radius]
    else:
        kind, size = shapes.SolidPrimitive.SPHERE, [shape.radius]
    return shapes.SolidPrimitive(type=kind, dimensions=list(map(float, size)))


def _octomap(octomap: Octomap, frame: str) -> Any:
    message = OctomapWithPose(origin=to_pose(octomap.pose))
    message.header.frame_id = message.octomap.header.frame_id = frame
    kinds = {size: kind for kind, size in NODE_BYTES.items()}
    message.octomap.id = kinds.get(octomap.node_bytes, "OcTree")
    message.octomap.binary, message.octomap.resolution = not octomap.node_bytes, octomap.resolution
    message.octomap.data = array.array("b", octomap.data)
    return message


def _matrix(robot: Robot, allowed: AllowedCollisions) -> Any:
    """A client replaces its whole matrix by this one, so it must have the SRDF's pairs too."""
    unchecked = dict.fromkeys(map(frozenset, unchecked_pairs(robot)), True)
    whole = AllowedCollisions({**allowed.pairs, **unchecked}, allowed.defaults)
    names = sorted(set(robot.links).union(*allowed.pairs))
    return AllowedCollisionMatrix(
        entry_names=names,
        entry_values=[
            AllowedCollisionEntry(enabled=[a != b and whole.allows(a, b) for b in names])
            for a in names
        ],
        default_entry_names=list(allowed.defaults),
        default_entry_values=list(allowed.defaults.values()),
    )
