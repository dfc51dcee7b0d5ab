"""The points of a `sensor_msgs/PointCloud2`, whatever its layout. Needs no ROS."""

from typing import Any

import numpy as np

from ssv_core import SsvError
from ssv_core.arrays import Array

MAX_POINTS = 5_000_000
_FLOATS = {7: "f4", 8: "f8"}  # PointField.FLOAT32 and FLOAT64


class CloudError(SsvError, ValueError):
    """A point cloud or a depth image cannot be read, is too large, or shows nothing usable."""


def check_size(count: int) -> None:
    """Refuse a cloud that no camera sends, before any work is spent on it."""
    if count > MAX_POINTS:
        raise CloudError(f"The cloud has {count:,} points; the limit is {MAX_POINTS:,}")


def decode_cloud(message: Any) -> Array:
    """Return the points of a cloud as (points, 3) float32, in metres in the cloud's frame.

    Args:
        message: A `sensor_msgs/PointCloud2`, or any object with its fields. Its x, y and z must be
            FLOAT32 or FLOAT64. Invalid points are kept.

    Raises:
        CloudError: A coordinate is missing or no float, the buffer does not fit the stated layout,
            or there are over 5 million points.
    """
    height, width, step = message.height, message.width, message.point_step
    check_size(height * width)
    if height * width == 0:
        if len(message.data):
            raise CloudError(f"The cloud is {width} x {height} but has {len(message.data)} bytes")
        return np.zeros((0, 3), np.float32)
    columns = [_column(message, name) for name in "xyz"]
    row_step = message.row_step if height > 1 else width * step  # drivers misstate a lone row's
    if row_step < width * step:
        raise CloudError(f"row_step is {row_step}, too short for {width} points of {step} bytes")
    needed = (height - 1) * row_step + width * step
    if len(message.data) < needed:
        raise CloudError(
            f"The cloud's buffer is short: {len(message.data)} bytes, where {width} x {height} "
            f"points need {needed}"
        )
    points = np.empty((height, width, 3), np.float32)
    with np.errstate(over="ignore", invalid="ignore"):  # such points are dropped later
        for axis, (dtype, offset) in enumerate(columns):
            values: Array = np.ndarray(
                (height, width), dtype, message.data, offset, (row_step, step)
            )
            points[..., axis] = values
    return points.reshape(-1, 3)


def _column(message: Any, name: str) -> tuple[np.dtype[Any], int]:
    fields = {field.name: field for field in message.fields}
    if name not in fields:
        raise CloudError(f"The cloud has no field '{name}'; it has {', '.join(fields) or 'none'}")
    field = fields[name]
    if field.datatype not in _FLOATS:
        raise CloudError(
            f"The cloud's field '{name}' has datatype {field.datatype}; "
            "it must be FLOAT32 (7) or FLOAT64 (8), in metres"
        )
    dtype = np.dtype((">" if message.is_bigendian else "<") + _FLOATS[field.datatype])
    if field.offset + dtype.itemsize > message.point_step:
        raise CloudError(
            f"The cloud's field '{name}' at offset {field.offset} does not fit in a point_step "
            f"of {message.point_step}"
        )
    return dtype, field.offset
