"""Between detections and `ssv_msgs/ObstacleArray`."""

import math
from typing import Any

import numpy as np
from ssv_msgs.msg import ObstacleArray

from ssv_core import InvalidArgumentError
from ssv_core.arrays import Array
from ssv_core.ros.obstacles import packed, put_unseen, unseen_of
from ssv_perception.detections import Detections, View
from ssv_perception.ranges import SIDE

_VIEW = {  # the message's field for each of a View's, its type code, and the shape of one row
    "groups": ("groups", "I", ()),
    "centroids": ("surface_centroids", "d", (3,)),
    "areas": ("surface_areas", "d", ()),
    "viewpoints": ("viewpoints", "d", (3,)),
    "occluders": ("occluders", "d", (4,)),
    "cameras": ("cameras", "B", ()),
    "orientations": ("orientations", "d", (3, 3)),
    "ranges": ("ranges", "H", (SIDE, SIDE)),
    "expected": ("expected", "H", (SIDE, SIDE)),
    "kinds": ("kinds", "B", ()),
    "added_boxes": ("added_boxes", "d", (15,)),
}


def to_message(detections: Detections, header: Any) -> Any:
    """Pack detections with their view."""
    message, states = ObstacleArray(header=header), np.zeros((len(detections.radii), 6, 6))
    states[:, :3, :3] = detections.covariances
    message.centers, message.radii = packed("d", detections.centers), packed("d", detections.radii)
    message.covariances = packed("d", states)
    for name, (field, code, _) in _VIEW.items():
        setattr(message, field, packed(code, getattr(detections.view, name)))
    put_unseen(message, detections.view.unseen)
    return message


def view_of(message: Any) -> View | None:
    """Return the view, if the sender gave one. `Tracker.update` checks it."""
    if not message.viewpoints and not message.surface_areas:
        return None
    arrays: dict[str, Any] = {
        name: _rows(message, field, shape) for name, (field, _, shape) in _VIEW.items()
    }
    return View(**arrays, unseen=unseen_of(message))


def _rows(message: Any, field: str, shape: tuple[int, ...]) -> Array:
    values = np.asarray(getattr(message, field))
    if len(values) % (size := math.prod(shape)):
        raise InvalidArgumentError(f"{field} has {len(values)} numbers, not rows of {size}")
    return values.reshape(-1, *shape)
