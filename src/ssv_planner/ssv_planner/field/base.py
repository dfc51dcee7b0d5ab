"""What every swept-volume field answers."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from numpy.typing import ArrayLike

from ssv_core import Robot
from ssv_core.arrays import Array

MAX_PIECE = 0.4  # rad: the most that a joint turns in one piece of a motion


class FieldAnswer(NamedTuple):
    """Gaussian signed distances from points to a swept volume, in metres; negative is inside."""

    mean: Array  # (points,)
    std: Array  # (points,)
    normal: Array  # (points, 3) unit vectors along which the distance grows


class Linearization(NamedTuple):
    """Signed distances, and how they change with the two ends of each row's piece."""

    mean: Array  # (rows,)
    std: Array  # (rows,)
    normal: Array  # (rows, 3) unit vectors in the base's frame, from the arm to the point
    d_start: Array  # (rows, joints)
    d_end: Array  # (rows, joints)


class Field(ABC):
    """The signed distance to the volume that an arm sweeps on a straight joint motion."""

    robot: Robot

    @abstractmethod
    def query(self, q0: ArrayLike, q1: ArrayLike, points: ArrayLike) -> FieldAnswer:
        """Measure from still `points`: (points, 3) to the whole arm's sweep from `q0` to `q1`.

        This is the paper's signed distance (1) to the swept volume (3), `SV = union of V(tau(t))`
        over t in [0, 1], for the straight motion of (4) and (5), `tau(t) = (1 - t) q0 + t q1`.
        """

    @abstractmethod
    def linearize(
        self, starts: Array, ends: Array, pieces: Array, bodies: Array, tracks: Array
    ) -> Linearization:
        """Measure from moving points to single bodies, for an optimiser. Nothing is checked.

        `starts` and `ends` are (pieces, joints), at most `MAX_PIECE` apart. Row `i` asks about
        body `bodies[i]` during piece `pieces[i]`, both (rows,) int64. `tracks` is (rows, 3, 3):
        where the point is, in the base's frame, at the piece's start, middle and end.
        Held objects and link padding are the caller's business.
        """
