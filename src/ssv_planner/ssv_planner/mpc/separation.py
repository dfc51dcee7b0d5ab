"""How fast the arm may approach erratic things: speed and separation monitoring, by dampers."""

import numpy as np

from ssv_core import Scene
from ssv_core.arrays import Array
from ssv_planner.collision.arm import Arm
from ssv_planner.mpc import dampers

_SOON = 0.2  # s: where a thing will be by then counts beside where it is
_REACTION = 0.15  # s in which a limb can turn, or set off again, before the arm responds
_CALM = 0.8  # m/s up to which a limb needs no more than the usual separation
_CALMING = 0.5  # m/s by which the memory of a quick movement fades in each second
_STEADY = 0.5  # m/s of a limb's speed that is trusted to keep its direction
_SWERVES = 0.02, 0.3  # m: the least that is worth more places, and the most that counts
_SIDES = np.vstack([np.eye(3, 4), -np.eye(3, 4)])
_COMPACT = 0.3  # m across, like a ball: the arm can get away from that, given all its speed
_FLEEING = 0.3  # s after an evasion
_FLEEING_SHARE = 0.25  # of the room, which an arm that flees from one hand may use towards another


class Separation:
    """Keeps `least` metres, and more from what it remembers to have been quick."""

    def __init__(self, least: float) -> None:
        self._least = least
        self._looked = 0.0
        self.quickest = 0.0  # m/s of a limb, as it is remembered
        self.evaded = -np.inf  # when the arm last did

    @property
    def wanted(self) -> float:
        """The separation: someone who has just moved quickly may well do so again."""
        return self._least + _REACTION * max(self.quickest - _CALM, 0.0)

    def observe(self, now: float, scene: Scene, erratic: Array) -> None:
        """Bring `quickest` up to date with the spheres that are marked `erratic`."""
        self.quickest = max(self.quickest - _CALMING * abs(now - self._looked), 0.0)
        self._looked = now
        if scene.forecast is not None and erratic.any():
            speeds = np.linalg.norm(scene.forecast.velocities[erratic], axis=1)
            self.quickest = max(self.quickest, float(np.sort(speeds)[-3:][0]))  # two may be noise

    def dampers(
        self, now: float, arm: Arm, q: Array, scene: Scene, erratic: Array
    ) -> dampers.Dampers:
        """Return the limits on an arm at `q`, towards the spheres that are marked `erratic`."""
        places = _places(now, scene, erratic & (self._least > 0))
        found = dampers.towards(arm, q, places, self.wanted)
        is_fleeing = now - self.evaded < _FLEEING and _may_have_limbs(scene, erratic)
        return found._replace(rooms=_FLEEING_SHARE * found.rooms) if is_fleeing else found


def _may_have_limbs(scene: Scene, chosen: Array) -> bool:
    if scene.groups is None:  # any of the spheres could belong together
        return True
    things = (scene.centers[scene.groups == group] for group in np.unique(scene.groups[chosen]))
    return any(np.ptp(centers, axis=0).max() > _COMPACT for centers in things)


def _places(now: float, scene: Scene, chosen: Array) -> Array:
    """Return where some spheres are and may be about to be, (places, 4): centres and radii.

    A quick one may swerve, so it also counts on all sides of where it is expected. An arm among
    those places has no direction that leads away from them all, and slows down.
    """
    if (forecast := scene.forecast) is None or not chosen.any():
        return np.zeros((0, 4))
    centers = forecast.at([forecast.stamp, now + _SOON])[0][:, chosen]
    present, expected = (np.column_stack([x, scene.radii[chosen]]) for x in centers)
    swerves = _REACTION * (np.linalg.norm(forecast.velocities[chosen], axis=1) - _STEADY)
    quick = swerves > _SWERVES[0]
    beside = expected[quick, None] + np.minimum(swerves[quick, None, None], _SWERVES[1]) * _SIDES
    return np.vstack([present, expected, beside.reshape(-1, 4)])
