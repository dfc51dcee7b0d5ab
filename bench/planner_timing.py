"""Timing of planned paths on MotionBenchMaker problems: its cost, and how seldom the arm stops."""

import argparse
import tarfile
import tempfile
import time
from pathlib import Path

import numpy as np

from ssv_core import Robot
from ssv_core.moveit.request import read_problem
from ssv_planner import Planner
from ssv_planner.collision.certificate import certify
from ssv_planner.collision.world import World
from ssv_planner.planning.timing.trajectory import time_with_efforts


def problems(archive, robot, count):
    with tarfile.open(archive) as tar, tempfile.TemporaryDirectory() as folder:
        files = {member.name: tar.extractfile(member).read() for member in tar if member.isfile()}
        scene, request = Path(folder, "scene.yaml"), Path(folder, "request.yaml")
        for name in sorted(files):
            if "/scene" in name and int(name[-9:-5]) <= count:
                scene.write_bytes(files[name])
                request.write_bytes(files[name.replace("/scene", "/request")])
                yield read_problem(scene, request, robot)


def measure(robot, scene, waypoints):
    """Return CPU seconds, certificates asked for, stops, and three durations."""
    world, rounds = World.of(robot, scene), []

    def offends(motion):
        rounds.append(motion)
        return certify(world, motion, reach=1e-3).bounds <= 0

    began = time.process_time()
    trajectory = time_with_efforts(waypoints, robot, offends)
    spent = time.process_time() - began
    stops = (~trajectory.velocities[2:-2].any(axis=1)).any()
    halting = time_with_efforts(
        waypoints, robot, lambda motion: np.ones(len(motion.controls), bool)
    )
    return spent, len(rounds), stops, trajectory.duration, halting.duration


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("archive", type=Path, help="MotionBenchMaker problems, as a .tar.bz2")
    parser.add_argument("--robot", default="panda")
    parser.add_argument("--count", type=int, default=20, help="problems of each scenario")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    robot = Robot.load(args.robot)
    planner, rows = Planner(robot, field="exact"), []
    for problem in problems(args.archive, robot, args.count):
        result = planner.plan(problem.start, problem.goal_state, problem.scene, seed=args.seed)
        if result.ok:
            rows.append(measure(robot, problem.scene, result.waypoints))
    spent, rounds, stops, duration, halting = np.array(rows).T
    figures = {
        "Paths": len(rows),
        "CPU time, median": f"{1e3 * np.median(spent):.1f} ms",
        "CPU time, 95th percentile": f"{1e3 * np.percentile(spent, 95):.1f} ms",
        "Certificates for a path, mean": f"{rounds.mean():.2f}",
        "Paths on which the arm stops": f"{stops.sum():.0f}",
        "Duration, mean": f"{duration.mean():.2f} s",
        "Duration with a stop at each waypoint": f"{halting.mean():.2f} s",
    }
    print("| Figure | Value |\n|---|---|")
    for name, value in figures.items():
        print(f"| {name} | {value} |")


if __name__ == "__main__":
    main()
