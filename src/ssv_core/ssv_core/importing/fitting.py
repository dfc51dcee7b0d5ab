"""Fit as few spheres as possible around a solid, within a given bulge."""

from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_core.importing.containment import exposure, farthest_points, grow_to_contain
from ssv_core.importing.samples import FitSamples
from ssv_core.importing.solid import Solid

# Shares of the bulge: the offset that bounds the spheres, its slack, and the proof's margin.
_OFFSET, _SLACK, _SKIN = 0.945, 0.035, 0.01
_NEIGHBOURS = 10  # spheres that make room when one comes or goes
_SHAKES = 12
_MOST_ROUNDS = 40


class Fit(NamedTuple):
    """Spheres, as rows of (x, y, z, radius), and how far they reach beyond the solid."""

    spheres: Array
    bulge: float


def fit_spheres(solid: Solid, bulge: float) -> Fit:
    """Cover the whole solid with spheres that stand out of it by at most `bulge` metres.

    Containment always holds. The bulge is a goal, and the result has the one that was measured.
    """
    rng = np.random.default_rng(0)
    samples = FitSamples(solid, _OFFSET * bulge, _SLACK * bulge)
    spheres = _thin_out(samples, _cover(samples, rng), rng)
    spheres = _shake(samples, spheres, rng)
    for attempt in range(_MOST_ROUNDS):
        grown, missed = grow_to_contain(solid, spheres, _SKIN * bulge)
        points, distances = farthest_points(solid, grown)
        worst = distances.max(axis=1)
        if worst.max() <= bulge * (1 - _SKIN / 3):
            break
        samples.tighten(missed, points[distances > samples.offset + _SKIN * bulge])
        spheres = _mend(samples, spheres, worst > bulge * (1 - _SKIN / 3), attempt % 6 == 5, rng)
    # Round to micrometres, outwards, so that stored spheres still contain the solid.
    return Fit(np.round(grown + np.array([0, 0, 0, 2e-6]), 6), float(worst.max()) + 4e-6)


def needs_more_than(solid: Solid, bulge: float, count: int) -> bool:
    """Tell quickly whether a first, greedy cover takes more than so many spheres."""
    samples = FitSamples(solid, _OFFSET * bulge, _SLACK * bulge)
    return len(_cover(samples, np.random.default_rng(0))) > count


def _cover(samples: FitSamples, rng: np.random.Generator) -> Array:
    """Cover the inner points greedily, from the outside in."""
    middle = samples.inner.mean(axis=0)
    bare = samples.inner[np.argsort(-np.linalg.norm(samples.inner - middle, axis=1))]
    spheres = []
    while len(bare):
        spheres.append(samples.sphere_for(bare, rng))
        bare = bare[exposure(spheres[-1][None], bare)[0] > 0]
    return np.array(spheres)


def _thin_out(samples: FitSamples, spheres: Array, rng: np.random.Generator) -> Array:
    """Take out each sphere whose neighbours can stand in for it, the least needed first."""
    needed = np.zeros(len(spheres), bool)
    while len(spheres) > 1 and not needed.all():
        owned = np.bincount(exposure(spheres, samples.inner)[1], minlength=len(spheres))
        victim = int(np.where(needed, np.inf, owned).argmin())
        rest = np.delete(spheres, victim, axis=0)
        rest, violation = samples.settle(rest, _around(rest, spheres[victim, :3]), rng)
        if violation <= samples.slack:
            spheres, needed = rest, np.delete(needed, victim)
        else:
            needed[victim] = True
    return spheres


def _shake(samples: FitSamples, spheres: Array, rng: np.random.Generator) -> Array:
    """Try for one sphere fewer, moving idle spheres to bare places to leave local optima."""
    trial, least = spheres, np.inf
    for _ in range(_SHAKES if len(spheres) > 1 else 0):
        gaps, owners = exposure(trial, samples.inner)
        owned = np.bincount(owners, minlength=len(trial))
        victim = int((owned * rng.lognormal(0, 0.7, len(trial))).argmin())
        changed, places = np.delete(trial, victim, axis=0), [trial[victim, :3]]
        if len(trial) < len(spheres):
            bare = samples.inner[np.argsort(-gaps * rng.uniform(0.5, 1, len(gaps)))[:10]]
            changed = np.vstack([changed, samples.sphere_for(bare, rng)])
            places.append(bare[0])
        moving = np.unique([_around(changed, place) for place in places])
        changed, violation = samples.settle(changed, moving, rng)
        if violation <= samples.slack:
            spheres, trial, least = changed, changed, np.inf
            if len(spheres) == 1:
                break
        elif violation < least:
            trial, least = changed, violation
    return spheres


def _mend(
    samples: FitSamples, spheres: Array, faulty: Array, add: bool, rng: np.random.Generator
) -> Array:
    """Settle the spheres around the faulty ones; with `add`, give each such place one more."""
    waiting = set(np.flatnonzero(faulty))
    while waiting:
        culprit = min(waiting)
        if add:
            gaps, owners = exposure(spheres, samples.inner)
            bare = samples.inner[np.argsort(-np.where(owners == culprit, gaps, -np.inf))[:30]]
            spheres = np.vstack([spheres, samples.sphere_for(bare, rng)])
        moving = _around(spheres, spheres[culprit, :3], 2 * _NEIGHBOURS)
        spheres = samples.settle(spheres, moving, rng)[0]
        waiting -= {culprit, *moving[:_NEIGHBOURS]}
    return spheres[spheres[:, 3] > 0]


def _around(spheres: Array, point: Array, count: int = _NEIGHBOURS) -> Array:
    return np.argsort(np.linalg.norm(spheres[:, :3] - point, axis=1) - spheres[:, 3])[:count]
