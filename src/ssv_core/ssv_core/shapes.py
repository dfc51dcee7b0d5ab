"""Solid shapes. Each `pose` is `parent_from_shape`, 4 x 4, and defaults to the identity."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from ssv_core.arrays import Array, as_array, as_lengths, as_pose
from ssv_core.errors import InvalidArgumentError
from ssv_core.frozen import freeze


def _identity() -> Array:
    return np.eye(4)


def _as_sizes(name: str, value: Any, shape: tuple[int | None, ...]) -> Array:
    sizes = as_lengths(name, value, shape)
    if sizes.min(initial=0.0) < 0:
        raise InvalidArgumentError(f"{name} is negative: {sizes.min():g}")
    return sizes


def _as_indices(value: Any) -> Array:
    indices = as_array("The Mesh's triangles", value, (None, 3))
    if (indices != np.rint(indices)).any():
        raise InvalidArgumentError("The Mesh's triangles must be whole numbers")
    return np.clip(indices, -1, 2**32).astype(int)


class _Posed:
    def __post_init__(self) -> None:
        freeze(self, "pose", self._as_pose)

    def _as_pose(self, value: Any) -> Array:
        pose = as_pose(f"The {type(self).__name__}'s pose", value)
        as_lengths(f"The {type(self).__name__}'s position", pose[:3, 3], (3,))
        return pose

    def _check_lengths(self, *names: str) -> None:
        for name in names:
            length = _as_sizes(f"The {type(self).__name__}'s {name}", getattr(self, name), ())
            object.__setattr__(self, name, float(length))


@dataclass(frozen=True, eq=False)
class Sphere(_Posed):
    """A ball, centred on the origin of its frame."""

    radius: float  # m
    pose: Array = field(default_factory=_identity)  # (4, 4) parent_from_shape

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_lengths("radius")


@dataclass(frozen=True, eq=False)
class Box(_Posed):
    """A box, centred on the origin of its frame."""

    size: Array  # (3,) m, its full lengths along x, y and z
    pose: Array = field(default_factory=_identity)  # (4, 4) parent_from_shape

    def __post_init__(self) -> None:
        super().__post_init__()
        freeze(self, "size", lambda x: _as_sizes("The Box's size", x, (3,)))


@dataclass(frozen=True, eq=False)
class Cylinder(_Posed):
    """A cylinder along the z axis of its frame, centred on the origin."""

    radius: float  # m
    height: float  # m, its full length
    pose: Array = field(default_factory=_identity)  # (4, 4) parent_from_shape

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_lengths("radius", "height")


@dataclass(frozen=True, eq=False)
class Plane(_Posed):
    """The plane z = 0 of its frame. As in MoveIt it is a thin wall: either side is free."""

    pose: Array = field(default_factory=_identity)  # (4, 4) parent_from_shape


@dataclass(frozen=True, eq=False)
class Mesh(_Posed):
    """A surface of triangles. It is not filled: what lies wholly inside does not touch it."""

    vertices: Array  # (vertices, 3) m, in the shape's frame
    triangles: Array  # (triangles, 3) indices into `vertices`
    pose: Array = field(default_factory=_identity)  # (4, 4) parent_from_shape

    def __post_init__(self) -> None:
        super().__post_init__()
        freeze(self, "vertices", lambda x: as_lengths("The Mesh's vertices", x, (None, 3)))
        freeze(self, "triangles", _as_indices)
        vertices, triangles = self.vertices, self.triangles
        if len(triangles) == 0:
            raise InvalidArgumentError("The Mesh has no triangles")
        if triangles.min() < 0 or triangles.max() >= len(vertices):
            raise InvalidArgumentError(
                f"The Mesh's triangles point past its {len(vertices)} vertices"
            )


Shape: TypeAlias = Sphere | Box | Cylinder | Plane | Mesh


class Boxes(Sequence[Box]):
    """Boxes that are turned alike, such as an octomap's, as arrays. A `Box` is made on demand."""

    def __init__(self, sizes: Array, centers: Array, rotation: Array) -> None:
        self.sizes = _as_sizes("A box's size", sizes, (None, 3))
        self.centers = as_lengths("A box's position", centers, (len(sizes), 3))
        self.rotation = as_array("The boxes' rotation", rotation, (3, 3))
        for array in vars(self).values():
            array.flags.writeable = False

    def __len__(self) -> int:
        return len(self.sizes)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return Boxes(self.sizes[index], self.centers[index], self.rotation)
        box, pose = object.__new__(Box), np.eye(4)  # Checking it again would take 20 times as long.
        pose[:3, :3], pose[:3, 3] = self.rotation, self.centers[index]
        vars(box).update(size=self.sizes[index], pose=pose)
        return box


_PRISM = 2e-4  # m by which the prism around a cylinder may stand out of it


def corners(shape: Shape) -> Array:
    """Return (points, 3) in the parent's frame, whose convex hull is that of the shape."""
    if isinstance(shape, Box):
        points = shape.size * (np.indices((2, 2, 2)).reshape(3, -1).T - 0.5)
    elif isinstance(shape, Cylinder):
        sides = max(int(np.ceil(np.pi / np.arccos(shape.radius / (shape.radius + _PRISM)))), 8)
        turns, radius = (
            np.arange(2 * sides) * 2 * np.pi / sides,
            shape.radius / np.cos(np.pi / sides),
        )
        heights = np.repeat([-0.5, 0.5], sides) * shape.height
        points = np.column_stack([radius * np.cos(turns), radius * np.sin(turns), heights])
    else:
        assert isinstance(shape, Mesh)
        points = shape.vertices
    return np.asarray(points @ shape.pose[:3, :3].T + shape.pose[:3, 3])
