"""One picture as layers of plain shapes in the base's frame, for the page and for RViz alike."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ssv_core import Robot, Scene, SphereKind
from ssv_core.arrays import Array
from ssv_core.kinematics import body_poses
from ssv_sim.shift.events import Event
from ssv_sim.viewer.coverage import Coverage, places_in_reach
from ssv_sim.viewer.surfaces import Surface, hull, merged, surface_of

_CHI_95 = 2.7955  # the radius that holds 95 % of a standard Gaussian in three dimensions
_LOOK_AHEAD = (0.1, 0.2)  # s at which predicted ellipsoids are drawn
_TRAIL = np.linspace(0.0, 0.5, 6)  # s
_MOVING = 0.1  # m/s
_SLICES = 4  # convex parts of each body's sweep

Color = tuple[int, int, int]


class Style(NamedTuple):
    """How a layer looks, and what the legend calls it."""

    label: str
    color: Color
    opacity: float = 1.0


STYLES = {
    "arm": Style("Arm", (236, 239, 244)),
    "spheres": Style("Collision spheres", (148, 163, 184), 0.2),
    "cloud": Style("Cloud", (120, 144, 176)),
    "tracks": Style("Tracks", (249, 105, 22)),
    "covariances": Style("95 % ellipsoids", (255, 160, 60), 0.07),
    "predictions": Style("Predictions", (255, 214, 102)),
    "swept_volume": Style("Swept volume", (14, 165, 233), 0.22),
    "tool_path": Style("Tool path", (125, 231, 255)),
    "objects": Style("Known objects", (36, 41, 52)),
    "held": Style("Held objects", (163, 230, 53)),
    "dark": Style("Space gone dark", (168, 85, 247), 0.3),
    "unseen": Style("Space never seen", (126, 96, 190)),
    "blind_spots": Style("Blind spots", (236, 130, 220)),
}


class Ellipsoids(NamedTuple):
    """Spheres too."""

    centers: Array  # (n, 3)
    semi_axes: Array  # (n, 3)
    wxyz: Array  # (n, 4)


class Lines(NamedTuple):
    """Separate segments."""

    ends: Array  # (n, 2, 3)


class Points(NamedTuple):
    """A cloud, or a sample of some space."""

    points: Array  # (n, 3)


Layer = Ellipsoids | Lines | Points | Surface


class Headline(NamedTuple):
    """What the arm does, in words."""

    words: str = ""
    kind: str = ""  # of event, for its colour
    reason: str = ""


class Camera(NamedTuple):
    """One camera's health."""

    topic: str
    is_good: bool
    message: str
    coverage: Coverage | None


@dataclass(frozen=True)
class Moment:
    """All that is known at one time. What is unknown or stale is empty, and is not drawn."""

    state: Array | None = None  # (joints,)
    cloud: Array = field(default_factory=lambda: np.zeros((0, 3)))
    scene: Scene = field(default_factory=Scene)
    plan: Array | None = None  # (knots, joints)
    readings: dict[str, str] = field(default_factory=dict)
    message: str = ""
    headline: Headline = field(default_factory=Headline)
    cameras: Sequence[Camera] = ()
    events: Sequence[Event] = ()  # the latest last


def draw(robot: Robot, moment: Moment, detail: int = 2) -> dict[str, Layer]:
    """Return the layers that are not empty. `detail` is 1 for coarse surfaces, 2 for fine."""
    scene, layers = moment.scene, dict[str, Layer]()
    layers["cloud"] = Points(moment.cloud)
    is_dark = np.zeros(len(scene.radii), bool) | (scene.kinds == SphereKind.UNSEEN)
    layers["tracks"] = _balls(scene.centers[~is_dark], scene.radii[~is_dark])
    layers["dark"] = _balls(scene.centers[is_dark], scene.radii[is_dark])
    if scene.unseen is not None:
        places = places_in_reach(robot)
        layers["unseen"] = Points(places[scene.unseen.contains(places)])
    layers["objects"] = merged([surface_of(x) for thing in scene.objects for x in thing.shapes])
    if len(scene.radii):
        layers["covariances"], layers["predictions"] = _ellipsoids(scene), _trails(scene)
    if moment.state is not None:
        layers["spheres"] = _balls(robot.sphere_centers(moment.state), robot.spheres.radii)
        layers["arm"] = _links(robot, moment.state, 2 * detail - 1)
        layers["held"] = merged(
            [
                surface_of(shape).placed(robot.link_pose(moment.state, thing.link))
                for thing in scene.held
                for shape in thing.shapes
            ]
        )
    if moment.plan is not None and len(moment.plan) > 1:
        states = _evenly_spaced(moment.plan, 4 * _SLICES + 1)
        layers["swept_volume"] = _sweep(robot, states, detail)
        if np.ptp(states, axis=0).max() > 0.01:
            tool = np.array([robot.link_pose(q)[:3, 3] for q in states])
            layers["tool_path"] = Lines(np.stack([tool[:-1], tool[1:]], axis=1))
    return {name: layer for name, layer in layers.items() if len(layer[0])}


