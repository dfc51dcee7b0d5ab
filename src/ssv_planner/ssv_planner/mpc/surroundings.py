"""Prepare a scene for one MPC step."""

import numpy as np

from ssv_core import Robot, Scene
from ssv_core.arrays import Array
from ssv_planner.collision.chance import chance_margin
from ssv_planner.collision.obstacles import build_obstacles
from ssv_planner.collision.padding import Padding, are_still
from ssv_planner.mpc.clearance import FIXED_SCALE, Lookahead, sensed_scale, slots_of
from ssv_planner.mpc.horizon import COMMITTED, CRUISE, KNOTS, SPANS, TIMES
from ssv_planner.mpc.padding import creeping_world, padded_world
from ssv_planner.mpc.separation import is_movable
from ssv_planner.mpc.settings import Preferences, Rules
from ssv_planner.mpc.still import StillThings

FLOOR = 0.003  # m, required from solids and between links, unless the start or the goal has less
_FOLDING = 4  # joints between two links that only a folded arm brings together, at least
_CURRENT = 0.5  # s around its stamp in which even the shortest forecast counts
_NOWHERE = -1e3  # m, as a radius
_LEAST_COMFORT = 1e-3  # so that a free way can still be told from one without the wanted room


class Surroundings:
    """The latest scene as kernels need it. What has not changed is kept from step to step."""

    def __init__(self, robot: Robot, padding: float, preferences: Preferences) -> None:
        self._robot, self._padding, self._likes = robot, padding, preferences
        self.whole = padded_world(robot, Scene(), padding)
        self._rooms: tuple[Array, Array, Array] | None = None  # a route, its rooms, its last gaps

    def update(self, scene: Scene) -> None:
        """Take a new scene, which is then `whole`."""
        last = self.whole
        self.whole = padded_world(self._robot, scene, self._padding, last)
        if self.whole.obstacles.solids is not last.obstacles.solids:
            self._rooms = None

    def still(self, now: float, alpha: float, ends: Array, *, is_path: bool) -> StillThings:
        """Return what stands still; see `StillThings` for the arguments."""
        whole, padding = self.whole, self._padding
        around = Padding(padding, padding, whole.arm.pair_padding, are_still(whole.scene))
        return StillThings(creeping_world(whole, padding, ends), around, alpha, ends, is_path, now)

    def staleness(self, now: float) -> str:
        """Say why the scene tells nothing of a command that starts `now`, if it does not."""
        if (forecast := self.whole.scene.forecast) is None:
            return ""
        age = now - forecast.stamp
        if age > max(forecast.times[-1] - TIMES[COMMITTED], _CURRENT):
            return f"The scene is {age:.2f} s old, and its forecast ends too soon"
        return f"The scene is stamped {-age:.2f} s in the future" if age < -_CURRENT else ""

    def lookahead(
        self, now: float, q: Array, route: Array, rules: Rules, stalled: float = 0.0
    ) -> Lookahead:
        """Look one horizon ahead, for an arm at `q` that has been `stalled` for so many seconds.

        `route` holds states on its way, and last the goal. It wants no more room than they have.
        """
        scene, arm, packed, likes = (
            self.whole.scene,
            self.whole.arm,
            self.whole.obstacles,
            self._likes,
        )
        if scene.forecast:
            centers, covariances = scene.forecast.at(now + TIMES)
        else:
            centers = np.tile(scene.centers, (len(KNOTS), 1, 1))
            covariances = np.tile(scene.covariances, (len(KNOTS), 1, 1, 1))
        obstacles = build_obstacles(
            TIMES, centers, covariances, scene.radii, packed.ignored, packed.solids
        )
        widest = np.where(np.arange(len(SPANS)) < CRUISE, np.inf, likes.widest_sigma)
        movable_room = max(likes.movable_room * rules.separation, likes.sensed_room)
        apart = np.abs(arm.bodies[arm.pairs[:, 0]] - arm.bodies[arm.pairs[:, 1]])
        own_rooms = np.where(apart < _FOLDING, *likes.own_room)
        rooms = np.append(np.full(len(arm.bodies), likes.solid_room[1]), own_rooms)
        first_of_body = np.argmax((arm.bodies[:, None] == arm.bodies) & arm.in_field, axis=1)
        patience = max(0.5 ** min(stalled / likes.patience, 10) ** 2, _LEAST_COMFORT)
        fading = SPANS * np.exp(-KNOTS[:-1] / likes.foresight)
        ahead = Lookahead(
            arm=arm,
            obstacles=obstacles,
            sigmas=np.minimum(obstacles.spreads, widest[:, None]),
            widest_sigmas=widest,
            sensed_rooms=np.where(is_movable(scene), movable_room, likes.sensed_room),
            margin_sigmas=likes.margin_sigmas,
            leaders=np.where(arm.in_field, first_of_body, np.arange(len(arm.bodies))),
            rooms=rooms,
            floors=np.zeros(len(rooms)),
            weights=np.outer(fading, (patience * likes.comfort, likes.violation)),
            committed=COMMITTED,
            alpha=rules.alpha,
            tolerance=0.0,
        )
        obstacles.spreads[:] = chance_margin(rules.alpha, ahead.sigmas)
        obstacles.spreads[:] += sensed_scale(ahead, slice(None), ahead.sigmas)
        if self._rooms is None or not np.array_equal(route, self._rooms[0]):
            gaps = np.array([_fixed_gaps(ahead, state) for state in route])
            least = np.append(np.full(len(arm.bodies), likes.solid_room[0]), own_rooms)
            rooms = np.minimum(np.maximum(gaps.min(axis=0), least), gaps[-1])
            self._rooms = route.copy(), np.maximum(rooms, 1e-3), gaps[-1]
        here = _fixed_gaps(ahead._replace(rooms=np.minimum(ahead.rooms, 2 * FLOOR)), q)
        floors = np.clip(np.minimum(here, self._rooms[2]) / 2, 0, FLOOR)
        return ahead._replace(rooms=self._rooms[1], floors=floors)


def among_what_moves(ahead: Lookahead, scene: Scene) -> Lookahead:
    """Leave out all that stands still. Its spheres keep their numbers, but are never near."""
    obstacles, is_still = ahead.obstacles, are_still(scene)
    radii, balls = np.where(is_still, _NOWHERE, obstacles.radii), obstacles.balls.copy()
    balls[:, 3, is_still] = _NOWHERE
    obstacles = obstacles._replace(radii=radii, balls=balls)
    return ahead._replace(obstacles=obstacles, rooms=ahead.rooms[:0])


def has_padding(ahead: Lookahead, q: Array) -> bool:
    """Tell whether the arm has all of its padding from the solids and from itself."""
    return bool(_fixed_gaps(ahead._replace(rooms=np.minimum(ahead.rooms, FLOOR)), q).min() > 0)


def _fixed_gaps(ahead: Lookahead, q: Array) -> Array:
    """Return each part's gap from the solids, then each pair's, up to the room that is wanted."""
    scores = slots_of(ahead, np.array([q, q])).scores[0, len(ahead.arm.bodies) :]
    return np.asarray(ahead.rooms + (scores - 1) * FIXED_SCALE)
