"""Tracking where spheres cover clusters, and are fitted anew in every frame.

The spheres go out as they were seen. Scene flow measures how the last frame's have moved, and each
new sphere takes over the filters of the old one that has moved nearest to it.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ssv_core import Scene
from ssv_core.arrays import Array
from ssv_perception.detections import View
from ssv_perception.sight import Sight
from ssv_perception.tracking.filters import Filters
from ssv_perception.tracking.flow import Surface, measure_flow
from ssv_perception.tracking.forecaster import forecast, limit
from ssv_perception.tracking.lifetime import Lifetime, Names
from ssv_perception.tracking.memory import MOVING, Frame, remember
from ssv_perception.tracking.models import FORECAST_TIMES, QUICK
from ssv_perception.tracking.naming import name_objects, pass_on_ids
from ssv_perception.tracking.nearest import nearest
from ssv_perception.tracking.patches import Patches
from ssv_perception.tracking.shadows import Shadows

_FASTEST = 3.5  # m/s, the most that a surface is taken to move
_SURPRISE = 0.25  # m/s, one standard deviation of a change of velocity between frames
_FIRST_SURPRISE = 0.2  # m/s more for what has only just appeared
_BRISK = 0.25  # m/s
_FADING = 0.25  # s in which a velocity dies away that the flow cannot confirm
_LINK = 0.15  # m from a known surface within which a cluster continues it
_CARRY = 0.25  # m within which an unseen sphere moves with a seen one of its object
_REFIT_NOISE = 0.002  # m by which a window's centroid scatters as spheres are refitted
_SPHERES_SEEN = 5  # in a window, over which the sensor's noise averages
_UNMEASURED = 0.05  # m, the doubt about a sphere that has just come back into view
_RESTING_SPREAD = 0.1  # m, the widest standard deviation of what rests out of sight


class SurfaceTracks:
    """The spheres with their filters, which have the same rows, and the last frame's shadows."""

    def __init__(self, lifetime: Lifetime, names: Names) -> None:
        self._lifetime, self._names, self._objects = lifetime, names, Names()
        self.patches = Patches.of(Scene(), View.empty())
        self.filters = Filters.start(np.zeros((0, 3)), np.zeros(0))
        self._shadows = Shadows(View.empty(), np.zeros(0))

    def update(
        self, stamp: float, elapsed: float, seen: Scene, view: View, sights: Sequence[Sight]
    ) -> Scene:
        """Take the detections of one instant, `elapsed` seconds after the last."""
        old, new = self.patches, Patches.of(seen, view)
        frame = Frame(view, Shadows(view, seen.radii), sights)
        shifts, doubts = self._flow(new, frame.shadows, elapsed)
        moved = old.moved(shifts)
        self.filters.predict(np.flatnonzero(~old.resting), elapsed)
        rows = np.flatnonzero(old.ages == 0)
        self.filters.correct(rows, moved.centroids[rows], _noises(old)[rows], doubts[rows])

        filters = self._inherit(moved, new, view.groups)
        name_objects(new, view.groups, elapsed, self._objects)
        pass_on_ids(moved, new, self._names)

        old = old._replace(ages=old.ages + elapsed)
        carriers, distances = nearest(moved.centroids, old.groups, new.centroids, new.groups)
        carried = np.flatnonzero(distances < _CARRY)
        carried = carried[np.linalg.norm(new.velocities[carriers[carried]], axis=1) > MOVING]
        old.velocities[carried] = new.velocities[carriers[carried]]
        rows, kept = remember(old, self.filters.watched, shifts, new, frame, self._lifetime)
        reused = np.isin(kept.ids, new.ids)
        kept.ids[reused] = self._names.take(int(reused.sum()))

        filters = filters.plus(self.filters.take(rows))
        riders = np.flatnonzero(np.isin(rows, carried))
        sources = carriers[rows[riders]]
        for array in filters:
            array[len(new.ids) + riders] = array[sources]
        offsets = kept.centroids[riders] - new.centroids[sources]
        filters.means[len(new.ids) + riders, :, 0] += offsets[:, None]
        self.patches, self.filters, self._shadows = new.plus(kept), filters, frame.shadows
        return self._scene(stamp)

    def _flow(self, new: Patches, shadows: Shadows, elapsed: float) -> tuple[Array, Array]:
        """Return how each old sphere has moved, and the doubt. Those not seen last time coast."""
        old, lead = self.patches, _FADING * (1 - np.exp(-elapsed / _FADING))
        shifts, doubts = old.velocities * min(elapsed, _FADING), np.zeros(len(old.radii))
        for camera in np.unique(old.cameras).tolist():
            rows = np.flatnonzero((old.cameras == camera) & (old.ages == 0))
            if not len(rows):
                continue
            before, after = old.take(rows), new.take(np.flatnonzero(new.cameras == camera))
            expected = lead * self.filters.means[rows, QUICK, 1]
            ahead = before.centroids + expected
            sources, _ = nearest(after.centroids, after.cameras, ahead, before.cameras)
            behind = after.centroids - expected[sources]
            # Of a slow thing only what both frames could see counts, or a passing shadow would
            # look like motion. A fast one would lose more by that than it gains.
            lately = np.einsum("nii->n", self.filters.habits[rows])
            pace = np.maximum(lately, np.einsum("ni,ni->n", expected, expected) / lead**2)
            pace = np.minimum(pace / _BRISK**2, 1)
            trusts, new_trusts = np.ones(len(rows)), np.ones(len(sources))
            for values, paces, then, now in (
                (trusts, pace, before.centroids, ahead),
                (new_trusts, pace[sources], behind, after.centroids),
            ):
                slow = np.flatnonzero(paces < 1)
                both = self._shadows.trust(camera, then[slow]) * shadows.trust(camera, now[slow])
                values[slow] = both + paces[slow] * (1 - both)
            shifts[rows], doubts[rows] = measure_flow(
                Surface(before.centroids, before.areas, before.radii, before.variances(), trusts),
                Surface(after.centroids, after.areas, after.radii, after.variances(), new_trusts),
                before.groups,
                expected,
                elapsed * (_SURPRISE + _FIRST_SURPRISE * (self.filters.watched[rows] < 0.1))
                + 0.4 * np.linalg.norm(expected, axis=1),
            )
        return _clipped(shifts, _FASTEST * elapsed), doubts

    def _inherit(self, old: Patches, new: Patches, clusters: Array) -> Filters:
        """Give each new sphere the object and the motion of an old one, and return its filters."""
        tracked = np.where(old.ages == 0, old.cameras, -1)
        sources, distances = nearest(new.centroids, new.cameras, old.centroids, tracked)
        linked = np.bincount(clusters, distances < _LINK)[clusters] > 0
        if not linked.all():  # it may have come out of hiding, or into another camera's view
            others, distances = nearest(new.centroids, 0 * new.ids, old.centroids, 0 * old.ids)
            sources = np.where(linked, sources, others)
            linked |= np.bincount(clusters, distances < _LINK)[clusters] > 0
        rows, fresh = np.flatnonzero(linked), np.flatnonzero(~linked)
        sources, noises = sources[rows], _noises(new)
        new.groups[rows], new.merged[rows] = old.groups[sources], old.merged[sources]
        new.velocities[rows] = old.velocities[sources]
        filters = self.filters.take(sources)
        filters.translate(new.centroids[rows] - old.centroids[sources])
        back = np.flatnonzero(filters.unseen > 0)
        doubts = np.full(len(back), _UNMEASURED)
        filters.correct(back, new.centroids[rows[back]], noises[rows[back]], doubts)
        if not len(fresh):
            return filters
        filters = filters.plus(Filters.start(new.centroids[fresh], noises[fresh]))
        return filters.take(np.argsort(np.append(rows, fresh)))

    def _scene(self, stamp: float) -> Scene:
        patches = self.patches
        future = forecast(stamp, self.filters, patches.centroids, surface=True)
        patches.velocities[:] = _clipped(future.velocities, _FASTEST) * ~patches.resting[:, None]
        rows = patches.outermost()
        shown = patches.take(rows)
        moves = (future.centers[:, rows] - shown.centroids) * ~shown.resting[:, None]
        centers = shown.centers + _clipped(moves, _FASTEST * FORECAST_TIMES[:, None])
        covariances = future.covariances.take(rows, axis=1)
        if shown.resting.any():
            limit(covariances, np.where(shown.resting, _RESTING_SPREAD, np.inf))
        covariances += shown.covariances
        states = future.state_covariances[rows]
        states[:, :3, :3] = covariances[0]
        return Scene(
            centers=centers[0],
            radii=shown.radii,
            covariances=covariances[0],
            ids=shown.ids,
            groups=shown.groups,
            forecast=replace(
                future,
                centers=centers,
                covariances=covariances,
                velocities=shown.velocities,
                state_covariances=states,
            ),
        )


def _noises(patches: Patches) -> Array:
    """Return how much the centroid of a window scatters: from the sensor, and from refitting."""
    return np.asarray(np.sqrt(patches.variances() / (3 * _SPHERES_SEEN) + _REFIT_NOISE**2))


def _clipped(vectors: Array, longest: Array | float) -> Array:
    lengths = np.sqrt(np.einsum("...i,...i->...", vectors, vectors))
    return np.asarray(vectors * np.minimum(longest / np.maximum(lengths, 1e-12), 1)[..., None])
