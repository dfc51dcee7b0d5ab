"""The motion models that every track runs side by side, and how it switches between them.

Along each axis a model is linear in (position, velocity, acceleration). filterpy discretises it
for one tick, and `over` raises that step to any duration, so stamps may be irregular. Arrays
keep the model on their last axis, along which the kernels vectorise.
"""

import functools
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from filterpy.common import van_loan_discretization

from ssv_core.arrays import Array
from ssv_core.jit import kernel, leaf

TICK = 1e-4  # s
FORECAST_TIMES = np.array([0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.65, 0.8, 1, 1.25, 1.5, 1.75, 2])
FIRST_SPEED = 0.3  # m/s along each axis, one standard deviation, of a new track that moves
FIRST_ACCELERATION = 0.7  # m/s^2, likewise
_RESTART = 0.22  # m/s at which the forecast of a pause spreads, as it may end at any time
_REACTION = 0.3  # s that a change of mind takes to show
_REACH = 3.0  # s after which that spread has slowed to half


class Family(IntEnum):
    """A kind of motion."""

    STILL = 0
    STEADY = 1
    MANOEUVRING = 2
    STOP_AND_GO = 3
    SWINGING = 4
    SWAYING = 5


@dataclass(frozen=True)
class Model:
    """White noise drives the last of `order` states; acceleration is damped and sprung.

    d acceleration / dt = -damping * acceleration - frequency^2 * velocity + noise, so an undamped
    model swings about a centre that the filter finds by itself.
    """

    family: Family
    order: int
    noise: float  # square root of the spectral density
    prior: float  # weight in a new track
    frequency: float = 0.0  # rad/s
    entry: float = 1.0  # scales the prior after a change of motion: what stops has only paused
    damping: float = 0.0  # 1/s
    change: float = 0.01  # 1/s, rate of changes to any other motion
    drift: float = 0.0  # 1/s, rate of changes to each neighbour in its family
    caution: float = 1.0  # scales a forecast's variance, since real motion is no white noise
    whim: float = 0.0  # share of its usual speed by which it may depart from a forecast

    def step(self, seconds: float) -> tuple[Array, Array]:
        """Return the transition matrix and the process noise, both (3, 3)."""
        kept = np.diag(np.arange(3) < self.order).astype(float)
        dynamics = np.array([[0, 1, 0], [0, 0, 1], [0, -(self.frequency**2), -self.damping]])
        drive = self.noise * np.eye(3)[:, [self.order - 1]]
        transition, noise = van_loan_discretization(dynamics @ kept, drive, seconds)
        return transition @ kept, noise


def _oscillators(family: Family, slowest: float, count: int, roughness: float) -> list[Model]:
    """Span the frequencies up to 7 rad/s. The weights then estimate a swing's frequency."""
    whim = 0.05 if family == Family.SWINGING else 0.4
    return [
        Model(
            family, 3, roughness * w**1.5, 0.014, frequency=w, drift=0.03, caution=1.35, whim=whim
        )
        for w in np.geomspace(slowest, 7, count)
    ]


MODELS = (
    Model(Family.STILL, order=1, noise=0.0001, prior=0.3, entry=0.15),
    Model(Family.STEADY, order=2, noise=0.0005, prior=0.15, entry=0.3),
    Model(Family.MANOEUVRING, order=3, noise=0.3, prior=0.04, damping=0.7, whim=0.8),
    Model(Family.MANOEUVRING, order=3, noise=4.0, prior=0.02, damping=0.7, whim=0.8),
    Model(Family.STOP_AND_GO, 1, 0.002, prior=0.08, entry=5, change=0.3, drift=1, whim=0.6),
    Model(
        Family.STOP_AND_GO,
        3,
        4.5,
        prior=0.08,
        entry=2,
        frequency=3.5,
        damping=3.6,
        drift=1,
        whim=0.6,
    ),
    *_oscillators(Family.SWINGING, 0.5, 20, roughness=0.005),
    *_oscillators(Family.SWAYING, 0.7, 8, roughness=0.05),
    *_oscillators(Family.SWAYING, 1.0, 6, roughness=0.18),
)
_PAUSED = 4  # row of MODELS


class Step(NamedTuple):
    """What some duration does to each model."""

    transitions: Array  # (3, 3, models)
    noises: Array  # (3, 3, models)


