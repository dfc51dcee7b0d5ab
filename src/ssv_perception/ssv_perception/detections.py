"""What the clusterer hands to the tracker."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ssv_core import InvalidArgumentError
from ssv_core.arrays import Array, as_array, as_radii


@dataclass(frozen=True, eq=False, kw_only=True)
class View:
    """How spheres were seen. With it the tracker tells motion from refitting and from shadows."""

    groups: Array  # (spheres,) equal for the spheres that cover one cluster
    centroids: Array  # (spheres, 3) of the points in each sphere
    areas: Array  # (spheres,) seen surface, in any one unit; 0 where a sphere fills an unseen side
    viewpoints: Array  # (cameras, 3)
    occluders: Array  # (m, 4) centre and radius of what was filtered out: the arm and its load

    @staticmethod
    def empty() -> "View":
        """Return the view of no camera."""
        return View(
            groups=np.zeros(0, np.int64),
            centroids=np.zeros((0, 3)),
            areas=np.zeros(0),
            viewpoints=np.zeros((0, 3)),
            occluders=np.zeros((0, 4)),
        )

    def checked(self, count: int) -> "View":
        """Return a copy that is valid for `count` spheres, with groups numbered from 0."""
        groups = np.unique(as_array("view.groups", self.groups, (count,)), return_inverse=True)[1]
        areas = as_radii("view.areas", self.areas, count)
        if not np.bincount(groups, areas).all():
            raise InvalidArgumentError("Each of view.groups needs a sphere with an area above zero")
        return View(
            groups=groups.astype(np.int64),
            centroids=as_array("view.centroids", self.centroids, (count, 3)),
            areas=areas,
            viewpoints=as_array("view.viewpoints", self.viewpoints, (None, 3)),
            occluders=as_array("view.occluders", self.occluders, (None, 4)),
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Detections:
    """Spheres that cover what cameras saw at one instant."""

    centers: Array  # (spheres, 3)
    radii: Array  # (spheres,)
    covariances: Array  # (spheres, 3, 3) of the centres
    view: View

    @staticmethod
    def join(parts: Sequence["Detections"]) -> "Detections":
        """Put the detections of several cameras together. They must share a frame."""
        if not parts:
            raise InvalidArgumentError("There are no detections to join")
        views = [part.view for part in parts]
        firsts = np.cumsum([0] + [view.groups.max(initial=-1) + 1 for view in views])
        return Detections(
            centers=np.concatenate([part.centers for part in parts]),
            radii=np.concatenate([part.radii for part in parts]),
            covariances=np.concatenate([part.covariances for part in parts]),
            view=View(
                groups=np.concatenate([view.groups + firsts[i] for i, view in enumerate(views)]),
                centroids=np.concatenate([view.centroids for view in views]),
                areas=np.concatenate([view.areas for view in views]),
                viewpoints=np.concatenate([view.viewpoints for view in views]),
                occluders=max((view.occluders for view in views), key=len),  # all see one arm
            ),
        )
