"""What is around the arm, in the frame of its base."""

import os
from dataclasses import dataclass, field, fields, replace

import numpy as np
from numpy.typing import ArrayLike

from ssv_core.arrays import Array, as_array, as_covariances, as_number, as_radii
from ssv_core.errors import InvalidArgumentError
from ssv_core.forecast import Forecast
from ssv_core.moveit.files import read_objects
from ssv_core.objects import HeldObject, KnownObjects, SceneObject
from ssv_core.robot import Robot


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Scene(KnownObjects):
    """Sensed spheres with Gaussian centres, and known objects. `Scene()` is empty.

    Build one with `from_spheres` or `from_moveit_yaml`, and add to it with `with_objects`.
    Do not change its arrays: planners keep what they derive from a scene.
    """

    centers: Array = field(default_factory=lambda: np.zeros((0, 3)))
    radii: Array = field(default_factory=lambda: np.zeros(0))
    covariances: Array = field(default_factory=lambda: np.zeros((0, 3, 3)))
    ids: Array | None = None  # (spheres,) what each sphere's track is called
    groups: Array | None = None  # (spheres,) equal for the spheres that cover one thing
    forecast: Forecast | None = None  # None: the spheres stand still

    def __post_init__(self) -> None:
        count = np.size(self.radii)  # kernels trust these shapes
        shapes = [getattr(x, "shape", None) for x in (self.centers, self.radii, self.covariances)]
        if shapes != [(count, 3), (count,), (count, 3, 3)]:
            raise InvalidArgumentError(
                f"centers, radii and covariances do not fit ({shapes}); use Scene.from_spheres"
            )

    @staticmethod
    def from_spheres(
        centers: ArrayLike, radii: ArrayLike, covariances: ArrayLike | None = None
    ) -> "Scene":
        """Make a still scene of (spheres, 3), (spheres,) and (spheres, 3, 3) or None."""
        points = as_array("centers", centers, (None, 3))
        return Scene(
            centers=points,
            radii=as_radii("radii", radii, len(points)),
            covariances=as_covariances("covariances", covariances, len(points)),
        )

    @staticmethod
    def from_moveit_yaml(path: str | os.PathLike[str], *, robot: Robot | None = None) -> "Scene":
        """Read a `moveit_msgs/PlanningScene` saved as YAML. Poses in links need the `robot`."""
        return Scene().with_known(read_objects(path, robot))

    def __repr__(self) -> str:
        spheres = f"{len(self.radii)} {'tracked' if self.forecast else 'still'} spheres"
        return f"<Scene: {spheres}, {len(self.objects)} objects, {len(self.held)} held>"

    def predict(self, stamp: float) -> "Scene":
        """Return the still scene expected at `stamp`, on the clock that the tracker was given."""
        if self.forecast is None:
            return self
        centers, covariances = self.forecast.at(as_number("stamp", stamp))
        return replace(self, centers=centers, covariances=covariances, forecast=None)

    def with_objects(self, *objects: SceneObject | HeldObject) -> "Scene":
        """Return this scene with more objects in it, or in the arm's grip."""
        for thing in objects:
            if not isinstance(thing, SceneObject | HeldObject):
                raise InvalidArgumentError(f"Expected a SceneObject or a HeldObject, not {thing!r}")
        return replace(
            self,
            objects=(*self.objects, *(x for x in objects if isinstance(x, SceneObject))),
            held=(*self.held, *(x for x in objects if isinstance(x, HeldObject))),
        )

    def with_spheres_of(self, sensed: "Scene") -> "Scene":
        """Return this scene's objects together with another's spheres and forecast."""
        return sensed.with_known(self)

    def with_known(self, known: KnownObjects) -> "Scene":
        """Return this scene's spheres and forecast among other objects."""
        return replace(self, **{x.name: getattr(known, x.name) for x in fields(KnownObjects)})

    def sphere_name(self, index: int) -> str:
        """Return what messages call a sensed sphere."""
        return f"obstacle {index if self.ids is None else self.ids[index]}"
