"""Comparing and joining scenes of known objects. Their sensed spheres play no part."""

from collections.abc import Sequence

import numpy as np

from ssv_core.objects import AllowedCollisions, KnownObjects
from ssv_core.shapes import Shape


def is_same(first: KnownObjects, second: KnownObjects) -> bool:
    """Tell whether two scenes hold the same objects under the same rules."""
    if _outline(first) != _outline(second):
        return False
    return all(map(_same_shapes, _shapes(first), _shapes(second)))


def joined(fixtures: KnownObjects, changing: KnownObjects) -> KnownObjects:
    """Return the objects of both. The second decides allowed collisions that both mention."""
    padding = {
        link: max(fixtures.link_padding.get(link, 0.0), changing.link_padding.get(link, 0.0))
        for link in (*fixtures.link_padding, *changing.link_padding)
    }
    return KnownObjects(
        objects=fixtures.objects + changing.objects,
        held=fixtures.held + changing.held,
        allowed=AllowedCollisions(
            {**fixtures.allowed.pairs, **changing.allowed.pairs},
            {**fixtures.allowed.defaults, **changing.allowed.defaults},
        ),
        link_padding=padding,
    )


def _outline(scene: KnownObjects) -> tuple[object, ...]:
    return (
        [(thing.name, len(thing.shapes)) for thing in scene.objects],
        [(thing.name, len(thing.shapes), thing.link, thing.touch_links) for thing in scene.held],
        scene.allowed.pairs,
        scene.allowed.defaults,
        scene.link_padding,
    )


def _shapes(scene: KnownObjects) -> list[Sequence[Shape]]:
    return [thing.shapes for thing in scene.objects] + [thing.shapes for thing in scene.held]


def _same_shapes(first: Sequence[Shape], second: Sequence[Shape]) -> bool:
    return first is second or all(
        type(a) is type(b) and all(np.array_equal(x, vars(b)[key]) for key, x in vars(a).items())
        for a, b in zip(first, second, strict=True)
    )
