"""The control loop: takes goals, steps the MPC, and stops the arm when anything is wrong.

Whatever ends a goal, the arm first brakes, and the result follows once it is at rest. If the loop
stops running, its last command stops the arm by itself.
"""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ssv_core import Robot, SsvError
from ssv_core.arrays import Array
from ssv_planner.control import ports
from ssv_planner.control.goals import Goal
from ssv_planner.control.ports import Client, Controller, Senses, Status
from ssv_planner.control.sender import LONGEST_LEAD, Sender
from ssv_planner.control.step_clock import StepClock
from ssv_planner.control.tracking import AT_REST, BlockedError, Tracking, UnsettledError
from ssv_planner.control.yielding import Yielding
from ssv_planner.mpc.command import Command, Limit, Mode
from ssv_planner.mpc.controller import Mpc
from ssv_planner.mpc.horizon import PERIOD
from ssv_planner.refusal import Code, GapError, RefusalError

if TYPE_CHECKING:
    from ssv_core.ros.joint_history import JointSample
    from ssv_planner.nodes.mpc.parameters import MpcParameters

TICK = 0.0125  # s between two calls of `tick`, at most
_BRAKE_LEADS = 0.015, 0.03, LONGEST_LEAD  # s, tried in turn: braking needs no solver
_CLOSING = Code.ABORT, "The MPC node is shutting down"
_STATES = {Mode.MOVING: ports.MOVING, Mode.EVADING: ports.EVADING, Mode.BRAKING: ports.BRAKING}


class Request(NamedTuple):
    """A goal that has not been taken yet."""

    client: Client
    read: Callable[[float, Array], Goal]  # given the time and the arm's state; it may refuse
    since: float


