"""Cover surfels with few spheres that stand out of the seen surface by little.

Each sphere is sunk behind one surfel, and grown until it would bulge through the surface or reach
past its edge. A table thus takes large spheres, and a post or a ball one as thick as itself, which
covers the far side too.
"""

import math
from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import borrowing, kernel, leaf
from ssv_core.kinematics import Vector
from ssv_core.vectors import along, cross, dot, length, minus, scaled, unit
from ssv_perception.room.space import Grid, is_set
from ssv_perception.vectors import columns, gap_to_spheres, put, row, squared_distance

_TOLERANCE = 0.022  # m by which a sphere may stand out, within the arm's reach
_COARSENING = 0.12  # m more for each m beyond it
_COARSEST = 4.0  # times the tolerance
_BULGE = 0.7  # of the tolerance, by which it does stand out at its own surfel
_RIM = 0.004  # m by which a surfel must lie inside a sphere, for the surface around it
_SECTORS, _RINGS = 8, 10  # in which the surface's extent is sought
_TRIES = 3
_CLEARANCE = 0.06  # m that a sphere keeps from the arm, if its surfel does


class Setting(NamedTuple):
    """What bounds the spheres."""

    coarseness: float  # times the tolerance
    deepest: float  # m, the largest radius within reach
    reach: tuple[float, float, float, float]  # a ball that holds the arm
    depth_noise: float
    grid: Grid
    free: Array  # for each of its cells: nothing still is there
    arm: Array  # (spheres, 4)


@kernel
def holders(points: Array, spheres: Array, depth: float) -> Array:
    """Return for each point a row of (spheres, 4) that it lies in by `depth`, or -1."""
    found, (xs, ys, zs) = np.full(len(points), -1, np.int32), columns(points)
    for k in range(len(spheres)):
        x, y, z = np.float32(spheres[k, 0]), np.float32(spheres[k, 1]), np.float32(spheres[k, 2])
        limit = np.float32(max(spheres[k, 3] - depth, 0.0) ** 2)
        for i in range(len(xs)):
            squared = (xs[i] - x) ** 2 + (ys[i] - y) ** 2 + (zs[i] - z) ** 2
            found[i] = np.int32(k) if squared < limit else found[i]
    return found


def adopt(points: Array, owners: Array, spheres: Array) -> None:
    """Give the surfels that have left their sphere, or have none, another that holds them."""
    rows = _strays(points, owners, spheres)
    owners[rows] = holders(points[rows], spheres, _RIM)


@kernel
def _strays(points: Array, owners: Array, spheres: Array) -> Array:
    rows, count = np.empty(len(points), np.int64), 0
    for index, owner in enumerate(owners):
        rows[count] = index
        count += owner < 0 or (
            squared_distance(row(points, index), row(spheres, owner)) > spheres[owner, 3] ** 2
        )
    return rows[:count]


def inscribe(points: Array, rays: Array, bare: Array, setting: Setting) -> tuple[Array, Array]:
    """Cover the surfels in the rows `bare`; return (spheres, 4) and the row of each one's surfel.

    The largest go first, of those behind an even sample of the surfels.
    """
    cells = np.floor(points[bare] / (2 * _TOLERANCE * setting.coarseness)) @ (1, 1e4, 1e8)
    seeds = bare[np.unique(cells, return_index=True)[1]]
    fitted = _fit_all(points, rays, seeds, setting)
    order = np.argsort(-fitted[:, 3], kind="stable")
    return _choose(points, rays, bare, seeds[order], fitted[order], setting)


@kernel
def _fit_all(points: Array, rays: Array, seeds: Array, setting: Setting) -> Array:
    spheres, apart, scratch = np.empty((len(seeds), 4)), columns(points), _scratch(len(points))
    for index, seed in enumerate(seeds):
        _fit(points, apart, seed, row(rays, seed), setting, scratch, spheres[index])
    return spheres


@kernel
def _choose(
    points: Array, rays: Array, bare: Array, seeds: Array, fitted: Array, setting: Setting
) -> tuple[Array, Array]:
    spheres, chosen, count = np.empty((len(bare), 4)), np.empty(len(bare), np.int64), 0
    apart, scratch = columns(points), _scratch(len(points))
    for turn in range(len(seeds) + len(bare)):
        seed = seeds[turn] if turn < len(seeds) else bare[turn - len(seeds)]
        holding = 0
        for k in range(count):
            limit = (spheres[k, 3] - _RIM) ** 2
            holding += squared_distance(row(points, seed), row(spheres, k)) < limit
        if holding == 0:
            if turn < len(seeds):
                put(spheres, count, row(fitted, turn))
                spheres[count, 3] = fitted[turn, 3]
            else:
                _fit(points, apart, seed, row(rays, seed), setting, scratch, spheres[count])
            chosen[count], count = seed, count + 1
    return spheres[:count], chosen[:count]


@kernel
def _scratch(count: int) -> tuple[Array, Array, Array]:
    return np.empty(count, np.bool_), np.empty(count + 1, np.int64), np.empty((_SECTORS, _RINGS))


