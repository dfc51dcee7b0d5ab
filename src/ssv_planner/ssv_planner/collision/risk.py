"""An upper bound on the chance that Gaussian obstacles meet a swept volume.

Seen from an obstacle's expected centre, the sweep is a union of capsules, and the obstacle collides
if its error falls in one. A capsule is convex, so it lies beyond a plane, and the error passes
that plane with probability Phi(-z), where z is its distance in standard deviations. The sweep is
not convex: it may even enclose the obstacle. So planes are added until each capsule is beyond one,
and their chances are summed. The error must also be at least z Mahalanobis units long, which gives
a chi-square bound for any shape, and so also for the hulls within the capsules. Each obstacle
counts with the smaller of the two, and the sum holds however their errors are correlated.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, chdtri, ndtr

from ssv_core.arrays import Array
from ssv_core.jit import kernel, leaf
from ssv_core.jit_helpers import by_reference
from ssv_core.kinematics import vector
from ssv_planner.collision.planes import distance_along, parting_plane
from ssv_planner.collision.sweep import Capsule

_BAND = 2.0  # capsules this much further in z than an obstacle's nearest are left to chi-square
_MOST_CAPSULES = 100_000  # with more, the chi-square bound stands alone
_MOST_PLANES = 16


@by_reference
class Threats(NamedTuple):
    """The capsules that obstacles may reach."""

    horizon: float  # in z: capsules beyond it are never looked at
    limits: Array  # (obstacles,) the least z so far, plus `_BAND`
    clear: Array  # (obstacles,) the least gap so far, in units of the widest spread
    met: Array  # (1,) int64, how many capsules, stored or not
    owners: Array  # (capsules,) int64
    capsules: Array  # (capsules, 12) start, end, radius, and their plane's sqrt(n'Pn), z and n


def watch(count: int, floor: float) -> Threats:
    """Return no threats yet, with a horizon beyond which all obstacles add up to `floor`."""
    horizon = math.sqrt(chdtri(3, max(floor / count, 1e-300)))
    room = min(_MOST_CAPSULES, 10_000 + 100 * count)
    return Threats(
        horizon=horizon,
        limits=np.full(count, horizon + _BAND),
        clear=np.full(count, horizon),
        met=np.zeros(1, np.int64),
        owners=np.empty(room, np.int64),
        capsules=np.empty((room, 12)),
    )


@leaf
def note_threat(
    threats: Threats, obstacle: int, capsule: Capsule, early: Array, late: Array
) -> None:
    """Take in a capsule, relative to the centre of an obstacle that has either covariance."""
    limit = min(threats.horizon, threats.limits[obstacle])
    normal, spread, z = parting_plane(capsule, early, late, limit)
    if z >= limit:
        return
    threats.limits[obstacle] = min(threats.limits[obstacle], z + _BAND)
    index = threats.met[0]
    threats.met[0] += 1
    if index < len(threats.owners):
        threats.owners[index], row = obstacle, threats.capsules[index]
        for axis in range(3):
            row[axis], row[axis + 3], row[axis + 9] = (
                capsule[0][axis],
                capsule[1][axis],
                normal[axis],
            )
        row[6], row[7], row[8] = capsule[2], spread, z


def is_saturated(threats: Threats) -> bool:
    """Tell whether the bound has reached 1 already, so that nothing more need be noted."""
    z = np.maximum(threats.limits - _BAND, threats.clear)
    return bool(ndtr(-z[z < 4]).sum() >= 1)


def bound_risk(threats: Threats, spreads: Array) -> float:
    """Sum the bounds of all obstacles. Those with a spread of zero are certain, and add nothing."""
    near = np.flatnonzero(threats.limits < threats.horizon + _BAND)
    limits, count = threats.limits[near], threats.met[0]
    bounds = _longer_than(np.maximum(limits - _BAND, threats.clear[near]))
    if count <= len(threats.owners):
        owners, capsules = threats.owners[:count], threats.capsules[:count]
        order = np.flatnonzero(capsules[:, 8] < threats.limits[owners])
        order = order[np.lexsort((capsules[order, 8], owners[order]))]
        planes = np.zeros(len(spreads))
        _sum_planes(owners[order], capsules[order], planes, np.empty((_MOST_PLANES, 6)))
        rest = _longer_than(np.minimum(limits, threats.horizon))
        bounds = np.minimum(bounds, planes[near] + rest)
    unseen = np.count_nonzero(spreads) - len(near)
    return float(bounds.sum() + unseen * chdtrc(3, threats.horizon**2))


def _longer_than(z: Array) -> Array:
    """Return the chance that a standard normal vector in three dimensions is longer than z."""
    return np.asarray(chdtrc(3, np.square(np.maximum(z, 0))))


@leaf
def _tail(distance: float, spread: float) -> float:
    return 0.5 * math.erfc(distance / (math.sqrt(2) * spread))


@kernel
def _sum_planes(owners: Array, capsules: Array, totals: Array, planes: Array) -> None:
    """Put each capsule, nearest first, beyond its own plane or an old one, whichever costs less.

    A row of `planes` is a normal, a distance, the spread along the normal, and the chance.
    """
    count = 0
    for index in range(len(owners)):
        if index > 0 and owners[index] != owners[index - 1]:
            count = 0
        row, chosen = capsules[index], -1
        capsule, spread, z = (vector(row), vector(row[3:]), row[6]), row[7], row[8]
        cost = _tail(z, 1.0) if z > 0 else 1.0
        for old in range(count):
            distance, extra = distance_along(capsule, vector(planes[old])), 0.0
            if distance < planes[old, 3]:
                extra = _tail(distance, planes[old, 4]) - planes[old, 5]
            if extra < cost:
                chosen, cost = old, extra
        totals[owners[index]] += cost
        if chosen >= 0:
            plane = planes[chosen]
            plane[3] = min(distance_along(capsule, vector(plane)), plane[3])
            plane[5] += cost
        elif count < len(planes):
            plane, count = planes[count], count + 1
            plane[0], plane[1], plane[2] = vector(row[9:])
            plane[3], plane[4], plane[5] = z * spread, spread, cost
