"""An arm in a scene, ready for kernels, with the names that messages need."""

from dataclasses import dataclass, replace

import numpy as np

from ssv_core import InvalidArgumentError, Robot, Scene
from ssv_planner.collision.arm import Arm, build_arm
from ssv_planner.collision.obstacles import Obstacles, _mounts, build_obstacles
from ssv_planner.collision.solids import TRIANGLE, solid_boxes


@dataclass(frozen=True, eq=False)
class World:
    """Build one with `World.of`."""

    robot: Robot
    scene: Scene
    arm: Arm
    part_names: tuple[str, ...]
    obstacles: Obstacles

    @staticmethod
    def of(robot: Robot, scene: Scene, last: "World | None" = None) -> "World":
        """Pack a scene. Whatever has not changed since the `last` world is taken from it."""
        if not isinstance(scene, Scene):
            raise InvalidArgumentError(f"scene must be a Scene, not {type(scene).__name__}")
        if last is not None and last.robot is robot and _same_arm(last.scene, scene):
            if last.scene is scene:
                return last
            arm, names = last.arm, last.part_names
        else:
            arm, names = build_arm(robot, scene)
        obstacles = build_obstacles(scene, arm, names)
        _excuse_mounts(robot, arm, names, obstacles)
        return World(robot, scene, arm, names, obstacles)

    def until(self, time: float) -> "World":
        """Drop the predictions beyond `time`, whose wide covariances make searches look far."""
        all_ = self.obstacles
        kept = slice(max(np.searchsorted(all_.times, time) + 1, 2))
        early = all_._replace(
            times=all_.times[kept], centers=all_.centers[kept], covariances=all_.covariances[kept]
        )
        return replace(self, obstacles=early)

    def obstacle_name(self, obstacle: int) -> str:
        """Return "obstacle 7" for a sensed sphere, and a known object's own name."""
        solid = obstacle - len(self.obstacles.radii)
        if solid < 0:
            return self.scene.sphere_name(obstacle)
        return self.scene.objects[self.obstacles.owners[solid]].name


def _excuse_mounts(robot: Robot, arm: Arm, names: tuple[str, ...], obstacles: Obstacles) -> None:
    """Let a link on a pedestal, a wall or a ceiling touch what lies behind its own z = 0."""
    for part in np.flatnonzero((arm.bodies == 0) & ~arm.held):
        base_from_link = robot.links[names[part]].body_from_link
        if not len(obstacles.solids) or np.array_equal(base_from_link[2], (0, 0, 1, 0)):
            continue  # `build_obstacles` has seen to the base's own plane.
        link_from_base = np.linalg.inv(base_from_link)
        turn, shift = link_from_base[:3, :3], link_from_base[:3, 3]
        spheres, solids = arm.spheres.copy(), obstacles.solids.copy()
        spheres[:, :3] = spheres[:, :3] @ turn.T + shift
        flat = solids[:, 3, 3] == TRIANGLE
        solids[flat, :3, :3] = solids[flat, :3, :3] @ turn.T + shift
        solids[~flat, :3] = turn @ solids[~flat, :3]
        solids[~flat, :3, 3] += shift
        ignored, seen = obstacles.ignored, arm._replace(spheres=spheres)
        mounts = _mounts(seen, len(ignored), obstacles.owners, solid_boxes(solids))
        ignored[:, part] |= mounts[:, part]


def _same_arm(a: Scene, b: Scene) -> bool:
    return (
        a.held == b.held and a.link_padding == b.link_padding and vars(a.allowed) == vars(b.allowed)
    )
