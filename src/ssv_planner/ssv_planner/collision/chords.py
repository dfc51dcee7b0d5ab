"""The least gap over one short step, in which each sphere is taken to move along its chord."""

from typing import NamedTuple

from ssv_core.arrays import Array
from ssv_core.jit import borrowing, leaf
from ssv_core.kinematics import Vector, to_base, vector
from ssv_core.vectors import between, length, minus, nearest_point
from ssv_planner.collision.arm import Arm
from ssv_planner.collision.obstacles import Instant, Obstacles, center_at
from ssv_planner.collision.solids import segment_distance
from ssv_planner.collision.tree import gather

Capsule = tuple[Vector, Vector, float]  # where a sphere starts and ends, and its radius


class Step(NamedTuple):
    """The two ends of a step, and room to work in."""

    poses: Array  # (2, bodies, 4, 4)
    chords: Array  # (arm spheres, 2, 3) scratch
    found: Array  # (obstacles,) int64 scratch


@leaf
def capsule_of(step: Step, body: int, sphere: Array) -> Capsule:
    """Return the chord of a sphere, (x, y, z, radius), that a body carries."""
    center = vector(sphere)
    return to_base(step.poses[0, body], center), to_base(step.poses[1, body], center), sphere[3]


@borrowing
def place_part(arm: Arm, step: Step, part: int) -> None:
    """Write the chords of a part's spheres into the step."""
    for sphere in range(arm.firsts[part], arm.firsts[part + 1]):
        start, end, _ = capsule_of(step, arm.bodies[part], arm.spheres[sphere])
        for axis in range(3):
            step.chords[sphere, 0, axis], step.chords[sphere, 1, axis] = start[axis], end[axis]


@leaf
def placed_capsule(arm: Arm, step: Step, sphere: int) -> Capsule:
    """Return a chord that `place_part` wrote."""
    return vector(step.chords[sphere, 0]), vector(step.chords[sphere, 1]), arm.spheres[sphere, 3]


@leaf
def capsule_gap(a: Capsule, b: Capsule) -> float:
    """Return the least distance at one and the same instant."""
    return length(nearest_point(minus(a[0], b[0]), minus(a[1], b[1]))) - a[2] - b[2]


@borrowing
def _gap_to_capsule(arm: Arm, step: Step, part: int, other: Capsule, least: float) -> float:
    for sphere in range(arm.firsts[part], arm.firsts[part + 1]):
        least = min(least, capsule_gap(placed_capsule(arm, step, sphere), other))
    return least


@borrowing
def _gap_to_solid(arm: Arm, step: Step, part: int, solid: Array, least: float) -> float:
    for sphere in range(arm.firsts[part], arm.firsts[part + 1]):
        start, end, radius = placed_capsule(arm, step, sphere)
        distance = segment_distance(solid, start, end, least + radius)[0]
        if distance < least + radius:
            least = distance - radius
    return least


@borrowing
def world_gap(
    arm: Arm,
    obstacles: Obstacles,
    step: Step,
    during: tuple[Instant, Instant],
    part: int,
    below: float,
) -> tuple[float, int]:
    """Return a part's least gap and the obstacle there; the obstacle is -1 if none is `below`."""
    bound = start, end, radius = capsule_of(step, arm.bodies[part], arm.bounds[part])
    least, nearest, placed = below + arm.padding[part], -1, False
    reach = length(minus(end, start)) / 2 + radius + least
    for slot in range(gather(obstacles.tree, between(start, end, 0.5), reach, step.found)):
        obstacle = step.found[slot]
        solid, other = obstacle - len(obstacles.radii), bound
        if solid < 0:
            early, late = (
                center_at(obstacles, obstacle, during[0]),
                center_at(obstacles, obstacle, during[1]),
            )
            other = early, late, obstacles.radii[obstacle]
            gap = capsule_gap(bound, other)
        elif obstacles.ignored[obstacles.owners[solid], part]:
            continue
        else:
            gap = segment_distance(obstacles.solids[solid], start, end, least + radius)[0] - radius
        if gap >= least:
            continue
        if not placed:
            placed = True
            place_part(arm, step, part)
        if solid < 0:
            gap = _gap_to_capsule(arm, step, part, other, least)
        else:
            gap = _gap_to_solid(arm, step, part, obstacles.solids[solid], least)
        if gap < least:
            least, nearest = gap, obstacle
    return least - arm.padding[part], nearest


@borrowing
def own_gap(arm: Arm, step: Step, pair: int, below: float) -> tuple[float, int]:
    """Return a pair's least gap and its second part, or -1 for that if the gap is not `below`."""
    first, second = arm.pairs[pair, 0], arm.pairs[pair, 1]
    below += arm.pair_padding[pair]
    bound, least = capsule_of(step, arm.bodies[second], arm.bounds[second]), below
    if capsule_gap(capsule_of(step, arm.bodies[first], arm.bounds[first]), bound) < below:
        place_part(arm, step, first)
        place_part(arm, step, second)
        for sphere in range(arm.firsts[first], arm.firsts[first + 1]):
            capsule = placed_capsule(arm, step, sphere)
            if capsule_gap(capsule, bound) < least:
                least = _gap_to_capsule(arm, step, second, capsule, least)
    return least - arm.pair_padding[pair], second if least < below else -1
