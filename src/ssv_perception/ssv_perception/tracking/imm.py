"""The interacting multiple model filter, compiled and run for all tracks at once.

It does what `filterpy.kalman.IMMEstimator` does, and is tested against it. A track's three axes
are those of its first measurement's covariance, so that they can be filtered one by one; they
share the weights of the models.
"""

import math
from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import borrowing, kernel, leaf
from ssv_perception.tracking.models import Step, Switches, sandwich

LEAST_VARIANCE = 0.002**2  # m^2; no real centre is known better, whatever its sender says


class Filters(NamedTuple):
    """One row for each track."""

    weights: Array  # (tracks, models)
    means: Array  # (tracks, axes, 3, models) of position, velocity and acceleration
    covariances: Array  # (tracks, axes, 3, 3, models)
    axes: Array  # (tracks, axes, 3) orthonormal rows
    habits: Array  # (tracks, axes, axes) recent mean of velocity times velocity; for forecasts only


@kernel
def predict(filters: Filters, step: Step, switches: Switches) -> None:
    """Mix each track's models, then move them one step on."""
    count = filters.weights.shape[1]
    mixed, scratch = np.zeros(count), np.zeros((3, 3, count))
    for track in range(len(filters.weights)):
        weights = filters.weights[track]
        for m in range(count):
            mixed[m] = 1.0
        _switch(mixed, weights, switches, scratch[0, 0])
        for axis in range(3):
            means, covariances = filters.means[track, axis], filters.covariances[track, axis]
            _mix(means, covariances, weights, mixed, switches, scratch[0, 0])
            _advance(means, step.transitions, scratch[0])
            sandwich(step.transitions, covariances, step.noises, scratch)
        for m in range(count):
            weights[m] = mixed[m]


@kernel
def correct(filters: Filters, tracks: Array, positions: Array, noises: Array) -> None:
    """Give each of `tracks` its measured position, with that measurement's covariance."""
    count = filters.weights.shape[1]
    misfits, volumes, scratch = np.zeros(count), np.zeros(count), np.zeros((4, count))
    for row, track in enumerate(tracks):
        for m in range(count):
            misfits[m], volumes[m] = 0.0, 1.0
        axes, weights = filters.axes[track], filters.weights[track]
        for axis in range(3):
            measured = 0.0
            for i in range(3):
                measured += axes[axis, i] * positions[row, i]
            means, covariances = filters.means[track, axis], filters.covariances[track, axis]
            variance = variance_along(axes, axis, noises[row])
            for m in range(count):
                total = covariances[0, 0, m] + variance
                misfits[m] += (measured - means[0, m]) ** 2 / total
                volumes[m] *= total
            _absorb(means, covariances, measured, variance, scratch)
        best, total = math.inf, 0.0
        for m in range(count):
            best = min(best, misfits[m])
        for m in range(count):
            weights[m] *= math.exp(0.5 * max(best - misfits[m], -100.0)) / math.sqrt(volumes[m])
            total += weights[m]
        for m in range(count):
            weights[m] /= total


@borrowing
def variance_along(axes: Array, axis: int, covariance: Array) -> float:
    """Return one entry of a diagonal matrix that bounds `covariance` in the frame `axes`."""
    bound = 0.0
    for other in range(3):
        entry = 0.0
        for i in range(3):
            for j in range(3):
                entry += axes[axis, i] * covariance[i, j] * axes[other, j]
        bound += abs(entry)
    return max(bound, LEAST_VARIANCE)


@borrowing
def _switch(values: Array, weights: Array, switches: Switches, mass: Array) -> None:
    """Replace each model's value by the sum of weight times value over all that switch to it."""
    anywhere, down, up, entry = switches
    pooled = 0.0
    for m in range(len(values)):
        mass[m] = weights[m] * values[m]
        pooled += anywhere[m] * mass[m]
    for m in range(len(values)):
        values[m] = (1 - anywhere[m] - down[m] - up[m]) * mass[m] + entry[m] * pooled
    for m in range(len(values) - 1):
        values[m] += down[m + 1] * mass[m + 1]
    for m in range(len(values) - 1):
        values[m + 1] += up[m] * mass[m]


@leaf
def _mix(
    means: Array, covariances: Array, weights: Array, mixed: Array, switches: Switches, mass: Array
) -> None:
    """Mix one axis by way of its raw moments, in which mixing is linear."""
    for i in range(3):
        for j in range(i + 1):
            for m in range(len(weights)):
                covariances[i, j, m] += means[i, m] * means[j, m]
            _switch(covariances[i, j], weights, switches, mass)
    for i in range(3):
        _switch(means[i], weights, switches, mass)
        for m in range(len(weights)):
            means[i, m] /= mixed[m]
        for j in range(i + 1):
            for m in range(len(weights)):
                mass[m] = covariances[i, j, m] / mixed[m] - means[i, m] * means[j, m]
            for m in range(len(weights)):
                covariances[i, j, m] = mass[m]
            for m in range(len(weights)):
                covariances[j, i, m] = mass[m]


@leaf
def _advance(means: Array, transitions: Array, moved: Array) -> None:
    for i in range(3):
        for m in range(means.shape[1]):
            moved[i, m] = (
                transitions[i, 0, m] * means[0, m]
                + transitions[i, 1, m] * means[1, m]
                + transitions[i, 2, m] * means[2, m]
            )
    for i in range(3):
        for m in range(means.shape[1]):
            means[i, m] = moved[i, m]


@leaf
def _absorb(
    means: Array, covariances: Array, measured: float, variance: float, scratch: Array
) -> None:
    """Apply the Kalman update to one axis of every model."""
    gains, residuals, count = scratch, scratch[3], means.shape[1]
    for m in range(count):
        residuals[m] = measured - means[0, m]
    for i in range(3):
        for m in range(count):
            gains[i, m] = covariances[i, 0, m] / (covariances[0, 0, m] + variance)
    for i in range(2, -1, -1):  # the others need row 0 as it was
        for m in range(count):
            means[i, m] += gains[i, m] * residuals[m]
        for j in range(3):
            for m in range(count):
                covariances[i, j, m] -= gains[i, m] * covariances[0, j, m]
