"""The MPC node's control loop and the simulated world on one clock, with no ROS and no waiting.

Computing takes no time on that clock, so a run does not depend on the machine. `Delays` stand in.
"""

import heapq
import itertools
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ssv_core import Scene
from ssv_core.arrays import Array
from ssv_planner.control.goals import Goal
from ssv_planner.control.loop import TICK, ControlLoop
from ssv_planner.control.ports import Status
from ssv_planner.mpc.ramps import Knots
from ssv_planner.refusal import Code, GapError
from ssv_planner.torque import feed_forward, laden
from ssv_sim.controller import Point, Trajectory
from ssv_sim.world import World

if TYPE_CHECKING:
    from ssv_planner.nodes.mpc.parameters import MpcParameters

_PATIENT = 60.0  # s that the solver may take


class Delays(NamedTuple):
    """In seconds."""

    frames: float = 1 / 15  # between two of the camera's
    sensing: float = 0.1  # from a frame's capture until its obstacles reach the MPC
    joints: float = 0.01  # between two joint states
    client: float = 0.01  # from a result until the next goal is there


class _Joints(NamedTuple):
    stamp: float
    position: Array
    velocity: Array


@dataclass
class Outcome:
    """The client's side of one goal. `code` is 0 until it has ended."""

    on_end: Callable[["Outcome"], None]
    code: int = 0
    message: str = ""
    at_goal: bool = False
    statuses: list[Status] = field(default_factory=list)

    def check(self) -> None:
        """This client never goes away."""

    def tell(self, status: Status, distance: float, *, at_goal: bool) -> None:
        """Keep the feedback, without the commands and their scenes."""
        self.statuses.append(status._replace(command=None))
        self.at_goal = at_goal

    def answer(self, code: int, message: str) -> None:
        """Keep the result."""
        self.code, self.message = code, message
        self.on_end(self)


class Lockstep:
    """`perceive` is called for each frame with the time, and returns the tracked spheres.

    Attributes:
        deliver: Takes each trajectory to the arm. A test may replace it, to lose or delay some.
        status: The loop's last.
    """

    def __init__(
        self,
        world: World,
        objects: Scene,
        settings: "MpcParameters",
        perceive: Callable[[float], Scene] = lambda _: Scene(),
        delays: Delays = Delays(),  # noqa: B008
    ) -> None:
        self.world, self.objects, self.last_scene = world, objects, objects
        self._perceive, self._delays = perceive, delays
        self._events: list[tuple[float, int, Callable[[], None]]] = []
        self._order, self._now = itertools.count(), world.arm.time
        self._spheres, self._sensed = Scene(), -np.inf
        self.deliver: Callable[[Trajectory], None] = world.arm.follow
        self.status = Status(0)
        self.loop = ControlLoop(world.robot, settings, self, self, _PATIENT)
        self.every(delays.joints, self._read_joints)
        self.every(delays.frames, self._film)
        self.every(TICK, self.loop.tick)

    def after(self, delay: float, event: Callable[[], None]) -> None:
        """Let something happen later."""
        heapq.heappush(self._events, (self._now + delay, next(self._order), event))

    def every(self, period: float, event: Callable[[], None]) -> None:
        """Let something happen now, and again after each period."""
        event()
        self.after(period, partial(self.every, period, event))

    def run(self, seconds: float, until: Callable[[], object] = lambda: False) -> bool:
        """Go on for so long, or `until` something holds; tell whether it came to."""
        end = self._now + seconds
        while self._events[0][0] <= end and not until():
            self._now, _, event = heapq.heappop(self._events)
            event()
        return bool(until())

    def send(
        self, waypoints: Array, on_end: Callable[[Outcome], None] = lambda _: None, **options: Any
    ) -> Outcome:
        """Send a state or a path. `options` are further fields of a `Goal`."""
        outcome, settings = Outcome(on_end), self.loop.settings

        def read(now: float, q: Array) -> Goal:
            self.scene(now)
            given = {"hold": False, "tolerance": settings.tolerance, "velocity_scaling": 1.0}
            given |= {"deadline": now + settings.time_limit, "certified": now} | options
            path = self.loop.mpc.waypoints(waypoints, q)
            return Goal(outcome, path, objects=self.objects, **given)  # type: ignore[arg-type]

        self.after(self._delays.client, partial(self.loop.accept, outcome, read))
        return outcome

    def now(self) -> float:
        """See `Senses`."""
        return self._now

    def joints(self) -> Any:
        """See `Senses`."""
        return self._joints

    def spheres(self, now: float) -> Scene:
        """See `Senses`."""
        if now - self._sensed > self.loop.settings.obstacle_timeout:
            raise GapError(Code.SENSOR_INFO_STALE, "The obstacles are stale")
        return self._spheres

    def scene(self, now: float) -> Scene:
        """See `Senses`."""
        self.last_scene = self.objects.with_spheres_of(self.spheres(now))
        return self.last_scene

    def interface(self) -> str:
        """See `Controller`."""
        return "effort" if self.world.arm.physics else "velocity"

    def follow_scaling(self, _: object) -> float:
        """See `Controller`."""
        return 1.0

    def publish(self, knots: Knots, *, with_efforts: bool, by: float) -> bool:
        """See `Controller`."""
        robot = laden(self.world.robot, self.objects.held)
        efforts = feed_forward(robot, knots) if with_efforts else None
        rows = zip(*knots, *([] if efforts is None else [efforts]), strict=True)
        self.world.advance(self._now)
        self.deliver(Trajectory(self.world.robot.joint_names, [Point(*x) for x in rows], 0.0))
        return True

    def report(self, status: Status) -> None:
        """See `Controller`."""
        self.status = status

    def _read_joints(self) -> None:
        self.world.advance(self._now)
        self._joints = _Joints(self._now, *self.world.arm.state[:2].copy())

    def _film(self) -> None:
        self.world.advance(self._now)
        self.after(self._delays.sensing, partial(self._take, self._perceive(self._now), self._now))

    def _take(self, spheres: Scene, stamp: float) -> None:
        self._spheres, self._sensed = spheres, spheres.forecast.stamp if spheres.forecast else stamp
        self.loop.tick(has_news=True)
