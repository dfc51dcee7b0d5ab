"""Phantoms: things that went into a moving obstacle's shadow, and must be keeping pace with it.

The shadow has moved on, their place is bare, and nothing has come out. They have not been seen to
leave, so they are published in the shadow, as far from the camera as they last were.
"""

import numpy as np
from scipy.spatial.distance import cdist

from ssv_core.arrays import Array
from ssv_perception.sight import Place
from ssv_perception.tracking.frame import Frame
from ssv_perception.tracking.lifetime import CAME_OUT, MOVING
from ssv_perception.tracking.nearest import nearest
from ssv_perception.tracking.patches import Patches

_LONGEST = 3.0  # s since it was seen; a false one must not follow a person for ever
_NEAR = 0.1  # m from a shadow, within which a missing thing may have slipped into it
_BEHIND = 0.2  # m, the least by which it is put behind the surface that hides it


def follow_shadows(
    old: Patches, missing: Array, places: Array, new: Patches, frame: Frame
) -> Patches:
    """Return the old spheres, with one of each `missing` thing put into the shadow that hides it.

    `places` tells what the cameras say of where each is expected.
    """
    result = old._replace(phantoms=np.zeros_like(old.phantoms))
    bare = (places >= Place.DARK) & (places != Place.SEEN)
    rows = np.flatnonzero(missing & (bare | old.phantoms) & (old.ages < _LONGEST) & ~old.specks)
    if not len(rows) or not len(frame.view.viewpoints) or not len(new.radii):
        return result
    rows = rows[np.lexsort((-old.radii[rows], ~old.phantoms[rows]))]
    lost, waiting = old.take(rows), old.take(np.flatnonzero(places == Place.HIDDEN))
    apart = nearest(lost.centroids, lost.groups, waiting.centroids, waiting.groups)[1]
    phantoms, hidden = _in_shadows(lost, new, frame)
    picks = np.flatnonzero(hidden & (lost.phantoms | (apart > CAME_OUT)))
    picks = picks[np.unique(lost.groups[picks], return_index=True)[1]]  # the first of each object
    result = result.take(np.arange(len(places)))
    for column, values in zip(result, phantoms, strict=True):
        column[rows[picks]] = values[picks]
    return result


def _in_shadows(lost: Patches, new: Patches, frame: Frame) -> tuple[Patches, Array]:
    """Move each sphere behind the middle of what can hide it, and tell which may still be there.

    Arrays of two axes have a row for each lost sphere, and a column for each new one.
    """
    eyes = frame.view.viewpoints[lost.cameras]
    sights, apart = lost.centroids - eyes, cdist(lost.centroids, new.centroids)
    distances, ranges = np.linalg.norm(sights, axis=1)[:, None], cdist(eyes, new.centroids)
    scales = distances / ranges.clip(1e-9)
    chords = np.sqrt(scales * (apart**2 - (distances - ranges) ** 2).clip(0))  # at equal range
    gaps = chords - scales * new.radii - lost.radii[:, None]
    casts = (gaps < _NEAR) & (ranges < distances - _BEHIND / 2) & (new.areas > 0) & ~new.specks
    casts &= (np.linalg.norm(new.velocities, axis=1) > MOVING) | lost.phantoms[:, None]
    casters = new.groups == new.groups[np.where(casts, gaps, np.inf).argmin(axis=1), None]
    came_out = (new.tenures <= lost.ages[:, None]) & ~casters & ~new.specks & (apart < CAME_OUT)
    weights = new.areas * (casts & casters)
    weights /= weights.sum(axis=1, keepdims=True).clip(1e-300)
    rays, velocities = weights @ new.centroids - eyes, weights @ new.velocities
    lengths = np.linalg.norm(rays, axis=1, keepdims=True).clip(1e-9)
    scales = np.maximum(distances, lengths + _BEHIND) / lengths
    across = velocities - (velocities * rays).sum(axis=1, keepdims=True) * rays / lengths**2
    moved = lost.moved(scales * rays - sights)
    moved = moved._replace(velocities=scales * across, phantoms=np.ones(len(eyes), bool))
    hidden = frame.places(moved, 0.0) == Place.HIDDEN
    return moved, hidden & casts.any(axis=1) & ~came_out.any(axis=1)
