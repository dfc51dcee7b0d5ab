"""Between detections and `ssv_msgs/ObstacleArray`."""

import array
from typing import Any

import numpy as np

from ssv_core import InvalidArgumentError, Scene
from ssv_core.arrays import Array
from ssv_core.ros import obstacles
from ssv_perception.detections import Detections, View

_VIEW = {  # the message's field for each of a View's, and the shape of one row
    "centroids": ("surface_centroids", (3,)),
    "areas": ("surface_areas", ()),
    "viewpoints": ("viewpoints", (3,)),
    "occluders": ("occluders", (4,)),
}


def to_message(detections: Detections, header: Any) -> Any:
    """Pack detections with their view."""
    scene = Scene(
        centers=detections.centers,
        radii=detections.radii,
        covariances=detections.covariances,
        groups=detections.view.groups,
    )
    message = obstacles.to_message(scene, header)
    for name, (field, _) in _VIEW.items():
        setattr(message, field, array.array("d", getattr(detections.view, name).tobytes()))
    return message


def view_of(message: Any) -> View | None:
    """Return the view, if the sender gave one. `Tracker.update` checks it."""
    if not message.viewpoints and not message.surface_areas:
        return None
    arrays = {name: _rows(message, field, shape) for name, (field, shape) in _VIEW.items()}
    return View(groups=np.asarray(message.groups), **arrays)


def _rows(message: Any, field: str, shape: tuple[int, ...]) -> Array:
    values = np.asarray(getattr(message, field))
    if shape and len(values) % shape[0]:
        raise InvalidArgumentError(f"{field} has {len(values)} numbers, not rows of {shape[0]}")
    return values.reshape(-1, *shape)
