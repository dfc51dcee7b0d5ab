"""The MPC: plans are proposed, and the safety filter decides."""

import time
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ssv_core import Constraints, InvalidArgumentError, Robot, Scene, SceneObject, Sphere
from ssv_core.arrays import Array, as_array, as_not_negative, as_number, as_positive
from ssv_core.moveit.joints import unwound, wound
from ssv_planner.collision.denoising import denoised
from ssv_planner.collision.quick_risk import quick_risk
from ssv_planner.field.base import Field
from ssv_planner.field.loading import load_field
from ssv_planner.motion import Motion
from ssv_planner.mpc import reasons
from ssv_planner.mpc.command import Command, Limit
from ssv_planner.mpc.corridor import Corridor
from ssv_planner.mpc.detour import Detours
from ssv_planner.mpc.following import PathFollower
from ssv_planner.mpc.horizon import (
    KNOTS,
    PERIOD,
    POSITIONS,
    TIMES,
    Envelope,
    envelope_at,
    envelope_of,
)
from ssv_planner.mpc.journey import Journey
from ssv_planner.mpc.ramps import Knots, State
from ssv_planner.mpc.reasons import Reason
from ssv_planner.mpc.safety_filter import Verdict, ends_clear, safest_stop
from ssv_planner.mpc.settings import Preferences, Rules
from ssv_planner.mpc.speed_limits import ToolSpeed
from ssv_planner.mpc.steering import Steering
from ssv_planner.mpc.step import Step, is_threatened
from ssv_planner.mpc.surroundings import Surroundings, among_what_moves
from ssv_planner.planning.constraints import ConstraintSet
from ssv_planner.planning.request import limits_around, require_within_limits
from ssv_planner.torque import laden, too_heavy

_FOLLOWING = 0.05  # rad/s from its command, within which an arm is taken to follow it
_ENDLESS = 1e4  # rad either way
_LATE = "The solver was late"


