"""The MPC: search, solve, certify."""

import time
from collections.abc import Iterator
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

from ssv_core import Constraints, InvalidArgumentError, Robot, Scene, SceneObject, Sphere
from ssv_core.arrays import Array, as_array, as_number, as_positive
from ssv_core.moveit.joints import unwound, wound
from ssv_planner.field.base import Field
from ssv_planner.field.loading import load_field
from ssv_planner.mpc import caution, safety_filter, unseen
from ssv_planner.mpc.command import Command, Mode
from ssv_planner.mpc.detour import Detours
from ssv_planner.mpc.erratic import Erratic
from ssv_planner.mpc.guide import Guide
from ssv_planner.mpc.horizon import (
    KNOTS,
    PERIOD,
    POSITIONS,
    TIMES,
    Envelope,
    approach_times,
    envelope_of,
    shifted,
)
from ssv_planner.mpc.outlook import Surroundings
from ssv_planner.mpc.pacing import Pacer
from ssv_planner.mpc.program import solve
from ssv_planner.mpc.rail import joined
from ssv_planner.mpc.ramps import Knots, State
from ssv_planner.mpc.route import Route
from ssv_planner.mpc.search import NEVER, Candidate, Task, search
from ssv_planner.mpc.separation import Separation
from ssv_planner.planning.constraints import ConstraintSet
from ssv_planner.planning.request import limits_around, require_within_limits
from ssv_planner.torque import too_heavy, usable_limits

_STUCK = 0.5  # s without progress before the planner is asked, and between two such requests
_PATH_SPEED = 0.85  # of the limit: an arm that cannot keep up with its reference cuts corners
_FOLLOWING = 0.05  # rad/s from its command, within which an arm is taken to follow it
_STANDING = 0.02  # rad/s
_RAIL_CAUTION = caution.Caution(0.1)  # an arm that keeps to a path can gain room only by waiting
_RAIL_ROOM = 0.005  # m that it wants from solids
_STALE_DETOUR = 0.1  # rad from the arm, beyond which it would not go back to a detour's start
_LOOK_AHEAD = (
    0.4  # rad along the path, and s at the present speed, that are checked for unseen space
)
_ENDLESS = 1e4  # rad either way
_WAITING = "The arm waits, since something that cannot be foreseen is at the goal or may soon be"


