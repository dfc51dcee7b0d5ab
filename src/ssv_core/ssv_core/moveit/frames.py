"""Where the frames that a MoveIt message names are, seen from the arm's base."""

from collections import Counter
from collections.abc import Callable, Mapping
from typing import NamedTuple, Protocol

import numpy as np

from ssv_core.arrays import Array
from ssv_core.errors import SceneError
from ssv_core.moveit.fields import Fields
from ssv_core.robot import Robot


class MissingError(SceneError):
    """A message refers to something that has not arrived, and still may."""


class FrameError(MissingError):
    """A frame cannot be related to the arm's base."""


class Live(Protocol):
    """What a running system knows. It answers None for what it does not."""

    def state(self) -> Array | None:
        """Return the arm's joint positions."""

    def other_joints(self) -> Mapping[str, float]:
        """Return the positions of joints off the chain."""

    def base_from(self, frame: str) -> Array | None:
        """Return a frame's latest pose in TF."""

    def moves_with_arm(self, frame: str) -> bool:
        """Tell whether a frame of TF hangs from one of the arm's moving links."""


class KnownFrames(NamedTuple):
    """What the messages have said about frames, with poses as nested lists."""

    planning: str
    fixed: dict[str, list[list[float]]]  # planning_from_frame
    base_from_planning: list[list[float]] | None


class Frames:
    """The arm's links, MoveIt's planning frame and fixed frames, and TF.

    Without `live` there is no TF, so the planning frame is taken to be the URDF's root, unless a
    virtual joint places the root in it.
    """

    def __init__(self, robot: Robot | None, live: Live | None) -> None:
        self._robot, self._live = robot, live
        self._planning = ""
        self._fixed: dict[str, Array] = {}  # planning_from_frame
        self._root = robot.root_link if robot else ""
        self._base_from_root: Array | None = None if self._root else np.eye(4)
        if robot and self._root in robot.links:
            self._base_from_root = robot.links[self._root].body_from_link
        self._base_from_planning = None if live else self._base_from_root
        self.positions: dict[str, float] = {}

    def snapshot(self) -> KnownFrames:
        """Return what `restore` takes."""
        fixed, base = self._fixed.items(), self._base_from_planning
        poses = {name: pose.tolist() for name, pose in fixed}
        return KnownFrames(self._planning, poses, None if base is None else base.tolist())

    def restore(self, known: KnownFrames) -> None:
        """Take over what another model was told."""
        self._planning, fixed, base = known
        self._fixed = {name: np.array(pose) for name, pose in fixed.items()}
        self._base_from_planning = None if base is None else np.array(base)

    def set_fixed(self, transforms: Fields) -> None:
        """Read `fixed_frame_transforms`. Unlike in TF, the *child* is the planning frame."""
        for entry in transforms.items():
            self._planning = entry["child_frame_id"].text().lstrip("/")
            self._fixed[entry.frame()] = entry["transform"].transform()

    def set_state(self, state: Fields) -> Array | None:
        """Read a `RobotState`. If its virtual joint moves the base, return `new_from_old`."""
        self.positions.update(joint_positions(state["joint_state"]))
        virtual = state["multi_dof_joint_state"]
        transforms = virtual["transforms"].items()
        if not transforms:
            return None
        if len(transforms) > 1:
            raise virtual.error("has several joints; only the one that carries the base can count")
        self._planning = self._planning or virtual.frame()
        old, new = self._base_from_planning, np.linalg.inv(transforms[0].transform())
        if self._base_from_root is not None:  # or the URDF's own floating joint carries the base
            new = self._base_from_root @ new
        self._base_from_planning = new
        return None if old is None or np.array_equal(old, new) else new @ np.linalg.inv(old)

    def end_message(self) -> None:
        """In a running system, the joint positions in a message hold for that message only."""
        if self._live:
            self.positions.clear()

    def is_foreign(self, link: str) -> bool:
        """Tell whether a link is not the robot's, such as one of another arm."""
        return self._robot is not None and link not in self._robot.links

    def link(self, name: str) -> Array:
        """Return `base_from_link` for the arm as it stands, or from TF for a foreign link."""
        if self._robot is None:
            raise FrameError(f"the pose of link '{name}' is unknown without a robot")
        if self._live and self.is_foreign(name):
            pose, unknown = self._live.base_from(name), f"Unknown link '{name}'"
            if pose is None:
                raise FrameError(f"{unknown}: neither {self._robot.name} nor TF has it")
            if self._live.moves_with_arm(name):
                raise SceneError(f"{unknown} moves with the arm; import the robot with it")
            return pose
        robot = self._standing(self._robot, name)
        link = robot.link(name)
        if link.body == 0:
            return link.body_from_link
        if all(joint in self.positions for joint in robot.joint_names):
            return robot.link_pose([self.positions[x] for x in robot.joint_names], name)
        if self._live and (state := self._live.state()) is not None:
            return robot.link_pose(state, name)
        raise FrameError(f"the pose of link '{name}' is unknown without the arm's joint state")

    def base_from(self, frame: str, objects: Callable[[str], Array | None]) -> Array:
        """Return `base_from_frame`. `objects` finds the frames of the scene's own objects."""
        if self._robot and frame in self._robot.links:
            return self.link(frame)
        if frame not in ("", self._planning) and (pose := objects(frame)) is not None:
            return pose
        if frame and self._live and (pose := self._live.base_from(frame)) is not None:
            return pose
        if not frame:
            name = self._planning or (self._root if self._base_from_planning is None else "")
            return self.base_from(name, objects) if name else self._origin()
        if frame != self._planning and frame in self._fixed:
            return np.asarray(self.base_from(self._planning, objects) @ self._fixed[frame])
        if not self._planning and (frame == "world" or self._robot is None):
            self._planning = "" if self._live else frame  # a file need not declare it
            if self._base_from_planning is not None:
                return self._base_from_planning
        if frame == self._planning and self._base_from_planning is not None:
            return self._base_from_planning
        if self._robot is None:
            raise FrameError(f"the frame '{frame}' is unknown; if it is a link, give robot=")
        source = "TF" if self._live else "the scene"
        raise FrameError(f"{source} has no transform from '{frame}' to '{self._robot.base_link}'")

    def _standing(self, robot: Robot, link: str) -> Robot:
        """Return the robot with the joints off the chain that carry `link` where they are."""
        joints = [name for name, joint in robot.side_joints.items() if link in joint.links]
        if not joints:
            return robot
        known = {**(self._live.other_joints() if self._live else {}), **self.positions}
        joints += [robot.side_joints[name].leader for name in joints]
        return robot.with_joint_positions({name: known[name] for name in joints if name in known})

    def _origin(self) -> Array:
        return np.eye(4) if self._base_from_planning is None else self._base_from_planning


def joint_positions(joint_state: Fields) -> dict[str, float]:
    """Read a `JointState`."""
    names = joint_state["name"].texts()
    for name, count in Counter(names).items():
        if count > 1:
            raise joint_state.error(f"names '{name}' twice")
    return dict(zip(names, joint_state["position"].numbers(len(names)), strict=True))
