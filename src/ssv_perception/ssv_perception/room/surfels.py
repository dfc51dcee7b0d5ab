"""The still room as surfels: points that each average one small piece of surface over time."""

import math
from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import kernel
from ssv_core.kinematics import to_body
from ssv_core.vectors import along, between, length, unit
from ssv_perception.cloud.voxels import find, key_of, new_table
from ssv_perception.ranges import UNIT, pixel_of
from ssv_perception.vectors import put, row

SETTLED = 12.0  # the score from which a surfel is part of the room; a frame that shows it adds 1
_HIGHEST = 16.0
_MISSED = 0.5  # what a frame takes off that should show it, and does not
_SEEN_THROUGH = 8.0  # and one that sees beyond it
_AVERAGED = 20.0  # sightings
_MARGIN = 0.02  # m of range within which a return is from the surfel, noise aside


class Surfels(NamedTuple):
    """One row for each."""

    points: Array
    rays: Array  # (surfels, 3) from the camera that first saw it
    scores: Array
    sightings: Array
    is_settled: Array
    owners: Array  # the row of the sphere that covers it, or -1

    @staticmethod
    def at(points: Array, rays: Array) -> "Surfels":
        """Return surfels that have been seen once."""
        count = len(points)
        ones, never = np.ones(count), np.zeros(count, bool)
        return Surfels(points, rays, ones, ones.copy(), never, np.full(count, -1))

    def take(self, rows: Array) -> "Surfels":
        """Return some of them, by index."""
        return Surfels(*(array.take(rows, axis=0) for array in self))

    def plus(self, other: "Surfels") -> "Surfels":
        """Return these, followed by the other's."""
        return Surfels(*map(np.concatenate, zip(self, other, strict=True)))


@kernel
def match(surfels: Surfels, points: Array, rays: Array, slacks: Array, size: float) -> Array:
    """Return for each point the row of its surfel, or -1.

    That is the best established in the cells, `size` wide, that lie along its ray within its slack.
    So noise feeds one layer of surfels, and the layers beside it starve.
    """
    count, scale, scores = len(surfels.scores), 1 / size, surfels.scores
    table, keys, matches = new_table(count), np.empty(count, np.int64), np.full(len(points), -1)
    for surfel in range(count):
        x, y, z = row(surfels.points, surfel)
        keys[surfel] = key_of(x, y, z, scale)
        place = find(table, keys, keys[surfel])
        if table[place] < 0:
            table[place] = surfel
    for index in range(len(points)):
        way, best = unit(row(rays, index)), -1
        for step in range(2 * math.ceil(slacks[index] * scale) + 1):
            shift = min((step + 1) // 2 * size, slacks[index]) * (1 - 2 * (step % 2))
            x, y, z = along(row(points, index), way, shift)
            found = table[find(table, keys, key_of(x, y, z, scale))]
            if found >= 0 and (best < 0 or scores[found] > scores[best]):
                best = found
                if scores[best] >= _HIGHEST:
                    break
        matches[index] = best
    return matches


@kernel
def average_in(surfels: Surfels, points: Array, matches: Array) -> Array:
    """Move surfels towards the points that match them; tell which have been seen so."""
    is_seen = np.zeros(len(surfels.scores), np.bool_)
    for index, surfel in enumerate(matches):
        if surfel >= 0:
            surfels.sightings[surfel] = min(surfels.sightings[surfel] + 1, _AVERAGED)
            share = 1 / surfels.sightings[surfel]
            mean = between(row(surfels.points, surfel), row(points, index), share)
            put(surfels.points, surfel, mean)
            is_seen[surfel] = True
    return is_seen


@kernel
def add_doubts(
    doubts: Array,
    points: Array,
    rows: Array,
    pose: Array,
    ranges: Array,
    clear: Array,
    noise: float,
) -> None:
    """Raise `doubts` to what one camera holds against the surfels in `rows`, which it missed.

    Up to `ranges` it would have seen them, and up to `clear` it sees that there is nothing.
    """
    for surfel in rows:
        x, y, z = local = to_body(pose, row(points, surfel))
        pixel, distance = pixel_of(x, y, z), length(local)
        margin = _MARGIN + 3 * noise * distance**2
        if UNIT * clear[pixel] > distance + margin:
            doubts[surfel] = _SEEN_THROUGH
        elif UNIT * ranges[pixel] > distance - margin:
            doubts[surfel] = max(doubts[surfel], _MISSED)


def rescore(surfels: Surfels, is_seen: Array, doubts: Array) -> None:
    """Count one frame. Only a settled surfel lasts while it is hidden."""
    losses = np.maximum(doubts, _MISSED * ~surfels.is_settled)
    np.minimum(surfels.scores + np.where(is_seen, 1.0, -losses), _HIGHEST, out=surfels.scores)
    surfels.is_settled[surfels.scores >= SETTLED] = True
