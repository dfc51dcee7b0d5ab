"""Paths of straight joint moves: measuring, dividing, thinning and shortening them."""

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import kernel, leaf
from ssv_planner.motion import fractions
from ssv_planner.planning.space import Space, blend, distance, move_is_free

_WORTH_A_TEST = 0.02  # rad of length


def step_lengths(path: Array) -> Array:
    """Return the length of each segment, (..., waypoints - 1)."""
    return np.asarray(np.sqrt(np.square(path[..., 1:, :] - path[..., :-1, :]).sum(axis=-1)))


def divide(path: Array, longest: float) -> Array:
    """Add waypoints on the segments until no joint moves more than `longest` between two."""
    steps = path[1:] - path[:-1]
    counts = (np.abs(steps).max(axis=1) / longest).astype(np.int64) + 1
    segments, shares = fractions(counts)
    return np.concatenate([path[segments] + shares[:, None] * steps[segments], path[-1:]])


def thin(path: Array, tolerance: float) -> Array:
    """Drop the waypoints without which the path stays within `tolerance` (Douglas-Peucker)."""
    kept = np.zeros(len(path), np.bool_)
    _mark_corners(np.ascontiguousarray(path), tolerance, kept)
    return np.asarray(path[kept])


@leaf
def _off_segment(q: Array, a: Array, b: Array) -> float:
    along = span = off = 0.0
    for joint in range(len(q)):
        along += (q[joint] - a[joint]) * (b[joint] - a[joint])
        span += (b[joint] - a[joint]) ** 2
    share = min(max(along / (span + 1e-30), 0.0), 1.0)
    for joint in range(len(q)):
        off += (a[joint] + share * (b[joint] - a[joint]) - q[joint]) ** 2
    return float(off**0.5)


@kernel
def _mark_corners(path: Array, tolerance: float, kept: Array) -> None:
    kept[0] = kept[-1] = True
    first = 0
    while first < len(path) - 1:
        last = first + 1
        while not kept[last]:
            last += 1
        farthest, most = first, tolerance
        for index in range(first + 1, last):
            off = _off_segment(path[index], path[first], path[last])
            if off > most:
                farthest, most = index, off
        if farthest == first:
            first = last
        kept[farthest] = True


def shorten(space: Space, path: Array, draws: Array, *, taut: bool = False) -> Array:
    """Shorten a path in rounds, given uniform `draws`: (rounds, shortcuts, 2).

    A round skips the waypoints that can be skipped, and tries its shortcuts. If `taut`, it then
    draws each corner towards the line between its neighbours, one joint at a time.
    """
    room = np.empty((len(path) + draws.size // 2, path.shape[1]))
    room[: len(path)] = path
    return room[: _shorten(space, room, len(path), draws, taut, np.empty((2, path.shape[1])))]


@leaf
def _move_tail(path: Array, count: int, source: int, target: int) -> int:
    """Move the waypoints from `source` on to `target`, and return the new count."""
    for step in range(count - source):
        index = step if target < source else count - source - 1 - step
        for joint in range(path.shape[1]):
            path[target + index, joint] = path[source + index, joint]
    return count - source + target


@leaf
def _locate(path: Array, count: int, along: float, out: Array) -> int:
    """Write the state at a length along the path, and return its segment."""
    segment = 0
    while segment < count - 2 and along > distance(path[segment], path[segment + 1]):
        along -= distance(path[segment], path[segment + 1])
        segment += 1
    a, b = path[segment], path[segment + 1]
    blend(a, b, min(along / (distance(a, b) + 1e-12), 1.0), out)
    return segment


@leaf
def _draw_corners(space: Space, path: Array, trial: Array) -> None:
    for index in range((len(path) - 2) * len(trial)):
        corner, joint = divmod(index, len(trial))
        before, here, after = path[corner], path[corner + 1], path[corner + 2]
        behind, ahead = distance(before, here), distance(here, after)
        wanted = before[joint] + behind / (behind + ahead + 1e-12) * (after[joint] - before[joint])
        blend(here, here, 0.0, trial)
        for share in (1.0, 0.5, 0.25):
            trial[joint] = here[joint] + share * (wanted - here[joint])
            if distance(before, trial) + distance(trial, after) > behind + ahead - _WORTH_A_TEST:
                break
            if move_is_free(space, before, trial) and move_is_free(space, trial, after):
                here[joint] = trial[joint]
                break


@kernel
def _shorten(space: Space, path: Array, count: int, draws: Array, taut: bool, cut: Array) -> int:
    for turn in range(len(draws)):
        count = _take_shortcuts(space, path, count, draws[turn], cut)
        if taut:
            _draw_corners(space, path[:count], cut[0])
    return count


@leaf
def _take_shortcuts(space: Space, path: Array, count: int, draws: Array, cut: Array) -> int:
    first = 0
    while first < count - 2:
        last = count - 1
        while last > first + 1 and not move_is_free(space, path[first], path[last]):
            last -= 1 + (last - first) // 8
        count = _move_tail(path, count, last, first + 1)
        first += 1
    for index in range(len(draws)):
        total = 0.0
        for segment in range(count - 1):
            total += distance(path[segment], path[segment + 1])
        early = total * min(draws[index, 0], draws[index, 1])
        late = total * max(draws[index, 0], draws[index, 1])
        first, last = _locate(path, count, early, cut[0]), _locate(path, count, late, cut[1])
        saved = late - early - distance(cut[0], cut[1])
        if first < last and saved > 0.02 * total and move_is_free(space, cut[0], cut[1]):
            count = _move_tail(path, count, last + 1, first + 3)
            for joint in range(path.shape[1]):
                path[first + 1, joint], path[first + 2, joint] = cut[0, joint], cut[1, joint]
    return count
