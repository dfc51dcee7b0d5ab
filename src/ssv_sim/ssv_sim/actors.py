"""Things that come at the arm: each starts at rest out of reach, passes a target and returns."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from ssv_core.arrays import Array

FRAME = 0.02  # s between an actor's frames
_UP = np.array([0.0, 0.0, 1.0])

# Capsule ends (n, capsules, 2, 3) for strokes (n,), which run from 0 (out) to 1 (fully in).
_Path: TypeAlias = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class Actor:
    """Capsules that repeat one cycle of motion, linear between frames."""

    kind: str
    frames: Array  # (frames, capsules, 2, 3); the last equals the first
    radii: Array  # (capsules,)
    parking: float = np.inf  # the age at which it stops until it is dismissed
    on_foot: bool = False  # it stands beside the table; all else stays above that

    @property
    def period(self) -> float:
        """The time of one cycle."""
        return (len(self.frames) - 1) * FRAME

    @property
    def top_speed(self) -> float:
        """The speed of its fastest point at its fastest, while that is above the table's height."""
        steps = np.linalg.norm(np.diff(self.frames, axis=0), axis=-1)
        return float(steps.max(initial=0.0, where=self.frames[1:, ..., 2] > 0)) / FRAME

    def ends(self, ages: Array) -> Array:
        """Return (ages, capsules, 2, 3). Before age zero it waits at its first frame."""
        index, share = np.divmod(np.maximum(ages, 0.0) / FRAME, 1.0)
        index = index.astype(int) % (len(self.frames) - 1)
        before, after = self.frames[index], self.frames[index + 1]
        return np.asarray(before + share[:, None, None, None] * (after - before))


def smooth_step(share: Array) -> Array:
    """Go from 0 to 1 with the least jerk, as a person's hand does."""
    x = np.clip(share, 0.0, 1.0)
    return np.asarray(x**3 * (10 - 15 * x + 6 * x**2))


def middle_joint(first: Array, last: Array, length: float, towards: Array) -> Array:
    """Return the elbows or knees, (n, 3), of limbs of two equal parts that bend `towards`."""
    span = np.linalg.norm(last - first, axis=1, keepdims=True)
    axis = (last - first) / span
    out = towards - axis * (axis @ towards)[:, None]
    bend = np.sqrt(np.maximum(length**2 - span**2 / 4, 0)) / np.linalg.norm(out, axis=1)[:, None]
    return np.asarray((first + last) / 2 + bend * out)


def ball(random: np.random.Generator, target: Array, speed: float) -> Actor:
    """Swing a ball on an arc through `target`."""
    away = _direction(random, target, spread=0.6, lift=random.uniform(0.1, 1.1))
    reach, overshoot = random.uniform(0.65, 0.85), random.uniform(0.05, 0.3)
    bend = random.uniform(0.0, 0.3) * _UP

    def path(stroke: Array) -> Array:
        distance = (reach - stroke * (reach + overshoot))[:, None]
        center = target + distance * away + distance**2 * bend
        return np.stack([center, center], axis=1)[:, None]

    return _animate("ball", path, [random.uniform(0.05, 0.09)], speed, _swing, 0.0)


def parked_ball(random: np.random.Generator, target: Array, speed: float) -> Actor:
    """Carry a ball to `target`, and leave it there."""
    away = 0.8 * _direction(random, target, spread=0.5, lift=random.uniform(0.1, 0.8))

    def path(stroke: Array) -> Array:
        center = target + (1.0 - stroke[:, None]) * away
        return np.stack([center, center], axis=1)[:, None]

    actor = _animate("parked ball", path, [0.08], speed, _swing, 0.0)
    return replace(actor, parking=actor.period / 2)


def noodle(random: np.random.Generator, target: Array, speed: float) -> Actor:
    """Swing a pool noodle about its far end, from the side or from above, through `target`."""
    length = 0.9
    inward = -_direction(random, target, spread=0.4, lift=random.uniform(-0.1, 0.3))
    grip = target - inward * length * random.uniform(0.85, 0.97)
    side = np.cross(inward, _UP) / np.linalg.norm(inward[:2])
    roll = random.uniform(-1.5, 1.5)
    across = np.cos(roll) * np.cross(side, inward) + np.sin(roll) * side
    raised, overshoot = random.uniform(0.9, 1.3), random.uniform(0.05, 0.3)

    def path(stroke: Array) -> Array:
        angle = (raised - stroke * (raised + overshoot))[:, None]
        tip = grip + length * (np.cos(angle) * inward + np.sin(angle) * across)
        return np.stack([np.broadcast_to(grip, tip.shape), tip], axis=1)[:, None]

    return _animate("noodle", path, [0.035], speed, _swing, 0.0)


def reach(random: np.random.Generator, target: Array, speed: float) -> Actor:
    """Let a person lean in, reach for `target`, linger there and draw back."""
    limb, hand = 0.3, 0.1  # the upper arm and the forearm are equally long
    away = _direction(random, target, spread=0.5, lift=0.0)
    lean, height = random.uniform(0.4, 0.5), random.uniform(0.1, 0.25)
    near = target + 0.55 * away + height * _UP
    rest = near + (lean - 0.3) * away - 0.15 * _UP

    def path(stroke: Array) -> Array:
        out = 1.0 - stroke[:, None]
        shoulder, wrist = near + out * lean * away, target + out * (rest - target)
        elbow = middle_joint(shoulder, wrist, limb, -_UP)
        fingers = wrist + (wrist - elbow) * hand / limb
        joints = np.stack([shoulder, elbow, wrist, fingers], axis=1)
        return np.stack([joints[:, :-1], joints[:, 1:]], axis=2)

    return _animate("reach", path, [0.05, 0.04, 0.04], speed, smooth_step, random.uniform(0.4, 1.0))


def _swing(share: Array) -> Array:
    return np.asarray((1 - np.cos(np.pi * share)) / 2)


def _direction(random: np.random.Generator, target: Array, *, spread: float, lift: float) -> Array:
    """Return a unit vector that points roughly away from the arm's base, `lift` rad upwards."""
    azimuth = np.arctan2(target[1], target[0]) + random.uniform(-spread, spread)
    return np.array([np.cos(azimuth) * np.cos(lift), np.sin(azimuth) * np.cos(lift), np.sin(lift)])


def _longest_step(frames: Array) -> float:
    return float(np.linalg.norm(np.diff(frames, axis=0), axis=-1).max())


def _animate(
    kind: str,
    path: _Path,
    radii: list[float],
    speed: float,
    ease: Callable[[Array], Array],
    linger: float,
) -> Actor:
    """Time a path in and out again, so that its fastest point just keeps within `speed`."""
    trial = 100
    length = trial * _longest_step(path(ease(np.linspace(0, 1, trial + 1))))
    stroke = ease(np.linspace(0, 1, int(1.001 * length / speed / FRAME) + 2))
    pause = np.ones(round(linger / FRAME))
    cycle = np.concatenate([stroke, pause, stroke[-2::-1], 0 * pause])
    return Actor(kind, np.ascontiguousarray(path(cycle)), np.array(radii))
