"""A point's track as a body sees it: the body stands still, and the point does all the moving.

Tracks travel in blocks, (instants, 3, lanes) float32, so that loops over the lanes vectorise.
"""

from typing import NamedTuple, cast

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import kernel, leaf
from ssv_core.kinematics import Chain, Vector, place_bodies, to_body

BLOCK = 128  # tracks that are measured together: their activations stay in the first cache
_VECTOR = 16  # lanes come in multiples of this, so that no loop ends in scalar code

# A plain float would widen a loop to double precision, and halve its speed.
single = cast(type[float], np.float32)
ZERO, HALF, ONE, TINY = single(0), single(0.5), single(1), single(1e-20)


class Distances(NamedTuple):
    """From each track of a block to one body."""

    mean: Array  # (lanes,)
    std: Array  # (lanes,)
    radii: Array  # (lanes,) of the nearest sphere; zero from a network, which knows no spheres
    slope: Array  # (instants, 3, lanes) d mean / d track; valid only if asked for


@kernel
def piece_poses(chain: Chain, starts: Array, ends: Array, instants: int) -> Array:
    """Return (pieces, instants, bodies, 4, 4), evenly spaced from each start to its end."""
    poses = np.empty((len(starts), instants, len(chain.parents) + 1, 4, 4))
    q = np.empty(starts.shape[1])
    for piece in range(len(starts)):
        for instant in range(instants):
            t = instant / (instants - 1)
            for joint in range(len(q)):
                q[joint] = (1.0 - t) * starts[piece, joint] + t * ends[piece, joint]
            place_bodies(chain, q, poses[piece, instant])
    return poses


@leaf
def position(track: Array, t: float) -> Vector:
    """Follow the parabola through a track's start, middle and end to time `t` in [0, 1]."""
    a, b, c = (1.0 - t) * (1.0 - 2.0 * t), 4.0 * t * (1.0 - t), t * (2.0 * t - 1.0)
    return (
        a * track[0, 0] + b * track[1, 0] + c * track[2, 0],
        a * track[0, 1] + b * track[1, 1] + c * track[2, 1],
        a * track[0, 2] + b * track[1, 2] + c * track[2, 2],
    )


@kernel
def localize(
    poses: Array, body: int, pieces: Array, tracks: Array, rows: Array, instants: int
) -> Array:
    """Return the block whose lane `i` is `tracks[rows[i]]`, seen from `body` during `pieces[i]`.

    Lanes beyond `len(rows)` are padding.
    """
    local = np.zeros((instants, 3, -(-len(rows) // _VECTOR) * _VECTOR), np.float32)
    stride = (poses.shape[1] - 1) // (instants - 1)
    for instant in range(instants):
        t = instant / (instants - 1)
        for lane in range(len(rows)):
            pose = poses[pieces[lane], instant * stride, body]
            x, y, z = to_body(pose, position(tracks[rows[lane]], t))
            local[instant, 0, lane], local[instant, 1, lane], local[instant, 2, lane] = x, y, z
    return local


@leaf
def lane_vector(block: Array, index: int, lane: int) -> Vector:
    """Return `block[index, :, lane]`."""
    return block[index, 0, lane], block[index, 1, lane], block[index, 2, lane]
