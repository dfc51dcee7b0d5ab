"""How `robot.json` holds a robot's convex pieces and its fixtures."""

import base64
import zlib
from typing import Any

import numpy as np

from ssv_core.arrays import Array, as_radii
from ssv_core.errors import InvalidArgumentError
from ssv_core.input_limits import TEXT_FILE
from ssv_core.objects import SceneObject
from ssv_core.robot_parts import Hulls
from ssv_core.shapes import Box, Cylinder, Mesh, Sphere

GRID = 1e-5  # m: vertices and radii are stored as whole multiples of this

_SHAPES = {kind.__name__: kind for kind in (Box, Cylinder, Mesh, Sphere)}


def encode_hulls(hulls: Hulls) -> dict[str, str]:
    """Round the vertices to the grid, and grow the radii by as much as that may lose."""
    vertices = np.rint(hulls.vertices / GRID)
    lost = np.linalg.norm(hulls.vertices / GRID - vertices, axis=1).max()
    radii = np.ceil(hulls.radii / GRID + lost - 1e-6)
    return {"vertices": _pack(vertices), "counts": _pack(hulls.counts), "radii": _pack(radii)}


def decode_hulls(stored: dict[str, str]) -> Hulls:
    """Raise `ValueError` for what does not fit together."""
    vertices, counts = _unpack(stored["vertices"]).reshape(-1, 3), _unpack(stored["counts"])
    if not len(counts) or counts.min() < 1 or counts.sum() != len(vertices):
        raise ValueError("the hulls' counts do not fit their vertices")
    radii = as_radii("The hulls' radii", GRID * _unpack(stored["radii"]), len(counts))
    return Hulls(GRID * vertices, counts, radii)


def encode_fixture(fixture: SceneObject) -> list[dict[str, Any]]:
    """Return its shapes."""
    return [{"shape": type(shape).__name__, **vars(shape)} for shape in fixture.shapes]


def decode_fixture(name: str, shapes: list[dict[str, Any]]) -> SceneObject:
    """The inverse of `encode_fixture`."""
    return SceneObject(name, [_SHAPES[shape.pop("shape")](**shape) for shape in shapes])


def _pack(numbers: Array) -> str:
    """Write little-endian int32, all first bytes before all second ones, which deflates well."""
    planes = numbers.astype("<i4").reshape(-1, 1).view(np.uint8).T
    return base64.b64encode(zlib.compress(planes.tobytes(), 9)).decode()


def _unpack(text: str) -> Array:
    stream = zlib.decompressobj()
    try:
        planes = np.frombuffer(stream.decompress(base64.b64decode(text), TEXT_FILE.most + 1), "u1")
    except zlib.error as error:
        raise ValueError(f"the hulls cannot be unpacked: {error}") from None
    TEXT_FILE.check(len(planes), "a link's unpacked geometry", InvalidArgumentError)
    if not stream.eof:
        raise ValueError("the hulls cannot be unpacked: they are cut short")
    return planes.reshape(4, -1).T.copy().view("<i4").ravel().astype(np.int64)
