"""The points of a depth image, plain or compressed, given its `CameraInfo`. Needs no ROS."""

import math
from typing import Any

import numpy as np

from ssv_core.arrays import Array
from ssv_perception.cloud.compressed import decompress
from ssv_perception.cloud.decode import CloudError, check_size
from ssv_perception.cloud.lens import pixel_rays

# The type of a pixel, and metres per unit.
ENCODINGS = {"16UC1": ("u2", 0.001), "mono16": ("u2", 0.001), "32FC1": ("f4", 1.0)}


def decode_depth(image: Any, info: Any, *, rectified: bool | None = None) -> Array:
    """Return (rows, columns, 3) float32 in the image's optical frame; NaN where there is no depth.

    Args:
        image: A `sensor_msgs/Image` in 16UC1 or mono16 (millimetres) or 32FC1 (metres), or a
            `sensor_msgs/CompressedImage` from image_transport's `compressedDepth`.
        info: Its `sensor_msgs/CameraInfo`. Binning and a region of interest are heeded.
        rectified: Whether the lens's distortion has been taken out of the image, which then
            follows P. If not, K and D undo it: plumb_bob, rational_polynomial or equidistant.
            By default an image counts as rectified if D is zero or P differs from K.

    Raises:
        CloudError: The image cannot be read, or `info` does not describe it.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        depths = decompress(image) if hasattr(image, "format") else _depths(image)
        depths = np.where((depths > 0) & (depths < math.inf), depths, np.float32(np.nan))
        height, width = depths.shape
        points = np.empty((height, width, 3), np.float32)
        for axis, rays in enumerate(pixel_rays(info, width, height, rectified)):
            np.multiply(depths, rays, out=points[..., axis])
    return points


def _depths(image: Any) -> Array:
    if image.encoding not in ENCODINGS:
        raise CloudError(
            f"The image's encoding is '{image.encoding}'; "
            "depth must be 16UC1 or mono16 in millimetres, or 32FC1 in metres"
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
    return values * np.float32(unit)
