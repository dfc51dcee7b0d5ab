"""Steering freely: a search among many plans, and a solver that improves the best."""

from collections.abc import Iterator

import numpy as np

from ssv_core.arrays import Array
from ssv_planner.collision.arm import joint_levers
from ssv_planner.field.base import Field
from ssv_planner.mpc.horizon import CONTROL_TIMES, Envelope, shifted
from ssv_planner.mpc.program import solve
from ssv_planner.mpc.ramps import Knots, State, brake
from ssv_planner.mpc.roll_out import BY_TOOL, NEVER, ends_at_once
from ssv_planner.mpc.task import Candidate, Hindrance, Task

_DETOURS, _VARIATIONS = 96, 32
_SIDEWAYS = 0.35, 0.1, 0.1, 0.1, 0.35
_SLOWED = 0.6, 0.25  # shares of the best plan's speed that are offered if it is too fast


class Steering:
    """Offers plans that may go anywhere.

    Attributes:
        hindrance: What kept the last step from going straight.
        is_late: Whether its solver ran out of time.
    """

    def __init__(self, field: Field, directness: float, seed: int) -> None:
        self._field, self._directness, self._rng = field, directness, np.random.default_rng(seed)
        self._last: tuple[float, Array] | None = None  # when the last plan began, and that plan
        self.hindrance, self.is_late = Hindrance(), False

    def braking(self, envelope: Envelope) -> Array:
        """Return the loads that limit how hard the arm brakes."""
        return envelope.loads

    def candidates(self, task: Task, deadline: float) -> Iterator[Candidate]:
        """Yield plans, the best first. Each is worked out only if those before it were refused."""
        straight, is_final = task.best_of(0 * task.targets[None], 1), ends_at_once(task.targets)
        is_damped, self.is_late = straight.damper >= 0, False
        self.hindrance = Hindrance(
            task.states(straight.plan) if straight.crowding > self._directness else None,
            task.dampers.pairs[straight.damper] if is_damped else None,
            straight.damper == BY_TOOL,
        )
        if is_final:  # It alone stops exactly on a goal, and as soon as can be.
            if straight.crowding < self._directness and not is_damped:
                yield _within_all_dampers(task, straight)
            straight = straight._replace(cost=straight.cost - self._directness)
        warm = (
            None if self._last is None else shifted(self._last[1], task.start.time - self._last[0])
        )
        best = seed = self._search(task, straight, warm)
        if not len(task.dampers.rooms):  # beside a person it gains nothing, and time is short
            solved, self.is_late = solve(task, self._field, seed.plan, deadline)
            # The solver sees only what was near its seed; geometry judges its answer, and parts.
            plans = seed.plan + np.array([1.0, 0.5, 0.25])[:, None, None] * (solved - seed.plan)
            best = task.best_of(plans, rival=seed)
        yield _within_all_dampers(task, best)
        others = [seed.plan] * (seed is not best) + [share * best.plan for share in _SLOWED]
        for plan in (*others, 0 * best.plan):
            yield _within_all_dampers(task, task.best_of(plan[None]))

    def stops(self, start: State, envelope: Envelope, last: Knots | None) -> list[Knots]:
        """Return the ways to rest: at once, or along the rest of the `last` trajectory."""
        return [
            brake(start, envelope),
            *([last.after(start)] if last and last.holds(start) else []),
        ]

    def commit(self, sent: Knots, candidate: Candidate | None) -> None:
        """Take note of what was sent."""
        self._last = (sent.times[0], candidate.plan) if candidate else None

    def _search(self, task: Task, straight: Candidate, warm: Array | None) -> Candidate:
        """Try the last plan, the straight way, waits and detours; then vary the best of them."""
        rng, best, speed = self._rng, straight, task.envelope.velocity
        joints, switches = len(speed), np.arange(NEVER, 0, -1)
        wishes = [] if warm is None else [np.tile(warm, (NEVER, 1, 1))]
        if straight.crowding == 0 and straight.damper < 0:
            return task.best_of(wishes[0], switches, best) if wishes else best

        wishes.append(np.zeros((NEVER, *task.targets.shape)))
        switches = np.append(np.tile(switches, len(wishes)), rng.integers(3, NEVER + 1, _DETOURS))
        levers = joint_levers(task.clearance.ahead.arm)
        sway = levers / levers.max()  # a wrist that twirls avoids nothing
        # The quickest motions run each joint at its limit, so a detour does that with a few.
        sideways = speed * rng.choice((-1, -0.4, 0, 0.4, 1), (_DETOURS, 1, joints), p=_SIDEWAYS)
        turns = rng.random((_DETOURS, 1, joints)) < sway * rng.uniform(0.3, 1, (_DETOURS, 1, 1))
        wishes.append(np.where(turns, sideways, straight.plan))
        best = task.best_of(np.concatenate(wishes), switches, best)
        for scale in (0.6, 0.3):
            early, late = rng.normal(0, scale, (2, _VARIATIONS, 1, joints))
            turn = np.clip(CONTROL_TIMES / rng.uniform(0.2, 1.6, (_VARIATIONS, 1)), 0, 1)[..., None]
            changes = speed * sway * ((1 - turn) * early + turn * late)
            changes *= rng.random((_VARIATIONS, 1, joints)) < 0.5
            switches = rng.integers(NEVER - 4, NEVER + 1, _VARIATIONS)
            best = task.best_of(best.plan + changes, switches, best)
        return best


def _within_all_dampers(task: Task, candidate: Candidate) -> Candidate:
    if len(task.dampers.rooms) == len(task.all_dampers.rooms):
        return candidate
    [plan], _ = task.rolled_out(candidate.plan[None], NEVER, task.all_dampers)
    return candidate._replace(plan=plan)
