"""The shapes of `shape_msgs`, as SSV's own."""

import math

import numpy as np

from ssv_core import input_limits
from ssv_core.arrays import Array, as_lengths
from ssv_core.moveit.fields import Fields
from ssv_core.shapes import Box, Cylinder, Mesh, Plane, Shape, Sphere

_DIMENSIONS = {"box": 3, "sphere": 1, "cylinder": 2, "cone": 2, "prism": 1}
_CONE_SIDES = 32  # the pyramid around a cone is 0.5 % wider


def read_primitive(primitive: Fields) -> Shape:
    """Read a `SolidPrimitive`. A cone or a prism becomes a mesh that contains it."""
    primitive.expect("type dimensions polygon")
    kind = primitive["type"].constant(tuple(_DIMENSIONS), first=1)
    dimensions, count = primitive["dimensions"], _DIMENSIONS[kind]
    size = dimensions.numbers()
    # MoveIt ignores surplus numbers. In a file they are more likely decimal commas.
    if len(size) < count or (isinstance(primitive.value, dict) and any(size[count:])):
        raise dimensions.error(f"must hold {count} numbers for a {kind}, not {len(size)}")
    if min(size[:count]) < 0:
        length = "radius" if kind == "sphere" or (count == 2 and size[1] < 0) else "length"
        raise dimensions.error(f"has a negative {length}: {min(size):g}")
    as_lengths(dimensions.path, size[:count], (count,))
    if kind == "box":
        return Box(np.array(size[:3]))
    if kind == "sphere":
        return Sphere(size[0])
    if kind == "cylinder":
        return Cylinder(radius=size[1], height=size[0])
    if kind == "cone":
        angles = np.linspace(0, 2 * np.pi, _CONE_SIDES, endpoint=False)
        ring = np.stack([np.cos(angles), np.sin(angles)], 1) * size[1] / np.cos(angles[1] / 2)
        return _loft(ring, np.zeros_like(ring), size[0])
    points = primitive["polygon"]["points"]
    if len(points) < 3:
        raise points.error("must hold at least 3 corners of the prism")
    input_limits.TRIANGLES.check(4 * len(points), points.path)
    outline = np.array([point.vector()[:2] for point in points.items()])
    return _loft(outline, outline, size[0])


def read_mesh(mesh: Fields) -> Shape:
    """Read a `Mesh`."""
    count = max(len(mesh["triangles"]), len(mesh["vertices"]) // 3)
    input_limits.TRIANGLES.check(count, mesh.path)
    if hasattr(mesh.value, "vertices"):  # a message, and perhaps a large one: skip the bookkeeping
        vertices = [(point.x, point.y, point.z) for point in mesh.value.vertices]
        return Mesh(np.array(vertices), np.array([x.vertex_indices for x in mesh.value.triangles]))
    if mesh["resource"].given:
        raise mesh.error(f"refers to '{mesh['resource'].text()}'; give its vertices and triangles")
    mesh.expect("vertices triangles")
    corners = [
        _listed(triangle, "vertex_indices").numbers(3) for triangle in mesh["triangles"].items()
    ]
    return Mesh(
        np.array([vertex.vector() for vertex in mesh["vertices"].items()]), np.array(corners)
    )


def read_plane(plane: Fields) -> Shape:
    """Read a `Plane`: a x + b y + c z + d = 0."""
    *normal, offset = _listed(plane, "coef").numbers(4)
    length = math.hypot(*normal)
    if not 1e-300 < length < math.inf:
        raise plane.error("has no normal")
    as_lengths(f"The offset of {plane.path}", offset / length, ())
    z = np.array(normal) / length
    x = np.cross(np.eye(3)[np.abs(z).argmin()], z)
    x /= np.linalg.norm(x)
    pose = np.eye(4)
    pose[:3] = np.stack([x, np.cross(z, x), z, -offset / length * z], 1)
    return Plane(pose=pose)


def _listed(fields: Fields, name: str) -> Fields:
    return fields if isinstance(fields.value, list) else fields[name]


def _loft(bottom: Array, top: Array, height: float) -> Mesh:
    """Join two outlines, each (corners, 2), at z = -height / 2 and height / 2."""
    count = len(bottom)
    vertices = np.c_[np.r_[bottom, top], np.repeat([-height / 2, height / 2], count)]
    triangles = [(i, (i + 1) % count, count + i) for i in range(count)]
    triangles += [(0, i + 1, i) for i in range(1, count - 1)]
    if top.any():  # else it is an apex, and these would have no area
        triangles += [((i + 1) % count, count + (i + 1) % count, count + i) for i in range(count)]
        triangles += [(count, count + i, count + i + 1) for i in range(1, count - 1)]
    return Mesh(vertices, np.array(triangles))
