"""Tracking where each detection is a whole object: one sphere, one track."""

import numpy as np

from ssv_core import Scene
from ssv_core.arrays import Array
from ssv_perception.tracking.assignment import assign
from ssv_perception.tracking.filters import Filters
from ssv_perception.tracking.forecaster import forecast
from ssv_perception.tracking.lifetime import Lifetime, Names
from ssv_perception.tracking.models import QUICK

_SURPRISE = 0.4  # m/s, one standard deviation of a sudden change of velocity


class PointTracks:
    """The filters, and the last scene, which has the same rows."""

    def __init__(self, lifetime: Lifetime, names: Names) -> None:
        self._lifetime, self._names = lifetime, names
        self._filters = Filters.start(np.zeros((0, 3)), np.zeros(0))
        self._scene, self._ids = Scene(), names.take(0)

    def update(self, stamp: float, elapsed: float, seen: Scene) -> Scene:
        """Take the detections of one instant, `elapsed` seconds after the last."""
        filters, radii = self._filters, self._scene.radii.copy()
        noises: Array = np.sqrt(np.linalg.eigvalsh(seen.covariances)[:, -1].clip(0))
        tracks, matches = assign(self._scene.predict(stamp), seen, _SURPRISE * elapsed)
        filters.predict(np.arange(len(radii)), elapsed)
        filters.correct(tracks, seen.centers[matches], noises[matches], np.zeros(len(tracks)))
        radii[tracks] = seen.radii[matches]
        alive = np.flatnonzero(filters.unseen <= self._lifetime.coast(filters.watched))
        new = np.delete(np.arange(len(noises)), matches)
        self._filters = filters.take(alive).plus(Filters.start(seen.centers[new], noises[new]))
        self._ids = np.append(self._ids[alive], self._names.take(len(new)))
        future = forecast(stamp, self._filters, self._filters.means[:, QUICK, 0], surface=False)
        self._scene = Scene(
            centers=future.centers[0],
            radii=np.append(radii[alive], seen.radii[new]),
            covariances=future.covariances[0],
            ids=self._ids.copy(),
            groups=self._ids.copy(),
            forecast=future,
        )
        return self._scene