class ControlLoop:
    """Call `tick` often, and whenever obstacles have come, all from one thread.

    Attributes:
        is_paused: Whether the arm is to stand, and keep its goal.
    """

    def __init__(
        self,
        robot: Robot,
        settings: "MpcParameters",
        senses: Senses,
        controller: Controller,
        deadline: float = 0.02,
    ) -> None:
        self.mpc = Mpc(
            robot,
            settings.field,
            settings.max_velocity,
            max_acceleration=settings.max_acceleration,
            padding=settings.padding,
            max_deviation=settings.max_deviation or None,
            deadline=max(deadline, settings.lead_time / 2),
        )
        self._senses, self._controller, self._top_speed = senses, controller, settings.max_velocity
        obeying = controller if settings.trajectory_topic else None
        self._sender = Sender(senses, obeying, settings.lead_time)
        self._stream, self._clock = self._sender.stream, StepClock(settings.step_on_every_frame)
        self._tracking = Tracking(robot, settings, self._sender)
        self._yielding = Yielding(settings, self.mpc, senses)
        self._waiting: Request | None = None
        self._goal: Goal | None = None
        self._stopping: tuple[Client | None, int, str] | None = None  # a result that waits for rest
        self._is_pressing = False  # the commands have run on into whatever holds the arm
        self._owes_step = False  # a goal has just come, or the last command was too late
        self._is_closed = False
        self._ticked = self._steady = self._commanded = 0.0
        self._stalled = 0.0  # s since the last command, in which this loop itself did not run
        self.is_paused, self._driver_scaling = False, 1.0
        self.retune(settings)

    def retune(self, settings: "MpcParameters") -> None:
        """Take the settings that may change while a goal is under way."""
        self.settings = settings
        self.mpc.retune(
            delta=settings.delta,
            separation=settings.separation,
            human_speed=settings.human_speed,
            unseen_speed=settings.unseen_speed,
        )

    def accept(self, client: Client, read: Callable[[float, Array], Goal]) -> None:
        """Take a goal in place of the current one. One that is refused leaves that running."""
        if self._waiting:
            self._waiting.client.answer(Code.PREEMPTED, "A new goal took over")
        self._waiting = Request(client, read, self._senses.now())
        self.tick()

    def end_interrupted_goal(self) -> None:
        """End a goal that waits for data: a recovery must not set the arm going again."""
        if self._goal and (gap := self._goal.interruption):
            self.stop(gap.code, str(gap))

    def stop(self, code: int, reason: str) -> None:
        """End the goal, if there is one, and brake."""
        if not self._goal:
            return
        self._yielding.note_end(self._goal, self._senses.now(), is_reached=False)
        self._stopping, self._goal = (self._goal.client, code, reason), None
        self._brake(reason, is_fault=code not in (Code.PREEMPTED, Code.ABORT))

    def close(self) -> None:
        """Stop, and never set off again. Further ticks deliver the results that are owed."""
        self._is_closed = True
        self.stop(*_CLOSING)

    def tick(self, *, has_news: bool = False) -> None:
        """Look at the clock and the data, and step if that is due.

        A bug ends the goal as any fault does, and is then raised.
        """
        now, before = self._senses.now(), self._ticked
        steady, steady_before = time.monotonic(), self._steady
        self._ticked, self._steady = now, steady
        try:
            if now < before - TICK:
                # A controller that saw the jump first now holds a command for the far future,
                # and coasts towards it: it needs one on the new clock.
                self._stream.shift(now - before - (steady - steady_before))
                raise RefusalError(Code.CONTROL_FAILED, f"Time jumped back by {before - now:.2f} s")
            self._driver_scaling = self._controller.follow_scaling(self._stream)
            self._sender.repeat(now)
            if self._waiting:
                self._admit(self._waiting, now)
            if self._goal:
                self._watch(self._goal, now, now - before)
            if self._clock.is_due(now, has_news) or self._owes_step:
                self._owes_step = False
                self._step(self._goal) if self._goal else self._idle()
        except RefusalError as refusal:
            if self._goal and isinstance(refusal, GapError):
                self._interrupt(self._goal, refusal)
            else:
                self.stop(refusal.code, str(refusal))
                self._is_pressing = isinstance(refusal, BlockedError)
        except SsvError as error:
            self.stop(Code.FAILURE, str(error))
        except Exception as bug:
            self.stop(*_crash(bug))
            raise
        finally:
            if not self._stream.is_moving(now):
                self._let_go()
                self._deliver()

    @property
    def _speed_share(self) -> float:
        """What the operator leaves of the arm's speed."""
        return (not self.is_paused) * self._driver_scaling * self.settings.speed_override / 100

    def _admit(self, request: Request, now: float) -> None:
        """Take a goal, refuse it, or let it wait for the end of a gap."""
        self._waiting = None
        try:
            if self._is_closed:
                raise RefusalError(*_CLOSING)
            request.client.check()
            joints = self._senses.joints()
            if not self._goal and self.settings.trajectory_topic:
                self._tracking.take_over(joints)
            goal = request.read(now, self._stream.handover(now, joints.position).q)
        except RefusalError as refusal:
            may_pass = isinstance(refusal, GapError | UnsettledError)
            if may_pass and 0 <= now - request.since < self.settings.max_gap:
                self._waiting = request
            else:
                request.client.answer(refusal.code, str(refusal))
            return
        except Exception as bug:
            request.client.answer(*_crash(bug))
            raise
        if self._goal and self._goal.client:
            self._goal.client.answer(Code.PREEMPTED, "A new goal took over")
        self._deliver()
        self._take(goal)

    def _take(self, goal: Goal) -> None:
        self._owes_step = not self._goal
        self._goal, self._commanded, self._is_pressing = goal, self._senses.now(), False
        self._stalled = 0.0
        self.mpc.forget_goal()

    def _watch(self, goal: Goal, now: float, elapsed: float) -> None:
        """Between steps too: require fresh data, and end a goal that is reached or given up."""
        goal.deadline += (1 - self._speed_share) * elapsed
        self._stalled += elapsed * (elapsed > PERIOD)
        if (silence := now - self._commanded) > self.settings.max_gap + PERIOD:
            if (gap := goal.interruption) and self._stalled < silence / 2:  # or its data only lag
                self.stop(gap.code, str(gap))
                return
            message = f"The MPC sent no command for {silence:.2f} s: it was frozen or short of CPU"
            raise RefusalError(Code.CONTROL_FAILED, message)
        if goal.client:
            goal.client.check()
        joints = self._senses.joints()
        self._senses.spheres(now)
        if not goal.hold and self._has_arrived(goal, joints):
            self._goal = None
            self._yielding.note_end(goal, now, is_reached=True)
            if goal.client:
                goal.client.answer(Code.SUCCESS, "The goal was reached")

    def _interrupt(self, goal: Goal, gap: RefusalError) -> None:
        """Brake, and keep the goal in case the data come back."""
        if not goal.interruption:
            goal.is_ending = False
            self._brake(str(gap))
        goal.interruption = gap

    def _has_arrived(self, goal: Goal, joints: "JointSample") -> bool:
        """Tell whether the arm rests at the goal, and is told to stay."""
        return bool(
            goal.is_ending
            and goal.distance(joints.position) < goal.tolerance
            and np.abs(joints.velocity).max() < AT_REST
            and self._stream.top_speed(joints.stamp) < AT_REST
        )

    def _step(self, goal: Goal) -> None:
        began, now, settings = time.perf_counter(), self._senses.now(), self.settings
        joints, scene, share = self._senses.joints(), self._senses.scene(now), self._speed_share
        goal.notice(self.mpc.robot, self._senses.objects, joints.position)
        start = self._stream.handover(self._sender.takeover(now), joints.position)
        if not settings.trajectory_topic:  # nobody obeys: advise from where the arm is
            start = start._replace(q=joints.position, dq=joints.velocity)
        speed = share * goal.speed(settings.max_velocity, start.q)
        link_speeds = goal.link_speeds(self.mpc.robot.tip_link, settings.max_tool_speed)
        command = self.mpc.step(
            start.time, start.q, start.dq, goal.waypoints if share else None, scene, ddq=start.ddq,
            velocity_scaling=min(speed / self._top_speed, 1.0) or 1.0,
            path_constraints=goal.path_constraints, keep_to_path=goal.keep_to_path,
            max_link_speeds={link: (share or 1.0) * x for link, x in link_speeds.items()},
        )  # fmt: skip
        status = self._explained(goal, command, joints)
        goal.review(now, command if share else None, status.message)
        is_sent, sent = self._sender.send(command.trajectory), self._senses.now()
        status = status._replace(sent=sent, step_time=time.perf_counter() - began)
        self._sender.note_step(sent - now)
        self._tracking.check(joints, scene, goal)  # only now, since the command could not wait
        if not is_sent:
            goal.is_ending, self._owes_step = False, True
            return
        self._commanded, self._stalled, goal.interruption = now, 0.0, None
        if (at_goal := self._has_arrived(goal, joints)) and goal.hold:
            goal.deadline = np.inf
            status = status._replace(state=ports.HOLDING) if command.mode is Mode.MOVING else status
        self._report(status)
        if goal.client:
            goal.client.tell(status, goal.distance(joints.position), at_goal=at_goal)

    def _explained(self, goal: Goal, command: Command, joints: "JointSample") -> Status:
        """Return a step's status. An arm that stands short of its goal always has a reason."""
        status = Status(_STATES[command.mode], command.message, command.limit, command.obstacle)
        status, share = status._replace(command=command), self._speed_share
        if not share:
            by = "paused" if self.is_paused else "held by a speed override of 0 %"
            by = by if self._driver_scaling else "paused by its own controls"
            return status._replace(message=f"The arm is {by}", limit=Limit.PAUSE)
        if command.limit is Limit.NONE and share < 1:
            message = f"The speed override is at {100 * share:.3g} %"
            return status._replace(message=message, limit=Limit.OVERRIDE)
        errors = np.abs(goal.waypoints[-1] - joints.position)
        is_standing = np.abs(command.trajectory.velocities).max() < AT_REST
        if not command.message and is_standing and errors.max() >= goal.tolerance:
            joint = self.mpc.robot.joint_names[errors.argmax()]
            return status._replace(message=f"{joint} is still {errors.max():.3f} from the goal")
        return status

    def _idle(self) -> None:
        """Say whether a goal could be taken, and if not, why. Begin to give way, if need be."""
        if self._stopping:
            self._report(Status(ports.BRAKING, self._stopping[2]))
            return
        try:
            if not self._is_closed and (goal := self._yielding.goal(self._senses.now())):
                self._tracking.take_over(self._senses.joints())
                self._take(goal)
        except RefusalError as refusal:
            self._report(Status(ports.IDLE, str(refusal), Limit.FAULT, is_fault=True))
        else:
            self._report(Status(ports.IDLE, limit=Limit.NONE if self._speed_share else Limit.PAUSE))

    def _brake(self, reason: str, *, is_fault: bool = True) -> None:
        command = None
        for lead in _BRAKE_LEADS:
            takeover = self._sender.takeover(self._senses.now(), lead)
            if not self._stream.is_moving(takeover):
                break
            start, scene = self._stream.handover(takeover, None), self._senses.last_scene
            command = self.mpc.step(start.time, start.q, start.dq, None, scene, ddq=start.ddq)
            if self._sender.send(command.trajectory):
                break
        limit = Limit.FAULT if is_fault else Limit.NONE
        self._report(Status(ports.BRAKING, reason, limit, command=command, is_fault=is_fault))

    def _let_go(self) -> None:
        """Draw the commands back to a blocked arm, which would otherwise push, and then spring."""
        if self._is_pressing:
            self._is_pressing = False
            with suppress(RefusalError):
                self._sender.relieve(self._senses.joints().position)

    def _report(self, status: Status) -> None:
        goal = self._goal.waypoints[-1] if self._goal and self._goal.client else None
        self._controller.report(status._replace(speed_share=self._speed_share, goal=goal))

    def _deliver(self) -> None:
        if self._stopping:
            (client, code, reason), self._stopping = self._stopping, None
            if client:
                client.answer(code, reason)


def _crash(bug: Exception) -> tuple[Code, str]:
    return Code.CRASH, f"The MPC failed: {bug!r}"