class Mpc:
    """Steers an arm to a goal among moving obstacles. Call `step` 15 times a second.

    Args:
        robot: The arm.
        field: The swept-volume field on which the solver works: "neural", "exact" or a `Field`.
        max_velocity: A cap on each joint, in rad/s.
        max_acceleration: A cap on each joint, in rad/s^2, within its own limit and its torque's.
        delta: The chance that a sensed sphere is off towards a link by more than the margin kept
            from it.
        padding: Metres kept clear around all that moves, for an arm that lags its commands.
            A path may lead nearer to what stands still: the arm then keeps to it, and is slow.
        separation: Metres from a movable thing within which a link only creeps towards it. The
            speed is limited farther out too, so that it can slow down in time. 0 turns that off.
        max_deviation: Metres by which the tool may leave its route to give way.
        deadline: Seconds from the start of a step after which the solver is stopped.
        seed: Of the search's random plans.
        unseen_speed: How fast any link may enter `scene.unseen`, in m/s.
        human_speed: The m/s at which a movable thing may come though it was measured still.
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
        human_speed: float = 0.2,
    ) -> None:
        if not isinstance(robot, Robot):
            raise InvalidArgumentError(f"robot must be a Robot from Robot.load, not {robot!r}")
        self._rules = Rules(delta, separation, human_speed, unseen_speed, max_deviation)
        padding = as_not_negative("padding", padding)
        self.robot, self._padding, self._seed = robot, padding, seed
        self._field = field if isinstance(field, Field) else load_field(robot, field)
        if max_acceleration is None:
            max_acceleration = robot.limits.acceleration.max()
        self._caps = (
            as_positive("max_velocity", max_velocity),
            as_positive("max_acceleration", max_acceleration),
        )
        self._unbounded = limits_around(robot, robot.limits.lower[None], _ENDLESS)
        self._widest = envelope_of(self._unbounded.limits, *self._caps)
        deadline, self._likes = as_positive("deadline", deadline), Preferences()
        self._surroundings = Surroundings(self._unbounded, padding, self._likes)
        self._detours = Detours(robot, self._field, delta, padding)
        self._sent: Knots | None = None
        self._journey: Journey | None = None
        self._deadline = np.inf  # or compiling would make the warm-up skip the solver
        self._warm_up()
        self._deadline = deadline

    def retune(
        self, *, delta: float, separation: float, human_speed: float, unseen_speed: float
    ) -> None:
        """Change these arguments of the constructor, from the next step on.

        Args:
            delta: The chance that sets the margin from sensed spheres, in (0, 0.5].
            separation: Metres from a movable thing within which a link only creeps towards it.
            human_speed: The m/s at which a movable thing may come though it was measured still.
            unseen_speed: How fast any link may enter `scene.unseen`, in m/s.
        """
        self._rules = Rules(delta, separation, human_speed, unseen_speed, self._rules.max_deviation)
        self._detours.delta = delta

    def forget_goal(self) -> None:
        """Take the next goal as new, even if it equals the last: a path starts from its start."""
        self._given: tuple[bytes, bool, bool] | None = None
        self._detours.drop()
        self._detours.asked = -np.inf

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
        max_link_speeds: Mapping[str, float] | None = None,
    ) -> Command:
        """Return the command for an arm that is at `q`, `dq` at the time `now`.

        Args:
            now: Seconds on the scene's clock. To allow for delay, give the time at which the
                command will take effect, and the state that is expected then.
            q: The joints' positions, (joints,) in rad.
            dq: Their velocities, (joints,) in rad/s.
            goal: A state, (joints,); a path to follow, (waypoints, joints); or None to stop.
            scene: The known objects and the tracked spheres.
            ddq: The joints' accelerations in rad/s^2; by default those of the last command.
            velocity_scaling: The share of `max_velocity` that may be used, in (0, 1].
            path_constraints: What must hold on the way. The arm then keeps to a path, and may
                take a detour that keeps them.
            keep_to_path: Stay on the path, and wait for whatever is in the way. Stops keep to it
                as well, also after the goal has become None.
            max_link_speeds: The most m/s of the origins of some links, such as `robot.tip_link`.

        Returns:
            A command whose `trajectory` starts at `now` and ends at rest. If the arm is slow,
            evades or brakes, its `message` says why.

        Raises:
            InvalidArgumentError: An argument is malformed, or the goal is beyond the joint limits.
        """
        deadline, robot = time.perf_counter() + self._deadline, self.robot
        now, given, dq = as_number("now", now), robot.state("q", q), robot.state("dq", dq)
        # A driver may wrap the angle of an endless joint.
        q = given if self._sent is None else wound(robot, given, self._sent.positions[0])
        ddq = self._acceleration(now, dq) if ddq is None else robot.state("ddq", ddq)
        start = State(now, q, dq, ddq)
        waypoints = None if goal is None else self.waypoints(goal)
        tools, constraints = self._tool_speeds(max_link_speeds), path_constraints or None
        self._surroundings.update(scene := denoised(scene))
        envelope = self._envelope(q, velocity_scaling, scene)
        packed = None
        if path_constraints is not None:
            packed = ConstraintSet.of(self._unbounded, path_constraints, q, scene.joint_positions)
        self._resume(start)

        step = self._step_from(start, envelope, tools)
        verdict, stale = None, self._surroundings.staleness(now)
        reason = Reason(Limit.FAULT, stale) if stale else Reason(Limit.NONE, "There is no goal")
        if waypoints is not None and not stale:
            journey = self._journey_to(start, waypoints, bool(constraints), bool(keep_to_path))
            if journey.follower:
                journey.follower.constrain(packed if constraints else None)
            journey.take_to_path(start, envelope.loads, partial(step.still, journey))
            journey.seek_detour(start, scene, constraints)
            verdict, reason = self._move(journey, step, deadline)
        if verdict is None or verdict.certificate.clearance <= 0:
            stops = self._mover.stops(start, envelope, self._sent)
            stop = safest_stop(stops, world := step.still(self._journey).world)
            is_safe = stop.certificate.clearance > 0 and ends_clear(stop.trajectory, world)
            if verdict is None or is_safe:
                if heavy := too_heavy(laden(robot, scene.held), q):
                    reason = Reason(Limit.FAULT, heavy)
                verdict, reason = stop, reasons.of_stop(stop, reason)
        self._sent = trajectory = verdict.trajectory
        self._steering.commit(trajectory, verdict.candidate)
        if self._journey and self._journey.follower:
            self._journey.follower.commit(trajectory, verdict.candidate)

        horizon = trajectory.motion.at(now + TIMES)
        if verdict.candidate:
            horizon = np.vstack([q, start.unsmoothed[0] + POSITIONS[1:] @ verdict.candidate.plan])
        path = self._journey.path if self._journey and waypoints is not None else None
        return Command(
            velocity=trajectory.state(now + PERIOD).dq,
            trajectory=trajectory._replace(positions=trajectory.positions + (given - q)),
            mode=verdict.mode,
            message=reason.message,
            horizon=horizon + (given - q),
            remaining=path.ahead if path else 0.0,
            _certificate=None if stale else verdict.certificate,
            limit=reason.limit,
            obstacle=reason.obstacle,
            _is_on_last_leg=path is None or path.is_on_last_leg,
        )

    def can_stay(self, now: float, q: ArrayLike, scene: Scene) -> bool:
        """Tell whether an arm at rest would keep its margins from sensed spheres, for a second.

        Those that the scene calls `STILL` do not count: the arm may have been sent close to them.

        Args:
            now: Seconds on the scene's clock.
            q: (joints,) where the arm rests, in rad.
            scene: The known objects and the tracked spheres.
        """
        q = self.robot.state("q", q)
        self._surroundings.update(denoised(scene))
        ahead = self._surroundings.lookahead(as_number("now", now), q, q[None], self._rules)
        if scene.kinds is not None:
            ahead = among_what_moves(ahead, scene)
        sensed = ahead._replace(rooms=ahead.rooms[:0])
        return not is_threatened(sensed, np.tile(q, (len(KNOTS), 1)))

    def waypoints(self, goal: ArrayLike, near: Array | None = None) -> Array:
        """Check a goal or a path, and return it as (waypoints, joints) within the limits.

        A goal a hair beyond a limit is reached as nearly as allowed. Continuous joints take the
        short way from point to point.

        Args:
            goal: A state, (joints,), or a path, (waypoints, joints), in rad.
            near: (joints,) a state from which continuous joints take the short way to the first
                point.

        Raises:
            InvalidArgumentError: The goal is empty, has the wrong shape, or is beyond the limits.
        """
        robot, joints = self.robot, len(self.robot.joint_names)
        is_path = np.asarray(goal, object).ndim == 2
        path = np.atleast_2d(as_array("goal", goal, (None, joints) if is_path else (joints,)))
        if len(path) == 0:
            raise InvalidArgumentError("goal has no waypoints")
        require_within_limits(robot, "goal", path, soft=True)
        path = unwound(robot, path) if near is None else unwound(robot, np.vstack([near, path]))[1:]
        return np.asarray(np.clip(path, self._widest.lower, self._widest.upper))

    @property
    def _mover(self) -> Steering | PathFollower:
        """What proposes motions. A follower outlasts its goal, to brake along the path."""
        return (self._journey and self._journey.follower) or self._steering

    def _move(self, journey: Journey, step: Step, deadline: float) -> tuple[Verdict | None, Reason]:
        """Choose a motion towards the goal, and say what limits it, or why there is none."""
        if obstruction := journey.obstruction(step.start):
            return None, Reason(Limit.FAULT, obstruction)
        (task, verdict), mover = step.choose(journey, self._steering, deadline), self._mover
        if verdict is None:
            why = self._detours.failure or "No motion can be certified"
            return None, Reason(Limit.OBSTACLE, why)
        if mover.hindrance.states is None and not mover.hindrance.is_blocked:
            journey.path.stalled = 0.0  # whatever stood in the way has gone
        reason = reasons.of_motion(verdict, task, mover.hindrance)
        if reason.limit is Limit.NONE and (task.envelope.velocity < step.envelope.velocity).any():
            reason = reasons.UNSEEN
        failure = self._detours.failure if reason.limit is Limit.OBSTACLE else ""
        sentences = reason.message, failure, _LATE * mover.is_late
        return verdict, reason._replace(message=". ".join(filter(None, sentences)))

    def _step_from(
        self, start: State, envelope: Envelope, tools: tuple[ToolSpeed, ...] = ()
    ) -> Step:
        return Step(
            self.robot,
            self._surroundings,
            self._rules,
            self._likes,
            start,
            envelope,
            tools,
            self._sent,
        )

    def _journey_to(
        self, start: State, waypoints: Array, is_constrained: bool, keep_to_path: bool
    ) -> Journey:
        """Go on with the journey, or begin one if the goal is new."""
        given = waypoints.tobytes(), is_constrained, keep_to_path
        if self._journey is None or given != self._given:
            waypoints, bound = (
                self.waypoints(waypoints, start.q),
                self._rules.max_deviation or np.inf,
            )
            radius = max(bound - self._padding, bound / 2)  # the arm may lag by its padding
            corridor = Corridor(self.robot, np.vstack([start.q, waypoints]), radius)
            self._given = given
            self._journey = Journey(
                start, waypoints, corridor, self._detours, self._widest.velocity,
                is_constrained=is_constrained, keep_to_path=keep_to_path,
            )  # fmt: skip
        self._journey.advance(start)
        return self._journey

    def _resume(self, start: State) -> None:
        """After a long gap between steps, start afresh, unless the arm has waited on a path."""
        sent, journey = self._sent, self._journey
        if sent is not None and abs(start.time - sent.times[0]) > KNOTS[-1]:
            has_waited = start.time > sent.times[0] and np.allclose(start.q, sent.positions[-1])
            if not (has_waited and journey and journey.path.ahead > 0):
                self._reset()
        if self._journey and self._journey.follower:
            self._journey.follower.rail.locate(start)

    def _reset(self) -> None:
        self._steering = Steering(self._field, self._likes.directness, self._seed)
        self._sent = self._journey = None
        self.forget_goal()

    def _envelope(self, q: Array, velocity_scaling: float, scene: Scene) -> Envelope:
        if not 0 < (share := as_number("velocity_scaling", velocity_scaling)) <= 1:
            raise InvalidArgumentError(f"velocity_scaling must lie in (0, 1], not {share}")
        envelope = envelope_at(laden(self._unbounded, scene.held), q, *self._caps)
        return envelope._replace(velocity=share * envelope.velocity)

    def _tool_speeds(self, speeds: Mapping[str, float] | None) -> tuple[ToolSpeed, ...]:
        if not isinstance(speeds, Mapping | None):
            raise InvalidArgumentError(f"max_link_speeds must map links to m/s, not be {speeds!r}")
        for link in speeds or ():
            self.robot.link(link)
        pairs = (speeds or {}).items()
        return tuple(ToolSpeed(x, as_positive(f"The speed of {x}", limit)) for x, limit in pairs)

    def _acceleration(self, now: float, dq: Array) -> Array:
        """Return the last command's acceleration if the arm seems to follow it, or else none."""
        commanded = self._sent.state(now) if self._sent else None
        if commanded is not None and np.abs(commanded.dq - dq).max() < _FOLLOWING:
            return commanded.ddq
        return np.zeros_like(dq)

    def _warm_up(self) -> None:
        """Compile every kernel, on steps with a movable sphere and a solid at the tip."""
        limits, rules = self.robot.limits, self._rules
        q = (limits.lower + limits.upper) / 2
        ball = Scene.from_spheres([self.robot.sphere_centers(q)[-1]], [0.1], [1e-4 * np.eye(3)])
        solid = SceneObject("ball", [Sphere(0.3, pose=self.robot.link_pose(q))])
        scene = replace(ball, kinds=np.ones(1)).with_objects(solid)
        start = State(0.0, q, 0 * q, 0 * q)
        for separation in (0.0, 0.1):
            self._rules = replace(rules, separation=separation)
            self._reset()
            self.step(0.0, q, start.dq, [q, q], scene, keep_to_path=True)
            journey = self._journey_to(start, q[None], False, False)
            task = self._step_from(start, self._envelope(q, 1.0, scene)).task(
                journey, self._steering
            )
            list(self._steering.candidates(task, np.inf))  # No step would steer inside a solid.
        quick_risk(self._surroundings.whole, Motion.through(np.array([q, q])))
        self._rules = rules
        self._reset()
