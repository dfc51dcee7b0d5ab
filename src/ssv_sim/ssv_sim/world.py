"""The arm, the stage and the fixtures on one clock, and the score that they make together."""

import math

import numpy as np

from ssv_core import Robot, Scene
from ssv_core.arrays import Array
from ssv_sim.arm import Arm
from ssv_sim.contacts import (
    Capsules,
    box_gap,
    boxes_of,
    capsule_gaps,
    closing_speeds,
    place_spheres,
    self_gap,
    sphere_pairs,
)
from ssv_sim.controller import CYCLE
from ssv_sim.physics import Physics
from ssv_sim.scenario import layout_of
from ssv_sim.servo import Servo
from ssv_sim.stage import Stage

_BATCH = 0.02  # s at most between checks of the arm against itself
_RELEASE = 0.005  # m of clearance that ends a touch
_STRIKE = 0.05  # m/s of the arm towards an obstacle


class World:
    """Everything that is true. Obstacles are soft: a contact is counted, and nothing bounces.

    A contact is also a strike if the arm moves into the obstacle at any time during it. One with a
    fixture or with the arm itself always is, since nothing else moved.
    """

    def __init__(
        self,
        robot: Robot,
        fixtures: Scene,
        physics: Physics | None = None,
        *,
        smooth_velocities: bool = False,
        servo: Servo | None = None,
    ) -> None:
        self.robot, self.layout = robot, layout_of(robot)
        start = self.layout.goal(0, -1)
        self.arm = Arm(robot, start, physics, smooth_velocities=smooth_velocities, servo=servo)
        self.stage = Stage(self.layout.origin)
        self._fixture_names, self.fixtures = boxes_of(fixtures)
        self.contacts = self.strikes = 0
        self.last_contact = ""
        self.least_clearance = math.inf  # to obstacles; fixtures count for contacts only
        self._recent_clearance = math.inf
        self._touching: set[str] = set()
        self._struck: set[str] = set()
        self._pairs = sphere_pairs(robot)
        self._first_moving = int(np.searchsorted(robot.spheres.bodies, 1))
        self._links = [robot.link_names[link] for link in robot.spheres.links]

    def advance(self, time: float) -> Array:
        """Run up to `time`, and return the arm's state after each cycle: (cycles, 3, joints)."""
        batches = [np.empty((0, *self.arm.state.shape))]
        while len(states := self.arm.advance(min(time, self.arm.time + _BATCH))):
            centers = place_spheres(self.robot, states[:, 0])
            self._judge(states, centers, self.stage.advance(len(states), CYCLE))
            batches.append(states)
        return np.concatenate(batches)

    def visible(self) -> Capsules:
        """Return what a camera sees besides the fixtures: the arm and the obstacles."""
        centers, obstacles = place_spheres(self.robot, self.arm.state[:1])[0], self.stage.capsules
        return Capsules(
            np.concatenate([np.stack([centers, centers], axis=1), obstacles.ends]),
            np.concatenate([self.robot.spheres.radii, obstacles.radii]),
        )

    def take_clearance(self) -> float:
        """Return the least clearance to any obstacle since the last call."""
        clearance, self._recent_clearance = self._recent_clearance, math.inf
        return clearance

    def _judge(self, states: Array, centers: Array, ends: Array) -> None:
        radii = self.robot.spheres.radii
        gaps, spheres = capsule_gaps(centers, radii, ends, self.stage.radii)
        nearest: dict[str, tuple[float, int]] = {}
        for capsule, (name, step) in enumerate(zip(self.stage.names, gaps.argmin(0), strict=True)):
            found = float(gaps[step, capsule]), int(spheres[step, capsule])
            nearest[name] = min(found, nearest.get(name, found))
            self._recent_clearance = min(self._recent_clearance, found[0])
        self.least_clearance = min(self.least_clearance, self._recent_clearance)
        spared = set(nearest) - self._moved_into(states, ends, gaps, spheres)

        for name, pose, half in zip(self._fixture_names, *self.fixtures, strict=True):
            found = box_gap(centers, radii, self._first_moving, pose, half)
            nearest[name] = min(found, nearest.get(name, found))
        gap, first, _ = self_gap(centers[-1], radii, self._pairs)
        nearest["the arm itself"] = gap, first

        for name, (gap, sphere) in nearest.items():
            if gap <= 0 and name not in self._touching:
                self._touching.add(name)
                self.contacts += 1
                self.last_contact = f"{self._links[sphere]} touched {name}"
            if gap <= 0 and name not in spared and name not in self._struck:
                self._struck.add(name)
                self.strikes += 1
            if gap > _RELEASE:
                self._touching.discard(name)
                self._struck.discard(name)

    def _moved_into(self, states: Array, ends: Array, gaps: Array, spheres: Array) -> set[str]:
        """Return the obstacles that the arm moves towards where it touches them."""
        steps, capsules = np.nonzero(gaps <= 0)
        if not len(steps):
            return set()
        here, ahead = (
            place_spheres(self.robot, states[:, 0] + time * states[:, 1])[steps, spheres[gaps <= 0]]
            for time in (0.0, CYCLE)
        )
        speeds = closing_speeds(here, (ahead - here) / CYCLE, ends[steps, capsules])
        names = self.stage.names
        return {names[capsule] for capsule in capsules[speeds > _STRIKE]}
