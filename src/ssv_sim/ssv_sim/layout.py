"""Puts any arm on the simulated table, and finds poses in which it works over it."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from ssv_core import InvalidArgumentError, Robot
from ssv_core.arrays import Array
from ssv_core.kinematics import body_poses
from ssv_core.yaml_file import read_yaml
from ssv_sim import TABLE_FILE
from ssv_sim.contacts import place_spheres, self_gap, sphere_pairs

_BULGE = 0.05  # m by which spheres may reach below the plane that a link is mounted on
_TABLE_ROOM = 0.03  # m between the arm's spheres and the table
_LIMIT_ROOM = 0.06  # of a joint's range, at either end
_RADIUS, _WIDEST = 0.6, 0.65  # of the arm's reach, and m: how far out its tool works
_HEIGHT = 0.6  # of that radius
_TURNS = (0.9, 1.3)  # rad from the table's middle to a goal
_LEVER = 0.2  # m of the tool's place that count as much as one rad of its direction
_TRIALS = 64


@dataclass(frozen=True, eq=False)
class Layout:
    """Where an arm stands and works. Cameras and obstacles are placed from `origin`."""

    origin: Array  # (3,) the point of the table's top under the arm, in the base's frame
    shoulder: float  # m above that
    radius: float  # m from there to where the tool works
    goal: Callable[[int, int], Array]  # of a seed and a run. Run -1 is the state at the start.

    def table_file(self, folder: Path) -> Path:
        """Return a scene file of the table, which is written into `folder` if it had to move."""
        if not self.origin.any():
            return TABLE_FILE
        scene: Any = read_yaml(TABLE_FILE)
        for thing in scene["world"]["collision_objects"]:
            for pose in thing["primitive_poses"]:
                pose["position"] = (self.origin + pose["position"]).tolist()
        (file := folder / TABLE_FILE.name).write_text(yaml.safe_dump(scene))
        return file


def fit_layout(robot: Robot) -> Layout:
    """Have the tool point down, and swing between the table's left and its right."""
    poses = _Poses(robot)
    return Layout(poses.origin, poses.shoulder, poses.radius, poses.goal)


