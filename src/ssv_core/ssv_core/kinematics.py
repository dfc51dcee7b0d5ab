"""Compiled forward kinematics and Jacobians.

A *body* is a group of links that fixed joints hold together. Body 0 is the base; body `b` hangs
on row `b - 1` of the `Chain`, and comes after its parent. A pose is `base_from_body`, 4 x 4.
"""

import math
from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import borrowing, kernel, leaf
from ssv_core.jit_helpers import by_reference


@by_reference
class Chain(NamedTuple):
    """One row for each joint that moves; it stands at `scales * q[drivers] + offsets`.

    A mimic joint is a row whose driver is the joint that it copies.
    """

    parents: Array  # (rows,) int64, the body that carries the joint
    origins: Array  # (rows, 4, 4) parent_from_body with the joint at zero
    axes: Array  # (rows, 3) unit vectors in the body's frame
    prismatic: Array  # (rows,) bool
    drivers: Array  # (rows,) int64
    scales: Array  # (rows,)
    offsets: Array  # (rows,)


@borrowing
def place_bodies(chain: Chain, q: Array, poses: Array) -> None:
    """Write the pose of every body at state `q` into `poses`: (bodies, 4, 4)."""
    for i in range(4):
        for j in range(4):
            poses[0, i, j] = 1.0 if i == j else 0.0
    for row in range(len(chain.parents)):
        value = chain.scales[row] * q[chain.drivers[row]] + chain.offsets[row]
        x, y, z = chain.axes[row, 0], chain.axes[row, 1], chain.axes[row, 2]
        slide, sine, cosine = value, 0.0, 1.0
        if not chain.prismatic[row]:
            slide, sine, cosine = 0.0, math.sin(value), math.cos(value)
        parent, origin, pose = poses[chain.parents[row]], chain.origins[row], poses[row + 1]
        for i in range(3):
            px, py, pz = parent[i, 0], parent[i, 1], parent[i, 2]
            a = px * origin[0, 0] + py * origin[1, 0] + pz * origin[2, 0]
            b = px * origin[0, 1] + py * origin[1, 1] + pz * origin[2, 1]
            c = px * origin[0, 2] + py * origin[1, 2] + pz * origin[2, 2]
            shift = px * origin[0, 3] + py * origin[1, 3] + pz * origin[2, 3]
            along = a * x + b * y + c * z
            kept = along * (1.0 - cosine)  # Rodrigues' formula, applied to the row (a, b, c)
            pose[i, 0] = a * cosine + (b * z - c * y) * sine + x * kept
            pose[i, 1] = b * cosine + (c * x - a * z) * sine + y * kept
            pose[i, 2] = c * cosine + (a * y - b * x) * sine + z * kept
            pose[i, 3] = parent[i, 3] + shift + along * slide
            pose[3, i] = 0.0
        pose[3, 3] = 1.0


@kernel
def body_poses(chain: Chain, states: Array) -> Array:
    """Return (states, bodies, 4, 4) for `states`: (states, joints)."""
    poses = np.empty((len(states), len(chain.parents) + 1, 4, 4))
    for index in range(len(states)):
        place_bodies(chain, states[index], poses[index])
    return poses


Vector = tuple[float, float, float]


@leaf
def vector(row: Array) -> Vector:
    """Return the first three numbers of an array as a tuple, which lives in registers."""
    return row[0], row[1], row[2]


@leaf
def rotate(pose: Array, v: Vector) -> Vector:
    """Turn a direction from a body's frame into the base's."""
    return (
        pose[0, 0] * v[0] + pose[0, 1] * v[1] + pose[0, 2] * v[2],
        pose[1, 0] * v[0] + pose[1, 1] * v[1] + pose[1, 2] * v[2],
        pose[2, 0] * v[0] + pose[2, 1] * v[1] + pose[2, 2] * v[2],
    )


@leaf
def rotate_back(pose: Array, v: Vector) -> Vector:
    """Turn a direction from the base's frame into a body's."""
    return (
        pose[0, 0] * v[0] + pose[1, 0] * v[1] + pose[2, 0] * v[2],
        pose[0, 1] * v[0] + pose[1, 1] * v[1] + pose[2, 1] * v[2],
        pose[0, 2] * v[0] + pose[1, 2] * v[1] + pose[2, 2] * v[2],
    )


@leaf
def to_base(pose: Array, point: Vector) -> Vector:
    """Take a point from a body's frame into the base's."""
    x, y, z = rotate(pose, point)
    return x + pose[0, 3], y + pose[1, 3], z + pose[2, 3]


@leaf
def to_body(pose: Array, point: Vector) -> Vector:
    """Take a point from the base's frame into a body's."""
    return rotate_back(pose, (point[0] - pose[0, 3], point[1] - pose[1, 3], point[2] - pose[2, 3]))


@borrowing
def add_point_gradient(
    chain: Chain, poses: Array, body: int, point: Vector, direction: Vector, gradient: Array
) -> None:
    """Add `direction . d point / d q` to `gradient`: (joints,), for a point that `body` carries.

    Both vectors are in the base's frame; `direction` may have any length.
    """
    dx, dy, dz = direction
    while body > 0:
        row, pose = body - 1, poses[body]
        x, y, z = rotate(pose, vector(chain.axes[row]))
        if chain.prismatic[row]:
            rate = x * dx + y * dy + z * dz
        else:
            a, b, c = point[0] - pose[0, 3], point[1] - pose[1, 3], point[2] - pose[2, 3]
            rate = (y * c - z * b) * dx + (z * a - x * c) * dy + (x * b - y * a) * dz
        gradient[chain.drivers[row]] += chain.scales[row] * rate
        body = chain.parents[row]


@borrowing
def fill_jacobian(chain: Chain, poses: Array, body: int, point: Vector, jacobian: Array) -> None:
    """Write (6, joints): the velocity of a point on `body`, then the body's angular velocity."""
    for i in range(6):
        for joint in range(jacobian.shape[1]):
            jacobian[i, joint] = 0.0
    for i in range(3):
        direction = 1.0 * (i == 0), 1.0 * (i == 1), 1.0 * (i == 2)
        add_point_gradient(chain, poses, body, point, direction, jacobian[i])
    while body > 0:
        row = body - 1
        if not chain.prismatic[row]:
            axis = rotate(poses[body], vector(chain.axes[row]))
            for i in range(3):
                jacobian[3 + i, chain.drivers[row]] += chain.scales[row] * axis[i]
        body = chain.parents[row]
