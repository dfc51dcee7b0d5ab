"""Checks at the boundary: each returns a fresh float64 array or number, or names the fault."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ssv_core.errors import InvalidArgumentError
from ssv_core.input_limits import LENGTH

Array: TypeAlias = NDArray[Any]


def as_array(name: str, value: ArrayLike, shape: tuple[int | None, ...]) -> Array:
    """Copy finite numbers of the given shape, in which None stands for any length."""
    try:
        array = np.array(value, dtype=np.float64, order="C")
    except (OverflowError, TypeError, ValueError) as error:
        raise InvalidArgumentError(f"{name} must be an array of numbers: {error}") from None
    if array.shape == (0,) and len(shape) > 1 and not shape[0]:
        array = array.reshape([length or 0 for length in shape])
    if array.shape != shape and (
        array.ndim != len(shape)
        or any(x not in (None, length) for x, length in zip(shape, array.shape, strict=True))
    ):
        wanted_shape = str(shape).replace("None", "n")
        raise InvalidArgumentError(f"{name} must have shape {wanted_shape}, not {array.shape}")
    if not np.isfinite(array).all():
        index = np.argwhere(~np.isfinite(array))[0].tolist()
        fault = "NaN" if np.isnan(array[tuple(index)]) else "infinite"
        raise InvalidArgumentError(f"{name}{index or ''} is {fault}; it must be a finite number")
    return array


def as_number(name: str, value: float) -> float:
    """Return a finite number."""
    if type(value) is float and math.isfinite(value):
        return value
    return float(as_array(name, value, ()))


def as_not_negative(name: str, value: float) -> float:
    """Return a finite number that is zero or more."""
    if (number := as_number(name, value)) < 0:
        raise InvalidArgumentError(f"{name} must not be negative, but is {number}")
    return number


def as_positive(name: str, value: float) -> float:
    """Return a finite number above zero."""
    number = as_number(name, value)
    if number <= 0:
        raise InvalidArgumentError(f"{name} must be above zero, not {number:g}")
    return number


def as_lengths(name: str, value: ArrayLike, shape: tuple[int | None, ...]) -> Array:
    """Copy sizes or coordinates in metres. Far larger ones would round a collision away."""
    lengths = as_array(name, value, shape)
    if (largest := np.abs(lengths).max(initial=0.0)) > LENGTH:
        raise InvalidArgumentError(f"{name}: {largest:g} m is over the limit of {LENGTH:,.0f} m")
    return lengths


def as_radii(name: str, value: ArrayLike, count: int) -> Array:
    """Copy `count` radii."""
    radii = as_lengths(name, value, (count,))
    if (radii < 0).any():
        raise InvalidArgumentError(
            f"{name}[{radii.argmin()}] is a negative radius: {radii.min():g}"
        )
    return radii


def as_covariances(name: str, value: ArrayLike | None, count: int) -> Array:
    """Copy `count` symmetric, positive semi-definite 3 x 3 matrices. None means no noise."""
    if value is None:
        return np.zeros((count, 3, 3))
    matrices = as_array(name, value, (count, 3, 3))
    rows = np.ascontiguousarray(matrices.reshape(count, 9).T)
    largest = np.abs(rows).max(axis=0)
    if (widest := largest.max(initial=0.0) ** 0.5) > LENGTH:
        as_lengths(f"The standard deviation of {name}", widest, ())
    rounding = 1e-6 * largest + 1e-18  # what float32 storage may have cost
    xx, xy, xz, yx, yy, yz, zx, zy, zz = rows
    symmetric = abs(xy - yx) + abs(xz - zx) + abs(yz - zy) <= 3 * rounding
    # The pivots of a Cholesky factorisation, for all matrices at once.
    with np.errstate(divide="ignore", invalid="ignore"):
        first = xx + rounding
        second = yy + rounding - xy * xy / first
        third = zz + rounding - xz * xz / first - (yz - xy * xz / first) ** 2 / second
    valid = symmetric & (first > 0) & (second > 0) & (third > 0)
    if not valid.all():
        index = int(valid.argmin())
        raise InvalidArgumentError(
            f"{name}[{index}] is not a symmetric positive semi-definite covariance: "
            f"{matrices[index].tolist()}"
        )
    return matrices


def as_pose(name: str, value: ArrayLike) -> Array:
    """Copy a rigid 4 x 4 transform. A rotation rounded to three digits or more is made exact."""
    pose = as_array(name, value, (4, 4))
    rotation = np.clip(pose[:3, :3], -2, 2)  # or its square could overflow
    error = np.abs(rotation.T @ rotation - np.eye(3)).max()
    if error > 2e-3 or np.linalg.det(rotation) < 0 or np.abs(pose[3] - (0, 0, 0, 1)).max() > 1e-9:
        raise InvalidArgumentError(f"{name} is not a rigid transform: {pose.tolist()}")
    if error > 1e-5:
        left, _, right = np.linalg.svd(rotation)
        pose[:3, :3] = left @ right
    return pose
