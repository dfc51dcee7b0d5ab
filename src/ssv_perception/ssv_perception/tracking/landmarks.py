"""The points on a surface that have filters: one on a ball, a row of them along a rod."""

import numpy as np

from ssv_core.arrays import Array
from ssv_perception.tracking.bank import FilterBank
from ssv_perception.tracking.flow import Flow, Surface, Windows, window_moments
from ssv_perception.tracking.lifetime import Names
from ssv_perception.tracking.nearest import nearest, spread_out, thin_out

_SPACING = 0.19  # m, the farthest that seen surface may be from a landmark
_CROWDED = 0.09  # m within which the younger of two landmarks goes
_ADRIFT = 0.12  # m from all seen surface at which a landmark counts as unseen
_MERGED = 1.5  # s in one cluster after which two objects count as one
_RECORD = np.dtype(
    [
        ("anchor", float, 3),  # where it was last measured, or has coasted to
        ("cluster", np.int64),  # what it lies on; unseen ones keep clusters of their own
        ("group", np.int64),  # the id of its object
        ("born", float),
        ("seen", float),
        ("led", float),  # when its object was last the largest of its cluster
    ]
)


def pair(first: Array, second: Array) -> Array:
    """Return one label for each pair of labels, the second of which is below 2^32."""
    return np.asarray((first << 32) + second)


class Landmarks:
    """`records` and `bank` have the same rows, oldest first."""

    def __init__(self) -> None:
        self.bank, self.records = FilterBank(), np.zeros(0, _RECORD)
        self.names = Names()

    def column(self, name: str) -> Array:
        """Return a copy of one field."""
        return self.records[name].copy()

    def pieces(self) -> Array:
        """Label each landmark by its cluster and its object together."""
        return pair(self.records["cluster"], self.records["group"])

    def predict(self, seconds: float) -> tuple[Array, Array]:
        """Move the filters on. Return each landmark's expected shift, and its covariance."""
        before, _ = self.bank.positions()
        self.bank.predict(seconds)
        after, covariances = self.bank.positions()
        return after - before, covariances

    def move(self, flow: Flow, noise: float) -> None:
        """Shift the anchors, and measure the filters. `noise` is that of a window's centroid."""
        self.records["anchor"] += flow.shifts
        rows = np.flatnonzero(flow.measured)
        gains, doubts = flow.gains[rows], flow.doubts[rows, None, None]
        noises = noise**2 * gains @ gains + doubts**2 * np.eye(3)
        self.bank.correct(rows, self.records["anchor"][rows], noises)

    def settle(self, stamp: float, owners: Array, surface: Surface, clusters: Array) -> None:
        """Give each landmark the cluster that it now lies on, or one of its own if unseen."""
        rows, distances = nearest(self.column("anchor"), owners, surface.centroids, surface.owners)
        seen, records = distances < _ADRIFT, self.records
        records["cluster"] += clusters.max(initial=-1) + 1
        records["cluster"][seen], records["seen"][seen] = clusters[rows[seen]], stamp

    def seed(
        self, stamp: float, owners: Array, surface: Surface, pieces: Array, noise: float
    ) -> None:
        """Add landmarks where seen surface has none. They move like the nearest of their object."""
        anchors = self.column("anchor")
        _, distances = nearest(surface.centroids, pieces, anchors, self.pieces())
        picked = spread_out(surface.centroids, pieces, distances, _SPACING)
        if not len(picked):
            return
        windows = Windows(surface.centroids[picked], pieces[picked], surface.stamps[picked])
        places = windows.centers + window_moments(surface._replace(owners=pieces), windows).offsets
        parents, _ = nearest(places, surface.owners[picked], anchors, owners)
        known = parents >= 0
        seeds = np.zeros(len(picked), _RECORD)
        seeds["born"] = seeds["led"] = stamp
        seeds[known] = self.records[parents[known]]
        seeds["anchor"], seeds["seen"] = places, stamp
        seeds["cluster"], seeds["group"] = np.divmod(pieces[picked], 1 << 32)
        self.bank.branch(parents[known], places[known] - anchors[parents[known]])
        self.bank.start(places[~known], np.tile(noise**2 * np.eye(3), ((~known).sum(), 1, 1)))
        self.records = np.concatenate([self.records, seeds[known], seeds[~known]])

    def usable_pieces(self) -> Array:
        """Return `pieces`, with -1 for each landmark that crowds an older one."""
        pieces, rows = self.pieces(), np.arange(len(self.records))
        apart = thin_out(self.column("anchor"), pieces, np.ones(len(rows)), rows, _CROWDED)
        return np.where(apart, pieces, -1)

    def keep(self, carriers: Array) -> Array:
        """Drop the landmarks that carry no sphere, and return `carriers` with the new rows."""
        used = np.bincount(carriers.ravel(), minlength=len(self.records)) > 0
        self.bank.keep(used)
        self.records = self.records[used]
        self.records["cluster"] = np.unique(self.records["cluster"], return_inverse=True)[1]
        return np.asarray((np.cumsum(used) - 1)[carriers])

    def rename(self, stamp: float, carriers: Array, areas: Array) -> None:
        """After a split the largest piece keeps the id. After a lasting merge, it gives its own.

        `carriers` and `areas` are those of the spheres just seen.
        """
        records, pieces = self.records, self.pieces()
        labels, members = np.unique(pieces[carriers], return_inverse=True)
        leaders: dict[int, int] = {}
        taken: set[int] = set()
        for label in labels[np.argsort(-np.bincount(members, areas))].tolist():
            (cluster, group), rows = divmod(label, 1 << 32), pieces == label
            if cluster not in leaders:
                group = int(self.names.take(1)[0]) if group in taken else group
                leaders[cluster], records["led"][rows] = group, stamp
            elif group in taken or stamp - records["led"][rows].max() > _MERGED:
                group = leaders[cluster]
            records["group"][rows] = group
            taken.add(group)
