"""From each track's predictions to the tracker's scene."""

import math

import numpy as np

from ssv_core import Scene
from ssv_core.arrays import Array
from ssv_core.forecast import Forecast
from ssv_core.jit import kernel
from ssv_perception.tracking.filters import Filters
from ssv_perception.tracking.models import FORECAST_TIMES

_JITTER = 0.05  # m/s; a second at this speed undoes most of the time at rest
_SETTLED = 2.0  # s at rest after which it is expected to stay
_STEADY = 3  # index of the forecast time from which its covariance then stays as it is


def settle(filters: Filters, covariances: Array, speeds: Array, elapsed: float) -> Array:
    """Count each track's time at rest. Tell which have settled, and keep their spreads steady."""
    kept = np.exp(-elapsed * (speeds / _JITTER) ** 2) * (speeds < 2 * _JITTER)
    filters.calms[:] = kept * np.minimum(filters.calms + elapsed, 2 * _SETTLED)
    settled = filters.calms > _SETTLED
    covariances[settled, _STEADY:] = covariances[settled, _STEADY, None]
    return np.asarray(settled)


@kernel
def bounded(covariances: Array, strays: Array, widest: Array) -> Array:
    """Add each track's stray to (tracks, times, 3, 3), and scale down what exceeds `widest`.

    Both are standard deviations. The bound on the largest eigenvalue needs two traces only.
    """
    result = np.empty(covariances.shape)
    for track in range(len(covariances)):
        for time in range(covariances.shape[1]):
            matrix, mean, square = result[track, time], 0.0, 0.0
            for i in range(3):
                for j in range(3):
                    matrix[i, j] = covariances[track, time, i, j] + (i == j) * strays[track] ** 2
                    square += matrix[i, j] ** 2 / 3
                mean += matrix[i, i] / 3
            largest = mean + math.sqrt(2 * max(square - mean**2, 0.0))
            if largest > widest[track, time] ** 2:
                matrix *= widest[track, time] ** 2 / largest
    return result


def tracked_scene(
    stamp: float,
    paths: Array,
    covariances: Array,
    velocities: Array,
    radii: Array,
    ids: Array,
    groups: Array,
) -> Scene:
    """Wrap paths, (tracks, times, 3), and their covariances."""
    paths, covariances = (np.ascontiguousarray(x.swapaxes(0, 1)) for x in (paths, covariances))
    states = np.zeros((len(radii), 6, 6))
    states[:, :3, :3] = covariances[0]
    states[:, 3:, 3:] = covariances[1] / FORECAST_TIMES[1] ** 2  # an upper bound
    return Scene(
        centers=paths[0],
        radii=radii,
        covariances=covariances[0],
        ids=ids,
        groups=groups,
        forecast=Forecast(stamp, FORECAST_TIMES, paths, covariances, velocities, states),
    )
