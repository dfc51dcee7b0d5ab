"""Joints, matched by name."""

import math
import re
from collections.abc import Mapping, Sequence

from ssv_core.errors import InvalidArgumentError
from ssv_core.robot import Robot

_GRIPPER = re.compile("finger|gripper|knuckle")
TOLERANCE = 0.005  # rad or m by which a joint may be off its place in the model


def arm_columns(robot: Robot, names: Sequence[str]) -> list[int]:
    """Like `Robot.columns`, but also skip the joints of a gripper that was modelled as rigid."""
    kept = [i for i, x in enumerate(names) if x in robot.joint_names or not _GRIPPER.search(x)]
    return [kept[column] for column in robot.columns([names[i] for i in kept])]


def with_leaders(robot: Robot, positions: Mapping[str, float]) -> dict[str, float]:
    """Add the joints that are given only through a joint that mimics them."""
    implied = {
        robot.joint_names[leader]: (positions[name] - offset) / scale
        for name, (leader, scale, offset) in robot.mimic_joints.items()
        if name in positions and scale
    }
    return {**implied, **positions}


def check_other_joints(robot: Robot, positions: Mapping[str, float], owner: str) -> None:
    """Refuse a held or mimic joint that is not where the model has it. NaN means "not given".

    A wheel may stand at any angle, and a finger anywhere between closed and where it is held.
    """
    for name, held in robot.held_joints.items():
        value = positions.get(name, math.nan)
        low, high = sorted((held, 0.0 if _GRIPPER.search(name) else held))
        if (value < low - TOLERANCE or value > high + TOLERANCE) and "wheel" not in name:
            raise InvalidArgumentError(
                f"{owner} has '{name}' at {value:g}, but the model of {robot.name} holds it at "
                f"{held:g}; move it there, or import the robot with another --hold"
            )
    for name, (leader, scale, offset) in robot.mimic_joints.items():
        wanted = scale * positions.get(robot.joint_names[leader], math.nan) + offset
        if abs(positions.get(name, math.nan) - wanted) > TOLERANCE:
            raise InvalidArgumentError(
                f"{owner} has '{name}' at {positions[name]:g}, but it mimics "
                f"'{robot.joint_names[leader]}', which puts it at {wanted:g}"
            )


def check_live_joints(robot: Robot, positions: Mapping[str, float]) -> None:
    """Like `check_other_joints`, for the held joints of a running arm, whose gripper may work."""
    held = {x: positions[x] for x in robot.held_joints if x in positions and not _GRIPPER.search(x)}
    check_other_joints(robot, held, "The joint state")
