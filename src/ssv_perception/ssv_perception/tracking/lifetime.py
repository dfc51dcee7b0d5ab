"""How tracks are named, how they age while unseen, and when they end."""

from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array

GRACE = 0.25  # s that anything outlives its last sighting
_CREEP = 0.01  # m/s, one standard deviation of how even a still thing may move while unseen


class Lifetime(NamedTuple):
    """Bounds, in seconds, on the time since the last sighting."""

    max_coast: float
    max_hidden: float

    def coast(self, watched: Array) -> Array:
        """Return how long things may coast. A flicker must not haunt the arm for long."""
        return np.asarray(np.minimum(GRACE + 2 * watched, self.max_coast))


class Names:
    """Hands out ids, which come round again only after 2^32 others."""

    def __init__(self) -> None:
        self._next = 0

    def take(self, count: int) -> Array:
        """Return `count` new ids."""
        self._next += count
        return np.arange(self._next - count, self._next) % 2**32


def unseen_variance(seconds: Array) -> Array:
    """Return the (n, 3, 3) covariance that things gain by being out of sight."""
    return np.asarray((_CREEP * seconds[:, None, None]) ** 2 * np.eye(3))
