"""What perception says beside its spheres: what each stands for, and where nobody has looked."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike

from ssv_core.arrays import Array, as_array, as_positive
from ssv_core.errors import InvalidArgumentError


class SphereKind(IntEnum):
    """What a sensed sphere covers."""

    UNKNOWN = 0  # something that has not been watched for long enough to tell
    MOVABLE = 1  # something that has moved, however still it keeps now
    STILL = 2  # the room: something that has been there since its place was first seen
    UNSEEN = 3  # no thing, but space that the arm must not enter, since no camera sees it


def as_kinds(name: str, value: ArrayLike) -> Array:
    """Copy a row of `SphereKind`s."""
    kinds = as_array(name, value, (None,))
    if not ((kinds >= 0) & (kinds < len(SphereKind))).all():
        raise InvalidArgumentError(f"{name} must be from 0 to {len(SphereKind) - 1}")
    return kinds.astype(np.uint8)


@dataclass(frozen=True, eq=False)
class UnseenSpace:
    """Where no camera has ever seen, as a grid of cubes along the axes of the base's frame.

    Attributes:
        origin: The lowest corner of the first cube, (3,) in metres.
        cell_size: The length of a cube's edges, in metres.
        cells: (nx, ny, nz), true where unseen. All that lies outside the grid is unseen too.
    """

    origin: Array
    cell_size: float
    cells: Array

    def __post_init__(self) -> None:
        cells = np.array(self.cells, bool)
        if cells.ndim != 3 or not cells.size:
            raise InvalidArgumentError(f"cells must have shape (nx, ny, nz), not {cells.shape}")
        cells.flags.writeable = False
        object.__setattr__(self, "cells", cells)
        object.__setattr__(self, "origin", as_array("origin", self.origin, (3,)))
        object.__setattr__(self, "cell_size", as_positive("cell_size", self.cell_size))

    def contains(self, points: ArrayLike) -> Array:
        """Tell which `points`, (..., 3) in metres in the base's frame, are unseen: (...) bool."""
        indices = np.floor((np.asarray(points) - self.origin) / self.cell_size)
        inside = np.clip(indices, 0, np.subtract(self.cells.shape, 1))
        x, y, z = np.moveaxis(inside.astype(np.int64), -1, 0)
        return np.asarray(self.cells[x, y, z] | (indices != inside).any(axis=-1))
