"""The tracker's public face."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ssv_core import InvalidArgumentError, Scene, SphereKind
from ssv_core.arrays import as_number, as_positive
from ssv_perception.cameras import MIN_VIEW
from ssv_perception.cloud.decode import CloudError
from ssv_perception.detections import Detections, View
from ssv_perception.ranges import SIDE
from ssv_perception.sight import Sight
from ssv_perception.tracking.lifetime import Lifetime, Names
from ssv_perception.tracking.points import PointTracks
from ssv_perception.tracking.surfaces import SurfaceTracks
from ssv_perception.tracking.untracked import Untracked

MAX_SPHERES = 4000
_LARGEST = 1e4  # m; no length or standard deviation in a robot's cell comes near it
_JUMP = 0.1  # s. A stamp this far behind the last is a clock that was set back, not a late message.
_LONGEST_GAP = 10.0  # s between updates, beyond which no motion is remembered anyway


class Tracker:
    """Turns unlabelled spheres into obstacles with ids, velocities and predictions.

    Args:
        max_coast: Seconds for which an obstacle lives on unseen, unless it is hidden.
        max_hidden: Seconds for which a `View` may show it to be hidden. By default it stays until
            its place is seen empty.
        min_view: The share of its usual view below which a camera counts as blind.

    Attributes:
        blindness: Why the last update's view was no data, or "".
    """

    def __init__(
        self, *, max_coast: float = 1.0, max_hidden: float | None = None, min_view: float = MIN_VIEW
    ) -> None:
        coast = as_positive("max_coast", max_coast)
        hidden = math.inf if max_hidden is None else as_positive("max_hidden", max_hidden)
        self._lifetime = Lifetime(coast, max(coast, hidden))
        self._min_view = as_number("min_view", min_view)
        if not 0 <= self._min_view < 1:
            raise InvalidArgumentError(f"min_view must be from 0 to below 1, not {min_view}")
        self._warm_up()
        self._names = Names()
        self.reset()

    def reset(self) -> None:
        """Forget every track, and what the cameras usually see. Ids are not used again."""
        self._sights: list[Sight] = []
        self._untracked = Untracked(self._lifetime.max_hidden, self._names)
        self.blindness = ""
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
        """Take the spheres of one frame, and return all tracked spheres with a forecast.

        Args:
            stamp: When they were seen, in seconds. If it jumps back by more than 0.1 s, tracking
                starts afresh.
            centers: (spheres, 3) in metres, in the base's frame.
            radii: (spheres,) in metres.
            covariances: (spheres, 3, 3) of the centres, in m^2. None is taken as 2 mm of noise.
            view: The `view` of a `Clusterer`'s detections. Without it, each sphere is one object.

        Returns:
            A scene with `ids` and a `forecast`, which also holds what is hidden for now. If the
            stamp repeats or comes late, or a camera is blind or wrong, it is the last scene itself,
            which so grows stale. `blindness` then gives a camera's fault.

        Raises:
            CloudError: A camera is blind or wrong, and there is no earlier scene to return.
            InvalidArgumentError: An argument is malformed, or there are over 4000 spheres to track.
        """
        stamp, seen = as_number("stamp", stamp), Scene.from_spheres(centers, radii, covariances)
        view = self._checked(seen, view)
        self.blindness = ""
        if -_JUMP <= stamp - self._stamp <= 0:
            return self._scene
        self.blindness = "" if view is None else self._check_sights(stamp, view)
        if self.blindness:
            if self._tracks is None:
                raise CloudError(f"Nothing is known of the cell: {self.blindness}")
            return self._scene
        elapsed = stamp - self._stamp
        if self._tracks is None or not 0 < elapsed <= self._lifetime.max_hidden:
            self._tracks, elapsed = None, 0.0
        elapsed = min(elapsed, _LONGEST_GAP)
        if view is None:
            if not isinstance(self._tracks, PointTracks) or elapsed == _LONGEST_GAP:
                self._tracks = PointTracks(self._lifetime, self._names)
            self._scene = self._tracks.update(stamp, elapsed, seen)
        else:
            if not isinstance(self._tracks, SurfaceTracks):
                self._tracks = SurfaceTracks(self._lifetime, self._names)
            self._scene = self._update_surfaces(self._tracks, stamp, elapsed, seen, view)
        self._stamp = stamp
        return self._scene

    def _update_surfaces(
        self, tracks: SurfaceTracks, stamp: float, elapsed: float, seen: Scene, view: View
    ) -> Scene:
        is_still = view._kinds() >= SphereKind.STILL
        still = self._untracked.update(elapsed, seen, np.flatnonzero(is_still), view, self._sights)
        rows = np.flatnonzero(~is_still)
        rest = Detections(
            centers=seen.centers[rows],
            radii=seen.radii[rows],
            covariances=seen.covariances[rows],
            view=view._take(rows) if is_still.any() else view,
        )
        tracks.give_up(still)
        return tracks.update(elapsed, rest, self._sights).scene(stamp, still)

    def _check_sights(self, stamp: float, view: View) -> str:
        for camera, fault in enumerate(view.faults):
            if fault:
                return f"camera {camera} {fault}"
        if len(self._sights) != len(view.ranges):
            self._sights = [Sight(self._min_view) for _ in view.ranges]
        for camera, sight in enumerate(self._sights):
            images = view.ranges[camera], view.expected[camera]
            if fault := sight.check(stamp, view.viewpoints[camera], *images):
                return f"camera {camera} {fault}"
        return ""

    def _checked(self, seen: Scene, view: View | None) -> View | None:
        count = len(seen.radii)
        if not isinstance(view, View | None):
            raise InvalidArgumentError(f"view must be a View or None, not {view!r}")
        lengths = [seen.centers, seen.radii, np.sqrt(abs(seen.covariances))]
        if view is not None:
            view = view.checked(count)
            lengths += [view.centroids, view.viewpoints, view.occluders]
        tracked = count - (0 if view is None else int((view.kinds >= SphereKind.STILL).sum()))
        if tracked > MAX_SPHERES:
            raise InvalidArgumentError(
                f"{tracked} spheres are too many; the limit is {MAX_SPHERES}"
            )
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
                orientations=np.eye(3)[None],
                ranges=np.zeros((1, SIDE, SIDE), np.uint16),
            )
            points.update(0.1 * step, 0.1, seen)
            spheres = {x: getattr(seen, x) for x in ("centers", "radii", "covariances")}
            surfaces.update(0.1, Detections(**spheres, view=view.checked(3)), [Sight(MIN_VIEW)])
