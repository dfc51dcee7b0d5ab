"""Counts and names whole things, such as a person, whom the tracker holds in many parts."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from ssv_core import Robot, Scene, SphereKind
from ssv_core.arrays import Array
from ssv_sim.shift.events import Nearest

_JOINED = 0.2  # m between two parts of one thing, from one frame to the next too
_LASTING = 0.3  # s for which something must have been movable to be a thing, not noise
_ABSENCE = 1.0  # s after which a thing has gone


@dataclass
class _Thing:
    born: float
    seen: float
    groups: set[int]  # the tracker's
    spheres: Array  # (n, 4) centres and radii, when it was last seen
    number: int = 0

    def is_one_with(self, other: "_Thing") -> bool:
        own, others = self.spheres, other.spheres
        return bool(self.groups & other.groups) or bool(
            (cdist(own[:, :3], others[:, :3]) - own[:, 3:] - others[:, 3]).min() < _JOINED
        )

    def absorb(self, other: "_Thing") -> None:
        """Take in a younger one. Of the two shapes, only what was seen last is kept."""
        if other.seen > self.seen:
            self.seen, self.groups, self.spheres = other.seen, other.groups, other.spheres
        elif other.seen == self.seen:
            self.groups = self.groups | other.groups
            self.spheres = np.vstack([self.spheres, other.spheres])


class Things:
    """Whatever has moved and hangs together is one thing. `count` says how many there were."""

    def __init__(self) -> None:
        self.count = self._numbered = 0
        self._things: list[_Thing] = []  # the oldest first
        self._scene = Scene()

    def update(self, stamp: float, scene: Scene) -> None:
        """Take the tracker's next message."""
        self._scene, groups = scene, _groups(scene)
        is_movable = _kinds(scene) == SphereKind.MOVABLE
        spheres = np.column_stack([scene.centers, scene.radii])
        things = [x for x in self._things if 0 <= stamp - x.seen < _ABSENCE]
        known = [_Thing(x.born, x.seen, x.groups, x.spheres) for x in things]  # as they were
        for group in np.unique(groups[is_movable]).tolist():
            part = _Thing(stamp, stamp, {group}, spheres[is_movable & (groups == group)])
            pairs = zip(things, known, strict=True)
            joined = [x.is_one_with(part) or was.is_one_with(part) for x, was in pairs]
            things, known, joined = [*things, part], [*known, part], [*joined, True]
            first, *others = np.flatnonzero(joined).tolist()
            for index in reversed(others):
                self.count -= things[index].number > 0
                things[first].absorb(things.pop(index))
                known.pop(index)
        for thing in things:
            if not thing.number and thing.seen - thing.born >= _LASTING:
                self.count, self._numbered = self.count + 1, self._numbered + 1
                thing.number = self._numbered
        self._things = things

    def nearest(self, robot: Robot, q: Array) -> Nearest | None:
        """Measure from the spheres of the arm's moving links to those of the last message."""
        scene, spheres = self._scene, robot.spheres
        kinds = _kinds(scene)
        if (kinds == SphereKind.UNSEEN).all():
            return None
        gaps = cdist(robot.sphere_centers(q), scene.centers) - scene.radii - spheres.radii[:, None]
        gaps[spheres.bodies == 0] = gaps[:, kinds == SphereKind.UNSEEN] = np.inf
        own, other = np.unravel_index(gaps.argmin(), gaps.shape)
        group = _groups(scene)[other]
        numbers = [x.number for x in self._things if x.number and group in x.groups]
        name = f"moving thing {numbers[0]}" if numbers else "something new"
        name = "something still" if kinds[other] == SphereKind.STILL else name
        x, y, z = scene.centers[other].tolist()
        return Nearest(
            float(gaps[own, other]), name, robot.link_names[spheres.links[own]], (x, y, z)
        )


def _kinds(scene: Scene) -> Array:
    return np.full(len(scene.radii), SphereKind.MOVABLE) if scene.kinds is None else scene.kinds


def _groups(scene: Scene) -> Array:
    names = scene.ids if scene.groups is None else scene.groups
    return np.arange(len(scene.radii)) if names is None else names