def _balls(centers: Array, radii: Array) -> Ellipsoids:
    return Ellipsoids(centers, np.tile(radii[:, None], 3), np.tile([1.0, 0, 0, 0], (len(radii), 1)))


def _links(robot: Robot, state: Array, detail: int) -> Surface:
    poses = body_poses(robot.chain, state[None])[0]
    return merged([surface.placed(poses[body]) for body, surface in _link_shapes(robot, detail)])


@lru_cache(maxsize=4)
def _link_shapes(robot: Robot, detail: int) -> list[tuple[int, Surface]]:
    """A robot keeps no meshes, so a link is drawn as the hull of its spheres less their bulge."""
    centers, radii, bodies, links = robot.spheres
    radii = radii - np.minimum(0.012, 0.3 * radii)
    parts = (links == link for link in np.unique(links))
    return [(bodies[own][0], hull(centers[own], radii[own], detail)) for own in parts]


def _ellipsoids(scene: Scene) -> Ellipsoids:
    """Grow 95 % ellipsoids by the radius: for all spheres now, and for one an object ahead."""
    centers, covariances, radii = scene.centers, scene.covariances, scene.radii
    if (forecast := scene.forecast) is not None:
        groups = np.arange(len(radii)) if scene.groups is None else scene.groups
        speeds = np.linalg.norm(forecast.velocities, axis=1)
        by_size = np.flatnonzero(speeds > _MOVING)
        by_size = by_size[np.argsort(-radii[by_size], kind="stable")]
        chosen = by_size[np.unique(groups[by_size], return_index=True)[1]]
        ahead, spread = forecast.at(forecast.stamp + np.array(_LOOK_AHEAD))
        centers = np.concatenate([centers, *ahead[:, chosen]])
        covariances = np.concatenate([covariances, *spread[:, chosen]])
        radii = np.concatenate([radii, np.tile(radii[chosen], len(ahead))])
    variances, axes = np.linalg.eigh(covariances)
    axes[:, :, 0] *= np.linalg.det(axes)[:, None]
    semi_axes = radii[:, None] + _CHI_95 * np.sqrt(np.maximum(variances, 0))
    return Ellipsoids(centers, semi_axes, np.roll(Rotation.from_matrix(axes).as_quat(), 1, axis=1))


def _trails(scene: Scene) -> Lines:
    if (forecast := scene.forecast) is None:
        return Lines(np.zeros((0, 2, 3)))
    moving = np.linalg.norm(forecast.velocities, axis=1) > _MOVING
    path = forecast.at(forecast.stamp + _TRAIL)[0][:, moving]
    return Lines(np.stack([path[:-1], path[1:]], axis=2).reshape(-1, 2, 3))


def _evenly_spaced(plan: Array, count: int) -> Array:
    lengths = np.cumsum(np.linalg.norm(np.diff(plan, axis=0, prepend=plan[:1]), axis=1))
    along = np.linspace(0, lengths[-1], count)
    return np.column_stack([np.interp(along, lengths, joint) for joint in plan.T])


def _sweep(robot: Robot, states: Array, detail: int) -> Surface:
    """Wrap each body that travels in hulls, one for about every 25 cm."""
    centers, parts = robot.sphere_centers(states), []
    for body in np.unique(robot.spheres.bodies):
        own = robot.spheres.bodies == body
        travel = np.linalg.norm(np.diff(centers[:, own], axis=0), axis=2).sum(axis=0).max()
        if travel < 0.02:
            continue
        cuts = np.linspace(0, len(states) - 1, min(int(travel / 0.25), _SLICES - 1) + 2).astype(int)
        for first, last in pairwise(cuts):
            radii = np.tile(robot.spheres.radii[own], last + 1 - first)
            parts.append(hull(centers[first : last + 1, own].reshape(-1, 3), radii, detail))
    return merged(parts)
