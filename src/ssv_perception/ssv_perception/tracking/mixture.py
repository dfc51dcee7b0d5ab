"""One Gaussian for each track, out of the mixture of its models.

A forecast is to hold the truth in its 95 % ellipsoid. Plain moments miss that: a one-in-a-thousand
chance that a cup takes off would swell its ellipsoid tenfold. So each family of models first gives
up `_TAIL` of weight, which leaves out the unlikely ones.
"""

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import borrowing, kernel, leaf
from ssv_perception.tracking.imm import Filters
from ssv_perception.tracking.models import Outlook

_TAIL = 0.02


@kernel
def states(filters: Filters, size: int) -> tuple[Array, Array]:
    """Return means and covariances of position (size 3), or of position and velocity (size 6)."""
    count, models = filters.weights.shape
    means, covariances = np.zeros((count, size)), np.zeros((count, size, size))
    values, scratch = np.zeros((size, models)), np.zeros((size + 1, size))
    for track in range(count):
        weights, local = filters.weights[track], filters.covariances[track]
        for i in range(size):
            for m in range(models):
                values[i, m] = filters.means[track, i % 3, i // 3, m]
            for j in range(i % 3, size, 3):
                covariances[track, i, j] = _dot(weights, local[i % 3, i // 3, j // 3])
        _add_spread(values, weights, means[track], covariances[track])
        _to_base(filters.axes[track], means[track], covariances[track], scratch)
    return means, covariances


@kernel
def forecast(filters: Filters, outlook: Outlook) -> tuple[Array, Array]:
    """Return positions (times, tracks, 3) and their covariances (times, tracks, 3, 3)."""
    (count, models), times = filters.weights.shape, len(outlook.gains)
    means, covariances = np.zeros((times, count, 3)), np.zeros((times, count, 3, 3))
    weights, cautious = np.zeros(models), np.zeros(models)
    values, scratch = np.zeros((3, models)), np.zeros((4, 3))
    for track in range(count):
        _trim(filters.weights[track], outlook.families, weights, values[0])
        for m in range(models):
            cautious[m] = weights[m] * outlook.cautions[m]
        for time in range(times):
            gains, added = outlook.gains[time], _dot(cautious, outlook.variances[time])
            for axis in range(3):
                state, local = filters.means[track, axis], filters.covariances[track, axis]
                variance = _project(gains, state, local, cautious, values[axis])
                covariances[time, track, axis, axis] = variance + added
            whim = _dot(weights, outlook.whims[time])
            for i in range(3):
                for j in range(3):
                    covariances[time, track, i, j] += whim * filters.habits[track, i, j]
            _add_spread(values, weights, means[time, track], covariances[time, track])
            _to_base(filters.axes[track], means[time, track], covariances[time, track], scratch)
    return means, covariances


@kernel
def note_habits(filters: Filters, share: float) -> None:
    """Blend each track's present velocity into its habits. A hand tends to keep to its line."""
    for track in range(len(filters.weights)):
        weights, means, habits = filters.weights[track], filters.means[track], filters.habits[track]
        v = _dot(weights, means[0, 1]), _dot(weights, means[1, 1]), _dot(weights, means[2, 1])
        for i in range(3):
            for j in range(3):
                habits[i, j] += share * (v[i] * v[j] - habits[i, j])


@leaf
def _dot(first: Array, second: Array) -> float:
    total = 0.0
    for m in range(len(first)):
        total += first[m] * second[m]
    return total


@leaf
def _trim(weights: Array, families: Array, trimmed: Array, totals: Array) -> None:
    for m in range(len(weights)):
        totals[m] = 0.0
    for m in range(len(weights)):
        totals[families[m]] += weights[m]
    left = 0.0
    for m in range(len(weights)):
        trimmed[m] = weights[m] * max(1 - _TAIL / totals[families[m]], 0.0)
        left += trimmed[m]
    for m in range(len(weights)):
        trimmed[m] /= left


@leaf
def _project(gains: Array, means: Array, covariances: Array, weights: Array, ahead: Array) -> float:
    """Write each model's position into `ahead`, and return the mean of their variances."""
    variance = 0.0
    for m in range(len(weights)):
        ahead[m] = gains[0, m] * means[0, m] + gains[1, m] * means[1, m] + gains[2, m] * means[2, m]
    for m in range(len(weights)):
        p, v, a = gains[0, m], gains[1, m], gains[2, m]
        variance += weights[m] * (
            p * (p * covariances[0, 0, m] + 2 * v * covariances[0, 1, m])
            + v * (v * covariances[1, 1, m] + 2 * a * covariances[1, 2, m])
            + a * (a * covariances[2, 2, m] + 2 * p * covariances[0, 2, m])
        )
    return variance


@borrowing
def _add_spread(values: Array, weights: Array, mean: Array, covariance: Array) -> None:
    """Write the weighted mean of `values`: (size, models), and add their scatter."""
    for i in range(len(mean)):
        mean[i] = _dot(weights, values[i])
        for j in range(i + 1):
            first, second, spread = mean[i], mean[j], 0.0
            for m in range(len(weights)):
                spread += weights[m] * (values[i, m] - first) * (values[j, m] - second)
            covariance[i, j] += spread
            covariance[j, i] = covariance[i, j]


@borrowing
def _to_base(axes: Array, mean: Array, covariance: Array, scratch: Array) -> None:
    """Turn a Gaussian, three numbers at a time, from a track's axes to the base's."""
    size = len(mean)
    for i in range(size):
        _turn(axes, covariance[i], scratch[i])
    _turn(axes, mean, scratch[size])
    for i in range(size):
        mean[i] = scratch[size, i]
    for i in range(size):
        for j in range(size):
            scratch[size, j] = scratch[j, i]
        _turn(axes, scratch[size], covariance[i])


@leaf
def _turn(axes: Array, source: Array, target: Array) -> None:
    for start in range(0, len(source), 3):
        x, y, z = source[start], source[start + 1], source[start + 2]
        for i in range(3):
            target[start + i] = x * axes[0, i] + y * axes[1, i] + z * axes[2, i]
