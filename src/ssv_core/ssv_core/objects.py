"""The things whose shapes are known, as against those that a camera senses."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real

from ssv_core import input_limits
from ssv_core.arrays import as_lengths, as_number
from ssv_core.errors import InvalidArgumentError
from ssv_core.frozen import FrozenDict
from ssv_core.shapes import Boxes, Mesh, Plane, Shape
from ssv_core.text import brief

SENSED = "<sensed>"  # all sensed spheres, in a pair of `AllowedCollisions`; defaults never apply


class _Shaped:
    shapes: Sequence[Shape]

    @cached_property
    def _size(self) -> tuple[int, int]:
        """How many shapes and triangles count towards the limits. An octomap has its own."""
        shapes = () if isinstance(self.shapes, Boxes) else self.shapes
        return max(len(shapes), 1), sum(len(x.triangles) for x in shapes if isinstance(x, Mesh))


@dataclass(frozen=True, eq=False)
class SceneObject(_Shaped):
    """A known object: one that stands still and whose shape is exact, such as a table.

    Attributes:
        name: What messages and `AllowedCollisions` call it.
        shapes: Its parts, posed in the base's frame.
    """

    name: str
    shapes: Sequence[Shape]

    def __post_init__(self) -> None:
        if not isinstance(self.shapes, Boxes):
            object.__setattr__(self, "shapes", _as_shapes(self.name, self.shapes))


@dataclass(frozen=True, eq=False)
class HeldObject(_Shaped):
    """An object that the arm carries. MoveIt calls it an attached collision object.

    Attributes:
        name: What messages and `AllowedCollisions` call it.
        link: The name of the link that carries it.
        shapes: Its parts, posed in that link's frame. None may be a `Plane`.
        touch_links: The names of further links that it may touch, such as the fingers.
        weight: Its mass in kg, which adds to the payload as a point in the middle of its shapes.
    """

    name: str
    link: str
    shapes: Sequence[Shape]
    touch_links: Sequence[str] = ()
    weight: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "shapes", _as_shapes(self.name, self.shapes))
        object.__setattr__(self, "touch_links", tuple(self.touch_links))
        if any(isinstance(shape, Plane) for shape in self.shapes):
            raise InvalidArgumentError(f"The held object '{self.name}' has an endless plane")
        if not 0 <= as_number(f"The weight of '{self.name}'", self.weight) <= input_limits.WEIGHT:
            raise InvalidArgumentError(
                f"The weight of '{self.name}' must be from 0 to {input_limits.WEIGHT:g} kg, not "
                f"{self.weight:g}"
            )


@dataclass(frozen=True, eq=False)
class AllowedCollisions:
    """Which links and objects may touch, like MoveIt's allowed collision matrix.

    Attributes:
        pairs: Whether the two names in each key may touch. Such an entry always decides.
        defaults: Whether a name may touch anything with which it has no entry in `pairs`. If both
            names have a default, both must allow it.
    """

    pairs: Mapping[frozenset[str], bool] = field(default_factory=dict)
    defaults: Mapping[str, bool] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "pairs", FrozenDict(self.pairs))
        object.__setattr__(self, "defaults", FrozenDict(self.defaults))

    def allows(self, first: str, second: str) -> bool:
        """Tell whether the links or objects named `first` and `second` may touch."""
        entry = self.pairs.get(frozenset((first, second)))
        if entry is not None:
            return entry
        defaults = [self.defaults[name] for name in (first, second) if name in self.defaults]
        return bool(defaults) and all(defaults)


@dataclass(frozen=True, eq=False, kw_only=True)
class KnownObjects:
    """All of a `Scene` but its sensed spheres: what MoveIt's planning scene tells.

    Attributes:
        objects: The objects that stand still around the arm.
        held: The objects that the arm carries.
        allowed: Which links and objects may touch.
        link_padding: Metres by which to grow some links, by their names.
        joint_positions: Where joints off the arm's chain stand, such as fingers, in rad or metres
            by their names. Those that are left out stand at `Robot.held_joints`.
    """

    objects: tuple[SceneObject, ...] = ()
    held: tuple[HeldObject, ...] = ()
    allowed: AllowedCollisions = field(default_factory=AllowedCollisions)
    link_padding: Mapping[str, float] = field(default_factory=dict)
    joint_positions: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name, kind in (("objects", SceneObject), ("held", HeldObject)):
            things = getattr(self, name)
            if not isinstance(things, Sequence) or not all(isinstance(x, kind) for x in things):
                wanted = f"a list of {kind.__name__}"
                raise InvalidArgumentError(f"{name} must be {wanted}: {brief(things)}")
            object.__setattr__(self, name, tuple(things))
        _check_size(self.objects, input_limits.SHAPES, input_limits.TRIANGLES)
        _check_size(self.held, input_limits.HELD_SHAPES, input_limits.HELD_TRIANGLES)
        if not isinstance(self.allowed, AllowedCollisions):
            raise InvalidArgumentError(f"allowed must be AllowedCollisions, not {self.allowed!r}")
        for name in ("link_padding", "joint_positions"):
            object.__setattr__(self, name, _as_numbers(name, getattr(self, name)))
        for link, padding in self.link_padding.items():
            if padding < 0:
                raise InvalidArgumentError(f"link_padding of '{link}' is negative: {padding:g}")
            if padding > input_limits.LENGTH:
                as_lengths(f"link_padding of '{link}'", padding, ())


def _check_size(
    things: Sequence[_Shaped], shapes: input_limits.Limit, triangles: input_limits.Limit
) -> None:
    shapes.check(sum(thing._size[0] for thing in things), "The scene")
    triangles.check(sum(thing._size[1] for thing in things), "The scene")


def _as_numbers(name: str, numbers: Mapping[str, float]) -> Mapping[str, float]:
    if not isinstance(numbers, Mapping):
        raise InvalidArgumentError(f"{name} must map names to numbers, not be {numbers!r}")
    for key, value in numbers.items():
        if not (isinstance(value, float | Real) and math.isfinite(value)):
            raise InvalidArgumentError(f"{name} of '{key}' must be a finite number, not {value!r}")
    return FrozenDict(numbers)


def _as_shapes(name: str, shapes: Sequence[Shape]) -> tuple[Shape, ...]:
    if not isinstance(shapes, Sequence) or not all(isinstance(x, Shape) for x in shapes):
        wanted = "a list of shapes"
        raise InvalidArgumentError(f"The shapes of '{name}' must be {wanted}: {brief(shapes)}")
    return tuple(shapes)
