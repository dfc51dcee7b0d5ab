"""The compiled bank against filterpy's own filters."""

import numpy as np
import pytest
from filterpy.kalman import IMMEstimator, KalmanFilter
from scipy.spatial.transform import Rotation

from ssv_perception.tracking.bank import FilterBank
from ssv_perception.tracking.models import MODELS, model_set


@pytest.mark.parametrize("seconds", [0.0, 0.0333, 0.7])
def test_a_power_of_one_tick_is_filterpys_discretisation(seconds):
    step = model_set().over(seconds)
    for index, model in enumerate(MODELS):
        transition, noise = model.step(seconds)
        if seconds:
            np.testing.assert_allclose(step.transitions[..., index], transition, atol=1e-9)
        np.testing.assert_allclose(step.noises[..., index], noise, rtol=1e-6, atol=1e-14)


def switching_matrix(seconds):
    anywhere, down, up, entry = model_set().switches(seconds)
    stay = np.diag(1 - anywhere - down - up)
    return stay + np.diag(down[1:], -1) + np.diag(up[:-1], 1) + np.outer(anywhere, entry)


def test_the_bank_equals_filterpys_imm_estimator():
    """The noise is oblique. Motion is along one of its axes, where filtering each is exact."""
    rng, axes = np.random.default_rng(0), Rotation.from_rotvec((0.4, 0.2, -0.7)).as_matrix()
    noise, start = axes @ np.diag([0.01, 0.02, 0.03]) ** 2 @ axes.T, np.array([0.3, -0.2, 0.5])
    bank, filters = FilterBank(), [KalmanFilter(dim_x=9, dim_z=3) for _ in MODELS]
    bank.start(start[None], noise[None])
    for index, one in enumerate(filters):
        one.x, one.H, one.R = np.append(start, np.zeros(6)), np.eye(3, 9), noise
        one.P = np.kron(model_set().first_covariances[..., index], np.eye(3))
        one.P[:3, :3] = noise
    reference, stamp = IMMEstimator(filters, model_set().prior, np.eye(len(MODELS))), 0.0
    for seconds in rng.integers(300, 1200, 12) * 1e-4:
        stamp += seconds
        seen = start + axes[:, 1] * (0.2 * np.sin(3 * stamp) + rng.normal(0, 0.02))
        for model, one in zip(MODELS, filters, strict=True):
            one.F, one.Q = (np.kron(matrix, np.eye(3)) for matrix in model.step(seconds))
        reference.M = switching_matrix(seconds)
        reference._compute_mixing_probabilities()
        reference.predict()
        reference.update(seen)
        bank.predict(seconds)
        bank.correct(np.array([0]), seen[None], noise[None])
        states, covariances = bank.states()
        np.testing.assert_allclose(bank.filters.weights[0], reference.mu, atol=1e-7)
        np.testing.assert_allclose(states[0], reference.x[:6], atol=1e-7)
        np.testing.assert_allclose(covariances[0], reference.P[:6, :6], atol=1e-7)
