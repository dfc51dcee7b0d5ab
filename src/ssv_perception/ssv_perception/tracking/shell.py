"""The spheres that are tracked as parts of a surface: those just seen, and those remembered."""

from typing import NamedTuple

import numpy as np

from ssv_core import Scene
from ssv_core.arrays import Array
from ssv_core.forecast import Forecast
from ssv_perception.detections import View
from ssv_perception.tracking.bank import FilterBank
from ssv_perception.tracking.lifetime import unseen_variance
from ssv_perception.tracking.models import FORECAST_TIMES
from ssv_perception.tracking.nearest import thin_out

_SLIP = 0.12  # share of a move by which a sphere may part from its landmarks, as things turn


class Shell(NamedTuple):
    """One row for each sphere. A sphere has no filter: it rides on two landmarks that have."""

    centers: Array
    radii: Array
    covariances: Array
    centroids: Array
    areas: Array
    stamps: Array  # when it was seen
    ids: Array
    carriers: Array  # (spheres, 2) rows of the landmarks
    shares: Array  # (spheres,) of the second carrier in its motion

    @staticmethod
    def of(stamp: float, seen: Scene, view: View) -> "Shell":
        """Wrap detections, which have no ids or carriers yet."""
        count = len(seen.radii)
        return Shell(
            *(seen.centers, seen.radii, seen.covariances, view.centroids, view.areas),
            stamps=np.full(count, stamp),
            ids=np.zeros(count, np.int64),
            carriers=np.zeros((count, 2), np.int64),
            shares=np.zeros(count),
        )

    def take(self, rows: Array) -> "Shell":
        """Return some of the spheres, by index."""
        return Shell(*(array.take(rows, axis=0) for array in self))

    def plus(self, other: "Shell") -> "Shell":
        """Return these spheres, followed by the other's."""
        return Shell(*map(np.concatenate, zip(self, other, strict=True)))

    def carried(self, vectors: Array) -> Array:
        """Turn the landmarks' (..., landmarks, 3) shifts or velocities into the spheres'."""
        first, second = (vectors.take(rows, axis=-2) for rows in self.carriers.T)
        return np.asarray(first + self.shares[:, None] * (second - first))

    def moved(self, shifts: Array) -> "Shell":
        """Return the spheres after the landmarks have moved by `shifts`."""
        offsets = self.carried(shifts)
        return self._replace(centers=self.centers + offsets, centroids=self.centroids + offsets)

    def outermost(self, groups: Array) -> "Shell":
        """Leave out the spheres that lie wholly in another of their object that is no older."""
        order, labels = np.lexsort((-self.radii, -self.stamps)), groups[self.carriers[:, 0]]
        return self.take(np.flatnonzero(thin_out(self.centers, labels, self.radii, order, 1e-9)))

    def scene(self, stamp: float, bank: FilterBank, groups: Array) -> Scene:
        """Return the spheres with their landmarks' forecasts. `groups` is for each landmark."""
        paths, spreads = bank.forecast()
        states, state_spreads = bank.states()
        first = self.carriers[:, 0]
        own = self.covariances + unseen_variance(stamp - self.stamps)
        moves = self.carried(paths - paths[0])
        centers = self.centers + moves
        covariances = spreads.take(first, axis=1)
        covariances *= (1 - np.minimum(self.shares, 0))[:, None, None] ** 2  # out on a tip
        covariances += own
        slips = _SLIP**2 * np.einsum("tni,tni->tn", moves, moves)
        covariances.reshape(*slips.shape, 9)[..., ::4] += slips[..., None]
        state_covariances = state_spreads[first]
        state_covariances[:, :3, :3] += own
        covariances[0] = state_covariances[:, :3, :3]
        velocities = self.carried(states[:, 3:])
        return Scene(
            centers=centers[0],
            radii=self.radii.copy(),
            covariances=covariances[0],
            ids=self.ids.copy(),
            groups=groups[first],
            forecast=Forecast(
                stamp, FORECAST_TIMES, centers, covariances, velocities, state_covariances
            ),
        )
