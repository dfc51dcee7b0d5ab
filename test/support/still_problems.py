"""Seeded jobs on a cluttered table, whose ends come within millimetres of things."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ssv_core import Box, Cylinder, HeldObject, Scene, SceneObject
from support.paths import FR3, READY, box, shifted

KINDS = "plan", "refine", "descend", "lift", "carry", "set down", "slide", "near"
TABLE = box("table", (0.3, 0, -0.025), (1.4, 1.8, 0.05))
HAND = "fr3_hand", "fr3_leftfinger", "fr3_rightfinger"


class Job(NamedTuple):
    kind: str
    scene: Scene
    result: object  # the planner's
    is_line: bool


def down(x, y, z, turn=0.0):
    pose = shifted((x, y, z))
    pose[:3, :3] = Rotation.from_euler("xz", [np.pi, turn]).as_matrix()
    return pose


def sensed_box(center, size, sigma, rng):
    """Cover the outside of a box as the room's map does."""
    cells = np.maximum(np.round(np.divide(size, 0.02)), 1).astype(int)
    grid = np.indices(cells).reshape(3, -1).T
    grid = grid[((grid == 0) | (grid == cells - 1)).any(axis=1)]
    centers = center + ((grid + 0.5) / cells - 0.5) * size + rng.normal(0, 1e-3, grid.shape)
    return centers, np.full(len(grid), 0.015), np.tile(sigma**2 * np.eye(3), (len(grid), 1, 1))


def draw_job(planner, seed):
    """Return a job of each kind in turn, for which the planner has said ok."""
    kind, rng = KINDS[seed % len(KINDS)], np.random.default_rng(seed)
    while True:
        job = _draw(planner, kind, rng, {"timed": True, "time_limit": 1.0})
        if job and job.result.ok and np.ptp(job.result.waypoints, axis=0).max() > 0.02:
            return job


def _draw(planner, kind, rng, options):
    bearings, spans = rng.uniform((-1.1, 0.3), (-0.3, 1.1)), rng.uniform(0.4, 0.6, 2)
    spots = rng.permutation(np.column_stack([np.cos(bearings), np.sin(bearings)]) * spans[:, None])
    turn, height = rng.uniform(-0.5, 0.5), rng.uniform(0.03, 0.06)
    low, high = ([down(*x, z, turn) for x in spots] for z in (height - 0.015, 0.22))
    scene = _clutter(rng, low[0])
    states = [planner.solve_ik(x, READY) for x in (*low, *high)]
    if not all(map(len, states)):
        return None
    grasp, release, above, beyond = (x[0] for x in states)
    # It touches the table, or is a little in it or over it, as after a real grasp.
    middle = height / 2 + rng.choice([0.0, rng.uniform(-0.002, 0.003)])
    part = Box((0.04, 0.04, height), pose=np.linalg.inv(low[0]) @ down(*spots[0], middle, turn))
    holding = scene.with_objects(HeldObject("part", FR3.tip_link, [part], touch_links=HAND))
    if kind == "plan":
        return Job(kind, scene, planner.plan(beyond, low[0], scene, **options), False)
    if kind == "refine":
        rough = np.linspace(release, above, 8)
        rough[1:-1] += rng.normal(0, 0.05, (6, 7))
        return Job(kind, scene, planner.refine(rough, scene, **options), False)
    if kind == "descend":
        scene = scene.with_objects(SceneObject("part", [replace(part, pose=low[0] @ part.pose)]))
        return Job(kind, scene, planner.line(above, low[0], scene, **options), True)
    if kind == "carry":
        return Job(kind, holding, planner.plan(grasp, low[1], holding, **options), False)
    if kind in ("lift", "set down"):
        start, pose = (grasp, high[0]) if kind == "lift" else (above, low[0])
        result = planner.line(start, pose, holding, **options)
        return Job(kind, holding, result, True) if result.fraction == 1 else None
    line = planner.line(release, low[0], scene, max_step=0.004, **options)  # until it would touch
    if kind == "slide" or not line.ok:
        return Job(kind, scene, line, True)
    return Job(kind, scene, planner.plan(above, line.waypoints[-1], scene, **options), False)


def _clutter(rng, grasp):
    """Two neighbours stand beside the open fingers, and more things anywhere. Some are sensed."""
    beside = [(grasp @ (0, side * rng.uniform(0.095, 0.12), 0, 1))[:2] for side in (-1, 1)]
    places = [*beside, *rng.uniform((0.25, -0.6), (0.7, 0.6), (4, 2))]
    sizes = [(0.04, 0.04, 0.04)] * 2 + list(rng.uniform(0.04, (0.12, 0.12, 0.4), (4, 3)))
    things, spheres, sigma = [TABLE], [], rng.uniform(0.002, 0.008)
    for index, (place, size) in enumerate(zip(places, sizes, strict=True)):
        center, kind = np.append(place, size[2] / 2), rng.integers(3)
        if kind == 0:
            spheres.append(sensed_box(center, size, sigma, rng))
        elif kind == 1:
            things.append(box(f"box {index}", center, size))
        else:
            can = Cylinder(size[0] / 2, size[2], pose=shifted(center))
            things.append(SceneObject(f"can {index}", [can]))
    sensed = (
        Scene.from_spheres(*map(np.concatenate, zip(*spheres, strict=True))) if spheres else Scene()
    )
    return sensed.with_objects(*things)
