"""Plan from a MoveIt PlanningScene and MotionPlanRequest, saved as YAML."""

import argparse
import time
from pathlib import Path
from typing import TYPE_CHECKING

from ssv_core.text import printable

if TYPE_CHECKING:
    from ssv_core import Robot
    from ssv_planner.planning.timing.trajectory import Trajectory


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare `ssv plan`."""
    add = parser.add_argument
    add("scene", type=Path, help="a moveit_msgs/PlanningScene")
    add("request", type=Path, help="a moveit_msgs/MotionPlanRequest")
    add("--robot", default="fr3", help="a built-in robot or a robot folder (default: %(default)s)")
    add("--field", default="neural", choices=("neural", "exact"), help="default: %(default)s")
    add("--time-limit", type=float, metavar="SECONDS", help="default: the request's, or else 10")
    add("--seed", type=int, default=0, help="the same seed gives the same plan")
    add("--out", type=Path, metavar="FILE", help="save a moveit_msgs/RobotTrajectory as YAML")


def run(args: argparse.Namespace) -> int:
    """Print the plan and return 0, or say why there is none and return 1."""
    import numpy as np

    from ssv_core import InvalidArgumentError, Robot
    from ssv_core.moveit.request import read_problem
    from ssv_planner import Planner
    from ssv_planner.planning.commands import solve_problem
    from ssv_planner.planning.timing.link_speed import slowed

    robot = Robot.load(args.robot)
    problem = read_problem(args.scene, args.request, robot)
    if args.out and args.out.exists() and any(map(args.out.samefile, (args.scene, args.request))):
        raise InvalidArgumentError(f"--out would overwrite the input {args.out}")
    planner = Planner(robot, field=args.field)
    time_limit = (problem.time_limit or 10.0) if args.time_limit is None else args.time_limit
    began = time.perf_counter()
    result = solve_problem(
        problem,
        robot.tip_link,
        planner,
        problem.scene,
        path_constraints=problem.path_constraints,
        time_limit=time_limit,
        seed=args.seed,
        timed=True,
        velocity_scaling=problem.velocity_scaling,
        acceleration_scaling=problem.acceleration_scaling,
    )
    print(f"{result.status.name}: {result.message}")
    if not result.ok or result.waypoints is None or result.trajectory is None:
        return 1
    trajectory = slowed(robot, result.trajectory, problem.max_link_speeds)
    length = np.linalg.norm(np.diff(result.waypoints, axis=0), axis=1).sum()
    print(f"Planned in {1e3 * (time.perf_counter() - began):.0f} ms")
    print(f"Length {length:.2f} rad, duration {trajectory.duration:.2f} s")
    print(f"Waypoints of {', '.join(map(printable, robot.joint_names))}:")
    for waypoint in result.waypoints:
        print("".join(f"{position:9.4f}" for position in waypoint))
    if args.out:
        _save(robot, trajectory, args.out)
        print(f"Wrote {len(trajectory.times)} timed points to {args.out}")
    return 0


def _save(robot: "Robot", trajectory: "Trajectory", path: Path) -> None:
    import yaml

    from ssv_core.robot_folder import write_whole
    from ssv_planner.torque import is_torque_driven

    points = [
        {
            "positions": trajectory.positions[i].tolist(),
            "velocities": trajectory.velocities[i].tolist(),
            "accelerations": trajectory.accelerations[i].tolist(),
            "time_from_start": dict(
                zip(("sec", "nanosec"), divmod(round(t * 1e9), 10**9), strict=True)
            ),
        }
        for i, t in enumerate(trajectory.times.tolist())
    ]
    if is_torque_driven(robot) and trajectory.efforts is not None:
        for point, effort in zip(points, trajectory.efforts.tolist(), strict=True):
            point["effort"] = effort
    message = {"header": {"frame_id": robot.base_link}, "joint_names": list(robot.joint_names)}
    document = {"joint_trajectory": {**message, "points": points}}
    text = yaml.safe_dump(document, sort_keys=False, default_flow_style=None, width=1000)
    write_whole(path, text.encode())