class Switches(NamedTuple):
    """Chances of leaving each model within some duration, all (models,)."""

    anywhere: Array
    down: Array  # to the model before it
    up: Array
    entry: Array  # where `anywhere` leads


class Outlook(NamedTuple):
    """Position at each forecast time as a function of today's state."""

    gains: Array  # (times, 3, models)
    variances: Array  # (times, models)
    whims: Array  # (times, models) s^2; times a track's habits, it is a further variance
    cautions: Array  # (models,)
    families: Array  # (models,) int64


class ModelSet:
    """`MODELS` as arrays. `model_set` holds the one instance."""

    def __init__(self) -> None:
        steps = [model.step(TICK) for model in MODELS]
        self._tick = Step(*(np.stack(arrays, axis=-1) for arrays in zip(*steps, strict=True)))
        families = np.array([model.family for model in MODELS], np.int64)
        drift = np.array([model.drift for model in MODELS])
        self._rates = np.array(
            [
                [model.change for model in MODELS],
                drift * (families == np.roll(families, 1)),
                drift * (families == np.roll(families, -1)),
            ]
        )
        self.prior = np.array([model.prior for model in MODELS])
        self.prior /= self.prior.sum()
        self._entry = self.prior * [model.entry for model in MODELS]
        self._entry /= self._entry.sum()
        self.first_covariances = np.zeros((3, 3, len(MODELS)))
        for index, model in enumerate(MODELS):
            acceleration = model.frequency * FIRST_SPEED or FIRST_ACCELERATION
            self.first_covariances[1, 1, index] = (model.order > 1) * FIRST_SPEED**2
            self.first_covariances[2, 2, index] = (model.order > 2) * acceleration**2
        ahead = [self.over(seconds) for seconds in FORECAST_TIMES]
        variances = np.array([step.noises[0, 0] for step in ahead])
        variances[:, _PAUSED] += (_RESTART * FORECAST_TIMES / (1 + FORECAST_TIMES / _REACH)) ** 2
        cautions = np.array([model.caution for model in MODELS])
        gains = np.array([step.transitions[0] for step in ahead])
        leeway = FORECAST_TIMES**2 / (FORECAST_TIMES + _REACTION)
        whims = np.outer(leeway, [model.whim for model in MODELS]) ** 2
        self.outlook = Outlook(gains, variances, whims, cautions, families)

    def over(self, seconds: float) -> Step:
        """Discretise every model for a duration."""
        return _power(self._tick, round(seconds / TICK))

    def switches(self, seconds: float) -> Switches:
        """Return the chances of a switch within a duration."""
        anywhere, down, up = self._rates * seconds / (1 + self._rates.sum(axis=0) * seconds)
        return Switches(anywhere, down, up, self._entry)


model_set = functools.cache(ModelSet)


@leaf
def sandwich(outer: Array, inner: Array, added: Array, scratch: Array) -> None:
    """Replace `inner` by outer inner outer' + added. All are (3, 3, models)."""
    for i in range(3):
        for j in range(3):
            for m in range(inner.shape[2]):
                scratch[i, j, m] = (
                    outer[i, 0, m] * inner[0, j, m]
                    + outer[i, 1, m] * inner[1, j, m]
                    + outer[i, 2, m] * inner[2, j, m]
                )
    for i in range(3):
        for j in range(3):
            for m in range(inner.shape[2]):
                inner[i, j, m] = added[i, j, m] + (
                    scratch[i, 0, m] * outer[j, 0, m]
                    + scratch[i, 1, m] * outer[j, 1, m]
                    + scratch[i, 2, m] * outer[j, 2, m]
                )


@kernel
def _then(first: Step, second: Step) -> Step:
    """Join two steps into one."""
    transitions, noises = np.zeros(first.noises.shape), first.noises.copy()
    for i in range(3):
        for j in range(3):
            for k in range(3):
                for m in range(noises.shape[2]):
                    transitions[i, j, m] += second.transitions[i, k, m] * first.transitions[k, j, m]
    sandwich(second.transitions, noises, second.noises, np.zeros(noises.shape))
    return Step(transitions, noises)


@kernel
def _power(step: Step, count: int) -> Step:
    """Repeat a step `count` times, by squaring."""
    total = Step(np.zeros(step.noises.shape), np.zeros(step.noises.shape))
    for i in range(3):
        total.transitions[i, i] = 1.0
    while count > 0:
        if count & 1:
            total = _then(total, step)
        step, count = _then(step, step), count >> 1
    return total
