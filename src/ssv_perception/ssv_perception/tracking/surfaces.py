"""Tracking where spheres cover clusters, and are fitted anew in every frame.

The spheres go out as they were seen. Scene flow measures how the last frame's have moved, and each
new sphere takes over the filters of the old one that has moved nearest to it.
"""

from collections.abc import Sequence

import numpy as np

from ssv_core import Scene, SphereKind
from ssv_core.arrays import Array
from ssv_perception.detections import Detections, View
from ssv_perception.sight import Place, Sight
from ssv_perception.tracking.filters import Filters
from ssv_perception.tracking.flow import Surface, catch_up, measure_flow
from ssv_perception.tracking.forecaster import Evidence, gather, predict
from ssv_perception.tracking.frame import Frame
from ssv_perception.tracking.hidden import remember
from ssv_perception.tracking.lifetime import KNOWN, MOVING, STRAYING, Lifetime, Names
from ssv_perception.tracking.models import FORECAST_TIMES, QUICK, WALK
from ssv_perception.tracking.naming import name_objects, pass_on_ids
from ssv_perception.tracking.nearest import greatest_holding, nearest
from ssv_perception.tracking.output import Tracks, bounded, settle
from ssv_perception.tracking.patches import Patches
from ssv_perception.tracking.shadows import Shadows

_FASTEST = 3.5  # m/s, the most that a surface is taken to move
_SURPRISE = 0.25  # m/s, one standard deviation of a change of velocity between frames
_FIRST_SURPRISE = 0.2  # m/s more for what has only just appeared
_BRISK = 0.25  # m/s
_MOVED = 0.15  # m/s, more than a still surface seems to have
_FADING = 0.25  # s in which a velocity dies away that the flow cannot confirm
_COASTING = 2.0  # s, the same for a brisk thing that is partly or wholly out of sight
_VOUCHED = 0.05  # m from its centre within which a sphere, however large, shows old surface
_SOLID = 0.7  # of the usual density: a sparser sphere may hold a veil, which comes and goes
_LINK = 0.15  # m from a known surface within which a cluster continues it
_CARRY = 0.25  # m within which an unseen sphere moves with a seen one of its object
_LIMB = 0.8  # m, the farthest that a hidden part can be from the rest of its object
_REFIT_NOISE = 0.002  # m by which a window's centroid scatters as spheres are refitted
_SPHERES_SEEN = 5  # in a window, over which the sensor's noise averages
_UNMEASURED = 0.05  # m, the doubt about the shift of a sphere that was not seen
_FARTHEST_STRAY = 0.15  # m, one standard deviation; any farther, and it would be seen
_RESTING_SPREAD = 0.1  # m, the widest standard deviation of what rests out of sight
_SETTLED_SPREAD = 0.05  # m, the same for what has long been at rest
_SPECK_SPREAD = 0.02  # m, and for a speck
# The same for all else, about its forecast. The 95 % ellipsoid then grows by the 1.6 m/s that
# ISO 13855 takes as the speed of a walk.
_WIDEST = np.minimum(0.04 + 1.6 / 2.8 * FORECAST_TIMES, 0.9)


