"""The links and joints of a URDF, checked to form a tree."""

from collections import Counter
from dataclasses import dataclass
from xml.etree.ElementTree import Element

import numpy as np
from scipy.spatial.transform import Rotation

from ssv_core.arrays import Array
from ssv_core.errors import RobotError
from ssv_core.input_limits import LENGTH, LINKS

MOVING = ("revolute", "continuous", "prismatic")


@dataclass(frozen=True, eq=False)
class Joint:
    """A `<joint>`. Its limits stay in `element`, since only joints that move need them."""

    name: str
    kind: str
    parent: str
    child: str
    parent_from_child: Array
    element: Element

    def number(self, tag: str, attribute: str, default: float | None = None) -> float:
        """Read an attribute of one of the joint's elements."""
        text = None if default is None else repr(default)
        return float(numbers(self.element, tag, attribute, 1, f"Joint '{self.name}'", text)[0])

    @property
    def axis(self) -> Array:
        """The unit axis, in the child's frame."""
        axis = numbers(self.element, "axis", "xyz", 3, f"Joint '{self.name}'", "1 0 0")
        if not axis.any():
            raise RobotError(f"Joint '{self.name}' has an axis of zero length")
        axis /= np.abs(axis).max()  # or its length could overflow
        return axis / np.linalg.norm(axis)

    @property
    def mimicked(self) -> str | None:
        """The joint that this one copies."""
        mimic = self.element.find("mimic")
        return None if mimic is None or self.kind == "fixed" else mimic.get("joint", "")


@dataclass(frozen=True, eq=False)
class Urdf:
    """A tree of links. Each joint comes after the one that carries its parent."""

    name: str
    root: str
    links: dict[str, Element]
    joints: dict[str, Joint]

    def path(self, link: str) -> list[Joint]:
        """Return the joints from the root to a link."""
        above = {joint.child: joint for joint in self.joints.values()}
        joints = []
        while link in above:
            joints.append(above[link])
            link = above[link].parent
        return joints[::-1]


def parse_urdf(robot: Element) -> Urdf:
    """Read a `<robot>` element."""
    links = _by_name(robot, "link")
    LINKS.check(max(len(links), len(robot.findall("joint"))), "It", RobotError)
    joints = [_joint(name, element, links) for name, element in _by_name(robot, "joint").items()]
    for link, count in Counter(joint.child for joint in joints).items():
        if count > 1:
            names = " and ".join(f"'{joint.name}'" for joint in joints if joint.child == link)
            raise RobotError(
                f"Link '{link}' closes a loop: it is the child of {names}. Only trees are supported"
            )
    children = {joint.child for joint in joints}
    roots = [link for link in links if link not in children]
    if not links:
        raise RobotError("It has no links")
    if len(roots) > 1:
        raise RobotError(f"No joint connects link '{roots[1]}' with link '{roots[0]}'")
    ordered: dict[str, Joint] = {}
    waiting = [joint for joint in joints if joint.parent in roots]
    while waiting:
        joint = waiting.pop(0)
        ordered[joint.name] = joint
        waiting[:0] = [other for other in joints if other.parent == joint.child]
    if looped := [joint.child for joint in joints if joint.name not in ordered]:
        raise RobotError(f"Link '{looped[0]}' hangs on a closed loop. Only trees are supported")
    return Urdf(robot.get("name") or "robot", roots[0], links, ordered)


def numbers(
    parent: Element, tag: str, attribute: str, count: int, owner: str, default: str | None = None
) -> Array:
    """Read finite numbers from `<tag attribute="...">`. Errors start with `owner`."""
    element = parent.find(tag)
    text = default if element is None else element.get(attribute, default)
    if text is None:
        raise RobotError(f'{owner} lacks <{tag} {attribute}="...">')
    try:
        values = np.array([float(word) for word in text.split()])
    except ValueError:
        values = np.empty(0)
    if len(values) != count or not np.isfinite(values).all():
        wanted = "a finite number" if count == 1 else f"{count} finite numbers"
        raise RobotError(f'{owner} has <{tag} {attribute}="{text}">, which must be {wanted}')
    return values


def lengths(
    parent: Element, tag: str, attribute: str, count: int, owner: str, default: str | None = None
) -> Array:
    """Like `numbers`, for metres."""
    values = numbers(parent, tag, attribute, count, owner, default)
    if (largest := np.abs(values).max()) > LENGTH:
        raise RobotError(
            f"{owner} has {largest:g} m in <{tag} {attribute}>, over the limit of {LENGTH:,.0f} m"
        )
    return values


def origin(element: Element, owner: str) -> Array:
    """Read an element's `<origin>` as a 4 x 4 pose."""
    pose = np.eye(4)
    angles = np.fmod(numbers(element, "origin", "rpy", 3, owner, "0 0 0"), 4 * np.pi)
    pose[:3, :3] = Rotation.from_euler("xyz", angles).as_matrix()
    pose[:3, 3] = lengths(element, "origin", "xyz", 3, owner, "0 0 0")
    return pose


def _by_name(robot: Element, tag: str) -> dict[str, Element]:
    found = {}
    for number, element in enumerate(robot.findall(tag), 1):
        name = element.get("name")
        if not name:
            raise RobotError(f"<{tag}> number {number} has no name")
        if name in found:
            raise RobotError(f"Two {tag}s are named '{name}'")
        found[name] = element
    return found


def _joint(name: str, element: Element, links: dict[str, Element]) -> Joint:
    kind = element.get("type", "")
    if kind not in (*MOVING, "fixed", "floating", "planar"):
        raise RobotError(f"Joint '{name}' has type '{kind}', not {', '.join(MOVING)} or fixed")
    ends = []
    for tag in ("parent", "child"):
        end = element.find(tag)
        ends.append("" if end is None else end.get("link", ""))
        if ends[-1] not in links:
            raise RobotError(f"Joint '{name}' has the {tag} '{ends[-1]}', which is not a link")
    return Joint(name, kind, ends[0], ends[1], origin(element, f"Joint '{name}'"), element)
