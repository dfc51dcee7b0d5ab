"""The paper's objective: a regression term on the distance, and a term on its gradient."""

from typing import NamedTuple

import torch

GRADIENT_WEIGHT = 10.0
_WARM_STD = 0.02  # m


class Prediction(NamedTuple):
    """A network's answers for a batch. Leading axes hold independent networks."""

    mean: torch.Tensor  # (..., samples)
    std: torch.Tensor  # (..., samples)
    gradient: torch.Tensor  # (..., 3, samples) of the mean, with respect to the point


def likelihood_loss(error: torch.Tensor, std: torch.Tensor) -> torch.Tensor:
    """Return the mean of the paper's (11): `error^2 / (2 std^2) + log std`."""
    return ((error / std).square() / 2 + std.log()).mean()


def squared_loss(error: torch.Tensor) -> torch.Tensor:
    """Return the MSE in units of its own size, so that one gradient weight suits both losses."""
    squares = error.square().mean(dim=-1)
    return (squares / (2 * squares.detach())).mean()


def gradient_loss(gradient: torch.Tensor, label: torch.Tensor) -> torch.Tensor:
    """Return the mean of the paper's (12): `|gradient - label|^2`."""
    return (gradient - label).square().sum(dim=-2).mean()


def total_loss(
    prediction: Prediction,
    distances: torch.Tensor,
    gradients: torch.Tensor,
    *,
    likelihood: bool,
    progress: float,
) -> torch.Tensor:
    """Return the objective when a share `progress` of the training is done.

    With `likelihood` it is the paper's (13): `L = L_nll + GRADIENT_WEIGHT L_grad`.
    The std is padded during the first fifth, or the likelihood would give up on hard samples.
    """
    error = prediction.mean - distances
    padding = _WARM_STD * max(1 - 5 * progress, 0) ** 2
    fit = likelihood_loss(error, prediction.std + padding) if likelihood else squared_loss(error)
    return fit + GRADIENT_WEIGHT * gradient_loss(prediction.gradient, gradients)