class SurfaceTracks:
    """The spheres with their filters, which have the same rows, and the last frame."""

    def __init__(self, lifetime: Lifetime, names: Names) -> None:
        self._lifetime, self._names, self._objects = lifetime, names, Names()
        self.patches, self._horizon = Patches.none(), 0.0
        self.filters = Filters.start(np.zeros((0, 3)), np.zeros(0))
        self._frame = Frame(View.empty(), np.zeros(0))

    def update(self, elapsed: float, seen: Detections, sights: Sequence[Sight]) -> Tracks:
        """Take the detections of one instant, `elapsed` seconds after the last."""
        old, new, view = self.patches, Patches.of(seen), seen.view
        frame, is_mapped = Frame(view, seen.radii, sights), len(view.kinds) > 0
        if not len(old.radii) + len(new.radii):
            self._frame = frame
            return Tracks.none()
        ahead, slacks = old.centers + old.velocities * elapsed, new.radii + np.sqrt(new.variances())
        radii = np.minimum(old.radii, _VOUCHED)
        tenures = greatest_holding(new.centroids, slacks, ahead, radii, old.tenures + elapsed)
        new.tenures[:] = tenures.clip(0)
        calms = greatest_holding(new.centroids, slacks, old.centers, radii, self.filters.calms)
        new.specks[:] = frame.specks(new, self._frame)

        shifts, doubts = self._flow(new, frame.shadows, elapsed, is_mapped=is_mapped)
        moved, rows = old.moved(shifts), np.flatnonzero(~old.resting)
        self.filters.predict(rows, elapsed)
        self.filters.correct(rows, moved.centroids[rows], _noises(old)[rows], doubts[rows])

        sources = _inherit(moved, new, view.groups)
        cut = frame.shadows.arm_gaps(new.centroids) < new.radii
        name_objects(new, view.groups, cut, elapsed, self._objects)
        new.confirmed[:] = np.isin(new.groups, old.groups[old.confirmed])
        new.confirmed[(new.tenures > 0) & ~new.specks] = True
        new.movable[np.isin(new.groups, old.groups[old.movable])] = True
        pass_on_ids(moved, new, self._names)
        kept, kept_sources = self._keep(moved, shifts, new, sources, frame, elapsed)
        self.patches, self._frame = new.plus(kept), frame
        self.filters = self.filters.handed_on(
            np.append(sources, kept_sources),
            moved.centroids,
            self.patches.centroids,
            _noises(self.patches),
        )
        driven = self.patches.lulls == 0
        for model in (WALK, QUICK):  # the two by which what is not seen coasts
            self.filters.means[driven, model, 1] = self.patches.velocities[driven]
        count = len(calms)  # Rest belongs to the place, whichever filters a sphere has taken over.
        self.filters.calms[:count] = np.maximum(self.filters.calms[:count], calms)
        return self._tracks(elapsed, count, is_mapped=is_mapped)

    def give_up(self, room: Scene) -> None:
        """End the tracks of what has not moved, and has become part of the room."""
        old = self.patches
        if not len(rows := np.flatnonzero(~old.movable)) or not len(room.radii):
            return
        slacks = old.radii[rows] / 2
        centers, radii = room.centers.copy(), room.radii.copy()  # read-only is another signature
        inside = greatest_holding(old.centroids[rows], slacks, centers, radii, radii)
        if (inside >= 0).any():
            kept = np.delete(np.arange(len(old.radii)), rows[inside >= 0])
            self.patches, self.filters = old.take(kept), self.filters.take(kept)

    def evidence(self, count: int | None = None) -> Evidence:
        """Return what the forecaster reads of the first `count` spheres, or of all."""
        stirs = self.patches.object_means(np.einsum("nii->n", self.filters.velocity_moments))
        filters = Filters(*(array[:count] for array in self.filters))
        return gather(filters, self.patches.centroids[:count], stirs[:count])

    def _flow(
        self, new: Patches, shadows: Shadows, elapsed: float, *, is_mapped: bool
    ) -> tuple[Array, Array]:
        """Return how each old sphere has moved, and the doubt. Those not seen last time coast."""
        old, filters = self.patches, self.filters
        quick = filters.means[:, QUICK, 1]
        paces = np.maximum(
            np.einsum("nii->n", filters.velocity_moments), np.einsum("ni,ni->n", quick, quick)
        )
        paces = np.minimum(paces / _BRISK**2, 1)
        fading = _lead(elapsed, _FADING) * quick
        shifts = _lead(elapsed, _COASTING) * filters.means[:, WALK, 1]
        shifts = fading + paces[:, None] * (shifts - fading)
        shifts[old.resting | old.specks] = 0.0
        doubts = _UNMEASURED * (old.ages > 0)
        rows = np.flatnonzero((old.ages == 0) & ~old.specks)
        if len(rows):
            before, after = old.take(rows), new.take(np.flatnonzero(~new.specks))
            expected, paces = fading[rows], paces[rows]
            ahead = before.centroids + expected
            sources, _ = nearest(after.centroids, 0 * after.ids, ahead, 0 * before.ids)
            behind = after.centroids - expected[sources]
            surprises = _SURPRISE + _FIRST_SURPRISE * (filters.watched[rows] < 0.1)
            shifts[rows], doubts[rows] = measure_flow(
                self._surface(before, before.centroids, ahead, paces, shadows),
                self._surface(after, behind, after.centroids, paces[sources], shadows),
                before.groups,
                expected,
                elapsed * surprises + 0.4 * np.linalg.norm(expected, axis=1),
                shifts[rows],
            )
            places = self._frame.places(after, 0.0)
            came = (after.densities() > _SOLID) & (places != Place.SEEN) & (places != Place.HIDDEN)
            came &= after.movable | (not is_mapped)  # pixels that only flicker have not moved
            news = after.centroids[came], np.sqrt(after.variances()[came])
            shifts[rows] = catch_up(
                before.centroids, shifts[rows], *news, _FASTEST * min(elapsed, 0.1)
            )
        return _clipped(shifts, _FASTEST * elapsed), doubts

    def _surface(
        self, patches: Patches, then: Array, now: Array, paces: Array, shadows: Shadows
    ) -> Surface:
        """Weigh patches for the flow, given where they were `then` and are `now`.

        Of a slow thing only what both frames could see counts, or a passing shadow would look like
        motion. A brisk one would lose more by that than it gains.
        """
        trusts, slow = np.ones(len(paces)), np.flatnonzero(paces < 1)
        cameras = patches.cameras[slow]
        both = self._frame.shadows.trust(cameras, then[slow]) * shadows.trust(cameras, now[slow])
        trusts[slow] = both + paces[slow] * (1 - both)
        return Surface(patches.centroids, patches.areas, patches.radii, patches.variances(), trusts)

    def _keep(
        self,
        moved: Patches,
        shifts: Array,
        new: Patches,
        sources: Array,
        frame: Frame,
        elapsed: float,
    ) -> tuple[Patches, Array]:
        """Return the old spheres that stay, and the old row whose filters each takes.

        That is its own, unless a new sphere of its object moves nearby, and so carries it along.
        """
        old = self.patches
        straying = _straying(old.velocities) * ~old.resting
        old = old._replace(ages=old.ages + elapsed)
        carriers, distances = nearest(moved.centroids, old.groups, new.centroids, new.groups)
        # A thing that vanishes whole soon after it appeared is no flicker, if it was confirmed.
        brief = np.isinf(distances) & old.confirmed & (old.object_means(old.tenures >= KNOWN) == 0)
        old.tenures[brief], old.specks[brief] = KNOWN, False
        # The arm may be waiting for what is in its own shadow, so that must not be left behind.
        shaded = frame.shadows.arm_gaps(moved.centroids) < 0
        carried = distances < np.where(shaded, np.inf, _CARRY)
        carried[carried] = np.linalg.norm(new.velocities[carriers[carried]], axis=1) > MOVING
        old.velocities[carried] = new.velocities[carriers[carried]]
        self._horizon = np.linalg.norm(new.centroids, axis=1).max(initial=self._horizon)
        limits = self._lifetime, self._horizon
        rows, kept = remember(old, shifts, np.isinf(distances), new, frame, elapsed, *limits)
        stays = np.flatnonzero(~(carried & (distances > _LIMB))[rows])  # or it left with the rest
        rows, kept = rows[stays], kept.take(stays)
        shares = -np.expm1(-elapsed * straying[rows] * ~kept.resting / _FARTHEST_STRAY)
        shares[kept.lulls == 0] = 1.0
        kept.strays[:] += shares * (_FARTHEST_STRAY - kept.strays)
        kept.ids[kept.ids < 0] = self._names.take(int((kept.ids < 0).sum()))
        riders = np.flatnonzero(carried[rows])
        rows[riders] = sources[carriers[rows[riders]]]
        return kept, rows

    def _predict(self, seen: int) -> tuple[Array, ...]:
        """Return moves, covariances and velocities. The first `seen` spheres are in sight.

        The network knows nothing of the others. They go on as they went, as far as that is known.
        """
        resting, tenures = self.patches.resting[seen:], self.patches.tenures[seen:]
        shares = np.minimum(tenures / KNOWN, 1) * ~resting
        velocities = shares[:, None] * self.filters.means[seen:, WALK, 1]
        moves = _lead(FORECAST_TIMES, _COASTING)[:, None] * velocities[:, None]
        stirs = np.einsum("nii->n", self.filters.velocity_moments) * (self.patches.ages == 0)
        stirs = np.sqrt(self.patches.object_means(stirs)[seen:] / 2)  # of the rest of its object
        rates = np.where(resting, np.maximum(STRAYING / 2, stirs), _straying(velocities))
        spreads = np.outer(rates, FORECAST_TIMES)
        unseen = moves, spreads[..., None, None] ** 2 * np.eye(3), velocities
        return tuple(map(np.concatenate, zip(predict(self.evidence(seen)), unseen, strict=True)))

    def _tracks(self, elapsed: float, seen: int, *, is_mapped: bool) -> Tracks:
        patches = self.patches
        moves, covariances, velocities = self._predict(seen)
        moving = ~(patches.resting | patches.specks)[:, None]
        patches.velocities[:] = _clipped(velocities, _FASTEST) * moving
        squares = np.einsum("ni,ni->n", patches.velocities, patches.velocities)
        speeds = np.sqrt(np.maximum(squares, patches.object_means(squares)))
        settled = settle(self.filters, covariances, speeds, elapsed)
        # A map tells what has moved far better than the flow does, but only in the open.
        is_movable = patches.movable | ((speeds > _MOVED) & patches.confirmed)
        patches.movable[:] = patches.movable if is_mapped else is_movable
        rows = patches.outermost()
        shown = patches.take(rows)
        moves = _clipped(moves[rows] * moving[rows, None], _FASTEST * FORECAST_TIMES)
        widest = np.maximum(_WIDEST, _WIDEST[0] + shown.strays[:, None])
        widest[shown.resting] = np.minimum(widest[shown.resting], _RESTING_SPREAD)
        widest[settled[rows] & (shown.strays == 0)] = _SETTLED_SPREAD
        # Beside a map, what has neither moved nor come into free space is about to join the room.
        widest[shown.specks | (is_mapped & ~is_movable[rows])] = _SPECK_SPREAD
        covariances = bounded(covariances[rows], shown.strays, widest) + shown.covariances[:, None]
        kinds = np.where(is_movable[rows], SphereKind.MOVABLE, SphereKind.UNKNOWN)
        paths, names = shown.centers[:, None] + moves, (shown.ids, shown.groups)
        return Tracks(paths, covariances, shown.velocities, shown.radii, *names, kinds)


