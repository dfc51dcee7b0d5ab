"""Tracking where each detection is a whole object: one sphere, one track."""

import numpy as np

from ssv_core import Scene, SphereKind
from ssv_core.arrays import Array
from ssv_perception.tracking.assignment import assign
from ssv_perception.tracking.filters import Filters
from ssv_perception.tracking.forecaster import gather, predict
from ssv_perception.tracking.lifetime import STRAYING, Lifetime, Names
from ssv_perception.tracking.models import FORECAST_TIMES, QUICK
from ssv_perception.tracking.output import Tracks, bounded, settle

_SURPRISE = 0.4  # m/s, one standard deviation of a sudden change of velocity
_MOVED = 0.05  # m from where it was first seen, noise aside, at which a thing has moved
# A standard deviation is at most this much above the sensor's. Two of them then allow for
# 2 m/s, which ISO 13855 takes as the speed of a hand.
_WIDEST = np.minimum(0.1 + 1.0 * FORECAST_TIMES, 0.9)  # m
_FIRST = 0.35 * FORECAST_TIMES  # m, the same after one sighting, which may be a false one


class PointTracks:
    """The filters, and the last scene, which has the same rows."""

    def __init__(self, lifetime: Lifetime, names: Names) -> None:
        self._lifetime, self._names = lifetime, names
        self._filters = Filters.start(np.zeros((0, 3)), np.zeros(0))
        self._scene, self._ids = Scene(), names.take(0)
        self._homes = np.zeros((0, 3))  # where each was first seen; NaN once it has left there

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
        filters, origins = self._filters, self._filters.means[:, QUICK, 0]
        moves, covariances, velocities = predict(gather(filters, origins))
        settle(filters, covariances, np.linalg.norm(velocities, axis=1), elapsed)
        widest = filters.noises[:, None] + np.where(filters.watched[:, None], _WIDEST, _FIRST)
        self._homes = np.vstack([self._homes[alive], seen.centers[new]])
        away = np.linalg.norm(origins - self._homes, axis=1) > _MOVED + 6 * filters.noises
        self._homes[away] = np.nan
        self._scene = Tracks(
            origins[:, None] + moves,
            bounded(covariances, STRAYING * filters.unseen, widest),
            velocities.astype(float),
            np.append(radii[alive], seen.radii[new]),
            self._ids.copy(),
            self._ids.copy(),
            np.where(np.isnan(self._homes[:, 0]), SphereKind.MOVABLE, SphereKind.UNKNOWN),
        ).scene(stamp, Scene())
        return self._scene
