"""A goal that was accepted: telling when it is reached or lost."""

from dataclasses import dataclass, field

import numpy as np

from ssv_core import Constraints, Robot, Scene
from ssv_core.arrays import Array
from ssv_planner.collision.certificate import certify
from ssv_planner.collision.supports import EXECUTED, resting
from ssv_planner.collision.world import World
from ssv_planner.control.ports import Client
from ssv_planner.control.schedule import Schedule
from ssv_planner.motion import Motion
from ssv_planner.mpc.command import Command, Mode
from ssv_planner.mpc.padding import padded_world
from ssv_planner.mpc.path import lengths_along
from ssv_planner.refusal import Code, RefusalError

PATH_START = 0.3  # rad between the arm and the first point of a path
_UNCERTIFIED = 1.0  # s of evading without a certificate, after which the arm stops


@dataclass(eq=False)
class Goal:
    """An accepted goal."""

    client: Client | None  # None: it only brings an arm back that gives way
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
    max_link_speeds: dict[str, float] = field(default_factory=dict)
    remaining: float = np.inf  # rad of the path
    is_dodging: bool = False
    is_ending: bool = False  # the last command comes to rest at the goal, with the path behind it
    interruption: RefusalError | None = None  # the gap for which the arm has braked
    known: World | None = None  # `objects`, as of the last `notice`

    def distance(self, q: Array) -> float:
        """Return how far the farthest joint is from the goal."""
        return float(np.abs(self.waypoints[-1] - q).max())

    def speed(self, max_velocity: float, q: Array) -> float:
        """Return the joint speed that the arm may use at `q`."""
        speed, schedule = self.velocity_scaling * max_velocity, self.schedule
        if schedule is None:
            return speed
        return min(
            speed, schedule.top_speed if self.is_dodging else schedule.speed(q, self.remaining)
        )

    def link_speeds(self, tool: str, limit: float) -> dict[str, float]:
        """Return its limits on links, with one more on the `tool` unless that is 0."""
        speeds = self.max_link_speeds
        return speeds | {tool: min(limit, speeds.get(tool, limit))} if limit else speeds

    def review(self, now: float, command: Command | None, cause: str) -> None:
        """Take note of a command, or of a pause, and raise `RefusalError` to give the goal up."""
        if command is None:
            self.certified, self.is_ending = now, False
            return
        self.remaining, self.is_dodging = command.remaining, command.mode is not Mode.MOVING
        self.is_ending = (
            self.distance(command.trajectory.positions[-1]) < self.tolerance
            and command.remaining < self.tolerance + PATH_START
            and command._is_on_last_leg
        )
        if command.certified:
            self.certified = now
        elif now - self.certified > _UNCERTIFIED:
            raise RefusalError(Code.MOTION_PLAN_INVALIDATED_BY_ENVIRONMENT_CHANGE, cause)
        if now > self.deadline:
            cause = cause or "The arm is still under way, and nothing hinders it now"
            raise RefusalError(Code.TIMED_OUT, f"The goal was not reached in time. {cause}")

    def notice(self, robot: Robot, objects: Scene, q: Array) -> None:
        """Give up a path that must be kept to, if a change of the scene blocks the rest of it."""
        is_new, self.objects = objects is not self.objects, objects
        if is_new or self.known is None:
            self.known = known_world(robot, objects, np.array([q, self.waypoints[-1]]))
        if not is_new or not self.keep_to_path:
            return
        lengths = lengths_along(self.waypoints)
        place = max(lengths[-1] - self.remaining, 0.0)
        here = [np.interp(place, lengths, joint) for joint in self.waypoints.T]
        rest = np.vstack([here, self.waypoints[lengths > place]])
        code = Code.MOTION_PLAN_INVALIDATED_BY_ENVIRONMENT_CHANGE
        require_free(self.known, rest, code, "On the rest of the path")


def known_world(robot: Robot, objects: Scene, ends: Array) -> World:
    """Return what the arm must not touch at any speed, on a way between `ends`."""
    return resting(padded_world(robot, objects, 0.0), ends, EXECUTED)


def require_free(world: World, path: Array, code: int, where: str) -> None:
    """Refuse (waypoints, joints) that touch something."""
    certificate = certify(world, Motion.through(np.vstack([path[:1], path])), reach=1e-3)
    if certificate.clearance <= 0:
        raise RefusalError(code, f"{where}, {certificate.contact()}")
