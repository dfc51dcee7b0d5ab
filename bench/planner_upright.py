"""Carry a cup upright through clutter. Times are CPU times of one thread.

Each problem has a solution: its clutter is drawn round a winding path that keeps the cup upright,
and leaves that path 2 cm of room. Problems that the straight joint move solves are skipped.
"""

import argparse
import time
from itertools import count

import numpy as np
from planner_truth import Truth
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from ssv_core import Box, Constraints, OrientationConstraint, Robot, Scene, SceneObject
from ssv_core.kinematics import body_poses
from ssv_planner import Planner
from ssv_planner.planning.polyline import divide

ROOM = 0.02  # m
GRASPS = {
    "top": np.diag([1.0, -1.0, -1.0]),
    "side": Rotation.from_euler("y", -np.pi / 2).as_matrix(),
}


def cup(robot, grasp, tolerance):
    """The cup's z is up; `grasp` is `tool_from_cup`."""
    tolerances = [tolerance, tolerance, np.pi]
    turn = OrientationConstraint(robot.tip_link, np.eye(3), tolerances, offset=grasp)
    return Constraints(orientations=[turn])


def tilt(robot, grasp, states):
    body, tool = robot.link(robot.tip_link)
    cups = body_poses(robot.chain, states)[:, body, :3, :3] @ tool[:3, :3] @ grasp
    return np.abs(Rotation.from_matrix(cups).as_euler("XYZ")[:, :2]).max()


def witness(planner, level, rng):
    """Return states along an upright path by way of two random states, in an empty scene."""
    limits = planner.robot.limits

    def leg(start, goal):
        """Give up by work, not by time, so that a seed always gives the same problems."""
        polls = count()
        options = {"path_constraints": level, "cancelled": lambda: next(polls) > 300}
        return planner.plan(start, goal, Scene(), **options)

    while True:
        seeds = rng.uniform(limits.lower + 0.2, limits.upper - 0.2, (4, len(limits.lower)))
        stops = [planner.solve_ik(level, q, Scene())[0] for q in seeds]
        legs = [leg(*stops[i : i + 2]) for i in range(3)]
        if all(x.ok for x in legs) and np.linalg.norm(stops[-1] - stops[0]) > 2.5:
            return divide(np.vstack([x.waypoints for x in legs]), 0.02)


def clutter(robot, states, kind, rng):
    """Draw 150 spheres or 40 boxes that leave some states their room."""
    number, sizes = (150, (0.02, 0.05)) if kind == "spheres" else (40, (0.06, 0.2))
    centers = rng.uniform([-1, -1, -0.2], [1, 1, 1.4], (20 * number, 3))
    radii, gaps = rng.uniform(*sizes, len(centers)), np.inf
    for points, radius in zip(
        robot.sphere_centers(states).swapaxes(0, 1), robot.spheres.radii, strict=True
    ):
        gaps = np.minimum(gaps, KDTree(points).query(centers)[0] - radius)
    kept = np.flatnonzero(gaps > radii + ROOM)[:number]
    if kind == "spheres":
        return Scene.from_spheres(centers[kept], radii[kept])
    boxes = []
    for index in kept:
        pose, sides = np.eye(4), rng.uniform(0.3, 1, 3)
        pose[:3] = np.c_[Rotation.from_quat(rng.normal(size=4)).as_matrix(), centers[index]]
        size = 2 * radii[index] * sides / np.linalg.norm(sides)
        boxes.append(SceneObject(f"box {index}", [Box(size, pose=pose)]))
    return Scene().with_objects(*boxes)


def measure(planner, grasp, kind, args):
    robot, rows, rng = planner.robot, [], np.random.default_rng(args.seed)
    upright = cup(robot, grasp, args.tolerance)
    while len(rows) < args.count:
        states = witness(planner, cup(robot, grasp, args.tolerance / 2), rng)
        ends, scene = states[[0, -1]], clutter(robot, states, kind, rng)
        if planner.check(ends, scene, path_constraints=upright).ok:
            continue
        began = time.process_time()
        result = planner.plan(*ends, scene.with_objects(), path_constraints=upright, timed=True)
        spent, is_good, length, duration = time.process_time() - began, False, np.nan, np.nan
        if result.ok:
            duration = result.trajectory.duration
            timed = result.trajectory.at(np.linspace(0, duration, 2000))
            passed = np.vstack([divide(result.waypoints, 0.004), timed])
            is_good = tilt(robot, grasp, passed) <= args.tolerance
            is_good &= Truth(robot, scene).is_truly_free(passed)
            length = np.linalg.norm(np.diff(result.waypoints, axis=0), axis=1).sum()
        rows.append((is_good, result.ok and not is_good, 1e3 * spent, length, duration))
    good, wrong, ms, lengths, durations = np.array(rows).T
    return (
        f"{100 * good.mean():.0f} | {wrong.sum():.0f} | {np.median(ms):.0f} | "
        f"{np.percentile(ms, 95):.0f} | {np.nanmean(lengths):.1f} | {np.nanmean(durations):.1f}"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--robot", default="fr3")
    parser.add_argument("--count", type=int, default=100, help="problems in each row")
    parser.add_argument("--tolerance", type=float, default=0.1, help="rad about x and y")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    planner = Planner(Robot.load(args.robot))
    print(
        "| Grasp | Clutter | Success % | Wrongly ok | Median ms | p95 ms | Length rad | Lasts s |"
    )
    print("|---" * 8 + "|")
    for name, kind in (("top", "spheres"), ("side", "boxes")):
        print(f"| {name} | {kind} | {measure(planner, GRASPS[name], kind, args)} |", flush=True)


if __name__ == "__main__":
    main()
