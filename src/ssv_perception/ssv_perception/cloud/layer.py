"""What lies on a known object, within the layer of noise that goes with it.

A single voxel there may be noise. A patch of them that stands proud on average is a thing, such as
a hand flat on the table.
"""

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import kernel
from ssv_perception.cloud.neighbors import Blocks, sort_into_blocks
from ssv_perception.cloud.voxels import Voxels
from ssv_perception.vectors import row, squared_distance

_RADIUS = 0.045  # m over which heights are averaged, about half a hand's width
_SPECKLE = 0.018  # rad within which a depth camera's errors are alike
_SIGMAS = 3.5
_FEWEST = 30  # points to average; fewer may be flying pixels at an edge


def standing_proud(
    voxels: Voxels, heights: Array, ranges: Array, sigmas: Array, padding: float, pose_noise: float
) -> Array:
    """Tell which voxels of one object's layer belong to something else.

    `heights` are signed distances from the object, and `sigmas` the standard deviations of depth.
    Their median shows the calibration's error, as far as `pose_noise` allows for one.
    """
    heights = heights - np.clip(np.median(heights), -2 * pose_noise, 2 * pose_noise)
    averaged = np.minimum(_SPECKLE * ranges / (np.sqrt(np.pi) * _RADIUS), 1)
    least = max(padding, 2 * pose_noise) + _SIGMAS * sigmas * averaged
    raised = heights > least
    if not raised.any():
        return raised
    blocks = sort_into_blocks(voxels.centroids, _RADIUS)
    means, counts = _local_means(blocks, voxels, heights, raised)
    core = raised & (means > least) & (counts >= _FEWEST)
    if not core.any():
        return core
    # At a thing's rim the average takes in the object beside it, so grow the core out to there.
    rim = heights > max(padding, 2 * pose_noise) + sigmas * averaged
    return np.asarray(rim & (_local_means(blocks, voxels, core.astype(float), rim)[0] > 0))


@kernel
def _local_means(
    blocks: Blocks, voxels: Voxels, values: Array, asked: Array
) -> tuple[Array, Array]:
    """Return the mean value of the points around each `asked` voxel, and their number."""
    means, counts = np.zeros(len(values)), np.zeros(len(values))
    for voxel in range(len(values)):
        if not asked[voxel]:
            continue
        here = row(voxels.centroids, voxel)
        for block in blocks.around[blocks.homes[voxel]]:
            other = blocks.firsts[block] if block >= 0 else -1
            while other >= 0:
                if squared_distance(here, row(voxels.centroids, other)) <= _RADIUS**2:
                    means[voxel] += voxels.counts[other] * values[other]
                    counts[voxel] += voxels.counts[other]
                other = blocks.nexts[other]
        means[voxel] /= counts[voxel]
    return means, counts
