"""The points of a depth `sensor_msgs/Image`, given its `CameraInfo`. Needs no ROS."""

import math
from typing import Any

import numpy as np

from ssv_core.arrays import Array
from ssv_perception.cloud.decode import CloudError, check_size

ENCODINGS = {"16UC1": ("u2", 0.001), "32FC1": ("f4", 1.0)}  # type, and metres per unit


def decode_depth(image: Any, info: Any) -> Array:
    """Return (rows, columns, 3) float32 in the image's optical frame; NaN where there is no depth.

    The image must be rectified. Binning and a region of interest are taken from `info`.
    """
    depths = _depths(image)
    across, down = _rays(info, image.width, image.height)
    points = np.empty((*depths.shape, 3), np.float32)
    with np.errstate(over="ignore"):
        points[..., 0], points[..., 1] = depths * across, depths * down[:, None]
    points[..., 2] = depths
    return points


def _depths(image: Any) -> Array:
    if image.encoding not in ENCODINGS:
        raise CloudError(
            f"The image's encoding is '{image.encoding}'; "
            "depth must be 16UC1 in millimetres or 32FC1 in metres"
        )
    height, width, step = image.height, image.width, image.step
    check_size(height * width)
    code, unit = ENCODINGS[image.encoding]
    dtype = np.dtype((">" if image.is_bigendian else "<") + code)
    if height * width == 0:
        raise CloudError(f"The image is empty: {width} x {height} pixels")
    if step < width * dtype.itemsize:
        raise CloudError(
            f"The image's step is {step}, too short for {width} {image.encoding} pixels"
        )
    if len(image.data) < (needed := (height - 1) * step + width * dtype.itemsize):
        raise CloudError(
            f"The image's buffer is short: {len(image.data)} bytes, where {width} x {height} "
            f"pixels need {needed}"
        )
    values: Array = np.ndarray((height, width), dtype, image.data, 0, (step, dtype.itemsize))
    with np.errstate(invalid="ignore"):
        depths = values * np.float32(unit)
        return np.where((depths > 0) & (depths < math.inf), depths, np.float32(np.nan))


def _rays(info: Any, width: int, height: int) -> tuple[Array, Array]:
    """Return x / z of each column and y / z of each row."""
    p, k, roi = info.p, info.k, info.roi
    fx, cx, fy, cy = (p[0], p[2], p[5], p[6]) if p[0] else (k[0], k[2], k[4], k[5])
    if not (fx > 0 and fy > 0 and math.isfinite(fx + fy + cx + cy)):
        raise CloudError(f"The CameraInfo is not calibrated: fx {fx}, fy {fy}, cx {cx}, cy {cy}")
    bin_x, bin_y = max(info.binning_x, 1), max(info.binning_y, 1)
    size = (roi.width or info.width) // bin_x, (roi.height or info.height) // bin_y
    if size != (width, height):
        raise CloudError(
            f"The image is {width} x {height}, but its CameraInfo is for {size[0]} x {size[1]}"
        )
    columns = roi.x_offset + bin_x * (np.arange(width) + 0.5) - 0.5
    rows = roi.y_offset + bin_y * (np.arange(height) + 0.5) - 0.5
    return ((columns - cx) / fx).astype(np.float32), ((rows - cy) / fy).astype(np.float32)
