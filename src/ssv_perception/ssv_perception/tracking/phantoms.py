"""Phantoms: things that went into a moving obstacle's shadow, and must be keeping pace with it.

The shadow has moved on, their place is bare, and nothing has come out. They have not been seen to
leave, so they are published in the shadow, as far from the camera as they last were.
"""

import numpy as np

from ssv_core.arrays import Array
from ssv_perception.sight import Place
from ssv_perception.tracking.frame import Frame
from ssv_perception.tracking.lifetime import CAME_OUT, MOVING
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
    bare = (places == Place.OPEN) | (places == Place.EMPTY)
    suspects = missing & (bare | old.phantoms) & (old.ages < _LONGEST) & ~old.specks
    if not suspects.any() or not len(frame.view.viewpoints):
        return result
    result = result.take(np.arange(len(places)))
    for group in np.unique(old.groups[suspects]):
        members = old.groups == group
        row = max(np.flatnonzero(members & suspects), key=lambda i: (old.phantoms[i], old.radii[i]))
        if not old.phantoms[row] and (places[members] == Place.HIDDEN).any():
            continue
        if phantom := _in_shadow(old.take(np.array([row])), new, frame):
            for column, value in zip(result, phantom, strict=True):
                column[row] = value[0]
    return result


def _in_shadow(lost: Patches, new: Patches, frame: Frame) -> Patches | None:
    """Move one sphere behind the middle of what can hide it, unless it has come out again."""
    eye = frame.view.viewpoints[lost.cameras[0]]
    sight, rays = lost.centroids[0] - eye, new.centroids - eye
    distance, ranges = np.linalg.norm(sight), np.linalg.norm(rays, axis=1).clip(1e-9)
    scales = distance / ranges
    gaps = np.linalg.norm(scales[:, None] * rays - sight, axis=1) - scales * new.radii - lost.radii
    casts = (gaps < _NEAR) & (ranges < distance - _BEHIND / 2) & (new.areas > 0) & ~new.specks
    casts &= (np.linalg.norm(new.velocities, axis=1) > MOVING) | lost.phantoms
    if not casts.any():
        return None
    caster = new.groups == new.groups[casts][gaps[casts].argmin()]
    newcomers = new.centroids[(new.tenures <= lost.ages) & ~caster & ~new.specks]
    if (np.linalg.norm(newcomers - lost.centroids, axis=1) < CAME_OUT).any():
        return None
    ray, velocity = (np.average(x, 0, new.areas * casts * caster) for x in (rays, new.velocities))
    length = np.linalg.norm(ray)
    scale = max(distance, length + _BEHIND) / length
    across = velocity - (velocity @ ray) * ray / length**2
    phantom = lost.moved(scale * ray - sight)
    phantom = phantom._replace(velocities=scale * across[None], phantoms=np.ones(1, bool))
    return phantom if frame.places(phantom, 0.0)[0] == Place.HIDDEN else None
