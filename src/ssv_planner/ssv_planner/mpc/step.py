"""One step: the problem that it poses, and whether the arm steers or keeps to its path in it."""

from dataclasses import dataclass

import numpy as np

from ssv_core import Robot
from ssv_core.arrays import Array
from ssv_planner.mpc.clearance import Lookahead, slots_of
from ssv_planner.mpc.command import Mode
from ssv_planner.mpc.costs import Clearance, Deviation, Progress, Smoothness
from ssv_planner.mpc.following import PathFollower
from ssv_planner.mpc.horizon import KNOTS, Envelope
from ssv_planner.mpc.journey import Journey
from ssv_planner.mpc.ramps import Knots, State
from ssv_planner.mpc.roll_out import TARGET_TIMES
from ssv_planner.mpc.safety_filter import SafetyFilter, Verdict
from ssv_planner.mpc.separation import Movables
from ssv_planner.mpc.settings import Preferences, Rules
from ssv_planner.mpc.speed_limits import SpeedLimits, ToolSpeed
from ssv_planner.mpc.steering import Steering
from ssv_planner.mpc.still import StillThings
from ssv_planner.mpc.surroundings import Surroundings, has_padding
from ssv_planner.mpc.task import Hindrance, Task

_PATH_SPEED = 0.85  # of the limit: an arm that cannot keep up with its reference cuts corners
_LOOK_AHEAD = 0.4  # rad along the path, and s at the present speed, to look for unseen space in
_STAY = int(np.searchsorted(KNOTS, 1.2))  # pieces for which a place must be free to stay there


@dataclass(frozen=True, eq=False)
class Step:
    """`last` is the trajectory that was sent before."""

    robot: Robot
    surroundings: Surroundings
    rules: Rules
    likes: Preferences
    start: State
    envelope: Envelope
    tools: tuple[ToolSpeed, ...]
    last: Knots | None

    def choose(
        self, journey: Journey, steering: Steering, deadline: float
    ) -> tuple[Task, Verdict | None]:
        """Return what passes the safety filter. The arm leaves its path if it may, must and can."""
        follower = journey.follower
        chosen = self._filtered(journey, follower or steering, deadline)
        if (
            follower
            and journey.may_leave
            and self._must_leave(journey, follower.hindrance, *chosen)
        ):
            task, verdict = self._filtered(journey, steering, deadline)
            if verdict and verdict.certificate.clearance > 0:
                journey.follower, chosen = None, (task, verdict)
        return chosen

    def still(self, journey: Journey | None, ends: Array | None = None) -> StillThings:
        """Return what stands still on a journey, or on a way for it between other `ends`."""
        if ends is None:
            ends = journey.ends if journey else np.array([self.start.q, self.start.q])
        is_path = journey is not None and not journey.is_single
        return self.surroundings.still(self.start.time, self.rules.alpha, ends, is_path=is_path)

    def task(self, journey: Journey, mover: Steering | PathFollower) -> Task:
        """Return the problem as it is for one of the two."""
        start, envelope, rules, likes = self.start, self.envelope, self.rules, self.likes
        path, world = journey.path, self.surroundings.whole
        limits = SpeedLimits(
            robot=self.robot,
            arm=world.arm,
            movables=Movables.of(world.scene, start.time, rules, ~world.obstacles.ignored),
            braking=mover.braking(envelope),
            unseen=world.scene.unseen,
            unseen_speed=rules.unseen_speed,
            tools=self.tools,
            still=self.still(journey) if isinstance(mover, PathFollower) else None,
        )
        ways = np.vstack(
            [path.reference(np.array([_LOOK_AHEAD])) - start.q, _LOOK_AHEAD * start.dq]
        )
        velocity = np.minimum(envelope.velocity, limits.joint_speed_for_unseen(start.q, ways))
        speed = _PATH_SPEED * float(np.sort(velocity)[len(velocity) // 2])
        ahead = self.surroundings.lookahead(start.time, start.q, journey.route, rules, path.stalled)
        if isinstance(mover, PathFollower):
            ahead = mover.content_with(ahead, world.scene)
        is_arriving = path.is_on_last_leg and not path.has_arrived
        return Task(
            start=start,
            envelope=envelope._replace(velocity=velocity),
            speed_limits=limits,
            corridor=journey.corridor,
            costs=(
                Progress(path.targets(speed * KNOTS), likes.rounding, likes.straightness),
                Smoothness(likes.smoothness),
                Deviation(journey.corridor, likes.deviation),
            ),
            clearance=Clearance(ahead, path.goal if is_arriving else None, likes.dwell),
            targets=path.targets(speed * TARGET_TIMES),
        )

    def _filtered(
        self, journey: Journey, mover: Steering | PathFollower, deadline: float
    ) -> tuple[Task, Verdict | None]:
        task, start = self.task(journey, mover), self.start
        still = task.speed_limits.still
        if not still and not has_padding(task.clearance.ahead, start.q):
            return task, None
        world = still.world if still else self.surroundings.whole
        safety = SafetyFilter(task, world, lambda: mover.stops(start, self.envelope, self.last)[0])
        return task, safety.choose(mover.candidates(task, deadline))

    def _must_leave(
        self, journey: Journey, hindrance: Hindrance, task: Task, verdict: Verdict | None
    ) -> bool:
        """Any hindrance is a reason to steer; near narrows, only a threat or a blockage is."""
        if verdict is None or verdict.mode is not Mode.MOVING or hindrance.is_blocked:
            return True
        assert verdict.candidate is not None
        if journey.is_near_narrows:
            return is_threatened(task.clearance.ahead, task.states(verdict.candidate.plan))
        is_slowed = hindrance.states is not None or hindrance.pair is not None
        return is_slowed or verdict.candidate.crowding > self.likes.directness


def is_threatened(ahead: Lookahead, states: Array) -> bool:
    """Tell whether a plan, (knots, joints), breaks a chance constraint within about a second."""
    return bool(slots_of(ahead, states[: _STAY + 1], 0.0).scores.min() < 0)
