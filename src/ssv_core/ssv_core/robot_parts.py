"""What a `Robot` is made of."""

from typing import NamedTuple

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
    """The collision model, sorted by body."""

    centers: Array  # (spheres, 3) in the body's frame
    radii: Array  # (spheres,)
    bodies: Array  # (spheres,) int64
    links: Array  # (spheres,) int64, indices into `Robot.link_names`
