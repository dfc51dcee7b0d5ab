"""The MPC node: serves `move_to`, and streams short trajectories that end at rest.

Everything runs on the executor's thread. Whatever ends a goal, the arm first brakes, and the
result follows once it is at rest. If this process dies, the last command stops the arm by itself.
"""

import sys
import time
from contextlib import suppress
from typing import Any

import numpy as np
from moveit_msgs.msg import MoveItErrorCodes as Codes
from rclpy.clock import Clock, ClockType
from ssv_msgs.msg import MpcStatus

from ssv_core import SsvError
from ssv_core.ros.joint_history import JointSample
from ssv_core.ros.node import SsvNode, load_robot, run_node
from ssv_core.ros.stamps import to_time
from ssv_planner.mpc.command import Command, Mode
from ssv_planner.mpc.controller import Mpc
from ssv_planner.mpc.horizon import PERIOD
from ssv_planner.mpc.pace import Pace
from ssv_planner.nodes.mpc.action import MoveToServer
from ssv_planner.nodes.mpc.admission import read_goal
from ssv_planner.nodes.mpc.goals import Goal
from ssv_planner.nodes.mpc.inputs import GapError, Inputs
from ssv_planner.nodes.mpc.outputs import Outputs
from ssv_planner.nodes.mpc.parameters import MpcParameters
from ssv_planner.nodes.mpc.recovery import offer_recovery
from ssv_planner.nodes.mpc.tracking import AT_REST, BlockedError, Tracking, UnsettledError
from ssv_planner.nodes.mpc.yielding import Yielding
from ssv_planner.nodes.outcome import RefusalError

_TICK = 0.0125  # s between looks at the clock and the age of the obstacles
_LONGEST_LEAD = 0.12  # s
_BRAKE_LEADS = 0.015, 0.03, _LONGEST_LEAD  # s, tried in turn: braking needs no solver
_ARRIVING = 0.02  # rad/s: commands that stay below this have ended
_STATES = {
    Mode.MOVING: MpcStatus.MOVING,
    Mode.EVADING: MpcStatus.EVADING,
    Mode.BRAKING: MpcStatus.BRAKING,
}


