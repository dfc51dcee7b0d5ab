"""How a camera errs."""

from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array

_ANGULAR = 0.001  # rad, about half a pixel
_MOST = 0.05  # m, the most that depth noise adds to a padding


class Noise(NamedTuple):
    """Standard deviations in metres."""

    depth: float  # along the ray at 1 m; it grows with the range squared
    pose: float  # of the calibration, in every direction

    def along_ray(self, ranges: Array) -> Array:
        """Return three standard deviations of depth, as far as a padding should allow for."""
        return np.minimum(3 * self.depth * ranges**2, _MOST)

    def covariances(self, rays: Array) -> Array:
        """Return (n, 3, 3) for points that lie at `rays`, (n, 3), from their camera."""
        squared = np.einsum("ni,ni->n", rays, rays)[:, None, None]
        across = (self.pose**2 + _ANGULAR**2 * squared) * np.eye(3)
        return np.asarray(across + self.depth**2 * squared * rays[:, :, None] * rays[:, None])
