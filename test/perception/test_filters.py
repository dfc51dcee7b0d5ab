"""The compiled bank, against a textbook Kalman filter and closed forms."""

import numpy as np
import pytest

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


def test_the_bank_is_a_kalman_filter_for_each_model():
    rng, row, noise = np.random.default_rng(0), np.array([0]), np.array([0.02])
    filters = Filters.start(rng.normal(size=(1, 3)), noise)
    means, covariances = filters.means[0].copy(), filters.covariances[0].copy()
    for seconds in rng.uniform(0.02, 0.2, 20):
        position, (f, q) = rng.normal(size=(1, 3)), discretize(seconds)
        filters.predict(row, seconds)
        filters.correct(row, position, noise, np.zeros(1))
        means, covariances = f @ means, f @ covariances @ f.swapaxes(1, 2) + q
        gains = covariances[:, :, :1] / (covariances[:, :1, :1] + noise**2)
        means = means + gains @ (position - means[:, :1])
        covariances = covariances - gains @ covariances[:, :1]
    np.testing.assert_allclose(filters.means[0], means, atol=1e-8)
    np.testing.assert_allclose(filters.covariances[0], covariances, atol=1e-8)


def test_widest_bounds_every_axis_and_leaves_small_covariances_alone():
    factors = np.random.default_rng(0).normal(size=(200, 3, 3))
    factors[:100] *= 0.01
    before = factors @ factors.swapaxes(1, 2)
    covariances = bounded(before[:, None], np.zeros(200), np.full((200, 1), 0.3))[:, 0]
    widest = np.sqrt(np.linalg.eigvalsh(covariances)[100:, -1])
    assert 0.25 < widest.min() <= widest.max() <= 0.3 + 1e-9
    np.testing.assert_array_equal(covariances[:100], before[:100])
