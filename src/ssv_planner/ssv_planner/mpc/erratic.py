"""Which things may move in ways that no forecast foretells, such as people.

A hand can cover half a metre before a camera and an arm have reacted. The tracker knows that it
cannot foresee this, and says so with a wide forecast, as it does for what slips into a shadow.
One such sphere marks the whole thing that it belongs to, and the mark outlasts a pause.
"""

import numpy as np

from ssv_core import Scene
from ssv_core.arrays import Array

_AHEAD = 0.5  # s, about what the arm needs to react and to stop
_VAGUE = 0.07  # m of standard deviation that a forecast must gain by then
_RESTING = 3.0  # s for which a thing keeps its mark


class Erratic:
    """Remembers them from step to step."""

    def __init__(self) -> None:
        self._marked: dict[int, float] = {}  # when each thing's forecast was last vague

    def update(self, now: float, scene: Scene) -> Array:
        """Return (spheres,) bool."""
        self._marked = {k: time for k, time in self._marked.items() if abs(now - time) < _RESTING}
        if (forecast := scene.forecast) is None:
            return np.zeros(len(scene.radii), bool)
        gained = forecast.at(forecast.stamp + _AHEAD)[1] - scene.covariances
        is_vague = np.asarray(np.einsum("nii->n", gained) > 3 * _VAGUE**2)
        if (things := scene.ids if scene.groups is None else scene.groups) is None:
            return is_vague
        self._marked |= dict.fromkeys(things[is_vague].tolist(), now)
        return np.isin(things, list(self._marked))
