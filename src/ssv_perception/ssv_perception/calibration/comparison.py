"""What a camera measured, beside what the arm should have shown it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_perception.calibration.rays import Rays
from ssv_perception.calibration.surface import Surface

TOLERANCE = 0.02  # m across the surface within which a measurement agrees with it
_GRAZING = 0.3  # cosine of incidence below which real sensors give veils, or nothing
_ASIDE = 0.15  # m, more than a link is thick
_STEP = 0.02  # s over which velocities are taken


class Shot(NamedTuple):
    """One cloud, and the arm's state if the cloud's stamp is late by so many seconds."""

    rays: Rays
    state: Callable[[float], Array]


class Expectation(NamedTuple):
    """The points of the arm that face a camera, for all shots together, in the base's frame."""

    points: Array  # (n, 3)
    normals: Array  # (n, 3)
    cosines: Array  # (n,) of incidence
    velocities: Array  # (n, 3)
    shots: Array  # (n,) int64


def expect(
    surface: Surface, shots: Sequence[Shot], eye: Array, delay: float, spacing: float
) -> Expectation:
    """Draw the arm for each shot, as seen from `eye`, in points `spacing` metres apart."""
    rows = []
    for index, shot in enumerate(shots):
        q = shot.state(delay)
        seen = surface.seen_from(eye, q, spacing)
        before, after = (surface.moved(seen, q, shot.state(delay + x)) for x in (_STEP, -_STEP))
        rays = eye - seen.points
        cosines = (rays * seen.normals).sum(axis=1) / np.linalg.norm(rays, axis=1)
        columns = *seen[:2], cosines, (after - before) / (2 * _STEP), np.full(len(rays), index)
        rows.append([column[cosines > _GRAZING] for column in columns])
    return Expectation(*map(np.concatenate, zip(*rows, strict=True)))


def measure(
    expected: Expectation, shots: Sequence[Shot], base_from_camera: Array, within: float = 0.0
) -> Array:
    """Return (n, 3) from each expected point to the one measured on its ray, or NaN.

    With `within`, it is to the nearest one within so many metres, on whichever ray.
    """
    turn = base_from_camera[:3, :3]
    places = (expected.points - base_from_camera[:3, 3]) @ turn
    found = np.empty_like(places)
    for index, (rays, _) in enumerate(shots):
        own = expected.shots == index
        found[own] = rays.nearest(places[own], within) if within else rays.towards(places[own])
    return np.asarray((found - places) @ turn.T)


def residuals(expected: Expectation, offsets: Array) -> Array:
    """Return how far in front of the surface each measurement lies, in metres."""
    return np.asarray((offsets * expected.normals).sum(axis=1))


def score(errors: Array) -> float:
    """Rate residuals from -1 to 1: agreeing counts for a pose, and seeing through the arm against.

    What is nearer than the arm, or silent, may hide it, and counts for nothing.
    """
    agreement = np.nansum(np.exp(-2 * (errors / TOLERANCE) ** 2))
    return float(agreement - (errors < -2 * TOLERANCE).sum()) / max(len(errors), 1)


def contrast(expected: Expectation, shots: Sequence[Shot], base_from_camera: Array) -> float:
    """Return by how much `score` falls if the arm is moved aside, in the median direction.

    An arm that was fitted into a wall or a shelf agrees with that just as well a little further on.
    """
    ahead = expected.points.mean(axis=0) - base_from_camera[:3, 3]
    _, across, up = np.linalg.svd(ahead[None])[2]
    scores = []
    for shift in _ASIDE * np.array([0 * up, across, -across, up, -up]):
        moved = expected._replace(points=expected.points + shift)
        scores.append(score(residuals(moved, measure(moved, shots, base_from_camera))))
    return scores[0] - float(np.median(scores[1:]))


def displacement(first: Array, second: Array, points: Array) -> float:
    """Return the root mean square by which two poses of a camera disagree about some points."""
    move = first @ np.linalg.inv(second) - np.eye(4)
    return float(np.sqrt(((points @ move[:3, :3].T + move[:3, 3]) ** 2).sum(axis=1).mean()))
