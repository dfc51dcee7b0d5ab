"""The linear motion models that every track is filtered with.

Along each axis the state is position, velocity and acceleration. The first `GENERAL` models span
rest to a jerk of the hand. The others are oscillators, which together estimate a steady swing.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from ssv_core.arrays import Array

FORECAST_TIMES = np.array([0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.65, 0.8, 1, 1.25, 1.5, 1.75, 2])
_TICK = 1e-4  # s to which durations are rounded
_LONGEST = 0.25  # s; van Loan's method loses its precision over longer steps
_FIRST_SPEED = 0.5  # m/s along each axis, one standard deviation, of a new track
_FIRST_RATE = 2.0  # 1/s at which that speed may be changing


class Model(NamedTuple):
    """White noise drives the last of `order` states.

    d acceleration / dt = -damping * acceleration - frequency^2 * velocity + noise, so an undamped
    model swings about a centre that the filter finds by itself.
    """

    order: int
    noise: float  # square root of the spectral density
    frequency: float = 0.0  # rad/s
    damping: float = 0.0  # 1/s


MODELS = (
    Model(3, 60.0, frequency=5.0, damping=6.0),  # a quick reach
    Model(3, 10.0, frequency=4.0, damping=3.0),
    Model(3, 2.0, frequency=2.5, damping=2.0),  # a slow one
    Model(3, 0.6, damping=0.5),  # a smooth curve
    Model(2, 0.5),  # a walk
    Model(2, 0.008),  # a straight line
    Model(1, 0.3),  # staying where it is now
    Model(1, 0.02),  # going back to where it lately was
    Model(1, 0.001),  # standing still
    *(Model(3, 0.015 * w**1.5, frequency=w) for w in np.geomspace(0.7, 7, 20)),
)
QUICK, WALK, GENERAL = 0, 4, 9

_KEPT = np.array([np.diag(np.arange(3) < model.order) for model in MODELS], float)
_DYNAMICS = _KEPT @ [[[0, 1, 0], [0, 0, 1], [0, -(x.frequency**2), -x.damping]] for x in MODELS]
_DYNAMICS = _DYNAMICS @ _KEPT
_DRIVES = np.array([x.noise**2 * np.diag(np.arange(3) == x.order - 1) for x in MODELS])

FIRST_COVARIANCES = _KEPT * [
    [np.square([0, _FIRST_SPEED, _FIRST_SPEED * (x.frequency or _FIRST_RATE)])] for x in MODELS
]


def discretize(seconds: float) -> tuple[Array, Array]:
    """Return each model's transition matrix and process noise, both (models, 3, 3)."""
    return _discretize(round(seconds / _TICK))


@functools.lru_cache(maxsize=2048)
def _discretize(ticks: int) -> tuple[Array, Array]:
    """Use van Loan's method, in which one matrix exponential holds both.

    That is slow, so other durations are put together from powers of two.
    """
    if ticks.bit_count() > 1 or ticks * _TICK > _LONGEST:
        part = 1 << ((ticks - 1).bit_length() - 1)
        (first, early), (second, late) = _discretize(part), _discretize(ticks - part)
        return second @ first, second @ early @ second.swapaxes(1, 2) + late
    blocks = np.block([[-_DYNAMICS, _DRIVES], [0 * _DRIVES, _DYNAMICS.swapaxes(1, 2)]])
    exponentials = expm(blocks * ticks * _TICK)
    transitions = exponentials[:, 3:, 3:].swapaxes(1, 2)
    return transitions @ _KEPT, transitions @ exponentials[:, :3, 3:]


# (models, times, 3): the position at each forecast time, as a function of today's state
FORECAST_GAINS = np.stack([discretize(time)[0][:, 0] for time in FORECAST_TIMES], axis=1)
