"""Robust point-to-plane least squares for a camera's pose, and the delay of its stamps."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from ssv_core.arrays import Array
from ssv_perception.calibration.comparison import (
    TOLERANCE,
    Expectation,
    Shot,
    expect,
    measure,
    residuals,
    score,
)
from ssv_perception.calibration.surface import Surface

COARSE, FINE = 0.03, 0.012  # m between the points of the arm that are compared
_DELAYS = 0.04 * np.arange(-3, 11)  # s, tried before the delay is refined
_REACHES = np.geomspace(0.12, 0.03, 15)  # m within which ICP pairs points, step by step
_ROUNDS, _STEPS = 3, 6  # of drawing the arm, and of Gauss-Newton after each
_TUKEY = 4.685  # standard deviations at which a residual loses all weight
_LEAST_SCALE = 0.002  # m
_DAMPING, _ICP_DAMPING = 1e-4, 3e-3  # ICP's wrong pairs would spin a slender arm about itself


def twisted(pose: Array, twist: Array, center: Array) -> Array:
    """Return a pose after a shift, `twist[:3]`, and a turn about `center`, `twist[3:6]`."""
    move = np.eye(4)
    move[:3, :3] = Rotation.from_rotvec(twist[3:6]).as_matrix()
    move[:3, 3] = center + twist[:3] - move[:3, :3] @ center
    return move @ pose


def jacobian(expected: Expectation, center: Array) -> Array:
    """Return (n, 7): how the residuals change with a twist of the camera, and with the delay."""
    points, normals = expected.points - center, expected.normals
    rates = (normals * expected.velocities).sum(axis=1)
    return np.column_stack([normals, np.cross(points, normals), rates])


def spread(errors: Array) -> float:
    """Return a standard deviation that outliers and NaN do not sway."""
    near = abs(errors[abs(errors) < 2 * TOLERANCE])
    return 1.4826 * float(np.median(near)) if len(near) else TOLERANCE


def approach(surface: Surface, shots: Sequence[Shot], pose: Array) -> tuple[float, Array]:
    """Run ICP from a rough pose. Return the score of where it ends, and that pose."""
    expected = expect(surface, shots, pose[:3, 3], 0.0, COARSE)
    if not len(expected.points):
        return -1.0, pose
    center = expected.points.mean(axis=0)
    rows = jacobian(expected, center)[:, :6]
    for reach in _REACHES:
        errors = residuals(expected, measure(expected, shots, pose, reach))
        pose = twisted(pose, _step(rows, errors, reach, damping=_ICP_DAMPING), center)
    return score(residuals(expected, measure(expected, shots, pose))), pose


def rough_delay(surface: Surface, shots: Sequence[Shot], pose: Array) -> float:
    """Return the delay at which the arm agrees best; 0 if it stood still."""
    if all(np.allclose(x.state(_DELAYS[0]), x.state(_DELAYS[-1]), atol=0.01) for x in shots):
        return 0.0

    def agreement(delay: float) -> float:
        expected = expect(surface, shots, pose[:3, 3], delay, COARSE)
        return score(residuals(expected, measure(expected, shots, pose)))

    return float(max(_DELAYS, key=agreement))


def refine(
    surface: Surface, shots: Sequence[Shot], pose: Array, delay: float
) -> tuple[Array, float]:
    """Improve a pose and a delay that are nearly right, pairing points along their rays.

    Unlike the nearest point, the one on the same ray is not chosen by its noise.
    """
    for _ in range(_ROUNDS):
        expected, later = expect(surface, shots, pose[:3, 3], delay, FINE), 0.0
        if not len(expected.points):
            break
        center = expected.points.mean(axis=0)
        rows = jacobian(expected, center)
        for _ in range(_STEPS):
            moved = expected._replace(points=expected.points - later * expected.velocities)
            errors = residuals(moved, measure(moved, shots, pose))
            cutoff = _TUKEY * max(spread(errors), _LEAST_SCALE)
            step = _step(rows, errors, cutoff, trust=expected.cosines**2)
            pose, later = twisted(pose, step, center), later + step[6]
        delay += later
    return pose, delay


def _step(
    rows: Array,
    errors: Array,
    cutoff: float,
    *,
    trust: Array | float = 1.0,
    damping: float = _DAMPING,
) -> Array:
    """Take a damped Gauss-Newton step on Tukey's biweight."""
    errors = np.nan_to_num(errors, nan=cutoff)
    weighted = rows.T * trust * np.maximum(1 - (errors / cutoff) ** 2, 0) ** 2
    prior = damping * len(errors) * np.eye(rows.shape[1])
    return np.asarray(-np.linalg.solve(weighted @ rows + prior, weighted @ errors))
