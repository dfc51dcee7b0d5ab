"""Which of the arm's recent states a cloud shows. Many drivers stamp a cloud when they send it."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from ssv_core.arrays import Array
from ssv_perception.comparing.arm import ArmModel
from ssv_perception.comparing.known import Solids
from ssv_perception.comparing.self_filter import gaps_to

Moment = tuple[Array, Array]  # the arm's state, and base_from_camera

_FRAMES = 5  # that are remembered: 0.17 s at 30 Hz
_SAMPLED, _USED = 6000, 300  # points of the cloud; and of those, near the arm or a known object
_STILL = 0.004  # m that the arm must have moved for a delay to matter
_NEAR = 0.3  # m
_OUTLIER = 0.04  # m from any expected surface, beyond which a point is something else
_BULGE = 0.005  # m by which the arm's spheres usually stand out of it
_CLEARLY = 0.9  # of the misfit at the stamp, which an earlier moment must stay below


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
    (q, pose), spheres = moments[0], arm.spheres(moments[0][0])
    farthest = max(moments, key=lambda moment: abs(moment[0] - q).sum())
    if abs(arm.spheres(farthest[0]) - spheres).max() < _STILL:
        return None
    is_carried = not np.array_equal(farthest[1], pose)
    points = points[:: len(points) // _SAMPLED | 1].astype(float)
    points = points[abs(np.einsum("ni,ni->n", points, points) - 50) < 50]  # valid, and within 10 m

    def gaps(spheres: Array, pose: Array) -> Array:
        seen = points @ pose[:3, :3].T + pose[:3, 3]
        found = gaps_to(spheres, pose[:3, 3].copy(), seen, np.zeros(len(seen))).direct + _BULGE
        # To a camera that the arm carries, it is the room that moves.
        return np.minimum(abs(found), abs(known.heights(seen)[0]) if is_carried else np.inf)

    if not is_carried:
        points = points[known.heights(points @ pose[:3, :3].T + pose[:3, 3])[0] > _OUTLIER]
    points = points[gaps(spheres, pose) < _NEAR]
    points = points[:: len(points) // _USED + 1]
    found = np.array([gaps(arm.spheres(q), pose) for q, pose in moments])
    misfits = np.minimum(found, _OUTLIER)[:, found.min(axis=0) < _OUTLIER].sum(axis=1)
    return int(misfits.argmin()) if misfits.min() < _CLEARLY * misfits[0] else 0
