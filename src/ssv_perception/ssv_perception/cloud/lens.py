"""The ray of each pixel of a depth image, from its `CameraInfo`. Needs no ROS."""

import functools
import math
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval

from ssv_core.arrays import Array
from ssv_perception.cloud.decode import CloudError

# Drivers mix up the first two names, so the length of D tells those apart.
_COEFFICIENTS = {"plumb_bob": (4, 5, 8), "rational_polynomial": (4, 5, 8), "equidistant": (4,)}
_ANGLES = np.linspace(1e-9, np.radians(88), 4096)  # from the axis, at which a lens is tabulated
_TANGENTIAL_STEPS = 4

Floats = tuple[float, ...]


def pixel_rays(info: Any, width: int, height: int, rectified: bool | None) -> tuple[Array, ...]:
    """Return x, y and z of the rays with z = 1, each of which broadcasts to (height, width).

    They are NaN where the lens model sends no ray. `rectified` is that of `decode_depth`.
    """
    p, k, roi = info.p, info.k, info.roi
    camera = tuple(float(k[i]) for i in (0, 2, 4, 5))
    projection = tuple(float(p[i]) for i in (0, 2, 5, 6)) if p[0] else camera
    if rectified is None:
        rectified = not np.allclose(camera, projection, rtol=1e-5, atol=0)
    d = tuple(map(float, info.d)) if any(info.d) and not rectified else ()
    fx, cx, fy, cy = intrinsics = camera if d else projection
    if not (fx > 0 and fy > 0 and math.isfinite(fx + fy + cx + cy)):
        raise CloudError(f"The CameraInfo is not calibrated: fx {fx}, fy {fy}, cx {cx}, cy {cy}")
    bin_x, bin_y = max(info.binning_x, 1), max(info.binning_y, 1)
    size = (roi.width or info.width) // bin_x, (roi.height or info.height) // bin_y
    if size != (width, height):
        raise CloudError(
            f"The image is {width} x {height}, but its CameraInfo is for {size[0]} x {size[1]}"
        )
    grid = (roi.x_offset, bin_x, width), (roi.y_offset, bin_y, height)
    return _rays(intrinsics, grid, (info.distortion_model or "plumb_bob") if d else "", d)


@functools.lru_cache(maxsize=8)  # one for each camera
def _rays(intrinsics: Floats, grid: tuple[Floats, ...], model: str, d: Floats) -> tuple[Array, ...]:
    fx, cx, fy, cy = intrinsics
    columns, rows = (first + step * (np.arange(count) + 0.5) - 0.5 for first, step, count in grid)
    x, y, z = (columns - cx) / fx, (rows[:, None] - cy) / fy, np.ones(1)
    if d:
        x, y = _undistort(x, y, model, d)
        z = np.where(np.isnan(x), np.nan, 1.0)
    return tuple(axis.astype(np.float32) for axis in (x, y, z))


def _undistort(bent_x: Array, bent_y: Array, model: str, d: Floats) -> tuple[Array, Array]:
    """Invert the radial part by a table, and the small tangential part by iteration."""
    if model not in _COEFFICIENTS:
        raise CloudError(
            f"The CameraInfo's distortion model is '{model}'; it must be one of "
            f"{', '.join(_COEFFICIENTS)}, or the image must be rectified"
        )
    counts = _COEFFICIENTS[model]
    if len(d) < counts[0] or any(d[counts[-1] :]) or not math.isfinite(sum(d)):
        raise CloudError(
            f"The CameraInfo's D is {list(d)}; {model} takes "
            f"{' or '.join(map(str, counts))} finite coefficients"
        )
    radii = np.tan(_ANGLES)
    if model == "equidistant":
        bent, p1, p2 = _ANGLES * polyval(_ANGLES**2, (1, *d[:4])), 0.0, 0.0
    else:
        k1, k2, p1, p2, k3, k4, k5, k6 = (*d, 0.0, 0.0, 0.0, 0.0)[:8]
        bent = radii * polyval(radii**2, (1, k1, k2, k3)) / polyval(radii**2, (1, k4, k5, k6))
    # A polynomial folds back beyond the field of view that it was fitted to.
    rising = np.logical_and.accumulate(np.diff(bent, prepend=0) > 0)
    x, y = np.zeros(1), np.zeros(1)
    for _ in range(_TANGENTIAL_STEPS if p1 or p2 else 1):
        square = x * x + y * y
        u = bent_x - 2 * p1 * x * y - p2 * (square + 2 * x * x)
        v = bent_y - 2 * p2 * x * y - p1 * (square + 2 * y * y)
        scale = np.interp(np.hypot(u, v), bent[rising], (radii / bent)[rising], right=np.nan)
        x, y = u * scale, v * scale
    return x, y
