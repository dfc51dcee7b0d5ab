"""A whole person, who walks up to the table, reaches over it twice, and walks away.

The motion is a sum of overlapping minimum-jerk submovements of a posture. A reach is a rise, a fast
stroke that falls a little short, and a correction. The trunk leans and twists as far as the arm
needs, and elbows and knees follow from the lengths of the limbs.
"""

import functools

import numpy as np

from ssv_core import Scene
from ssv_core.arrays import Array
from ssv_sim import TABLE_FILE
from ssv_sim.actors import FRAME, Actor, middle_joint, smooth_step
from ssv_sim.contacts import Boxes, boxes_of

_FLOOR = -0.8  # m, under the table's top
_STANCE = 0.22  # m from the table's edge to the hips
_WALK, _STEPS, _WALK_TIME = 0.9, 2, 2.4  # m in so many steps and seconds
_PEAK = 1.875  # a minimum-jerk movement's top speed over its mean
_UP = np.array([0.0, 0.0, 1.0])

# Shares of a person's height.
_HIP, _TRUNK, _SHOULDER, _LIMB, _HAND, _LEG = 0.53, 0.28, 0.11, 0.167, 0.07, 0.25
# Head, shoulders, both halves of the trunk; then thigh, shin, upper arm, forearm, hand, twice.
_RADII = np.array([0.055, 0.035, 0.06, 0.06, *[0.042, 0.03, 0.028, 0.023, 0.022] * 2])

# A posture's columns. Wrists are forwards, leftwards and up, from the table's height at the feet.
_WAY, _HEADING, _LEAN, _TWIST = range(4)  # _WAY runs from 0 to 1 at the table, and on to 2
_WRISTS = {1: slice(4, 7), -1: slice(7, 10)}  # left and right


@functools.cache
def table() -> Boxes:
    """Return the table that people stand at."""
    return boxes_of(Scene.from_moveit_yaml(TABLE_FILE))[1]


def person(random: np.random.Generator, target: Array, speed: float) -> Actor:
    """Let a person reach for `target`, and then for a place on the table."""
    height = random.uniform(1.6, 1.9)
    azimuth = np.arctan2(target[1], target[0]) + random.uniform(-0.8, 0.8)
    away = np.array([np.cos(azimuth), np.sin(azimuth), 0.0])
    stance = _stance(target, away)
    axes = np.array([-away, np.cross(_UP, -away), _UP])  # the person's, at the table

    script = _Script(height)
    script.arrive()
    script.reach(random, axes @ (target - stance), speed)
    script.reach(random, random.uniform((0.4, -0.3, 0.07), (0.65, 0.3, 0.2)), speed)
    script.leave(pause=random.uniform(0.3, 1.0), turn=random.choice((-np.pi, np.pi)))
    frames = _capsules(script.postures(), height) @ axes + stance
    return Actor("person", np.ascontiguousarray(frames), height * _RADII, on_foot=True)


def _stance(target: Array, away: Array) -> Array:
    """Go from `target` along `away` until there is room to stand."""
    [pose], [half] = table()
    edges = pose[:2, 3] + np.copysign(half[:2] + _STANCE, away[:2])
    with np.errstate(divide="ignore"):
        distance = ((edges - target[:2]) / away[:2]).min()
    return np.asarray((target + distance * away) * (1, 1, 0))


