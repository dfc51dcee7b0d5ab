"""One rule for what is not seen again: it may be wherever it could have got to unseen.

So a sphere goes on as it went for as long as its place is out of sight. If that place is seen
bare, and nothing of its object has come out, it is put in the nearest shadow that it could have
reached. With none in reach, it is gone. A moving part that its own body hides is given up sooner.
"""

import numpy as np

from ssv_core.arrays import Array
from ssv_perception.detections import in_boxes
from ssv_perception.sight import Place
from ssv_perception.tracking.frame import Frame
from ssv_perception.tracking.lifetime import GRACE, KNOWN, MOVING, Lifetime
from ssv_perception.tracking.nearest import greatest_holding, nearest, thin_out
from ssv_perception.tracking.patches import Patches
from ssv_perception.tracking.shadows import Shadows

_WALK = 1.6  # m/s by which it may leave its course; ISO 13855's speed of a walk
_FARTHEST_STEP = 0.3  # m that this may come to between two frames
_PURSUIT = 3.0  # s since it was seen; a false sighting must not follow a shadow for ever
_CAME_OUT = 0.5  # m within which something new is taken to be the same
_CREEPING = 0.02  # m/s
_SHADOW_EDGE = 0.7  # of its radius from a shadow, within which a sphere may be cut off
_SHRUNK = 0.7  # of its radius, below which a new sphere shows only a part of an old one
_THICKNESS = 0.15  # m; a moving thing that turns hides its own surface by this much
_IN_THE_ARM = 0.035  # m inside the padded arm, where nothing else can be
_NEAR_KNOWN = 0.02  # m from an object that has been made known, within which a sphere is that
_UNLIKELY = 30.0  # s that it stays where no camera is likely to see again
_MOST = 600  # remembered spheres


def _steps() -> Array:
    """Return points that fill the unit ball, the nearest first."""
    points = np.mgrid[-3:4, -3:4, -3:4].reshape(3, -1).T / 3
    lengths = np.linalg.norm(points, axis=1)
    return np.asarray(points[np.argsort(lengths, kind="stable")][1 : (lengths <= 1).sum()])


_STEPS = _steps()


def remember(
    old: Patches,
    shifts: Array,
    alone: Array,
    new: Patches,
    frame: Frame,
    elapsed: float,
    lifetime: Lifetime,
    horizon: float,
) -> tuple[Array, Patches]:
    """Return the rows of the old spheres that must stay, and those spheres as they now are.

    They are thought to have moved by `shifts`. Of those that are `alone`, no sphere is in sight.
    Nothing has ever been seen farther from the base than the `horizon`, so what passes it has left.
    """
    known = old.tenures >= KNOWN
    speeds = np.linalg.norm([old.velocities, shifts / max(2 * elapsed, 1e-9)], axis=2).max(axis=0)
    # A doubt about its velocity does not stop a thing, and a part does not stay without its whole.
    still = known & (speeds < MOVING) & ((old.strays == 0) | (old.resting & alone))
    moved = old.moved(shifts * ~still[:, None])
    places, replaced = _places(moved, still, new, frame)

    bare = (places == Place.EMPTY) | (places <= Place.DARK)
    is_pursued = (old.ages < _PURSUIT) | (np.isfinite(old.lulls) & ~old.resting)  # until it rests
    lost = np.flatnonzero(bare & known & alone & is_pursued & ~old.specks)
    rows, steps = _into_shadows(moved, lost, new, frame, min(_WALK * elapsed, _FARTHEST_STEP))
    twins = rows[still[rows] & (places[rows] == Place.DARK)]  # it may also just have turned dark
    stayed = old._replace(resting=still, ids=np.full_like(old.ids, -1)).take(twins)
    moved.centers[rows] += steps
    moved.centroids[rows] += steps
    moved.velocities[rows] += (shifts[rows] + steps) / elapsed / 2 - moved.velocities[rows] / 2
    places[rows], still[rows] = frame.places(moved.take(rows), 0.0), False
    lulls = old.lulls + elapsed
    lulls[rows] = 0.0

    parts = np.flatnonzero(_are_shadowed(places) & ~alone & ~still)
    points = moved.centroids[parts]
    behind_things = frame.shadows.own_gaps(old.cameras[parts], points) < 0
    known[parts[behind_things & (frame.shadows.arm_gaps(points) >= 0)]] = False
    known &= np.linalg.norm(moved.centroids, axis=1) < horizon + _CAME_OUT
    lifetimes = {
        Place.EMPTY: GRACE * still,
        Place.SEEN: GRACE * (still & ~replaced),
        Place.HIDDEN: lifetime.max_hidden,
        Place.BEHIND: min(_UNLIKELY, lifetime.max_hidden),
        Place.DARK: min(_UNLIKELY, lifetime.max_hidden),
    }
    cases = [(places == x) & (known | (x >= Place.SEEN)) for x in lifetimes]
    flickers = old.specks & (old.tenures == 0)
    lasts = np.select(cases, list(lifetimes.values()), lifetime.coast(old.tenures) * ~flickers)
    arm = frame.view.occluders
    solids = arm[:, :3].copy(), np.maximum(arm[:, 3] - _IN_THE_ARM, 0)
    lasts[greatest_holding(moved.centroids, 0 * old.radii, *solids, solids[1]) >= 0] = 0.0
    lasts[in_boxes(moved.centroids, frame.view.added_boxes, _NEAR_KNOWN)] = 0.0

    rows = np.flatnonzero(old.ages <= lasts)
    order = rows[np.lexsort((-old.radii[rows], -old.ages[rows], ~still[rows]))]
    shares = np.where(replaced & still & ~old.resting, 1.0, 0.5)  # or each frame would add its own
    rows = thin_out(moved.centers, np.zeros_like(old.ids), old.radii, order, shares)
    rows = rows[np.argsort(np.linalg.norm(moved.centers[rows], axis=1))[:_MOST]]
    resting = still | (old.ages > np.where(np.isinf(lulls), lifetime.max_coast, _PURSUIT))
    kept = moved._replace(resting=resting, lulls=lulls).take(rows)
    return np.append(rows, twins), kept.plus(stayed)


