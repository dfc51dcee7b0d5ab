"""Between a scene's sensed spheres and `ssv_msgs/ObstacleArray`."""

import array
import math
from typing import Any

import numpy as np
from ssv_msgs.msg import ObstacleArray

from ssv_core.arrays import Array, as_array
from ssv_core.errors import InvalidArgumentError
from ssv_core.forecast import Forecast
from ssv_core.scene import Scene
from ssv_core.sensed import UnseenSpace


def to_message(scene: Scene, header: Any) -> Any:
    """Pack a scene's spheres. `header` holds the base's frame and the time they were seen."""
    message, forecast = ObstacleArray(header=header), scene.forecast
    message.centers = packed("d", scene.centers)
    message.radii = packed("d", scene.radii)
    if scene.ids is not None:
        message.ids = packed("I", scene.ids)
    if scene.groups is not None:
        message.groups = packed("I", scene.groups)
    if scene.kinds is not None:
        message.kinds = packed("B", scene.kinds)
    put_unseen(message, scene.unseen)
    if forecast is None:
        covariances = np.zeros((len(scene.radii), 6, 6))
        covariances[:, :3, :3] = scene.covariances
        message.covariances = packed("d", covariances)
    else:
        message.covariances = packed("d", forecast.state_covariances)
        message.velocities = packed("d", forecast.velocities)
        message.prediction_times = packed("d", forecast.times[1:])
        message.predicted_centers = packed("f", forecast.centers[1:])
        message.predicted_covariances = packed("f", forecast.covariances[1:])
    return message


def from_message(message: Any) -> Scene:
    """Unpack and check a message. The caller checks its frame and its age."""
    count = len(message.radii)
    side = 3 if len(message.covariances) in (0, 9 * count) else 6
    states = _optional(message, "covariances", count, side, side)
    centers = _unpacked(message, "centers", count, 3)
    return Scene(
        centers=centers,
        radii=message.radii,
        covariances=states[:, :3, :3],
        ids=_unpacked(message, "ids", count).astype(np.int64) if message.ids else None,
        groups=_unpacked(message, "groups", count).astype(np.int64) if message.groups else None,
        forecast=_forecast(message, centers, states),
        kinds=_unpacked(message, "kinds", count) if message.kinds else None,
        unseen=unseen_of(message),
    )


def put_unseen(message: Any, unseen: UnseenSpace | None) -> None:
    """Write the grid of unseen space into a message."""
    if unseen is not None:
        message.unseen_origin = packed("d", unseen.origin)
        message.unseen_cell_size = unseen.cell_size
        message.unseen_shape = packed("I", np.array(unseen.cells.shape))
        message.unseen_cells = packed("B", np.packbits(unseen.cells))


def unseen_of(message: Any) -> UnseenSpace | None:
    """Return a message's grid of unseen space, if it has one."""
    if not message.unseen_shape:
        return None
    shape, bits = tuple(message.unseen_shape), np.asarray(message.unseen_cells, np.uint8)
    if len(bits) != -(-math.prod(shape) // 8):
        raise InvalidArgumentError(f"{len(bits)} bytes of unseen_cells do not fit {shape} cells")
    cells = np.unpackbits(bits, count=math.prod(shape)).reshape(shape)
    return UnseenSpace(message.unseen_origin, message.unseen_cell_size, cells)


def _forecast(message: Any, first: Array, states: Array) -> Forecast | None:
    count, steps = len(first), len(message.prediction_times)
    velocities = _optional(message, "velocities", count, 3)
    if steps == 0:
        if velocities.any():
            raise InvalidArgumentError("The obstacles have velocities but no prediction_times")
        return None
    times = np.append(0.0, _unpacked(message, "prediction_times", steps))
    if (np.diff(times) <= 0).any():
        raise InvalidArgumentError(f"prediction_times must rise from above 0: {times[1:].tolist()}")
    centers = _unpacked(message, "predicted_centers", steps, count, 3)
    covariances = _unpacked(message, "predicted_covariances", steps, count, 3, 3)
    padded, side = np.zeros((count, 6, 6)), states.shape[1]
    padded[:, :side, :side] = states
    return Forecast(
        stamp=message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec,
        times=times,
        centers=np.concatenate([first[None], centers]),
        covariances=np.concatenate([states[None, :, :3, :3], covariances]),
        velocities=velocities,
        state_covariances=padded,
    )


def packed(code: str, values: Array) -> "array.array[Any]":
    """Flatten numbers into the one type that rclpy takes without a look at each."""
    return array.array(code, np.asarray(values, code).tobytes())


def _unpacked(message: Any, name: str, *shape: int) -> Array:
    return as_array(name, getattr(message, name), (math.prod(shape),)).reshape(shape)


def _optional(message: Any, name: str, *shape: int) -> Array:
    return _unpacked(message, name, *shape) if len(getattr(message, name)) else np.zeros(shape)
