"""What the clusterer hands to the tracker."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ssv_core import InvalidArgumentError, SphereKind, UnseenSpace
from ssv_core.arrays import Array, as_array, as_radii
from ssv_core.sensed import as_kinds
from ssv_perception.ranges import SIDE


def _no_images() -> Array:
    return np.zeros((0, SIDE, SIDE), np.uint16)


@dataclass(frozen=True, eq=False, kw_only=True)
class View:
    """How the cameras saw some spheres. Pass it from `Detections.view` to `Tracker.update`.

    With it the tracker tells real motion from spheres that were fitted anew, and from shadows.
    Lengths are in metres, in the frame of the spheres, except in the range images.

    Attributes:
        groups: (spheres,) equal for the spheres that cover one cluster.
        centroids: (spheres, 3) the mean of the points in each sphere.
        areas: (spheres,) the surface seen in each, in any one unit; 0 where a sphere only fills the
            unseen side of a thing.
        viewpoints: (cameras, 3) where the cameras are.
        occluders: (m, 4) centres and radii of what was filtered out: the arm and its load.
        cameras: (spheres,) the row of `viewpoints` from which each sphere was seen. If it is left
            out, the first camera saw them all.
        orientations: (cameras, 3, 3) the rotations of `base_from_camera`.
        ranges: (cameras, 160, 160) uint16 range images: the nearest return in each direction, in
            mm, or 0 where none came. They show which space is empty, and may be left out together
            with `orientations`.
        expected: The same images of the arm, the known objects and the room, as each camera should
            see them.
        faults: For each camera, how it contradicts what is expected, or "".
        kinds: (spheres,) the `SphereKind` of each. The tracker passes the room and unseen space on
            without filtering them.
        unseen: The space that no camera has ever seen, if the arm is to be slow there.
        added_boxes: (m, 15) boxes around objects that have just been made known, each as the first
            three rows of `base_from_box` and then half its three lengths.
    """

    groups: Array
    centroids: Array
    areas: Array
    viewpoints: Array
    occluders: Array
    cameras: Array = field(default_factory=lambda: np.zeros(0, np.int64))
    orientations: Array = field(default_factory=lambda: np.zeros((0, 3, 3)))
    ranges: Array = field(default_factory=_no_images)
    expected: Array = field(default_factory=_no_images)
    faults: tuple[str, ...] = ()
    kinds: Array = field(default_factory=lambda: np.zeros(0, np.uint8))
    unseen: UnseenSpace | None = None
    added_boxes: Array = field(default_factory=lambda: np.zeros((0, 15)))

    @staticmethod
    def empty() -> "View":
        """Return a view without cameras and without spheres."""
        return View(
            groups=np.zeros(0, np.int64),
            centroids=np.zeros((0, 3)),
            areas=np.zeros(0),
            viewpoints=np.zeros((0, 3)),
            occluders=np.zeros((0, 4)),
        )

    def checked(self, count: int) -> "View":
        """Return a copy that is valid for `count` spheres, with its groups numbered from 0.

        Raises:
            InvalidArgumentError: A field has the wrong shape, or a value that makes no sense.
        """
        groups = np.unique(as_array("view.groups", self.groups, (count,)), return_inverse=True)[1]
        areas = as_radii("view.areas", self.areas, count)
        if not np.bincount(groups, areas).all():
            raise InvalidArgumentError("Each of view.groups needs a sphere with an area above zero")
        viewpoints = as_array("view.viewpoints", self.viewpoints, (None, 3))
        ranges = _as_images("view.ranges", self.ranges, len(viewpoints))
        expected = _as_images("view.expected", self.expected, len(ranges))
        kinds = as_kinds("view.kinds", self.kinds)
        if len(kinds) not in (0, count):
            raise InvalidArgumentError(f"{len(kinds)} view.kinds do not fit {count} spheres")
        cameras = as_array("view.cameras", self._cameras(), (count,)).astype(np.int64)
        if not ((cameras >= 0) & (cameras < max(len(viewpoints), 1))).all():
            raise InvalidArgumentError("view.cameras must be rows of view.viewpoints")
        return View(
            groups=groups.astype(np.int64),
            centroids=as_array("view.centroids", self.centroids, (count, 3)),
            areas=areas,
            viewpoints=viewpoints,
            occluders=as_array("view.occluders", self.occluders, (None, 4)),
            orientations=as_array("view.orientations", self.orientations, (len(ranges), 3, 3)),
            ranges=ranges,
            cameras=cameras,
            expected=expected if len(expected) else np.zeros_like(ranges),
            faults=tuple(self.faults),
            kinds=kinds,
            unseen=self.unseen,
            added_boxes=as_array("view.added_boxes", self.added_boxes, (None, 15)),
        )

    def _take(self, rows: Array) -> "View":
        """Return a checked view for some of its spheres, which must be whole groups."""
        columns = {name: getattr(self, name)[rows] for name in ("centroids", "areas", "cameras")}
        groups = np.unique(self.groups[rows], return_inverse=True)[1]
        return replace(self, groups=groups, kinds=self.kinds[rows], **columns)

    def _kinds(self) -> Array:
        return self.kinds if np.size(self.kinds) else np.full(len(self.groups), SphereKind.UNKNOWN)

    def _cameras(self) -> Array:
        return self.cameras if np.size(self.cameras) else np.zeros(len(self.groups), np.int64)


@dataclass(frozen=True, eq=False, kw_only=True)
class Detections:
    """Spheres that cover what cameras saw at one instant: the input of `Tracker.update`."""

    centers: Array  # (spheres, 3) m, in the base's frame if the camera's pose was given
    radii: Array  # (spheres,) m
    covariances: Array  # (spheres, 3, 3) m^2, of the centres
    view: View  # how the cameras saw them

    @staticmethod
    def join(parts: Sequence["Detections"]) -> "Detections":
        """Put the detections in `parts`, which must share a frame, together.

        A surface that two cameras saw is then covered twice. `Clusterer.fuse` avoids that.

        Raises:
            InvalidArgumentError: The list is empty.
        """
        if not parts:
            raise InvalidArgumentError("There are no detections to join")
        views = [part.view for part in parts]
        firsts = np.cumsum([0] + [view.groups.max(initial=-1) + 1 for view in views])
        rows = np.cumsum([0] + [len(view.viewpoints) for view in views])
        ranged = views if all(len(x.ranges) == len(x.viewpoints) for x in views) else [View.empty()]
        drawn = ranged if all(len(x.expected) == len(x.ranges) for x in ranged) else [View.empty()]
        sorted_ = views if any(np.size(x.kinds) for x in views) else [View.empty()]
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
                cameras=np.concatenate([view._cameras() + rows[i] for i, view in enumerate(views)]),
                orientations=np.concatenate([view.orientations for view in ranged]),
                ranges=np.concatenate([view.ranges for view in ranged]),
                expected=np.concatenate([view.expected for view in drawn]),
                faults=tuple(x for y in views for x in y.faults or [""] * len(y.viewpoints)),
                kinds=np.concatenate([view._kinds() for view in sorted_]),
                unseen=views[-1].unseen,
                added_boxes=np.concatenate([view.added_boxes for view in views]),
            ),
        )


def _as_images(name: str, value: Array, count: int) -> Array:
    images, shapes = np.array(value), ((0, SIDE, SIDE), (count, SIDE, SIDE))
    if images.dtype != np.uint16 or images.shape not in shapes:
        raise InvalidArgumentError(
            f"{name} must be uint16 of shape {shapes[1]}, "
            f"not {images.dtype} of shape {images.shape}"
        )
    return images


def in_boxes(points: Array, boxes: Array, margin: float) -> Array:
    """Tell which points lie within `margin` of any of some boxes, given as `View.added_boxes`."""
    inside = np.zeros(len(points), bool)
    for box in boxes if len(points) else ():
        pose = box[:12].reshape(3, 4)
        inside |= (abs((points - pose[:, 3]) @ pose[:, :3]) <= box[12:] + margin).all(axis=1)
    return inside
