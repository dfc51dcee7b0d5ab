"""The robot, the scene and the errors that every part of SSV shares."""

from typing import TYPE_CHECKING

from ssv_core import lazy

if TYPE_CHECKING:
    from ssv_core.constraints import (
        Constraints,
        JointConstraint,
        OrientationConstraint,
        PositionConstraint,
    )
    from ssv_core.dynamics import Dynamics
    from ssv_core.errors import InvalidArgumentError, RobotError, SceneError, SsvError
    from ssv_core.forecast import Forecast
    from ssv_core.kinematics import Chain
    from ssv_core.limits import JointLimits
    from ssv_core.objects import AllowedCollisions, HeldObject, KnownObjects, SceneObject
    from ssv_core.robot import Robot
    from ssv_core.robot_parts import ArmSpheres, Hulls, Link, Mimic, SideJoint
    from ssv_core.scene import Scene
    from ssv_core.sensed import SphereKind, UnseenSpace
    from ssv_core.shapes import Box, Cylinder, Mesh, Plane, Shape, Sphere
else:
    __getattr__, __dir__ = lazy.exports(__name__)

__all__ = [
    "AllowedCollisions",
    "ArmSpheres",
    "Box",
    "Chain",
    "Constraints",
    "Cylinder",
    "Dynamics",
    "Forecast",
    "HeldObject",
    "Hulls",
    "InvalidArgumentError",
    "JointConstraint",
    "JointLimits",
    "KnownObjects",
    "Link",
    "Mesh",
    "Mimic",
    "OrientationConstraint",
    "Plane",
    "PositionConstraint",
    "Robot",
    "RobotError",
    "Scene",
    "SceneError",
    "SceneObject",
    "Shape",
    "SideJoint",
    "Sphere",
    "SphereKind",
    "SsvError",
    "UnseenSpace",
]
