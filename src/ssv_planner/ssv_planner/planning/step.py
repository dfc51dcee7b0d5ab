"""One Gauss-Newton step of a path under penalties on its gaps.

    cost = sum_k |d_(k+1) - d_k|^2 / (2 h_k) + tether |d|^2 / 2
         + sum_rows (firmness max(0, need - gap)^2 + weight max(0, want - gap)^2) / 2

`d` is the knots' displacement from a reference path and `h` the pieces' first lengths. Each row
ties two neighbouring knots, so the normal equations are banded and cost time linear in the knots.
"""

import math
from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import borrowing, kernel, leaf

_WALL = 300.0  # per square radian beyond a joint limit
_ROUNDS = 4  # of guessing which penalties will be active


class Elastic(NamedTuple):
    """What a path is drawn towards."""

    reference: Array  # (knots, joints)
    stiffness: Array  # (pieces,) 1 / h
    tether: float
    bounds: Array  # (2, joints)


class Penalties(NamedTuple):
    """Linearised gaps, and the two distances that each should keep."""

    pieces: Array  # (rows,) int64
    slopes: Array  # (rows, 2 * joints) by the piece's start, then its end
    needs: Array  # (rows,) m by which the gap must grow; negative if it has room to spare
    wants: Array  # (rows,) m by which it had better grow
    weights: Array  # (rows,) of the wants; per square metre, against radians of length
    firmness: float  # the weight of the needs


class _System(NamedTuple):
    band: Array  # (unknowns, 2 * joints): entry [i, k] stands in row i + k of column i
    gradient: Array  # (unknowns,)


@leaf
def _spring(system: _System, index: int, stiffness: float, stretch: float) -> float:
    system.band[index, 0] += stiffness
    system.gradient[index] += stiffness * stretch
    return stiffness * stretch**2 / 2


@borrowing
def _add_elastic(
    elastic: Elastic, knots: Array, move: Array, damping: float, system: _System
) -> float:
    count, joints = knots.shape
    cost = 0.0
    for knot in range(count):
        for joint in range(joints):
            index = knot * joints + joint
            value = knots[knot, joint] + move[index]
            shift = value - elastic.reference[knot, joint]
            cost += _spring(system, index, elastic.tether, shift)
            cost += _spring(system, index, damping, move[index])
            beyond = value - min(max(value, elastic.bounds[0, joint]), elastic.bounds[1, joint])
            if beyond != 0:
                cost += _spring(system, index, _WALL, beyond)
            if knot + 1 < count:
                ahead = knots[knot + 1, joint] + move[index + joints]
                stretch = ahead - elastic.reference[knot + 1, joint] - shift
                _spring(system, index, elastic.stiffness[knot], -stretch)
                cost += _spring(system, index + joints, elastic.stiffness[knot], stretch)
                system.band[index, joints] -= elastic.stiffness[knot]
    return cost


@borrowing
def _add_penalties(penalties: Penalties, move: Array, system: _System) -> float:
    width, firmness, cost = penalties.slopes.shape[1], penalties.firmness, 0.0
    for row in range(len(penalties.pieces)):
        slopes, first, growth = penalties.slopes[row], penalties.pieces[row] * (width // 2), 0.0
        for i in range(width):
            growth += slopes[i] * move[first + i]
        need, want = (
            max(penalties.needs[row] - growth, 0.0),
            max(penalties.wants[row] - growth, 0.0),
        )
        if need > 0 or want > 0:
            gentle = penalties.weights[row]
            cost += (firmness * need**2 + gentle * want**2) / 2
            weight, force = (
                firmness * (need > 0) + gentle * (want > 0),
                firmness * need + gentle * want,
            )
            for i in range(width):
                system.gradient[first + i] -= force * slopes[i]
                for k in range(width - i):
                    system.band[first + i, k] += weight * slopes[i] * slopes[i + k]
    return cost


@borrowing
def solve_banded(band: Array, vector: Array) -> None:
    """Solve a symmetric positive definite banded system in place, by Cholesky's method."""
    size, width = band.shape
    for i in range(size):
        column, below = band[i], min(width, size - i)
        scale = 1 / math.sqrt(column[0])
        for k in range(below):
            column[k] *= scale
        vector[i] *= scale
        for k in range(1, below):
            vector[i + k] -= column[k] * vector[i]
            later, factor = band[i + k], column[k]
            for m in range(below - k):
                later[m] -= factor * column[k + m]
    for i in range(size - 1, -1, -1):
        for k in range(1, min(width, size - i)):
            vector[i] -= band[i, k] * vector[i + k]
        vector[i] /= band[i, 0]


@kernel
def descend(
    elastic: Elastic, penalties: Penalties, knots: Array, damping: float, best: Array
) -> tuple[float, float]:
    """Write a move of the inner knots to `best`: (knots * joints,), which must be zero.

    Return the cost now, and the cost that the linearised gaps promise after the move.
    """
    size, joints = len(best), knots.shape[1]
    system, move = _System(np.empty((size, 2 * joints)), np.empty(size)), np.empty(size)
    now = least = np.inf
    for index in range(size):
        move[index] = 0.0
    for turn in range(_ROUNDS + 1):
        for index in range(size):
            system.gradient[index] = 0.0
            for k in range(2 * joints):
                system.band[index, k] = 0.0
        cost = _add_elastic(elastic, knots, move, damping, system)
        cost += _add_penalties(penalties, move, system)
        if turn == 0:
            now = cost
        settled = abs(cost - least) < 0.01 * (now - cost)
        if cost < least:
            least = cost
            for index in range(size):
                best[index] = move[index]
        if settled or turn == _ROUNDS:
            break
        solve_banded(system.band[joints : size - joints], system.gradient[joints : size - joints])
        for index in range(joints, size - joints):
            move[index] -= system.gradient[index]
    return now, least
