"""Choose the arm in a URDF's tree, and merge all that does not move into bodies."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from ssv_core.arrays import Array
from ssv_core.errors import RobotError
from ssv_core.importing.joint_limits import position_range
from ssv_core.importing.urdf import MOVING, Joint, Urdf
from ssv_core.kinematics import Chain
from ssv_core.robot_parts import Link, Mimic, SideJoint

_TOOL = re.compile(r"(tcp|tool0|ee_link|flange)$", re.IGNORECASE)
_GRIPPER = re.compile(r"(?!.*(wrist|roll|pitch|yaw|rot)).*(gripper|finger|jaw|claw)", re.IGNORECASE)
_JAW = re.compile(r"finger|jaw|claw", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Skeleton:
    """An arm without its collision geometry."""

    base: str
    tip: str
    joints: list[Joint]  # those that a planner moves, from base to tip
    rows: list[Joint]  # the joint of each row of `chain`: those above and their mimics
    chain: Chain
    links: dict[str, Link]
    held: dict[str, float]
    mimics: dict[str, Mimic]  # of joints that move
    frames: dict[str, Link]  # the other links that are fixed to the base, such as `world`
    side_joints: dict[str, SideJoint]


def build_skeleton(
    urdf: Urdf, base: str | None, tip: str | None, hold: Mapping[str, float], hints: Sequence[str]
) -> Skeleton:
    """Move the joints between base and tip, and hold all others. `hints` are likely tips."""
    base = base or urdf.root
    _check_names(urdf, base, tip, hold)
    above = urdf.path(base)
    below = [j for j in urdf.joints.values() if urdf.path(j.parent)[: len(above)] == above]
    for joint in below:
        if joint.kind not in (*MOVING, "fixed"):
            raise RobotError(
                f"Joint '{joint.name}' is {joint.kind}, which SSV cannot move. "
                f"For the arm beyond it, use --base {joint.child}"
            )
    tip = tip or _find_tip(urdf, below, hold, hints) or base
    if urdf.path(tip)[: len(above)] != above:
        raise RobotError(f"The tip '{tip}' does not hang on the base '{base}'")
    leaders = [_leader(urdf, j)[0] for j in urdf.path(tip)[len(above) :] if j.kind in MOVING]
    joints = [j for j in dict.fromkeys(leaders) if j.name not in hold and j in below]
    if not joints:
        raise RobotError(f"No joint moves between the base '{base}' and the tip '{tip}'")

    links, held = {base: Link(0, np.eye(4))}, {}
    rows, table, mimics = [], [], {}
    for joint in below:
        body, pose = links[joint.parent]
        pose = pose @ joint.parent_from_child
        leader, scale, offset = _leader(urdf, joint)
        if leader in joints:
            rows.append(joint)
            slides = joint.kind == "prismatic"
            table.append((body, pose, joint.axis, slides, joints.index(leader), scale, offset))
            body, pose = len(rows), np.eye(4)
            if joint is not leader:
                mimics[joint.name] = Mimic(joints.index(leader), scale, offset)
        elif joint.kind in MOVING:
            held[joint.name] = scale * _held_value(leader, hold) + offset
            pose = pose @ _displacement(joint, held[joint.name])
        links[joint.child] = Link(body, pose)
    chain = Chain(*(np.array(column) for column in zip(*table, strict=True)))
    frames = {name: x for name, x in _fixed_to(urdf, base).items() if name not in links}
    side_joints = {}
    for joint in (x for x in below if x.name in held):
        carried = [x for x in below if joint in urdf.path(x.child)]
        if not any(x in rows for x in carried):
            (leader, scale, _), pose = _leader(urdf, joint), links[joint.child].body_from_link
            place, names = (pose[:3, 3], pose[:3, :3] @ joint.axis), tuple(x.child for x in carried)
            side_joints[joint.name] = SideJoint(
                leader.name, scale, joint.kind == "prismatic", *place, names
            )
    return Skeleton(base, tip, joints, rows, chain, links, held, mimics, frames, side_joints)


def _fixed_to(urdf: Urdf, base: str) -> dict[str, Link]:
    """Place every link that fixed joints alone connect with the base."""
    poses = {base: np.eye(4)}
    for joint in reversed(urdf.path(base)):
        if joint.kind != "fixed":
            break
        poses[joint.parent] = poses[joint.child] @ np.linalg.inv(joint.parent_from_child)
    for joint in urdf.joints.values():
        if joint.kind == "fixed" and joint.parent in poses:
            poses.setdefault(joint.child, poses[joint.parent] @ joint.parent_from_child)
    return {name: Link(0, pose) for name, pose in poses.items()}


def _check_names(urdf: Urdf, base: str, tip: str | None, hold: Mapping[str, float]) -> None:
    for role, link in (("base", base), ("tip", tip)):
        if link and link not in urdf.links:
            raise RobotError(f"The {role} '{link}' is not one of the links {', '.join(urdf.links)}")
    free = [j.name for j in urdf.joints.values() if j.kind in MOVING and j.mimicked is None]
    for name in hold:
        if name not in free:
            raise RobotError(f"Cannot hold '{name}': the joints to hold are {', '.join(free)}")


def _find_tip(
    urdf: Urdf, below: list[Joint], hold: Mapping[str, float], hints: Sequence[str]
) -> str | None:
    """Take the SRDF's tip, or else the end of the longest chain, short of a gripper's fingers."""

    def movers(link: str) -> list[Joint]:
        return [j for j in urdf.path(link) if j.kind in MOVING and j in below]

    links = [joint.child for joint in below]
    if hinted := [link for link in hints if link in links and movers(link)]:
        return max(hinted, key=lambda link: len(movers(link)))
    arm = max(map(movers, links), key=len, default=[])
    # Fingers are short branches of equal length at the end: the arm stops where they part.
    for branch in [b for b in map(movers, links) if len(b) == len(arm)]:
        shared = sum(a is b for a, b in zip(arm, branch, strict=False))
        if len(branch) - shared <= min(shared, 4):
            arm = arm[:shared]

    def tools(chain: list[Joint]) -> list[str]:
        return [link for link in links if movers(link) == chain and _TOOL.search(link)]

    # A single jaw has no twin. Its name tells it, or a tool frame that lies before it.
    while len(arm) > 1 and (
        _GRIPPER.match(arm[-1].name)
        or _JAW.search(arm[-1].child)
        or (tools(arm[:-1]) and not tools(arm))
    ):
        arm = arm[:-1]
    ends = [link for link in links if movers(link) == arm]
    return max(tools(arm) or ends, key=lambda link: len(urdf.path(link)), default=None)


def _leader(urdf: Urdf, joint: Joint) -> tuple[Joint, float, float]:
    """Follow mimic tags to the end: the joint stands at `scale * leader + offset`."""
    scale, offset, seen = 1.0, 0.0, [joint]
    while joint.mimicked is not None:
        offset += scale * joint.number("mimic", "offset", 0.0)
        scale *= joint.number("mimic", "multiplier", 1.0)
        if joint.mimicked not in urdf.joints:
            raise RobotError(f"Joint '{joint.name}' mimics '{joint.mimicked}', which is no joint")
        joint = urdf.joints[joint.mimicked]
        if joint in seen:
            raise RobotError(f"Joint '{joint.name}' mimics itself")
        seen.append(joint)
    return joint, scale, offset


def _held_value(joint: Joint, hold: Mapping[str, float]) -> float:
    if joint.kind not in MOVING:
        return 0.0
    lower, upper = (-math.inf, math.inf) if joint.kind == "continuous" else position_range(joint)
    value = hold.get(joint.name, min(max(0.0, lower), upper))
    if not (math.isfinite(value) and lower <= value <= upper):
        raise RobotError(
            f"Cannot hold '{joint.name}' at {value:g}: its range is {lower:g} to {upper:g}"
        )
    return value


def _displacement(joint: Joint, value: float) -> Array:
    pose = np.eye(4)
    if joint.kind == "prismatic":
        pose[:3, 3] = value * joint.axis
    else:
        pose[:3, :3] = Rotation.from_rotvec(value * joint.axis).as_matrix()
    return pose
