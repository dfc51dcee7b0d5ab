"""Tracking where spheres cover clusters, and are fitted anew in every frame.

The spheres go out as they were seen. Their motion comes from landmarks, which follow the surface
under them. Spheres that have passed out of sight stay for a while, and ride on.
"""

import numpy as np

from ssv_core import Scene
from ssv_core.arrays import Array
from ssv_perception.detections import View
from ssv_perception.tracking.flow import Surface, Windows, measure_flow
from ssv_perception.tracking.landmarks import Landmarks, pair
from ssv_perception.tracking.lifetime import GRACE, Lifetime, Names
from ssv_perception.tracking.linking import Links, link
from ssv_perception.tracking.nearest import carriers_of, inside, nearest, thin_out
from ssv_perception.tracking.shadows import Shadows
from ssv_perception.tracking.shell import Shell

_SURPRISE = 0.5  # m/s, one standard deviation of the velocity of a cluster that overlaps nothing
_REFIT_NOISE = 0.04  # of the spheres' radius, by which a window's centroid scatters
_SPHERES_SEEN = 5  # in a window, over which the sensor's noise averages
_SHADOW_EDGE = 0.7  # of its radius from a shadow, within which a sphere may be cut off


class SurfaceTracks:
    """The landmarks, and the last frame's spheres and shadows."""

    def __init__(self, lifetime: Lifetime, names: Names) -> None:
        self._lifetime, self._names = lifetime, names
        self._landmarks = Landmarks()
        view = View.empty()
        self._shell, self._shadows = Shell.of(0.0, Scene(), view), Shadows(view, np.zeros(0))

    def update(self, stamp: float, elapsed: float, seen: Scene, view: View) -> Scene:
        """Take the detections of one instant, `elapsed` seconds after the last."""
        marks, new = self._landmarks, Shell.of(stamp, seen, view)
        shadows, noise = Shadows(view, seen.radii), _landmark_noise(new)
        shifts, covariances = marks.predict(elapsed)
        clusters = marks.column("cluster")
        links = link(
            old=self._shell.moved(shifts),
            old_clusters=clusters[self._shell.carriers[:, 0]],
            spreads=covariances[np.unique(clusters, return_index=True)[1]],
            new=new,
            new_clusters=view.groups,
            slack=_SURPRISE * elapsed,
        )
        shifts, families = shifts + links.jumps[clusters], links.old_families[clusters]
        owners, new_families = (
            pair(families, marks.column("group")),
            links.new_families[view.groups],
        )
        groups, new_shifts = self._trace_back(new, new_families, families, shifts)
        before = self._surface(owners, shifts, shadows)
        trusts = self._shadows.trust(new.centroids - new_shifts) * shadows.trust(new.centroids)
        after = Surface(new.centroids, new.areas, trusts, pair(new_families, groups), new.stamps)
        windows = Windows(marks.column("anchor"), owners, marks.column("seen"))
        flow = measure_flow(before, after, windows, shifts)
        marks.move(flow, noise)
        marks.settle(stamp, owners, after, view.groups)
        remembered = self._hand_over(stamp, self._shell.moved(flow.shifts), new, links, shadows)
        pieces = pair(view.groups, groups)
        marks.seed(stamp, owners, after._replace(trusts=np.ones(len(trusts))), pieces, noise)
        self._shell, self._shadows = self._mount(new, pieces, remembered), shadows
        marks.rename(stamp, self._shell.carriers[: len(pieces), 0], new.areas)
        names = marks.column("group")
        return self._shell.outermost(names).scene(stamp, marks.bank, names)

    def _trace_back(
        self, new: Shell, new_families: Array, families: Array, shifts: Array
    ) -> tuple[Array, Array]:
        """Give each new sphere the object and the shift of the old one expected nearest to it.

        So two objects that merge into one cluster still keep their own motions.
        """
        old, marks = self._shell, self._landmarks
        moves, carriers = old.carried(shifts), old.carriers[:, 0]
        labels = np.where(old.areas > 0, families[carriers], -1)
        sources, _ = nearest(new.centroids, new_families, old.centroids + moves, labels)
        groups = np.append(marks.records["group"][carriers], 0)[sources]
        newcomers, members = np.unique(new_families[sources < 0], return_inverse=True)
        groups[sources < 0] = marks.names.take(len(newcomers))[members]
        return groups, np.vstack([moves, np.zeros(3)])[sources]

    def _surface(self, owners: Array, shifts: Array, shadows: Shadows) -> Surface:
        """Trust only what both frames could see, or a passing shadow would look like motion."""
        old = self._shell
        ahead = old.centroids + old.carried(shifts)
        trusts = self._shadows.trust(old.centroids) * shadows.trust(ahead)
        return Surface(old.centroids, old.areas, trusts, owners[old.carriers[:, 0]], old.stamps)

    def _mount(self, new: Shell, pieces: Array, remembered: Shell) -> Shell:
        """Put every sphere on the nearest landmarks of its piece."""
        marks, shell = self._landmarks, new.plus(remembered)
        labels = np.append(pieces, marks.pieces()[remembered.carriers[:, 0]])
        anchors = marks.column("anchor")
        carriers, shares = carriers_of(shell.centroids, labels, anchors, marks.usable_pieces())
        return shell._replace(carriers=marks.keep(carriers), shares=shares)

    def _hand_over(
        self, stamp: float, old: Shell, new: Shell, links: Links, shadows: Shadows
    ) -> Shell:
        """Pass the old spheres' ids on to the new, and return the old ones that must stay."""
        rows = self._remembered(stamp, old, new, shadows)
        inherited = links.heirs >= 0
        new.ids[:] = -1
        new.ids[links.heirs[inherited]] = old.ids[inherited]
        new.ids[new.ids < 0] = self._names.take(int((new.ids < 0).sum()))
        remembered = old.take(rows)
        remembered.ids[inherited[rows]] = self._names.take(int(inherited[rows].sum()))
        return remembered

    def _remembered(self, stamp: float, old: Shell, new: Shell, shadows: Shadows) -> Array:
        """Pick the spheres that are hidden, on the edge of a shadow, or missing without cause."""
        marks, carriers = self._landmarks, old.carriers[:, 0]
        records, ages = marks.records[carriers], stamp - old.stamps
        coast = self._lifetime.coast(records["seen"] - records["born"])
        still = marks.bank.at_rest()[carriers] & (coast == self._lifetime.max_coast)
        replaced, gaps = inside(old.centroids, new.centers, new.radii), shadows.gaps(old.centroids)
        # The edge counts too, or a slow shadow would eat a thing in bites too small to notice.
        hidden = gaps < replaced * _SHADOW_EDGE * old.radii
        missing = np.where(records["seen"] == stamp, np.minimum(GRACE, coast), coast)
        lasts = np.where(
            hidden, np.where(still, self._lifetime.max_hidden, coast), missing * ~replaced
        )
        rows = np.flatnonzero(ages <= lasts)
        order = rows[np.argsort(old.stamps[rows], kind="stable")]
        return np.flatnonzero(thin_out(old.centers, np.zeros_like(old.ids), old.radii, order, 0.5))


def _landmark_noise(new: Shell) -> float:
    """Return how much a window's centroid scatters: from the sensor, and from refitting."""
    if not len(new.radii):
        return 0.0
    sensor = np.einsum("nii->", new.covariances) / (3 * len(new.radii))
    return float(
        np.sqrt(
            sensor / _SPHERES_SEEN + (_REFIT_NOISE * np.average(new.radii, weights=new.areas)) ** 2
        )
    )
