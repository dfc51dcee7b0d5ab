"""The distances that the optimiser works on, with their gradients: one *row* for each.

Rows between the arm's links and sensed spheres may be left for the swept-volume field to fill.
All others come from the collision layer, over two sweeps a piece.
"""

from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import kernel, leaf
from ssv_core.jit_helpers import by_reference
from ssv_core.vectors import put
from ssv_planner.collision.arm import Arm
from ssv_planner.collision.chance import (
    HULL_RANGE,
    Margins,
    away_from_ends,
    ceiling_at,
    spread_during,
)
from ssv_planner.collision.convex import Contact
from ssv_planner.collision.obstacles import Obstacles, center_at, instant_of, widest_spread
from ssv_planner.collision.proximity import (
    fill_gradient,
    gather_solids,
    gather_spheres,
    touch,
    touch_pair,
)
from ssv_planner.collision.sweep import Sweep, advance, stand

ROOM = 0.015  # m beyond its margin that the arm would like to keep from the world
OWN_ROOM = 0.008  # m, and from itself
LOOKOUT = 0.015  # m beyond that: what one step of the optimiser may come upon
_CLOUD = 30_000  # sensed spheres


@by_reference
class RowTable(NamedTuple):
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
    asked: (
        Array  # (spheres,) int64 scratch: the last piece to ask about each, and a bit for each body
    )

    def first(self, count: int) -> "RowTable":
        """Return a view of so many rows."""
        columns = zip(self._fields[1:-1], self[1:-1], strict=True)
        return self._replace(**{name: column[:count] for name, column in columns})


def empty_rows(count: int, joints: int, spheres: int) -> RowTable:
    """Return room for `count` rows."""
    gaps, spreads, ceilings, rooms = np.empty((4, count))
    return RowTable(
        used=np.zeros(1, np.int64),
        pieces=np.empty(count, np.int64),
        gaps=gaps,
        slopes=np.empty((count, 2, joints)),
        spreads=spreads,
        ceilings=ceilings,
        rooms=rooms,
        questions=np.empty((count, 3), np.int64),
        tracks=np.empty((count, 3, 3)),
        asked=np.empty(spheres, np.int64),
    )


@leaf
def _open_row(rows: RowTable, chord: int, gap: float, ceiling: float, room: float) -> int:
    row = min(rows.used[0], len(rows.gaps) - 1)
    rows.used[0] = row + 1
    rows.pieces[row], rows.gaps[row], rows.spreads[row] = chord // 2, gap, 0.0
    rows.ceilings[row], rows.rooms[row], rows.questions[row, 0] = ceiling, room, -1
    for joint in range(rows.slopes.shape[2]):
        rows.slopes[row, 0, joint] = rows.slopes[row, 1, joint] = 0.0
    return int(row)


@leaf
def _fill_slopes(
    arm: Arm, sweep: Sweep, index: int, contact: Contact, half: int, slopes: Array
) -> None:
    """Write how a gap grows with the ends of a piece, of which the sweep is one half."""
    fill_gradient(arm, sweep, index, contact, slopes)
    for joint in range(slopes.shape[1]):
        at_middle = slopes[1 - half, joint] / 2
        slopes[half, joint] += at_middle
        slopes[1 - half, joint] = at_middle


@leaf
def _row_reach(obstacles: Obstacles, margins: Margins, other: int, spread: float) -> float:
    """Return the gap below which an obstacle gets a row.

    Of a large cloud, only a sample is asked for spare room. All of it is held to its margins.
    """
    count, margin = len(obstacles.radii), max(margins.alpha, 0.0) * spread
    if other < count and other % (1 + count // _CLOUD) > 0:
        return margin + LOOKOUT / 3
    return margin + spread + ROOM + margins.room + LOOKOUT


@leaf
def _pose_question(
    rows: RowTable, row: int, body: int, other: int, obstacles: Obstacles, times: Array
) -> None:
    """Leave a row for the field; `times` are those of its piece's start, middle and end."""
    question = rows.questions[row]
    for k in range(3):
        instant = instant_of(obstacles.times, times[k])
        put(rows.tracks[row, k], center_at(obstacles, other, instant))
        question[0], question[1], question[2] = body, other, instant[1]


@kernel
def add_rows(
    arm: Arm,
    sweep: Sweep,
    obstacles: Obstacles,
    margins: Margins,
    by_field: Array,
    states: Array,
    times: Array,
    rows: RowTable,
) -> None:
    """Add the rows of a path whose knots and middles are `states`, and are passed at `times`.

    `by_field` tells for each part whether the field answers for it.
    """
    _add_rows(arm, sweep, obstacles, margins, by_field, states, times, rows)


@leaf
def _add_rows(
    arm: Arm,
    sweep: Sweep,
    obstacles: Obstacles,
    margins: Margins,
    by_field: Array,
    states: Array,
    times: Array,
    rows: RowTable,
) -> None:
    parts, spheres, asked, sigmas = (
        len(arm.bodies),
        len(obstacles.radii),
        rows.asked,
        max(margins.alpha, 0.0) + 1,
    )
    room = ROOM + margins.room
    for other in range(spheres):
        asked[other] = -1
    stand(arm.chain, sweep, states[0])
    for chord in range(len(states) - 1):
        advance(arm.chain, sweep, states[chord + 1])
        piece, half = divmod(chord, 2)
        during = (
            instant_of(obstacles.times, times[chord]),
            instant_of(obstacles.times, times[chord + 1]),
        )
        for pair in range(len(arm.pairs)):
            contact = touch_pair(arm, obstacles.solids.rows, sweep, pair, OWN_ROOM + LOOKOUT)
            if contact.gap < np.inf:
                row = _open_row(rows, chord, contact.gap, np.inf, OWN_ROOM)
                _fill_slopes(arm, sweep, parts + pair, contact, half, rows.slopes[row])
        for part in range(parts):
            body, bit = arm.bodies[part], 1 << arm.bodies[part] % 32
            if body == 0 or rows.used[0] == len(rows.gaps):
                continue
            early = away_from_ends(arm, margins, sweep.poses[0], part)
            late = away_from_ends(arm, margins, sweep.poses[1], part)
            away = max(early[0], late[0]), max(early[1], late[1])
            count = gather_spheres(arm, obstacles, sweep, during, part, room + LOOKOUT, sigmas)
            for slot in range(gather_solids(arm, obstacles, sweep, part, room + LOOKOUT, count)):
                other = sweep.found[slot]
                is_question = other < spheres and by_field[part]
                if is_question and asked[other] >> 32 == piece and asked[other] & bit:
                    continue
                reach = _row_reach(
                    obstacles, margins, other, widest_spread(obstacles, other, during)
                )
                contact = touch(
                    arm,
                    obstacles,
                    sweep,
                    during,
                    part,
                    other,
                    reach,
                    -np.inf if is_question else min(reach, HULL_RANGE),
                )
                if contact.gap == np.inf:
                    continue
                row = _open_row(
                    rows,
                    chord,
                    contact.gap,
                    ceiling_at(margins, obstacles, other, during, away),
                    room,
                )
                if is_question:
                    asked[other] = (
                        asked[other] if asked[other] >> 32 == piece else piece << 32
                    ) | bit
                    rows.gaps[row] = -obstacles.radii[other] - arm.padding[part]
                    _pose_question(rows, row, body, other, obstacles, times[2 * piece :])
                else:
                    rows.spreads[row] = spread_during(obstacles, other, during, contact.normal)
                    _fill_slopes(arm, sweep, part, contact, half, rows.slopes[row])
