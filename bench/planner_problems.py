"""Seeded problems for the planner's benchmarks."""

import re
import tarfile
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from planner_truth import Truth, ompl_path

from ssv_core import Box, Scene
from ssv_core.moveit.request import read_problem

POINT_RADIUS = 0.005  # m


@dataclass(frozen=True)
class Problem:
    ends: np.ndarray  # (2, joints)
    scene: Scene  # as it truly is
    truth: Truth


def motion_bench_maker(archive, robot, count):
    """Yield the first `count` problems of each scenario, less those whose ends collide."""
    with tarfile.open(archive) as tar, tempfile.TemporaryDirectory() as folder:
        texts = {entry.name: tar.extractfile(entry).read() for entry in tar if entry.isfile()}
        for name in sorted(texts):
            if (number := re.search(r"/scene(\d+)\.yaml$", name)) and int(number[1]) <= count:
                files = [Path(folder, kind) for kind in ("scene", "request")]
                for file in files:
                    file.write_bytes(texts[name.replace("/scene", f"/{file.name}")])
                read = read_problem(*files, robot)
                ends, truth = np.array([read.start, read.goal_state]), Truth(robot, read.scene)
                if truth.is_truly_free(ends):
                    yield Problem(ends, read.scene, truth)


def clutter(robot, rng, count=150):
    """Draw spheres 4 cm clear of two far-apart states, among which a path has 3 cm of room."""
    limits, alone = robot.limits, Truth(robot, Scene())
    while True:
        ends = rng.uniform(limits.lower + 0.1, limits.upper - 0.1, (2, len(limits.lower)))
        if not 3.5 < np.linalg.norm(ends[1] - ends[0]) < 6.5 or not alone.path_is_free(ends):
            continue
        centers = rng.uniform([-1, -1, -0.2], [1, 1, 1.4], (2 * count, 3))
        radii = rng.uniform(0.02, 0.05, 2 * count)
        apart = np.linalg.norm(robot.sphere_centers(ends)[:, :, None] - centers, axis=-1)
        kept = np.flatnonzero(
            (apart - robot.spheres.radii[:, None]).min(axis=(0, 1)) > radii + 0.04
        )
        scene = Scene.from_spheres(centers[kept[:count]], radii[kept[:count]])
        if ompl_path(Truth(robot, grown(scene, 0.03)), ends, 0.05, 20_000, hulls=False) is not None:
            return Problem(ends, scene, Truth(robot, scene))


def grown(scene, margin):
    return replace(scene, radii=scene.radii + margin)


def observed(scene, sigma, rng):
    """Return a scene's spheres as a camera with round noise would report them."""
    centers = scene.centers + rng.normal(0, sigma, scene.centers.shape)
    return Scene.from_spheres(
        centers, scene.radii, np.tile(sigma**2 * np.eye(3), (len(centers), 1, 1))
    )


def surface_cloud(scene, spacing=0.02, reach=1.4):
    """Return small spheres all over the boxes and cylinders within `reach` of the base."""
    clouds = []
    for shape in (shape for thing in scene.objects for shape in thing.shapes):
        faces = _box_faces if isinstance(shape, Box) else _cylinder_faces
        clouds += [
            face @ shape.pose[:3, :3].T + shape.pose[:3, 3] for face in faces(shape, spacing)
        ]
    points = np.unique(np.concatenate(clouds).round(9), axis=0)
    points = points[np.linalg.norm(points, axis=1) < reach]
    return Scene.from_spheres(points, np.full(len(points), POINT_RADIUS))


def _marks(size, spacing):
    return np.linspace(-size / 2, size / 2, int(np.ceil(size / spacing)) + 1)


def _lattice(*axes):
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def _box_faces(box, spacing):
    axes = [_marks(size, spacing) for size in box.size]
    return [_lattice(*axes[:i], axes[i][[0, -1]], *axes[i + 1 :]) for i in range(3)]


def _cylinder_faces(cylinder, spacing):
    radius, heights = cylinder.radius, _marks(cylinder.height, spacing)
    angle, height = _lattice(_marks(2 * np.pi, spacing / radius)[1:], heights).T
    caps = _lattice(*[_marks(2 * radius, spacing)] * 2, heights[[0, -1]])
    wall = np.column_stack([radius * np.cos(angle), radius * np.sin(angle), height])
    return [wall, caps[np.hypot(caps[:, 0], caps[:, 1]) < radius]]
