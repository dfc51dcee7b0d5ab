"""Joints off the arm's chain, such as fingers or a second arm: SSV follows them, and moves none."""

from collections.abc import Mapping

from ssv_core.errors import InvalidArgumentError
from ssv_core.moveit.joints import TOLERANCE, check_mimic_joints, is_gripper
from ssv_core.robot import Robot


def followed(robot: Robot, positions: Mapping[str, float], owner: str) -> dict[str, float]:
    """Return what belongs in `Scene.joint_positions`, or refuse what the model cannot follow.

    An old robot folder has its joints rigid. That does for a wheel, and for a working gripper.
    """
    moved = {}
    for name, value in positions.items():
        if value == (held := robot.held_joints.get(name, value)):
            continue
        if name in robot.side_joints:
            moved[name] = value
        elif abs(value - held) > TOLERANCE and not is_gripper(name) and "wheel" not in name:
            raise InvalidArgumentError(
                f"{owner} has '{name}' at {value:g}, but the model of {robot.name} holds it at "
                f"{held:g}; move it there, or import the robot again"
            )
    return moved


def check_unmoved(
    robot: Robot, given: Mapping[str, float], standing: Mapping[str, float], owner: str
) -> None:
    """Refuse a state whose joints off the chain are not where they stand. NaN means "not given"."""
    for name in robot.held_joints.keys() & given.keys():
        there = standing.get(name, robot.held_joints[name])
        if abs(given[name] - there) > TOLERANCE and "wheel" not in name:
            raise InvalidArgumentError(
                f"{owner} would move '{name}' from {there:g} to {given[name]:g}, but it is no "
                "joint of the arm"
            )
    check_mimic_joints(robot, given, owner)


def without_fingers(robot: Robot, given: Mapping[str, float]) -> dict[str, float]:
    """Leave out fingers between closed and open, with which programs fill a `JointState`."""

    def is_filler(name: str, value: float) -> bool:
        low, high = sorted((0.0, robot.held_joints.get(name, 0.0)))
        return is_gripper(name) and low - TOLERANCE <= value <= high + TOLERANCE

    return {name: value for name, value in given.items() if not is_filler(name, value)}
