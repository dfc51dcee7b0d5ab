"""The quickest way along a path from rest to rest, under velocity and acceleration limits.

The unknown is x = (ds/dt)^2 at the ends of the cells, and linear within each. A joint's
acceleration q' x' / 2 + q'' x is then linear too, so holding it at both ends holds it throughout.
One pass backwards and one forwards find the largest x, as in Pham and Pham's TOPP-RA.
"""

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import kernel, leaf
from ssv_planner.planning.timing.caps import Caps, allowed_speed
from ssv_planner.planning.timing.path import Cells

_CREEP = 1e-4  # rad/s, so that a pass ends even where a braking curve allows no speed


def fastest_speeds(cells: Cells, caps: Caps) -> Array:
    """Return ds/dt at the ends of the cells, (cells + 1,)."""
    squares = np.full(len(cells.lengths) + 1, np.inf)
    squares[0] = squares[-1] = 0.0
    _limit(cells, caps, squares)
    return np.asarray(np.sqrt(squares))


@kernel
def _limit(cells: Cells, caps: Caps, squares: Array) -> None:
    _limit_velocity(cells, caps, squares)
    _limit_acceleration(cells.tangents, cells.bends, cells.lengths, caps.acceleration, squares)


@leaf
def _limit_velocity(cells: Cells, caps: Caps, squares: Array) -> None:
    for k in range(len(cells.lengths)):
        for joint in range(len(caps.velocity)):
            start, first, bend = (
                cells.starts[k, joint],
                cells.tangents[k, joint],
                cells.bends[k, joint],
            )
            last = first + bend * cells.lengths[k]
            end = start + cells.lengths[k] * (first + last) / 2
            speed = min(
                allowed_speed(caps, joint, start, first), allowed_speed(caps, joint, end, last)
            )
            speed = max(speed, _CREEP)
            # Under this cap a steady speed is always feasible, so no pass can be forced to a stop.
            by_bend = caps.acceleration[joint] / (abs(bend) + 1e-12)
            squares[k] = min(squares[k], min((speed / (abs(first) + 1e-12)) ** 2, by_bend))
            squares[k + 1] = min(squares[k + 1], min((speed / (abs(last) + 1e-12)) ** 2, by_bend))


@leaf
def _weights(tangent: float, bend: float, length: float, end: int) -> tuple[float, float]:
    """Return a and b >= 0 such that +-(a x[k] + b x[k + 1]) is the acceleration at one end."""
    pull = (tangent + end * bend * length) / (2 * length)
    a, b = (1 - end) * bend - pull, end * bend + pull
    return (a, b) if b >= 0 else (-a, -b)


@leaf
def _limit_acceleration(
    tangents: Array, bends: Array, lengths: Array, limits: Array, squares: Array
) -> None:
    for k in range(len(lengths) - 1, -1, -1):
        for joint in range(len(limits)):
            for end in range(2):
                a, b = _weights(tangents[k, joint], bends[k, joint], lengths[k], end)
                if a < 0:
                    squares[k] = min(squares[k], (limits[joint] + b * squares[k + 1]) / -a)
    for k in range(len(lengths)):
        for joint in range(len(limits)):
            for end in range(2):
                a, b = _weights(tangents[k, joint], bends[k, joint], lengths[k], end)
                if b > 0:
                    most = max((limits[joint] - a * squares[k]) / b, squares[k])
                    squares[k + 1] = min(squares[k + 1], most)
