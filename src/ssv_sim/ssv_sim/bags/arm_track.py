"""Where the recorded arm was, and where it was going."""

from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array

_REST = 0.3  # s for which an arm stands still before that counts as a goal
_STILL = 0.003  # rad that it may drift in that time


class RecordedGoal(NamedTuple):
    """From `time` on, the arm was bound for `state`, or had no goal."""

    time: float
    state: Array | None
    hold: bool = True


class ArmTrack(NamedTuple):
    """Joint positions, (samples, joints), at rising `stamps`."""

    stamps: Array
    positions: Array

    def at(self, stamps: Array | float) -> Array:
        """Return (..., joints), interpolated."""
        return np.stack([np.interp(stamps, self.stamps, q) for q in self.positions.T], axis=-1)

    def goals(self) -> list[tuple[float, Array]]:
        """Return the places where the arm came to rest, each with the time that it set out.

        They stand in for the goals where a bag lacks the MPC's status.
        """
        resting = abs(self.at(self.stamps + _REST) - self.positions).max(axis=1) < _STILL
        resting[-1] = True
        goals = [(float(self.stamps[0]), self.positions[0])] if resting[0] else []
        changes = np.flatnonzero(np.diff(resting, prepend=True)).reshape(-1, 2)
        for leaves, arrives in changes:
            began = self.stamps[leaves] + (_REST if leaves else 0.0)
            goals.append((float(began), self.at(self.stamps[arrives] + _REST)))
        return goals
