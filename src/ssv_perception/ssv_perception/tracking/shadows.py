"""What the cameras cannot see: the space behind the arm, right beside it, and behind obstacles."""

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import kernel
from ssv_perception.detections import View
from ssv_perception.vectors import columns

_PENUMBRA = 0.07  # m from a shadow within which the outline of a thing is not trusted
_LEAST_TRUST = 0.02
BEHIND = 0.2  # m; anything nearer behind a sphere may be the same surface
_FAR = 1.0


class Shadows:
    """The shadows of one frame: the arm's, and those of the spheres that are `casting` one."""

    def __init__(self, view: View, radii: Array, casting: Array | bool = True) -> None:
        obstacles = np.column_stack([view.centroids, 0.8 * radii])
        self._viewpoints, self._arm = view.viewpoints, view.occluders
        self._spheres = np.concatenate([self._arm, obstacles[casting & (view.areas > 0)]])

    def gaps(self, camera: int, points: Array) -> Array:
        """Return how far each point is from where a camera cannot see. It is negative in there."""
        if camera >= len(self._viewpoints):
            return np.full(len(points), _FAR)
        return _ray_gaps(self._viewpoints[camera], points, self._spheres, len(self._arm))

    def arm_gaps(self, points: Array) -> Array:
        """Likewise for the arm's shadows alone, and the camera that gives the least."""
        gaps = [_ray_gaps(eye, points, self._arm, len(self._arm)) for eye in self._viewpoints]
        return np.asarray(np.min([np.full(len(points), _FAR), *gaps], axis=0))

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
        for camera, viewpoint in enumerate(self._viewpoints):
            gaps = np.maximum(self.gaps(camera, points), 0)
            if (others := (cameras != camera).nonzero()[0]).size:
                gaps[others] = _ray_gaps(viewpoint, points[others], self._arm, len(self._arm))
            trusts *= np.minimum((gaps / _PENUMBRA) ** 2, 1)
        return np.maximum(trusts, _LEAST_TRUST)


@kernel
def _ray_gaps(camera: Array, points: Array, spheres: Array, arm: int) -> Array:
    """Return how far the line of sight to each point passes from `spheres`, (spheres, 4).

    The first `arm` of them are the arm's.
    """
    (xs, ys, zs), (cx, cy, cz) = columns(points - camera), columns(spheres[:, :3] - camera)
    lengths, gaps = np.sqrt(xs * xs + ys * ys + zs * zs), np.full(len(xs), _FAR, np.float32)
    scales, zero = np.float32(1) / np.maximum(lengths, np.float32(1e-9)), np.float32(0)
    for k in range(len(spheres)):
        x, y, z, radius = cx[k], cy[k], cz[k], np.float32(spheres[k, 3])
        squared, behind = x * x + y * y + z * z, np.float32(-np.inf if k < arm else BEHIND)
        if squared <= radius**2 and k < arm:  # a wrist camera
            continue
        for i in range(len(xs)):
            depth = (x * xs[i] + y * ys[i] + z * zs[i]) * scales[i]
            reach = min(depth, lengths[i])
            gap = np.sqrt(max(squared - reach * (depth + depth - reach), zero)) - radius
            casts = (depth > 0) & (depth < lengths[i] - behind) & (gap < gaps[i])
            gaps[i] = gap if casts else gaps[i]
    return gaps.astype(np.float64)
