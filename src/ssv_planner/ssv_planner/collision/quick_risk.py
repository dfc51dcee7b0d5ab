"""The bound of `risk`, for a short motion, at a small share of its cost.

It takes the arm's spheres for its shape, and one plane for each obstacle between two predictions.
"""

import math

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import borrowing, kernel, leaf
from ssv_core.kinematics import Vector, body_poses, to_base, vector
from ssv_core.vectors import along, dot, length, minus, nearest_point, put, unit
from ssv_planner.collision.arm import Arm
from ssv_planner.collision.obstacles import Obstacles, center_at, instant_of, spread_along
from ssv_planner.collision.survey import chords_of
from ssv_planner.collision.sweep import bound_of
from ssv_planner.collision.world import World
from ssv_planner.motion import Motion

_STRAY = 4e-3  # m: the most that a sphere leaves its chord
_HORIZON = 6.5  # standard deviations, beyond which a part counts by its distance alone
_BAND = 2.0  # capsules this many further than an obstacle's nearest need not lie beyond its plane
_TURNS = 4  # times that the plane is turned towards the capsule which is least beyond it


def quick_risk(world: World, motion: Motion) -> float:
    """Bound the chance that a motion meets the sensed spheres."""
    if world.obstacles.widest == 0:
        return 0.0
    times, _, strays = chords_of(world, motion, _STRAY)
    poses = body_poses(world.arm.chain, motion.at(times))
    return float(_risk(world.arm, world.obstacles, times, poses, np.ascontiguousarray(strays)))


@kernel
def _risk(arm: Arm, obstacles: Obstacles, times: Array, poses: Array, strays: Array) -> float:
    placed = np.empty((len(times), len(arm.spheres), 3))
    for state in range(len(times)):
        for part in range(len(arm.bodies)):
            pose, bound = poses[state, arm.bodies[part]], bound_of(arm, part)
            put(placed[state, bound], to_base(pose, vector(arm.spheres[bound])))
            for sphere in range(arm.firsts[part], arm.firsts[part + 1]):
                put(placed[state, sphere], to_base(pose, vector(arm.spheres[sphere])))
    capsules = np.empty((len(times) * len(arm.spheres), 8))
    repeats, risk, first = min(len(obstacles.times), 2), 0.0, 0
    for last in range(1, len(times)):  # The noise is bounded anew between each two predictions.
        interval = instant_of(obstacles.times, times[first])[0]
        if last + 1 < len(times) and instant_of(obstacles.times, times[last])[0] == interval:
            continue
        chords = times[first : last + 1], placed[first : last + 1], strays[first:last]
        for other in range(len(obstacles.radii)):
            if obstacles.spreads[interval, other] > 0:
                risk += repeats * _chance(arm, obstacles, other, interval, *chords, capsules)
            if risk >= 1:
                return 1.0
        first = last
    return risk


@borrowing
def _chance(
    arm: Arm,
    obstacles: Obstacles,
    other: int,
    interval: int,
    times: Array,
    placed: Array,
    strays: Array,
    capsules: Array,
) -> float:
    """Bound the chance that one obstacle's error lies in any capsule of some chords."""
    widest, count = obstacles.spreads[interval, other], 0
    least = far = math.inf  # the gaps of the capsules that are listed, and of those that are not
    late = center_at(obstacles, other, instant_of(obstacles.times, times[0]))
    for chord in range(len(strays)):
        early = late
        late = center_at(obstacles, other, instant_of(obstacles.times, times[chord + 1]))
        for part in range(len(arm.bodies) - 1, -1, -1):
            if obstacles.ignored[part]:
                continue
            grown = obstacles.radii[other] + arm.padding[part] + strays[chord, part]
            gap = _list(
                arm, placed, chord, bound_of(arm, part), early, late, grown, capsules[count]
            )
            if gap > min(_HORIZON * widest, least + _BAND * widest):
                far = min(far, gap)
                continue
            for sphere in range(arm.firsts[part], arm.firsts[part + 1]):
                gap = _list(arm, placed, chord, sphere, early, late, grown, capsules[count])
                least, count = min(least, gap), count + 1
    by_length = _longer_than(min(least, far) / widest)
    if least <= 0 or count == 0:
        return by_length
    edge = least + _BAND * widest
    normal, distance = _plane(capsules[:count], edge)
    ends = instant_of(obstacles.times, times[0]), instant_of(obstacles.times, times[-1])
    spread = max(
        spread_along(obstacles, other, ends[0], normal),
        spread_along(obstacles, other, ends[1], normal),
    )
    by_plane = 0.5 * math.erfc(distance / (math.sqrt(2) * spread + 1e-12))
    return min(by_length, by_plane + _longer_than(min(edge, far) / widest))


@leaf
def _list(
    arm: Arm,
    placed: Array,
    chord: int,
    sphere: int,
    early: Vector,
    late: Vector,
    grown: float,
    row: Array,
) -> float:
    """Write a capsule as seen from the obstacle: its ends, its radius and its gap. Return that."""
    start = minus(vector(placed[chord, sphere]), early)
    end = minus(vector(placed[chord + 1, sphere]), late)
    row[0], row[1], row[2] = start
    row[3], row[4], row[5] = end
    row[6] = arm.spheres[sphere, 3] + grown
    row[7] = length(nearest_point(start, end)) - row[6]
    return float(row[7])


@borrowing
def _plane(capsules: Array, edge: float) -> tuple[Vector, float]:
    """Return a plane beyond which lie all capsules nearer than `edge`, by Gilbert's algorithm."""
    nearest = 0
    for index in range(len(capsules)):
        nearest = index if capsules[index, 7] < capsules[nearest, 7] else nearest
    point = nearest_point(vector(capsules[nearest]), vector(capsules[nearest, 3:]))
    point = along(point, unit(point), -capsules[nearest, 6])
    best, farthest = unit(point), -math.inf
    for _ in range(_TURNS):
        normal, support, distance = unit(point), point, math.inf
        for index in range(len(capsules)):
            row = capsules[index]
            for end in (vector(row), vector(row[3:])):
                if row[7] < edge and dot(normal, end) - row[6] < distance:
                    support, distance = along(end, normal, -row[6]), dot(normal, end) - row[6]
        if distance > farthest:
            best, farthest = normal, distance
        point = nearest_point(point, support)
    return best, farthest


@leaf
def _longer_than(z: float) -> float:
    """Return the chance that a standard normal vector in three dimensions is longer than z."""
    z = min(max(z, 0.0), 9.0)
    return math.erfc(z / math.sqrt(2)) + math.sqrt(2 / math.pi) * z * math.exp(-z * z / 2)
