"""The spheres of the room and of barred space, which pass through the tracker without a filter."""

import math
from collections.abc import Sequence

import numpy as np

from ssv_core import Scene, SphereKind
from ssv_core.arrays import Array
from ssv_perception.detections import View
from ssv_perception.sight import Place, Sight
from ssv_perception.tracking.lifetime import Names

_LAST_GROUP = 2**32 - 1  # they count their groups down from here, as objects count up from 0
_DEPTH = 0.05  # m beyond its radius, within which a return shows a sphere's surface


class Untracked:
    """Names them. A sphere keeps its id for as long as it stays exactly as it is."""

    def __init__(self, max_hidden: float, names: Names) -> None:
        self._max_hidden, self._names = max_hidden, names
        self._keys, self._ids, self._ages = np.zeros(0), names.take(0), np.zeros(0)

    def update(
        self, elapsed: float, seen: Scene, rows: Array, view: View, sights: Sequence[Sight]
    ) -> Scene:
        """Return some `rows` of the detections, without those that have been hidden too long."""
        centers, radii = seen.centers[rows], seen.radii[rows]
        kinds = view._kinds()[rows]
        self._name(centers @ (1.0, math.pi, math.e) + radii)
        kept = np.ones(len(rows), bool)
        if self._max_hidden < math.inf and sights:
            is_seen = kinds == SphereKind.UNSEEN
            for camera, sight in enumerate(sights):
                local = (centers - view.viewpoints[camera]) @ view.orientations[camera]
                is_seen |= (
                    sight.places(
                        local, 3 * radii + _DEPTH, view.ranges[camera], view.expected[camera]
                    )
                    >= Place.SEEN
                )
            self._ages = (self._ages + elapsed) * ~is_seen
            kept = self._ages <= self._max_hidden
        return Scene(
            centers=centers[kept],
            radii=radii[kept],
            covariances=seen.covariances[rows[kept]],
            ids=self._ids[kept],
            groups=_LAST_GROUP - (kinds[kept] == SphereKind.UNSEEN).astype(np.int64),
            kinds=kinds[kept],
            unseen=view.unseen,
        )

    def _name(self, keys: Array) -> None:
        if np.array_equal(keys, self._keys):
            return
        _, here, there = np.intersect1d(keys, self._keys, return_indices=True)
        ids, ages = np.full(len(keys), -1), np.zeros(len(keys))
        ids[here], ages[here] = self._ids[there], self._ages[there]
        ids[ids < 0] = self._names.take(len(keys) - len(here))
        self._keys, self._ids, self._ages = keys, ids, ages