class _Script:
    """Submovements: when each starts, how long it takes, and what it adds to the posture."""

    def __init__(self, height: float) -> None:
        self._height, self._time = height, 0.0
        self._first = np.zeros(10)
        for side, wrist in _WRISTS.items():
            self._first[wrist] = 0.05, side * 0.13 * height, _FLOOR + 0.5 * height
        self._moves: list[tuple[float, float, Array]] = []

    def arrive(self) -> None:
        """Walk up, and lift the hands above the table's edge on the way."""
        self._add(0.0, _WALK_TIME, _WAY, 1.0)
        self._lift_hands(0.0, 1.0)
        self._time = _WALK_TIME

    def reach(self, random: np.random.Generator, place: Array, speed: float) -> None:
        """Put a hand on `place`, linger there, and draw it back."""
        height, side = self._height, int(random.choice((1, -1)))
        wrist, posture = _WRISTS[side], self._first + sum(move[2] for move in self._moves)
        stroke = np.zeros(10)
        stroke[wrist] = place - posture[wrist] - (0.5 * _HAND * height, 0, 0)
        beyond = place[0] - 1.6 * _LIMB * height  # what the arm alone does not reach with ease
        stroke[_LEAN] = np.arcsin(np.clip(beyond / (_TRUNK * height), 0.0, 0.7))
        stroke[_TWIST] = -side * random.uniform(0.1, 0.4)
        duration = max(0.7, 1.15 * _PEAK * float(np.linalg.norm(stroke[wrist])) / speed)

        for sign, rest in ((1, random.uniform(0.3, 1.0)), (-1, random.uniform(0.0, 0.3))):
            start, share, rise = self._time, random.uniform(0.85, 0.97), random.uniform(0.02, 0.07)
            self._add(start, duration, slice(None), sign * share * stroke)
            self._add(start + 0.7 * duration, 0.45, slice(None), sign * (1 - share) * stroke)
            self._add(start, 0.6 * duration, wrist, rise * _UP)
            self._add(start + 0.4 * duration, 0.6 * duration, wrist, -rise * _UP)
            self._time += max(duration, 0.7 * duration + 0.45) + rest

    def leave(self, pause: float, turn: float) -> None:
        """Stand for a while, turn away and walk off; then turn round again."""
        start = self._time + pause
        self._add(start, 2.2, _HEADING, turn)
        self._add(start + 1.1, _WALK_TIME, _WAY, 1.0)
        self._lift_hands(start + 1.9, -1.0)
        self._add(start + 2.6, 2.0, _HEADING, turn)

    def postures(self) -> Array:
        """Return (frames, 10)."""
        starts, durations, changes = map(np.array, zip(*self._moves, strict=True))
        times = np.arange(0.0, (starts + durations).max() + FRAME, FRAME)
        return np.asarray(
            self._first + smooth_step((times[:, None] - starts) / durations) @ changes
        )

    def _lift_hands(self, start: float, sign: float) -> None:
        change = np.array([0.05, 0.0, 0.2 - self._first[_WRISTS[1]][2]])
        for wrist in _WRISTS.values():
            self._add(start, 1.4, wrist, sign * change)

    def _add(self, start: float, duration: float, part: int | slice, by: Array | float) -> None:
        change = np.zeros(10)
        change[part] = by
        self._moves.append((start, duration, change))


def _capsules(postures: Array, height: float) -> Array:
    """Return (frames, capsules, 2, 3), along the axes of the person at the table."""
    way, heading, lean, twist = postures[:, :4].T[..., None]
    forward, left, _ = np.eye(3)
    hips = np.broadcast_to((_FLOOR + _HIP * height) * _UP, (len(postures), 3))
    spine = np.sin(lean) * forward + np.cos(lean) * _UP
    across = np.cos(twist) * left - np.sin(twist) * np.cross(left, spine)
    neck = hips + _TRUNK * height * spine
    shoulders = {side: neck + side * _SHOULDER * height * across for side in _WRISTS}
    parts = [(neck + 0.1 * height * spine, neck + 0.13 * height * spine), (*shoulders.values(),)]
    for side in _WRISTS:
        half = side * 0.035 * height
        parts.append((hips + half * left, neck - 0.04 * height * spine + half * across))

    phase, limb = _STEPS * np.pi * way, _LIMB * height
    for side, columns in _WRISTS.items():
        hip = hips + side * 0.05 * height * left
        stride = side * np.sin(phase) * _WALK / (_STEPS * np.pi)
        lift = 0.06 * (np.maximum(side * np.cos(phase), 0.0) * np.sin(np.pi * way)) ** 2
        ankle = hip + stride * forward + (lift - 1.96 * _LEG * height) * _UP
        knee = middle_joint(hip, ankle, _LEG * height, forward)

        shoulder = shoulders[side]
        span = postures[:, columns] - shoulder
        stretch = np.linalg.norm(span, axis=1, keepdims=True) / (1.96 * limb)
        wrist = shoulder + span / (1 + stretch**12) ** (1 / 12)  # the elbow never snaps straight
        elbow = middle_joint(shoulder, wrist, limb, 0.5 * side * left - forward - _UP)
        fingers = wrist + (wrist - elbow) * _HAND / _LIMB
        parts += [(hip, knee), (knee, ankle), (shoulder, elbow), (elbow, wrist), (wrist, fingers)]

    x, y, z = np.array(parts).T  # each (frames, 2, capsules)
    cosine, sine, distance = (v[..., None] for v in (np.cos(heading), np.sin(heading), way - 1))
    placed = [cosine * x - sine * y - _WALK * np.abs(distance), sine * x + cosine * y, z]
    return np.stack(placed, axis=-1).swapaxes(1, 2)
