"""From a track's filters to one Gaussian for each forecast time.

A small network reads how well each model has done lately, and how far they disagree. It weighs
their predictions and sizes the covariance. Its inputs do not change with position or heading.
tools/fit_forecaster.py fits it, so that the 95 % ellipsoid is the smallest that holds the truth.
"""

import functools
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from safetensors.numpy import load_file

from ssv_core.arrays import Array
from ssv_core.jit import kernel
from ssv_perception.tracking.filters import Filters
from ssv_perception.tracking.models import FORECAST_GAINS, FORECAST_TIMES, GENERAL, QUICK

WEIGHTS_FILE = Path(__file__).with_name("forecaster.safetensors")
CANDIDATES = GENERAL + 1  # the oscillators give one prediction together
OUTPUTS = CANDIDATES + 3  # for each time: the candidates' weights, and three variances

_COMPARED = 4  # index of the time at which the candidates are compared
_GAINS = np.ascontiguousarray(FORECAST_GAINS.swapaxes(1, 2))


class Evidence(NamedTuple):
    """What the network reads and blends, as float32."""

    features: Any  # (tracks, features)
    paths: Any  # (tracks, candidates, 3, times) from the track's origin
    shapes: Any  # (tracks, 3, 9) flat covariances: round, along the velocity, and as its moments
    velocities: Any  # (tracks, candidates, 3)


def gather(filters: Filters, origins: Array, stirs: Array | None = None) -> Evidence:
    """Sum the filters up. `origins` are points near the tracks, from which float32 suffices.

    Patches of a surface come with `stirs`: the mean squared speed of each one's whole object.
    """
    velocity_moments = np.einsum("nii->n", filters.velocity_moments)
    count, scores = len(origins), filters.scores[:, GENERAL:]
    best = scores.max(axis=1, keepdims=True)
    weights = np.exp((scores - best).clip(-30))
    weights /= weights.sum(axis=1, keepdims=True)
    paths, velocities, errors, apart = _candidates(filters, origins, weights, _GAINS)
    floor = filters.noises[:, None] ** 2
    errors = errors.reshape(count, 2 * CANDIDATES) + floor
    velocity, usual = velocities[:, QUICK], errors[:, 2 * QUICK + 1, None]
    positives = [
        errors / usual,
        usual,
        floor,
        apart + 0.1 * floor,
        np.einsum("nci,nci->nc", velocities, velocities) + floor,
        velocity_moments[:, None] + floor,
        (velocity_moments if stirs is None else stirs)[:, None] + floor,
        weights @ np.arange(1, weights.shape[1] + 1)[:, None],
        weights.max(axis=1, keepdims=True),
        filters.doubts[:, None] + 0.001,
        filters.periods[:, None].clip(0.01, 0.5),
        filters.watched[:, None].clip(0.03, 5),
        filters.unseen[:, None].clip(0, 1.5) + 0.05,
    ]
    features = [
        np.log(np.hstack(positives, dtype=np.float32)),
        np.arcsinh((filters.scores[:, :GENERAL] - best) / 3),
        np.full((count, 1), stirs is not None),
    ]
    shapes = [
        (usual + 0.01**2) * np.eye(3).ravel(),
        0.01 * (velocity[:, None] * velocity[..., None]).reshape(count, 9),
        0.01 * filters.velocity_moments.reshape(count, 9),
    ]
    return Evidence(
        np.hstack(features, dtype=np.float32),
        paths,
        np.stack(shapes, axis=1, dtype=np.float32),
        velocities,
    )


@kernel
def _candidates(
    filters: Filters, origins: Array, weights: Array, gains: Array
) -> tuple[Array, Array, Array, Array]:
    """Return the candidates' paths, velocities and errors, and squared distances between pairs."""
    count, means, times = len(origins), filters.means, gains.shape[2]
    paths = np.zeros((count, CANDIDATES, 3, times), np.float32)
    velocities = np.zeros((count, CANDIDATES, 3), np.float32)
    errors = np.zeros((count, CANDIDATES, 2))
    apart = np.zeros((count, CANDIDATES * GENERAL // 2))
    for track in range(count):
        for m in range(len(gains)):
            c, weight = min(m, GENERAL), 1.0 if m < GENERAL else weights[track, m - GENERAL]
            if weight < 1e-4:
                continue
            for k in range(2):
                errors[track, c, k] += weight * filters.errors[track, m, k]
            for axis in range(3):
                x = weight * (means[track, m, 0, axis] - origins[track, axis])
                v, a = weight * means[track, m, 1, axis], weight * means[track, m, 2, axis]
                velocities[track, c, axis] += v
                for t in range(times):
                    paths[track, c, axis, t] += x + gains[m, 1, t] * v + gains[m, 2, t] * a
        for c in range(CANDIDATES):
            for other in range(c):
                for axis in range(3):
                    gap = paths[track, c, axis, _COMPARED] - paths[track, other, axis, _COMPARED]
                    apart[track, c * (c - 1) // 2 + other] += gap * gap
    return paths, velocities, errors, apart


def blend(weights: Any, evidence: Evidence, xp: ModuleType = np) -> tuple[Any, Any, Any]:
    """Run the network, with numpy or torch as `xp`.

    Return positions (tracks, times, 3), their covariances, and velocities (tracks, 3).
    """
    values = ((evidence.features - weights["center"]) / weights["scale"]).clip(-4, 4)
    for layer in "12":
        values = (values @ weights["weight" + layer] + weights["bias" + layer]).clip(0)
    values = xp.exp((values @ weights["weight3"] + weights["bias3"]).clip(-20, 20))
    values = values.reshape(len(values), OUTPUTS, len(FORECAST_TIMES))
    shares = values[:, :CANDIDATES] / values[:, :CANDIDATES].sum(1)[:, None]
    positions = xp.einsum("nct,ncit->nit", shares, evidence.paths).swapaxes(1, 2)
    variances = values[:, CANDIDATES:].cumsum(2)  # so that they never shrink
    covariances = variances.swapaxes(1, 2) @ evidence.shapes
    velocities = (shares[:, None, :, 1] @ evidence.velocities)[:, 0]
    return positions, covariances.reshape(*positions.shape, 3), velocities


def predict(evidence: Evidence) -> tuple[Array, Array, Array]:
    """Return what `blend` does, with the shipped weights."""
    return blend(_weights(), evidence)


@functools.cache
def _weights() -> dict[str, Array]:
    return load_file(WEIGHTS_FILE)
