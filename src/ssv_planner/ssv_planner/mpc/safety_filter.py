"""The last word on what is sent: the certificate decides among the MPC's proposals."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ssv_core import Robot
from ssv_planner.collision.certificate import Certificate, certify
from ssv_planner.collision.world import World
from ssv_planner.mpc.command import Mode
from ssv_planner.mpc.hazards import judge
from ssv_planner.mpc.horizon import COMMITTED, KNOTS, PERIOD, Envelope
from ssv_planner.mpc.outlook import Surroundings
from ssv_planner.mpc.ramps import Knots, State, brake, follow
from ssv_planner.mpc.search import Candidate, Task
from ssv_planner.torque import overloads

LATE = "The solver was late; this is the best checked plan"
REACH = 0.25  # m: clearances above this are reported as this
_CROSSING = round(KNOTS[COMMITTED] / PERIOD)  # periods, as long as the constraints are hard


class Verdict(NamedTuple):
    """A trajectory that may be sent."""

    trajectory: Knots
    certificate: Certificate
    mode: Mode
    message: str
    candidate: Candidate | None = None


def choose(
    task: Task, candidates: Iterable[Candidate], surroundings: Surroundings
) -> Verdict | None:
    """Return the first candidate that is feasible and certified, or else the best evasion.

    That is the first that is certified, or failing that the first that is at least shown clear
    of all but the sensed spheres.
    """
    evasions: list[Verdict] = []
    robot = surroundings.whole.robot
    for candidate in candidates:
        if not candidate.feasible and any(x.certificate.clearance > 0 for x in evasions):
            continue
        trajectory = candidate.trajectory or follow(task.start, candidate.plan, task.envelope)
        if not _is_within_limits(trajectory, robot):
            continue
        certificate = _certify(trajectory, surroundings)
        if certificate.clearance <= 0 and candidate.feasible and not candidate.trajectory:
            # It may be crossing the way of something, where it must not stop: let it finish that.
            longer = follow(task.start, candidate.plan, task.envelope, _CROSSING)
            proof = _certify(longer, surroundings)
            if proof.clearance > 0 and _is_within_limits(longer, robot):
                trajectory, certificate = longer, proof
        if certificate.clearance > 0 and candidate.feasible:
            return Verdict(trajectory, certificate, Mode.MOVING, "", candidate)
        if certificate.clearance > 0:
            message = f"No motion keeps the margin {_tightest(task, candidate, surroundings.whole)}"
            evasions.append(Verdict(trajectory, certificate, Mode.EVADING, message, candidate))
        elif not evasions and _is_clear_of_fixed(trajectory, surroundings):
            message = f"No motion can be certified; at best {certificate.contact()}"
            evasions.append(Verdict(trajectory, certificate, Mode.EVADING, message, candidate))
    return evasions[-1] if evasions else None


def stop(
    start: State, envelope: Envelope, surroundings: Surroundings, last: Knots | None, why: str
) -> Verdict:
    """Brake at once, or along the rest of the `last` trajectory: whichever is shown safer."""
    options = [brake(start, envelope), *([last.after(start)] if last and last.holds(start) else [])]
    return safest_stop(options, surroundings, why)


def safest_stop(options: list[Knots], surroundings: Surroundings, why: str) -> Verdict:
    """Return the first of some ways to rest that is certified, or else the least bad."""
    verdicts = []
    for trajectory in options:
        certificate = _certify(trajectory, surroundings)
        if certificate.clearance > 0:
            return Verdict(trajectory, certificate, Mode.BRAKING, why)
        message = f"{why}; {certificate.contact()}"
        verdicts.append(Verdict(trajectory, certificate, Mode.BRAKING, message))
    clear_of_fixed = (x for x in verdicts if _is_clear_of_fixed(x.trajectory, surroundings))
    return next(clear_of_fixed, max(verdicts, key=lambda x: x.certificate.clearance))


def _is_within_limits(trajectory: Knots, robot: Robot) -> bool:
    return trajectory.respects(robot.limits) and bool(overloads(robot, trajectory)[1:].max() <= 1)


def _certify(trajectory: Knots, surroundings: Surroundings) -> Certificate:
    return certify(surroundings.whole, trajectory.motion, reach=REACH, own_reach=1e-3)


def _tightest(task: Task, candidate: Candidate, world: World) -> str:
    """Name the two things that a plan's committed pieces bring nearest, for their margin."""
    outlook, findings, names = task.outlook, task.findings, world.part_names
    judge(outlook, findings, task.states(candidate.plan[None]), np.zeros(1), np.inf, 4.0)
    scores = np.where(findings.others >= 0, findings.scores, np.inf)[: outlook.committed]
    piece, slot = np.unravel_index(scores.argmin(), scores.shape)
    other = int(findings.others[piece, slot])
    if slot >= 2 * len(names):
        return f"between {names[world.arm.pairs[slot - 2 * len(names), 0]]} and {names[other]}"
    return f"between {names[slot % len(names)]} and '{world.obstacle_name(other)}'"


def _is_clear_of_fixed(trajectory: Knots, surroundings: Surroundings) -> bool:
    return certify(surroundings.fixed, trajectory.motion, reach=1e-3).clearance > 0
