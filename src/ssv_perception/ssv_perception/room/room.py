"""Parts what is seen into the still room and the rest, and keeps track of unseen space.

As in nvblox and Dynablox, what appears in space that was seen free has moved there.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ssv_core import SphereKind, UnseenSpace
from ssv_core.arrays import Array
from ssv_perception.comparing.arm import Reach
from ssv_perception.comparing.drawing import draw_spheres
from ssv_perception.comparing.known import Solids
from ssv_perception.comparing.scanner import Scan
from ssv_perception.detections import Detections, in_boxes
from ssv_perception.noise import Noise
from ssv_perception.ranges import in_camera, nearer
from ssv_perception.room.fence import fence
from ssv_perception.room.inscribe import Setting, holders
from ssv_perception.room.space import Grid, Space
from ssv_perception.room.still import StillMap

_BULGE = 0.015  # m by which the arm's spheres may stand out of it
_WITHOUT_ARM = 3.0  # m from the base up to which space is mapped, if no reach is known
_INTRUDING = 0.1  # of a cluster's voxels, that must lie deep in free space for it to be movable
_FEWEST = 3  # and their number
_AT_START = 0.15  # m around the arm's first place that are not blocked, or it could not set off
_SMALL_MESH = 0.25  # m, half the size up to which a mesh clears all of the box around it
_NEWS = 15  # frames for which an added object is reported, since a message may be lost


class RoomSettings(NamedTuple):
    """See `Clusterer`."""

    workspace: Array
    reach: Reach | None
    voxel_size: float
    hidden_depth: float
    arm_padding: float
    noise: Noise
    unseen: str


class Compared(NamedTuple):
    """One frame's voxels against the map."""

    points: Array
    rays: Array  # from their cameras
    matches: Array  # the surfel of each, or -1
    covered: Array  # whether the map accounts for it


