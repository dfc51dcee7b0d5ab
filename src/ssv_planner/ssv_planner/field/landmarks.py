"""What a network sees of a track: how near it comes to a few landmarks fixed in the body.

These distances do not change with the track's speed or sense, and stay smooth as it shrinks to a
point. The network has to learn the body's shape, and need not learn to search over time.
"""

from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import kernel, leaf
from ssv_core.kinematics import Vector, vector
from ssv_core.vectors import along, dot, minus
from ssv_planner.field.tracks import HALF, ONE, ZERO, lane_vector, single

_SOFTENING = single(0.005**2)  # m^2: rounds the cone that a distance has at its landmark
_FLAT = single(1e-12)
_TWO, _THREE = single(2), single(3)

Cubic = tuple[float, float, float, float]


class Approaches(NamedTuple):
    """Where the parabola `middle + t heading + t^2 bend`, t in [-1, 1], passes each landmark."""

    arcs: Array  # (3, 3, lanes) middle, heading and bend
    times: Array  # (landmarks, lanes)
    distances: Array  # (landmarks, lanes)


@kernel
def approach_landmarks(landmarks: Array, local: Array) -> Approaches:
    """Find the closest approaches of a block of tracks, (3, 3, lanes)."""
    lanes = local.shape[2]
    arcs = np.empty((3, 3, lanes), np.float32)
    for axis in range(3):
        for lane in range(lanes):
            start, middle, end = local[0, axis, lane], local[1, axis, lane], local[2, axis, lane]
            arcs[0, axis, lane], arcs[1, axis, lane] = middle, HALF * (end - start)
            arcs[2, axis, lane] = HALF * (end + start) - middle
    times = np.empty((len(landmarks), lanes), np.float32)
    distances = np.empty((len(landmarks), lanes), np.float32)
    for k in range(len(landmarks)):
        landmark = vector(landmarks[k])
        for lane in range(lanes):
            a = minus(lane_vector(arcs, 0, lane), landmark)
            times[k, lane], distances[k, lane] = _closest(
                a, lane_vector(arcs, 1, lane), lane_vector(arcs, 2, lane)
            )
    return Approaches(arcs, times, distances)


@leaf
def _closest(a: Vector, b: Vector, c: Vector) -> tuple[float, float]:
    """Minimise |a + t b + t^2 c|. It has two minima at most, so Newton starts from both ends."""
    rate = dot(a, b), dot(b, b) + _TWO * dot(a, c), _THREE * dot(b, c), _TWO * dot(c, c)
    early = _newton(rate, _newton(rate, _newton(rate, -ONE)))
    late = _newton(rate, _newton(rate, _newton(rate, ONE)))
    p, q = along(a, along(b, c, early), early), along(a, along(b, c, late), late)
    pp, qq = dot(p, p), dot(q, q)
    return early if pp < qq else late, np.sqrt(min(pp, qq) + _SOFTENING)


@leaf
def _newton(rate: Cubic, t: float) -> float:
    value = rate[0] + t * (rate[1] + t * (rate[2] + t * rate[3]))
    slope = rate[1] + t * (_TWO * rate[2] + t * _THREE * rate[3])
    return min(ONE, max(-ONE, t - value / max(_FLAT, slope)))


@kernel
def landmark_directions(landmarks: Array, approaches: Approaches) -> Array:
    """Return (landmarks, 3, lanes): each distance's gradient as the whole track shifts."""
    arcs, times, distances = approaches
    directions = np.empty((len(landmarks), 3, times.shape[1]), np.float32)
    for k in range(len(landmarks)):
        for axis in range(3):
            landmark = landmarks[k, axis]
            for lane in range(times.shape[1]):
                t = times[k, lane]
                point = arcs[0, axis, lane] + t * (arcs[1, axis, lane] + t * arcs[2, axis, lane])
                directions[k, axis, lane] = (point - landmark) / distances[k, lane]
    return directions


@kernel
def track_slope(landmarks: Array, approaches: Approaches, weights: Array) -> Array:
    """Turn a gradient over the distances, (landmarks, lanes), into one over the track."""
    times, directions = approaches.times, landmark_directions(landmarks, approaches)
    slope = np.full((3, 3, times.shape[1]), ZERO)
    for k in range(len(landmarks)):
        for axis in range(3):
            for lane in range(times.shape[1]):
                t, pull = times[k, lane], weights[k, lane] * directions[k, axis, lane]
                slope[0, axis, lane] += pull * HALF * t * (t - ONE)
                slope[1, axis, lane] += pull * (ONE - t * t)
                slope[2, axis, lane] += pull * HALF * t * (t + ONE)
    return slope