class _Poses:
    """Inverse kinematics by damped least squares, which does what it can with any joints."""

    def __init__(self, robot: Robot) -> None:
        self._robot, self._pairs = robot, sphere_pairs(robot)
        lower, upper = robot.limits.lower, robot.limits.upper
        room = _LIMIT_ROOM * np.minimum(upper - lower, np.pi)
        self._range = lower + room, upper - room
        low, high = np.clip([[-np.pi], [np.pi]], *self._range)
        states = np.random.default_rng(0).uniform(low, high, (_TRIALS, len(lower)))
        bodies = body_poses(robot.chain, states)
        self.origin = np.append(bodies[:, 1, :2, 3].mean(axis=0), _table_height(robot, states))
        self.origin = self.origin.round(3) + 0.0

        self._body, body_from_tip = robot.link(robot.tip_link)
        self._tip = body_from_tip[:, 3]
        tips = bodies[:, self._body, :3] @ self._tip
        axis, wrists = robot.chain.axes[self._body - 1], bodies[:, self._body - 1, :3, 3]
        outwards = np.sum(bodies[:, self._body, :3, :3] @ axis * (tips - wrists))
        self._axis = np.copysign(1.0, outwards) * axis

        shoulders = bodies[:, min(2, self._body), :3, 3]
        self.shoulder = float(shoulders[:, 2].mean() - self.origin[2])
        reach = np.linalg.norm(tips - shoulders, axis=1).max()
        self.radius = float(min(_RADIUS * reach, _WIDEST))
        self._middle = self._best_posture(states)

    def goal(self, seed: int, run: int) -> Array:
        """Return a state with the tool over the table, left and right by turns."""
        random = np.random.default_rng([seed, run, 0] if run >= 0 else 0)
        for _ in range(_TRIALS):
            turn = random.uniform(*_TURNS) * (-1) ** run
            [goal], _ = self._swing(self._middle[None], turn, *random.uniform(0.9, 1.1, 2))
            if self._is_free(np.linspace(self._middle, goal, 20)):
                return np.asarray(goal)
        return self._middle.copy()

    def _best_posture(self, guesses: Array) -> Array:
        """Take the one that reaches both sides, with its elbow up and its joints near zero."""
        middles, misses = self._solve(guesses, self._target(0.0), 60)
        sides = [self._swing(middles, side * _TURNS[1]) for side in (-1, 1)]
        heights = place_spheres(self._robot, middles)[..., 2].mean(axis=1)
        costs = misses + sum(miss for _, miss in sides) - heights + 0.01 * abs(middles).sum(axis=1)
        for index in np.argsort(costs):
            way = [np.linspace(middles[index], ends[index], 10) for ends, _ in sides]
            if self._is_free(np.vstack(way)):
                return np.asarray(middles[index])
        for state in guesses:
            if self._is_free(state[None]):
                return np.asarray(state)
        raise InvalidArgumentError(
            f"{self._robot.name} cannot stand on the simulated table: in every state that was "
            "tried it touches the table or itself"
        )

    def _target(self, turn: float, out: float = 1.0, up: float = 1.0) -> Array:
        place = self.radius * np.array([out * np.cos(turn), out * np.sin(turn), up * _HEIGHT])
        return np.append(self.origin + place, (0.0, 0.0, -_LEVER))

    def _swing(
        self, states: Array, turn: float, out: float = 1.0, up: float = 1.0
    ) -> tuple[Array, Array]:
        """Go there in steps, so as to keep the posture."""
        for share in np.linspace(0.2, 1.0, 5):
            states, misses = self._solve(states, self._target(share * turn, out, up), 6)
        return states, misses

    def _solve(self, states: Array, target: Array, steps: int) -> tuple[Array, Array]:
        """Return (states, joints) that come closer to `target`, and how far each misses it."""
        nudge, joints = 1e-6, states.shape[1]
        for _ in range(steps):
            tools = self._tools(states[:, None] + nudge * np.eye(joints + 1, joints, -1))
            slopes, errors = (tools[:, 1:] - tools[:, :1]) / nudge, target - tools[:, 0]
            normal = slopes @ slopes.swapaxes(1, 2) + 1e-3 * np.eye(joints)
            change = np.linalg.solve(normal, slopes @ errors[..., None])[..., 0]
            states = np.clip(states + np.clip(change, -0.3, 0.3), *self._range)
        return states, np.linalg.norm(target - self._tools(states), axis=1)

    def _tools(self, states: Array) -> Array:
        """Return (..., 6): the tool's place, and its direction times `_LEVER`."""
        poses = body_poses(self._robot.chain, states.reshape(-1, states.shape[-1]))[:, self._body]
        tools = np.hstack([poses[:, :3] @ self._tip, _LEVER * poses[:, :3, :3] @ self._axis])
        return tools.reshape(*states.shape[:-1], 6)

    def _is_free(self, states: Array) -> bool:
        spheres, centers = self._robot.spheres, place_spheres(self._robot, states)
        heights = (centers[..., 2] - spheres.radii)[:, spheres.bodies > 2] - self.origin[2]
        return bool(heights.min(initial=np.inf) > _TABLE_ROOM) and all(
            self_gap(arm, spheres.radii, self._pairs)[0] > 0 for arm in centers
        )


def _table_height(robot: Robot, states: Array) -> float:
    """Return the plane that the base is mounted on, or a lower one if the shoulder needs room."""
    spheres, centers = robot.spheres, place_spheres(robot, states)
    bottoms = (centers[..., 2] - spheres.radii).min(axis=0)
    levels = []
    for link in np.unique(spheres.links[spheres.bodies == 0]):
        plane = robot.links[robot.link_names[link]].body_from_link[2, 3]
        bottom = bottoms[spheres.links == link].min()
        levels.append(plane if plane - bottom < _BULGE else bottom - 0.01)
    # The shoulder stays at about one height, however the arm moves.
    shoulder = (spheres.bodies > 0) & (np.ptp(centers[..., 2], axis=0) < 2 * _BULGE)
    return float(
        bottoms[shoulder].min(initial=min(levels, default=0.0) + _TABLE_ROOM) - _TABLE_ROOM
    )
