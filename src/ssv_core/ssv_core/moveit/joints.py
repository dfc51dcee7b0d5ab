"""Joints, matched by name."""

import math
import re
from collections.abc import Mapping, Sequence

import numpy as np

from ssv_core.arrays import Array
from ssv_core.constraints import JointConstraint
from ssv_core.errors import InvalidArgumentError
from ssv_core.robot import Robot

_GRIPPER = re.compile("finger|gripper|knuckle")
FREE_ANGLE = 3.14  # rad either way: as people write a tolerance that allows any angle
TOLERANCE = 0.005  # rad or m by which a joint may be off its place in the model


def is_gripper(joint: str) -> bool:
    """Tell by its name whether a joint is a gripper's."""
    return bool(_GRIPPER.search(joint))


def names_a_gripper(group: str) -> bool:
    """Tell by its name whether a planning group is a gripper without its arm."""
    is_tool = re.search("hand|gripper|finger|end_?effector|eef", group, re.IGNORECASE)
    return bool(is_tool) and not re.search("arm|manipulator", group, re.IGNORECASE)


def endless_joints(robot: Robot) -> list[int]:
    """Return the joints that a whole turn leaves as they were, with all that mimics them."""
    geared = {x.leader for x in robot.mimic_joints.values() if x.scale != round(x.scale)}
    return [i for i in map(robot.joint_names.index, robot.continuous_joints) if i not in geared]


def wound(robot: Robot, states: Array, near: Array) -> Array:
    """Return `states`, (..., joints), with each endless joint within half a turn of `near`."""
    if not robot.continuous_joints:
        return states
    turns, joints = np.zeros_like(states), endless_joints(robot)
    turns[..., joints] = np.rint((near - states)[..., joints] / math.tau)
    return np.asarray(states + math.tau * turns)


def unwound(robot: Robot, path: Array) -> Array:
    """Return a path on which each endless joint takes the short way from point to point."""
    if not robot.continuous_joints:
        return path
    shifts = wound(robot, path[1:], path[:-1]) - path[1:]
    return np.vstack([path[:1], path[1:] + np.cumsum(shifts, axis=0)])


def joint_ranges(
    robot: Robot, constraints: Sequence[JointConstraint], near: Array, others: Mapping[str, float]
) -> Array:
    """Return (3, joints): the least, the wanted and the greatest position; NaN if none is wanted.

    An endless joint's range is the one nearest to the state `near`. A joint off the chain must
    meet its constraint where it stands: as in `others`, or else as the model holds it.
    """
    ranges = np.tile([[-np.inf], [np.nan], [np.inf]], len(near))
    endless = endless_joints(robot)
    for constraint in sorted(constraints, key=lambda x: x.joint in robot.mimic_joints):
        name, position = constraint.joint, constraint.position
        low, high = position - constraint.tolerance_below, position + constraint.tolerance_above
        if name in robot.joint_names:
            joint, scale, offset = robot.joint_names.index(name), 1.0, 0.0
        elif name in robot.mimic_joints:
            joint, scale, offset = robot.mimic_joints[name]
        elif name in robot.held_joints or name in others or is_gripper(name):
            joint, scale, offset = 0, 0.0, others.get(name, robot.held_joints.get(name, position))
        else:
            known = ", ".join(robot.joint_names)
            raise InvalidArgumentError(f"Unknown joint '{name}'; {robot.name} has {known}")
        if not scale:
            if not low - TOLERANCE <= offset <= high + TOLERANCE:
                raise InvalidArgumentError(
                    f"The goal would move '{name}' from {offset:g} to {position:g}, but it is no "
                    "joint of the arm"
                )
            continue
        own, old = np.sort((np.array([low, position, high]) - offset) / scale), ranges[:, joint]
        if joint in endless:
            if own[2] - own[0] >= 2 * FREE_ANGLE:
                continue
            anchor = near[joint] if np.isnan(old[1]) else old[1]
            own += math.tau * round((anchor - (own[0] + own[2]) / 2) / math.tau)
        least, greatest = max(own[0], old[0]), min(own[2], old[2])
        if least > greatest + TOLERANCE:
            leader = robot.joint_names[joint]
            cause = f"it mimics '{leader}', which" if name != leader else "another constraint"
            raise InvalidArgumentError(
                f"The goal has '{name}' at {position:g}, but {cause} puts it at "
                f"{scale * old[1] + offset:g}"
            )
        wanted = own[1] if np.isnan(old[1]) else old[1]
        if least > greatest:  # by rounding
            least = greatest = wanted
        ranges[:, joint] = least, min(max(wanted, least), greatest), greatest
    return ranges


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


def check_mimic_joints(robot: Robot, positions: Mapping[str, float], owner: str) -> None:
    """Refuse a mimic joint that is not where its leader puts it."""
    for name, (leader, scale, offset) in robot.mimic_joints.items():
        wanted = scale * positions.get(robot.joint_names[leader], math.nan) + offset
        if abs(positions.get(name, math.nan) - wanted) > TOLERANCE:
            raise InvalidArgumentError(
                f"{owner} has '{name}' at {positions[name]:g}, but it mimics "
                f"'{robot.joint_names[leader]}', which puts it at {wanted:g}"
            )
