"""What an SRDF adds to a URDF: excused link pairs, named states, and where the tool is."""

from dataclasses import dataclass, field
from typing import NamedTuple
from xml.etree.ElementTree import Element

from ssv_core.errors import RobotError
from ssv_core.importing.urdf import Urdf, numbers


class GroupState(NamedTuple):
    """A named state of one planning group. Several groups may use the same name."""

    name: str
    group: str
    positions: dict[str, float]


@dataclass(frozen=True)
class Srdf:
    """The parts of an SRDF that SSV uses."""

    excused: set[frozenset[str]] = field(default_factory=set)
    states: list[GroupState] = field(default_factory=list)
    tips: list[str] = field(default_factory=list)  # of its chains, then of its end effectors


def parse_srdf(robot: Element, urdf: Urdf) -> Srdf:
    """Read a `<robot>` element. Names that the URDF lacks are passed over, as MoveIt does."""
    if robot.find("link") is not None:
        raise RobotError("It is a URDF, not an SRDF")
    listed = _pairs(robot, "disable_collisions")
    if listed and not any(pair <= urdf.links.keys() for pair in listed):
        example = min(frozenset().union(*listed) - urdf.links.keys())
        raise RobotError(f"It is for another robot: {urdf.name} has no link '{example}'")
    lone = [element.get("link", "") for element in robot.findall("disable_default_collisions")]
    by_default = {frozenset((link, other)) for link in lone for other in urdf.links}
    states = []
    for state in robot.findall("group_state"):
        name = state.get("name", "")
        states.append(GroupState(name, state.get("group", ""), {}))
        for joint in state.findall("joint"):
            if joint.get("name") in urdf.joints and len(joint.get("value", "").split()) == 1:
                value = numbers(joint, ".", "value", 1, f"State '{name}'")[0]
                states[-1].positions[joint.attrib["name"]] = float(value)
    tips = [chain.get("tip_link", "") for chain in robot.findall("group/chain")]
    tips += [tool.get("parent_link", "") for tool in robot.findall("end_effector")]
    return Srdf(
        excused=listed | (by_default - _pairs(robot, "enable_collisions")),
        states=states,
        tips=[link for link in tips if link in urdf.links],
    )


def _pairs(robot: Element, tag: str) -> set[frozenset[str]]:
    return {
        frozenset((pair.get("link1", ""), pair.get("link2", ""))) for pair in robot.findall(tag)
    }
