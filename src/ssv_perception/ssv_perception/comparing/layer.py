"""What lies on a known object, within the layer of noise that goes with it.

A single voxel there may be noise. A patch of them that stands proud on average is a thing, such as
a hand flat on the table.
"""

from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import kernel
from ssv_perception.cloud.neighbors import Blocks, sort_into_blocks
from ssv_perception.vectors import row, squared_distance

_RADIUS = 0.045  # m over which heights are averaged, about half a hand's width
_SPECKLE = 0.018  # rad within which a depth camera's errors are alike
_SIGMAS = 3.5
_FEWEST = 30  # points to average; fewer may be flying pixels at an edge
_SAMPLE = 1000  # voxels that give the median height


class Layer(NamedTuple):
    """The voxels on and just above one object."""

    centroids: Array
    counts: Array
    heights: Array  # signed distances from the object


def standing_proud(
    layer: Layer, ranges: Array, padding: float, depth_noise: float, pose_noise: float
) -> Array:
    """Tell which voxels of the layer belong to something else.

    The median height shows the calibration's error, as far as `pose_noise` allows for one.
    """
    sample = np.sort(layer.heights[:: len(ranges) // _SAMPLE + 1])
    heights = layer.heights - min(max(sample[len(sample) // 2], -2 * pose_noise), 2 * pose_noise)
    averaged = np.minimum(_SPECKLE / (np.sqrt(np.pi) * _RADIUS) * ranges, 1)
    sigmas, padding = depth_noise * ranges**2 * averaged, max(padding, 2 * pose_noise)
    least = padding + _SIGMAS * sigmas
    raised = heights > least
    if not raised.any():
        return raised
    blocks = sort_into_blocks(layer.centroids, _RADIUS)
    means, counts = _local_means(blocks, layer, heights, raised)
    core = raised & (means > least) & (counts >= _FEWEST)
    if not core.any():
        return core
    # At a thing's rim the average takes in the object beside it, so grow the core out to there.
    rim = heights > padding + sigmas
    return np.asarray(rim & (_local_means(blocks, layer, core.astype(float), rim)[0] > 0))


@kernel
def _local_means(blocks: Blocks, voxels: Layer, values: Array, asked: Array) -> tuple[Array, Array]:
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
