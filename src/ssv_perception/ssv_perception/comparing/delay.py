"""Which of the arm's recent states a cloud shows. Many drivers stamp a cloud when they send it."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import kernel
from ssv_perception.comparing.arm import ArmModel
from ssv_perception.comparing.known import Solids
from ssv_perception.vectors import columns

Moment = tuple[Array, Array]  # the arm's state, and base_from_camera

_FRAMES = 5  # that are remembered: 0.17 s at 30 Hz
_SAMPLED, _USED = 4000, 200  # points of the cloud; and of those, near the arm or a known object
_STILL = 0.004  # m that the arm must have moved for a delay to matter
_NEAR = 0.07  # m from where the arm has been, within which points are tried
_OUTLIER = 0.04  # m from any expected surface, beyond which a point is something else
_BULGE = 0.005  # m by which the arm's spheres usually stand out of it
_CLEARLY = 0.8  # of the misfit at the stamp, which an earlier moment must stay below


class RecentStates:
    """The arm's states in the last frames, for callers who give no history."""

    def __init__(self) -> None:
        self._states: deque[Array] = deque(maxlen=_FRAMES)

    def add(self, q: Array) -> None:
        """Note the state of one frame."""
        self._states.appendleft(q)

    def before(self, q: Array, base_from_camera: Array) -> list[Moment]:
        """Return moments half a frame apart, the latest first."""
        pairs = zip([q, *self._states], self._states, strict=False)
        return [(x, base_from_camera) for a, b in pairs for x in ((a + b) / 2, b)]


def likeliest(points: Array, moments: Sequence[Moment], arm: ArmModel, known: Solids) -> int | None:
    """Return the index of the moment that explains the points best, or None if all are alike.

    The first is the stamp's.
    """
    states, poses = map(np.array, zip(*moments, strict=True))
    spheres = arm.spheres(states)
    if abs(spheres - spheres[0]).max() < _STILL:
        return None
    points = points[:: len(points) // _SAMPLED | 1]
    points = points[abs(np.einsum("ni,ni->n", points, points) - 50) < 50]  # valid, and within 10 m
    seen, is_carried = _to_base(points, poses[0]), (poses != poses[0]).any()
    if not is_carried:
        points = points[_gaps(seen, spheres[::3, ::4].reshape(-1, 4).copy()) < _NEAR]
    points, found = points[:: len(points) // _USED + 1], []
    for placed, pose in zip(spheres, poses, strict=True):
        seen = _to_base(points, pose)
        found.append(abs(_gaps(seen, placed) + _BULGE))
        if is_carried:  # to a camera on the arm, it is the room that moves
            np.minimum(found[-1], abs(known.heights(seen)[0]), out=found[-1], casting="same_kind")
    gaps = np.minimum(found, _OUTLIER)
    misfits = gaps[:, np.ptp(gaps, axis=0) > _STILL].sum(axis=1)
    return int(misfits.argmin()) if misfits.min() < _CLEARLY * misfits[0] else 0


def _to_base(points: Array, base_from_camera: Array) -> Array:
    return np.asarray(points @ base_from_camera[:3, :3].T + base_from_camera[:3, 3])


@kernel
def _gaps(points: Array, spheres: Array) -> Array:
    (xs, ys, zs), gaps = columns(points), np.full(len(points), np.float32(1.0))
    for x, y, z, radius in spheres.astype(np.float32):
        for i in range(len(xs)):
            distance = np.sqrt((xs[i] - x) ** 2 + (ys[i] - y) ** 2 + (zs[i] - z) ** 2)
            gaps[i] = min(gaps[i], distance - radius)
    return gaps
