"""Reading a `move_to` goal, and refusing one that cannot be reached."""

from typing import Any

import numpy as np
from moveit_msgs.msg import MoveItErrorCodes as Codes
from moveit_msgs.msg import RobotState as StateMessage

from ssv_core import Constraints, InvalidArgumentError, Scene
from ssv_core.arrays import Array, as_number
from ssv_core.input_limits import CONSTRAINTS
from ssv_core.moveit import request as moveit
from ssv_core.moveit.side_joints import check_unmoved, without_fingers
from ssv_core.ros.stamps import to_seconds
from ssv_planner.control.goals import PATH_START, Goal, known_world, require_free
from ssv_planner.control.schedule import Schedule
from ssv_planner.mpc.controller import Mpc
from ssv_planner.mpc.padding import padded_world
from ssv_planner.nodes import messages
from ssv_planner.nodes.mpc.clients import GoalClient
from ssv_planner.nodes.mpc.inputs import Inputs
from ssv_planner.nodes.mpc.parameters import MpcParameters
from ssv_planner.nodes.outcome import refusal_of, refusing
from ssv_planner.planning.constraints import ConstraintSet
from ssv_planner.planning.goals import goal_states
from ssv_planner.planning.ik import solve_ik
from ssv_planner.planning.request import Request, limits_around
from ssv_planner.planning.result import Result
from ssv_planner.planning.verdict import Judge
from ssv_planner.refusal import RefusalError

_KEPT_START = 0.05  # rad between the arm and the first point of a path that it may not leave


def read_goal(
    client: GoalClient, settings: MpcParameters, mpc: Mpc, inputs: Inputs, now: float, q: Array
) -> Goal:
    """Check a goal against the arm at `q` and the known objects, or raise `RefusalError`."""
    request, robot = client.request, mpc.robot
    with refusing(Codes.INVALID_GOAL_CONSTRAINTS):
        limit = _option("time_limit", request.time_limit, settings.time_limit)
        tolerance = _option("tolerance", request.tolerance, settings.tolerance)
        scaling = _option("velocity_scaling", request.velocity_scaling, 1.0, most=1.0)
        current = inputs.follower.other_joints() | dict(zip(robot.joint_names, q, strict=True))
        state = moveit.read_state(StateMessage(), robot, inputs.follower.model(), current)
        _option("heartbeat_timeout", request.heartbeat_timeout, 0.0)
        link_speeds = moveit.read_link_speeds(request, robot)
        path, times = _given_path(request, state)
        rules = moveit.read_constraints(request.path_constraints, state, along_path=True) or None
    inputs.scene(now)
    with refusing(Codes.INVALID_GOAL_CONSTRAINTS):
        within = (
            ConstraintSet.of(robot, rules, q, inputs.objects.joint_positions) if rules else None
        )
        path = _solve(request, state, inputs.objects, within) if path is None else path
    with refusing(Codes.GOAL_STATE_INVALID):
        waypoints = mpc.waypoints(path, q)
    is_path, away = len(waypoints) > 1, np.abs(waypoints[0] - q).max()
    if away > (_KEPT_START if request.keep_to_path else PATH_START if is_path else np.inf):
        message = f"The trajectory starts {away:.2f} rad from the arm"
        raise RefusalError(Codes.START_STATE_INVALID, message)
    world = known_world(robot, inputs.objects, np.array([q, waypoints[0], waypoints[-1]]))
    for name, end, touches, breaks in (
        ("start", q, Codes.START_STATE_IN_COLLISION, Codes.START_STATE_VIOLATES_PATH_CONSTRAINTS),
        ("goal", waypoints[-1], Codes.GOAL_IN_COLLISION, Codes.GOAL_VIOLATES_PATH_CONSTRAINTS),
    ):
        require_free(world, end[None], touches, f"At the {name}")
        if within and (breach := within.fault(end)):
            raise RefusalError(breaks, f"At the {name}, {breach}")
    if request.keep_to_path:
        require_free(world, waypoints, Codes.INVALID_MOTION_PLAN, "On the path")
    schedule, moves = None, bool(np.ptp(waypoints, axis=0).any())
    if request.keep_speed and times is not None and moves:
        schedule = Schedule(waypoints, times)
        limit += 0.0 if request.time_limit else 2 * schedule.duration
    return Goal(
        client, waypoints, request.hold, tolerance, scaling, now + limit, now, inputs.objects,
        rules, request.keep_to_path and moves, schedule, link_speeds,
    )  # fmt: skip


def _option(name: str, value: float, default: float, most: float = np.inf) -> float:
    if not 0 <= as_number(name, value) <= most:
        raise InvalidArgumentError(f"{name} must lie in [0, {most:g}], not {value:g}")
    return value or default


def _given_path(request: Any, state: moveit.RobotState) -> tuple[Array | None, Array | None]:
    """Return the waypoints of a joint goal or a trajectory, and any times; None for the others."""
    robot, joints, path = state.robot, request.joint_goal, request.trajectory.joint_trajectory
    by_joints, by_path = bool(joints.name or joints.position), bool(path.points or path.joint_names)
    count = by_joints + by_path + bool(request.pose_goal.header.frame_id)
    if (count := count + bool(request.goal_constraints)) != 1:
        raise InvalidArgumentError(
            "Give one of joint_goal, pose_goal (with a frame_id), trajectory and "
            f"goal_constraints, not {count}"
        )
    if (request.keep_to_path or request.keep_speed) and not by_path:
        raise InvalidArgumentError("keep_to_path and keep_speed need a trajectory")
    if by_joints:
        return messages.read_state(robot, joints, "joint_goal", state.model.positions)[None], None
    if not by_path:
        return None, None
    if request.keep_speed or _has_curve(path):
        waypoints, times = messages.read_path(robot, request.trajectory)
    else:
        waypoints, times = messages.read_waypoints(robot, request.trajectory), None
    others = without_fingers(robot, messages.read_other_joints(robot, request.trajectory))
    check_unmoved(robot, others, state.model.positions, "The trajectory")
    return waypoints, times


def _has_curve(path: Any) -> bool:
    """A mere path may have any times. It is a curve only with rising ones, and with velocities."""
    times = [to_seconds(point.time_from_start) for point in path.points]
    return all(point.velocities for point in path.points) and bool((np.diff(times) > 0).all())


def _solve(
    request: Any, state: moveit.RobotState, objects: Scene, within: ConstraintSet | None
) -> Array:
    """Return (1, joints), the state to go to for a pose or for constraints."""
    robot, q = state.robot, state.q
    world = padded_world(limits_around(robot, q[None]), objects, 0.0)
    CONSTRAINTS.check(len(request.goal_constraints), "goal_constraints", InvalidArgumentError)
    goals = [moveit.read_constraints(goal, state) for goal in request.goal_constraints]
    if not all(goals):
        raise InvalidArgumentError("One of the goal_constraints is empty")
    if not goals:
        pose = messages.read_pose(request.pose_goal, state.base_from, "pose_goal")
        if within is None:
            if len(solutions := solve_ik(robot, pose, q, world.scene)) == 0:
                message = f"No collision-free state puts {robot.tip_link} at the pose"
                raise RefusalError(Codes.NO_IK_SOLUTION, message)
            return solutions[:1]
        goals = [Constraints.from_pose(robot.tip_link, pose)]
    judge = Judge(world, Request(), within)
    if isinstance(states := goal_states(judge, goals, q, np.random.default_rng(0)), Result):
        raise refusal_of(states, Codes.NO_IK_SOLUTION)
    return states[:1]
