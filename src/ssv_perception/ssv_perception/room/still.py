"""The map of what stands still, and the spheres that cover it."""

from collections.abc import Sequence

import numpy as np

from ssv_core.arrays import Array
from ssv_perception.comparing.scanner import Scan
from ssv_perception.noise import Noise
from ssv_perception.ranges import nearer
from ssv_perception.room import inscribe
from ssv_perception.room.surfels import Surfels, add_doubts, average_in, match, rescore

_MOST_SURFELS = 200_000  # beyond these, what is new stays with the tracker
_MOST_SPHERES = 1500  # beyond these, all become coarser
_DWINDLED = 0.7  # of its surfels, below which a sphere is fitted anew
_VOID = np.uint16(65535)


class StillMap:
    """`spheres` is (spheres, 4), and `rays` (spheres, 3) from the cameras that saw them."""

    def __init__(self, size: float, noise: Noise) -> None:
        self._size, self._noise, self._coarseness = size, noise, 1.0
        self.surfels = Surfels.at(np.zeros((0, 3)), np.zeros((0, 3)))
        self.spheres, self.rays, self._members = np.zeros((0, 4)), np.zeros((0, 3)), np.zeros(0)

    def compare(self, points: Array, rays: Array) -> tuple[Array, Array]:
        """Return the surfel that each point matches, or -1, and whether the map covers it."""
        ranges = np.sqrt(np.einsum("ni,ni->n", rays, rays))
        slacks = self._noise.along_ray(ranges)
        matches = match(self.surfels, points, rays, slacks, self._size)
        covered = np.append(self.surfels.owners >= 0, False)[matches]
        rest = np.flatnonzero(~covered)
        ways = rays[rest] / ranges[rest, None].clip(1e-9)
        for shift in (0.0, slacks[rest, None]):  # noise may have brought it nearer
            covered[rest] |= inscribe.holders(points[rest] + shift * ways, self.spheres, 0.0) >= 0
        return matches, covered

    def learn(self, points: Array, rays: Array, matches: Array, scans: Sequence[Scan]) -> None:
        """Fuse one frame's points that may be still, and forget what its cameras contradict."""
        surfels = self.surfels
        is_seen = average_in(surfels, points, matches)
        missed, doubts = np.flatnonzero(~is_seen), np.zeros(len(is_seen))
        for scan in scans:
            # What lies in the arm's band may have been removed with it.
            ranges = nearer(scan.ranges, scan.shade) * (scan.ranges > 0)
            if scan.darkness:
                ranges[scan.darkness.void & (scan.darkness.farthest > 0)] = _VOID
            images = ranges.ravel(), scan.closed.ravel()
            pose = scan.base_from_camera
            add_doubts(doubts, surfels.points, missed, pose, *images, self._noise.depth)
        rescore(surfels, is_seen, doubts)
        self.drop(surfels.scores <= 0)
        new = np.flatnonzero(matches < 0)[: _MOST_SURFELS - len(self.surfels.scores)]
        if len(new):
            self.surfels = self.surfels.plus(Surfels.at(points[new], rays[new]))

    def drop(self, chosen: Array) -> None:
        """Forget some surfels."""
        if chosen.any():
            self.surfels = self.surfels.take(np.flatnonzero(~chosen))

    def cover(self, setting: inscribe.Setting) -> None:
        """Bring the spheres up to date. Those whose surfels are still there stay as they are."""
        owners, rows = self.surfels.owners, np.flatnonzero(self.surfels.is_settled)
        members = np.bincount(owners + 1, minlength=len(self.spheres) + 1)[1:]
        self._members = np.maximum(self._members, members)
        if not (kept := members > _DWINDLED * self._members).all():
            owners[:] = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)[owners]
            self.spheres, self.rays = self.spheres[kept], self.rays[kept]
            self._members = self._members[kept]
        points, theirs = self.surfels.points.take(rows, 0), owners[rows]
        inscribe.adopt(points, theirs, self.spheres)
        if len(bare := np.flatnonzero(theirs < 0)):
            rays = self.surfels.rays.take(rows, 0)
            setting = setting._replace(coarseness=self._coarseness)
            spheres, seeds = inscribe.inscribe(points, rays, bare, setting)
            theirs[bare] = len(self.spheres) + inscribe.holders(points[bare], spheres, 0.0)
            self.spheres = np.vstack([self.spheres, spheres])
            self.rays = np.vstack([self.rays, rays[seeds]])
            self._members = np.append(self._members, np.zeros(len(seeds)))
        owners[rows] = theirs
        if len(self.spheres) > _MOST_SPHERES:
            self._coarseness, owners[:] = 1.25 * self._coarseness, -1
            self.cover(setting)
