"""Where tracked spheres are expected to be."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ssv_core.arrays import Array, as_array, as_covariances, as_number
from ssv_core.errors import InvalidArgumentError
from ssv_core.frozen import freeze

TURNING = 0.25  # of a sphere's final speed: how unsure that is, along each axis
DRIFT = 0.005  # m/s: nothing that a camera saw is known to stay for ever


@dataclass(frozen=True, eq=False)
class Forecast:
    """Where each tracked sphere is expected to be, as a Gaussian at each of `stamp + times`.

    Between two times, centres and covariances change linearly. Beyond the last, a sphere goes on at
    its final velocity v, and its standard deviation s goes on growing at its final rate r. It may
    also turn or stop, so after t seconds its covariance has gained (2 s r t + (r^2 + (TURNING
    |v|)^2 + DRIFT^2) t^2) I.
    """

    stamp: float  # s, when the spheres were seen
    times: Array  # (times,) s after the stamp, rising from 0
    centers: Array  # (times, spheres, 3) m, in the base's frame
    covariances: Array  # (times, spheres, 3, 3) m^2, of the centres
    velocities: Array  # (spheres, 3) m/s at the stamp
    state_covariances: Array  # (spheres, 6, 6) of centre and velocity at the stamp

    def __post_init__(self) -> None:
        object.__setattr__(self, "stamp", as_number("The forecast's stamp", self.stamp))
        freeze(self, "times", lambda x: as_array("The forecast's times", x, (None,)))
        if not len(self.times) or (np.diff(self.times) <= 0).any():
            raise InvalidArgumentError(f"The forecast's times must rise: {self.times.tolist()}")
        centers = as_array("The forecast's centers", self.centers, (len(self.times), None, 3))
        shape = centers.shape
        object.__setattr__(self, "centers", centers)
        centers.flags.writeable = False
        covariances = as_array("The forecast's covariances", self.covariances, (*shape, 3))
        changes = (covariances != covariances[0]).any(axis=0).reshape(-1, 9).any(axis=1)
        distinct = np.concatenate([covariances[0], covariances[1:, changes].reshape(-1, 3, 3)])
        as_covariances("The forecast's covariances", distinct, len(distinct))
        object.__setattr__(self, "covariances", covariances)
        covariances.flags.writeable = False
        freeze(self, "velocities", lambda x: as_array("The forecast's velocities", x, shape[1:]))

    def at(self, stamps: ArrayLike) -> tuple[Array, Array]:
        """Predict the spheres at one time or at several.

        Args:
            stamps: (...) seconds on the clock of `stamp`. Earlier ones give the first prediction.

        Returns:
            The centres, (..., spheres, 3) in metres, and their covariances, (..., spheres, 3, 3).
        """
        ahead = np.asarray(stamps) - self.stamp
        position = np.interp(ahead, self.times, np.arange(len(self.times)))
        before = np.floor(position).astype(np.int64)
        after = np.minimum(before + 1, len(self.times) - 1)
        share = np.asarray(position - before)[..., None, None]
        centers = (1 - share) * self.centers[before] + share * self.centers[after]
        share = share[..., None]
        covariances = (1 - share) * self.covariances[before] + share * self.covariances[after]
        beyond = np.maximum(ahead - self.times[-1], 0.0)[..., None]
        if beyond.any():
            velocities, spreads, rates = self._final_rates()
            unsure = rates**2 + TURNING**2 * np.square(velocities).sum(axis=1) + DRIFT**2
            centers += beyond[..., None] * velocities
            covariances += np.multiply.outer(
                beyond * (2 * spreads * rates + beyond * unsure), np.eye(3)
            )
        return centers, covariances

    def _final_rates(self) -> tuple[Array, Array, Array]:
        """Return the last velocities, the last standard deviations, and how fast those grow."""
        spreads = np.sqrt(np.abs(np.einsum("tnii->tn", self.covariances[-2:])) / 3)
        if len(self.times) == 1:
            return self.velocities, spreads[0], 0 * spreads[0]
        span = self.times[-1] - self.times[-2]
        rates = np.maximum(spreads[1] - spreads[0], 0.0) / span
        return (self.centers[-1] - self.centers[-2]) / span, spreads[1], rates
