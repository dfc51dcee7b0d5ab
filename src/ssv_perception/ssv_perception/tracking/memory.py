"""Which spheres stay when they are not seen again: a place is free only once it is seen empty."""

import numpy as np

from ssv_core.arrays import Array
from ssv_perception.detections import View
from ssv_perception.sight import Place
from ssv_perception.tracking.frame import Frame
from ssv_perception.tracking.lifetime import CAME_OUT, GRACE, KNOWN, MOVING, Lifetime
from ssv_perception.tracking.nearest import greatest_holding, nearest, thin_out
from ssv_perception.tracking.patches import Patches
from ssv_perception.tracking.phantoms import follow_shadows
from ssv_perception.tracking.shadows import Shadows

_CREEPING = 0.02  # m/s
_SHADOW_EDGE = 0.7  # of its radius from a shadow, within which a sphere may be cut off
_SHRUNK = 0.7  # of its radius, below which a new sphere shows only a part of an old one
_THICKNESS = 0.15  # m; a moving thing that turns hides its own surface by this much
_IN_THE_ARM = 0.035  # m within the padded arm, where nothing else can be
_BESIDE = 0.35  # m from the rest of its object within which a part may wait behind the arm
_LONGEST_DARK = 30.0  # s
_MOST = 600  # remembered spheres


def remember(
    old: Patches,
    shifts: Array,
    speeds: Array,
    tethers: Array,
    shaded: Array,
    new: Patches,
    frame: Frame,
    lifetime: Lifetime,
) -> tuple[Array, Patches]:
    """Return the rows of the old spheres that must stay, and those spheres as they now are.

    They are thought to have moved by `shifts`; `speeds` tell which count as moving.
    `tethers` are their distances from what is seen of their objects, or infinity, and `shaded`
    tells which are in the arm's shadow.
    """
    coast, known = lifetime.coast(old.tenures), old.tenures >= KNOWN
    still = known & (speeds < MOVING)
    # A doubt about its velocity does not stop a thing, and a part does not stay without its whole.
    alone = np.isinf(tethers)
    still &= (old.strays == 0) | (old.resting & alone)
    moved = old.moved(shifts * ~still[:, None])
    reaches, exact = new.radii + np.sqrt(new.variances()), np.zeros(len(still))
    heirs = greatest_holding(moved.centroids, exact, new.centers, reaches, new.radii)
    replaced = heirs >= 0
    places, gone = np.full(len(still), Place.SEEN), np.flatnonzero(~replaced)
    places[gone] = frame.places(moved.take(gone), _THICKNESS * ~still[gone])
    edge = np.flatnonzero(replaced & still)
    places[edge[_at_moving_shadow(old.take(edge), new, frame.view)]] = Place.HIDDEN
    shrunk = np.flatnonzero(replaced & ~still & (heirs < _SHRUNK * old.radii))
    gaps = frame.shadows.own_gaps(old.cameras[shrunk], moved.centroids[shrunk])
    places[shrunk[gaps < _SHADOW_EDGE * old.radii[shrunk]]] = Place.HIDDEN  # it is slipping in

    # A thing that went into a shadow, and of which nothing came out, is still in there.
    lost = known & ~still & ~replaced & alone
    lost[lost] = ~_near_motion(moved.centroids[lost], new)
    if (held := np.flatnonzero(lost & (places != Place.HIDDEN))).size:
        held = held[frame.places(old.take(held), _THICKNESS) == Place.HIDDEN]
        moved.centers[held], moved.centroids[held] = old.centers[held], old.centroids[held]
        places[held] = Place.HIDDEN
    # So is a hand behind the arm, for as long as the rest of its body is beside it.
    lost |= known & ~still & ~replaced & shaded & (tethers < _BESIDE)
    lost &= places == Place.HIDDEN
    moved = follow_shadows(moved, known & ~replaced & alone, places, new, frame)
    dark = still & (places == Place.DARK)
    places[moved.phantoms], lost[moved.phantoms], still[moved.phantoms] = Place.HIDDEN, True, False

    lasts = np.where(places >= Place.SEEN, GRACE * still, coast)
    lasts[dark] = min(_LONGEST_DARK, lifetime.max_hidden)
    lasts[lost | (still & np.isin(places, (Place.HIDDEN, Place.OUTSIDE)))] = lifetime.max_hidden
    lasts[replaced & (places != Place.HIDDEN)] = 0.0
    lasts[old.specks & (old.tenures == 0) & (places <= Place.HIDDEN)] = 0.0
    arm = frame.view.occluders
    solids = arm[:, :3].copy(), np.maximum(arm[:, 3] - _IN_THE_ARM, 0)
    lasts[greatest_holding(moved.centroids, exact, *solids, solids[1]) >= 0] = 0.0

    rows = np.flatnonzero(old.ages <= lasts)
    order = rows[np.lexsort((-old.radii[rows], -old.ages[rows], ~still[rows]))]
    shares = np.where(replaced & still & ~old.resting, 1.0, 0.5)  # or each frame would add its own
    rows = thin_out(moved.centers, np.zeros_like(old.ids), old.radii, order, shares)
    rows = rows[np.argsort(np.linalg.norm(moved.centers[rows], axis=1))[:_MOST]]
    resting = still | (lost & (old.ages > lifetime.max_coast) & ~moved.phantoms)
    twins = np.flatnonzero(dark & moved.phantoms)  # it may have left, or only turned dark
    stayed = old._replace(resting=dark, ids=np.full_like(old.ids, -1)).take(twins)
    return np.append(rows, twins), moved._replace(resting=resting).take(rows).plus(stayed)


def _at_moving_shadow(old: Patches, new: Patches, view: View) -> Array:
    """Tell which spheres a shadow may be eating, in bites too small to notice one by one."""
    shadows = Shadows(view, new.radii, np.linalg.norm(new.velocities, axis=1) > _CREEPING)
    return np.asarray(shadows.own_gaps(old.cameras, old.centroids) < _SHADOW_EDGE * old.radii)


def _near_motion(points: Array, new: Patches) -> Array:
    moving = (np.linalg.norm(new.velocities, axis=1) > MOVING).astype(np.int64)
    return nearest(points, np.ones(len(points), np.int64), new.centroids, moving)[1] < CAME_OUT
