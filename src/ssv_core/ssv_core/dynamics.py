"""What a motion asks of the joints: Newton and Euler's inverse dynamics."""

from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import borrowing, kernel, leaf
from ssv_core.kinematics import Chain, Vector, place_bodies, rotate, to_base, vector
from ssv_core.vectors import cross, dot, minus, scaled

GRAVITY = 9.81  # m/s^2, down the base's z axis
_SLIP = 0.05  # rad/s over which dry friction sets in, so that its effort has no step


class Dynamics(NamedTuple):
    """The bodies' inertias, each in its own frame, and the joints' drives.

    An *effort* is a torque in Nm, or a force in N for a prismatic joint.
    """

    masses: Array  # (bodies,) kg
    centers: Array  # (bodies, 3) m, the centres of mass
    inertias: Array  # (bodies, 3, 3) kg m^2 about those centres
    armature: Array  # (joints,) kg m^2, the rotor's inertia as the joint feels it
    damping: Array  # (joints,) viscous friction: effort for each unit of velocity
    friction: Array  # (joints,) dry friction: an effort that does not grow with velocity
    effort: Array  # (joints,) the limit on each effort; infinite if there is none
    effort_rate: Array  # (joints,) the limit on its change in a second, likewise

    def with_mass(self, body: int, mass: float, center: Array, inertia: Array) -> "Dynamics":
        """Return a copy in which one body carries an extra mass.

        Args:
            body: The body's index, as in `Link.body`.
            mass: In kg.
            center: (3,) its centre of mass, in metres in the body's frame.
            inertia: (3, 3) kg m^2 about `center`, along the body's axes.
        """
        masses, centers, inertias = self.masses.copy(), self.centers.copy(), self.inertias.copy()
        masses[body] += mass
        if mass > 0:
            offset = center - centers[body]
            centers[body] += offset * mass / masses[body]
            parallel_axis = offset @ offset * np.eye(3) - np.outer(offset, offset)
            inertias[body] += inertia + parallel_axis * mass * self.masses[body] / masses[body]
        return self._replace(masses=masses, centers=centers, inertias=inertias)


