"""What a `Robot` is made of."""

from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array


class Link(NamedTuple):
    """Where a link sits on the body that carries it."""

    body: int
    body_from_link: Array  # (4, 4)


class Mimic(NamedTuple):
    """A joint that stands at `scale * q[leader] + offset`."""

    leader: int
    scale: float
    offset: float


class ArmSpheres(NamedTuple):
    """Spheres that contain the links, sorted by body."""

    centers: Array  # (spheres, 3) in the body's frame
    radii: Array  # (spheres,)
    bodies: Array  # (spheres,) int64
    links: Array  # (spheres,) int64, indices into `Robot.link_names`


class Hulls(NamedTuple):
    """The convex pieces of one link or held object, in the frame of its body.

    A piece is all that lies within its radius of the convex hull of its vertices.
    """

    vertices: Array  # (vertices, 3), piece after piece
    counts: Array  # (pieces,) int64, of the vertices
    radii: Array  # (pieces,)

    @staticmethod
    def of_spheres(spheres: Array) -> "Hulls":
        """Make a piece of each row of (x, y, z, radius)."""
        return Hulls(spheres[:, :3], np.ones(len(spheres), np.int64), spheres[:, 3])

    @staticmethod
    def joined(several: "list[Hulls]") -> "Hulls":
        """Return all their pieces."""
        return Hulls(*(np.concatenate(column) for column in zip(*several, strict=True)))

    def moved(self, pose: Array) -> "Hulls":
        """Return the pieces in the frame in which theirs has `pose`."""
        return self._replace(vertices=self.vertices @ pose[:3, :3].T + pose[:3, 3])


class SideJoint(NamedTuple):
    """A joint that no plan moves, and that carries none that does: a finger, or a second arm.

    It is described in the frame of its body, with all such joints where `held_joints` has them.
    """

    leader: str  # itself, or the joint that it mimics
    scale: float  # its motion for a unit of the leader's
    prismatic: bool
    origin: Array  # (3,) a point on its axis
    axis: Array  # (3,)
    links: tuple[str, ...]  # all that it carries

    def displacement(self, change: float) -> Array:
        """Return what moving it by so much does to its links, 4 x 4."""
        pose = np.eye(4)
        if self.prismatic:
            pose[:3, 3] = change * self.axis
        else:
            skew = np.cross(np.eye(3), self.axis)
            pose[:3, :3] += np.sin(change) * skew + (1 - np.cos(change)) * skew @ skew
            pose[:3, 3] = self.origin - pose[:3, :3] @ self.origin
        return pose
