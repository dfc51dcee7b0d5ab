"""Moves states into position and orientation constraints, by damped least squares.

A constraint is one or more *regions*, of which any will do. Each is a set of positions, or of
orientations, for a tool on a body. A state's *slack* is how far the tool can at least move (m) or
turn (rad) and stay inside; it is negative outside.
"""

import math
from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import borrowing, kernel, leaf
from ssv_core.kinematics import Chain, fill_jacobian, place_bodies, to_base, to_body
from ssv_planner.planning.step import solve_banded

BOX, CYLINDER, SPHERE, EULER, ROTATION_VECTOR = range(5)
CONVERGED = 1e-6  # m
_TURN_WEIGHT = 0.3  # m that count as much as a radian
_FAR = 1e3  # the slack where nothing binds


class Regions(NamedTuple):
    """The regions of some constraints, in their order. All sizes may be infinite."""

    firsts: Array  # (constraints + 1,) int64: where each constraint's regions begin
    bodies: Array  # (regions,) int64
    kinds: Array  # (regions,) int64
    tools: Array  # (regions, 4, 4) body_from_tool
    poses: Array  # (regions, 4, 4) base_from_region
    sizes: Array  # (regions, 3) half extents along, or tolerances about, the region's axes
    aims: Array  # (regions, 3) the same, of the inner part into which states are moved


