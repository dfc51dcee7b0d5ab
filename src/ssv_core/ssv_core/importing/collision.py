"""A link's `<collision>` elements, as shapes, and as the solid that they make."""

import io
import re
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
import trimesh
from scipy.spatial import ConvexHull

from ssv_core.arrays import Array
from ssv_core.errors import RobotError
from ssv_core.importing.mending import closed_surface
from ssv_core.importing.packages import PackageFinder
from ssv_core.importing.solid import Solid
from ssv_core.importing.urdf import lengths, numbers, origin
from ssv_core.importing.xml_file import read_text, xml_text
from ssv_core.input_limits import MESH_FILE, TRIANGLES, read_bytes
from ssv_core.shapes import Box, Cylinder, Mesh, Shape, Sphere, corners

_LARGEST = 10.0  # m: a larger mesh is surely in millimetres
_SMALLEST = 1e-6  # m: a smaller shape is a placeholder, and counts as absent


class LinkGeometry(NamedTuple):
    """In the link's frame."""

    shapes: list[Shape]
    spheres: Array  # (spheres, 4)
    surfaces: list[Array]  # of all other shapes, each closed: (triangles, 3, 3)
    solid: Solid | None  # what those enclose

    @property
    def size(self) -> float:
        """The diagonal of the box around the solid."""
        return float(np.linalg.norm(np.ptp(self.solid.bounds, axis=0))) if self.solid else 0.0


def read_geometry(link: Element, packages: PackageFinder) -> LinkGeometry:
    """Read all collision bodies of a `<link>`."""
    owner, shapes = f"Link '{link.get('name')}'", []
    for collision in link.findall("collision"):
        pose, geometry = origin(collision, owner), collision.find("geometry")
        if geometry is None or len(geometry) != 1:
            raise RobotError(f"{owner} has a <collision> without exactly one shape in <geometry>")
        shape = _shape(geometry, pose, owner, packages)
        if _size(shape, owner) > _SMALLEST:
            shapes.append(shape)
    spheres = [[*x.pose[:3, 3], x.radius] for x in shapes if isinstance(x, Sphere)]
    surfaces = [closed_surface(_triangles(x)) for x in shapes if not isinstance(x, Sphere)]
    solid = Solid.from_triangles(np.concatenate(surfaces)) if surfaces else None
    if solid:
        _extent(np.array(solid.bounds), owner)
    return LinkGeometry(shapes, np.array(spheres).reshape(-1, 4), surfaces, solid)


def _size(shape: Shape, owner: str) -> float:
    if isinstance(shape, Sphere):
        return 2 * shape.radius
    return _extent(corners(shape), owner)


def _extent(points: Array, owner: str) -> float:
    if (size := float(np.ptp(points, axis=0).max())) > _LARGEST:
        raise RobotError(
            f"{owner} is {size:.0f} m long. "
            'If its mesh is in millimetres, add scale="0.001 0.001 0.001"'
        )
    return size


def _triangles(shape: Shape) -> Array:
    points = corners(shape)
    return points[
        shape.triangles
        if isinstance(shape, Mesh)
        else ConvexHull(points, qhull_options="QJ").simplices
    ]


def _shape(geometry: Element, pose: Array, owner: str, packages: PackageFinder) -> Shape:
    shape = geometry[0]
    if shape.tag == "sphere":
        return Sphere(_sizes(geometry, "radius", 1, owner)[0], pose)
    if shape.tag == "box":
        return Box(_sizes(geometry, "size", 3, owner), pose)
    if shape.tag == "cylinder":
        radius, length = (_sizes(geometry, name, 1, owner)[0] for name in ("radius", "length"))
        return Cylinder(radius, length, pose)
    if shape.tag != "mesh":
        raise RobotError(f"{owner} has a <{shape.tag}>, not a mesh, box, cylinder or sphere")
    uri = shape.get("filename", "")
    file = packages.mesh(uri)
    if file is None:
        hint = "; name its package's folder with --package-path" if "package:" in uri else ""
        raise RobotError(f"{owner} needs the mesh '{uri}', which is not found{hint}")
    count = 1 if len(shape.get("scale", "").split()) == 1 else 3
    scale = numbers(geometry, "mesh", "scale", count, owner, "1 1 1")
    if not scale.all():
        raise RobotError(f"{owner} scales the mesh '{uri}' by zero")
    try:
        points = (_read_mesh(file) * scale).reshape(-1, 3)
        return Mesh(points, np.arange(len(points)).reshape(-1, 3), pose)
    except Exception as error:  # each of trimesh's readers has failures of its own
        raise RobotError(f"{owner} needs the mesh {file}, which cannot be read: {error}") from None


def _sizes(geometry: Element, attribute: str, count: int, owner: str) -> Array:
    sizes = lengths(geometry, geometry[0].tag, attribute, count, owner)
    if (sizes < 0).any():
        raise RobotError(f"{owner} has a {geometry[0].tag} with a negative {attribute}")
    return sizes


def _read_mesh(file: Path) -> Array:
    """Return (triangles, 3, 3). As in ROS, a DAE file's unit counts and its up axis does not."""
    kind, unit = file.suffix.lower().lstrip("."), 1.0
    content = read_bytes(file, MESH_FILE, "it", RobotError)
    if kind == "dae":
        text = xml_text(file, MESH_FILE)
        found = re.search(r"<unit\b[^>]*\bmeter\s*=\s*[\"']([^\"']+)", text)
        content, unit = text.encode(), float(found[1]) if found else 1.0
    elif kind == "obj":
        content = "\n".join(map(str.strip, read_text(file, MESH_FILE).splitlines())).encode()
    elif kind != "stl":
        raise ValueError("it is not STL, OBJ or DAE")
    elif len(content) >= (length := 84 + 50 * int.from_bytes(content[80:84], "little")):
        TRIANGLES.check((length - 84) // 50, "it")
        content = content[:length]  # Some exporters pad a binary STL.
    elif "endsolid" in (text := read_text(file, MESH_FILE).lower()):
        content = text.encode()
    else:
        raise ValueError("it is cut short, or no STL")
    mesh = trimesh.load(io.BytesIO(content), kind, force="mesh", process=False, skip_materials=True)
    triangles = np.array(getattr(mesh, "triangles", ()), float) * unit
    TRIANGLES.check(len(triangles), "it")
    if not len(triangles):
        raise ValueError("it has no triangles")
    if not np.isfinite(triangles).all():
        raise ValueError("a vertex is NaN or infinite")
    return triangles
