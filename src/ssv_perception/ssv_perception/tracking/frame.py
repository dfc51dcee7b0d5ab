"""What the cameras tell of space at one instant."""

from collections.abc import Sequence

import numpy as np

from ssv_core.arrays import Array
from ssv_perception.detections import View
from ssv_perception.ranges import eroded, returns_at
from ssv_perception.sight import Place, Sight
from ssv_perception.tracking.lifetime import KNOWN
from ssv_perception.tracking.patches import Patches
from ssv_perception.tracking.shadows import BEHIND, Shadows

_SPECK = 0.04  # m, the radius of the largest cluster that faults make up, depth noise aside
_SPARSE = 0.2  # of the usual area in a sphere of its size, below which its points may be a veil


class Frame:
    """A view with its shadows. `sights` has one entry for each of its range images."""

    def __init__(self, view: View, radii: Array, sights: Sequence[Sight] = ()) -> None:
        self.view, self.shadows, self._sights = view, Shadows(view, radii), sights

    def places(self, patches: Patches, depths: Array | float) -> Array:
        """Return the most that any camera says of each place.

        A surface that is less than `depths` in front of a sphere stands for it.
        """
        return self.places_of(patches.centroids, depths + _margins(patches))

    def places_of(self, points: Array, margins: Array) -> Array:
        """Do the same for points whose ranges are known to within `margins`."""
        places = np.full(len(points), Place.UNWATCHED)
        for camera in range(max(len(self.view.viewpoints), 1)):
            said, shaded = places * 0, self.shadows.gaps(camera, points) < 0
            if self._sights:
                local, sight = self._local(camera, points), self._sights[camera]
                said = sight.places(
                    local, margins, self.view.ranges[camera], self.view.expected[camera]
                )
                shaded &= sight.has_in_view(local)
            # Those shadows are padded, so a return from behind the place overrules them.
            said[shaded & (said != Place.EMPTY)] = Place.HIDDEN
            places = np.maximum(places, said)
        return places

    def are_at_edges(self, patches: Patches, share: float) -> Array:
        """Tell which spheres lie within a `share` of their radius of their camera's shadows.

        Those of the room are found in the range image.
        """
        found = self.shadows.own_gaps(patches.cameras, patches.centroids) < share * patches.radii
        for camera, ranges in enumerate(self.view.ranges if len(found) else ()):
            local = self._local(camera, patches.centroids)
            around = returns_at(eroded(ranges), local)
            in_front = np.linalg.norm(local, axis=1) - around > BEHIND + _margins(patches)
            found |= (around > 0) & in_front & (patches.cameras == camera)
        return np.asarray(found)

    def specks(self, new: Patches, last: "Frame") -> Array:
        """Tell which of this frame's spheres may be flying pixels, or noise that a filter let by.

        Such a cluster is small and new, and either lies behind an edge or where there was a
        surface already. A small thing that really moves is in front, and where there was nothing.
        The thin veil that an edge trails counts too, whatever it hangs on.
        """
        clusters, ranges = self.view.groups, self.view.ranges
        small = np.bincount(clusters, new.radii**2)[clusters] < _SPECK**2 + 4 * new.variances()
        doubted, specks = small & (new.tenures < KNOWN), np.zeros(len(small), bool)
        sparse = (new.areas > 0) & (new.densities() < _SPARSE)
        for camera in range(len(ranges)):
            rows = np.flatnonzero((doubted | sparse) & (new.cameras == camera))
            points, margins = new.centroids[rows], _margins(new)[rows]
            local = self._local(camera, points)
            around = returns_at(eroded(ranges[camera]), local)
            specks[rows] = (around > 0) & (np.linalg.norm(local, axis=1) - around > margins)
            if len(last.view.ranges) == len(ranges):
                local = last._local(camera, points)
                then = returns_at(last.view.ranges[camera], local)
                filled = (then > 0) & (then < np.linalg.norm(local, axis=1) + margins)
                specks[rows] |= filled & doubted[rows]
        return specks

    def _local(self, camera: int, points: Array) -> Array:
        return np.asarray((points - self.view.viewpoints[camera]) @ self.view.orientations[camera])


def _margins(patches: Patches) -> Array:
    return np.asarray(patches.radii + 3 * np.sqrt(patches.variances()))