class Mpc:
    """Steers an arm to a goal among moving obstacles. Call `step` 15 times a second.

    `max_velocity` and `max_acceleration` cap each joint. `delta` is the chance that a sensed sphere
    is off towards a link by more than the margin kept from it. `padding` (m) allows for an arm that
    lags its commands. Within `separation` (m) of a person it only creeps towards them, and its tool
    gives way by at most `max_deviation` (m). No part of it enters `scene.unseen` faster than
    `unseen_speed` (m/s). `deadline` (s) is when the solver is stopped, from the start of the step.
    """

    def __init__(
        self,
        robot: Robot,
        field: str | Field = "neural",
        max_velocity: float = 1.0,
        *,
        max_acceleration: float | None = None,
        delta: float = 0.02,
        padding: float = 0.0,
        separation: float = 0.0,
        max_deviation: float | None = None,
        deadline: float = 0.025,
        seed: int = 0,
        unseen_speed: float = 0.25,
    ) -> None:
        if not isinstance(robot, Robot):
            raise InvalidArgumentError(f"robot must be a Robot from Robot.load, not {robot!r}")
        if not 0 < as_number("delta", delta) <= 0.5:
            raise InvalidArgumentError(f"delta must lie in (0, 0.5], not {delta}")
        for name, length in (("padding", padding), ("separation", separation)):
            if as_number(name, length) < 0:
                raise InvalidArgumentError(f"{name} must not be negative, but is {length}")
        self.robot = robot
        self._field = field if isinstance(field, Field) else load_field(robot, field)
        if max_acceleration is None:
            max_acceleration = robot.limits.acceleration.max()
        self._max_velocity = as_positive("max_velocity", max_velocity)
        self._max_acceleration = as_positive("max_acceleration", max_acceleration)
        self._unbounded = limits_around(robot, robot.limits.lower[None], _ENDLESS)
        self._widest = envelope_of(
            self._unbounded.limits, self._max_velocity, self._max_acceleration
        )
        self._alpha = NormalDist().inv_cdf(1 - delta)
        deadline = as_positive("deadline", deadline)
        self._surroundings = Surroundings(self._unbounded, padding)
        self._detours = Detours(robot, self._field, delta, padding)
        self._max_deviation = (
            np.inf if max_deviation is None else as_positive("max_deviation", max_deviation)
        )
        self._least_separation, self._seed = float(separation), seed
        self._unseen_speed = as_positive("unseen_speed", unseen_speed)
        self._deadline = np.inf  # or compiling would make the warm-up skip the solver
        self._warm_up()
        self._deadline = deadline

    def forget_goal(self) -> None:
        """Take the next goal as new, even if it equals the last: a path starts from its start."""
        self._given: Array | None = None
        self._guide: Guide | None = None
        self._rules = False, False  # whether that goal has path constraints, and is to be kept to
        self._awaits_detour = False
        self._asked = -np.inf
        self._detours.drop()

    def _reset(self) -> None:
        self._rng = np.random.default_rng(self._seed)
        self._plan: Array | None = None
        self._sent: Knots | None = None
        self._pacer: Pacer | None = None  # it outlasts its goal, to brake along the path
        self._erratic, self._separation = Erratic(), Separation(self._least_separation)
        self.forget_goal()

    def step(
        self,
        now: float,
        q: ArrayLike,
        dq: ArrayLike,
        goal: ArrayLike | None,
        scene: Scene,
        *,
        ddq: ArrayLike | None = None,
        velocity_scaling: float = 1.0,
        path_constraints: Constraints | None = None,
        keep_to_path: bool = False,
    ) -> Command:
        """Return the command for an arm that is at `q`, `dq` at the time `now`.

        `now` is on the scene's clock. To allow for delay, give the time at which the command
        will take effect, and the state expected then. `goal` is a state, (waypoints, joints) to
        follow, or None to come to rest.

        With `keep_to_path` the arm stays on the path, and waits for whatever is in its way. So it
        does with `path_constraints`, but it may then take a detour that keeps them. Its stops keep
        to the path as well, also after the goal has become None.
        """
        deadline, robot = time.perf_counter() + self._deadline, self.robot
        now, q, dq = as_number("now", now), robot.state("q", q), robot.state("dq", dq)
        given = q
        if self._sent is not None:  # a driver may wrap the angle of an endless joint
            q = wound(robot, q, self._sent.positions[0])
        ddq = self._acceleration(now, dq) if ddq is None else robot.state("ddq", ddq)
        start = State(now, q, dq, ddq)
        if not 0 < as_number("velocity_scaling", velocity_scaling) <= 1:
            raise InvalidArgumentError(
                f"velocity_scaling must lie in (0, 1], not {velocity_scaling}"
            )
        limits = usable_limits(self._unbounded, q[None])
        envelope = envelope_of(limits, self._max_velocity, self._max_acceleration)
        envelope = envelope._replace(velocity=velocity_scaling * envelope.velocity)
        waypoints = None if goal is None else self.waypoints(goal)
        self._surroundings.update(scene)
        packed = None
        if path_constraints is not None:
            packed = ConstraintSet.of(self._unbounded, path_constraints, q, scene.joint_positions)
        if self._sent is not None and abs(now - self._sent.times[0]) > KNOTS[-1]:
            has_paused = now > self._sent.times[0] and np.allclose(q, self._sent.positions[-1])
            if not (has_paused and self._guide and self._guide.ahead > 0):
                self._reset()

        stale, verdict, self._is_slowed = self._surroundings.staleness(now), None, False
        why = "There is no goal" if waypoints is None else "No motion can be certified"
        if self._pacer:
            self._pacer.rail.locate(start)
        if waypoints is not None and not stale:
            constraints = path_constraints or None
            task = self._task(start, envelope, waypoints, scene, constraints, bool(keep_to_path))
            if self._pacer is None:
                verdict = self._steer(task, deadline)
            else:
                self._pacer.constrain(packed if constraints else None)
                verdict, why = self._pace(self._pacer, task)
        if verdict is None or verdict.certificate.clearance <= 0:
            stop = self._stop(start, envelope, stale or too_heavy(robot, q) or why)
            verdict = stop if verdict is None or stop.certificate.clearance > 0 else verdict
        if self._pacer:
            self._pacer.commit(verdict.trajectory)
        if verdict.mode is Mode.EVADING:
            self._separation.evaded = now
        trajectory, self._sent = verdict.trajectory, verdict.trajectory
        self._plan = verdict.candidate.plan if verdict.candidate else None
        if self._plan is None:
            horizon = trajectory.motion.at(now + TIMES)
        else:
            horizon = np.vstack([q, start.unsmoothed[0] + POSITIONS[1:] @ self._plan])
        if given is not q:
            trajectory = trajectory._replace(positions=trajectory.positions + (given - q))
            horizon += given - q
        slow = unseen.SLOW if self._is_slowed else ""
        return Command(
            velocity=trajectory.state(start.time + PERIOD).dq,
            trajectory=trajectory,
            mode=verdict.mode,
            message=stale or verdict.message or self._detours.failure or slow,
            horizon=horizon,
            remaining=self._guide.ahead if self._guide and waypoints is not None else 0.0,
            _certificate=None if stale else verdict.certificate,
        )

    def can_stay(self, now: float, q: ArrayLike, scene: Scene) -> bool:
        """Tell whether an arm that rests at `q` keeps its chance constraints for a second."""
        q = self.robot.state("q", q)
        self._surroundings.update(scene)
        outlook = self._surroundings.outlook(as_number("now", now), q, q, self._alpha)
        return len(caution.intruders(outlook, q)) == 0

    def waypoints(self, goal: ArrayLike, near: Array | None = None) -> Array:
        """Check a goal or a path; return it as (waypoints, joints), within the limits.

        A goal a hair beyond a limit is reached as nearly as allowed. Endless joints take the short
        way from point to point, and to the first from the state `near`.
        """
        robot, joints = self.robot, len(self.robot.joint_names)
        is_path = np.asarray(goal, object).ndim == 2
        path = np.atleast_2d(as_array("goal", goal, (None, joints) if is_path else (joints,)))
        if len(path) == 0:
            raise InvalidArgumentError("goal has no waypoints")
        require_within_limits(robot, "goal", path, soft=True)
        path = unwound(robot, path) if near is None else unwound(robot, np.vstack([near, path]))[1:]
        return np.asarray(np.clip(path, self._widest.lower, self._widest.upper))

    def _task(
        self,
        start: State,
        envelope: Envelope,
        waypoints: Array,
        scene: Scene,
        constraints: Constraints | None,
        keep_to_path: bool,
    ) -> Task:
        now = start.time
        erratic = self._erratic.update(now, scene)
        self._separation.observe(now, scene, erratic)
        guide, is_new = self._guide_for(start, waypoints, (bool(constraints), keep_to_path))
        outlook = self._surroundings.outlook(now, start.q, guide.goal, self._alpha)
        people = erratic | scene.movable
        dampers = self._separation.dampers(now, outlook.arm, start.unsmoothed[0], scene, people)
        envelope = self._slowed_for_unseen(envelope, start, guide, scene)
        if self._pacer:  # no wait gains room from what stands still
            wishes = min(caution.fading(guide.stalled), _RAIL_CAUTION)
            outlook = outlook._replace(rooms=np.minimum(outlook.rooms, _RAIL_ROOM))
        else:
            quickest = self._separation.quickest
            wishes = self._wait.caution(now, outlook, start.q, guide, erratic, quickest)
        is_waiting = wishes is caution.WAITING
        is_single = len(waypoints) == 1
        is_stuck = guide.stalled > _STUCK and not (guide.is_there or is_waiting)
        may_leave = not keep_to_path and (is_single or not (self._pacer and self._pacer.fault))
        # A goal may change in every step.
        if (is_stuck or (is_new and is_single)) and may_leave and now - self._asked > _STUCK:
            self._asked, self._awaits_detour = now, is_new
            self._detours.ask(start.q, guide.rejoining(), scene, erratic, constraints)
        speed = _PATH_SPEED * float(np.sort(envelope.velocity)[len(start.q) // 2])
        reference, targets = (guide.reference(speed * t) for t in (KNOTS, approach_times()))
        outlook = wishes.applied_to(outlook)
        return Task(start, envelope, outlook, reference, targets, dampers, self._route, is_waiting)

    def _slowed_for_unseen(
        self, envelope: Envelope, start: State, guide: Guide, scene: Scene
    ) -> Envelope:
        if scene.unseen is None:
            return envelope
        ways = np.vstack(
            [guide.reference(np.array([_LOOK_AHEAD])) - start.q, _LOOK_AHEAD * start.dq]
        )
        braking = envelope.acceleration.min() / 2
        limit = unseen.joint_speed_limit(
            self.robot, scene.unseen, start.q, ways, self._unseen_speed, braking
        )
        self._is_slowed = limit < envelope.velocity.max()
        return envelope._replace(velocity=np.minimum(envelope.velocity, limit))

    def _guide_for(
        self, start: State, waypoints: Array, rules: tuple[bool, bool]
    ) -> tuple[Guide, bool]:
        """Bring the guide up to date, and the pacer if there are rules; tell if the goal is new."""
        now, q, guide, on_rail = start.time, start.q, self._guide, any(rules)
        is_new = (
            rules != self._rules
            or self._given is None
            or not np.array_equal(waypoints, self._given)
        )
        if guide is None or is_new:
            path = self.waypoints(waypoints, q)
            self._given, self._rules, self._pacer = waypoints, rules, None
            self._route = Route(self.robot, np.vstack([q, path]), self._max_deviation)
            self._wait = caution.Wait()
            self._detours.drop()
            guide = Guide(joined(path, q) if on_rail else path, now)
        detour = self._detours.take()
        if detour and not (on_rail and np.abs(detour.waypoints[0] - q).max() > _STALE_DETOUR):
            guide = guide.by_way_of(*detour, now)
            self._route.add(detour.waypoints)
        elif self._pacer and self._pacer.is_off and np.abs(start.dq).max() < _STANDING:
            guide = guide.by_way_of(np.vstack([q, guide.reference(np.zeros(1))]), guide.ahead, now)
        if on_rail and (self._pacer is None or self._pacer.waypoints is not guide.waypoints):
            self._pacer = Pacer(guide.waypoints, self._widest.velocity)
            self._pacer.rail.locate(start)
        self._guide = guide
        guide.advance(now, q, start.dq)
        return guide, is_new

    def _pace(self, pacer: Pacer, task: Task) -> tuple[safety_filter.Verdict | None, str]:
        """Choose a speed along the path, and say why the arm stops if there is none."""
        self._awaits_detour &= self._detours.is_busy
        if pacer.fault:
            return None, self._detours.failure or pacer.fault
        if self._awaits_detour and np.abs(task.start.dq).max() < _STANDING:
            return None, "A way that keeps the path constraints is being sought"
        verdict = safety_filter.choose(task, pacer.candidates(task), self._surroundings)
        if verdict and self._guide and not pacer.is_hindered:
            self._guide.stalled = 0.0
        return verdict, "No motion along the path can be certified"

    def _stop(self, start: State, envelope: Envelope, why: str) -> safety_filter.Verdict:
        if self._pacer is None:
            return safety_filter.stop(start, envelope, self._surroundings, self._sent, why)
        options = self._pacer.stops(start, envelope, self._sent)
        return safety_filter.safest_stop(options, self._surroundings, why)

    def _acceleration(self, now: float, dq: Array) -> Array:
        """Return the last command's acceleration if the arm seems to follow it, or else none."""
        commanded = self._sent.state(now) if self._sent else None
        if commanded is not None and np.abs(commanded.dq - dq).max() < _FOLLOWING:
            return commanded.ddq
        return np.zeros_like(dq)

    def _steer(self, task: Task, deadline: float) -> safety_filter.Verdict | None:
        straight, warm = task.straight(), None
        if straight.nearness == 0 and self._guide:
            self._guide.stalled = 0.0  # whatever hindered the arm has gone
        if task.is_settled_by(straight):
            verdict = safety_filter.choose(task, [straight], self._surroundings)
            if verdict and verdict.mode is Mode.MOVING:
                return verdict
        if self._plan is not None and self._sent is not None:
            warm = shifted(self._plan, task.start.time - self._sent.times[0])
        seed = search(task, straight, warm, self._rng, (time.perf_counter() + deadline) / 2)
        best, late = seed, False
        if not task.is_waiting:  # a wait gains nothing from polish, and perception needs the CPU
            solved, late = solve(task, self._field, seed.plan, deadline)
            # The solver sees only what was near its seed; geometry judges its answer, and parts.
            plans = seed.plan + np.array([1.0, 0.5, 0.25])[:, None, None] * (solved - seed.plan)
            best = task.best_of(plans, np.full(len(plans), NEVER), seed)
        verdict = safety_filter.choose(task, _fallbacks(task, best, seed, warm), self._surroundings)
        if verdict and not verdict.message and (late or task.is_waiting):
            return verdict._replace(message=safety_filter.LATE if late else _WAITING)
        return verdict

    def _warm_up(self) -> None:
        """Compile every kernel, on a step with a sensed sphere and a solid at the tip."""
        limits = self.robot.limits
        q = (limits.lower + limits.upper) / 2
        tip = self.robot.sphere_centers(q)[-1]
        scene = Scene.from_spheres([tip], [0.1]).with_objects(
            SceneObject("ball", [Sphere(0.3, pose=self.robot.link_pose(q))])
        )
        self._reset()
        self.step(0.0, q, np.zeros_like(q), [q, q], scene)
        self._reset()


def _fallbacks(
    task: Task, best: Candidate, seed: Candidate, warm: Array | None
) -> Iterator[Candidate]:
    yield best
    if seed is not best:
        yield seed
    for plan in ([] if warm is None else [warm]) + [np.zeros_like(best.plan)]:
        yield task.best_of(plan[None], np.full(1, NEVER))