@leaf
def _plus(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@leaf
def _store(row: Array, value: Vector) -> None:
    row[0], row[1], row[2] = value


@leaf
def _origin(pose: Array) -> Vector:
    return pose[0, 3], pose[1, 3], pose[2, 3]


@leaf
def _acceleration_at(motion: Array, offset: Vector) -> Vector:
    """`motion` holds a body's angular velocity, angular acceleration and origin's acceleration."""
    spin = vector(motion[0])
    turning = _plus(cross(vector(motion[1]), offset), cross(spin, cross(spin, offset)))
    return _plus(vector(motion[2]), turning)


@leaf
def _inertia_times(pose: Array, inertia: Array, v: Vector) -> Vector:
    """Multiply a vector by a body's inertia, along the base's axes."""
    local = dot(vector(pose[:, 0]), v), dot(vector(pose[:, 1]), v), dot(vector(pose[:, 2]), v)
    return rotate(pose, rotate(inertia, local))


@borrowing
def _propagate(chain: Chain, poses: Array, dq: Array, ddq: Array, motions: Array) -> None:
    """From the base outwards, fill each body's motion."""
    for row in range(len(chain.parents)):
        parent, motion = motions[chain.parents[row]], motions[row + 1]
        axis = scaled(rotate(poses[row + 1], vector(chain.axes[row])), chain.scales[row])
        rate, push = scaled(axis, dq[chain.drivers[row]]), scaled(axis, ddq[chain.drivers[row]])
        spin, spin_up = vector(parent[0]), vector(parent[1])
        offset = minus(_origin(poses[row + 1]), _origin(poses[chain.parents[row]]))
        linear = _acceleration_at(parent, offset)
        if chain.prismatic[row]:
            linear = _plus(linear, _plus(push, scaled(cross(spin, rate), 2.0)))
        else:
            spin, spin_up = _plus(spin, rate), _plus(spin_up, _plus(push, cross(spin, rate)))
        _store(motion[0], spin)
        _store(motion[1], spin_up)
        _store(motion[2], linear)


@leaf
def _bear(
    chain: Chain,
    pose: Array,
    body: int,
    force: Vector,
    moment: Vector,
    wrenches: Array,
    efforts: Array,
) -> None:
    """Let a body's joint bear its load and its children's, and pass both on to its parent."""
    row, own, parent = body - 1, wrenches[body], wrenches[chain.parents[body - 1]]
    force, moment = _plus(vector(own[0]), force), _plus(vector(own[1]), moment)
    load = force if chain.prismatic[row] else minus(moment, cross(_origin(pose), force))
    axis = rotate(pose, vector(chain.axes[row]))
    efforts[chain.drivers[row]] += chain.scales[row] * dot(axis, load)
    _store(parent[0], _plus(vector(parent[0]), force))
    _store(parent[1], _plus(vector(parent[1]), moment))
    _store(own[0], (0.0, 0.0, 0.0))  # for the next state
    _store(own[1], (0.0, 0.0, 0.0))


@borrowing
def _add_efforts(
    chain: Chain, dynamics: Dynamics, poses: Array, motions: Array, wrenches: Array, efforts: Array
) -> None:
    """From the tip inwards, sum force and moment about the base's origin into `wrenches`."""
    for body in range(len(chain.parents), 0, -1):
        pose, motion, inertia = poses[body], motions[body], dynamics.inertias[body]
        center, spin = to_base(pose, vector(dynamics.centers[body])), vector(motion[0])
        own = scaled(_acceleration_at(motion, minus(center, _origin(pose))), dynamics.masses[body])
        gyroscopic = cross(spin, _inertia_times(pose, inertia, spin))
        moment = _plus(_inertia_times(pose, inertia, vector(motion[1])), gyroscopic)
        _bear(chain, pose, body, own, _plus(moment, cross(center, own)), wrenches, efforts)


@kernel
def inverse_dynamics(
    chain: Chain, dynamics: Dynamics, q: Array, dq: Array, ddq: Array, gravity: float
) -> Array:
    """Return M(q) ddq + C(q, dq) dq + friction + weight. All four are (states, joints)."""
    bodies, efforts = len(chain.parents) + 1, np.empty(q.shape)
    poses, motions = np.empty((bodies, 4, 4)), np.zeros((bodies, 3, 3))
    wrenches = np.zeros((bodies, 2, 3))
    motions[0, 2, 2] = gravity  # to weigh something is to accelerate the base upwards
    for k in range(len(q)):
        has_moved = k == 0
        for j in range(q.shape[1]):
            has_moved |= q[k, j] != q[k - 1, j]
            dry = dynamics.friction[j] * min(max(dq[k, j] / _SLIP, -1.0), 1.0)
            efforts[k, j] = dynamics.armature[j] * ddq[k, j] + dynamics.damping[j] * dq[k, j] + dry
        if has_moved:
            place_bodies(chain, q[k], poses)
        _propagate(chain, poses, dq[k], ddq[k], motions)
        _add_efforts(chain, dynamics, poses, motions, wrenches, efforts[k])
    return efforts


@kernel
def holding_efforts(chain: Chain, dynamics: Dynamics, q: Array) -> Array:
    """Return the weight's share of `inverse_dynamics`, which is quicker to find."""
    bodies, efforts = len(chain.parents) + 1, np.empty(q.shape)
    poses, wrenches = np.empty((bodies, 4, 4)), np.zeros((bodies, 2, 3))
    for k in range(len(q)):
        for j in range(q.shape[1]):
            efforts[k, j] = 0.0
        place_bodies(chain, q[k], poses)
        for body in range(bodies - 1, 0, -1):
            force = 0.0, 0.0, GRAVITY * dynamics.masses[body]
            moment = cross(to_base(poses[body], vector(dynamics.centers[body])), force)
            _bear(chain, poses[body], body, force, moment, wrenches, efforts[k])
    return efforts
