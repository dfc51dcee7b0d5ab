"""RRT-Connect (Kuffner and LaValle), made for ends that lie in a pocket.

A tree that starts at a grasp on a shelf seldom gains from samples across the whole space. So most
samples carry on from one of its newer nodes, roughly the way that the branch was going. The two
trees get equal work, not equal turns, since a turn in a pocket fails quickly.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import borrowing, kernel, leaf
from ssv_core.jit_helpers import by_reference
from ssv_planner.planning.space import Space, blend, distance, free_share

RANGE = 1.0  # rad, the longest edge towards a sample
MOST_NODES = 40_000  # in each tree
WORK_BETWEEN_POLLS = 1500
_ONWARD = 0.88  # of all samples
_NODES_PER_WORK = 5000  # what the search for nearest nodes adds to a turn


@by_reference
class _Trees(NamedTuple):
    nodes: Array  # (2, nodes, joints)
    columns: Array  # (2, joints, nodes) float32, the same states laid out for vector units
    parents: Array  # (2, nodes) int64
    spent: Array  # (2,) work
    sizes: Array  # (2,) int64
    bounds: Array  # (2, joints)
    target: Array  # (joints,) scratch
    squares: Array  # (nodes,) float32 scratch


def connect(
    space: Space,
    ends: Array,
    bounds: Array,
    work: float,
    rng: np.random.Generator,
    poll: Callable[[], None],
) -> Array | None:
    """Return a path between `ends` within `bounds`, both (2, joints), or None after `work`."""
    joints, limit = ends.shape[1], space.work[0] + work
    room = min(MOST_NODES, int(work) // 2 + 2)
    trees = _Trees(
        nodes=np.empty((2, room, joints)),
        columns=np.empty((2, joints, room), np.float32),
        parents=np.empty((2, room), np.int64),
        spent=np.zeros(2),
        sizes=np.ones(2, np.int64),
        bounds=bounds,
        target=np.empty(joints),
        squares=np.empty(room, np.float32),
    )
    trees.nodes[:, 0], trees.columns[:, :, 0] = ends, ends
    trees.parents[:, 0] = 0
    while space.work[0] < limit and max(trees.sizes.tolist()) < room:
        poll()
        if _grow(space, trees, rng.random((256, joints + 4)), space.work[0] + WORK_BETWEEN_POLLS):
            return _joined(trees.nodes, trees.parents, trees.sizes)
    return None


def _joined(nodes: Array, parents: Array, sizes: Array) -> Array:
    """Return the states from the first root to the second, through the trees' newest nodes."""
    branches = [[size - 1] for size in sizes.tolist()]
    for side, branch in enumerate(branches):
        while branch[-1] > 0:
            branch.append(parents.item(side, branch[-1]))
    return np.concatenate([nodes[0].take(branches[0][::-1], 0), nodes[1].take(branches[1][1:], 0)])


@borrowing
def _nearest(columns: Array, size: int, target: Array, squares: Array) -> int:
    for node in range(size):
        squares[node] = 0
    for joint in range(len(target)):
        column, value = columns[joint], np.float32(target[joint])
        for node in range(size):
            squares[node] += (column[node] - value) * (column[node] - value)
    nearest, least = 0, squares[0]
    for node in range(size):
        if squares[node] < least:
            nearest, least = node, squares[node]
    return nearest


@borrowing
def _extend(space: Space, trees: _Trees, side: int, node: int, target: Array) -> float:
    """Add a node as far towards `target` as is free; return the share of the way, maybe 0."""
    origin = trees.nodes[side, node]
    share = free_share(space, origin, target, 0.7)  # a node on a wall is a dead end
    if share == 0:
        return 0.0
    new = trees.sizes[side]
    blend(origin, target, share, trees.nodes[side, new])
    for joint in range(len(target)):
        trees.columns[side, joint, new] = trees.nodes[side, new, joint]
    trees.parents[side, new] = node
    trees.sizes[side] += 1
    return share


@leaf
def _aim_anywhere(trees: _Trees, side: int, draw: Array) -> int:
    """Turn uniform numbers into `trees.target`, and return the node to grow towards it."""
    target, low, high = trees.target, trees.bounds[0], trees.bounds[1]
    for joint in range(len(target)):
        target[joint] = low[joint] + draw[joint] * (high[joint] - low[joint])
    node = _nearest(trees.columns[side], trees.sizes[side], target, trees.squares)
    origin = trees.nodes[side, node]
    blend(origin, target, min(1.0, RANGE / (distance(origin, target) + 1e-12)), target)
    return node


@leaf
def _aim_onward(trees: _Trees, side: int, draw: Array) -> int:
    """Like `_aim_anywhere`, but away from a near ancestor of a recent node."""
    target, low, high = trees.target, trees.bounds[0], trees.bounds[1]
    node = ancestor = min(int(draw[-2] ** 0.07 * trees.sizes[side]), trees.sizes[side] - 1)
    for _ in range(1 + int(4 * draw[-3])):
        ancestor = trees.parents[side, ancestor]
    here, behind = trees.nodes[side, node], trees.nodes[side, ancestor]
    onward = 0.45 * RANGE / (distance(here, behind) + 0.1)
    scatter = 1.8 * RANGE * (0.1 + draw[-4] ** 2)
    for joint in range(len(target)):
        step = (draw[joint] - 0.5) * scatter * min(1.0, (high[joint] - low[joint]) / 3)
        step += onward * (here[joint] - behind[joint])
        target[joint] = min(max(here[joint] + step, low[joint]), high[joint])
    return int(node)


@kernel
def _grow(space: Space, trees: _Trees, draws: Array, until: float) -> bool:
    """Grow until the two newest nodes are the same state, or the draws or the work run out."""
    return _take_turns(space, trees, draws, until)


@leaf
def _take_turns(space: Space, trees: _Trees, draws: Array, until: float) -> bool:
    for index in range(len(draws)):
        draw, before = draws[index], space.work[0]
        if before > until or max(trees.sizes[0], trees.sizes[1]) == len(trees.squares):
            break
        side = 0 if trees.spent[0] < trees.spent[1] else 1
        if draw[-1] < _ONWARD:
            node = _aim_onward(trees, side, draw)
        else:
            node = _aim_anywhere(trees, side, draw)
        grown = _extend(space, trees, side, node, trees.target) > 0
        trees.spent[side] += space.work[0] - before
        space.work[0] += (trees.sizes[0] + trees.sizes[1]) / _NODES_PER_WORK
        if grown:
            new, other = trees.nodes[side, trees.sizes[side] - 1], 1 - side
            node = _nearest(trees.columns[other], trees.sizes[other], new, trees.squares)
            if _extend(space, trees, other, node, new) == 1:
                return True
    return False
