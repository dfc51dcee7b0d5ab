"""Rough poses from a poor guess, by correlating the arm with the clouds on a grid.

A camera that is turned by ten degrees mostly shifts the arm. So a few turns about the arm will
do, and for each an FFT tries every shift.
"""

from collections.abc import Sequence

import numpy as np
from scipy import fft, ndimage
from scipy.spatial.transform import Rotation

from ssv_core.arrays import Array
from ssv_perception.calibration.comparison import Expectation, Shot
from ssv_perception.calibration.refinement import twisted

_CELLS = 16  # of the grid, in the widest shift
_WIDEST_SHIFT = 0.8  # m
_TURN = 0.3  # rad between the turns that are tried
_PEAKS = 3  # kept of each turn
_STILL_WEIGHT = 0.5  # of what all clouds share, which is mostly the room


def candidates(
    expected: Expectation, shots: Sequence[Shot], guess: Array, count: int
) -> list[Array]:
    """Return up to `count` values of `base_from_camera`, the likeliest first."""
    center = expected.points.mean(axis=0)
    arm = expected.points - center
    cell = max(_WIDEST_SHIFT, abs(arm).max()) / _CELLS
    half = np.ceil(abs(arm).max(axis=0) / cell).astype(int) + _CELLS + 2
    shape = tuple(fft.next_fast_len(2 * x + 1, real=True) for x in half)
    corner = center - cell * half
    grids = np.array([_evidence(shot, guess, corner, cell, shape) for shot in shots])
    grids -= (1 - _STILL_WEIGHT) * np.maximum(grids.min(axis=0), 0)
    spectra = fft.rfftn(grids, axes=(1, 2, 3))
    window = tuple(slice(x - _CELLS, x + _CELLS + 1) for x in half)
    peaks = []
    for turn in _turns():
        cells = np.rint(Rotation.from_rotvec(turn).apply(arm) / cell).astype(int) % shape
        counts = np.zeros_like(grids)
        np.add.at(counts, (expected.shots, *cells.T), 1)
        products = spectra * fft.rfftn(counts, axes=(1, 2, 3)).conj()
        scores = fft.irfftn(products.sum(axis=0), shape)[window]
        tops = np.argwhere(scores == ndimage.maximum_filter(scores, 5))
        for top in tops[np.argsort(-scores[tuple(tops.T)])[:_PEAKS]]:
            arm_move = twisted(np.eye(4), np.append(cell * (top - _CELLS), turn), center)
            peaks.append((scores[tuple(top)], np.linalg.solve(arm_move, guess)))
    return [pose for _, pose in sorted(peaks, key=lambda peak: -peak[0])[:count]]


def _turns() -> Array:
    steps = np.indices((3, 3, 3)).reshape(3, -1).T - 1
    return _TURN * steps[abs(steps).sum(axis=1) <= 2]


def _evidence(shot: Shot, pose: Array, corner: Array, cell: float, shape: tuple[int, ...]) -> Array:
    """Return for each cell 1 at a measured surface, -1 in what was seen through, and else 0."""
    cells = np.rint((shot.rays.points @ pose[:3, :3].T + pose[:3, 3] - corner) / cell).astype(int)
    occupied = np.zeros(shape, np.float32)
    occupied[tuple(cells[((cells >= 0) & (cells < shape)).all(axis=1)].T)] = 1
    near = ndimage.maximum_filter(occupied, 3)
    places = corner + cell * np.indices(shape).reshape(3, -1).T
    free = shot.rays.beyond((places - pose[:3, 3]) @ pose[:3, :3]).reshape(shape) > 0
    return np.where(near > 0, (occupied + near) / 2, -free.astype(np.float32))
