"""The quickest way along a path from rest to rest, under velocity and acceleration limits.

The unknown is x = (ds/dt)^2 at the ends of the cells, and linear within each. A joint's
acceleration q' x' / 2 + q'' x is then linear too, so holding it at both ends holds it throughout.
One pass backwards and one forwards find the largest x, as in Pham and Pham's TOPP-RA.
"""

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import kernel, leaf
from ssv_core.limits import JointLimits
from ssv_planner.planning.timing.path import Cells

_CREEP = 1e-4  # rad/s, so that a pass ends even where a braking curve allows no speed


def fastest_speeds(
    cells: Cells, limits: JointLimits, velocity_scaling: float, acceleration: Array
) -> Array:
    """Return ds/dt at the ends of the cells, (cells + 1,)."""
    ends = np.stack([cells.starts, cells.at(np.arange(len(cells.lengths)), cells.lengths)])
    tangents = np.stack([cells.tangents, cells.tangents + cells.bends * cells.lengths[:, None]])
    down, up = limits.velocity_bounds(ends)
    allowed = np.minimum(np.where(tangents > 0, up, -down), velocity_scaling * limits.velocity)
    by_velocity = np.maximum(allowed.min(axis=0), _CREEP) / (np.abs(tangents) + 1e-12)
    # Under this cap a steady speed is always feasible, so neither pass can be forced to a stop.
    by_bend = (acceleration / (np.abs(cells.bends) + 1e-12)).min(axis=1)
    first, last = np.minimum(by_velocity.min(axis=2) ** 2, by_bend)
    squares = np.pad(np.minimum(last[:-1], first[1:]), 1)
    _limit_acceleration(cells.tangents, cells.bends, cells.lengths, acceleration, squares)
    return np.asarray(np.sqrt(squares))


@leaf
def _weights(tangent: float, bend: float, length: float, end: int) -> tuple[float, float]:
    """Return a and b >= 0 such that +-(a x[k] + b x[k + 1]) is the acceleration at one end."""
    pull = (tangent + end * bend * length) / (2 * length)
    a, b = (1 - end) * bend - pull, end * bend + pull
    return (a, b) if b >= 0 else (-a, -b)


@kernel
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
