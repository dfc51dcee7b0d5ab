"""Hold a robot's verdicts on itself against Coal's, which is given the description's own meshes.

    python bench/geometry.py ROBOT URDF [--package-path DIR] [--arg NAME=VALUE]

It needs `pin`, which brings Coal.
"""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

import coal
import numpy as np

from ssv_core import Robot, Scene, Sphere
from ssv_core.arrays import Array
from ssv_core.importing.collision import LinkGeometry, read_geometry
from ssv_core.importing.packages import PackageFinder
from ssv_core.importing.xml_file import read_xml
from ssv_planner.collision.certificate import certify
from ssv_planner.collision.world import World
from ssv_planner.motion import Motion

Models = list[tuple[Any, Any]]  # Coal's shapes, with their poses


def coal_model(triangles: Array) -> coal.BVHModelOBBRSS:
    """Index (triangles, 3, 3)."""
    model = coal.BVHModelOBBRSS()
    model.beginModel(len(triangles), 3 * len(triangles))
    model.addVertices(triangles.reshape(-1, 3))
    model.addTriangles(np.arange(3 * len(triangles)).reshape(-1, 3))
    model.endModel()
    return model


def link_models(geometry: LinkGeometry) -> Models:
    """Return a link's spheres, and all its other shapes as one mesh."""
    models = [(coal.Sphere(x.radius), x.pose) for x in geometry.shapes if isinstance(x, Sphere)]
    if geometry.surfaces:
        models.append((coal_model(np.concatenate(geometry.surfaces)), np.eye(4)))
    return models


def placed(models: Models, frame: Array) -> Models:
    """Return the models with their poses as Coal takes them."""
    poses = ((model, frame @ pose) for model, pose in models)
    return [(model, coal.Transform3s(x[:3, :3], x[:3, 3])) for model, x in poses]


def meet(some: Models, others: Models) -> bool:
    """Tell whether two lists of `placed` models collide."""
    request = coal.CollisionRequest()
    return any(coal.collide(*a, *b, request, coal.CollisionResult()) for a in some for b in others)


def free_by_coal(robot: Robot, models: dict[str, Models], q: Array) -> bool:
    """Tell whether no checked pair of links meets."""
    links = {name: placed(x, robot.link_pose(q, name)) for name, x in models.items()}
    return not any(meet(links[a], links[b]) for a, b in robot.checked_pairs)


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
    own = {link.attrib["name"]: link for link in links if link.attrib["name"] in robot.links}
    models = {name: link_models(read_geometry(link, packages)) for name, link in own.items()}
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
