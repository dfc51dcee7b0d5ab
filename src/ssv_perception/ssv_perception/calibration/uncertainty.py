"""How well what was seen of the arm fixes a camera's pose, and where it does so least."""

import numpy as np

from ssv_core.arrays import Array
from ssv_perception.calibration.comparison import Expectation
from ssv_perception.calibration.refinement import jacobian

_PATCH = 0.15  # m over which a camera's errors are alike: more pixels or frames there add nothing
_PRIORS = np.array([1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 0.1])  # m, rad and s that are known beforehand


def covariance(agreeing: Expectation, residual: float) -> Array:
    """Return (7, 7), of a twist of the camera about the base's origin, and of the delay.

    Each patch of space in which the arm was seen counts as one measurement.
    """
    cells = np.floor(agreeing.points / _PATCH)
    patches = np.unique(cells, axis=0, return_inverse=True)[1].ravel()
    counts = np.bincount(patches)
    weights = 1 / np.maximum(counts[patches], np.median(counts))
    rows = jacobian(agreeing, np.zeros(3)) / residual
    return np.linalg.inv(rows.T * weights @ rows + np.diag(_PRIORS**-2))


def blur(covariance: Array, places: Array) -> float:
    """Return the root mean square error, in metres, with which such a camera locates `places`."""
    return float(np.sqrt(np.trace(_metric(places) @ covariance[:6, :6])))


def weakest_motion(covariance: Array, places: Array) -> str:
    """Put into words the motion of the camera that adds most to `blur`."""
    root = np.linalg.cholesky(covariance[:6, :6])
    twist = root @ np.linalg.eigh(root.T @ _metric(places) @ root)[1][:, -1]
    shift = twist[:3] + np.cross(twist[3:], places.mean(axis=0))
    is_shift = shift @ shift > twist @ _metric(places) @ twist / 2
    axis = shift if is_shift else twist[3:]
    axis = axis / np.linalg.norm(axis) * np.sign(axis[abs(axis).argmax()])
    x, y, z = axis.round(1) + 0.0
    return f"a {'shift along' if is_shift else 'turn about'} ({x}, {y}, {z}) in the base's frame"


def _metric(places: Array) -> Array:
    """Return (6, 6): the mean square by which a twist moves the places, as a quadratic form."""
    turns = np.cross(np.eye(3), places[:, None])
    moves = np.concatenate([np.broadcast_to(np.eye(3), turns.shape), turns], axis=1)
    return np.asarray(np.einsum("nik,njk->ij", moves, moves) / len(places))
