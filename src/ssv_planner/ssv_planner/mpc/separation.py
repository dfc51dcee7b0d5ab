"""Speed and separation monitoring, in the form of ISO/TS 15066.

A link that nears a movable thing at the speed v, faster than `CREEP`, must keep

    gap >= separation + v_h (age + T) + v T / 2.

The gap is to where the thing was last seen, and `age` is how long ago that was. T is the time that
the arm needs to stop. v_h is `human_speed`, plus `SPEEDING_UP` times the thing's measured speed
towards the link.
"""

import math
from typing import NamedTuple

import numpy as np

from ssv_core import Scene
from ssv_core.arrays import Array
from ssv_core.jit import borrowing, kernel, leaf
from ssv_core.jit_helpers import by_reference
from ssv_core.kinematics import add_point_gradient, body_poses, to_base, vector
from ssv_core.vectors import dot, minus, unit
from ssv_planner.collision.arm import Arm
from ssv_planner.mpc.horizon import RAMP, time_to_change
from ssv_planner.mpc.settings import Rules

SPEEDING_UP = 3.0  # A reach that has just been noticed is still far from its top speed.
_SECTORS = 5  # along each axis, into which directions are sorted


@leaf
def allowed_speed(room: float, human_speed: float, braking_time: float) -> float:
    """Solve the inequality for v, given `room` = gap - separation - v_h age."""
    return 2 * (room - human_speed * braking_time) / braking_time


@leaf
def braking_time(dq: Array, braking: Array) -> float:
    """Return T, the ramp of the deceleration included. `braking` is like `Envelope.loads`."""
    return time_to_change(braking, dq) + RAMP


@by_reference
class Movables(NamedTuple):
    """The spheres to which the rule applies, as they were last seen."""

    stamp: float
    indices: Array  # (spheres,) int64, in the scene
    balls: Array  # (4, spheres) x, y, z, and the radius plus the separation
    velocities: Array  # (spheres, 3)
    human_speed: float
    watched: Array  # (parts,) bool: those of the arm to which it applies

    @staticmethod
    def of(scene: Scene, now: float, rules: Rules, watched: Array) -> "Movables":
        """Pick them. A scene without a forecast shows the present."""
        rows, forecast = np.flatnonzero(is_movable(scene) & (rules.separation > 0)), scene.forecast
        return Movables(
            stamp=min(forecast.stamp, now) if forecast else now,
            indices=rows,
            balls=np.vstack([scene.centers[rows].T, scene.radii[rows] + rules.separation]).copy(),
            velocities=forecast.velocities[rows] if forecast else np.zeros((len(rows), 3)),
            human_speed=float(rules.human_speed),
            watched=watched,
        )


def is_movable(scene: Scene) -> Array:
    """Return (spheres,) bool. If a tracker does not say what its spheres are, all of them count."""
    if scene.kinds is None:
        return np.full(len(scene.radii), scene.forecast is not None)
    return scene.movable


@by_reference
class Approaches(NamedTuple):
    """Pairs of a part and a movable sphere, measured where the part is nearest to it."""

    pairs: Array  # (pairs, 3) int64: the part, the scene's sphere, and the sector that it lies in
    rooms: Array  # (pairs,) m: gap - separation - v_h age
    human_speeds: Array  # (pairs,) v_h
    gradients: Array  # (pairs, joints): v = gradient . dq


@kernel
def approaches(
    arm: Arm, things: Movables, time: float, q: Array, turns: Array, seconds: float
) -> Approaches:
    """Return the pairs whose room may be used up in so many `seconds`, by `turns` of the joints."""
    poses, count = body_poses(arm.chain, q.reshape(1, len(q)))[0], len(things.indices)
    most, rows, age = len(arm.bodies) * count, 0, time - things.stamp
    pairs, gradients = np.empty((most, 3), np.int64), np.empty((most, len(q)))
    rooms, speeds = np.empty(most), np.empty(most)
    gaps, nearest = np.empty(count), np.empty(count, np.int64)
    for part in range(len(arm.bodies)):
        if not things.watched[part]:
            continue
        body, farthest = arm.bodies[part], 0.0
        for row in range(len(arm.chain.drivers)):
            turn = turns[arm.chain.drivers[row]] * arm.chain.scales[row]
            farthest += arm.levers[part, row] * abs(turn)
        _nearest_spheres(arm, part, poses[body], things.balls, gaps, nearest)
        for i in range(count):
            center = to_base(poses[body], vector(arm.spheres[nearest[i]]))
            normal = unit(minus(vector(things.balls[:, i]), center))
            nearing = -dot(normal, vector(things.velocities[i]))
            speed = things.human_speed + SPEEDING_UP * max(nearing, 0.0)
            room = gaps[i] - speed * age
            if room - speed * seconds > farthest:
                continue
            gradient, travel = gradients[rows], 0.0
            for joint in range(len(q)):
                gradient[joint] = 0.0
            add_point_gradient(arm.chain, poses, body, center, normal, gradient)
            for joint in range(len(q)):
                travel += abs(gradient[joint] * turns[joint])
            if room - speed * seconds <= travel:
                sector = part
                for along in normal:
                    sector = _SECTORS * sector + int((along + 1) * (_SECTORS / 2 - 1e-6))
                pairs[rows, 0], pairs[rows, 1], pairs[rows, 2] = part, things.indices[i], sector
                rooms[rows], speeds[rows] = room, speed
                rows += 1
    return Approaches(pairs[:rows], rooms[:rows], speeds[:rows], gradients[:rows])


@borrowing
def _nearest_spheres(
    arm: Arm, part: int, pose: Array, balls: Array, gaps: Array, nearest: Array
) -> None:
    """Write each ball's gap from a part, and which of the part's spheres has it."""
    xs, ys, zs, radii = balls[0], balls[1], balls[2], balls[3]
    for i in range(len(gaps)):
        gaps[i] = math.inf
    for sphere in range(arm.firsts[part], arm.firsts[part + 1]):
        (x, y, z), radius = to_base(pose, vector(arm.spheres[sphere])), arm.spheres[sphere, 3]
        for i in range(len(gaps)):
            gap = math.sqrt((xs[i] - x) ** 2 + (ys[i] - y) ** 2 + (zs[i] - z) ** 2)
            gap -= radius + radii[i]
            nearest[i] = sphere if gap < gaps[i] else nearest[i]
            gaps[i] = gap if gap < gaps[i] else gaps[i]


@kernel
def excess_speeds(
    arm: Arm, things: Movables, braking: Array, creep: float, times: Array, states: Array
) -> Array:
    """Return by how many m/s the rule is broken at each time; `states` is (times, 2, joints)."""
    excess = np.zeros(len(times))
    for k in range(len(times)):
        dq = states[k, 1]
        seconds = braking_time(dq, braking)
        if seconds == RAMP:
            continue
        near = approaches(arm, things, times[k], states[k, 0], dq * (seconds / 2), seconds)
        for row in range(len(near.rooms)):
            speed = -max(allowed_speed(near.rooms[row], near.human_speeds[row], seconds), creep)
            for joint in range(len(dq)):
                speed += near.gradients[row, joint] * dq[joint]
            excess[k] = max(excess[k], speed)
    return excess
