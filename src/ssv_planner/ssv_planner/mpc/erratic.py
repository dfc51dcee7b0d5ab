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
_CALM = 0.8  # m/s up to which a limb needs no more than the usual separation
_REACTION = 0.15  # s: the separation grows by what a quicker one covers in this time
_CALMING = 0.5  # m/s by which the memory of a quick movement fades in each second
_SOON = 0.2  # s: where a thing will be by then counts beside where it is


class Erratic:
    """Remembers them from step to step."""

    def __init__(self) -> None:
        self._marked: dict[int, float] = {}  # when each thing's forecast was last vague
        self._quickest = 0.0, 0.0  # when a limb was quick, and its speed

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

    def extra_separation(self, now: float, scene: Scene, erratic: Array) -> float:
        """Return more room for someone who has just moved quickly, and may well do so again."""
        then, speed = self._quickest
        speed -= _CALMING * abs(now - then)
        if scene.forecast is not None and erratic.any():
            speeds = np.linalg.norm(scene.forecast.velocities[erratic], axis=1)
            speed = max(speed, float(np.sort(speeds)[-3:][0]))  # two spheres may be noise
            self._quickest = now, speed
        return _REACTION * max(speed - _CALM, 0.0)


def places_of(now: float, scene: Scene, chosen: Array) -> Array:
    """Return where some spheres are and are about to be, (places, 4): centres and radii."""
    if scene.forecast is None or not chosen.any():
        return np.zeros((0, 4))
    centers = scene.forecast.at([scene.forecast.stamp, now + _SOON])[0][:, chosen]
    return np.column_stack([centers.reshape(-1, 3), np.tile(scene.radii[chosen], 2)])
