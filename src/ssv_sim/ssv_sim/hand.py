"""Two sliding fingers, which centre a part between them, stop on it and carry it."""

import numpy as np

from ssv_core import Robot
from ssv_core.arrays import Array
from ssv_core.moveit.joints import is_gripper
from ssv_sim.hulls import hull_gap, one_piece
from ssv_sim.parts import Parts

_SPEED = 0.05  # m/s of each finger: the default of Franka's driver
_JITTER = 1e-3  # m by which the arm may have moved a finger into the part that it pushes


def fingers_of(robot: Robot) -> list[str]:
    """Return the joints of a hand that can be simulated, the leader first; or none."""
    joints = {k: x for k, x in robot.side_joints.items() if x.prismatic and is_gripper(k)}
    leaders = {x.leader for x in joints.values()}
    is_open = all(robot.held_joints[name] > 0 for name in leaders & joints.keys())
    is_solid = all(x.links[0] in robot.hulls for x in joints.values())
    if len(joints) == 2 and len(leaders) == 1 and leaders < joints.keys() and is_open and is_solid:
        return sorted(joints, key=lambda name: name not in leaders)
    return []


class Hand:
    """For a robot that has `fingers_of`. Its model has them fully open.

    Attributes:
        position: Of the leading finger, from 0 to `stroke`.
        carried: The part that the fingers grip.
        touched: That one, or the one that they are closing on or letting go of.
    """

    def __init__(self, robot: Robot, parts: Parts) -> None:
        self.joint, other = fingers_of(robot)
        self.links = [x for name in (self.joint, other) for x in robot.side_joints[name].links]
        self.body, self._parts = robot.links[self.links[0]].body, parts
        self.stroke = self.position = self._target = robot.held_joints[self.joint]
        self.velocity = 0.0
        self.carried: int | None = None
        self.touched: int | None = None
        self.body_from_part = np.eye(4)
        self._axis = axis = robot.side_joints[self.joint].axis
        first, second = (
            robot.hulls[robot.side_joints[name].links[0]].vertices for name in (self.joint, other)
        )
        faces = (first @ axis).min(), (second @ axis).max()
        self._middle, self._slack = sum(faces) / 2, (faces[0] - faces[1]) / 2 - self.stroke
        outline = first - np.outer(first @ axis, axis)
        self._jaws = one_piece(np.vstack([outline + face * axis for face in faces]))

    @property
    def is_moving(self) -> bool:
        """Whether the fingers have neither arrived, nor been stopped."""
        return self.position != self._target

    def move(self, position: float) -> None:
        """Send the leading finger there, or as far as it goes."""
        self._target = min(max(position, 0.0), self.stroke)

    def stop(self) -> None:
        """Leave the fingers where they are."""
        self._target = self.position

    def advance(self, duration: float, base_from_body: Array) -> None:
        """Move on by a short time, at the end of which the hand is there."""
        before, step = self.position, _SPEED * duration
        if self.carried is not None:
            self._parts.boxes.poses[self.carried] = base_from_body @ self.body_from_part
        self.touched = self.carried
        self.position = min(max(self._target, before - step), before + step)
        if self.position > before and self.carried is not None:
            self._parts.drop(self.carried)
            self.carried = None
        elif self.position < before:
            self._squeeze(before, base_from_body)
        self.velocity = (self.position - before) / duration

    def _squeeze(self, before: float, base_from_body: Array) -> None:
        if self.carried is not None:
            self.position = self._target = before
            return
        axis, parts = base_from_body[:3, :3] @ self._axis, self._parts
        for part, (pose, half) in enumerate(zip(*parts.boxes, strict=True)):
            along = (parts.corners(part) - base_from_body[:3, 3]) @ axis - self._middle
            fits = np.abs(along).max() <= before + self._slack + _JITTER
            if not fits or hull_gap(self._jaws, base_from_body[None], pose, half) > 0:
                continue
            self.touched, grip = part, float(np.ptp(along)) / 2 - self._slack
            play, offset = max(self.position - grip, 0.0), along.mean()
            pose[:3, 3] += (np.clip(offset, -play, play) - offset) * axis
            if not play:
                self.position = self._target = min(grip, before)
                self.carried, self.body_from_part = part, np.linalg.solve(base_from_body, pose)
            return
