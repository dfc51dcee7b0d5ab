"""What every swept-volume field answers."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from numpy.typing import ArrayLike

from ssv_core import Robot
from ssv_core.arrays import Array

MAX_PIECE = 0.4  # rad: the most that a joint turns in one piece of a motion


class FieldAnswer(NamedTuple):
    """Gaussian signed distances from points to a swept volume, in metres; negative is inside."""

    mean: Array  # (points,) the expected distance
    std: Array  # (points,) its standard deviation
    normal: Array  # (points, 3) unit vectors along which the distance grows


class Linearization(NamedTuple):
    """Signed distances to a swept volume, and their gradients, from `Field.linearize`."""

    mean: Array  # (rows,) m, the expected distance; negative is inside
    std: Array  # (rows,) m, its standard deviation
    normal: Array  # (rows, 3) unit vectors in the base's frame, from the arm to the point
    d_start: Array  # (rows, joints) m/rad, the gradient of `mean` by the start of the row's piece
    d_end: Array  # (rows, joints) m/rad, the same by its end


class Field(ABC):
    """The signed distance to the volume that an arm sweeps on a straight joint motion.

    Get one from `load_field`.
    """

    robot: Robot  # the arm that it measures to

    @abstractmethod
    def query(self, q0: ArrayLike, q1: ArrayLike, points: ArrayLike) -> FieldAnswer:
        """Measure from points that stand still to the volume that the whole arm sweeps.

        This is the paper's signed distance (1) to the swept volume (3), `SV = union of V(tau(t))`
        over t in [0, 1], for the straight motion of (4) and (5), `tau(t) = (1 - t) q0 + t q1`.

        Args:
            q0: (joints,) the state in which the motion starts.
            q1: (joints,) the state in which it ends.
            points: (points, 3) in metres, in the base's frame.

        Returns:
            For each point, the distance's mean and standard deviation, and the normal.
        """

    @abstractmethod
    def linearize(
        self, starts: Array, ends: Array, pieces: Array, bodies: Array, tracks: Array
    ) -> Linearization:
        """Measure from moving points to single bodies, with gradients for an optimiser.

        Each *row* asks about one point and one body during one short straight motion, a *piece*.
        The arguments are not checked. Held objects and link padding are left to the caller.

        Args:
            starts: (pieces, joints) the state in which each piece starts.
            ends: (pieces, joints) where it ends, at most 0.4 rad from its start in any joint.
            pieces: (rows,) int64, each row's piece.
            bodies: (rows,) int64, each row's body, as in `Link.body`.
            tracks: (rows, 3, 3) where each row's point is at the start, the middle and the end of
                its piece, in metres in the base's frame.
        """
