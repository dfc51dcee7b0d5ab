"""A bank of Kalman filters for each track: one for each model, with a record of how well it did.

Measurement noise is taken to be round, so the three axes share one covariance.
"""

import math
from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import kernel
from ssv_perception.tracking.models import FIRST_COVARIANCES, MODELS, QUICK, discretize

LEAST_NOISE = 0.002  # m; no real centre is known better, whatever its sender says
_MEMORIES = (0.2, 1.5)  # s over which errors are averaged
_SCORE_MEMORY = 2.0  # s
_HABIT_MEMORY = 1.5  # s
_DOUBT_MEMORY = 0.3  # s
_OUTLIER = 25.0  # the most that one squared Mahalanobis distance counts against a model


class Filters(NamedTuple):
    """One row for each track. The methods that return nothing work in place."""

    means: Array  # (tracks, models, 3, axes) of position, velocity and acceleration
    covariances: Array  # (tracks, models, 3, 3)
    errors: Array  # (tracks, models, 2) mean squared innovation, over each of `_MEMORIES`
    scores: Array  # (tracks, models) log likelihood of the recent measurements
    velocity_moments: Array  # (tracks, 3, 3) recent mean of velocity times velocity
    noises: Array  # standard deviation of the last measurement
    doubts: Array  # recent mean of how far a surface's measured shift may have been off
    periods: Array  # s between the last two measurements
    watched: Array  # s from the first measurement to the last
    unseen: Array  # s since the last
    calms: Array  # s for which its whole object has been at rest

    @staticmethod
    def start(positions: Array, noises: Array) -> "Filters":
        """Begin tracks whose motion is unknown."""
        count, noises = len(positions), np.maximum(noises, LEAST_NOISE)
        means = np.zeros((count, len(MODELS), 3, 3))
        means[:, :, 0] = positions[:, None]
        covariances = np.tile(FIRST_COVARIANCES, (count, 1, 1, 1))
        covariances[:, :, 0, 0] = noises[:, None] ** 2
        return Filters(
            means,
            covariances,
            np.zeros((count, len(MODELS), 2)),
            np.zeros((count, len(MODELS))),
            np.zeros((count, 3, 3)),
            noises,
            *(np.zeros(count) for _ in range(5)),
        )

    def take(self, rows: Array) -> "Filters":
        """Return a copy of some tracks, by index."""
        return Filters(*(array.take(rows, axis=0) for array in self))

    def plus(self, other: "Filters") -> "Filters":
        """Return these tracks, followed by the other's."""
        return Filters(*map(np.concatenate, zip(self, other, strict=True)))

    def handed_on(self, sources: Array, old: Array, new: Array, noises: Array) -> "Filters":
        """Return tracks for `new` points, which move like the `old` ones in rows `sources`.

        Where the source is -1, a track starts.
        """
        fresh = np.flatnonzero(sources < 0)
        if len(fresh) == len(sources):
            return Filters.start(new, noises)
        heirs = self.take(sources)
        _shift(heirs.means, new - old[sources])
        if len(fresh):
            for array, values in zip(heirs, Filters.start(new[fresh], noises[fresh]), strict=True):
                array[fresh] = values
        return heirs

    def predict(self, rows: Array, seconds: float) -> None:
        """Move some tracks on."""
        _predict(self, rows, *discretize(seconds))
        self.unseen[rows] += seconds

    def correct(self, rows: Array, positions: Array, noises: Array, doubts: Array) -> None:
        """Measure some tracks. `noises` and `doubts` are standard deviations."""
        self.noises[rows], self.periods[rows] = np.maximum(noises, LEAST_NOISE), self.unseen[rows]
        self.watched[rows] += self.unseen[rows]
        self.unseen[rows] = 0.0
        _correct(self, rows, positions, doubts)


@kernel
def _shift(means: Array, shifts: Array) -> None:
    for track in range(len(means)):
        for m in range(means.shape[1]):
            for axis in range(3):
                means[track, m, 0, axis] += shifts[track, axis]


@kernel
def _predict(filters: Filters, rows: Array, transitions: Array, noises: Array) -> None:
    moved, half = np.zeros((3, 3)), np.zeros((3, 3))
    means, covariances = filters.means, filters.covariances
    for track in rows:
        for m in range(len(transitions)):
            for i in range(3):
                a, b, c = transitions[m, i, 0], transitions[m, i, 1], transitions[m, i, 2]
                for j in range(3):
                    x, p = means[track, m, :, j], covariances[track, m, :, j]
                    moved[i, j] = a * x[0] + b * x[1] + c * x[2]
                    half[i, j] = a * p[0] + b * p[1] + c * p[2]
            for i in range(3):
                a, b, c = transitions[m, i, 0], transitions[m, i, 1], transitions[m, i, 2]
                for j in range(3):
                    means[track, m, i, j] = moved[i, j]
                    covariances[track, m, j, i] = (
                        a * half[j, 0] + b * half[j, 1] + c * half[j, 2] + noises[m, j, i]
                    )


@kernel
def _correct(filters: Filters, rows: Array, positions: Array, doubts: Array) -> None:
    means, covariances, errors = filters.means, filters.covariances, filters.errors
    for row in range(len(rows)):
        track = rows[row]
        period, watched = filters.periods[track], filters.watched[track]
        shares = _share(period, watched, _MEMORIES[0]), _share(period, watched, _MEMORIES[1])
        fading = math.exp(-period / _SCORE_MEMORY)
        for m in range(means.shape[1]):
            variance, squared = covariances[track, m, 0, 0] + filters.noises[track] ** 2, 0.0
            for axis in range(3):
                innovation = positions[row, axis] - means[track, m, 0, axis]
                squared += innovation**2
                for i in range(3):
                    means[track, m, i, axis] += covariances[track, m, i, 0] / variance * innovation
            for i in range(2, -1, -1):  # the others need row 0 as it was
                gain = covariances[track, m, i, 0] / variance
                for j in range(3):
                    covariances[track, m, i, j] -= gain * covariances[track, m, 0, j]
            for k in range(2):
                errors[track, m, k] += shares[k] * (squared - errors[track, m, k])
            misfit = min(squared / variance, _OUTLIER) + 3 * math.log(variance)
            filters.scores[track, m] = fading * filters.scores[track, m] - misfit / 2
        share = _share(period, watched, _HABIT_MEMORY)
        for i in range(3):
            for j in range(3):
                square = means[track, QUICK, 1, i] * means[track, QUICK, 1, j]
                filters.velocity_moments[track, i, j] += share * (
                    square - filters.velocity_moments[track, i, j]
                )
        share = _share(period, watched, _DOUBT_MEMORY)
        filters.doubts[track] += share * (doubts[row] - filters.doubts[track])


@kernel
def _share(period: float, watched: float, memory: float) -> float:
    """Return a new sample's weight in a running mean, which starts as a plain one."""
    return max(1 - math.exp(-period / memory), period / watched)
