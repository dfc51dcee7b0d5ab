"""Which sphere and which object of this frame continue which of the last."""

import numpy as np

from ssv_core.arrays import Array
from ssv_perception.tracking.lifetime import Names
from ssv_perception.tracking.nearest import nearest
from ssv_perception.tracking.patches import Patches

_TOUCHING = 0.08  # m between the centres of two small spheres that may cover the same surface
_MERGED = 1.5  # s in one cluster after which two objects count as one


def pass_on_ids(old: Patches, new: Patches, names: Names) -> None:
    """Name the new spheres. Where an old and a new are each other's nearest, the id moves over."""
    olds, news = ((x.centers, np.sign(x.areas).astype(np.int64)) for x in (old, new))  # cores apart
    (behind, distances), (ahead, _) = nearest(*news, *olds), nearest(*olds, *news)
    rows = np.flatnonzero(distances < np.maximum(new.radii, _TOUCHING))
    rows = rows[ahead[behind[rows]] == rows]
    new.ids[rows], old.ids[behind[rows]] = old.ids[behind[rows]], -1
    new.ids[new.ids < 0] = names.take(len(new.ids) - len(rows))


def name_objects(new: Patches, clusters: Array, cut: Array, elapsed: float, names: Names) -> None:
    """Revise the groups that the spheres have inherited, which are -1 for new ones.

    After a split the largest piece keeps the id, and so does a piece with spheres that are `cut`
    by the arm's shadow, in which the two may be joined. After a lasting merge, it gives its own.
    """
    fresh = new.groups < 0
    if fresh.any():
        newcomers, rows = np.unique(clusters[fresh], return_inverse=True)
        new.groups[fresh] = names.take(len(newcomers))[rows]
    labels, members = np.unique((clusters << 32) + new.groups, return_inverse=True)
    merged = np.bincount(members, new.merged) / np.bincount(members) + elapsed
    groups, joined = np.zeros(len(labels), np.int64), np.bincount(members, cut).tolist()
    leaders: dict[int, int] = {}
    taken: set[int] = set()
    for piece in np.argsort(-np.bincount(members, new.areas), kind="stable").tolist():
        cluster, group = divmod(int(labels[piece]), 1 << 32)
        if cluster not in leaders:
            group = int(names.take(1)[0]) if group in taken and not joined[piece] else group
            leaders[cluster], merged[piece] = group, 0.0
        elif group in taken or merged[piece] > _MERGED:
            group, merged[piece] = leaders[cluster], 0.0
        groups[piece] = group
        taken.add(group)
    new.groups[:], new.merged[:] = groups[members], merged[members]
