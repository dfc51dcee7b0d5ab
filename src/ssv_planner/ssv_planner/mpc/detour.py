"""Asking the planner for a way round whatever stands still, without holding up a step."""

import threading
from concurrent.futures import Future
from typing import NamedTuple

import numpy as np

from ssv_core import Constraints, Robot, Scene, SphereKind, SsvError
from ssv_core.arrays import Array
from ssv_planner.collision.certificate import Certificate, certify
from ssv_planner.collision.world import World
from ssv_planner.field.base import Field
from ssv_planner.motion import Motion
from ssv_planner.mpc.padding import creeping_world, padded_scene, padded_world
from ssv_planner.mpc.ramps import State
from ssv_planner.planning.planner import Planner

_STILL = 0.1  # m: a sphere that will move less in a second, as a root mean square, stands still
_ROOM = 0.06  # m: the MPC likes room, so the way round keeps this much if both its ends do
_REST = 0.5  # s between the starts of two jobs
_SHARE = 0.8  # of the ends' room
_TIME_LIMITS = 0.3, 2.0  # s for such a way, and then for any


class Detour(NamedTuple):
    """A way from the arm back to its path."""

    waypoints: Array
    before_goal: float  # rad along the path from its end to the goal
    is_for_movables: bool  # nothing else blocks the straight way


Ends = tuple[Array, Array]  # see `ReferencePath.rejoining`


class Detours:
    """At most one planning job, on a thread of its own."""

    def __init__(self, robot: Robot, field: Field, delta: float, padding: float) -> None:
        self._robot, self.delta, self._padding = robot, delta, padding
        self._planner = Planner(robot, field=field, padding=padding)
        self._job: tuple[Future[Detour | None], threading.Event] | None = None
        self._world = padded_world(robot, Scene(), padding)
        self.asked = -np.inf  # when the last job began
        self.failure = ""  # why the last job found no way

    @property
    def is_busy(self) -> bool:
        """Whether a job's result is yet to be taken."""
        return self._job is not None

    def ask(self, start: State, ends: Ends, scene: Scene, constraints: Constraints | None) -> None:
        """Start a job, unless one is under way or has only just been: goals may change often."""
        if self._job is None and abs(start.time - self.asked) > _REST:
            self.asked = start.time
            self._job = Future(), threading.Event()
            arguments = start.q, ends, scene, constraints, *self._job
            threading.Thread(target=self._work, args=arguments).start()

    def take(self) -> Detour | None:
        """Return the detour of a job that has just ended with one."""
        if self._job is None or not self._job[0].done():
            return None
        (future, _), self._job = self._job, None
        return future.result()

    def drop(self) -> None:
        """Give up the job under way. Its thread ends within milliseconds."""
        if self._job is not None:
            self._job[1].set()
        self._job, self.failure = None, ""

    def _work(
        self,
        q: Array,
        ends: Ends,
        scene: Scene,
        constraints: Constraints | None,
        future: Future[Detour | None],
        dropped: threading.Event,
    ) -> None:
        try:
            future.set_result(self._plan(q, ends, scene, constraints, dropped))
        except SsvError as error:
            self.failure = str(error)
            future.set_result(None)
        except Exception as error:  # a bug: it surfaces in the step that takes the result
            future.set_exception(error)

    def _plan(
        self,
        q: Array,
        ends: Ends,
        scene: Scene,
        constraints: Constraints | None,
        dropped: threading.Event,
    ) -> Detour | None:
        scene = _spheres(scene, _are_still(scene))
        world = self._world = padded_world(self._robot, scene, self._padding, self._world)

        def check(world: World, *states: Array) -> Certificate:
            return certify(world, Motion.through(np.array(states)), reach=_ROOM, own_reach=1e-3)

        first_free = int(np.argmax([check(world, end, end).clearance > 0 for end in ends[1]]))
        goal = ends[1][first_free]
        there = check(creeping_world(world, self._padding, goal[None]), goal, goal)
        if there.clearance <= 0:
            where = "next via point" if ends[0][0] else "goal"
            self.failure = f"At the {where}, {there.contact()}"
            return None
        if check(world, q, goal).clearance > 0 and (
            not constraints
            or self._planner.check([q, goal], Scene(), path_constraints=constraints).ok
        ):
            self.failure = ""
            return None  # whatever hinders the arm is small, or may pass
        room = min(check(world, x, x).outer.bounds[0] for x in (q, goal))
        roomy = [(self._padding + _SHARE * room, _TIME_LIMITS[0])] if room > 0 else []
        for padding, time_limit in (*roomy, (0.0, _TIME_LIMITS[1])):
            padded = padded_scene(self._robot, scene, padding)
            result = self._planner.plan(
                q,
                goal,
                padded,
                path_constraints=constraints,
                delta=self.delta,
                time_limit=time_limit,
                cancelled=dropped.is_set,
            )
            if dropped.is_set():
                break
            self.failure = "" if result.ok else result.message
            if result.ok and result.waypoints is not None:
                rest = padded_world(
                    self._robot, _spheres(scene, _are_fixed(scene)), self._padding, world
                )
                is_clear = (
                    certify(rest, Motion.through(np.array([q, goal])), reach=1e-3).clearance > 0
                )
                is_for_movables = is_clear and not constraints
                return Detour(result.waypoints, float(ends[0][first_free]), is_for_movables)
        return None


def _are_still(scene: Scene) -> Array:
    """Tell which spheres are worth going round: for all that moves, the arm waits."""
    if scene.forecast is None:
        return np.ones(len(scene.radii), bool)
    later, covariances = scene.forecast.at(scene.forecast.stamp + 1.0)
    squares = np.square(later - scene.centers).sum(axis=1) + np.einsum("nii->n", covariances)
    still = squares < _STILL**2
    if scene.groups is not None:  # a person's torso is no wall while their hands move
        still &= ~(np.isin(scene.groups, scene.groups[~still]) & scene.movable)
    return np.asarray(still)


def _are_fixed(scene: Scene) -> Array:
    """Tell which spheres cannot move. Beside a map of the room, only those that have joined it."""
    if scene.kinds is not None and (scene.kinds == SphereKind.STILL).any():
        return np.asarray(scene.kinds >= SphereKind.STILL)
    return ~scene.movable


def _spheres(scene: Scene, chosen: Array) -> Scene:
    """Return the scene with only some of its spheres, which stand still."""
    spheres = Scene(
        centers=scene.centers[chosen],
        radii=scene.radii[chosen],
        covariances=scene.covariances[chosen],
        ids=None if scene.ids is None else scene.ids[chosen],
        kinds=None if scene.kinds is None else scene.kinds[chosen],
    )
    return scene.with_spheres_of(spheres)