@borrowing
def _fit(
    points: Array,
    apart: tuple[Array, Array, Array],
    seed: int,
    ray: Vector,
    setting: Setting,
    scratch: tuple[Array, Array, Array],
    sphere: Array,
) -> None:
    """Write the centre and radius of the largest sphere behind one surfel."""
    (xs, ys, zs), (is_near, rows, extents), here = apart, scratch, row(points, seed)
    x, y, z, reach = setting.reach
    beyond = max(length(minus(here, (x, y, z))) - reach, 0.0)
    tolerance = math.hypot(_TOLERANCE + _COARSENING * beyond, setting.depth_noise * dot(ray, ray))
    tolerance = setting.coarseness * min(tolerance, _COARSEST * _TOLERANCE)
    radius = max(setting.deepest, 0.2 * tolerance) + tolerance
    limit, count = np.float32((1.3 * radius) ** 2), 0
    for i in range(len(xs)):
        is_near[i] = (xs[i] - xs[seed]) ** 2 + (ys[i] - ys[seed]) ** 2 + (
            zs[i] - zs[seed]
        ) ** 2 < limit
    for i in range(len(xs)):
        if is_near[i]:
            rows[count], count = i, count + 1
    near, top, normal, largest, pole = rows[:count], here, ray, 0.0, here
    for _ in range(_TRIES):  # From the rim of a small thing, walk to its middle.
        way = _normal(points, near, pole, 2.2 * tolerance, scaled(ray, -1.0))
        above = along(pole, way, _BULGE * tolerance)
        found, middle = _largest(points, near, above, way, tolerance, extents)
        found = min(max(found, tolerance), radius)
        if found > largest and length(minus(along(above, way, -found), here)) < found - _RIM:
            top, normal, largest = above, way, found
        if largest == radius:
            break
        pole = _nearest(points, near, along(middle, way, -_BULGE * tolerance))
    radius = largest
    clearance = min(_CLEARANCE, gap_to_spheres(setting.arm, here) - tolerance)
    while radius > tolerance:
        center, back = along(top, normal, -radius), along(top, normal, tolerance - 1.8 * radius)
        if (
            length(minus(center, here)) < radius - _RIM
            and gap_to_spheres(setting.arm, center) - radius >= clearance
            and not (
                is_set(setting.grid, setting.free, center)
                or is_set(setting.grid, setting.free, back)
            )
        ):
            break
        radius *= 0.8
    if radius <= tolerance:
        top, radius = along(here, normal, _BULGE * tolerance), tolerance
    sphere[0], sphere[1], sphere[2] = along(top, normal, -radius)
    sphere[3] = radius


@leaf
def _nearest(points: Array, rows: Array, target: Vector) -> Vector:
    best, least = rows[0], math.inf
    for other in rows:
        squared = squared_distance(row(points, other), target)
        if squared < least:
            best, least = other, squared
    return row(points, best)


@borrowing
def _normal(points: Array, rows: Array, here: Vector, radius: float, toward: Vector) -> Vector:
    """Return the direction in which the surfels near one spread least, on the side of `toward`."""
    zero = 0.0, 0.0, 0.0
    count, mean, x, y, z = 0.0, zero, zero, zero, zero
    for other in rows:
        v = minus(row(points, other), here)
        if dot(v, v) < radius**2:
            count, mean = count + 1, along(mean, v, 1.0)
            x, y, z = along(x, v, v[0]), along(y, v, v[1]), along(z, v, v[2])
    floor = count * (0.1 * radius) ** 2
    x = along(along(x, mean, -mean[0] / count), (floor, 0.0, 0.0), 1.0)
    y = along(along(y, mean, -mean[1] / count), (0.0, floor, 0.0), 1.0)
    z = along(along(z, mean, -mean[2] / count), (0.0, 0.0, floor), 1.0)
    x, y, z, normal = cross(y, z), cross(z, x), cross(x, y), toward
    for _ in range(3):  # inverse iteration, by the adjugate
        normal = unit((dot(x, normal), dot(y, normal), dot(z, normal)))
    return normal


@borrowing
def _largest(
    points: Array, rows: Array, top: Vector, normal: Vector, tolerance: float, extents: Array
) -> tuple[float, Vector]:
    """Return the radius up to which a sphere whose pole is at `top` keeps to the surface.

    Also return the middle of that surface's extent, as seen along the normal.
    """
    first = unit(cross(normal, (1.0, 0.0, 0.0) if abs(normal[0]) < 0.7 else (0.0, 1.0, 0.0)))
    second, radius, middle = cross(normal, first), math.inf, top
    for sector in range(_SECTORS):
        for ring in range(_RINGS):
            extents[sector, ring] = 0.0
    for other in rows:
        offset = minus(row(points, other), top)
        u, v, depth = dot(offset, first), dot(offset, second), -dot(offset, normal)
        if depth > tolerance:  # it must not lie deeper than that in the sphere
            radius = min(radius, (dot(offset, offset) - tolerance**2) / (2 * (depth - tolerance)))
        aside = math.sqrt(u * u + v * v)
        sector, ring = 4 * (u > 0) + 2 * (v > 0) + (abs(u) > abs(v)), int(aside / tolerance)
        if ring < _RINGS and depth < aside + tolerance:
            extents[sector, ring] = max(extents[sector, ring], aside)
    for sector in range(_SECTORS):
        extent = 0.0
        for ring in range(_RINGS):
            if ring * tolerance < extent + 1.5 * tolerance:  # or there is a gap
                extent = max(extent, extents[sector, ring])
        radius = min(radius, 0.9 * extent + tolerance)
        u, v = (0.92, 0.38) if sector & 1 else (0.38, 0.92)
        middle = along(middle, first, (u if sector & 4 else -u) * extent / 4)
        middle = along(middle, second, (v if sector & 2 else -v) * extent / 4)
    return radius, middle
