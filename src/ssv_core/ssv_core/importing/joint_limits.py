"""Joint limits from a URDF and MoveIt's file, with cautious values for those that neither has."""

import math

import numpy as np

from ssv_core.arrays import Array
from ssv_core.errors import RobotError
from ssv_core.importing.moveit_limits import MoveItLimits
from ssv_core.importing.urdf import Joint
from ssv_core.kinematics import Chain
from ssv_core.limits import JointLimits

DEFAULT_RATES = {"velocity": 1.0, "acceleration": 5.0, "jerk": 1000.0}
_BRAKING = "position_based_velocity_limits"  # Franka's extension of URDF


def position_range(joint: Joint) -> tuple[float, float]:
    """Return the least and greatest position. A continuous joint gets a turn each way."""
    if joint.kind == "continuous":
        return -2 * math.pi, 2 * math.pi
    if joint.element.find("limit") is None:
        raise RobotError(f"Joint '{joint.name}' is {joint.kind} and has no <limit>")
    lower, upper = joint.number("limit", "lower", 0.0), joint.number("limit", "upper", 0.0)
    if lower > upper:
        raise RobotError(
            f"Joint '{joint.name}' has a lower limit {lower:g} above its upper {upper:g}"
        )
    return lower, upper


def moveit_range(joint: Joint, moveit: MoveItLimits) -> tuple[float, float]:
    """Return the range within MoveIt's limits. As there, an endless joint cannot be given any."""
    lower, upper = position_range(joint)
    given = {} if joint.kind == "continuous" else moveit.get(joint.name, {})
    least, greatest = given.get("lower", lower), given.get("upper", upper)
    if lower < upper and max(lower, least) >= min(upper, greatest):
        raise RobotError(
            f"MoveIt's joint limits give '{joint.name}' {least:g} to {greatest:g}, which leaves "
            f"nothing of its range of {lower:g} to {upper:g}"
        )
    return max(lower, least), min(upper, greatest)


def soft_range(joint: Joint, moveit: MoveItLimits) -> tuple[float, float]:
    """Return what of that is within `<safety_controller>`, where a driver stops the joint."""
    lower, upper = moveit_range(joint, moveit)
    least = joint.number("safety_controller", "soft_lower_limit", lower)
    greatest = joint.number("safety_controller", "soft_upper_limit", upper)
    if joint.kind == "continuous" or least == greatest == 0:  # as exporters write for "none"
        return lower, upper
    if max(lower, least) > min(upper, greatest):
        raise RobotError(
            f"Joint '{joint.name}' has soft limits of {least:g} to {greatest:g}, which leave "
            f"nothing of its range of {lower:g} to {upper:g}"
        )
    return max(lower, least), min(upper, greatest)


def hard_range(joints: list[Joint], moveit: MoveItLimits) -> Array | None:
    """Return the range without soft limits, (2, joints), unless they make no difference."""
    hard = [position_range(joint) for joint in joints]
    return None if hard == [soft_range(joint, moveit) for joint in joints] else np.array(hard).T


def read_limits(
    joints: list[Joint],
    rows: list[Joint],
    chain: Chain,
    moveit: MoveItLimits,
    acceleration: float | None,
) -> tuple[JointLimits, list[str]]:
    """Return the limits, and a sentence for each kind that had to be assumed."""
    lower, upper = np.array([soft_range(joint, moveit) for joint in joints]).T
    rates, notes = {}, []
    for kind, default in DEFAULT_RATES.items():
        stated = np.array([_stated_rate(joint, kind, moveit) for joint in joints])
        if kind == "acceleration" and acceleration is not None:
            stated[:] = acceleration
        rates[kind] = np.where(stated > 0, stated, default)
        if lacking := [j.name for j, rate in zip(joints, stated, strict=True) if rate <= 0]:
            whom = "any joint" if len(lacking) == len(joints) else ", ".join(lacking)
            notes.append(f"No {kind} limit is given for {whom}: assumed {default:g}.")
    couplings = zip(rows, chain.drivers, chain.scales, chain.offsets, strict=True)
    for row, driver, scale, offset in couplings:
        if row.mimicked is None or not scale:
            continue
        for kind, rate in rates.items():
            if (stated_rate := _stated_rate(row, kind, moveit)) > 0:
                rate[driver] = min(rate[driver], stated_rate / abs(scale))
        if row.kind != "continuous" and row.element.find("limit") is not None:
            low, high = sorted((end - offset) / scale for end in soft_range(row, moveit))
            if low < high:  # or it states no range
                lower[driver], upper[driver] = max(lower[driver], low), min(upper[driver], high)
            if low < high and lower[driver] >= upper[driver]:
                raise RobotError(
                    f"The limits of the mimic joint '{row.name}' leave '{joints[driver].name}' "
                    "no range to move in"
                )
    for joint, least, greatest in zip(joints, lower, upper, strict=True):
        if least == greatest:
            raise RobotError(
                f"Joint '{joint.name}' has no range to move in: give it a lower and an upper "
                f"limit, or use --hold {joint.name}={least:g}"
            )
    return JointLimits(lower.copy(), upper.copy(), braking=_braking(joints), **rates), notes


def _stated_rate(joint: Joint, kind: str, moveit: MoveItLimits) -> float:
    """Return the stricter of both files' limits, or 0 if neither has one."""
    rates = joint.number("limit", kind, 0.0), moveit.get(joint.name, {}).get(kind, 0.0)
    return min((rate for rate in rates if rate > 0), default=0.0)


def _braking(joints: list[Joint]) -> Array:
    if all(joint.element.find(_BRAKING) is None for joint in joints):
        return np.zeros((0, len(joints), 4))
    curve = np.tile([-1e6, 1e6, 1e6, 0.0], (len(joints), 1))  # which binds nothing
    for row, joint in zip(curve, joints, strict=True):
        if joint.element.find(_BRAKING) is not None:
            slope = 2 * joint.number(_BRAKING, "deceleration_limit")
            row[:] = *position_range(joint), slope, joint.number(_BRAKING, "velocity_offset")
    return curve[None]
