"""How much of the room beside a grasp each way of measuring leaves to the arm.

python bench/grasp_margins.py [--count 100]

The open hand of an FR3 descends between two blocks that only the camera knows.
"""

import argparse
import time
from collections import defaultdict

import numpy as np
from scipy.spatial.transform import Rotation

from ssv_core import Robot, Scene
from ssv_core.arrays import Array
from ssv_planner import Planner
from ssv_planner.collision.certificate import certify
from ssv_planner.collision.world import World
from ssv_planner.field.base import Field
from ssv_planner.field.loading import load_field
from ssv_planner.motion import Motion
from ssv_planner.planning.request import Request

ROBOT = Robot.load("fr3")
ROOMS = 0.02, 0.025, 0.03, 0.04  # m between the fingers and the blocks
BLOCK, CELL, RADIUS = 0.04, 0.01, 0.008  # m: a block's side; the spacing and size of its spheres
SIGMA = 0.005  # m
DESCENT = 0.06  # m


def descent(planner: Planner, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return a grasp's pose, and the states above it and in it."""
    bearing, span, turn = rng.uniform((-1, 0.4, -1), (1, 0.6, 1))
    pose = np.eye(4)
    pose[:3, :3] = Rotation.from_euler("xz", [np.pi, turn]).as_matrix()
    pose[:3, 3] = span * np.cos(bearing), span * np.sin(bearing), BLOCK / 2
    grasp, above = planner.solve_ik(pose, ROBOT.named_states["ready"])[0], pose.copy()
    above[2, 3] += DESCENT
    return pose, np.array([planner.solve_ik(above, grasp)[0], grasp])


def blocks(pose: Array, q: Array, room: float, rng: np.random.Generator) -> Scene:
    """Return spheres on two blocks that stand `room` from the outside of the fingers."""
    base_from_body = ROBOT.link_pose(q, "fr3_link7")
    finger = ROBOT.hulls["fr3_leftfinger"].moved(np.linalg.inv(pose) @ base_from_body).vertices
    outside = np.abs(finger[finger[:, 2] > -BLOCK / 2, 1]).max()
    cells = (np.indices([round(BLOCK / CELL)] * 3).reshape(3, -1).T + 0.5) * CELL - BLOCK / 2
    aside = np.array([0, outside + room + BLOCK / 2, 0])
    local = np.vstack([cells - aside, cells + aside])
    centers = local @ pose[:3, :3].T + pose[:3, 3] + rng.normal(0, SIGMA / 2, 3)
    covariances = np.tile(SIGMA**2 * np.eye(3), (len(centers), 1, 1))
    return Scene.from_spheres(centers, np.full(len(centers), RADIUS), covariances)


def spare(field: Field | None, states: Array, world: World) -> float:
    """Return the metres by which a descent keeps the chance constraint: on a field, or on hulls."""
    alpha = Request().alpha
    if field is None:
        gap = certify(world, Motion.through(states), own_reach=1e-3).outer.bounds.min()
        return float(gap - alpha * SIGMA)
    answer = field.query(*states, world.scene.centers)
    return float((answer.mean - RADIUS - alpha * np.hypot(answer.std, SIGMA)).min())


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=100)
    planner, rng = Planner(ROBOT), np.random.default_rng(0)
    measures = {x: load_field(ROBOT, x) for x in ("exact", "neural")} | {"hulls": None}
    spares, seconds = defaultdict(list), defaultdict(list)
    for _ in range(parser.parse_args().count):
        pose, states = descent(planner, rng)
        for room in ROOMS:
            world = World.of(ROBOT, blocks(pose, states[1], room, rng))
            for name, field in measures.items():
                began = time.perf_counter()
                spares[name].append(spare(field, states, world))
                seconds[name].append(time.perf_counter() - began)
    rooms = " | ".join(f"Allowed at {100 * x:g} cm, %" for x in ROOMS)
    print(f"| Measure | Room lost, mm | {rooms} | Time, ms |\n" + "|---" * (len(ROOMS) + 3) + "|")
    for name, values in spares.items():
        lost = 1e3 * np.median(np.subtract(spares["hulls"], values))
        shares = 100 * (np.reshape(values, (-1, len(ROOMS))) >= 0).mean(axis=0)
        cells = " | ".join(f"{x:.0f}" for x in shares)
        print(f"| {name} | {lost:.1f} | {cells} | {1e3 * np.median(seconds[name]):.2f} |")


if __name__ == "__main__":
    main()