class Room:
    """What lasts from frame to frame."""

    def __init__(self, settings: RoomSettings) -> None:
        self._settings, reach, (low, high) = settings, settings.reach, settings.workspace
        around = reach.watched_box() if reach else np.outer((-1, 1), 3 * [_WITHOUT_ARM])
        corners = np.array([np.maximum(low, around[0]), np.minimum(high, around[1])])
        corners[1] = np.maximum(corners[1], corners[0] + 0.1)
        self._space = Space(Grid.over(corners), settings.noise)
        self._still = StillMap(settings.voxel_size, settings.noise)
        self._ball = reach.ball if reach else (0.0, 0.0, 0.0, np.inf)
        centers = self._space.grid.centers().reshape(-1, 3)
        self._in_reach = np.linalg.norm(centers - self._ball[:3], axis=1) < self._ball[3]
        self._at_start: Array | None = None
        self._barred, self._fence = np.zeros(len(centers), bool), np.zeros((0, 4))
        self._known: Solids | None = None
        self._added: list[tuple[int, Array]] = []  # the frames to go, and the boxes

    def drawn_into(self, scan: Scan) -> Scan:
        """Return a scan that expects to see the room too."""
        spheres = self._still.spheres
        local = np.column_stack([in_camera(spheres[:, :3], scan.base_from_camera), spheres[:, 3]])
        return scan._replace(expected=nearer(scan.expected, draw_spheres(local)))

    def compare(self, points: Array, rays: Array) -> Compared:
        """Take one frame's voxels, which lie at `rays` from their cameras."""
        return Compared(points, rays, *self._still.compare(points, rays))

    def learn(self, frame: Compared, new: Array, clusters: Array, scans: Sequence[Scan]) -> Array:
        """Fuse that frame. Tell which of its `new` rows, in these `clusters`, have moved."""
        (points, rays, matches, _), space, still = frame, self._space, self._still
        intruding = np.bincount(clusters, space.are_free(points[new], deep=True))
        movable = (intruding >= np.maximum(_INTRUDING * np.bincount(clusters), _FEWEST))[clusters]
        # A hand that rests on the table must not grow into the map from there.
        may_be_still = matches >= 0
        may_be_still[~may_be_still] = ~space.are_free(points[~may_be_still])
        may_be_still[new] = ~movable
        rows = np.flatnonzero(may_be_still)
        still.learn(points.take(rows, 0), rays.take(rows, 0), matches[rows], scans)
        space.update(scans)
        for scan in scans:
            if scan.darkness and movable.any():
                scan.darkness.discount(in_camera(points[new[movable]], scan.base_from_camera))

        arm = max((x.occluders for x in scans), key=len)
        still.drop(holders(still.surfels.points, arm, self._settings.arm_padding + _BULGE) >= 0)
        self._notice(scans[0].known)
        self._cover(arm)
        self._bar(arm)
        return np.asarray(movable)

    def added_to(self, seen: Detections, kinds: Array) -> Detections:
        """Return detections of these `kinds`, followed by the room and the space that is barred."""
        still, view, grid = self._still, seen.view, self._space.grid
        spheres = np.vstack([still.spheres, self._fence])
        rays = np.vstack([still.rays, 0 * self._fence[:, :3]])
        is_barred = np.arange(len(spheres)) >= len(still.spheres)
        unseen = None
        if self._settings.unseen != "free" and self._settings.reach:
            cells = ~self._space.seen.reshape(grid.shape)
            unseen = UnseenSpace(np.array(grid.origin), grid.size, cells)
        view = replace(
            view,
            groups=np.append(view.groups, view.groups.max(initial=-1) + 1 + is_barred),
            centroids=np.vstack([view.centroids, spheres[:, :3]]),
            areas=np.append(view.areas, spheres[:, 3] ** 2),
            cameras=np.append(view.cameras, np.zeros(len(spheres), np.int64)),
            kinds=np.append(kinds, np.where(is_barred, SphereKind.UNSEEN, SphereKind.STILL)),
            unseen=unseen,
            added_boxes=np.vstack([view.added_boxes, *(boxes for _, boxes in self._added)]),
        )
        return Detections(
            centers=np.vstack([seen.centers, spheres[:, :3]]),
            radii=np.append(seen.radii, spheres[:, 3]),
            covariances=np.vstack([seen.covariances, self._settings.noise.covariances(rays)]),
            view=view,
        )

    def warm_up(self, scan: Scan) -> None:
        """Compile or load every kernel. The room is of no use afterwards."""
        points = np.eye(3)
        frame = self.compare(points, points)
        self.learn(frame, np.arange(3), np.zeros(3, np.int64), [scan])
        self._still.surfels.is_settled[:] = True
        self._cover(scan.occluders)
        fence(self._space.grid, np.arange(len(self._barred)) == 0, ~self._barred)

    def _cover(self, arm: Array) -> None:
        radius, noise = self._settings.hidden_depth / 2, self._settings.noise.depth
        space = self._space
        self._still.cover(Setting(1.0, radius, self._ball, noise, space.grid, space.free, arm))

    def _notice(self, known: Solids) -> None:
        """Clear the map inside known objects that are new."""
        self._added = [(frames - 1, boxes) for frames, boxes in self._added if frames > 1]
        before, self._known = self._known, known
        if before is None or before is known:
            return
        old = {box.tobytes() for box in _boxes(before)}
        is_new = np.array([box.tobytes() not in old for box in _boxes(known)], bool)
        surfels, noise = self._still.surfels, self._settings.noise
        heights, _ = known.heights(surfels.points, is_new)
        slacks = 0.01 + 2 * noise.pose + noise.along_ray(np.linalg.norm(surfels.rays, axis=1))
        boxes = _boxes(known)[is_new & ~(known.is_mesh & (known.halves > _SMALL_MESH).any(axis=1))]
        self._still.drop((heights < slacks) | in_boxes(surfels.points, boxes, 0.0))
        self._added.append((_NEWS, boxes))

    def _bar(self, arm: Array) -> None:
        space, barred = self._space, self._space.dark
        if self._settings.unseen == "blocked":
            if self._at_start is None:
                centers = space.grid.centers().reshape(-1, 3)
                self._at_start = holders(centers, arm, -_AT_START) >= 0
            barred = barred | ~(space.seen | self._at_start)
        barred = barred & self._in_reach
        if not np.array_equal(barred, self._barred):
            self._barred, self._fence = barred, fence(space.grid, barred, self._in_reach & ~barred)


def _boxes(solids: Solids) -> Array:
    return np.column_stack([solids.poses[:, :3].reshape(-1, 12), solids.halves])
