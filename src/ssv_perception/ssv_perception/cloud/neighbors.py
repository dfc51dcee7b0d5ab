"""Which voxels have company, and which hang together as clusters."""

from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import kernel, leaf
from ssv_perception.cloud.voxels import Voxels, find, key_of, new_table, pack
from ssv_perception.vectors import root, row, squared_distance, unite


class Blocks(NamedTuple):
    """A coarser grid over the voxels."""

    size: float
    homes: Array  # (voxels,) the block of each
    firsts: Array  # (blocks,) one of its voxels
    nexts: Array  # (voxels,) another of the same block, or -1
    around: Array  # (blocks, 27) the block itself, then those that touch it, then -1


@kernel
def sort_into_blocks(centroids: Array, size: float) -> Blocks:
    """Index the voxels for searches up to a distance of `size`."""
    count, used = len(centroids), 0
    table, keys = new_table(count), np.empty(count, np.int64)
    homes, firsts, nexts = np.full(count, -1), np.full(count, -1), np.full(count, -1)
    for voxel in range(count):
        key = key_of(centroids[voxel, 0], centroids[voxel, 1], centroids[voxel, 2], 1 / size)
        place = find(table, keys, key)
        if table[place] < 0:
            table[place], keys[used], used = used, key, used + 1
        home = homes[voxel] = table[place]
        nexts[voxel], firsts[home] = firsts[home], voxel
    around, filled = np.full((used, 27), -1, np.int32), np.full(used, 1)
    for block in range(used):
        around[block, 0] = block
        for way in range(13):  # the other half finds this block
            step = pack(way // 9 - 1, way // 3 % 3 - 1, way % 3 - 1)
            other = table[find(table, keys, keys[block] + step)]
            if other >= 0:
                around[block, filled[block]], around[other, filled[other]] = other, block
                filled[block] += 1
                filled[other] += 1
    return Blocks(size, homes, firsts[:used], nexts, around)


@kernel
def have_company(
    blocks: Blocks, centroids: Array, asked: Array, counts: Array, radius: float, enough: float
) -> Array:
    """Tell for each `asked` voxel if the `counts` within `radius`, its own too, reach `enough`."""
    answers = np.zeros(len(counts), np.bool_)
    for voxel in range(len(counts)):
        if not asked[voxel]:
            continue
        found, here = 0.0, row(centroids, voxel)
        for block in blocks.around[blocks.homes[voxel]]:
            if block < 0 or max(found, counts[voxel]) >= enough:
                break
            other = blocks.firsts[block]
            while other >= 0 and found < enough:
                if squared_distance(here, row(centroids, other)) <= radius**2:
                    found += counts[other]
                other = blocks.nexts[other]
        answers[voxel] = max(found, counts[voxel]) >= enough
    return answers


@kernel
def label_clusters(blocks: Blocks, voxels: Voxels) -> Array:
    """Number the voxels' clusters from 0. Gaps of a block part them."""
    count = len(blocks.firsts)
    lows, highs = np.full((count, 3), np.inf), np.full((count, 3), -np.inf)
    for voxel, home in enumerate(blocks.homes):
        for axis in range(3):
            lows[home, axis] = min(lows[home, axis], voxels.lows[voxel, axis])
            highs[home, axis] = max(highs[home, axis], voxels.highs[voxel, axis])
    parents = np.arange(count)
    for block in range(count):
        for other in blocks.around[block]:
            if other < 0:
                break
            if other < block and _squared_gap(lows, highs, block, other) <= blocks.size**2:
                unite(parents, block, other)
    labels, numbers, used = np.full(len(blocks.homes), -1), np.full(count, -1), 0
    for voxel, home in enumerate(blocks.homes):
        first = root(parents, home)
        if numbers[first] < 0:
            numbers[first], used = used, used + 1
        labels[voxel] = numbers[first]
    return labels


@leaf
def _squared_gap(lows: Array, highs: Array, a: int, b: int) -> float:
    total = 0.0
    for axis in range(3):
        total += max(lows[a, axis] - highs[b, axis], lows[b, axis] - highs[a, axis], 0.0) ** 2
    return total
