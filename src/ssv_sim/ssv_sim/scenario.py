"""Seeded runs: a goal, and obstacles that are timed to hit an arm that drives there blindly.

Candidates are drawn until one is both dangerous and fair. Every obstacle
- cuts at least `_DEPTH` into the blind arm;
- appears at rest, beyond the arm's reach;
- stays away from the base and the shoulder, which cannot dodge, and from the table;
- never touches an arm that waits at the start or at the goal, or that picks under those.

All of them together leave the goal ample room for half of the time. They are placed from the
origin of the arm's `Layout`, and are slower beside an arm that is too slow to dodge.
"""

import functools
import re
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from ssv_core import InvalidArgumentError, Robot
from ssv_core.arrays import Array
from ssv_sim.actors import FRAME, Actor, ball, noodle, parked_ball, reach, smooth_step
from ssv_sim.contacts import box_gap, capsule_gaps, place_spheres
from ssv_sim.hand import fingers_of
from ssv_sim.layout import Layout, fit_layout
from ssv_sim.person import person, table

READY = np.pi * np.array([0, -1 / 4, 0, -3 / 4, 0, 1 / 2, 1 / 4])
CASTS = {
    "balls": (ball, ball),
    "noodles": (noodle, noodle),
    "reach": (reach,),
    "mixed": (ball, noodle, reach),
    "person": (person,),
    "pick": (person,),
    "parked": (parked_ball,),
    "empty": (),
}
MOVING = ("balls", "noodles", "reach", "mixed")
TOP_SPEED = 1.0  # m/s
PICK, PLACE = (0.45, 0.35), (0.45, -0.35)  # x and y between which the scenario "pick" runs
GRASP, ABOVE = 0.03, 0.22  # m, heights of the tool there

_BLIND_SPEED = 0.8  # rad/s, on average, of the blind arm's busiest joint
_DEPTH = 0.02
_LEAST_TRAVEL = 0.5  # rad
_NIMBLE = 1.0  # rad/s that an arm's joints must allow for the full speeds
_BEYOND = 0.5  # m from the shoulder, on top of the tool's radius, at which obstacles appear
_KEEP_OUT = 6 / 11  # of that radius, around the axis of the base, up to just above the shoulder
_COLUMN = np.array([0.0, 0.15, 0.333, 0.45]) / 0.333  # heights on that axis, by the shoulder's
_HEIGHTS = (0.05, 1.4)  # above the table, and well below the camera
_START_ROOM, _GOAL_ROOM, _AMPLE_ROOM = 0.08, 0.05, 0.2
_PARKED_ROOM = 0.055  # m at either end, for each rad between them
_WATCH = np.arange(0.0, 20.0, 0.1)  # s after the cue at which the goal's room is measured
_ENTRANCE = 0.3  # s for which an obstacle stands still after it appears
_SETTLING = 5.0  # s for which a parked one stands before the cue, so that it is tracked as still
_ATTEMPTS = 3000


class Entrance(NamedTuple):
    """An actor, and how long after the scenario's start it begins to move."""

    actor: Actor
    delay: float


@dataclass(frozen=True, eq=False)
class Scenario:
    """One run. The arm should set off from `start` at time `cue`."""

    start: Array
    goal: Array
    cast: tuple[Entrance, ...]
    cue: float
    blind_clearance: float

    def __str__(self) -> str:
        if not self.cast:
            return "nothing"
        counts = Counter(actor.kind.replace("reach", "reaching arm") for actor, _ in self.cast)
        things = ", ".join(f"{count} {kind}{'s' * (count > 1)}" for kind, count in counts.items())
        if self.cast[0].actor.parking < np.inf:
            return things
        return f"{things} at up to {max(actor.top_speed for actor, _ in self.cast):.2f} m/s"


def blind_duration(start: Array, goal: Array) -> float:
    """Return how long the blind arm takes, on one quintic from rest to rest."""
    return float(np.abs(goal - start).max() / _BLIND_SPEED)


def _is_franka(robot: Robot) -> bool:
    """Tell whether an arm has the joints of an FR3 or a Panda."""
    names = robot.joint_names
    return len(names) == len(READY) and bool(re.search(r"(fr3|fer|panda)\w*_joint7$", names[-1]))


def can_pick(robot: Robot) -> bool:
    """Tell whether an arm is a Franka with its hand, for which the parts are laid out."""
    return _is_franka(robot) and bool(fingers_of(robot))


@functools.lru_cache(maxsize=4)
def layout_of(robot: Robot) -> Layout:
    """Return where an arm stands and works. A Franka's is given, and any other's is sought."""
    return Layout(np.zeros(3), 0.333, 0.55, goal_of) if _is_franka(robot) else fit_layout(robot)


def goal_of(seed: int, run: int) -> Array:
    """Return a Franka's pose over the table, left and right by turns. Run -1 is `READY`."""
    if run < 0:
        return READY.copy()
    uniform = np.random.default_rng([seed, run, 0]).uniform
    turn = (uniform(2.0, 2.2) if run == 0 else uniform(0.9, 1.3)) * (-1) ** (seed + run)
    lean, fold = uniform(-0.1, 0.3), uniform(1.7, 2.15)
    twists = uniform(-1, 1, 4) * (0.15, 0.3, 0.2, 0.6)
    return np.array(
        [turn, lean, twists[0], lean - fold, twists[1], fold + twists[2], READY[6] + twists[3]]
    )


def pointing_down(robot: Robot, place: ArrayLike) -> Array:
    """Return a Franka's state with its tool at `place`, turned as it is at `READY`."""
    q, turn = READY.copy(), robot.link_pose(READY)[:3, :3]
    for _ in range(30):
        pose = robot.link_pose(q)
        twist = Rotation.from_matrix(turn @ pose[:3, :3].T).as_rotvec()
        error = np.append(np.subtract(place, pose[:3, 3]), twist)
        q += np.linalg.pinv(robot.jacobian(q)) @ np.clip(error, -0.1, 0.1)
    return q


