"""Which of an SRDF's planning groups are the arm, and at which link each of those ends."""

from xml.etree.ElementTree import Element, ParseError, fromstring

from ssv_core.errors import InvalidArgumentError
from ssv_core.moveit.joints import is_gripper, names_a_gripper
from ssv_core.robot import Robot

ALIASES = "arm", "manipulator"  # mean the arm, unless the SRDF has groups of these names


class Groups:
    """SSV moves all joints of its arm, so it serves the groups that have all of them."""

    def __init__(self, robot: Robot, srdf: str) -> None:
        self._robot, root = robot, parse(srdf, "SRDF")
        self._groups = {x.get("name", ""): x for x in root.findall("group")}
        self._mounts = {
            x.get("parent_group"): x.get("parent_link", "") for x in root.findall("end_effector")
        }
        self.served = [x for x in self._groups if self._joints(x) == set(robot.joint_names)]
        self.hands = {x: joint for x in self._groups if (joint := self._hand_joint(x))}

    def tip(self, group: str) -> str:
        """Return the link that a request for `group` means if it names none, or raise."""
        robot = self._robot
        if group in ("", *ALIASES) and group not in self._groups:
            return self.tip(self.served[0]) if self.served else robot.tip_link
        if group not in self.served:
            fault = "does not hold all joints of the arm" if group in self._groups else "is unknown"
            raise InvalidArgumentError(
                f"The group '{group}' {fault}. SSV moves {', '.join(self.served) or 'none'} of "
                "the SRDF's groups as an arm; the parameter srdf_file gives it your SRDF"
            )
        members = self._members(group)
        ends = [x.get("tip_link", "") for x in members if x.tag == "chain"]
        ends += [self._mounts.get(group, "")]
        ends += [x.get("name", "") for x in reversed(members) if x.tag == "link"]
        return next((link for link in ends if link in robot.links), robot.tip_link)

    def _members(self, group: str, within: tuple[str, ...] = ()) -> list[Element]:
        members: list[Element] = []
        for member in () if group in within else self._groups.get(group, ()):
            inner = member.get("name", "")
            members += self._members(inner, (*within, group)) if member.tag == "group" else [member]
        return members

    def _joints(self, group: str) -> set[str]:
        """Return those of the arm's joints that a group has."""
        joints: set[str] = set()
        for member in self._members(group):
            if member.tag == "joint":
                joints.add(member.get("name", ""))
            elif member.tag == "link":
                joints.update(self._carrying(member.get("name", ""))[:1])
            elif member.tag == "chain":
                tip, base = (self._carrying(member.get(x, "")) for x in ("tip_link", "base_link"))
                joints |= set(tip) - set(base)
        return joints & set(self._robot.joint_names)

    def _hand_joint(self, group: str) -> str:
        """Return the one joint that drives a group which is a gripper, or else nothing."""
        names = {x.get("name") or x.get("tip_link") for x in self._members(group)}
        sides = self._robot.side_joints
        leaders = {x.leader for name, x in sides.items() if names & {name, *x.links}} & {*sides}
        wrist = self._carrying(self._robot.tip_link)[:1]  # which `_joints` gives for a hand's links
        if len(leaders) != 1 or self._joints(group) - {*wrist}:
            return ""
        [joint] = leaders
        return joint if is_gripper(joint) or names_a_gripper(group) else ""

    def _carrying(self, link: str) -> list[str]:
        """Return the joints that move a link, the nearest first."""
        robot, joints = self._robot, []
        body = robot.links[link].body if link in robot.links else 0
        while body:
            joints.append(robot.joint_names[robot.chain.drivers[body - 1]])
            body = robot.chain.parents[body - 1]
        return joints


def parse(text: str, kind: str) -> Element:
    """Return the `robot` element of a URDF or an SRDF, which errors call `kind`."""
    try:
        root = fromstring(text)
    except ParseError as error:
        raise InvalidArgumentError(f"The {kind} is not XML: {error}") from None
    if root.tag != "robot" or not root.get("name"):
        raise InvalidArgumentError(f'The {kind} must be a <robot name="...">, not a <{root.tag}>')
    if any("xacro" in element.tag for element in root.iter()):
        raise InvalidArgumentError(f"The {kind} has macros; expand it with xacro first")
    return root
