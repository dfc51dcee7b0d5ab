"""The arm, the stage, fixtures and parts on one clock, and the score that they make together."""

import math
from collections.abc import Iterator

import numpy as np

from ssv_core import Robot, Scene
from ssv_core.arrays import Array
from ssv_core.kinematics import body_poses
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
from ssv_sim.hand import Hand, fingers_of
from ssv_sim.hulls import CORNERS, hull_gap, one_piece
from ssv_sim.parts import Parts
from ssv_sim.physics import Physics
from ssv_sim.scenario import layout_of
from ssv_sim.servo import Servo
from ssv_sim.stage import Stage

_BATCH = 0.02  # s at most between checks of the arm against itself
_RELEASE = 0.005  # m of clearance that ends a touch
_STRIKE = 0.05  # m/s of the arm towards an obstacle
_GIVE = 0.003  # m by which a carried part may be pressed into what it stands on


class World:
    """Everything that is true. Obstacles are soft: a contact is counted, and nothing bounces.

    A contact is also a strike if the arm moves into the obstacle at any time during it. One with a
    fixture, a part or the arm itself always is, since nothing else moved. A carried part counts as
    the arm's, and a grasp is no contact.

    Attributes:
        shape: The robot with its fingers where they are.
    """

    def __init__(
        self,
        robot: Robot,
        fixtures: Scene,
        physics: Physics | None = None,
        *,
        smooth_velocities: bool = False,
        servo: Servo | None = None,
        parts: Scene | None = None,
        part_mass: float = 0.2,
    ) -> None:
        self.robot, self.layout = robot, layout_of(robot)
        start = self.layout.goal(0, -1)
        self.arm = Arm(robot, start, physics, smooth_velocities=smooth_velocities, servo=servo)
        self.stage = Stage(self.layout.origin)
        self._fixture_names, self.fixtures = boxes_of(fixtures)
        self.parts = Parts(parts or Scene(), part_mass, self.fixtures)
        self.hand, self.shape = Hand(robot, self.parts) if fingers_of(robot) else None, robot
        self.contacts = self.strikes = 0
        self.last_contact = ""
        self.least_clearance = math.inf  # to obstacles; fixtures count for contacts only
        self._recent_clearance = math.inf
        self._touching: set[str] = set()
        self._struck: set[str] = set()
        self._pairs = sphere_pairs(robot)
        self._first_moving = int(np.searchsorted(robot.spheres.bodies, 1))
        self._links = [robot.link_names[link] for link in robot.spheres.links]
        moving = robot.spheres.links[self._first_moving :]
        self._spheres_of = {
            robot.link_names[link]: np.flatnonzero(robot.spheres.links == link)
            for link in np.unique(moving)
        }

    @property
    def carried(self) -> str:
        """The name of the part that is in the hand, if any."""
        hand = self.hand
        return "" if hand is None or hand.carried is None else self.parts.names[hand.carried]

    def advance(self, time: float) -> Array:
        """Run up to `time`, and return the arm's state after each cycle: (cycles, 3, joints)."""
        batches = [np.empty((0, *self.arm.state.shape))]
        while len(states := self.arm.advance(min(time, self.arm.time + _BATCH))):
            if self.hand:
                self._advance_hand(self.hand, len(states) * CYCLE)
            self._judge(states, self.stage.advance(len(states), CYCLE))
            batches.append(states)
        return np.concatenate(batches)

    def visible(self) -> Capsules:
        """Return what a camera sees besides fixtures and parts: the arm and the obstacles."""
        centers, obstacles = place_spheres(self.shape, self.arm.state[:1])[0], self.stage.capsules
        return Capsules(
            np.concatenate([np.stack([centers, centers], axis=1), obstacles.ends]),
            np.concatenate([self.robot.spheres.radii, obstacles.radii]),
        )

    def take_clearance(self) -> float:
        """Return the least clearance to any obstacle since the last call."""
        clearance, self._recent_clearance = self._recent_clearance, math.inf
        return clearance

    def _advance_hand(self, hand: Hand, duration: float) -> None:
        if not (hand.is_moving or hand.velocity or hand.touched is not None):
            return
        hand.advance(duration, self._body_poses(self.arm.state[:1])[0, hand.body])
        if hand.velocity:
            self.shape = self.robot.with_joint_positions({hand.joint: hand.position})
        if self.arm.physics:  # Until it is lifted, its support bears it.
            is_lifted = hand.carried is not None and self.parts.support(hand.carried)[1] > 0
            self.arm.physics.carry(is_lifted * self.parts.mass, hand.body_from_part[:3, 3])

    def _body_poses(self, states: Array) -> Array:
        return body_poses(self.robot.chain, np.ascontiguousarray(states))

    def _spheres(self, states: Array) -> tuple[Array, Array]:
        """Return centres and radii of the arm's spheres, then of eight round a carried part."""
        centers, radii, hand = (
            place_spheres(self.shape, states),
            self.robot.spheres.radii,
            self.hand,
        )
        if hand is None or hand.carried is None:
            return centers, radii
        poses = self._body_poses(states)[:, hand.body] @ hand.body_from_part
        half = self.parts.boxes.half_sizes[hand.carried] / 2
        own = CORNERS * half @ poses[:, :3, :3].swapaxes(1, 2) + poses[:, None, :3, 3]
        return np.hstack([centers, own]), np.append(radii, [np.linalg.norm(half)] * len(CORNERS))

    def _judge(self, states: Array, ends: Array) -> None:
        centers, radii = self._spheres(states[:, 0])
        owners = self._links + [self.carried] * len(CORNERS)
        gaps, spheres = capsule_gaps(centers, radii, ends, self.stage.radii)
        nearest: dict[str, tuple[float, str]] = {}
        for capsule, (name, step) in enumerate(zip(self.stage.names, gaps.argmin(0), strict=True)):
            found = float(gaps[step, capsule]), owners[spheres[step, capsule]]
            nearest[name] = min(found, nearest.get(name, found))
            self._recent_clearance = min(self._recent_clearance, found[0])
        self.least_clearance = min(self.least_clearance, self._recent_clearance)
        spared = set(nearest) - self._moved_into(states, ends, gaps, spheres)

        names = self._fixture_names + self.parts.names
        boxes = [*zip(*self.fixtures, strict=True), *zip(*self.parts.boxes, strict=True)]
        for box, (name, (pose, half)) in enumerate(zip(names, boxes, strict=True)):
            if box >= len(self._fixture_names) and name == self.carried:
                continue
            gap, sphere = box_gap(centers, radii, self._first_moving, pose, half)
            found = gap, owners[sphere]
            if gap <= 0:
                found = min(self._true_gaps(states[:, 0], centers, box, pose, half))
            nearest[name] = min(found, nearest.get(name, found))
        gap, first, _ = self_gap(centers[-1], radii, self._pairs)
        nearest["the arm itself"] = gap, owners[first]

        for name, (gap, link) in nearest.items():
            if gap <= 0 and name not in self._touching:
                self._touching.add(name)
                self.contacts += 1
                self.last_contact = f"{link} touched {name}"
            if gap <= 0 and name not in spared and name not in self._struck:
                self._struck.add(name)
                self.strikes += 1
            if gap > _RELEASE:
                self._touching.discard(name)
                self._struck.discard(name)

    def _true_gaps(
        self, states: Array, centers: Array, box: int, pose: Array, half: Array
    ) -> Iterator[tuple[float, str]]:
        """Yield the clearance from a box of each link, by its hulls, and of a carried part."""
        shape, hand, poses = self.shape, self.hand, self._body_poses(states)
        part = box - len(self._fixture_names)
        for link, rows in self._spheres_of.items():
            if not (hand and part == hand.touched and link in hand.links):
                own = np.ascontiguousarray(centers[:, rows])
                gap, _ = box_gap(own, shape.spheres.radii[rows], 0, pose, half)
                if gap <= 0 and link in shape.hulls:
                    frames = poses[:, shape.links[link].body]
                    gap = hull_gap(shape.hulls[link], frames, pose, half)
                yield gap, link
        if hand and hand.carried is not None:
            piece = one_piece(CORNERS * self.parts.boxes.half_sizes[hand.carried])
            gap = hull_gap(piece, poses[:, hand.body] @ hand.body_from_part, pose, half)
            yield gap + _GIVE * (box == self.parts.support(hand.carried)[0]), self.carried

    def _moved_into(self, states: Array, ends: Array, gaps: Array, spheres: Array) -> set[str]:
        """Return the obstacles that the arm moves towards where it touches them."""
        steps, capsules = np.nonzero(gaps <= 0)
        if not len(steps):
            return set()
        here, ahead = (
            self._spheres(states[:, 0] + time * states[:, 1])[0][steps, spheres[gaps <= 0]]
            for time in (0.0, CYCLE)
        )
        speeds = closing_speeds(here, (ahead - here) / CYCLE, ends[steps, capsules])
        names = self.stage.names
        return {names[capsule] for capsule in capsules[speeds > _STRIKE]}
