"""Following a path: go, slow down or wait. All that it offers keeps the constraints."""

from collections.abc import Iterator

import numpy as np

from ssv_core import Scene
from ssv_core.arrays import Array
from ssv_planner.motion import Motion
from ssv_planner.mpc.clearance import Lookahead
from ssv_planner.mpc.costs import DISTANCE_WEIGHTS
from ssv_planner.mpc.horizon import CONTROL_TIMES, CRUISE, KNOTS, PERIOD, Envelope
from ssv_planner.mpc.rail import NEAR, Rail, Steps, nearest_on
from ssv_planner.mpc.ramps import Knots, State, brake, smoothed
from ssv_planner.mpc.surroundings import among_what_moves
from ssv_planner.mpc.task import Candidate, Hindrance, Task
from ssv_planner.planning.constraints import ConstraintSet, breaches

TUBE = 0.003  # rad: what is sent is proved to stay so near the path, once the arm has joined it
_RETURN = 0.3  # of the arm's offset from the path, which each period of a command takes back
_COMFORT = 0.3  # of the cost of lacking room
_TRIES = 4  # candidates that are offered before the wait

# Shares of the allowed speed in each period: go, go and stop, wait and go, and wait.
_PERIODS = np.arange(round(KNOTS[-1] / PERIOD))
_WISHES = np.array(
    [np.full(len(_PERIODS), share) for share in (1.0, 0.7, 0.45, 0.25, 0.1)]
    + [count > _PERIODS for count in (1, 2, 4, 6, 9, 13, 18)]
    + [count <= _PERIODS for count in (3, 6, 12, len(_PERIODS))]
)
_AT_KNOTS = np.column_stack(  # the spline's controls lie half a period after its knots
    [np.interp(KNOTS / PERIOD - 0.5, np.arange(len(x)), x) for x in np.eye(len(_PERIODS) + 1)]
)


class PathFollower:
    """Offers trajectories along a path. All that it chooses is their speed.

    Attributes:
        fault: Why the path may not be followed, or "".
        hindrance: What kept the last step from going at full speed.
    """

    is_late = False

    def __init__(self, waypoints: Array, speeds: Array) -> None:
        self.waypoints, self.rail = waypoints, Rail(waypoints, speeds)
        self.fault, self.hindrance = "", Hindrance()
        self._constraints: ConstraintSet | None = None
        self._speed = float(np.median(speeds))
        self._offered: list[tuple[Knots, Array]] = []

    @property
    def is_off(self) -> bool:
        """Whether the arm was last found too far from the path to follow it."""
        return bool(np.linalg.norm(self.rail.offset) > NEAR)

    def constrain(self, constraints: ConstraintSet | None) -> None:
        """Set the constraints, and hold the whole path to them if they are new."""
        last, self._constraints = self._constraints, constraints
        if constraints is None:
            self.fault = ""
        elif last is None or not constraints.equals(last):
            path = Motion.through(self.waypoints)
            times = constraints.breaches(path)
            faults = [constraints.fault(path.at(x)) for x in times[~np.isnan(times)][:1]]
            self.fault = "".join(f"On the way, {x or 'a constraint may break'}" for x in faults)

    def content_with(self, ahead: Lookahead, scene: Scene) -> Lookahead:
        """Want less room than an arm that can steer. What stands still limits its speed instead."""
        return among_what_moves(ahead, scene)._replace(weights=ahead.weights * (_COMFORT, 1.0))

    def braking(self, envelope: Envelope) -> Array:
        """Return the loads that limit how hard the arm brakes."""
        return np.diag(1 / self.rail.deceleration(envelope))

    def candidates(self, task: Task, deadline: float) -> Iterator[Candidate]:
        """Yield the best few ways to go on, each with its trajectory, and then the wait."""
        rail, start, envelope = self.rail, task.start, task.envelope
        limits, slowed = rail.limited_by(task, rail.limits(envelope))
        places = rail.run(_WISHES, envelope, limits)
        controls = rail.at(places)
        plans = np.diff(controls, axis=1, prepend=controls[:, :1]) / PERIOD
        plans = plans[:, np.rint(CONTROL_TIMES / PERIOD).astype(np.int64)]
        plans[:, 0] = start.unsmoothed[1]
        passed = places @ _AT_KNOTS.T
        states = rail.at(passed) + rail.offset
        states[:, 0] = start.q
        lags = self._speed * (passed[0] - passed) @ DISTANCE_WEIGHTS
        left = np.arange(len(_WISHES))
        for attempt in range(_TRIES + 1):
            left = left if attempt < _TRIES else np.array([len(_WISHES) - 1])
            costs = lags[left]
            task.clearance.add_to(costs, states[left])
            if attempt == 0:
                self.hindrance = slowed._replace(states=states[0] if costs.argmin() else None)
            best = int(costs.argmin())
            index, wishes = left[best], _WISHES[left[best], :CRUISE]
            if trajectory := self._trajectory(start, envelope, wishes, limits):
                cost = float(costs[best])
                yield Candidate(plans[index], cost, cost - lags[index], trajectory=trajectory)
            # The next try is slower, and no wait: that would pass the filter at every step.
            left = left[(_WISHES[left, :CRUISE] != wishes).any(axis=1) & (_WISHES[left, 0] > 0)]

    def stops(self, start: State, envelope: Envelope, last: Knots | None) -> list[Knots]:
        """Return the ways to rest that keep to the path, or failing that the likeliest to."""
        limits = self.rail.limits(envelope)
        along = self._trajectory(start, envelope, np.zeros(0), limits)
        rest = [last.after(start)] if last and last.holds(start) else []
        straight = brake(start, envelope)
        kept = [x for x in (straight, *rest) if self._keeps(x)] + ([along] if along else [])
        return sorted(kept, key=lambda x: x.times[-1]) or rest or [straight]

    def commit(self, sent: Knots, candidate: Candidate | None) -> None:
        """Take note of what was sent."""
        for trajectory, places in self._offered:
            if trajectory is sent:
                self.rail.expect(sent.times[0], places)
        self._offered.clear()

    def _trajectory(
        self, start: State, envelope: Envelope, wishes: Array, limits: Steps
    ) -> Knots | None:
        """Follow some wishes and brake along the path; None if that would break a rule."""
        [places] = self.rail.run(np.append(wishes, 0.0)[None], envelope, limits)
        velocities = np.diff(self.rail.at(places[:-1]), axis=0) / PERIOD
        most = np.maximum(envelope.velocity, np.abs(velocities))
        gentle = 0.05 * envelope.acceleration * PERIOD
        velocities[: len(wishes)] -= np.clip(_RETURN * self.rail.offset / PERIOD, -gentle, gentle)
        trajectory = smoothed(start, np.clip(velocities, -most, most), envelope.loads)
        too_hard = np.abs(trajectory.accelerations[1:] @ envelope.loads.T) > 1 + 1e-9
        if too_hard.any() or not self._keeps(trajectory):
            return None
        self._offered.append((trajectory, places))
        return trajectory

    def _keeps(self, trajectory: Knots) -> bool:
        motion, path = trajectory.motion, self.rail.stretch
        first = nearest_on(path, trajectory.positions[:1])[0].min()
        if first > 1.5 * NEAR:
            return False

        def slacks(states: Array) -> Array:
            radius = max(TUBE, first + TUBE / 3)
            return np.asarray(radius - nearest_on(path, states)[0].min(axis=1, keepdims=True))

        found = [breaches(motion, slacks, np.ones((1, path.shape[1])))]
        if self._constraints is not None:
            found.append(self._constraints.breaches(motion))
        return bool(np.isnan(found).all())