def _inherit(old: Patches, new: Patches, clusters: Array) -> Array:
    """Give each new sphere the object and velocity of an old one, whose row is returned, or -1."""
    sources, linked = np.zeros(len(clusters), np.int64), np.zeros(len(clusters), bool)
    anyone, grown = np.ones(len(clusters), bool), new.specks | (new.tenures >= KNOWN)
    for heirs, olds in (
        (anyone, (old.ages == 0) & ~old.specks),
        (anyone, ~old.specks),  # it may have come out of hiding
        (grown, old.specks),
    ):
        rows = np.flatnonzero(heirs & ~linked)
        found, distances = nearest(new.centroids[rows], 0 * rows, old.centroids, 1 - olds)
        near = np.bincount(clusters[rows], distances < _LINK)[clusters[rows]] > 0
        sources[rows], linked[rows] = found, near
    rows, found = np.flatnonzero(linked), sources[linked]
    new.groups[rows], new.merged[rows] = old.groups[found], old.merged[found]
    new.velocities[rows] = old.velocities[found]
    return np.where(linked, sources, -1)


def _lead(elapsed: Array | float, lifetime: float) -> Array:
    """Return how far a unit velocity that dies away takes a thing."""
    return np.asarray(-lifetime * np.expm1(-elapsed / lifetime))


def _straying(velocities: Array) -> Array:
    """Return the standard deviations of velocities that are not being measured."""
    return np.asarray(STRAYING + 0.3 * np.linalg.norm(velocities, axis=1))


def _noises(patches: Patches) -> Array:
    """Return how much the centroid of a window scatters: from the sensor, and from refitting."""
    return np.asarray(np.sqrt(patches.variances() / (3 * _SPHERES_SEEN) + _REFIT_NOISE**2))


def _clipped(vectors: Array, longest: Array | float) -> Array:
    lengths = np.sqrt(np.einsum("...i,...i->...", vectors, vectors))
    return np.asarray(vectors * np.minimum(longest / np.maximum(lengths, 1e-12), 1)[..., None])