@leaf
def _locate(regions: Regions, index: int, pose: Array, local: Array) -> float:
    """Return the slack. Write the tool's coordinates in the region to `local[3]`.

    `local[:3]` gets their derivatives by the tool's velocity, or spin, along the region's axes.
    """
    kind, tool, region = regions.kinds[index], regions.tools[index], regions.poses[index]
    size, reach = regions.sizes[index], 1.0
    if kind < EULER:
        x, y, z = to_body(region, to_base(pose, (tool[0, 3], tool[1, 3], tool[2, 3])))
        rates = 1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0
    else:
        for i in range(9):  # region_from_tool
            total = 0.0
            for k in range(9):
                total += region[k // 3, i // 3] * pose[k // 3, k % 3] * tool[k % 3, i % 3]
            local[i // 3, i % 3] = total
        if kind == EULER:
            reach = math.sqrt(local[1, 2] ** 2 + local[2, 2] ** 2)
            x, y = math.atan2(-local[1, 2], local[2, 2]), math.atan2(local[0, 2], reach)
            z = math.atan2(-local[0, 1], local[0, 0])
            sine, cosine = math.sin(x), math.cos(x)
            a, b, c = -sine / (reach + 1e-3), cosine / (reach + 1e-3), local[0, 2]
            rates = 1.0, -c * a, -c * b, 0.0, cosine, sine, 0.0, a, b
        else:
            x, y = local[2, 1] - local[1, 2], local[0, 2] - local[2, 0]
            z, w = local[1, 0] - local[0, 1], local[0, 0] + local[1, 1] + local[2, 2] + 1
            if w < 1e-6:  # half a turn: the quaternion comes from the largest diagonal entry
                k = 0 if local[0, 0] > -0.4 else 1 if local[1, 1] > -0.4 else 2
                local[k, k] += 1
                x, y, z, w = local[0, k], local[1, k], local[2, k], 0.0
            norm = math.sqrt(x * x + y * y + z * z) + 1e-30
            angle = 2 * math.atan2(norm, w)
            x, y, z, reach = x * angle / norm, y * angle / norm, z * angle / norm, 2 / math.pi
            a = 1 / 12 + angle**2 / 520  # the inverse left Jacobian of SO(3), to 1 %
            b = 1 - a * angle**2
            xy, xz, yz = a * x * y, a * x * z, a * y * z
            xx, yy, zz = b + a * x * x, b + a * y * y, b + a * z * z
            rates = (
                xx,
                xy + z / 2,
                xz - y / 2,
                xy - z / 2,
                yy,
                yz + x / 2,
                xz + y / 2,
                yz - x / 2,
                zz,
            )
    for i in range(9):
        local[i // 3, i % 3] = rates[i]
    local[3, 0], local[3, 1], local[3, 2] = x, y, z
    if kind == SPHERE:
        return float(size[0] - math.sqrt(x * x + y * y + z * z))
    if kind == CYLINDER:
        return float(min(size[0] - math.sqrt(x * x + y * y), size[2] - abs(z)))
    slack = _FAR
    for i in range(3):
        left = min(size[i] - abs(local[3, i]), _FAR)
        if kind == EULER and i != 1 and 0 < left < _FAR:  # these change by 1 / cos(y) of a turn
            left *= reach / (1 + left)
        elif kind == ROTATION_VECTOR and left > 0:
            left *= reach
        slack = min(slack, left)
    return slack


@borrowing
def _add_rows(regions: Regions, index: int, local: Array, jacobian: Array, system: Array) -> float:
    """Add the coordinates that miss their aim to the normal equations; return the squared miss.

    `system` is (joints + 2, joints): J'J as a band, then J'r, then scratch.
    """
    kind, aim, region = regions.kinds[index], regions.aims[index], regions.poses[index]
    joints, rounded = jacobian.shape[1], 3 if kind == SPHERE else 2 if kind == CYLINDER else 0
    first, weight = (3, _TURN_WEIGHT) if kind >= EULER else (0, 1.0)
    row, radius, total = system[joints + 1], 0.0, 0.0
    for i in range(rounded):
        radius += local[3, i] ** 2
    for i in range(3):
        distance = math.sqrt(radius) if i < rounded else abs(local[3, i])
        if distance < aim[i]:
            continue
        miss = weight * local[3, i] * (aim[i] / (distance + 1e-30) - 1)
        total += miss**2
        for joint in range(joints):
            row[joint] = 0.0
        for axis in range(3):
            rate = local[i, 0] * region[axis, 0] + local[i, 1] * region[axis, 1]
            rate = weight * (rate + local[i, 2] * region[axis, 2])
            for joint in range(joints):
                row[joint] += rate * jacobian[first + axis, joint]
        for joint in range(joints):
            system[joints, joint] += row[joint] * miss
            for k in range(joints - joint):
                system[joint, k] += row[joint] * row[joint + k]
    return total


@kernel
def project(
    chain: Chain, regions: Regions, bounds: Array, states: Array, iterations: int
) -> tuple[Array, Array]:
    """Move `states`, in place and within `bounds`: (2, joints), towards the regions' aims.

    Return the slacks, (states, constraints), and by how much each state still misses its aims.
    """
    joints, count = states.shape[1], len(regions.firsts) - 1
    poses, jacobian = np.empty((len(chain.parents) + 1, 4, 4)), np.empty((6, joints))
    local, system, free = np.empty((4, 3)), np.empty((joints + 2, joints)), np.empty(joints)
    slacks, misses = np.empty((len(states), count)), np.empty(len(states))
    for state in range(len(states)):
        q = states[state]
        for iteration in range(iterations + 1):
            place_bodies(chain, q, poses)
            squares = 0.0
            for joint in range(joints):
                if iteration % 4 == 0:  # a joint that was pushed against a bound gets a new chance
                    free[joint] = 1.0 if bounds[0, joint] < bounds[1, joint] else 0.0
                for i in range(joints + 1):
                    system[i, joint] = 0.0
            for constraint in range(count):
                best, last = regions.firsts[constraint], regions.firsts[constraint + 1]
                body, tool, most = regions.bodies[best], regions.tools[best], -np.inf
                for index in range(best, last + (last - best > 1)):  # and then the best again
                    slack = _locate(regions, index if index < last else best, poses[body], local)
                    if slack > most and index < last:
                        best, most = index, slack
                slacks[state, constraint] = most
                if iterations:
                    point = to_base(poses[body], (tool[0, 3], tool[1, 3], tool[2, 3]))
                    fill_jacobian(chain, poses, body, point, jacobian)
                    for i in range(6 * joints):
                        jacobian[i // joints, i % joints] *= free[i % joints]
                    squares += _add_rows(regions, best, local, jacobian, system)
            misses[state] = math.sqrt(squares)
            if misses[state] < CONVERGED or iteration == iterations:
                break
            for joint in range(joints):
                system[joint, 0] += 0.2 * squares + 1e-7
            solve_banded(system[:joints], system[joints])
            for joint in range(joints):
                value = q[joint] + system[joints, joint]
                q[joint] = min(max(value, bounds[0, joint]), bounds[1, joint])
                if q[joint] != value:
                    free[joint] = 0.0
    return slacks, misses
