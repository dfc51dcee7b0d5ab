"""A URDF and an SRDF for a `Robot`, from which MoveIt's clients build their model of it.

They have the arm's own names, joints and limits. Its spheres stand for its meshes.
"""

import itertools
import warnings
from collections.abc import Collection
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np
from scipy.spatial.transform import Rotation

from ssv_core.arrays import Array
from ssv_core.moveit.groups import ALIASES
from ssv_core.robot import Robot

_FLANGE = "link8"  # at which Franka's arm groups end, short of the hand
_WIDE = 2 * np.pi  # rad or m either way
_OPEN = 0.875  # of the fingers' range, as in Franka's SRDF: a real hand falls short of its nominal
_EFFORT = 1000.0  # URDF demands a limit, and MoveIt reads none


def to_urdf(robot: Robot) -> str:
    """Describe the links and joints."""
    root = Element("robot", name=robot.name)
    grey = SubElement(root, "material", name="grey")
    SubElement(grey, "color", rgba="0.8 0.8 0.8 1")
    rows = _row_names(robot)
    anchors = [_anchor(robot, body, joint) for body, joint in enumerate(["", *rows])]
    poses = dict.fromkeys(anchors, np.eye(4))
    poses |= {name: link.body_from_link for name, link in robot.links.items()}
    for name, pose in poses.items():
        _add_link(root, robot, name, np.linalg.inv(pose))
    for row, name in enumerate(rows):
        parent = anchors[robot.chain.parents[row]]
        origin = np.linalg.solve(poses[parent], robot.chain.origins[row])
        _add_motion(_add_joint(root, name, parent, anchors[row + 1], origin), robot, row)
    flange, hand = _hand(robot)
    moved = {joint.links[0]: name for name, joint in robot.side_joints.items()}
    for name, (body, pose) in robot.links.items():
        if name != anchors[body]:
            carriers = [x.links[0] for x in robot.side_joints.values() if name in x.links[1:]]
            parent = carriers[-1] if carriers else flange if name in hand else anchors[body]
            if name in moved:
                _add_side_joint(root, robot, moved[name], parent, poses[parent])
            else:
                origin = np.linalg.solve(poses[parent], pose)
                _add_joint(root, f"{name}_mount", parent, name, origin)
    return _text(root)


def to_srdf(robot: Robot, name: str, links: Collection[str], prefix: str = "") -> str:
    """Describe the groups, named as Franka's are, for the URDF that has this `name` and `links`."""
    root, stem = Element("robot", name=name), prefix + robot.name
    flange, hand = _hand(robot)
    hand = [link for link in hand if link in links]
    tips = {f"{stem}_arm": flange} | ({f"{stem}_manipulator": robot.tip_link} if hand else {})
    tips |= dict.fromkeys(ALIASES, flange)  # A C++ client aborts on a name that the SRDF lacks.
    for group, tip in tips.items():
        chain = {"base_link": robot.base_link, "tip_link": tip}
        SubElement(SubElement(root, "group", name=group), "chain", chain)
        for title, state in robot.named_states.items():
            named = SubElement(root, "group_state", name=title, group=group)
            for joint, value in zip(robot.joint_names, state, strict=True):
                SubElement(named, "joint", name=joint, value=_numbers(value))
    if hand:
        members = SubElement(root, "group", name=f"{stem}_hand")
        members.extend(Element("link", name=link) for link in hand)
        _add_hand_states(root, robot, f"{stem}_hand", hand)
        effector = {"parent_link": flange, "group": f"{stem}_hand", "parent_group": f"{stem}_arm"}
        SubElement(root, "end_effector", name=f"{stem}_hand", attrib=effector)
    else:  # Of several groups, pymoveit2 takes the one that has an end effector.
        SubElement(SubElement(root, "group", name=f"{stem}_tool"), "link", name=flange)
        effector = {"parent_link": flange, "group": f"{stem}_tool", "parent_group": f"{stem}_arm"}
        SubElement(root, "end_effector", name=f"{stem}_tool", attrib=effector)
    for first, second in unchecked_pairs(robot):
        if first in links and second in links:
            SubElement(root, "disable_collisions", link1=first, link2=second, reason="Never")
    return _text(root)


def unchecked_pairs(robot: Robot) -> list[tuple[str, str]]:
    """Return the links that may touch each other."""
    checked = set(map(frozenset, robot.checked_pairs))
    return [x for x in itertools.combinations(robot.links, 2) if frozenset(x) not in checked]


def _hand(robot: Robot) -> tuple[str, list[str]]:
    """Return the link at which the arm ends, and the links beyond it."""
    last = [name for name, x in robot.links.items() if x.body == robot.links[robot.tip_link].body]
    for i, name in enumerate(last):
        if name.endswith(_FLANGE) and robot.tip_link in last[i + 1 :]:
            return name, last[i + 1 :]
    return robot.tip_link, []


