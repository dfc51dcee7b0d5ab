"""From each track's predictions to the tracker's scene."""

import math
from typing import NamedTuple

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


class Tracks(NamedTuple):
    """One row for each sphere that goes out."""

    paths: Array  # (tracks, times, 3)
    covariances: Array  # (tracks, times, 3, 3)
    velocities: Array
    radii: Array
    ids: Array
    groups: Array
    kinds: Array

    @staticmethod
    def none() -> "Tracks":
        """Return no tracks."""
        paths, names = np.zeros((0, len(FORECAST_TIMES), 3)), np.zeros((3, 0), np.int64)
        return Tracks(paths, np.zeros((*paths.shape, 3)), np.zeros((0, 3)), np.zeros(0), *names)

    def scene(self, stamp: float, still: Scene) -> Scene:
        """Return them, followed by spheres that stay as they are."""
        count, total = len(self.radii), len(self.radii) + len(still.radii)
        paths = np.empty((len(FORECAST_TIMES), total, 3))
        covariances = np.empty((len(FORECAST_TIMES), total, 3, 3))
        paths[:, :count], paths[:, count:] = self.paths.swapaxes(0, 1), still.centers
        covariances[:, :count] = self.covariances.swapaxes(0, 1)
        covariances[:, count:] = still.covariances
        states, velocities = np.zeros((total, 6, 6)), np.zeros((total, 3))
        states[:, :3, :3], velocities[:count] = covariances[0], self.velocities
        states[:count, 3:, 3:] = covariances[1, :count] / FORECAST_TIMES[1] ** 2  # an upper bound
        ids, groups, kinds = (
            own if theirs is None else np.append(own, theirs)
            for own, theirs in zip(self[-3:], (still.ids, still.groups, still.kinds), strict=True)
        )
        return Scene(
            centers=paths[0],
            radii=np.append(self.radii, still.radii),
            covariances=covariances[0],
            ids=ids,
            groups=groups,
            kinds=kinds,
            unseen=still.unseen,
            forecast=Forecast(stamp, FORECAST_TIMES, paths, covariances, velocities, states),
        )
