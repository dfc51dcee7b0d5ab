"""The things whose shapes are known, as against those that a camera senses."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ssv_core.errors import InvalidArgumentError
from ssv_core.shapes import Plane, Shape


@dataclass(frozen=True, eq=False)
class SceneObject:
    """A still object whose shapes, posed in the base's frame, are known exactly."""

    name: str
    shapes: Sequence[Shape]

    def __post_init__(self) -> None:
        object.__setattr__(self, "shapes", _as_shapes(self.name, self.shapes))


@dataclass(frozen=True, eq=False)
class HeldObject:
    """An object that `link` carries, posed in that link's frame. It may touch `touch_links`."""

    name: str
    link: str
    shapes: Sequence[Shape]
    touch_links: Sequence[str] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "shapes", _as_shapes(self.name, self.shapes))
        object.__setattr__(self, "touch_links", tuple(self.touch_links))
        if any(isinstance(shape, Plane) for shape in self.shapes):
            raise InvalidArgumentError(f"The held object '{self.name}' has an endless plane")


@dataclass(frozen=True, eq=False)
class AllowedCollisions:
    """Which links and objects may touch: a pair's own entry decides, then the two defaults."""

    pairs: Mapping[frozenset[str], bool] = field(default_factory=dict)
    defaults: Mapping[str, bool] = field(default_factory=dict)

    def allows(self, first: str, second: str) -> bool:
        """Tell whether the two may touch."""
        entry = self.pairs.get(frozenset((first, second)))
        if entry is not None:
            return entry
        defaults = [self.defaults[name] for name in (first, second) if name in self.defaults]
        return bool(defaults) and all(defaults)


@dataclass(frozen=True, eq=False, kw_only=True)
class KnownObjects:
    """All of a `Scene` but its sensed spheres: what MoveIt's planning scene tells."""

    objects: tuple[SceneObject, ...] = ()
    held: tuple[HeldObject, ...] = ()
    allowed: AllowedCollisions = field(default_factory=AllowedCollisions)
    link_padding: Mapping[str, float] = field(default_factory=dict)
    # Where joints off the arm's chain stand, such as fingers; by default at `robot.held_joints`.
    joint_positions: Mapping[str, float] = field(default_factory=dict)


def _as_shapes(name: str, shapes: Sequence[Shape]) -> tuple[Shape, ...]:
    if not isinstance(shapes, Sequence) or not all(isinstance(x, Shape) for x in shapes):
        raise InvalidArgumentError(f"The shapes of '{name}' must be a list of shapes: {shapes!r}")
    return tuple(shapes)
