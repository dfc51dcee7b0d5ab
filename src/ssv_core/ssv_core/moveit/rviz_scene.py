"""The `.scene` text files that RViz's MotionPlanning panel exports."""

from collections import deque
from typing import Any

from ssv_core import input_limits
from ssv_core.errors import SceneError

# For each primitive, where its numbers in the file go in `SolidPrimitive.dimensions`.
_ORDER = {"box": (0, 1, 2), "sphere": (0,), "cylinder": (1, 0), "cone": (1, 0)}


class _Words:
    """The words of a text, taken one by one. Errors name the line of the last."""

    def __init__(self, lines: list[str]) -> None:
        self._left = deque((i, word) for i, x in enumerate(lines[1:], 2) for word in x.split())
        self._lines, self._line = lines, 1

    def word(self) -> str:
        if not self._left:
            raise SceneError("is cut short: a .scene file ends with a line that holds a dot")
        self._line, word = self._left.popleft()
        return word

    def marked_line(self) -> str:
        """Return what follows the `*` on this line."""
        while self._left and self._left[0][0] == self._line:
            self._left.popleft()
        return self._lines[self._line - 1].partition("*")[2].strip()

    def is_alone(self) -> bool:
        """Tell whether the next word is the only one on its line."""
        return len(self._left) < 2 or self._left[0][0] != self._left[1][0]

    def numbers(self, count: int) -> list[float]:
        try:
            return [float(self.word()) for _ in range(count)]
        except ValueError:
            raise self.error("a number") from None

    def count(self) -> int:
        if not (word := self.word()).isdecimal() or len(word) > 18:
            raise self.error("a count")
        return int(word)

    def pose(self) -> dict[str, Any]:
        return {"position": self.numbers(3), "orientation": self.numbers(4)}

    def end(self) -> None:
        if self._left:
            self.word()
            raise self.error("nothing after the final dot")

    def error(self, wanted: str) -> SceneError:
        shown = self._lines[self._line - 1][:60]
        return SceneError(f"should have {wanted} at line {self._line}, {shown!r}")


def read_objects(text: str) -> list[dict[str, Any]]:
    """Return `CollisionObject`s in the planning frame. Objects in old files have no poses."""
    count = len(text.split(maxsplit=input_limits.VALUES.most))
    input_limits.VALUES.check(max(count, text.count("\n")), "")
    words = _Words(text.splitlines())
    objects: dict[str, dict[str, Any]] = {}
    while (marker := words.word()) != ".":
        if marker != "*" or not (name := words.marked_line()):
            raise words.error("`* NAME`, or the final dot")
        if name in objects:
            raise words.error("a name that no other object has")
        thing: dict[str, Any] = {"id": name}
        if has_pose := not words.is_alone():
            thing["pose"] = words.pose()
        for _ in range(words.count()):
            shapes, poses, shape = _shape(words)
            thing.setdefault(shapes, []).append(shape)
            thing.setdefault(poses, []).append(words.pose())
            words.numbers(4)  # its colour
        for _ in range(words.count() if has_pose else 0):
            thing.setdefault("subframe_names", []).append(words.word())
            thing.setdefault("subframe_poses", []).append(words.pose())
        objects[name] = thing
    words.end()
    return list(objects.values())


def _shape(words: _Words) -> tuple[str, str, dict[str, Any]]:
    kind = words.word()
    if kind in _ORDER:
        size = words.numbers(len(_ORDER[kind]))
        primitive = {"type": kind, "dimensions": [size[i] for i in _ORDER[kind]]}
        return "primitives", "primitive_poses", primitive
    if kind == "plane":
        return "planes", "plane_poses", {"coef": words.numbers(4)}
    if kind != "mesh":
        raise words.error(f"one of {', '.join(_ORDER)}, plane and mesh")
    counts = {"vertices": words.count(), "triangles": words.count()}
    mesh = {name: [words.numbers(3) for _ in range(count)] for name, count in counts.items()}
    return "meshes", "mesh_poses", mesh
