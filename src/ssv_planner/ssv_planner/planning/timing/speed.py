"""The quickest way along a path from rest to rest, under velocity and acceleration limits.

The unknown is x = (ds/dt)^2 at the ends of the cells, and linear within each. A joint's
acceleration q' x' / 2 + q'' x is then linear too, so holding it at both ends holds it throughout.
One pass backwards and one forwards find the largest x, as in Pham and Pham's TOPP-RA.
"""

import math

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import kernel, leaf
from ssv_planner.planning.timing.caps import Caps, allowed_speed
from ssv_planner.planning.timing.path import Cells

_CREEP = 1e-4  # rad/s, so that a pass ends even where a braking curve allows no speed


@kernel
def fastest_speeds(cells: Cells, caps: Caps, durations: Array) -> tuple[Array, Array]:
    """Return ds/dt at the ends of the cells, and when they are passed; both are (cells + 1,).

    Each cell takes at least its one of `durations`.
    """
    count = len(cells.lengths)
    squares, speeds, times = np.empty(count + 1), np.empty(count + 1), np.empty(count + 1)
    for k in range(count + 1):
        squares[k] = np.inf if 0 < k < count else 0.0
    for k in range(count):
        if durations[k] > 0:
            most = (cells.lengths[k] / durations[k]) ** 2
            squares[k], squares[k + 1] = min(squares[k], most), min(squares[k + 1], most)
    _limit_velocity(cells, caps, squares)
    _limit_acceleration(cells.tangents, cells.bends, cells.lengths, caps.acceleration, squares)
    speeds[0] = times[0] = 0.0
    for k in range(count):
        speeds[k + 1] = math.sqrt(squares[k + 1])
        times[k + 1] = times[k] + 2 * cells.lengths[k] / (speeds[k] + speeds[k + 1])
    return speeds, times


@kernel
def sample_evenly(
    cells: Cells, speeds: Array, times: Array, before: float, states: Array, progress: Array
) -> None:
    """Write the states at even steps of time, less both ends, and each one's s plus `before`."""
    cell = 0
    for sample in range(len(states)):
        time = (sample + 1) * times[-1] / (len(states) + 1)
        while cell + 2 < len(times) and times[cell + 1] <= time:
            before, cell = before + cells.lengths[cell], cell + 1
        spent = time - times[cell]
        push = (speeds[cell + 1] - speeds[cell]) / (times[cell + 1] - times[cell])
        s = spent * (speeds[cell] + push * spent / 2)
        progress[sample] = before + s
        for joint in range(states.shape[1]):
            slope = cells.tangents[cell, joint] + s * cells.bends[cell, joint] / 2
            states[sample, joint] = cells.starts[cell, joint] + s * slope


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
