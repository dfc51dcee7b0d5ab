"""Solid shapes. Each `pose` is `parent_from_shape`, 4 x 4, and defaults to the identity."""

from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from ssv_core.arrays import Array, as_array, as_number, as_pose
from ssv_core.errors import InvalidArgumentError
from ssv_core.frozen import freeze


def _identity() -> Array:
    return np.eye(4)


class _Posed:
    def __post_init__(self) -> None:
        freeze(self, "pose", lambda x: as_pose(f"The {type(self).__name__}'s pose", x))

    def _check_lengths(self, **lengths: float) -> None:
        for name, value in lengths.items():
            label = f"The {type(self).__name__}'s {name}"
            if as_number(label, value) < 0:
                raise InvalidArgumentError(f"{label} is negative: {value:g}")


@dataclass(frozen=True, eq=False)
class Sphere(_Posed):
    """A ball about its origin."""

    radius: float
    pose: Array = field(default_factory=_identity)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_lengths(radius=self.radius)


@dataclass(frozen=True, eq=False)
class Box(_Posed):
    """A box about its origin; `size` holds its full lengths along x, y and z."""

    size: Array
    pose: Array = field(default_factory=_identity)

    def __post_init__(self) -> None:
        super().__post_init__()
        freeze(self, "size", lambda x: as_array("The Box's size", x, (3,)))
        self._check_lengths(size=self.size.min())


@dataclass(frozen=True, eq=False)
class Cylinder(_Posed):
    """A cylinder about its origin, along z."""

    radius: float
    height: float
    pose: Array = field(default_factory=_identity)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_lengths(radius=self.radius, height=self.height)


@dataclass(frozen=True, eq=False)
class Plane(_Posed):
    """The plane z = 0 of its frame. As in MoveIt it is a thin wall: either side is free."""

    pose: Array = field(default_factory=_identity)


@dataclass(frozen=True, eq=False)
class Mesh(_Posed):
    """A surface of `triangles`: (triangles, 3), which index `vertices`: (vertices, 3)."""

    vertices: Array
    triangles: Array
    pose: Array = field(default_factory=_identity)

    def __post_init__(self) -> None:
        super().__post_init__()
        freeze(self, "vertices", lambda x: as_array("The Mesh's vertices", x, (None, 3)))
        freeze(
            self, "triangles", lambda x: as_array("The Mesh's triangles", x, (None, 3)).astype(int)
        )
        vertices, triangles = self.vertices, self.triangles
        if len(triangles) == 0:
            raise InvalidArgumentError("The Mesh has no triangles")
        if triangles.min() < 0 or triangles.max() >= len(vertices):
            raise InvalidArgumentError(
                f"The Mesh's triangles point past its {len(vertices)} vertices"
            )


Shape: TypeAlias = Sphere | Box | Cylinder | Plane | Mesh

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
