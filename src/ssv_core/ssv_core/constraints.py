"""What a goal or a path must satisfy, with the meanings that MoveIt gives its constraints."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ssv_core.arrays import Array, as_array, as_number, as_pose
from ssv_core.errors import InvalidArgumentError
from ssv_core.shapes import Box, Cylinder, Sphere

PARAMETERIZATIONS = ("xyz_euler_angles", "rotation_vector")


@dataclass(frozen=True, eq=False)
class JointConstraint:
    """A joint lies from `position - tolerance_below` to `position + tolerance_above`.

    A mimic joint constrains its leader. A joint off the chain must be in that range already.

    Attributes:
        joint: The joint's name.
        position: The position wanted, in rad, or in metres for a prismatic joint.
        tolerance_above: How far above `position` the joint may be, in the same unit.
        tolerance_below: How far below it. Neither tolerance may be negative.
    """

    joint: str
    position: float
    tolerance_above: float = 0.0
    tolerance_below: float = 0.0

    def __post_init__(self) -> None:
        _check_name("joint", self.joint)
        for name in ("position", "tolerance_above", "tolerance_below"):
            value = as_number(f"The {name} of '{self.joint}'", getattr(self, name))
            if value < 0 and name != "position":
                raise InvalidArgumentError(f"The {name} of '{self.joint}' is negative: {value:g}")
            _freeze(self, name, value)


@dataclass(frozen=True, eq=False)
class PositionConstraint:
    """A point on a link lies inside at least one of some regions.

    Attributes:
        link: The name of any link of the robot.
        regions: One or more boxes, spheres or cylinders, posed in the base's frame.
        offset: (3,) the point, in metres in the link's frame; by default the link's origin.
    """

    link: str
    regions: Sequence[Box | Sphere | Cylinder]
    offset: Array = field(default_factory=lambda: np.zeros(3))

    def __post_init__(self) -> None:
        _check_name("link", self.link)
        _freeze(self, "regions", _as_tuple("regions", self.regions, Box, Sphere, Cylinder))
        _freeze(self, "offset", as_array("offset", self.offset, (3,)))
        if not self.regions:
            raise InvalidArgumentError(f"The position constraint on '{self.link}' has no regions")


@dataclass(frozen=True, eq=False)
class OrientationConstraint:
    """A link is turned from `orientation` by no more than `tolerances` about x, y and z.

    Attributes:
        link: Any link of the robot.
        orientation: (3, 3), the rotation wanted, in the base.
        tolerances: (3,) rad, about the axes of `orientation`. 3.14 or more leaves an axis free.
        parameterization: How a turn is split among the axes: "xyz_euler_angles" (intrinsic) or
            "rotation_vector".
        offset: (3, 3), `link_from_frame`, to constrain a frame that is turned against the link.
    """

    link: str
    orientation: Array
    tolerances: Array = field(default_factory=lambda: np.full(3, 1e-3))
    parameterization: Literal["xyz_euler_angles", "rotation_vector"] = "xyz_euler_angles"
    offset: Array = field(default_factory=lambda: np.eye(3))

    def __post_init__(self) -> None:
        _check_name("link", self.link)
        for name in ("orientation", "offset"):
            pose = np.eye(4)
            pose[:3, :3] = as_array(name, getattr(self, name), (3, 3))
            _freeze(self, name, as_pose(name, pose)[:3, :3])
        _freeze(self, "tolerances", as_array("tolerances", self.tolerances, (3,)))
        if self.tolerances.min() < 0:
            raise InvalidArgumentError(f"tolerances must not be negative: {self.tolerances}")
        if self.parameterization not in PARAMETERIZATIONS:
            raise InvalidArgumentError(
                f"parameterization must be one of {PARAMETERIZATIONS}, "
                f"not {self.parameterization!r}"
            )


@dataclass(frozen=True, eq=False)
class Constraints:
    """Constraints that must all hold, at a goal or along a path.

    Whatever they do not name is free. An instance without any constraint tests as false.

    Attributes:
        joints: Ranges for single joints.
        positions: Regions for points on links.
        orientations: Bounds on how links are turned.
    """

    joints: Sequence[JointConstraint] = ()
    positions: Sequence[PositionConstraint] = ()
    orientations: Sequence[OrientationConstraint] = ()

    def __post_init__(self) -> None:
        for name, kind in (
            ("joints", JointConstraint),
            ("positions", PositionConstraint),
            ("orientations", OrientationConstraint),
        ):
            _freeze(self, name, _as_tuple(name, getattr(self, name), kind))

    def __bool__(self) -> bool:
        return bool(self.joints or self.positions or self.orientations)

    @staticmethod
    def from_pose(
        link: str,
        base_from_tool: ArrayLike,
        *,
        position_tolerance: float = 1e-4,
        orientation_tolerance: float = 1e-3,
        link_from_tool: ArrayLike | None = None,
    ) -> "Constraints":
        """Return constraints that put a link, or a tool that it carries, at a pose.

        Args:
            link: The link's name.
            base_from_tool: (4, 4), the pose wanted for the tool, in the base's frame.
            position_tolerance: How far the tool may be from that position, in metres.
            orientation_tolerance: How far it may be turned about each axis, in rad. Both tolerances
                default to MoveIt's.
            link_from_tool: (4, 4), the tool's pose on the link; by default the link itself.
        """
        pose = as_pose("base_from_tool", base_from_tool)
        tool = np.eye(4) if link_from_tool is None else as_pose("link_from_tool", link_from_tool)
        turns = np.full(3, as_number("orientation_tolerance", orientation_tolerance))
        return Constraints(
            (),
            [PositionConstraint(link, [Sphere(position_tolerance, pose=pose)], tool[:3, 3])],
            [OrientationConstraint(link, pose[:3, :3], turns, "rotation_vector", tool[:3, :3])],
        )


def _freeze(constraint: object, name: str, value: Any) -> None:
    if isinstance(value, np.ndarray):
        value.flags.writeable = False
    object.__setattr__(constraint, name, value)


def _check_name(role: str, name: str) -> None:
    if not isinstance(name, str) or not name:
        raise InvalidArgumentError(f"A constraint needs the name of a {role}, not {name!r}")


def _as_tuple(name: str, items: Sequence[Any], *kinds: type) -> tuple[Any, ...]:
    if not isinstance(items, Sequence) or not all(isinstance(x, kinds) for x in items):
        wanted = " or ".join(kind.__name__ for kind in kinds)
        raise InvalidArgumentError(f"{name} must be a list of {wanted}, not {items!r}")
    return tuple(items)
