"""Tracking where each detection is a whole object: one sphere, one filter."""

import numpy as np

from ssv_core import Scene
from ssv_core.arrays import Array
from ssv_core.forecast import Forecast
from ssv_perception.tracking.assignment import Candidates, assign
from ssv_perception.tracking.bank import FilterBank
from ssv_perception.tracking.lifetime import Lifetime, Names, unseen_variance
from ssv_perception.tracking.models import FORECAST_TIMES

_SURPRISE = 0.25  # m/s, one standard deviation of a sudden change of velocity
_RECORD = np.dtype([("id", np.int64), ("radius", float), ("born", float), ("seen", float)])


class PointTracks:
    """The tracks, and what is known of each besides its motion."""

    def __init__(self, lifetime: Lifetime, names: Names) -> None:
        self._lifetime, self._names = lifetime, names
        self._bank = FilterBank()
        self._records = np.zeros(0, _RECORD)

    def update(self, stamp: float, elapsed: float, seen: Scene) -> Scene:
        """Take the detections of one instant, `elapsed` seconds after the last."""
        self._bank.predict(elapsed)
        tracks, matches = assign(
            Candidates(*self._bank.positions(), self._records["radius"].copy()),
            Candidates(seen.centers, seen.covariances, seen.radii),
            _SURPRISE * elapsed,
        )
        self._bank.correct(tracks, seen.centers[matches], seen.covariances[matches])
        records = self._records
        records["seen"][tracks], records["radius"][tracks] = stamp, seen.radii[matches]
        alive = stamp - records["seen"] <= self._lifetime.coast(records["seen"] - records["born"])
        new = np.ones(len(seen.radii), bool)
        new[matches] = False
        self._bank.keep(alive)
        self._bank.start(seen.centers[new], seen.covariances[new])
        self._records = np.append(records[alive], self._first_records(stamp, seen.radii[new]))
        return self._scene(stamp)

    def _first_records(self, stamp: float, radii: Array) -> Array:
        records = np.zeros(len(radii), _RECORD)
        records["id"], records["radius"] = self._names.take(len(radii)), radii
        records["born"] = records["seen"] = stamp
        return records

    def _scene(self, stamp: float) -> Scene:
        centers, covariances = self._bank.forecast()
        states, state_covariances = self._bank.states()
        covariances += unseen_variance(stamp - self._records["seen"])
        state_covariances[:, :3, :3] += unseen_variance(stamp - self._records["seen"])
        covariances[0], centers[0] = state_covariances[:, :3, :3], states[:, :3]
        ids = self._records["id"].copy()
        return Scene(
            centers=centers[0],
            radii=self._records["radius"].copy(),
            covariances=covariances[0],
            ids=ids,
            groups=ids,
            forecast=Forecast(
                stamp, FORECAST_TIMES, centers, covariances, states[:, 3:], state_covariances
            ),
        )
