"""A `move_to` goal that was accepted: telling when it is reached or lost."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from moveit_msgs.msg import MoveItErrorCodes as Codes
from ssv_msgs.action import MoveTo

from ssv_core import Constraints, Robot, Scene
from ssv_core.arrays import Array
from ssv_planner.collision.certificate import certify
from ssv_planner.collision.world import World
from ssv_planner.motion import Motion
from ssv_planner.mpc.command import Command, Mode
from ssv_planner.mpc.padding import padded_world
from ssv_planner.mpc.safety_filter import LATE
from ssv_planner.nodes.mpc.schedule import Schedule
from ssv_planner.nodes.outcome import RefusalError

PATH_START = 0.3  # rad between the arm and the first point of a path
_UNCERTIFIED = 1.0  # s of evading without a certificate, after which the arm stops


@dataclass(eq=False)
class Goal:
    """An accepted goal."""

    handle: Any  # None: it has no client, and only brings an arm back that gives way
    waypoints: Array  # (waypoints, joints)
    hold: bool
    tolerance: float
    velocity_scaling: float
    deadline: float  # infinite once a goal that is held has been reached
    certified: float  # when a command last passed the certificate
    objects: Scene  # the known objects against which the goal was checked
    path_constraints: Constraints | None = None
    keep_to_path: bool = False
    schedule: Schedule | None = None
    remaining: float = np.inf  # rad of the path
    is_dodging: bool = False
    hindrance: str = ""  # the last thing that the MPC complained of
    is_ending: bool = False  # the last command comes to rest at the goal, with the path behind it
    interruption: RefusalError | None = None  # the gap for which the arm has braked

    def distance(self, q: Array) -> float:
        """Return how far the farthest joint is from the goal."""
        return float(np.abs(self.waypoints[-1] - q).max())

    @property
    def is_cancelled(self) -> bool:
        """Whether its client has given it up."""
        return self.handle is not None and bool(self.handle.is_cancel_requested)

    def share_of(self, max_velocity: float, q: Array) -> float:
        """Return the share of the node's speed that the arm may use at `q`."""
        if self.schedule is None:
            return self.velocity_scaling
        schedule = self.schedule
        speed = schedule.top_speed if self.is_dodging else schedule.speed(q, self.remaining)
        return min(speed / max_velocity, self.velocity_scaling)

    def review(self, now: float, command: Command) -> None:
        """Take note of a command, and raise `RefusalError` if the goal must be given up."""
        self.remaining, self.is_dodging = command.remaining, command.mode is not Mode.MOVING
        self.is_ending = (
            self.distance(command.trajectory.positions[-1]) < self.tolerance
            and command.remaining < self.tolerance + PATH_START
        )
        if command.message not in ("", LATE):
            self.hindrance = command.message
        if command.certified:
            self.certified = now
        elif now - self.certified > _UNCERTIFIED:
            raise RefusalError(Codes.MOTION_PLAN_INVALIDATED_BY_ENVIRONMENT_CHANGE, command.message)
        if now > self.deadline:
            why = self.hindrance or "the way was not clear, or the arm is too slow"
            raise RefusalError(Codes.TIMED_OUT, f"The goal was not reached in time: {why}")

    def tell_client(self, q: Array, at_goal: bool, state: int, command: Command) -> None:
        """Publish feedback."""
        if self.handle is not None:
            self.handle.publish_feedback(
                MoveTo.Feedback(
                    distance=self.distance(q),
                    at_goal=at_goal,
                    state=state,
                    message=command.message,
                    clearance=command.clearance,
                    risk=command.risk,
                )
            )

    def notice(self, robot: Robot, objects: Scene, padding: float) -> None:
        """Give up a path that must be kept to, if a change of the scene blocks the rest of it."""
        if objects is self.objects or not self.keep_to_path:
            return
        self.objects, steps = objects, np.abs(np.diff(self.waypoints, axis=0)).max(axis=1)
        lengths = np.append(0.0, np.cumsum(steps))
        place = max(lengths[-1] - self.remaining, 0.0)
        here = [np.interp(place, lengths, joint) for joint in self.waypoints.T]
        rest = np.vstack([here, self.waypoints[lengths > place]])
        code = Codes.MOTION_PLAN_INVALIDATED_BY_ENVIRONMENT_CHANGE
        world = padded_world(robot, objects, padding)
        require_free(world, rest, padding, code, "On the rest of the path")


def require_free(world: World, path: Array, padding: float, code: int, where: str) -> None:
    """Refuse (waypoints, joints) that touch something in a world that has this `padding`."""
    certificate = certify(world, Motion.through(np.vstack([path[:1], path])), reach=1e-3)
    if certificate.clearance <= 0:
        message = f"{where}, with {padding * 1e3:g} mm of padding, {certificate.contact()}"
        raise RefusalError(code, message)
