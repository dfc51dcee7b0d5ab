"""The arm and its load, as cameras meet them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ssv_core import HeldObject, Robot, Scene
from ssv_core.arrays import Array
from ssv_core.jit import kernel
from ssv_core.kinematics import body_poses, to_base
from ssv_perception.comparing.known import REACH, Solids
from ssv_perception.ranges import in_camera
from ssv_perception.vectors import put, row

_STATES = 2000  # from which the reach is taken
_AROUND = 0.55  # m beyond the reach, which a walk covers while the arm reacts and stops


class Reach(NamedTuple):
    """A box and a ball, each of which about holds the arm in every state."""

    corners: Array  # (2, 3)
    ball: tuple[float, float, float, float]  # centre and radius

    @staticmethod
    def of(robot: Robot) -> "Reach":
        """Sample the robot's states."""
        limits = robot.limits
        lower, upper = np.nan_to_num([limits.lower, limits.upper], neginf=-np.pi, posinf=np.pi)
        states = np.random.default_rng(0).uniform(lower, upper, (_STATES, len(lower)))
        centers, radii = robot.sphere_centers(states), robot.spheres.radii
        low, high = centers - radii[:, None], centers + radii[:, None]
        corners = np.array([low.min(axis=(0, 1)), high.max(axis=(0, 1))])
        x, y, z = middle = corners.mean(axis=0)
        radius = (np.linalg.norm(centers - middle, axis=2) + radii).max()
        return Reach(corners, (float(x), float(y), float(z), float(radius)))

    def watched_box(self) -> Array:
        """Return the corners of a box in which people are seen coming. None come from below."""
        return np.asarray(self.corners + np.array([[-_AROUND, -_AROUND, 0], [_AROUND] * 3]))


class ArmModel:
    """The robot's spheres, with the space that its fingers close over."""

    def __init__(self, robot: Robot) -> None:
        self._imported = robot
        self._positions: Mapping[str, float] = {}
        self._held: dict[HeldObject, Solids] = {}
        self._take(robot)

    def follow(self, scene: Scene) -> None:
        """Take a scene's held objects, and put the joints off the chain where it has them."""
        if scene.joint_positions != self._positions:
            self._take(self._imported.with_joint_positions(scene.joint_positions))
            self._positions = scene.joint_positions
        self._held = {x: self._held.get(x) or Solids(x.shapes) for x in scene.held}

    def _take(self, robot: Robot) -> None:
        self.robot = robot
        centers, radii, bodies, links = robot.spheres
        named = [i for i, name in enumerate(robot.link_names) if "finger" in name.lower()]
        fingers = [rows for i in named if len(rows := np.flatnonzero(links == i))]
        parts = [(centers, radii, bodies)]
        if len(fingers) > 1 and len(set(bodies[np.concatenate(fingers)])) == 1:
            middle = np.mean([centers[rows].mean(axis=0) for rows in fingers], axis=0)
            for rows in fingers:
                stroke = middle - centers[rows].mean(axis=0)
                parts += [
                    (centers[rows] + s * stroke, radii[rows], bodies[rows]) for s in (0.4, 0.8)
                ]
        self._centers, self._radii, self._bodies = map(np.concatenate, zip(*parts, strict=True))

    def spheres(self, states: Array) -> Array:
        """Return (states, spheres, 4): centres in the base's frame, and radii."""
        return _placed(
            body_poses(self.robot.chain, states), self._bodies, self._centers, self._radii
        )

    def load_spheres(self, q: Array) -> Array:
        """Return (spheres, 4) around the held shapes."""
        spheres = [np.zeros((0, 4))]
        for thing, solids in self._held.items():
            centers = (self.robot.link_pose(q, thing.link) @ solids.poses)[:, :3, 3]
            spheres.append(np.column_stack([centers, np.linalg.norm(solids.extents, axis=1)]))
        return np.vstack(spheres)

    def gaps_to_load(self, q: Array, points: Array) -> Array:
        """Return each point's distance to what is held."""
        gaps = np.full(len(points), REACH)
        for thing, solids in self._held.items():
            local = in_camera(points, self.robot.link_pose(q, thing.link))
            gaps = np.minimum(gaps, solids.heights(local)[0])
        return gaps


@kernel
def _placed(poses: Array, bodies: Array, centers: Array, radii: Array) -> Array:
    spheres = np.empty((len(poses), len(radii), 4))
    for state in range(len(poses)):
        for k in range(len(radii)):
            put(spheres[state], k, to_base(poses[state, bodies[k]], row(centers, k)))
            spheres[state, k, 3] = radii[k]
    return spheres
