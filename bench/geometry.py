"""Hold a robot's verdicts on itself against Coal's, which is given the description's own meshes.

    python bench/geometry.py ROBOT URDF [--package-path DIR] [--arg NAME=VALUE]

It needs `pin`, which brings Coal.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import coal
import numpy as np

from ssv_core import Robot, Scene
from ssv_core.arrays import Array
from ssv_core.importing.collision import read_geometry
from ssv_core.importing.packages import PackageFinder
from ssv_core.importing.xml_file import read_xml
from ssv_planner.collision.certificate import certify
from ssv_planner.collision.world import World
from ssv_planner.motion import Motion


def coal_model(triangles: Array) -> coal.BVHModelOBBRSS:
    """Index (triangles, 3, 3)."""
    model = coal.BVHModelOBBRSS()
    model.beginModel(len(triangles), 3 * len(triangles))
    model.addVertices(triangles.reshape(-1, 3))
    model.addTriangles(np.arange(3 * len(triangles)).reshape(-1, 3))
    model.endModel()
    return model


def free_by_coal(robot: Robot, models: dict[str, coal.BVHModelOBBRSS], q: Array) -> bool:
    """Tell whether no checked pair of meshes meets."""
    poses = {name: robot.link_pose(q, name) for name in models}
    placed = {k: (models[k], coal.Transform3s(x[:3, :3], x[:3, 3])) for k, x in poses.items()}
    request = coal.CollisionRequest()
    return not any(
        coal.collide(*placed[a], *placed[b], request, coal.CollisionResult())
        for a, b in robot.checked_pairs
        if a in models and b in models
    )


def free_by_ssv(robot: Robot, states: Array) -> Array:
    """Tell which states are certified."""
    world = World.of(robot, Scene())
    motions = (Motion.through(np.array([q, q])) for q in states)
    return np.array([certify(world, motion, reach=1e-3).clearance > 0 for motion in motions])


def main() -> None:
    """Print one row of the table."""
    parser = argparse.ArgumentParser(description="Measure how tight a robot's geometry is.")
    parser.add_argument("robot")
    parser.add_argument("urdf", type=Path)
    parser.add_argument("--package-path", type=Path, action="append", default=[])
    parser.add_argument("--arg", type=lambda x: x.split("=", 1), action="append", default=[])
    parser.add_argument("--count", type=int, default=2000)
    args = parser.parse_args()
    robot, packages = Robot.load(args.robot), PackageFinder(args.urdf, args.package_path)
    links = read_xml(args.urdf, packages, dict(args.arg)).findall("link")
    surfaces = {x.attrib["name"]: read_geometry(x, packages).surfaces for x in links}
    models = {
        k: coal_model(np.concatenate(x)) for k, x in surfaces.items() if x and k in robot.links
    }
    limits, shape = robot.limits, (args.count, len(robot.joint_names))
    states = np.random.default_rng(1).uniform(limits.lower, limits.upper, shape)
    truth = np.array([free_by_coal(robot, models, q) for q in states])
    tight, coarse = (free_by_ssv(x, states) for x in (robot, replace(robot, hulls={})))
    hulls = sum(len(link.counts) for link in robot.hulls.values())
    print("| Robot | Spheres | Hulls | Free % | Lost by the spheres % | Lost % | Wrongly clear |")
    print(
        f"| {robot.name} | {len(robot.spheres.radii)} | {hulls} | {100 * truth.mean():.1f} "
        f"| {100 * (~coarse[truth]).mean():.1f} | {100 * (~tight[truth]).mean():.1f} "
        f"| {(tight & ~truth).sum()} |"
    )


if __name__ == "__main__":
    main()
