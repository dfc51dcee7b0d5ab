"""A changing set of tracked points, each with its own filter."""

import math

import numpy as np

from ssv_core.arrays import Array
from ssv_perception.tracking import imm, mixture
from ssv_perception.tracking.models import model_set

_HABIT_MEMORY = 2.0  # s
_RESTING_SPEED, _RESTING_SPREAD = 0.04, 0.1  # m/s, m


class FilterBank:
    """Rows are tracks. New ones go to the end, and `keep` closes the gaps."""

    def __init__(self) -> None:
        self._models = model_set()
        self.filters = self._fresh(np.zeros((0, 3)), np.zeros((0, 3, 3)))

    def __len__(self) -> int:
        return len(self.filters.weights)

    def predict(self, seconds: float) -> None:
        """Move every track on."""
        mixture.note_habits(self.filters, 1 - math.exp(-seconds / _HABIT_MEMORY))
        imm.predict(self.filters, self._models.over(seconds), self._models.switches(seconds))

    def correct(self, tracks: Array, positions: Array, noises: Array) -> None:
        """Measure some tracks: (rows,), (rows, 3) and (rows, 3, 3)."""
        imm.correct(self.filters, *map(np.ascontiguousarray, (tracks, positions, noises)))

    def start(self, positions: Array, noises: Array) -> None:
        """Add tracks whose motion is unknown."""
        if len(positions):
            self._append(self._fresh(positions, noises))

    def branch(self, parents: Array, offsets: Array) -> None:
        """Add tracks that move like `parents`, at `offsets`: (rows, 3) from them."""
        if len(parents):
            copies = imm.Filters(*(array[parents] for array in self.filters))
            copies.means[:, :, 0] += copies.axes @ offsets[..., None]
            self._append(copies)

    def keep(self, kept: Array) -> None:
        """Drop the tracks where `kept`: (tracks,) is false."""
        if not kept.all():
            self.filters = imm.Filters(*(array[kept] for array in self.filters))

    def positions(self) -> tuple[Array, Array]:
        """Return (tracks, 3) and their covariances."""
        return mixture.states(self.filters, 3)

    def states(self) -> tuple[Array, Array]:
        """Return positions with velocities, (tracks, 6), and their covariances."""
        return mixture.states(self.filters, 6)

    def forecast(self) -> tuple[Array, Array]:
        """Return (times, tracks, 3) at `FORECAST_TIMES` from now, and their covariances."""
        return mixture.forecast(self.filters, self._models.outlook)

    def at_rest(self) -> Array:
        """Tell which tracks hardly move, and are surely where they are thought to be."""
        states, covariances = self.states()
        slow = np.linalg.norm(states[:, 3:], axis=1) < _RESTING_SPEED
        return np.asarray(slow & (np.einsum("nii->n", covariances[:, :3, :3]) < _RESTING_SPREAD**2))

    def _append(self, more: imm.Filters) -> None:
        self.filters = imm.Filters(*map(np.concatenate, zip(self.filters, more, strict=True)))

    def _fresh(self, positions: Array, noises: Array) -> imm.Filters:
        count, prior = len(positions), self._models.prior
        variances, columns = np.linalg.eigh(noises)
        axes = np.ascontiguousarray(columns.swapaxes(1, 2))
        means = np.zeros((count, 3, 3, len(prior)))
        means[:, :, 0] = axes @ positions[..., None]
        covariances = np.tile(self._models.first_covariances, (count, 3, 1, 1, 1))
        covariances[:, :, 0, 0] = np.maximum(variances, imm.LEAST_VARIANCE)[..., None]
        habits = np.zeros((count, 3, 3))
        return imm.Filters(np.tile(prior, (count, 1)), means, covariances, axes, habits)
