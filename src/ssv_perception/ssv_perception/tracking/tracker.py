"""The tracker's public face."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ssv_core import InvalidArgumentError, Scene
from ssv_core.arrays import as_number, as_positive
from ssv_perception.detections import View
from ssv_perception.tracking.lifetime import Lifetime, Names
from ssv_perception.tracking.points import PointTracks
from ssv_perception.tracking.surfaces import SurfaceTracks

MAX_SPHERES = 4000
_LARGEST = 1e4  # m; no length or standard deviation in a robot's cell comes near it
_JUMP = 0.1  # s. A stamp this far behind the last is a clock that was set back, not a late message.


class Tracker:
    """Turns unlabelled spheres into obstacles with ids, velocities and predictions.

    Args:
        max_coast: Seconds for which an obstacle lives on unseen.
        max_hidden: The same for a still one, for as long as a `View` shows it to be hidden.
    """

    def __init__(self, *, max_coast: float = 1.0, max_hidden: float = 5.0) -> None:
        coast, hidden = as_positive("max_coast", max_coast), as_positive("max_hidden", max_hidden)
        self._lifetime = Lifetime(coast, max(coast, hidden))
        self._warm_up()
        self._names = Names()
        self.reset()

    def reset(self) -> None:
        """Forget every track. Ids are not used again."""
        self._tracks: PointTracks | SurfaceTracks | None = None
        self._stamp, self._scene = -math.inf, Scene()

    def update(
        self,
        stamp: float,
        centers: ArrayLike,
        radii: ArrayLike,
        covariances: ArrayLike | None = None,
        *,
        view: View | None = None,
    ) -> Scene:
        """Take the spheres seen at `stamp`, and return all that are tracked, with a forecast.

        Without `view` each sphere is one object; pass it for spheres from a `Clusterer`.
        A stamp that repeats or comes late is no data, and returns the last scene itself. One that
        jumps back by more than 0.1 s starts afresh.
        """
        stamp, seen = as_number("stamp", stamp), Scene.from_spheres(centers, radii, covariances)
        view = self._checked(seen, view)
        if -_JUMP <= stamp - self._stamp <= 0:
            return self._scene
        elapsed = stamp - self._stamp
        if self._tracks is None or not 0 < elapsed <= self._lifetime.max_hidden:
            self._tracks, elapsed = None, 0.0
        if view is None:
            if not isinstance(self._tracks, PointTracks):
                self._tracks = PointTracks(self._lifetime, self._names)
            self._scene = self._tracks.update(stamp, elapsed, seen)
        else:
            if not isinstance(self._tracks, SurfaceTracks):
                self._tracks = SurfaceTracks(self._lifetime, self._names)
            self._scene = self._tracks.update(stamp, elapsed, seen, view)
        self._stamp = stamp
        return self._scene

    def _checked(self, seen: Scene, view: View | None) -> View | None:
        count = len(seen.radii)
        if count > MAX_SPHERES:
            raise InvalidArgumentError(f"{count} spheres are too many; the limit is {MAX_SPHERES}")
        if not isinstance(view, View | None):
            raise InvalidArgumentError(f"view must be a View or None, not {view!r}")
        lengths = [seen.centers, seen.radii, np.sqrt(abs(seen.covariances))]
        if view is not None:
            view = view.checked(count)
            lengths += [view.centroids, view.viewpoints, view.occluders]
        if max(abs(array).max(initial=0) for array in lengths) > _LARGEST:
            raise InvalidArgumentError(f"A sphere is beyond {_LARGEST:g} m; lengths are in metres")
        if count == 0 and isinstance(self._tracks, SurfaceTracks):  # seeing nothing suits both
            return view or View.empty()
        return None if count == 0 and isinstance(self._tracks, PointTracks) else view

    def _warm_up(self) -> None:
        """Compile or load every kernel."""
        points, surfaces = (
            PointTracks(self._lifetime, Names()),
            SurfaceTracks(self._lifetime, Names()),
        )
        for step in range(2):
            seen = Scene.from_spheres(np.eye(3) + 0.1 * step, np.full(3, 0.05))
            view = View(
                groups=np.arange(3),
                centroids=seen.centers,
                areas=np.ones(3),
                viewpoints=np.zeros((1, 3)),
                occluders=np.ones((2, 4)),
            )
            points.update(0.1 * step, 0.1, seen)
            surfaces.update(0.1 * step, 0.1, seen, view)
