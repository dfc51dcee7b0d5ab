"""Prepare a scene for one MPC step."""

import numpy as np

from ssv_core import Robot, Scene
from ssv_core.arrays import Array
from ssv_planner.collision.obstacles import build_obstacles
from ssv_planner.collision.world import World
from ssv_planner.mpc.hazards import (
    FIXED_SPREAD,
    LEAST_SPREAD,
    MOST_SPREAD,
    Outlook,
    blank_findings,
    judge,
)
from ssv_planner.mpc.horizon import COMMITTED, CRUISE, KNOTS, SPANS, TIMES
from ssv_planner.mpc.padding import padded_world

ROOM = 0.02  # m, wanted from solids, unless the goal has less
OWN_ROOM = 0.008  # m, the same between links, some of which are always close
FOLDING_ROOM = 0.04  # m, the same between those that only a folded arm brings together
FLOOR = 0.003  # m, required of all, unless the start or the goal has less
WIDEN = 1.5  # the solver also hears of what is this many times farther than matters
_FOLDING = 4  # joints between two such links, at least
_NEARNESS_COST = 3.0  # per second and squared spread, against 1 per second and radian
_FORESIGHT = 0.7  # s in which that cost fades by 1 / e: later steps can still mend the rest
_CURRENT = 0.5  # s around its stamp in which even the shortest forecast counts


class Surroundings:
    """The latest scene as kernels need it. What has not changed is kept from step to step."""

    def __init__(self, robot: Robot, padding: float) -> None:
        self._robot, self._padding = robot, padding
        self.whole = padded_world(robot, Scene(), padding)
        self._at_goal: tuple[Array, Array] | None = None  # a goal, and its gaps from what is fixed

    def update(self, scene: Scene) -> None:
        """Take a new scene, which is then `whole`."""
        last, self.whole = self.whole, padded_world(self._robot, scene, self._padding, self.whole)
        if self.whole.obstacles.solids is not last.obstacles.solids:
            self._at_goal = None

    @property
    def fixed(self) -> World:
        """All but the sensed spheres."""
        return World.of(self._robot, self.whole.scene.with_spheres_of(Scene()), self.whole)

    def staleness(self, now: float) -> str:
        """Say why the scene tells nothing of a command that starts `now`, if it does not."""
        if (forecast := self.whole.scene.forecast) is None:
            return ""
        age = now - forecast.stamp
        if age > max(forecast.times[-1] - TIMES[COMMITTED], _CURRENT):
            return f"The scene is {age:.2f} s old, and its forecast ends too soon"
        return f"The scene is stamped {-age:.2f} s in the future" if age < -_CURRENT else ""

    def outlook(self, now: float, q: Array, goal: Array, alpha: float) -> Outlook:
        """Look one horizon ahead."""
        scene, arm, packed = self.whole.scene, self.whole.arm, self.whole.obstacles
        if scene.forecast:
            centers, covariances = scene.forecast.at(now + TIMES)
        else:
            centers = np.tile(scene.centers, (len(KNOTS), 1, 1))
            covariances = np.tile(scene.covariances, (len(KNOTS), 1, 1, 1))
        obstacles = build_obstacles(
            TIMES, centers, covariances, scene.radii, packed.ignored, packed.solids
        )
        spreads = obstacles.spreads
        spreads[CRUISE:] = np.minimum(spreads[CRUISE:], MOST_SPREAD)
        np.hypot(spreads, LEAST_SPREAD, out=spreads)
        apart = np.abs(arm.bodies[arm.pairs[:, 0]] - arm.bodies[arm.pairs[:, 1]])
        own_rooms = np.where(apart < _FOLDING, OWN_ROOM, FOLDING_ROOM)
        rooms = np.append(np.full(len(arm.bodies), ROOM), own_rooms)
        first_of_body = np.argmax((arm.bodies[:, None] == arm.bodies) & arm.in_field, axis=1)
        outlook = Outlook(
            arm=arm,
            obstacles=obstacles,
            leaders=np.where(arm.in_field, first_of_body, np.arange(len(arm.bodies))),
            rooms=rooms,
            floors=np.zeros(len(rooms)),
            weights=_NEARNESS_COST * SPANS * np.exp(-KNOTS[:-1] / _FORESIGHT),
            shares=(1.0, 0.0),
            berth=1.0,
            committed=COMMITTED,
            alpha=alpha,
        )
        if self._at_goal is None or not np.array_equal(goal, self._at_goal[0]):
            self._at_goal = goal.copy(), _fixed_gaps(outlook, goal)
        here, there = _fixed_gaps(outlook, q), self._at_goal[1]
        floors = np.clip(np.minimum(here, there) / 2, 0, FLOOR)
        return outlook._replace(rooms=np.maximum(there, 1e-3), floors=floors)


def _fixed_gaps(outlook: Outlook, q: Array) -> Array:
    """Return each part's gap from the solids, then each pair's, up to the room that is wanted."""
    instant = outlook._replace(weights=outlook.weights[:1])
    findings = blank_findings(instant)
    judge(instant, findings, np.array([[q, q]]), np.zeros(1), np.inf, 1.0)
    scores = findings.scores[0, len(outlook.arm.bodies) :]
    return np.asarray(outlook.rooms + (scores - 1) * FIXED_SPREAD)
