"""The compiled bank, against filterpy and closed forms."""

import numpy as np
import pytest
from filterpy.common import van_loan_discretization
from filterpy.kalman import KalmanFilter

from ssv_perception.tracking.filters import Filters
from ssv_perception.tracking.models import GENERAL, MODELS, discretize
from ssv_perception.tracking.output import bounded


@pytest.mark.parametrize("t", [0.01, 0.2, 1.6])
def test_steps_match_their_closed_forms(t):
    transitions, noises = discretize(t)
    walk = next(index for index, model in enumerate(MODELS) if model.order == 2)
    np.testing.assert_allclose(transitions[walk], [[1, t, 0], [0, 1, 0], [0, 0, 0]], atol=1e-9)
    expected = MODELS[walk].noise ** 2 * np.array([[t**3 / 3, t**2 / 2], [t**2 / 2, t]])
    np.testing.assert_allclose(noises[walk, :2, :2], expected)
    w = MODELS[GENERAL].frequency
    np.testing.assert_allclose(
        transitions[GENERAL, 0], [1, np.sin(w * t) / w, (1 - np.cos(w * t)) / w**2]
    )


def reference_step(model, seconds):
    """Return F and Q, which filterpy derives from the model's differential equation."""
    size = model.order
    dynamics = np.array([[0, 1, 0], [0, 0, 1], [0, -(model.frequency**2), -model.damping]])
    drive = model.noise * np.eye(size)[:, -1:]
    return van_loan_discretization(dynamics[:size, :size], drive, seconds)


@pytest.mark.parametrize("index", range(len(MODELS)))
def test_each_filter_of_the_bank_agrees_with_filterpy(index):
    rng, row, size = np.random.default_rng(index), np.array([1]), MODELS[index].order
    first = rng.normal(size=(2, 3))
    filters = Filters.start(first, np.full(2, 0.02))
    reference = KalmanFilter(dim_x=3 * size, dim_z=3)  # all three axes in one state
    reference.x, reference.H = np.append(first[1], np.zeros(3 * size - 3)), np.eye(3, 3 * size)
    reference.P = np.kron(filters.covariances[1, index, :size, :size], np.eye(3))
    for step, seconds in enumerate(rng.uniform(0.02, 0.2, 20).round(4)):
        transition, noise = (np.kron(x, np.eye(3)) for x in reference_step(MODELS[index], seconds))
        filters.predict(row, seconds)
        reference.predict(F=transition, Q=noise)
        if step % 5:  # the others are frames in which the track is not seen
            position, std = rng.normal(size=(1, 3)), rng.uniform(0.005, 0.05, 1)
            filters.correct(row, position, std, np.zeros(1))
            reference.update(position[0], R=std[0] ** 2)
        covariance = np.kron(filters.covariances[1, index, :size, :size], np.eye(3))
        np.testing.assert_allclose(filters.means[1, index, :size].ravel(), reference.x, atol=1e-7)
        np.testing.assert_allclose(covariance, reference.P, rtol=1e-6, atol=1e-12)
    np.testing.assert_array_equal(filters.means[0, index, 0], first[0])


def test_widest_bounds_every_axis_and_leaves_small_covariances_alone():
    factors = np.random.default_rng(0).normal(size=(200, 3, 3))
    factors[:100] *= 0.01
    before = factors @ factors.swapaxes(1, 2)
    covariances = bounded(before[:, None], np.zeros(200), np.full((200, 1), 0.3))[:, 0]
    widest = np.sqrt(np.linalg.eigvalsh(covariances)[100:, -1])
    assert 0.25 < widest.min() <= widest.max() <= 0.3 + 1e-9
    np.testing.assert_array_equal(covariances[:100], before[:100])
