"""Velocity dampers (Faverjon and Tournassoud, 1987): the speed limits, linear in the joints'
velocities. They hold near the state that they are made at, and shape the plans that are tried.
"""

import math
from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import borrowing, kernel, leaf
from ssv_core.jit_helpers import by_reference
from ssv_planner.collision.padding import CREEP
from ssv_planner.mpc.horizon import CRUISE, PERIOD
from ssv_planner.mpc.separation import allowed_speed, braking_time

LATEST = CRUISE * PERIOD  # s by which the data age at most; later commands will have newer ones
_HEADROOM = 0.9  # of the allowed speed, for the error of the linear model
_SLIDES = 4  # times that a velocity is projected onto the damper which it breaks most


@by_reference
class Dampers(NamedTuple):
    """`separation.Approaches` at the state q0, and the tools' limits."""

    pairs: Array  # (rows, 3)
    rooms: Array  # (rows,)
    human_speeds: Array  # (rows,)
    gradients: Array  # (joints, rows)
    braking: Array  # see `braking_time`
    tools: Array  # (tools, 3, joints): Jacobians, each over its limit

    def thinned(self) -> "Dampers":
        """Keep each part's tightest row in each sector: nearly the same, and far quicker."""
        order = np.argsort(self.rooms - self.human_speeds * (2 * LATEST))
        rows = order[np.unique(self.pairs[order, 2], return_index=True)[1]]
        rooms, speeds, gradients = self.rooms[rows], self.human_speeds[rows], self.gradients
        return Dampers(self.pairs[rows], rooms, speeds, gradients.take(rows, 1), *self[4:])


@borrowing
def closing_speeds(dampers: Dampers, dq: Array, out: Array) -> None:
    """Write how fast `dq` uses up each row's room."""
    for row in range(len(out)):
        out[row] = 0.0
    for joint in range(len(dq)):
        gradients, rate = dampers.gradients[joint], dq[joint]
        for row in range(len(out)):
            out[row] += gradients[row] * rate


@borrowing
def set_limits(dampers: Dampers, moved: Array, time: float, dq: Array, out: Array) -> None:
    """Write each row's allowed speed, for an arm that has `moved` from q0 after some `time`."""
    closing_speeds(dampers, moved, out)
    stopping, waited = braking_time(dq, dampers.braking), min(time, LATEST)
    for row in range(len(out)):
        speed = dampers.human_speeds[row]
        room = dampers.rooms[row] - out[row] - speed * waited
        out[row] = max(_HEADROOM * allowed_speed(room, speed, stopping), CREEP / 2)


@leaf
def worst_row(limits: Array, speeds: Array) -> int:
    """Return the row whose limit is broken most, or -1."""
    worst, excess = -1, 1e-6
    for row in range(len(limits)):
        if speeds[row] - limits[row] > excess:
            worst, excess = row, speeds[row] - limits[row]
    return worst


@borrowing
def slide(dampers: Dampers, limits: Array, dq: Array, speeds: Array) -> int:
    """Turn `dq` along the limits that it breaks. Return the first such row, or -1."""
    first = -1
    for _ in range(_SLIDES):
        closing_speeds(dampers, dq, speeds)
        row = worst_row(limits, speeds)
        if row < 0:
            break
        first, squared = row if first < 0 else first, 1e-12
        for joint in range(len(dq)):
            squared += dampers.gradients[joint, row] ** 2
        for joint in range(len(dq)):
            dq[joint] -= (speeds[row] - limits[row]) / squared * dampers.gradients[joint, row]
    return first


@borrowing
def hold_back(dampers: Dampers, limits: Array, braked: Array, dq: Array, scratch: Array) -> None:
    """Draw `dq` towards `braked` until it keeps each limit, or breaks it no more than that does."""
    speeds, least, share = scratch[0], scratch[1], 1.0
    closing_speeds(dampers, dq, speeds)
    closing_speeds(dampers, braked, least)
    for row in range(len(limits)):
        spare = max(limits[row] - least[row], 0.0)
        if share * (speeds[row] - least[row]) > spare:
            share = spare / (speeds[row] - least[row])
    for joint in range(len(dq)):
        dq[joint] = braked[joint] + share * (dq[joint] - braked[joint])


@leaf
def tool_share(dampers: Dampers, dq: Array) -> float:
    """Return the largest share of a velocity, up to 1, that the tools' limits allow."""
    largest = 1.0
    for tool in range(len(dampers.tools)):
        squared = 0.0
        for axis in range(3):
            speed = 0.0
            for joint in range(len(dq)):
                speed += dampers.tools[tool, axis, joint] * dq[joint]
            squared += speed**2
        largest = max(largest, squared)
    return 1 / math.sqrt(largest)


@kernel
def fastest(dampers: Dampers, moved: Array, velocities: Array) -> tuple[Array, int]:
    """Return the largest share of each of `velocities` that the rows allow, and one that binds.

    Both are (places, joints): at each place the arm has `moved` so far from q0.
    """
    (limits, speeds), shares = np.empty((2, len(dampers.rooms))), np.ones(len(moved))
    binding = -1
    for place in range(len(moved)):
        low, share = 0.0, 1.0
        for step in range(1, 10):
            dq = share * velocities[place]
            set_limits(dampers, moved[place], LATEST, dq, limits)
            closing_speeds(dampers, dq, speeds)
            row = worst_row(limits, speeds)
            low, binding = share if row < 0 else low, row if binding < 0 else binding
            if low == 1:
                break
            share = low + 0.5**step
        shares[place] = low
    return shares, binding