def make_scenario(robot: Robot, seed: int, run: int = 0, kind: str = "") -> Scenario:
    """Return one run of a series. Without a `kind`, those of `MOVING` take turns."""
    if kind not in (*CASTS, ""):
        raise InvalidArgumentError(f"Unknown scenario '{kind}'; there are {', '.join(CASTS)}")
    if seed < 0 or run < 0:
        raise InvalidArgumentError(f"The seed ({seed}) and the run ({run}) must not be negative")
    layout = layout_of(robot)
    start, goal = layout.goal(seed, run - 1), layout.goal(seed, run)
    if kind == "empty":
        return Scenario(start, goal, (), 0.0, np.inf)
    waits = [start]  # states in which the arm cannot dodge
    if kind == "pick":
        if not can_pick(robot):
            raise InvalidArgumentError(f"The scenario 'pick' needs a Franka Hand: {robot.name}")
        places = [(*spot, height) for height in (ABOVE, GRASP) for spot in (PICK, PLACE)]
        start, goal, *_ = waits = [*(pointing_down(robot, place) for place in places), READY]

    random = np.random.default_rng([seed, run, 1])
    busiest = np.abs(goal - start).argmax()
    if abs(goal - start)[busiest] < _LEAST_TRAVEL:
        raise InvalidArgumentError(f"{robot.name} cannot swing across the simulated table")
    pace = min(1.0, robot.limits.velocity[busiest] / _NIMBLE)
    duration = blind_duration(start, goal) / pace
    times = np.arange(0.0, duration + FRAME, FRAME)
    shares = smooth_step(times / duration)
    blind = place_spheres(robot, start + shares[:, None] * (goal - start)) - layout.origin
    waiting, radii = place_spheres(robot, np.array(waits)) - layout.origin, robot.spheres.radii
    wrist = np.flatnonzero(robot.spheres.bodies >= robot.spheres.bodies.max() - 2)

    draws = CASTS[kind or MOVING[(seed + run) % len(MOVING)]]
    cast: list[tuple[Actor, float]] = []
    least, crowded = np.inf, np.zeros(len(_WATCH), dtype=bool)
    for count, draw in enumerate(draws, start=1):
        for _ in range(_ATTEMPTS):
            step = int(np.searchsorted(shares, random.uniform(0.25, 0.75)))
            target = blind[step, random.choice(wrist)]
            actor = draw(random, target, pace * TOP_SPEED * random.uniform(0.6, 1.0))
            parked_room = _PARKED_ROOM * np.abs(goal - start).max()
            if not _is_fair(actor, layout, waiting, blind[-1], radii, parked_room):
                continue
            lead = _lead(actor, target, times[step])
            ends = actor.ends(np.minimum(times + lead, actor.parking))
            clearance = _gaps(actor, blind, radii, ends).min()
            near = _gaps(actor, blind[-1:], radii, actor.ends(_WATCH + lead)) < _AMPLE_ROOM
            if clearance < -_DEPTH and (crowded | near).mean() <= 0.5 * count / len(draws):
                cast.append((actor, lead))
                least, crowded = min(least, clearance), crowded | near
                break
        else:
            raise InvalidArgumentError(f"No fair {draw.__name__} was found for {robot.name}")
    cue = _ENTRANCE + max(0.0, *(lead for _, lead in cast))
    entrances = tuple(Entrance(actor, cue - lead) for actor, lead in cast)
    return Scenario(start, goal, entrances, cue, float(least))


def _gaps(actor: Actor, centers: Array, radii: Array, ends: Array) -> Array:
    return np.asarray(capsule_gaps(centers, radii, ends, actor.radii)[0].min(axis=1))


def _lead(actor: Actor, target: Array, time: float) -> float:
    """Return how long before the arm an actor must start, to be at `target` at the arm's `time`."""
    if actor.parking < np.inf:
        return actor.parking + _SETTLING
    way_in = actor.frames[: len(actor.frames) // 2]
    return float(_gaps(actor, target[None, None], np.zeros(1), way_in).argmin() * FRAME - time)


def _meets_table(actor: Actor) -> bool:
    if not actor.on_foot:
        return bool(actor.frames[..., 2].min() - actor.radii.max() < _HEIGHTS[0])
    [pose], [half] = table()
    along = np.linspace(actor.frames[:, :, 0], actor.frames[:, :, 1], 5).reshape(
        -1, len(actor.radii), 3
    )
    return box_gap(np.ascontiguousarray(along), actor.radii, 0, pose, half)[0] < 0


def _is_fair(
    actor: Actor, layout: Layout, waiting: Array, arrived: Array, radii: Array, parked_room: float
) -> bool:
    frames = actor.frames
    if frames[..., 2].max() > _HEIGHTS[1] or actor.top_speed > TOP_SPEED or _meets_table(actor):
        return False
    column = np.outer(_COLUMN, (0.0, 0.0, layout.shoulder))[None]
    if _gaps(actor, column[:, 2:3].copy(), np.array([layout.radius + _BEYOND]), frames[:1])[0] < 0:
        return False
    if _gaps(actor, column, np.full(len(_COLUMN), _KEEP_OUT * layout.radius), frames).min() < 0:
        return False
    *start, goal = (_gaps(actor, arm[None], radii, frames).min() for arm in (*waiting, arrived))
    if actor.parking < np.inf:
        return bool(min(*start, goal) >= parked_room)
    return bool(min(start) >= _START_ROOM and goal >= _GOAL_ROOM)
