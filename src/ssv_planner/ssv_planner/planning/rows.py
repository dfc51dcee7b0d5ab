"""The distances that the optimiser works on, with their gradients: one *row* for each.

Rows between the arm's own links and sensed spheres are left for the swept-volume field to fill.
Those with solids, held objects and the arm itself have closed forms, over two chords a piece.
"""

from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import borrowing, kernel, leaf
from ssv_core.kinematics import Chain, Vector, add_point_gradient, vector
from ssv_core.vectors import between, length, minus, nearest_share, scaled
from ssv_planner.collision.arm import Arm
from ssv_planner.collision.balls import Placed, Span, chord_offset, gather_near, span_of, within
from ssv_planner.collision.margins import Margins, ceiling_at, spread_along
from ssv_planner.collision.obstacles import Obstacles, center_at, instant_of
from ssv_planner.collision.solids import segment_distance, solid_distance

ROOM = 0.015  # m beyond its margin that the arm would like to keep from the world
OWN_ROOM = 0.008  # m, and from itself
LOOKOUT = 0.015  # m beyond that: what one step of the optimiser may come upon
_CLOUD = 30_000  # sensed spheres

Touch = tuple[int, float, Vector]  # a chord, a share of it, and the way out of the other thing


class Rows(NamedTuple):
    """Only the first `used` rows count. What does not fit is lost, and left to the verdict."""

    used: Array  # (1,) int64
    pieces: Array  # (rows,) int64
    gaps: Array  # (rows,) m; a field's row holds what to add to its mean
    slopes: Array  # (rows, 2, joints) of the gap, by the piece's start and end
    spreads: Array  # (rows,) m, the standard deviation of the gap
    ceilings: Array  # (rows,) m, see `margins.ceiling_at`
    rooms: Array  # (rows,) m
    questions: Array  # (rows, 3) int64 for the field: body, obstacle, prediction; else -1
    tracks: Array  # (rows, 3, 3) for the field


def empty_rows(count: int, joints: int) -> Rows:
    """Return room for `count` rows."""
    gaps, spreads, ceilings, rooms = np.empty((4, count))
    return Rows(
        used=np.zeros(1, np.int64),
        pieces=np.empty(count, np.int64),
        gaps=gaps,
        slopes=np.empty((count, 2, joints)),
        spreads=spreads,
        ceilings=ceilings,
        rooms=rooms,
        questions=np.empty((count, 3), np.int64),
        tracks=np.empty((count, 3, 3)),
    )


@borrowing
def _open_row(rows: Rows, chord: int, gap: float, ceiling: float, room: float) -> int:
    row = min(rows.used[0], len(rows.gaps) - 1)
    rows.used[0] = row + 1
    rows.pieces[row], rows.gaps[row], rows.spreads[row] = chord // 2, gap, 0.0
    rows.ceilings[row], rows.rooms[row], rows.questions[row, 0] = ceiling, room, -1
    for joint in range(rows.slopes.shape[2]):
        rows.slopes[row, 0, joint] = rows.slopes[row, 1, joint] = 0.0
    return int(row)


@borrowing
def _add_slopes(
    chain: Chain, placed: Placed, body: int, sphere: int, touch: Touch, slopes: Array
) -> None:
    """Add how a gap grows with the ends of its piece, as one sphere moves with them."""
    chord, share, normal = touch
    for end in range(2):
        poses, center = placed.poses[chord + end], vector(placed.balls[chord + end, sphere])
        for knot in range(2):
            pull = (1 - abs(share - end)) * (1 - abs((chord % 2 + end) / 2 - knot))
            if pull > 0:
                add_point_gradient(chain, poses, body, center, scaled(normal, pull), slopes[knot])


@leaf
def _passing(
    balls: Array, chord: int, sphere: int, early: Vector, late: Vector
) -> tuple[float, Touch]:
    """Return how near a sphere's centre comes to a point that moves from `early` to `late`."""
    start = minus(vector(balls[chord, sphere]), early)
    end = minus(vector(balls[chord + 1, sphere]), late)
    share = nearest_share(start, end)
    offset = between(start, end, share)
    return length(offset), (chord, share, scaled(offset, 1 / (length(offset) + 1e-12)))


@leaf
def _nearest_sphere(
    balls: Array, chord: int, span: Span, early: Vector, late: Vector, below: float
) -> tuple[float, int]:
    """Return the least gap to a moving point and the sphere there; -1 if none is `below`."""
    nearest = -1
    if length(chord_offset(balls, chord, span[2], early, late)) - balls[chord, span[2], 3] < below:
        for sphere in range(span[0], span[1]):
            gap = length(chord_offset(balls, chord, sphere, early, late)) - balls[chord, sphere, 3]
            if gap < below:
                below, nearest = gap, sphere
    return below, nearest


@borrowing
def _solid_rows(
    arm: Arm, placed: Placed, chord: int, part: int, solid: Array, ceiling: float, rows: Rows
) -> None:
    first, last, bound = span_of(arm.firsts, part)
    swept, balls, reach = placed.swept[chord], placed.balls, ROOM + LOOKOUT + arm.padding[part]
    if solid_distance(solid, vector(swept[bound]))[0] > swept[bound, 3] + reach:
        return
    for sphere in range(first, last):
        if solid_distance(solid, vector(swept[sphere]))[0] > swept[sphere, 3] + reach:
            continue
        start, end = vector(balls[chord, sphere]), vector(balls[chord + 1, sphere])
        radius = balls[chord, sphere, 3]
        distance, share = segment_distance(solid, start, end, radius + reach)
        if distance < radius + reach:
            row = _open_row(rows, chord, distance - radius - arm.padding[part], ceiling, ROOM)
            touch = chord, share, solid_distance(solid, between(start, end, share))[1]
            _add_slopes(arm.chain, placed, arm.bodies[part], sphere, touch, rows.slopes[row])


