"""A polyline with rounded corners, cut into cells for timing."""

import math
from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import kernel, leaf
from ssv_planner.planning.polyline import step_lengths

_LONGEST_CELL = 0.03  # rad
_FEWEST_CELLS = 6  # of a line or a blend
_PASSING = 3e-4  # rad from a waypoint within which a blend counts as passing it


class Cells(NamedTuple):
    """In cell `k`, q(s) = starts[k] + tangents[k] s + bends[k] s^2 / 2 for s up to lengths[k].

    The parameter s measures the polyline, so a tangent is a unit vector except in a blend.
    """

    starts: Array  # (cells, joints)
    tangents: Array  # (cells, joints)
    bends: Array  # (cells, joints)
    lengths: Array  # (cells,)


def legs(waypoints: Array) -> tuple[Array, Array]:
    """Return the lengths, (segments,), and directions, (segments, joints), of a polyline."""
    steps, lengths = waypoints[1:] - waypoints[:-1], step_lengths(waypoints)
    return lengths, steps / lengths[:, None]


def widest_blends(waypoints: Array, deviation: float) -> Array:
    """Return (waypoints,): how far before and after each its blend may reach. The ends have none.

    A blend is a parabola. It passes its corner at a distance of reach * |turn| / 4.
    """
    lengths, directions = legs(waypoints)
    room, blends = np.minimum(lengths[:-1], lengths[1:]) / 2, np.zeros(len(waypoints))
    blends[1:-1] = np.minimum(room, 4 * deviation / np.maximum(step_lengths(directions), 1e-12))
    return blends


def passing_blends(waypoints: Array) -> Array:
    """Like `widest_blends`, to pass through each waypoint. Where the path turns back, it stops."""
    blends, directions = widest_blends(waypoints, _PASSING), legs(waypoints)[1]
    blends[1:-1] *= (directions[1:] * directions[:-1]).sum(axis=1) > 0
    return blends


def cut(waypoints: Array, blends: Array) -> Cells:
    """Cut a polyline whose inner corners all have blends. Cells are finest where it is slowest."""
    lengths, directions = legs(waypoints)
    most = 2 * _FEWEST_CELLS * len(lengths) + int(lengths.sum() / _LONGEST_CELL) + 1
    starts, tangents, bends = np.empty((3, most, waypoints.shape[1]))
    cells = Cells(starts, tangents, bends, np.empty(most))
    count = _cut(np.ascontiguousarray(waypoints), blends, lengths, directions, cells)
    return Cells(*(column[:count] for column in cells))


@kernel
def _cut(waypoints: Array, blends: Array, lengths: Array, directions: Array, cells: Cells) -> int:
    """Lines and blends take turns: line 0, blend 1, line 1, and so on. Return how many cells."""
    cell = 0
    for part in range(2 * len(lengths) - 1):
        leg, corner = part // 2, (part + 1) // 2
        if leg == corner:
            span, ahead = lengths[leg] - blends[leg] - blends[leg + 1], blends[corner]
            if span <= 1e-9 * lengths[leg]:  # two blends may meet
                continue
        else:
            span, ahead = 2 * blends[corner], -blends[corner]
        count = _FEWEST_CELLS + int(span / _LONGEST_CELL)
        for index in range(count):
            near = span * _crowded(index / count)
            cells.lengths[cell] = span * _crowded((index + 1) / count) - near
            for joint in range(waypoints.shape[1]):
                tangent = directions[leg, joint]
                bend = (directions[corner, joint] - tangent) / span
                start = waypoints[corner, joint] + ahead * tangent
                cells.starts[cell, joint] = start + near * (tangent + near * bend / 2)
                cells.tangents[cell, joint], cells.bends[cell, joint] = tangent + near * bend, bend
            cell += 1
    return cell


@leaf
def _crowded(share: float) -> float:
    return (1 - math.cos(math.pi * share)) / 2
