"""A polyline with rounded corners, cut into cells for timing."""

from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array

_LONGEST_CELL = 0.03  # rad
_FEWEST_CELLS = 6  # of a line or a blend


class Cells(NamedTuple):
    """In cell `k`, q(s) = starts[k] + tangents[k] s + bends[k] s^2 / 2 for s up to lengths[k].

    The parameter s measures the polyline, so a tangent is a unit vector except in a blend.
    """

    starts: Array  # (cells, joints)
    tangents: Array  # (cells, joints)
    bends: Array  # (cells, joints)
    lengths: Array  # (cells,)

    def at(self, cells: Array, offsets: Array) -> Array:
        """Return (n, joints) at `offsets`: (n,) into `cells`: (n,)."""
        s = offsets[:, None]
        return np.asarray(
            self.starts[cells] + s * (self.tangents[cells] + s * self.bends[cells] / 2)
        )


def legs(waypoints: Array) -> tuple[Array, Array]:
    """Return the lengths, (segments,), and directions, (segments, joints), of a polyline."""
    steps = np.diff(waypoints, axis=0)
    lengths = np.linalg.norm(steps, axis=1)
    return lengths, steps / lengths[:, None]


def widest_blends(waypoints: Array, deviation: float) -> Array:
    """Return (waypoints,): how far before and after each its blend may reach. The ends have none.

    A blend is a parabola. It passes its corner at a distance of reach * |turn| / 4.
    """
    lengths, directions = legs(waypoints)
    turns = np.linalg.norm(np.diff(directions, axis=0), axis=1)
    room = np.minimum(lengths[:-1], lengths[1:]) / 2
    return np.pad(np.minimum(room, 4 * deviation / np.maximum(turns, 1e-12)), 1)


def cut(waypoints: Array, blends: Array) -> Cells:
    """Cut a polyline whose inner corners all have blends. Cells are finest where it is slowest."""
    lengths, directions = legs(waypoints)
    reach = blends[:, None]
    # Lines and blends take turns: line 0, blend 1, line 1, and so on.
    starts, tangents, bends = np.zeros((3, 2 * len(lengths) - 1, waypoints.shape[1]))
    spans = np.empty(len(starts))
    starts[::2] = waypoints[:-1] + reach[:-1] * directions
    starts[1::2] = waypoints[1:-1] - reach[1:-1] * directions[:-1]
    tangents[::2], tangents[1::2] = directions, directions[:-1]
    bends[1::2] = np.diff(directions, axis=0) / (2 * reach[1:-1])
    spans[::2], spans[1::2] = lengths - blends[:-1] - blends[1:], 2 * blends[1:-1]
    counts = _FEWEST_CELLS + (spans / _LONGEST_CELL).astype(np.int64)
    counts[::2] *= spans[::2] > 1e-9 * lengths  # two blends may meet
    part = np.repeat(np.arange(len(spans)), counts)
    index = np.arange(len(part)) - (np.cumsum(counts) - counts)[part]
    near, far = spans[part] * (1 - np.cos(np.pi * np.stack([index, index + 1]) / counts[part])) / 2
    whole = Cells(starts, tangents, bends, spans)
    return Cells(
        whole.at(part, near), tangents[part] + bends[part] * near[:, None], bends[part], far - near
    )
