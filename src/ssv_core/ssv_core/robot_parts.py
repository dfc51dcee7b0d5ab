"""What a `Robot` is made of."""

from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array


class Link(NamedTuple):
    """Where a link sits on its *body*, the group of links that fixed joints hold together."""

    body: int  # that body's index; 0 is the base
    body_from_link: Array  # (4, 4) the link's pose in the body's frame


class Mimic(NamedTuple):
    """A joint that copies another: it stands at `scale * q[leader] + offset`."""

    leader: int  # the index of the other joint in `Robot.joint_names`
    scale: float  # the URDF's multiplier
    offset: float  # rad, or m for a prismatic joint


class ArmSpheres(NamedTuple):
    """Spheres that contain the links, sorted by body."""

    centers: Array  # (spheres, 3) m, in the body's frame
    radii: Array  # (spheres,) m
    bodies: Array  # (spheres,) int64, the body that carries each, as in `Link.body`
    links: Array  # (spheres,) int64, indices into `Robot.link_names`


class Hulls(NamedTuple):
    """The convex pieces of one link or held object, in the frame of its body.

    A piece is all that lies within its radius of the convex hull of its vertices.
    """

    vertices: Array  # (vertices, 3) m, piece after piece
    counts: Array  # (pieces,) int64, how many vertices each piece has
    radii: Array  # (pieces,) m

    @staticmethod
    def of_spheres(spheres: Array) -> "Hulls":
        """Make one piece of each row of `spheres`: (n, 4) of x, y, z and radius in metres."""
        return Hulls(spheres[:, :3], np.ones(len(spheres), np.int64), spheres[:, 3])

    @staticmethod
    def joined(several: "list[Hulls]") -> "Hulls":
        """Return all the pieces of `several`, which must share a frame, as one `Hulls`."""
        return Hulls(*(np.concatenate(column) for column in zip(*several, strict=True)))

    def moved(self, pose: Array) -> "Hulls":
        """Return the pieces in another frame. `pose` is (4, 4), `other_from_current`."""
        return self._replace(vertices=self.vertices @ pose[:3, :3].T + pose[:3, 3])


class SideJoint(NamedTuple):
    """A joint that no plan moves, and that carries none that does: a finger, or a second arm.

    It is described in the frame of its body, with all such joints where `held_joints` has them.
    """

    leader: str  # itself, or the joint that it mimics
    scale: float  # its motion for a unit of the leader's
    prismatic: bool  # whether it slides; otherwise it turns
    origin: Array  # (3,) m, a point on its axis
    axis: Array  # (3,) a unit vector
    links: tuple[str, ...]  # the names of all links that it carries

    def displacement(self, change: float) -> Array:
        """Return the (4, 4) transform of its links when the joint moves by `change` rad or m."""
        pose = np.eye(4)
        if self.prismatic:
            pose[:3, 3] = change * self.axis
        else:
            skew = np.cross(np.eye(3), self.axis)
            pose[:3, :3] += np.sin(change) * skew + (1 - np.cos(change)) * skew @ skew
            pose[:3, 3] = self.origin - pose[:3, :3] @ self.origin
        return pose