def _places(old: Patches, still: Array, new: Patches, frame: Frame) -> tuple[Array, Array]:
    """Return each old sphere's `Place`, and whether a new one lies there.

    A shadow may eat a thing in bites too small to notice, so what is at its edge counts as hidden.
    """
    reaches = new.radii + np.sqrt(new.variances())
    heirs = greatest_holding(old.centroids, 0 * old.radii, new.centers, reaches, new.radii)
    places, gone = np.full(len(still), Place.SEEN), np.flatnonzero(heirs < 0)
    places[gone] = frame.places(old.take(gone), _THICKNESS * ~still[gone])
    slipping = np.flatnonzero((heirs >= 0) & ~still & (heirs < _SHRUNK * old.radii))
    places[slipping[frame.are_at_edges(old.take(slipping), _SHADOW_EDGE)]] = Place.HIDDEN
    creeping = Shadows(frame.view, new.radii, np.linalg.norm(new.velocities, axis=1) > _CREEPING)
    rows = np.flatnonzero((heirs >= 0) & still)
    gaps = creeping.own_gaps(old.cameras[rows], old.centroids[rows])
    places[rows[gaps < _SHADOW_EDGE * old.radii[rows]]] = Place.HIDDEN
    return places, heirs >= 0


def _into_shadows(
    old: Patches, rows: Array, new: Patches, frame: Frame, reach: float
) -> tuple[Array, Array]:
    """Return those of `rows` that a step of at most `reach` hides, and the shortest such steps."""
    fresh = ~new.specks & (new.tenures <= old.ages[rows].max(initial=0.0))
    apart = nearest(old.centroids[rows], 1 + 0 * rows, new.centroids, fresh.astype(np.int64))[1]
    rows = rows[apart > _CAME_OUT]
    if not len(rows):
        return rows, np.zeros((0, 3))
    points = (old.centroids[rows, None] + reach * _STEPS).reshape(-1, 3)
    margins = np.repeat(old.radii[rows] + _THICKNESS, len(_STEPS))
    hidden = _are_shadowed(frame.places_of(points, margins)).reshape(len(rows), -1)
    found = hidden.any(axis=1)
    rows, steps = rows[found], reach * _STEPS[hidden[found].argmax(axis=1)]
    return rows, steps * (1 + old.radii[rows] / np.linalg.norm(steps, axis=1))[:, None]


def _are_shadowed(places: Array) -> Array:
    return np.asarray((places == Place.HIDDEN) | (places == Place.BEHIND))
