"""Distances and joint gradients for rows of (piece, body, track): the optimisers' hot call."""

from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import kernel, leaf
from ssv_core.kinematics import Chain, rotate, vector
from ssv_core.vectors import along, cross, dot
from ssv_planner.field.base import Linearization
from ssv_planner.field.capsules import capsule_distances
from ssv_planner.field.network import network_distances
from ssv_planner.field.packed import FieldArrays
from ssv_planner.field.tracks import BLOCK, Distances, lane_vector, localize, piece_poses, position

FAR = 1e9  # m: the distance to a body that has no spheres
_EXACT_INSTANTS = 9


class Rows(NamedTuple):
    """Questions to a field, each member (rows,) int64."""

    pieces: Array
    bodies: Array
    tracks: Array


class RowDistances(NamedTuple):
    """A field's answers to `Rows`."""

    mean: Array  # (rows,)
    std: Array  # (rows,)
    radii: Array  # (rows,) as in `Distances`
    pulls: Array  # (rows, instants, 3) d mean / d track, in the base's frame, if asked for


def linearize_rows(
    field: FieldArrays, starts: Array, ends: Array, pieces: Array, bodies: Array, tracks: Array
) -> Linearization:
    """Do the work of `Field.linearize`."""
    instants = 3 if len(field.networks.sizes) else _EXACT_INSTANTS
    poses = piece_poses(field.chain, starts, ends, instants)
    rows = Rows(pieces, bodies, np.arange(len(pieces)))
    mean, std, _, pulls = measure(field, poses, tracks, rows, True)
    d_start, d_end = _joint_gradients(field.chain, poses, tracks, rows, pulls, starts.shape[1])
    return Linearization(mean, std, normals(pulls), d_start, d_end)


@kernel
def measure(
    field: FieldArrays, poses: Array, tracks: Array, rows: Rows, with_pulls: bool
) -> RowDistances:
    """Gather rows into blocks of one body each, and measure those, whichever the field."""
    count, learned = len(rows.pieces), len(field.networks.sizes) > 0
    instants = 3 if learned else poses.shape[1]
    pulls = np.zeros((count, instants if with_pulls else 0, 3))
    answer = RowDistances(np.full(count, FAR), np.full(count, 0.0), np.full(count, 0.0), pulls)
    own = np.empty((3, count), np.int64)
    for body in range(poses.shape[2]):
        spheres = field.spheres[field.first_sphere[body] : field.first_sphere[body + 1]]
        found = _select(rows, body, own) if len(spheres) else 0
        for first in range(0, found, BLOCK):
            block = slice(first, min(first + BLOCK, found))
            local = localize(poses, body, own[1][block], tracks, own[2][block], instants)
            if learned:
                distances = network_distances(field.networks, body, local, with_pulls)
            else:
                distances = capsule_distances(spheres, local, with_pulls)
            _scatter(distances, own[0][block], rows, poses, answer)
    return answer


@leaf
def _select(rows: Rows, body: int, own: Array) -> int:
    """Write the number, piece and track of each of one body's rows, without a branch."""
    found = 0
    for row in range(len(rows.pieces)):
        own[0, found], own[1, found], own[2, found] = row, rows.pieces[row], rows.tracks[row]
        found += rows.bodies[row] == body
    return found


@leaf
def _scatter(
    distances: Distances, numbers: Array, rows: Rows, poses: Array, answer: RowDistances
) -> None:
    stride = (poses.shape[1] - 1) // (len(distances.slope) - 1)
    for lane, row in enumerate(numbers):
        answer.mean[row], answer.std[row] = distances.mean[lane], distances.std[lane]
        answer.radii[row] = distances.radii[lane]
        for instant in range(answer.pulls.shape[1]):
            slope, pull = lane_vector(distances.slope, instant, lane), answer.pulls[row, instant]
            if dot(slope, slope) > 0:
                pose = poses[rows.pieces[row], instant * stride, rows.bodies[row]]
                pull[0], pull[1], pull[2] = rotate(pose, slope)


@kernel
def normals(pulls: Array) -> Array:
    """Return (rows, 3) unit vectors; where no way out is better than another, the z axis.

    A true distance has a gradient of length one, the paper's (2). A network's has only nearly.
    """
    units = np.empty((len(pulls), 3))
    for row in range(len(pulls)):
        total = 0.0, 0.0, 1e-30
        for instant in range(pulls.shape[1]):
            total = along(total, vector(pulls[row, instant]), 1.0)
        length = np.sqrt(dot(total, total))
        for axis in range(3):
            units[row, axis] = total[axis] / length
    return units


@kernel
def _joint_gradients(
    chain: Chain, poses: Array, tracks: Array, rows: Rows, pulls: Array, joints: int
) -> tuple[Array, Array]:
    """Apply the chain rule: moving a body is moving the point the opposite way."""
    twists, shape = _twists(chain, poses), (len(pulls), joints)
    d_start, d_end = np.zeros(shape), np.zeros(shape)
    for row in range(len(pulls)):
        for instant in range(pulls.shape[1]):
            t, force = instant / (pulls.shape[1] - 1), vector(pulls[row, instant])
            if dot(force, force) == 0:
                continue
            torque, body = cross(position(tracks[rows.tracks[row]], t), force), rows.bodies[row]
            while body > 0:
                twist, joint = twists[rows.pieces[row], instant, body], chain.drivers[body - 1]
                rate = dot(vector(twist[0]), torque) + dot(vector(twist[1]), force)
                d_start[row, joint] -= (1.0 - t) * rate
                d_end[row, joint] -= t * rate
                body = chain.parents[body - 1]
    return d_start, d_end


@kernel
def _twists(chain: Chain, poses: Array) -> Array:
    """Return (pieces, instants, bodies, 2, 3): the angular and linear velocity of each joint."""
    twists = np.zeros((len(poses), poses.shape[1], poses.shape[2], 2, 3))
    for piece in range(len(poses)):
        for instant in range(poses.shape[1]):
            for row in range(len(chain.parents)):
                pose, twist = poses[piece, instant, row + 1], twists[piece, instant, row + 1]
                axis = rotate(pose, vector(chain.axes[row]))
                moment = cross((pose[0, 3], pose[1, 3], pose[2, 3]), axis)
                for i in range(3):
                    if chain.prismatic[row]:
                        twist[1, i] = chain.scales[row] * axis[i]
                    else:
                        twist[0, i] = chain.scales[row] * axis[i]
                        twist[1, i] = chain.scales[row] * moment[i]
    return twists
