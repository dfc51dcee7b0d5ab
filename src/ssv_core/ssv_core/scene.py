"""What is around the arm, in the frame of its base."""

import os
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ssv_core.arrays import Array, as_array, as_covariances, as_number, as_radii
from ssv_core.errors import InvalidArgumentError
from ssv_core.forecast import Forecast
from ssv_core.frozen import freeze
from ssv_core.moveit.files import read_objects
from ssv_core.objects import HeldObject, KnownObjects, SceneObject
from ssv_core.robot import Robot
from ssv_core.sensed import SphereKind, UnseenSpace, as_kinds


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Scene(KnownObjects):
    """What is around the arm: spheres that a camera sensed, and objects that are known.

    Each sphere's centre is uncertain, as a Gaussian. All is in metres, in the base's frame.
    `Scene()` is empty. Build one with `from_spheres` or `from_moveit_yaml`, or get one from a
    `Tracker`, and add to it with `with_objects`. It also has the fields of `KnownObjects`. However
    it is built, it is checked and copied, and its arrays are read-only.
    """

    centers: Array = field(default_factory=lambda: np.zeros((0, 3)))  # (spheres, 3)
    radii: Array = field(default_factory=lambda: np.zeros(0))  # (spheres,)
    covariances: Array = field(default_factory=lambda: np.zeros((0, 3, 3)))  # (spheres, 3, 3) m^2
    ids: Array | None = None  # (spheres,) the number of each sphere's track
    groups: Array | None = None  # (spheres,) equal for the spheres that cover one thing
    forecast: Forecast | None = None  # where the spheres will be; None: they stand still
    kinds: Array | None = None  # (spheres,) the `SphereKind` of each
    unseen: UnseenSpace | None = None  # where the MPC is slow; None: nowhere

    def __post_init__(self) -> None:
        super().__post_init__()
        freeze(self, "centers", lambda x: as_array("centers", x, (None, 3)))
        count = len(self.centers)
        freeze(self, "radii", lambda x: as_radii("radii", x, count))
        freeze(self, "covariances", lambda x: as_covariances("covariances", x, count))
        for name in ("radii", "covariances", "ids", "groups"):
            if (column := getattr(self, name)) is not None and len(column) != count:
                raise InvalidArgumentError(f"{len(column)} {name} do not fit {count} centers")
        if self.forecast is not None:
            self._check_forecast(self.forecast)
        if self.kinds is not None:
            freeze(self, "kinds", lambda x: as_kinds("kinds", x))
            if len(self.kinds) != count:  # code that replaces the spheres need not know of kinds
                object.__setattr__(self, "kinds", None)
        if not isinstance(self.unseen, UnseenSpace | None):
            raise InvalidArgumentError(f"unseen must be UnseenSpace or None, not {self.unseen!r}")

    @property
    def movable(self) -> Array:
        """Whether each sphere covers something that has been seen to move: (spheres,) bool."""
        if self.kinds is None:
            return np.zeros(len(self.radii), bool)
        return np.asarray(self.kinds == SphereKind.MOVABLE)

    def _check_forecast(self, forecast: Forecast) -> None:
        if not isinstance(forecast, Forecast):
            raise InvalidArgumentError(f"forecast must be a Forecast or None, not {forecast!r}")
        for name in ("centers", "covariances"):
            own, first = getattr(self, name), getattr(forecast, name)[0]
            if own.shape != first.shape or np.abs(own - first).max(initial=0.0) > 1e-6:
                raise InvalidArgumentError(
                    f"{name} differ from those with which the forecast begins: "
                    "replace the forecast too, or set it to None"
                )

    @staticmethod
    def from_spheres(
        centers: ArrayLike, radii: ArrayLike, covariances: ArrayLike | None = None
    ) -> "Scene":
        """Make a scene of sensed spheres that stand still.

        Args:
            centers: (spheres, 3) in metres, in the base's frame.
            radii: (spheres,) in metres.
            covariances: (spheres, 3, 3) of the centres, in m^2. None makes the centres exact.

        Raises:
            InvalidArgumentError: A shape is wrong, a number is not finite, a radius is negative, or
                a covariance is not symmetric and positive semi-definite.
        """
        given: dict[str, Any] = {"centers": centers, "radii": radii, "covariances": covariances}
        return Scene(**given)

    @staticmethod
    def from_moveit_yaml(path: str | os.PathLike[str], *, robot: Robot | None = None) -> "Scene":
        """Read a scene of known objects from a file of MoveIt's.

        Args:
            path: A `moveit_msgs/PlanningScene` saved as YAML, or a `.scene` file from RViz.
            robot: The arm. It is needed if the file gives poses in the frames of links.

        Raises:
            SceneError: The file cannot be read, or holds something that SSV cannot represent.
        """
        return Scene().with_known(read_objects(path, robot))

    def __repr__(self) -> str:
        spheres = f"{len(self.radii)} {'tracked' if self.forecast else 'still'} spheres"
        return f"<Scene: {spheres}, {len(self.objects)} objects, {len(self.held)} held>"

    def predict(self, stamp: float) -> "Scene":
        """Return the scene that is expected at a time, as one that stands still.

        Args:
            stamp: Seconds on the clock that the tracker was given. A scene without a forecast is
                the same at any time.
        """
        if self.forecast is None:
            return self
        centers, covariances = self.forecast.at(as_number("stamp", stamp))
        return replace(self, centers=centers, covariances=covariances, forecast=None)

    def with_objects(self, *objects: SceneObject | HeldObject) -> "Scene":
        """Return this scene with more `objects`, which stand in it or are held by the arm."""
        for thing in objects:
            if not isinstance(thing, SceneObject | HeldObject):
                raise InvalidArgumentError(f"Expected a SceneObject or a HeldObject, not {thing!r}")
        return replace(
            self,
            objects=(*self.objects, *(x for x in objects if isinstance(x, SceneObject))),
            held=(*self.held, *(x for x in objects if isinstance(x, HeldObject))),
        )

    def with_spheres_of(self, sensed: "Scene") -> "Scene":
        """Return this scene's known objects, with the spheres and the forecast of `sensed`."""
        return sensed.with_known(self)

    def with_known(self, known: KnownObjects) -> "Scene":
        """Return this scene's spheres and forecast, with `known` in place of its own objects."""
        return replace(self, **{x.name: getattr(known, x.name) for x in fields(KnownObjects)})

    def sphere_name(self, index: int) -> str:
        """Return what messages call the sphere in row `index`, such as "obstacle 12"."""
        if self.kinds is not None and self.kinds[index] == SphereKind.UNSEEN:
            return "space that no camera sees"
        return f"obstacle {index if self.ids is None else self.ids[index]}"