@leaf
def _row_reach(margins: Margins, other: int) -> float:
    """Return the gap below which a sensed sphere gets a row.

    Of a large cloud, only a sample is asked for spare room. All of it is held to its margins.
    """
    margin = max(margins.alpha, 0.0) * margins.spreads[other]
    if other % (1 + len(margins.spreads) // _CLOUD) > 0:
        return float(margin + LOOKOUT / 3)
    return float(margin + margins.spreads[other] + ROOM + LOOKOUT)


@leaf
def _pose_question(
    rows: Rows, row: int, body: int, other: int, obstacles: Obstacles, times: Array
) -> None:
    """Leave a row for the field; `times` are those of its piece's start, middle and end."""
    track, question = rows.tracks[row], rows.questions[row]
    for k in range(3):
        instant = instant_of(obstacles.times, times[k])
        track[k, 0], track[k, 1], track[k, 2] = center_at(obstacles, other, instant)
        question[0], question[1], question[2] = body, other, instant[1]


@kernel
def world_rows(
    arm: Arm, obstacles: Obstacles, margins: Margins, placed: Placed, times: Array, rows: Rows
) -> None:
    """Add the rows of a path whose knots and middles are `placed`, and are passed at `times`."""
    balls, found = placed.balls, np.empty(len(obstacles.tree.items), np.int64)
    asked = np.zeros(len(obstacles.radii), np.int64)  # the last piece and body asked about each
    reach = (max(margins.alpha, 0.0) + 1) * margins.widest + ROOM + LOOKOUT
    for index in range(len(placed.swept) * len(arm.bodies)):
        piece, part = divmod(index // 2, len(arm.bodies))
        chord, body, span = 2 * piece + index % 2, arm.bodies[part], span_of(arm.firsts, part)
        if body == 0 or rows.used[0] == len(rows.gaps):
            continue
        begins = instant_of(obstacles.times, times[chord])
        ends = instant_of(obstacles.times, times[chord + 1])
        padding, question = arm.padding[part], piece * len(placed.poses[0]) + body
        first, last = vector(balls[2 * piece, span[2]]), vector(balls[2 * piece + 2, span[2]])
        for slot in range(
            gather_near(obstacles.tree, placed.swept[chord], span, reach + padding, found)
        ):
            other = found[slot]
            solid = other - len(obstacles.radii)
            ceiling = max(
                ceiling_at(margins, other, part, first), ceiling_at(margins, other, part, last)
            )
            if solid >= 0 and not obstacles.ignored[obstacles.owners[solid], part]:
                _solid_rows(arm, placed, chord, part, obstacles.solids[solid], ceiling, rows)
            if solid >= 0 or (asked[other] == question and not arm.held[part]):
                continue
            early, late = center_at(obstacles, other, begins), center_at(obstacles, other, ends)
            size = obstacles.radii[other] + padding
            gap, sphere = _nearest_sphere(
                balls, chord, span, early, late, size + _row_reach(margins, other)
            )
            if sphere >= 0 and arm.held[part]:
                row = _open_row(rows, chord, gap - size, ceiling, ROOM)
                touch = _passing(balls, chord, sphere, early, late)[1]
                rows.spreads[row] = spread_along(obstacles, other, ends, touch[2])
                _add_slopes(arm.chain, placed, body, sphere, touch, rows.slopes[row])
            elif sphere >= 0:
                row, asked[other] = _open_row(rows, chord, -size, ceiling, ROOM), question
                _pose_question(rows, row, body, other, obstacles, times[2 * piece :])


@kernel
def own_rows(arm: Arm, placed: Placed, rows: Rows) -> None:
    """Add a row for each chord and each two parts of the arm that come near each other."""
    balls = placed.balls
    for index in range(len(placed.swept) * len(arm.pairs)):
        chord, pair = divmod(index, len(arm.pairs))
        large, small = arm.pairs[pair, 0], arm.pairs[pair, 1]
        if arm.bounds[large, 3] < arm.bounds[small, 3]:
            large, small = small, large
        (first, last, bound), span = span_of(arm.firsts, large), span_of(arm.firsts, small)
        swept, least, one, other = placed.swept[chord], OWN_ROOM + LOOKOUT, -1, -1
        if not within(swept[bound], vector(swept[span[2]]), swept[span[2], 3] + least):
            continue
        for sphere in range(first, last):
            early, late = vector(balls[chord, sphere]), vector(balls[chord + 1, sphere])
            radius = balls[chord, sphere, 3]
            gap, nearest = _nearest_sphere(balls, chord, span, early, late, least + radius)
            if nearest >= 0:
                least, one, other = gap - radius, nearest, sphere
        if one >= 0:
            early, late = vector(balls[chord, other]), vector(balls[chord + 1, other])
            _, share, normal = touch = _passing(balls, chord, one, early, late)[1]
            slopes = rows.slopes[_open_row(rows, chord, least, np.inf, OWN_ROOM)]
            _add_slopes(arm.chain, placed, arm.bodies[small], one, touch, slopes)
            touch = chord, share, scaled(normal, -1.0)
            _add_slopes(arm.chain, placed, arm.bodies[large], other, touch, slopes)
