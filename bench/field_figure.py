"""Draw each robot's learned swept volume over the true one, by marching cubes."""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.colors import LightSource
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d.art3d import Poly3DCollection
from skimage.measure import marching_cubes

from ssv_core import Robot
from ssv_planner import load_field
from ssv_planner.learning.teacher import Teacher

TRUE, LEARNED = "#f2b880", "#1f5fbf"
NEAR = 0.045  # m from the spheres' sweep; the hulls are too slow to ask everywhere
LIGHT = LightSource(azdeg=170, altdeg=45)


def sample_grid(fields, q0, q1, voxel):
    """Return the grid's axes, and each field's mean on it."""
    robot = fields[0].robot
    centers = robot.sphere_centers(np.linspace(q0, q1, 50))
    reach = robot.spheres.radii[:, None] + 2 * voxel
    low, high = (centers - reach).min(axis=(0, 1)), (centers + reach).max(axis=(0, 1))
    axes = [np.arange(a, b + voxel, voxel) for a, b in zip(low, high, strict=True)]
    grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    points = grid.reshape(-1, 3)
    rough = load_field(robot, "exact").query(q0, q1, points).mean
    near, means = np.abs(rough) < NEAR, [rough.copy() for _ in fields]
    for field, mean in zip(fields, means, strict=True):
        mean[near] = field.query(q0, q1, points[near]).mean
    return axes, [mean.reshape(grid.shape[:3]) for mean in means]


def draw_volumes(view, axes, volumes, voxel):
    """Draw the true surface solid and the learned one as a veil; return the latter's vertices."""
    corner = [axis[0] for axis in axes]
    for volume, color, alpha in zip(volumes, (TRUE, LEARNED), (1.0, 0.13), strict=True):
        vertices, faces, *_ = marching_cubes(volume, 0.0, spacing=(voxel,) * 3)
        vertices = vertices + corner
        style = {"facecolors": color, "alpha": alpha, "linewidths": 0, "antialiased": alpha < 1}
        view.add_collection3d(
            Poly3DCollection(vertices[faces], shade=True, lightsource=LIGHT, **style)
        )
    view.set(**{f"{name}lim": axis[[0, -1]] for name, axis in zip("xyz", axes, strict=True)})
    view.set_box_aspect([np.ptp(axis) for axis in axes], zoom=1.3)
    view.set_axis_off()
    return vertices


def draw_section(view, axes, volumes):
    """Draw the vertical cut that has the most of the swept volume in it."""
    cut = (volumes[0] < 0).sum(axis=(0, 2)).argmax()
    true, learned = (volume[:, cut].T for volume in volumes)
    view.contourf(axes[0], axes[2], true, [-1, 0], colors=[TRUE])
    view.contour(axes[0], axes[2], learned, [0], colors=[LEARNED], linewidths=1)
    view.set(aspect="equal", xlabel=f"x (m), cut at y = {axes[1][cut]:.2f} m", ylabel="z (m)")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("robots", nargs="*", default=["panda", "ur5", "fetch"])
    parser.add_argument("--out", type=Path, default=Path("swept_volumes.png"))
    parser.add_argument("--voxel", type=float, default=0.015, help="m")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    columns = len(args.robots)
    figure = Figure(figsize=(4 * columns, 7), layout="constrained")
    figure.suptitle("The learned swept volume (blue) over the true one (sand)")
    for column, name in enumerate(args.robots, 1):
        robot, rng = Robot.load(name), np.random.default_rng(args.seed)
        lower, upper = robot.limits.lower, robot.limits.upper
        q0, q1 = lower + (upper - lower) * rng.uniform(0.2, 0.8, (2, len(lower)))
        fields = Teacher(robot), load_field(robot, "neural")
        axes, volumes = sample_grid(fields, q0, q1, args.voxel)
        view = figure.add_subplot(2, columns, column, projection="3d", computed_zorder=False)
        surface = draw_volumes(view, axes, volumes, args.voxel)
        draw_section(figure.add_subplot(2, columns, columns + column), axes, volumes)
        gap = 1e3 * np.abs(fields[0].query(q0, q1, surface).mean).mean()
        view.set_title(f"{robot.folder.name}: surfaces {gap:.1f} mm apart on average")
        print(view.get_title(), flush=True)
    figure.savefig(args.out, dpi=90)


if __name__ == "__main__":
    main()
