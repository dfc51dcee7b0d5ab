"""Whether the arm does as it is told. The certificate is worth nothing to one that does not."""

from typing import TYPE_CHECKING

import numpy as np

from ssv_core import Robot, Scene
from ssv_core.arrays import Array
from ssv_planner.collision.certificate import Approach, certify
from ssv_planner.collision.world import World
from ssv_planner.control.goals import Goal
from ssv_planner.control.sender import Sender
from ssv_planner.motion import Motion
from ssv_planner.mpc.padding import padded_world, tracking_fault
from ssv_planner.refusal import Code, RefusalError

if TYPE_CHECKING:
    from ssv_core.ros.joint_history import JointSample
    from ssv_planner.nodes.mpc.parameters import MpcParameters

AT_REST = 0.05  # rad/s
_SETTLING = 1.0  # s after its commands end in which an arm may still swing about them
_STALL = 2.0  # s for which a joint must stay short of a goal that it is told to be at
_PRESSED = 0.001  # m, more than the certificate errs by
_CLOSING = 0.9  # of its least error so far: a joint that gets below this is still closing in


class UnsettledError(RefusalError):
    """The arm moves without being told to. That may pass."""


class BlockedError(RefusalError):
    """A joint stands, though its commands have left it by more than the padding."""


def _pressing(world: World, wanted: Array, real: Array) -> Approach | None:
    """Name what the arm is in, though told to be clear: in narrows it lacks its padding."""
    there = certify(world, Motion.through(np.array([real, real])), reach=1e-3)
    if there.clearance > -_PRESSED:
        return None
    told = certify(world, Motion.through(np.array([wanted, wanted])), reach=1e-3)
    return there.contact() if told.clearance > 0 else None


class Tracking:
    """Compares the joint states with the stream. Each check raises `RefusalError`."""

    def __init__(self, robot: Robot, settings: "MpcParameters", sender: Sender) -> None:
        self._robot, self._settings = robot, settings
        self._sender, self._stream = sender, sender.stream
        self._world = padded_world(robot, Scene(), settings.padding)
        self._least_error, self._closed_in = np.inf, 0.0

    def take_over(self, joints: "JointSample") -> None:
        """Prepare the stream for a goal, unless something else is moving the arm."""
        self._least_error = np.inf
        if self._stream.is_moving(joints.stamp):
            return
        if np.abs(joints.velocity).max() <= AT_REST:
            self._sender.settle(joints.stamp, joints.position)
        elif not self._stream.is_moving(joints.stamp - _SETTLING) or self._fault(joints):
            raise UnsettledError(
                Code.START_STATE_INVALID, "The arm is being moved by something else"
            )

    def check(self, joints: "JointSample", scene: Scene, goal: Goal) -> None:
        """Require the arm, with what it holds, to be within its padding and not stalled."""
        if (wanted := self._stream.state(joints.stamp)) is None:
            return
        carried = Scene(
            held=scene.held, allowed=scene.allowed, joint_positions=scene.joint_positions
        )
        self._world = padded_world(self._robot, carried, self._settings.padding, self._world)
        errors = np.abs(wanted.q - joints.position)
        if fault := self._fault(joints):
            if abs(joints.velocity[errors.argmax()]) <= min(
                AT_REST, 0.01 + np.abs(wanted.dq).max() / 2
            ):
                stall = self._stall(errors, f"{fault}, more than the padding")
                raise BlockedError(Code.CONTROL_FAILED, stall)
            raise RefusalError(
                Code.CONTROL_FAILED,
                f"The arm does not follow: {fault}, more than the padding. Is it pushed, too "
                "heavily loaded, or told to accelerate faster than its controller allows?",
            )
        if goal.known and (contact := _pressing(goal.known, wanted.q, joints.position)):
            message = f"The arm does not follow closely enough for so narrow a way: {contact}"
            raise RefusalError(Code.CONTROL_FAILED, message)
        error, is_told = goal.distance(joints.position), goal.distance(wanted.q) < goal.tolerance
        if not is_told or error < goal.tolerance:
            self._least_error = np.inf
        elif error < _CLOSING * self._least_error:
            self._least_error, self._closed_in = error, joints.stamp
        elif joints.stamp - self._closed_in > _STALL and errors.max() > goal.tolerance / 2:
            stall = self._stall(errors, f"it has stayed outside the tolerance for {_STALL:g} s")
            raise RefusalError(Code.CONTROL_FAILED, stall)

    def _fault(self, joints: "JointSample") -> str:
        wanted = self._stream.state(joints.stamp)
        if wanted is None:
            return ""
        return tracking_fault(self._world, self._settings.padding, wanted.q, joints.position)

    def _stall(self, errors: Array, evidence: str) -> str:
        joint, topic = self._robot.joint_names[errors.argmax()], self._settings.trajectory_topic
        return (
            f"The arm has stalled: {joint} stands {errors.max():.3f} from its command, and "
            f"{evidence}. Is it obstructed or overloaded, or the controller on {topic} inactive "
            "or without integral gain?"
        )
