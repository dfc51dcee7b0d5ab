"""How tracks are named, and when they end."""

from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array

GRACE = 0.25  # s for which a thing may be missed in plain view
KNOWN = 0.5  # s for which a thing must have been watched, to be more than a flicker
MOVING = 0.1  # m/s
STRAYING = 0.1  # m/s, the least standard deviation of the velocity of what is not seen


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
