"""A joint trajectory as polynomial pieces: exactly what a trajectory controller interpolates."""

from math import comb
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ssv_core.arrays import Array


class Motion(NamedTuple):
    """A joint motion as polynomial pieces, just as a trajectory controller interpolates it.

    Piece `k` is the Bezier curve of `controls[k]`, from `times[k]` to `times[k + 1]`.
    """

    times: Array  # (pieces + 1,) s, rising, on the scene's clock
    controls: Array  # (pieces, degree + 1, joints) the control points, in rad

    @staticmethod
    def through(
        positions: Array,
        times: Array | None = None,
        velocities: Array | None = None,
        accelerations: Array | None = None,
    ) -> "Motion":
        """Return the motion through some states. The arguments are not checked.

        Args:
            positions: (knots, joints) in rad. Alone, they are joined by straight lines.
            times: (knots,) rising seconds; by default 0, 1, 2 and so on.
            velocities: (knots, joints) in rad/s. With them, the pieces are cubics.
            accelerations: (knots, joints) in rad/s^2. With velocities too, the pieces are quintics.
        """
        times = np.array(np.arange(len(positions)) if times is None else times, np.float64)
        start, end, span = positions[:-1], positions[1:], (times[1:] - times[:-1])[:, None]
        if velocities is None:
            controls = [start, end]
        elif accelerations is None:
            out, into = velocities[:-1] * span / 3, velocities[1:] * span / 3
            controls = [start, start + out, end - into, end]
        else:
            out, into = velocities[:-1] * span / 5, velocities[1:] * span / 5
            second = start + 2 * out + accelerations[:-1] * span**2 / 20
            third = end - 2 * into + accelerations[1:] * span**2 / 20
            controls = [start, start + out, second, third, end - into, end]
        return Motion(times, np.ascontiguousarray(np.array(controls, np.float64).swapaxes(0, 1)))

    def derivative(self) -> "Motion":
        """Return the motion's rate of change. Its controls bound that rate."""
        degree = self.controls.shape[1] - 1
        if degree == 0:
            return Motion(self.times, np.zeros_like(self.controls))
        rates = degree * np.diff(self.controls, axis=1) / np.diff(self.times)[:, None, None]
        return Motion(self.times, rates)

    def at(self, times: ArrayLike) -> Array:
        """Return the states, (..., joints), at `times`: (...) s. The ends hold before and after."""
        clipped = np.clip(times, self.times[0], self.times[-1])
        piece = np.searchsorted(self.times[1:-1], clipped, side="right")
        share = np.asarray((clipped - self.times[piece]) / np.diff(self.times)[piece])[..., None]
        degree = self.controls.shape[1] - 1
        powers = np.arange(degree + 1)
        weights = [comb(degree, k) for k in powers] * share**powers * (1 - share) ** powers[::-1]
        return np.asarray(np.einsum("...k,...kj->...j", weights, self.controls[piece]))


def fractions(counts: Array) -> tuple[Array, Array]:
    """Cut segment `i` into `counts[i]` parts; return each part's segment and where it starts."""
    segments = np.repeat(np.arange(len(counts)), counts)
    firsts = np.cumsum(counts) - counts
    return segments, (np.arange(len(segments)) - firsts[segments]) / counts[segments]
