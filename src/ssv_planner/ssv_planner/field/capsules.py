"""The closed form: each chord of a track and each sphere of a body make a capsule."""

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import kernel, leaf
from ssv_core.kinematics import Vector, vector
from ssv_core.vectors import along, cross, dot, minus
from ssv_planner.field.tracks import ONE, TINY, ZERO, Distances, lane_vector

_ROUNDING = 1e-6  # m: what float32 costs at arm's length


@kernel
def capsule_distances(spheres: Array, local: Array, with_slope: bool) -> Distances:
    """Measure a block of tracks against `spheres`.

    The mean is the paper's (6): `s(x) = min |x - c_i(t)| - r_i`, over times t and spheres i.
    The std bounds the chord error: how far the curved track strays from its chords.
    """
    chords = _chords(local)
    mean, nearest = _nearest_spheres(spheres, local, chords)
    radii = np.empty(len(mean), np.float32)
    for lane in range(len(mean)):
        radii[lane] = spheres[nearest[lane], 3]
    slope = _slope(spheres, nearest, local, chords) if with_slope else local
    return Distances(mean, _chord_error(chords), radii, slope)


@kernel
def _slope(spheres: Array, nearest: Array, local: Array, chords: Array) -> Array:
    """Share the direction out of the nearest sphere between the ends of the nearest chord.

    That is the paper's gradient (7), `(x - c*) / |x - c*|`, where (8) `c* = c_i*(t*)`, and (9) t*
    and i* are the time and the sphere of the least distance.
    """
    slope = np.zeros(local.shape, np.float32)
    for lane in range(len(nearest)):
        center = vector(spheres[nearest[lane]])
        least, best, time, away = np.inf, 0, ZERO, center
        for chord in range(len(chords)):
            t, offset = _approach(local, chords, chord, lane, center)
            if dot(offset, offset) < least:
                least, best, time, away = dot(offset, offset), chord, t, offset
        if least < _ROUNDING**2:
            away = _sideways(lane_vector(chords, best, lane))
        scale = ONE / np.sqrt(dot(away, away))
        for axis in range(3):
            slope[best, axis, lane] = (ONE - time) * scale * away[axis]
            slope[best + 1, axis, lane] = time * scale * away[axis]
    return slope


@kernel
def _chords(local: Array) -> Array:
    """Return (chords, 4, lanes): each chord's vector and the inverse of its squared length."""
    chords = np.empty((len(local) - 1, 4, local.shape[2]), np.float32)
    for chord in range(len(chords)):
        for axis in range(3):
            for lane in range(local.shape[2]):
                chords[chord, axis, lane] = local[chord + 1, axis, lane] - local[chord, axis, lane]
        for lane in range(local.shape[2]):
            step = lane_vector(chords, chord, lane)
            chords[chord, 3, lane] = ONE / (dot(step, step) + TINY)
    return chords


@leaf
def _approach(
    local: Array, chords: Array, chord: int, lane: int, center: Vector
) -> tuple[float, Vector]:
    """Return when a chord is nearest to `center`, and its offset from there."""
    offset, step = minus(lane_vector(local, chord, lane), center), lane_vector(chords, chord, lane)
    t = min(ONE, max(ZERO, -dot(offset, step) * chords[chord, 3, lane]))
    return t, along(offset, step, t)


@kernel
def _nearest_spheres(spheres: Array, local: Array, chords: Array) -> tuple[Array, Array]:
    lanes = local.shape[2]
    least, nearest = np.full(lanes, np.inf, np.float32), np.zeros(lanes, np.int32)
    squares = np.full(lanes, np.inf, np.float32)
    for sphere in range(len(spheres)):
        center, radius = vector(spheres[sphere]), spheres[sphere, 3]
        for chord in range(len(chords)):
            for lane in range(lanes):
                offset = _approach(local, chords, chord, lane, center)[1]
                squares[lane] = min(squares[lane], dot(offset, offset))
        for lane in range(lanes):
            gap = np.sqrt(squares[lane]) - radius
            nearest[lane] = np.int32(sphere) if gap < least[lane] else nearest[lane]
            least[lane], squares[lane] = min(least[lane], gap), np.inf
    return least, nearest


@leaf
def _sideways(step: Vector) -> Vector:
    """Return a way out for a chord through a sphere's very centre: any that is across it."""
    axis = (ONE, ZERO, ZERO) if abs(step[0]) < abs(step[1]) else (ZERO, ONE, ZERO)
    across = cross(step, axis)
    return across if dot(across, across) > TINY else axis


@kernel
def _chord_error(chords: Array) -> Array:
    """A curve strays by an eighth of its second difference; a fourth allows for that changing."""
    error = np.zeros(chords.shape[2], np.float32)
    for chord in range(1, len(chords)):
        for lane in range(len(error)):
            turn = minus(lane_vector(chords, chord, lane), lane_vector(chords, chord - 1, lane))
            error[lane] = max(error[lane], dot(turn, turn))
    for lane in range(len(error)):
        error[lane] = np.sqrt(error[lane]) / 4 + _ROUNDING
    return error
