"""The spheres that are tracked as patches of a surface: those just seen, and those remembered."""

from typing import NamedTuple

import numpy as np

from ssv_core import SphereKind
from ssv_core.arrays import Array
from ssv_perception.detections import Detections, View
from ssv_perception.tracking.nearest import thin_out


class Patches(NamedTuple):
    """One row for each sphere."""

    centers: Array
    radii: Array
    covariances: Array
    centroids: Array  # of its points; the filters follow these
    areas: Array
    cameras: Array
    ids: Array
    groups: Array  # the id of its object
    merged: Array  # s for which its object has been part of a larger one's cluster
    ages: Array  # s since it was seen
    tenures: Array  # s for which surface has been seen right here, allowing for its motion
    strays: Array  # standard deviation of how far it has left its forecast since it was seen
    specks: Array  # whether it may be a fault of the camera, and so is given no motion
    confirmed: Array  # whether its object was seen twice running, and not as a speck
    velocities: Array  # as last forecast
    resting: Array  # whether it is out of sight, and taken to stay where it is
    lulls: Array  # s since it last had to move in order to stay out of sight
    movable: Array  # whether its object has moved

    @staticmethod
    def of(seen: Detections) -> "Patches":
        """Wrap detections, which have no names or motion yet."""
        count, view = len(seen.radii), seen.view
        return Patches(
            *(seen.centers, seen.radii, seen.covariances, view.centroids, view.areas, view.cameras),
            ids=np.full(count, -1),
            groups=np.full(count, -1),
            merged=np.zeros(count),
            ages=np.zeros(count),
            tenures=np.zeros(count),
            strays=np.zeros(count),
            specks=np.zeros(count, bool),
            confirmed=np.zeros(count, bool),
            velocities=np.zeros((count, 3)),
            resting=np.zeros(count, bool),
            lulls=np.full(count, np.inf),
            movable=view._kinds() == SphereKind.MOVABLE,
        )

    @staticmethod
    def none() -> "Patches":
        """Return no spheres."""
        centers, covariances = np.zeros((0, 3)), np.zeros((0, 3, 3))
        return Patches.of(
            Detections(
                centers=centers, radii=np.zeros(0), covariances=covariances, view=View.empty()
            )
        )

    def take(self, rows: Array) -> "Patches":
        """Return some of the spheres, by index."""
        return Patches(*(array.take(rows, axis=0) for array in self))

    def plus(self, other: "Patches") -> "Patches":
        """Return these spheres, followed by the other's."""
        return Patches(*map(np.concatenate, zip(self, other, strict=True)))

    def moved(self, shifts: Array) -> "Patches":
        """Return the spheres after moves of (spheres, 3)."""
        return self._replace(centers=self.centers + shifts, centroids=self.centroids + shifts)

    def variances(self) -> Array:
        """Return the traces of the covariances."""
        return np.asarray(np.einsum("nii->n", self.covariances))

    def densities(self) -> Array:
        """Return the area in each sphere, as a share of what is usual for its size."""
        densities = self.areas / np.maximum(self.radii, 1e-3) ** 2
        return np.asarray(densities * self.areas.sum() / max(densities @ self.areas, 1e-300))

    def object_means(self, values: Array) -> Array:
        """Return for each sphere the mean of `values` over its object."""
        objects = np.sort(self.groups).searchsorted(self.groups)
        return np.asarray(np.bincount(objects, values)[objects] / np.bincount(objects)[objects])

    def outermost(self) -> Array:
        """Return the rows of the spheres that lie in no other of their object that is as new."""
        order = np.lexsort((-self.radii, self.ages))
        shares = np.full(len(order), 1e-9)
        return np.sort(thin_out(self.centers, self.groups, self.radii, order, shares))
