"""Says what limits the arm, in a sentence that names the obstacle."""

from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_planner.collision.world import World
from ssv_planner.mpc.clearance import Lookahead, slots_of
from ssv_planner.mpc.command import Limit, Mode
from ssv_planner.mpc.horizon import COMMITTED
from ssv_planner.mpc.safety_filter import Verdict
from ssv_planner.mpc.task import Hindrance, Task


class Reason(NamedTuple):
    """Why the arm does not go straight on at full speed."""

    limit: Limit = Limit.NONE
    message: str = ""
    obstacle: str = ""


UNSEEN = Reason(Limit.UNSEEN_SPACE, "The arm is slow, since no camera has seen the space it enters")


def of_stop(verdict: Verdict, why: Reason) -> Reason:
    """Add to a reason for braking what the stop touches, if it is not certified."""
    if verdict.certificate.clearance > 0 or (contact := verdict.certificate.contact()) is None:
        return why
    return Reason(why.limit, f"{why.message}; {contact}", contact.other)


def of_motion(verdict: Verdict, task: Task, hindrance: Hindrance) -> Reason:
    """Explain a command that came through the safety filter."""
    world, ahead = verdict.certificate.world, task.clearance.ahead
    if verdict.certificate.clearance <= 0 and (contact := verdict.certificate.contact()):
        return Reason(
            Limit.OBSTACLE, f"No motion can be certified; at best {contact}", contact.other
        )
    if verdict.mode is Mode.EVADING and verdict.candidate:
        link, other = _tightest(world, ahead, task.states(verdict.candidate.plan)[: COMMITTED + 1])
        message = f"No motion keeps the margin between {link} and '{other}'"
        return Reason(Limit.OBSTACLE, message, other)
    if hindrance.states is not None:
        link, other = _tightest(world, ahead, hindrance.states)
        message = f"The arm waits or gives way, to keep {link} clear of '{other}'"
        return Reason(Limit.OBSTACLE, message, other)
    if hindrance.pair is not None:
        link, other = world.part_names[hindrance.pair[0]], world.obstacle_name(hindrance.pair[1])
        message = f"The arm is slow, since {link} nears '{other}', which may move"
        return Reason(Limit.SEPARATION, message, other)
    if hindrance.still is not None and (still := task.speed_limits.still):
        link, other = still.names(hindrance.still)
        if hindrance.is_blocked:
            return Reason(
                Limit.OBSTACLE, f"The arm waits, to keep {link} clear of '{other}'", other
            )
        message = f"The arm is slow, since {link} is within its padding of '{other}'"
        return Reason(Limit.PADDING, message, other)
    if hindrance.by_tool:
        return Reason(Limit.TOOL_SPEED, "The arm is slow, to keep the limit on its tool's speed")
    return Reason()


def _tightest(world: World, ahead: Lookahead, states: Array) -> tuple[str, str]:
    """Name the two things that a plan brings nearest, for the room that is wanted between them."""
    slots, names = slots_of(ahead, states, 1.5), world.part_names
    scores = np.where(slots.others >= 0, slots.scores, np.inf)
    piece, slot = np.unravel_index(scores.argmin(), scores.shape)
    if (other := int(slots.others[piece, slot])) < 0:
        return "the arm", "an obstacle"
    if slot >= 2 * len(names):
        return names[world.arm.pairs[slot - 2 * len(names), 0]], names[other]
    return names[slot % len(names)], world.obstacle_name(other)
