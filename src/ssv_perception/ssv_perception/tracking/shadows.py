"""What the cameras cannot see: the space behind the arm, right beside it, and behind obstacles."""

import math

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import kernel
from ssv_core.vectors import dot, minus, unit
from ssv_perception.detections import View
from ssv_perception.vectors import row

_PENUMBRA = 0.07  # m from a shadow within which the outline of a thing is not trusted
_LEAST_TRUST = 0.02
_WELL_BEHIND = 0.2  # m; anything nearer behind a sphere may be the same surface
_FAR = 1.0


class Shadows:
    """The shadows of one frame: the arm's, and those of the spheres that are `casting` one."""

    def __init__(self, view: View, radii: Array, casting: Array | bool = True) -> None:
        obstacles = np.column_stack([view.centroids, 0.8 * radii])
        self._viewpoints, self._arm = view.viewpoints, view.occluders.T.copy()
        self._obstacles = obstacles[casting & (view.areas > 0)].T.copy()

    def gaps(self, camera: int, points: Array) -> Array:
        """Return how far each point is from where a camera cannot see. It is negative in there."""
        if camera >= len(self._viewpoints):
            return np.full(len(points), _FAR)
        return _ray_gaps(self._viewpoints[camera], points, self._arm, self._obstacles)

    def own_gaps(self, cameras: Array, points: Array) -> Array:
        """Likewise, with a camera for each point."""
        gaps = np.full(len(points), _FAR)
        for camera in range(len(self._viewpoints)):
            gaps[cameras == camera] = self.gaps(camera, points[cameras == camera])
        return gaps

    def trust(self, cameras: Array, points: Array) -> Array:
        """Return a weight for each point that falls smoothly from 1 towards its camera's shadows.

        It also falls at the edge of the arm's shadow in any other, where cameras change over.
        """
        trusts = np.ones(len(points))
        for camera in range(len(self._viewpoints)):
            own, none = cameras == camera, np.zeros((4, 0))
            others = _ray_gaps(self._viewpoints[camera], points[~own], self._arm, none)
            trusts[~own] *= np.minimum(abs(others) / _PENUMBRA, 1) ** 2
            trusts[own] *= np.clip(self.gaps(camera, points[own]) / _PENUMBRA, 0, 1) ** 2
        return np.maximum(trusts, _LEAST_TRUST)


@kernel
def _ray_gaps(camera: Array, points: Array, arm: Array, obstacles: Array) -> Array:
    """Return how far the line of sight to each point passes from the spheres: (4, spheres)."""
    gaps, eye = np.zeros(len(points)), (camera[0], camera[1], camera[2])
    each = np.zeros(arm.shape[1] + obstacles.shape[1])
    for index in range(len(points)):
        ray = unit(minus(row(points, index), eye))
        length, count = dot(ray, minus(row(points, index), eye)), arm.shape[1]
        for k in range(count):
            v = minus((arm[0, k], arm[1, k], arm[2, k]), eye)
            depth, reach = dot(v, ray), min(dot(v, ray), length)
            gap = math.sqrt(max(dot(v, v) - 2 * reach * depth + reach**2, 0.0)) - arm[3, k]
            each[k] = gap if depth > 0 and dot(v, v) > arm[3, k] ** 2 else _FAR  # a wrist camera
        for k in range(obstacles.shape[1]):
            v = minus((obstacles[0, k], obstacles[1, k], obstacles[2, k]), eye)
            depth = dot(v, ray)
            gap = math.sqrt(max(dot(v, v) - depth**2, 0.0)) - obstacles[3, k]
            each[count + k] = gap if 0 < depth < length - _WELL_BEHIND else _FAR
        least = _FAR
        for gap in each:
            if gap < least:
                least = gap
        gaps[index] = least
    return gaps
