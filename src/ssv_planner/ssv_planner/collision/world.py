"""An arm in a scene, ready for kernels, with the names that messages need."""

from dataclasses import dataclass, replace

import numpy as np

from ssv_core import InvalidArgumentError, Robot, Scene, SceneObject
from ssv_core.arrays import Array
from ssv_core.jit import kernel
from ssv_core.kinematics import to_body, vector
from ssv_core.objects import SENSED
from ssv_planner.collision.arm import Arm, build_arm
from ssv_planner.collision.obstacles import Obstacles, build_obstacles
from ssv_planner.collision.solids import (
    Solids,
    farthest_point,
    pack_solids,
    rounding_of,
    solid_boxes,
)
from ssv_planner.collision.tree import build_tree

_BEYOND = 2.0 ** np.arange(-1, 12)  # s past a forecast's end; by the last, nothing is near certain
_MOUNTING = 0.002  # m by which what a link stands on may rise above the link's own z = 0


@dataclass(frozen=True, eq=False)
class World:
    """Build one with `World.of`."""

    robot: Robot
    scene: Scene
    arm: Arm
    part_names: tuple[str, ...]
    obstacles: Obstacles

    @staticmethod
    def of(
        robot: Robot, scene: Scene, last: "World | None" = None, *, beyond: Array = _BEYOND
    ) -> "World":
        """Pack a scene. Whatever has not changed since the `last` world is taken from it.

        A forecast is carried on to the times that lie `beyond` its end.
        """
        if not isinstance(scene, Scene):
            raise InvalidArgumentError(f"scene must be a Scene, not {type(scene).__name__}")
        solids = None
        if last is not None and last.robot is robot and _same_arm(last.scene, scene):
            if last.scene is scene:
                return last
            arm, names = last.arm, last.part_names
            solids = last.obstacles.solids if last.scene.objects == scene.objects else None
            if _senses_nothing(scene) and _senses_nothing(last.scene):
                solids = solids or _solids(robot, scene, arm, names)
                return World(robot, scene, arm, names, last.obstacles._replace(solids=solids))
        else:
            arm, names = build_arm(robot, scene)
        solids = solids or _solids(robot, scene, arm, names)
        times, centers, covariances = np.zeros(1), scene.centers[None], scene.covariances[None]
        if forecast := scene.forecast:
            times = forecast.stamp + np.append(forecast.times, forecast.times[-1] + beyond)
            later = forecast.at(times[len(forecast.times) :])
            centers = np.concatenate([forecast.centers, later[0]])
            covariances = np.concatenate([forecast.covariances, later[1]])
        ignored = np.array(
            [scene.allowed.pairs.get(frozenset((x, SENSED)), False) for x in names], bool
        )
        ignored |= arm.bodies == 0  # no motion changes what is sensed at a link that cannot move
        obstacles = build_obstacles(times, centers, covariances, scene.radii, ignored, solids)
        return World(robot, scene, arm, names, obstacles)

    @property
    def forecast_end(self) -> float:
        """The time of the scene's own last prediction."""
        forecast = self.scene.forecast
        return float(forecast.stamp + forecast.times[-1]) if forecast else 0.0

    @property
    def obstacle_count(self) -> int:
        """How many spheres and solids there are."""
        return len(self.obstacles.radii) + len(self.obstacles.solids.rows)

    def obstacle_name(self, obstacle: int) -> str:
        """Return "obstacle 7" for a sensed sphere, and a known object's own name."""
        solid = obstacle - len(self.obstacles.radii)
        if solid < 0:
            return self.scene.sphere_name(obstacle)
        objects = _objects(self.robot, self.scene)  # `supports` numbers its copies after them
        return objects[self.obstacles.solids.owners[solid] % len(objects)].name

    def without_spheres(self) -> "World":
        """Return the known objects and the arm alone."""
        none, packed = Scene(), self.obstacles
        spheres = np.zeros(1), none.centers[None], none.covariances[None], none.radii
        obstacles = build_obstacles(*spheres, packed.ignored, packed.solids)
        return replace(self, scene=self.scene.with_spheres_of(none), obstacles=obstacles)


def _senses_nothing(scene: Scene) -> bool:
    return not len(scene.radii) and not scene.forecast


def _objects(robot: Robot, scene: Scene) -> tuple[SceneObject, ...]:
    return *scene.objects, *robot.fixtures


def _solids(robot: Robot, scene: Scene, arm: Arm, names: tuple[str, ...]) -> Solids:
    """Pack the known objects, and note which parts may touch them."""
    objects = _objects(robot, scene)
    rows, owners = pack_solids(objects)
    boxes, ignored = solid_boxes(rows), np.zeros((len(objects), len(names)), bool)
    ruled = set(scene.allowed.defaults).union(*scene.allowed.pairs)
    has_defaults = not scene.allowed.defaults.keys().isdisjoint(names)
    for index, thing in enumerate(objects):
        if thing.name in ruled or has_defaults:
            ignored[index] = [scene.allowed.allows(thing.name, name) for name in names]
    for index, fixture in enumerate(robot.fixtures, len(scene.objects)):
        checked = {x for pair in robot.checked_pairs if fixture.name in pair for x in pair}
        checked |= {x.name for x in scene.held if fixture.name not in (x.link, *x.touch_links)}
        ignored[index] |= [name not in checked for name in names]
    for part, body in enumerate(arm.bodies.tolist()):
        if body == 0 and (link := robot.links.get(names[part])):
            spheres = arm.spheres[arm.firsts[part] : arm.firsts[part + 1]]
            pose = np.array(link.body_from_link, order="C")
            _allow_mounts(spheres, arm.padding[part], pose, rows, owners, ignored, part)
    return Solids(rows, owners, ignored, build_tree(boxes))


@kernel
def _allow_mounts(
    spheres: Array,
    padding: float,
    base_from_link: Array,
    rows: Array,
    owners: Array,
    ignored: Array,
    part: int,
) -> None:
    """Let a link that never moves touch what it is mounted on, be that a wall or a ceiling.

    The tops of those objects, along the link's z, lie between its spheres' bottom and its z = 0.
    """
    up, bottom, tops = vector(base_from_link[:, 2]), np.inf, np.empty(len(ignored))
    for sphere in spheres:
        bottom = min(bottom, to_body(base_from_link, vector(sphere))[2] - sphere[3])
    for thing in range(len(tops)):
        tops[thing] = -np.inf
    for solid in range(len(rows)):
        top = to_body(base_from_link, farthest_point(rows[solid], up, (0.0, 0.0, 0.0), 1e9))[2]
        tops[owners[solid]] = max(tops[owners[solid]], top + rounding_of(rows[solid]))
    for thing in range(len(tops)):
        ignored[thing, part] |= bottom - padding - 1e-3 <= tops[thing] <= _MOUNTING


def _same_arm(a: Scene, b: Scene) -> bool:
    return (
        a.held == b.held
        and a.link_padding == b.link_padding
        and a.joint_positions == b.joint_positions
        and (a.allowed is b.allowed or vars(a.allowed) == vars(b.allowed))
    )
