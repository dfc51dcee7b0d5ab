"""The two fields that run in compiled kernels: `exact` and `neural`."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ssv_core import InvalidArgumentError, Robot
from ssv_core.arrays import Array, as_array
from ssv_planner.field.base import MAX_PIECE, Field, FieldAnswer, Linearization
from ssv_planner.field.packed import Networks, pack
from ssv_planner.field.rows import RowDistances, Rows, linearize_rows, measure, normals
from ssv_planner.field.sweep import sweep_distances
from ssv_planner.field.tracks import piece_poses

_CHUNK = 1024  # points whose lower bounds are in memory at once
_MAX_TRAVEL = 400.0  # rad
_MAX_RANGE = 1e6  # m


class CompiledField(Field):
    """A field that runs in kernels, on `arrays`."""

    instants: int  # the poses of one piece that a query works from

    def __init__(self, robot: Robot, networks: Networks | None = None) -> None:
        self.robot = robot
        self.arrays = pack(robot, networks)
        states, zero = robot.limits.lower[None].copy(), np.zeros(1, np.int64)
        self.linearize(states, states, zero, zero, np.zeros((1, 3, 3)))
        self.query(states[0], states[0], np.zeros((1, 3)))

    def query(self, q0: ArrayLike, q1: ArrayLike, points: ArrayLike) -> FieldAnswer:
        """Measure from still `points`: (points, 3) to the whole arm's sweep from `q0` to `q1`."""
        start, end = self.robot.state("q0", q0), self.robot.state("q1", q1)
        still, poses, chunks = as_points(points), self.sweep_poses(start, end), []
        for first in range(0, max(len(still), 1), _CHUNK):
            mean, std, _, pulls = self.sweep(poses, still[first : first + _CHUNK])
            chunks.append((mean, std, normals(pulls)))
        return FieldAnswer(*map(np.concatenate, zip(*chunks, strict=True)))

    def linearize(
        self, starts: Array, ends: Array, pieces: Array, bodies: Array, tracks: Array
    ) -> Linearization:
        """Measure from moving points to single bodies; see `Field.linearize`."""
        return linearize_rows(
            self.arrays,
            np.ascontiguousarray(starts, np.float64),
            np.ascontiguousarray(ends, np.float64),
            np.ascontiguousarray(pieces, np.int64),
            np.ascontiguousarray(bodies, np.int64),
            np.ascontiguousarray(tracks, np.float64),
        )

    def measure(self, poses: Array, tracks: Array, rows: Rows, with_pulls: bool) -> RowDistances:
        """Measure from tracks to single bodies, during the pieces that `poses` give."""
        return measure(self.arrays, poses, tracks, rows, with_pulls)

    def sweep(self, poses: Array, points: Array) -> RowDistances:
        """Measure from still points to all bodies, during all pieces."""
        return sweep_distances(self.arrays.bounds, self.measure, poses, points)

    def sweep_poses(self, start: Array, end: Array) -> Array:
        """Cut a motion into pieces, and return their poses: (pieces, instants, bodies, 4, 4)."""
        chain = self.robot.chain
        travel = np.abs((end - start)[chain.drivers] * chain.scales).max(initial=0.0)
        if travel > _MAX_TRAVEL:
            raise InvalidArgumentError(
                f"q0 and q1 are {travel:g} rad apart; a motion spans at most {_MAX_TRAVEL:g} rad"
            )
        count = max(math.ceil(travel / MAX_PIECE), 1)
        states = start + np.arange(count + 1)[:, None] / count * (end - start)
        return piece_poses(chain, states[:-1], states[1:], self.instants)


class ExactField(CompiledField):
    """Capsules between the positions of the arm's spheres. Its std bounds the chord error."""

    instants = 17

    def __init__(self, robot: Robot) -> None:
        super().__init__(robot)

    def spheres_of(self, body: int) -> Array:
        """Return one body's spheres, (spheres, 4)."""
        first, last = self.arrays.first_sphere[body : body + 2]
        return self.arrays.spheres[first:last]


class NeuralField(CompiledField):
    """A small network for each body, which gives a mean and a calibrated std."""

    instants = 5  # the networks read three; the other two size the bounding capsules

    def __init__(self, robot: Robot, networks: Networks) -> None:
        super().__init__(robot, networks)


def as_points(points: ArrayLike) -> Array:
    """Copy (points, 3), all within the range that single precision can square."""
    array = as_array("points", points, (None, 3))
    if (farthest := np.abs(array).max(initial=0.0)) > _MAX_RANGE:
        raise InvalidArgumentError(f"points must be within {_MAX_RANGE:g} m, not {farthest:g} m")
    return array
