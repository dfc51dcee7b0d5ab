"""A `move_to` goal: reading it, and telling when it is reached or lost."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from moveit_msgs.msg import MoveItErrorCodes as Codes

from ssv_core import InvalidArgumentError, Scene
from ssv_core.arrays import Array, as_number
from ssv_core.moveit.fields import Fields
from ssv_planner.collision.certificate import certify
from ssv_planner.motion import Motion
from ssv_planner.mpc.command import Command
from ssv_planner.mpc.controller import Mpc
from ssv_planner.mpc.gate import LATE
from ssv_planner.mpc.padding import padded_world
from ssv_planner.nodes.messages import read_state, read_waypoints
from ssv_planner.nodes.mpc.inputs import Inputs
from ssv_planner.nodes.mpc.parameters import MpcParameters
from ssv_planner.nodes.outcome import RefusalError, refusing
from ssv_planner.planning.ik import solve_ik

_UNCERTIFIED = 1.0  # s of evading without a certificate, after which the arm stops
_PATH_START = 0.3  # rad between the arm and the first point of a path


@dataclass(eq=False)
class Goal:
    """An accepted goal."""

    handle: Any
    waypoints: Array  # (waypoints, joints)
    hold: bool
    tolerance: float
    velocity_scaling: float
    deadline: float  # infinite once a goal that is held has been reached
    certified: float  # when a command last passed the certificate
    hindrance: str = ""  # the last thing that the MPC complained of
    is_ending: bool = False  # the last command comes to rest at the goal, with the path behind it
    interruption: RefusalError | None = None  # the gap for which the arm has braked

    def distance(self, q: Array) -> float:
        """Return how far the farthest joint is from the goal."""
        return float(np.abs(self.waypoints[-1] - q).max())

    def review(self, now: float, command: Command) -> None:
        """Take note of a command, and raise `RefusalError` if the goal must be given up."""
        self.is_ending = (
            self.distance(command.trajectory.positions[-1]) < self.tolerance
            and command.remaining < self.tolerance + _PATH_START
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


def read_goal(
    handle: Any, settings: MpcParameters, mpc: Mpc, inputs: Inputs, now: float, q: Array
) -> Goal:
    """Check a goal against the arm at `q` and the known objects, or raise `RefusalError`."""
    request = handle.request
    with refusing(Codes.INVALID_GOAL_CONSTRAINTS):
        limit = _option("time_limit", request.time_limit, settings.time_limit)
        tolerance = _option("tolerance", request.tolerance, settings.tolerance)
        scaling = _option("velocity_scaling", request.velocity_scaling, 1.0, most=1.0)
        path = _given_path(request, mpc)
    world = padded_world(mpc.robot, inputs.scene(now).with_spheres_of(Scene()), settings.padding)
    if path is None:
        path = _solve_pose(request.pose_goal, mpc, inputs, q, world.scene)
    with refusing(Codes.GOAL_STATE_INVALID):
        waypoints = mpc.waypoints(path, q)
    if len(waypoints) > 1 and (away := np.abs(waypoints[0] - q).max()) > _PATH_START:
        raise RefusalError(
            Codes.START_STATE_INVALID, f"The trajectory starts {away:.2f} rad from the arm"
        )
    for name, state, code in (
        ("start", q, Codes.START_STATE_IN_COLLISION),
        ("goal", waypoints[-1], Codes.GOAL_IN_COLLISION),
    ):
        certificate = certify(world, Motion.through(np.array([state, state])), reach=1e-3)
        if certificate.clearance <= 0:
            padding = f"{settings.padding * 1e3:g} mm of padding"
            raise RefusalError(code, f"At the {name}, with {padding}, {certificate.contact()}")
    return Goal(handle, waypoints, request.hold, tolerance, scaling, now + limit, now)


def _option(name: str, value: float, default: float, most: float = np.inf) -> float:
    if not 0 <= as_number(name, value) <= most:
        raise InvalidArgumentError(f"{name} must lie in [0, {most:g}], not {value:g}")
    return value or default


def _given_path(request: Any, mpc: Mpc) -> Array | None:
    """Return the waypoints of a joint goal or a trajectory, and None for a pose goal."""
    joints, path = request.joint_goal, request.trajectory.joint_trajectory
    given = [bool(joints.name or joints.position), bool(path.points or path.joint_names)]
    if (count := sum(given) + bool(request.pose_goal.header.frame_id)) != 1:
        raise InvalidArgumentError(
            f"Give one of joint_goal, pose_goal (with a frame_id) and trajectory, not {count}"
        )
    if given[0]:
        return read_state(mpc.robot, joints, "joint_goal")[None]
    return read_waypoints(mpc.robot, request.trajectory) if given[1] else None


def _solve_pose(message: Any, mpc: Mpc, inputs: Inputs, q: Array, scene: Scene) -> Array:
    with refusing(Codes.INVALID_GOAL_CONSTRAINTS):
        pose = Fields(message.pose, "pose_goal").pose()
    with refusing(Codes.FRAME_TRANSFORM_FAILURE):
        pose = inputs.follower.base_from(message.header.frame_id) @ pose
    solutions = solve_ik(mpc.robot, pose, q, scene)
    if len(solutions) == 0:
        raise RefusalError(
            Codes.NO_IK_SOLUTION, f"No collision-free state puts {mpc.robot.tip_link} at the pose"
        )
    return np.asarray(solutions[:1])
