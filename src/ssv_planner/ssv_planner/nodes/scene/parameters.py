"""Parameters of the scene node."""

from dataclasses import dataclass

from ssv_core.ros.parameters import RobotParameters


@dataclass(frozen=True)
class SceneParameters(RobotParameters):
    """It has only those that every node has."""
