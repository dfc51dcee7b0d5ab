"""The last word on what is sent. Every command, with its braking tail, is held to two rules:

1. The chance constraint, against the forecast, and the certificate on exact geometry.
2. The speed limits: separation from movable things, the padding from still ones, unseen space, and
   the tool's speed.

The second is never given up. If no command keeps the first, the arm evades.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_planner.collision.certificate import Certificate, certify
from ssv_planner.collision.world import World
from ssv_planner.mpc.clearance import slots_of
from ssv_planner.mpc.command import Mode
from ssv_planner.mpc.horizon import COMMITTED, KNOTS, PERIOD, TIMES
from ssv_planner.mpc.ramps import Knots, follow
from ssv_planner.mpc.task import Candidate, Task
from ssv_planner.torque import laden, overloads

REACH = 0.25  # m: clearances above this are reported as this
_CROSSING = round(KNOTS[COMMITTED] / PERIOD)  # periods, as long as the constraints are hard
_SAMPLING = PERIOD / 3  # s between the instants at which speeds are checked
_TOLERANCE = 1e-3  # m or m/s, by which a command may differ from its plan


class Verdict(NamedTuple):
    """A trajectory that may be sent."""

    trajectory: Knots
    certificate: Certificate
    mode: Mode
    candidate: Candidate | None = None


class SafetyFilter:
    """Judges one step's candidates. `stop` returns the trajectory that brakes at once."""

    def __init__(self, task: Task, world: World, stop: Callable[[], Knots]) -> None:
        self._task, self._world, self._make_stop = task, world, stop

    def choose(self, candidates: Iterable[Candidate]) -> Verdict | None:
        """Return the first candidate that keeps both rules, or else the best evasion.

        That is the first that is certified and `ends_clear`, or failing that the first that is at
        least shown clear of all but the sensed spheres.
        """
        evasion: Verdict | None = None
        has_evasion = False
        for candidate in candidates:
            if has_evasion and not candidate.feasible:
                continue
            for trajectory in self._commands(candidate):
                if not self._may_be_sent(trajectory):
                    break
                certificate = _certify(trajectory, self._world)
                is_certified = certificate.clearance > 0
                if is_certified and candidate.feasible and self._keeps_margins(trajectory):
                    return Verdict(trajectory, certificate, Mode.MOVING, candidate)
                if is_certified and not has_evasion and ends_clear(trajectory, self._world):
                    evasion = Verdict(trajectory, certificate, Mode.EVADING, candidate)
                    has_evasion = True
                elif evasion is None and _is_clear_of_fixed(trajectory, self._world):
                    evasion = Verdict(trajectory, certificate, Mode.EVADING, candidate)
        return evasion

    def _commands(self, candidate: Candidate) -> Iterator[Knots]:
        start, envelope = self._task.start, self._task.envelope
        yield candidate.trajectory or follow(start, candidate.plan, envelope)
        if candidate.feasible and not candidate.trajectory:
            # It may be crossing the way of something, where it must not stop: let it finish that.
            yield follow(start, candidate.plan, envelope, _CROSSING)

    def _keeps_margins(self, trajectory: Knots) -> bool:
        """The first rule."""
        start, ahead = self._task.start, self._task.clearance.ahead
        if not len(ahead.obstacles.radii):
            return True
        pieces = min(int(np.searchsorted(TIMES, trajectory.times[-1] - start.time)), len(TIMES) - 1)
        sensed = ahead._replace(rooms=ahead.rooms[:0], tolerance=_TOLERANCE)
        states = trajectory.motion.at(start.time + TIMES[: pieces + 1])
        return bool(slots_of(sensed, states, 0.0).scores.min() >= 0)

    def _may_be_sent(self, trajectory: Knots) -> bool:
        """The second rule, the corridor, and the arm's own limits.

        The arm may be too fast already, if someone came sooner than was assumed or a limit was
        lowered. A command may then be as much too fast as a full stop would be, and no more.
        """
        robot, corridor = laden(self._world.robot, self._world.scene.held), self._task.corridor
        if not trajectory.respects(robot.limits) or overloads(robot, trajectory)[1:].max() > 1:
            return False
        if (outside := corridor.excess(trajectory.positions).max()) > 0 and (
            outside > corridor.excess(self._stop.positions).max() + _TOLERANCE
        ):
            return False
        times: Array = np.arange(trajectory.times[0] + _SAMPLING, trajectory.times[-1], _SAMPLING)
        excess = self._task.speed_limits.excess(trajectory, times)
        if not (is_over := excess > _TOLERANCE).any():
            return True
        least = self._task.speed_limits.excess(self._stop, times)
        return bool((excess <= least + _TOLERANCE)[is_over].all())

    @cached_property
    def _stop(self) -> Knots:
        return self._make_stop()


def safest_stop(options: list[Knots], world: World) -> Verdict:
    """Return the first of some ways to rest that is certified, or else the least bad."""
    verdicts = []
    for trajectory in options:
        verdicts.append(Verdict(trajectory, _certify(trajectory, world), Mode.BRAKING))
        if verdicts[-1].certificate.clearance > 0:
            return verdicts[-1]
    clear_of_fixed = (x for x in verdicts if _is_clear_of_fixed(x.trajectory, world))
    return next(clear_of_fixed, max(verdicts, key=lambda x: x.certificate.clearance))


def ends_clear(trajectory: Knots, world: World) -> bool:
    """Tell whether the arm can rest at a trajectory's end until a usual command would be over.

    A quick stop in the way of something is certified only because it is over before that arrives.
    """
    times = np.array([trajectory.times[-1], trajectory.times[0] + TIMES[COMMITTED]])
    if times[0] >= times[1]:
        return True
    places = trajectory.positions[[-1, -1]]
    return _certify(Knots(times, places, 0 * places, 0 * places), world).clearance > 0


def _certify(trajectory: Knots, world: World) -> Certificate:
    return certify(world, trajectory.motion, reach=REACH, own_reach=1e-3)


def _is_clear_of_fixed(trajectory: Knots, world: World) -> bool:
    return certify(world.without_spheres(), trajectory.motion, reach=1e-3).clearance > 0
