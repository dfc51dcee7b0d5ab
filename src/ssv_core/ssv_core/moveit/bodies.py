"""The geometry of one `CollisionObject`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ssv_core import input_limits
from ssv_core.arrays import Array
from ssv_core.errors import InvalidArgumentError, SceneError
from ssv_core.moveit.fields import Fields
from ssv_core.moveit.solids import read_mesh, read_plane, read_primitive
from ssv_core.shapes import Shape

_KINDS = (
    ("primitives", "primitive_poses", read_primitive),
    ("meshes", "mesh_poses", read_mesh),
    ("planes", "plane_poses", read_plane),
)


@dataclass(frozen=True, eq=False)
class Body:
    """Shapes and named frames, posed in an object that is posed in a parent frame."""

    pose: Array  # parent_from_object
    shapes: tuple[Shape, ...]
    shape_poses: tuple[Array, ...]  # object_from_shape
    subframes: Mapping[str, Array]  # object_from_subframe

    @cached_property
    def placed(self) -> tuple[Shape, ...]:
        """The shapes, posed in the parent frame. Raises `SceneError` if they lie too far out."""
        try:
            with np.errstate(over="ignore", invalid="ignore"):
                return tuple(
                    replace(shape, pose=self.pose @ pose @ shape.pose)
                    for shape, pose in zip(self.shapes, self.shape_poses, strict=True)
                )
        except InvalidArgumentError as error:
            raise SceneError(str(error)) from None

    def seen_from(self, frame_from_parent: Array) -> "Body":
        """Return the same body with another parent frame."""
        return replace(self, pose=frame_from_parent @ self.pose)

    def extended(self, other: "Body") -> "Body":
        """Add another body's shapes as MoveIt's APPEND does: posed in this object, not in that."""
        return Body(
            self.pose,
            self.shapes + other.shapes,
            self.shape_poses + other.shape_poses,
            {**self.subframes, **other.subframes},
        )

    def moved(self, message: Fields, parent_from_header: Array) -> "Body":
        """Apply a MOVE: it always sets the object's pose, and no shape poses or all of them."""
        poses = tuple(pose.pose() for _, name, _ in _KINDS for pose in message[name].items())
        if len(poses) not in (0, len(self.shapes)):
            raise message.error(f"moves {len(poses)} of its {len(self.shapes)} shapes")
        pose = parent_from_header @ message["pose"].pose()
        return replace(self, pose=pose, shape_poses=poses or self.shape_poses)


def read_operation(message: Fields) -> str:
    """Return what a `CollisionObject` asks for."""
    message.expect(
        "header pose id type primitives primitive_poses meshes mesh_poses planes plane_poses "
        "subframe_names subframe_poses operation"
    )
    return message["operation"].constant(("add", "remove", "append", "move"))


def read_body(message: Fields) -> Body:
    """Read a `CollisionObject` in the frame of its header. It may have no shapes."""
    shapes: list[Shape] = []
    poses: list[Array] = []
    for shapes_name, poses_name, read in _KINDS:
        spare = len(message[shapes_name]) - len(message[poses_name])
        if spare < 0:
            raise message.error(f"has more {poses_name} than {shapes_name}")
        shapes += [read(shape) for shape in message[shapes_name].items(input_limits.SHAPES)]
        poses += [pose.pose() for pose in message[poses_name].items()] + [np.eye(4)] * spare
    names, frames = message["subframe_names"].texts(), message["subframe_poses"].items()
    if len(names) != len(frames):
        raise message.error(f"has {len(names)} subframe_names but {len(frames)} subframe_poses")
    pose = message["pose"].pose()
    if len(shapes) == 1 and np.array_equal(pose, np.eye(4)):
        pose, poses = poses[0], [pose]  # as in MoveIt; it decides what a later MOVE moves
    subframes = {name: frame.pose() for name, frame in zip(names, frames, strict=True)}
    return Body(pose, tuple(shapes), tuple(poses), subframes)