def _add_hand_states(root: Element, robot: Robot, group: str, hand: list[str]) -> None:
    """Name `open` and `close`, if the model holds sliding fingers open."""
    fingers = [name for name, x in robot.side_joints.items() if x.prismatic and x.links[0] in hand]
    if any(robot.held_joints[name] for name in fingers):
        for title, share in (("open", _OPEN), ("close", 0.0)):
            state = SubElement(root, "group_state", name=title, group=group)
            for name in fingers:
                value = _numbers(share * robot.held_joints[name])
                SubElement(state, "joint", name=name, value=value)


def _row_names(robot: Robot) -> list[str]:
    """Name the joint of each row of the chain."""
    unused = {name: (j, 1.0, 0.0) for j, name in enumerate(robot.joint_names)}
    unused |= robot.mimic_joints
    names = []
    for law in zip(robot.chain.drivers, robot.chain.scales, robot.chain.offsets, strict=True):
        names.append(min(unused, key=lambda x: np.abs(np.subtract(unused[x], law)).max()))
        del unused[names[-1]]
    return names


def _anchor(robot: Robot, body: int, joint: str) -> str:
    """Return the link from which a body's others hang. A joint's child must have its frame."""
    if body == 0:
        return robot.root_link if robot.root_link in robot.links else robot.base_link
    own = (name for name, x in robot.links.items() if x.body == body)
    framed = (name for name in own if np.allclose(robot.links[name].body_from_link, np.eye(4)))
    return next(framed, f"{joint}_frame")


def _add_link(root: Element, robot: Robot, name: str, link_from_body: Array) -> None:
    link, spheres = SubElement(root, "link", name=name), robot.spheres
    index = robot.link_names.index(name) if name in robot.links else -1
    for i, role in itertools.product(
        np.flatnonzero(spheres.links == index), ("visual", "collision")
    ):
        part = SubElement(link, role)
        SubElement(part, "origin", xyz=_numbers(link_from_body[:3] @ [*spheres.centers[i], 1]))
        SubElement(SubElement(part, "geometry"), "sphere", radius=_numbers(spheres.radii[i]))
        if role == "visual":
            SubElement(part, "material", name="grey")


def _add_joint(root: Element, name: str, parent: str, child: str, origin: Array) -> Element:
    joint = SubElement(root, "joint", name=name, type="fixed")
    SubElement(joint, "parent", link=parent)
    SubElement(joint, "child", link=child)
    with warnings.catch_warnings(action="ignore"):  # of gimbal lock, where any solution will do
        angles = Rotation.from_matrix(np.array(origin[:3, :3])).as_euler("xyz")
    SubElement(joint, "origin", xyz=_numbers(origin[:3, 3]), rpy=_numbers(angles))
    return joint


def _add_motion(joint: Element, robot: Robot, row: int) -> None:
    chain, limits, name = robot.chain, robot.limits, joint.attrib["name"]
    driver, scale, offset = chain.drivers[row], chain.scales[row], chain.offsets[row]
    kind = "continuous" if name in robot.continuous_joints else "revolute"
    joint.set("type", "prismatic" if chain.prismatic[row] else kind)
    SubElement(joint, "axis", xyz=_numbers(chain.axes[row]))
    lower, upper = sorted(scale * x[driver] + offset for x in (limits.lower, limits.upper))
    speed = abs(scale) * limits.velocity[driver]
    bounds = {"lower": lower, "upper": upper, "velocity": speed, "effort": _EFFORT}
    SubElement(joint, "limit", {key: _numbers(value) for key, value in bounds.items()})
    if name in robot.mimic_joints:
        law = {"multiplier": _numbers(scale), "offset": _numbers(offset)}
        SubElement(joint, "mimic", joint=robot.joint_names[driver], attrib=law)


def _add_side_joint(root: Element, robot: Robot, name: str, parent: str, frame: Array) -> None:
    """The model has no limits for a joint that SSV never moves, so it gets wide ones."""
    side, held = robot.side_joints[name], robot.held_joints
    pose = robot.links[side.links[0]].body_from_link
    origin = np.linalg.solve(frame, side.displacement(-held[name]) @ pose)
    joint = _add_joint(root, name, parent, side.links[0], origin)
    joint.set("type", "prismatic" if side.prismatic else "revolute")
    SubElement(joint, "axis", xyz=_numbers(side.axis @ pose[:3, :3]))
    bounds = {"lower": -_WIDE, "upper": _WIDE, "velocity": 1.0, "effort": _EFFORT}
    SubElement(joint, "limit", {key: _numbers(value) for key, value in bounds.items()})
    if side.leader != name and side.leader in robot.side_joints:
        offset = held[name] - side.scale * held[side.leader]
        law = {"multiplier": _numbers(side.scale), "offset": _numbers(offset)}
        SubElement(joint, "mimic", joint=side.leader, attrib=law)


def _numbers(values: Array | float) -> str:
    return " ".join(f"{value:.12g}" for value in np.atleast_1d(values))


def _text(root: Element) -> str:
    indent(root)
    return '<?xml version="1.0"?>\n' + tostring(root, encoding="unicode")
