"""How large each kind of input may be. docs/limits.md states the same figures."""

import os
from typing import NamedTuple

from ssv_core.errors import SceneError, SsvError

_MB = 1_000_000


class Limit(NamedTuple):
    """The greatest count of something."""

    most: int
    things: str

    def check(self, count: int, subject: str, error: type[SsvError] = SceneError) -> None:
        """Raise `error` if `subject` has too many."""
        if count > self.most:
            raise self.excess(subject, error)

    def excess(self, subject: str, error: type[SsvError]) -> SsvError:
        """Return the error for too many. Without a `subject`, it is to follow a file's name."""
        return error(f"{subject} is over the limit of {self.most:,} {self.things}".lstrip())


LENGTH = 100_000.0  # m, of a size, a radius, or a coordinate
WEIGHT = 1000.0  # kg, of a held object

TEXT_FILE = Limit(32 * _MB, "bytes")  # YAML, .scene, URDF, xacro, SRDF
MESH_FILE = Limit(256 * _MB, "bytes")  # and robot.json, which may hold meshes
VALUES = Limit(3_000_000, "values")  # in a file, with YAML's aliases spelt out
NESTING = Limit(50, "levels of nesting")

SHAPES = Limit(50_000, "shapes")  # in a scene, apart from an octomap's cells
TRIANGLES = Limit(2_000_000, "triangles")
HELD_SHAPES = Limit(1_000, "held shapes")
HELD_TRIANGLES = Limit(500_000, "held triangles")
OCTOMAP_BYTES = Limit(64 * _MB, "bytes")
OCTOMAP_CELLS = Limit(2_000_000, "occupied cells")

CONSTRAINTS = Limit(1_000, "constraints")  # goals in a request, or constraints in one of them
WAYPOINTS = Limit(100_000, "points")
LINKS = Limit(1_000, "links")

BAG_RECORD = Limit(256 * _MB, "bytes")  # a chunk or a message, unpacked
BAG_MESSAGES = Limit(20_000_000, "messages")
EVENT_FILE = Limit(128 * _MB, "bytes")  # each of its two parts


def read_bytes(
    path: str | os.PathLike[str], limit: Limit, subject: str, error: type[SsvError]
) -> bytes:
    """Read a file or a pipe, but never much more of it than `limit`."""
    with open(path, "rb") as file:
        content = file.read(limit.most + 1)
    limit.check(len(content), subject, error)
    return content
