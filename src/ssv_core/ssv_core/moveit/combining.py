"""Comparing and joining scenes of known objects. Their sensed spheres play no part."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from ssv_core.arrays import Array
from ssv_core.objects import AllowedCollisions, HeldObject, KnownObjects, SceneObject
from ssv_core.shapes import Shape

Thing = TypeVar("Thing", SceneObject, HeldObject)


def is_same(first: KnownObjects, second: KnownObjects) -> bool:
    """Tell whether two scenes hold the same objects under the same rules."""
    if _outline(first) != _outline(second):
        return False
    return all(map(_same_shapes, _shapes(first), _shapes(second)))


def joined(fixtures: KnownObjects, changing: KnownObjects) -> KnownObjects:
    """Return the objects of both. A fixture that a client has sent back counts once."""
    padding = {
        link: max(fixtures.link_padding.get(link, 0.0), changing.link_padding.get(link, 0.0))
        for link in (*fixtures.link_padding, *changing.link_padding)
    }
    return KnownObjects(
        objects=_once(fixtures.objects, changing.objects),
        held=_once(fixtures.held, changing.held),
        allowed=joined_allowed(fixtures.allowed, changing.allowed),
        link_padding=padding,
    )


def joined_allowed(first: AllowedCollisions, second: AllowedCollisions) -> AllowedCollisions:
    """Return the entries of both. The second decides those that both have."""
    return AllowedCollisions({**first.pairs, **second.pairs}, {**first.defaults, **second.defaults})


def _once(fixed: tuple[Thing, ...], others: tuple[Thing, ...]) -> tuple[Thing, ...]:
    shapes = {thing.name: thing.shapes for thing in fixed}
    return fixed + tuple(
        x
        for x in others
        if x.name not in shapes or not _same_shapes(x.shapes, shapes[x.name], 1e-9)
    )


def _outline(scene: KnownObjects) -> tuple[object, ...]:
    return (
        [(thing.name, len(thing.shapes)) for thing in scene.objects],
        [(x.name, len(x.shapes), x.link, x.touch_links, x.weight) for x in scene.held],
        scene.allowed.pairs,
        scene.allowed.defaults,
        scene.link_padding,
    )


def _shapes(scene: KnownObjects) -> list[Sequence[Shape]]:
    return [thing.shapes for thing in scene.objects] + [thing.shapes for thing in scene.held]


def _same_shapes(first: Sequence[Shape], second: Sequence[Shape], within: float = 0.0) -> bool:
    def is_near(a: Array, b: Array) -> bool:
        return np.shape(a) == np.shape(b) and bool(np.abs(np.subtract(a, b)).max() <= within)

    if first is second or len(first) != len(second):
        return first is second
    return all(
        type(a) is type(b) and all(is_near(x, vars(b)[key]) for key, x in vars(a).items())
        for a, b in zip(first, second, strict=True)
    )