class MpcNode(SsvNode[MpcParameters]):
    """See the module."""

    def __init__(self) -> None:
        super().__init__("mpc", MpcParameters)
        settings, robot = self.settings, load_robot(self.settings)
        self._mpc = Mpc(
            robot,
            settings.field,
            settings.max_velocity,
            max_acceleration=settings.max_acceleration,
            delta=settings.delta,
            padding=settings.padding,
            separation=settings.separation,
            max_deviation=settings.max_deviation or None,
            unseen_speed=settings.unseen_speed,
            deadline=settings.lead_time / 2,
        )
        self._inputs = Inputs(self, robot, lambda: self._tick(has_news=True))
        self._outputs = Outputs(self, robot, self._inputs.scaling)
        self._stream, self._pace = self._outputs.stream, Pace()
        self._tracking = Tracking(robot, settings, self._stream)
        self._yielding = Yielding(settings, self._mpc, self._inputs)
        self._waiting: tuple[Any, float] | None = None  # a goal not yet taken, and since when
        self._goal: Goal | None = None
        self._stopping: tuple[Any, int, str] | None = None  # a result that waits for the arm
        self._is_pressing = False  # the commands have run on into whatever holds the arm
        self._ticked = self._steady = self._commanded = 0.0
        self._lead, self._driver_scaling = settings.lead_time, 1.0
        if settings.robot_state_topic:
            offer_recovery(self, self._end_interrupted_goal)
        self._server = MoveToServer(self, self._accept)
        self.create_timer(_TICK, self._tick, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def close(self) -> None:
        """Brake on the way out."""
        if self._goal:
            self._stop(Codes.ABORT, "The MPC node is shutting down")

    def _end_interrupted_goal(self) -> None:
        """A recovery must not set the arm going again, however quickly it follows the fault."""
        if self._goal and (gap := self._goal.interruption):
            self._stop(gap.code, str(gap))

    def _accept(self, handle: Any) -> None:
        if self._waiting:
            self._server.answer(self._waiting[0], Codes.PREEMPTED, "A new goal took over")
        self._waiting = handle, self.now()
        self._tick()

    def _admit(self, handle: Any, since: float, now: float) -> bool:
        """Take a goal in place of the current one, and tell whether that happened.

        One that is refused leaves the current one running. One that meets a gap waits for its end.
        """
        self._waiting = None
        try:
            if handle.is_cancel_requested:
                raise RefusalError(Codes.PREEMPTED, "The goal was cancelled")
            joints = self._inputs.joints()
            if not self._goal and self.settings.trajectory_topic:
                self._tracking.take_over(joints)
            q = self._stream.handover(now, joints.position).q
            goal = read_goal(handle, self.settings, self._mpc, self._inputs, now, q)
        except RefusalError as refusal:
            may_pass = isinstance(refusal, GapError | UnsettledError)
            if may_pass and 0 <= now - since < self.settings.max_gap:
                self._waiting = handle, since
            else:
                self._server.answer(handle, refusal.code, str(refusal))
            return False
        if self._goal:
            self._server.answer(self._goal.handle, Codes.PREEMPTED, "A new goal took over")
        self._deliver()
        self._take(goal)
        return True

    def _take(self, goal: Goal) -> None:
        self._goal, self._commanded, self._is_pressing = goal, self.now(), False
        self._mpc.forget_goal()

    def _tick(self, has_news: bool = False) -> None:
        now, before = self.now(), self._ticked
        steady, steady_before = time.monotonic(), self._steady
        self._ticked, self._steady = now, steady
        try:
            if now < before - _TICK:
                # A controller that saw the jump first now holds a command for the far future,
                # and coasts towards it: it needs one on the new clock.
                self._stream.shift(now - before - (steady - steady_before))
                raise RefusalError(
                    Codes.CONTROL_FAILED, f"Time jumped back by {before - now:.2f} s"
                )
            self._driver_scaling = self._outputs.follow_scaling()
            was_idle = not self._goal
            sets_off = self._waiting and self._admit(*self._waiting, now) and was_idle
            if self._goal:
                self._watch(self._goal, now, now - before)
            if self._pace.is_due(now, has_news) or sets_off:
                if self._goal:
                    self._step(self._goal)
                else:
                    self._idle()
        except RefusalError as refusal:
            if self._goal and isinstance(refusal, GapError):
                self._interrupt(self._goal, refusal)
            else:
                self._stop(refusal.code, str(refusal))
                self._is_pressing = isinstance(refusal, BlockedError)
        except SsvError as error:
            self._stop(Codes.FAILURE, str(error))
        if not self._stream.is_moving(now):
            self._let_go()
            self._deliver()

    def _watch(self, goal: Goal, now: float, pause: float) -> None:
        """Between steps too: require fresh data, and end a goal that is reached or given up."""
        goal.deadline += (1 - self._driver_scaling) * pause
        if goal.is_cancelled:
            raise RefusalError(Codes.PREEMPTED, "The goal was cancelled")
        if (silence := now - self._commanded) > self.settings.max_gap + PERIOD:
            if (gap := goal.interruption) and pause < silence / 2:
                self._stop(gap.code, str(gap))
                return
            message = f"The MPC sent no command for {silence:.2f} s: it was frozen or short of CPU"
            raise RefusalError(Codes.CONTROL_FAILED, message)
        joints = self._inputs.joints()
        self._inputs.spheres(now)
        if not goal.hold and self._has_arrived(goal, joints):
            self._goal = None
            self._yielding.note_end(goal, now, is_reached=True)
            self._server.answer(goal.handle, Codes.SUCCESS, "The goal was reached")

    def _interrupt(self, goal: Goal, gap: RefusalError) -> None:
        """Brake, and keep the goal in case the data come back."""
        if not goal.interruption:
            goal.is_ending = False
            self._brake(str(gap))
        goal.interruption = gap

    def _has_arrived(self, goal: Goal, joints: JointSample) -> bool:
        """Tell whether the arm rests at the goal, and is told to stay."""
        return bool(
            goal.is_ending
            and goal.distance(joints.position) < goal.tolerance
            and np.abs(joints.velocity).max() < AT_REST
            and self._stream.top_speed(joints.stamp) < _ARRIVING
        )

    def _step(self, goal: Goal) -> None:
        began, now = time.perf_counter(), self.now()
        joints, scene = self._inputs.joints(), self._inputs.scene(now)
        self._tracking.check(joints, scene, goal)
        goal.notice(self._mpc.robot, self._inputs.objects, self.settings.padding)
        start = self._stream.handover(now + self._lead, joints.position)
        if not self.settings.trajectory_topic:  # nobody obeys: advise from where the arm is
            start = start._replace(q=joints.position, dq=joints.velocity)
        share = self._driver_scaling * goal.share_of(self.settings.max_velocity, start.q)
        command = self._mpc.step(
            start.time, start.q, start.dq, goal.waypoints if share else None, scene,
            ddq=start.ddq, velocity_scaling=share or 1.0,
            path_constraints=goal.path_constraints, keep_to_path=goal.keep_to_path,
        )  # fmt: skip
        needed = min(1.3 * (self.now() - now) + 0.01, _LONGEST_LEAD)  # more on a busy computer
        self._lead = max(self.settings.lead_time, needed, 0.995 * self._lead)
        goal.review(now, command)
        if not self._outputs.send(command.trajectory):
            goal.is_ending = False
            return
        self._commanded, goal.interruption, state = now, None, _STATES[command.mode]
        at_goal = self._has_arrived(goal, joints)
        if at_goal and goal.hold:
            goal.deadline, state = np.inf, MpcStatus.HOLDING if state == MpcStatus.MOVING else state
        self._report(state, command.message, command, time.perf_counter() - began)
        goal.tell_client(joints.position, at_goal, state, command)

    def _idle(self) -> None:
        """Say whether a goal could be taken, and if not, why. Begin to give way, if need be."""
        if self._stopping:
            self._report(MpcStatus.BRAKING, self._stopping[2])
            return
        try:
            if goal := self._yielding.goal(self.now()):
                self._tracking.take_over(self._inputs.joints())
                self._take(goal)
        except RefusalError as refusal:
            self._report(MpcStatus.IDLE, str(refusal), is_fault=True)
        else:
            self._report(MpcStatus.IDLE, "")

    def _stop(self, code: int, reason: str) -> None:
        """End the goal, if there is one, and brake."""
        if not self._goal:
            return
        self._yielding.note_end(self._goal, self.now(), is_reached=False)
        self._stopping, self._goal = (self._goal.handle, code, reason), None
        self._brake(reason, is_fault=code != Codes.PREEMPTED)

    def _brake(self, reason: str, *, is_fault: bool = True) -> None:
        command = None
        for lead in _BRAKE_LEADS:
            if not self._stream.is_moving(takeover := self.now() + lead):
                break
            start, scene = self._stream.handover(takeover, None), self._inputs.last_scene
            command = self._mpc.step(start.time, start.q, start.dq, None, scene, ddq=start.ddq)
            if self._outputs.send(command.trajectory):
                break
        self._report(MpcStatus.BRAKING, reason, command, is_fault=is_fault)

    def _let_go(self) -> None:
        """Draw the commands back to a blocked arm, which would otherwise push, and then spring."""
        if self._is_pressing:
            self._is_pressing = False
            with suppress(RefusalError):
                self._outputs.relieve(self.now() + self._lead, self._inputs.joints().position)

    def _report(
        self,
        state: int,
        message: str,
        command: Command | None = None,
        step_time: float = 0.0,
        *,
        is_fault: bool = False,
    ) -> None:
        status = MpcStatus(
            state=state, message=message, step_time=step_time, sensed=to_time(self._inputs.sensed)
        )
        self._outputs.report(status, command, is_fault)

    def _deliver(self) -> None:
        if self._stopping:
            stopping, self._stopping = self._stopping, None
            self._server.answer(*stopping)


def main() -> None:
    """Run the node."""
    sys.setswitchinterval(2e-4)  # or a step waits 5 ms at a time for the thread that plans detours
    run_node(MpcNode)
