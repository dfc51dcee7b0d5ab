"""Which of the last frame's clusters became which of this frame's.

Clusters that overlap form a family, so a merge or a split stays within one. Those left over, such
as a fast new ball or one that comes out of hiding, are paired by gated optimal assignment.
"""

from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import kernel
from ssv_perception.tracking.assignment import Candidates, assign
from ssv_perception.tracking.nearest import nearest
from ssv_perception.tracking.shell import Shell
from ssv_perception.vectors import root, unite

_TOUCHING = 0.08  # m between the centres of two small spheres that may cover the same surface
_OUTLINE_NOISE = 0.02  # m by which a cluster's centroid moves when its outline changes


class Links(NamedTuple):
    """The result, by cluster and by sphere."""

    old_families: Array  # (old clusters,)
    new_families: Array  # (new clusters,)
    jumps: Array  # (old clusters, 3) from where it was expected to where assignment found it
    heirs: Array  # (old spheres,) the nearest new sphere if each is the other's nearest, or -1


def link(
    old: Shell, old_clusters: Array, spreads: Array, new: Shell, new_clusters: Array, slack: float
) -> Links:
    """Link spheres as expected to spheres as seen. `spreads`: (old clusters, 3, 3) covariances."""
    olds, news = len(spreads), new_clusters.max(initial=-1) + 1
    old_rows, ahead = _touching(old, new)
    new_rows, behind = _touching(new, old)
    sources = old_clusters[np.append(old_rows, behind[new_rows])]
    targets = new_clusters[np.append(ahead[old_rows], new_rows)]
    jumps = np.zeros((olds, 3))
    lost = np.flatnonzero(np.bincount(sources, minlength=olds) == 0)
    found = np.flatnonzero(np.bincount(targets, minlength=news) == 0)
    if len(lost) and len(found):
        tracks = _outlines(old, old_clusters, lost, spreads[lost])
        seen = _outlines(new, new_clusters, found, np.zeros((len(found), 3, 3)))
        rows, columns = assign(tracks, seen, slack)
        jumps[lost[rows]] = seen.centers[columns] - tracks.centers[rows]
        sources, targets = np.append(sources, lost[rows]), np.append(targets, found[columns])
    families = _components(olds + news, sources, olds + targets)
    heirs = np.full(len(old.radii), -1)
    mutual = old_rows[behind[ahead[old_rows]] == old_rows]
    heirs[mutual] = ahead[mutual]
    return Links(families[:olds], families[olds:], jumps, heirs)


def _touching(these: Shell, those: Shell) -> tuple[Array, Array]:
    """Return which of these touch one of those, and for all of these the nearest of those."""
    labels = [(shell.areas > 0).astype(np.int64) for shell in (these, those)]  # cores match cores
    rows, distances = nearest(these.centers, labels[0], those.centers, labels[1])
    return np.flatnonzero(distances < np.maximum(these.radii, _TOUCHING)), rows


def _outlines(shell: Shell, clusters: Array, wanted: Array, spreads: Array) -> Candidates:
    """Sum up each wanted cluster as one ball."""
    weights = (clusters == wanted[:, None]) * np.maximum(shell.areas, 1e-30)
    weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
    centers = weights @ shell.centroids
    reaches = np.linalg.norm(shell.centroids - centers[:, None], axis=2) + shell.radii
    covariances = spreads + _OUTLINE_NOISE**2 * np.eye(3)
    return Candidates(centers, covariances, (weights * reaches).sum(axis=1))


@kernel
def _components(count: int, sources: Array, targets: Array) -> Array:
    parents = np.arange(count)
    for edge in range(len(sources)):
        unite(parents, sources[edge], targets[edge])
    for member in range(count):
        parents[member] = root(parents, member)
    return parents
