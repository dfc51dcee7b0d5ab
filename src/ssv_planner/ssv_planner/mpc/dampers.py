"""Velocity dampers (Faverjon and Tournassoud, 1987): the less room is left, the slower the arm may
use it up. They are linear in the joint velocities, and hold near the state that they are made at.
"""

from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import borrowing, kernel
from ssv_core.kinematics import Vector, add_point_gradient, body_poses, to_base, vector
from ssv_core.vectors import length, minus, scaled
from ssv_planner.collision.arm import Arm
from ssv_planner.collision.sweep import bound_of

GAIN = 2.5  # m/s of speed for each metre of room
CREEP = 0.02  # m/s towards a person that is always allowed, or no move away could be exact enough
_LEAST = 0.3  # of the separation, which counts however near someone has come
_REACH = 0.6  # m of room beyond which a damper cannot bind


class Dampers(NamedTuple):
    """For each row, gradient . dq <= max(GAIN (room - gradient . (q - q0)), CREEP)."""

    gradients: Array  # (rows, joints) m of room that a unit of each joint uses up
    rooms: Array  # (rows,) m at q0


@borrowing
def allowed_share(dampers: Dampers, q0: Array, q: Array, dq: Array) -> float:
    """Return the largest share of a velocity that the dampers allow at `q`."""
    share = 1.0
    for row in range(len(dampers.rooms)):
        speed = used = 0.0
        for j in range(len(q)):
            speed += dampers.gradients[row, j] * dq[j]
            used += dampers.gradients[row, j] * (q[j] - q0[j])
        limit = max(GAIN * (dampers.rooms[row] - used), CREEP)
        if share * speed > limit:
            share = limit / speed
    return share


def towards(arm: Arm, q: Array, places: Array, separation: float) -> Dampers:
    """Damp each part's approach to `places`, (places, 4), down to a creep at `separation`.

    Once a place is nearer than that, its distance counts instead, so that a way out stays open.
    """
    gradients, gaps = _nearest_places(arm, q, places, separation + _REACH)
    return Dampers(
        gradients, gaps - np.clip(gaps.min(initial=np.inf), _LEAST * separation, separation)
    )


@kernel
def _nearest_places(arm: Arm, q: Array, places: Array, below: float) -> tuple[Array, Array]:
    """Return gradients and gaps: for both ends of each part, the nearest place in 27 sectors."""
    poses = body_poses(arm.chain, q.reshape(1, len(q)))[0]
    most = len(arm.bodies) * 2 * 27
    gradients, gaps, rows = np.zeros((most, len(q))), np.empty(most), 0
    least, nearest = np.empty(27), np.empty(27, np.int64)
    for part in range(len(arm.bodies)):
        body = arm.bodies[part]
        if body == 0:
            continue
        first = _farthest(arm, part, vector(arm.spheres[bound_of(arm, part)]))
        for end in (first, _farthest(arm, part, vector(arm.spheres[first]))):
            sphere = arm.spheres[end]
            center = to_base(poses[body], vector(sphere))
            for sector in range(27):
                least[sector] = below
            for place in range(len(places)):
                offset = minus(vector(places[place]), center)
                x, y, z = scaled(offset, 1.3 / (length(offset) + 1e-9))
                sector = 9 * int(x + 1.5) + 3 * int(y + 1.5) + int(z + 1.5)
                gap = length(offset) - sphere[3] - places[place, 3]
                if gap < least[sector]:
                    least[sector], nearest[sector] = gap, place
            for sector in range(27):
                if least[sector] < below:
                    offset = minus(vector(places[nearest[sector]]), center)
                    normal = scaled(offset, 1 / (length(offset) + 1e-9))
                    add_point_gradient(arm.chain, poses, body, center, normal, gradients[rows])
                    gaps[rows] = least[sector]
                    rows += 1
    return gradients[:rows], gaps[:rows]


@borrowing
def _farthest(arm: Arm, part: int, point: Vector) -> int:
    chosen, farthest = 0, -1.0
    for sphere in range(arm.firsts[part], arm.firsts[part + 1]):
        distance = length(minus(vector(arm.spheres[sphere]), point))
        if distance > farthest:
            chosen, farthest = sphere, distance
    return chosen
