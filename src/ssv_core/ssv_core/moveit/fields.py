"""One way to read a ROS message and the YAML that was saved from it.

Two spellings are in use: that of `ros2 topic echo`, which mirrors the message, and
MotionBenchMaker's, with lists for vectors, words for constants and no empty fields.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ssv_core.arrays import Array
from ssv_core.errors import SceneError
from ssv_core.input_limits import Limit
from ssv_core.text import brief

_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


class Fields:
    """A value in a message or a file, and the path to it. An absent value reads as its default."""

    def __init__(self, value: Any, path: str = "") -> None:
        self.value, self.path = value, path

    def __getitem__(self, name: str) -> "Fields":
        path = f"{self.path}.{name}" if self.path else name
        if isinstance(self.value, dict):
            return Fields(self.value.get(name), path)
        if isinstance(self.value, str | list):
            raise self.error(f"must have fields such as '{name}'")
        return Fields(getattr(self.value, name, None), path)

    def __len__(self) -> int:
        return len(self._sequence())

    @property
    def given(self) -> bool:
        """Whether there is a value at all. In a message there always is."""
        return self.value is not None

    def error(self, complaint: str) -> SceneError:
        """Return an error that says where it is."""
        return SceneError(f"{self.path or 'The document'} {complaint}")

    def expect(self, names: str) -> None:
        """Refuse keys other than `names`: a misspelt one would drop or misplace geometry."""
        if isinstance(self.value, dict):
            for key in self.value:
                if key not in names.split():
                    valid = ", ".join(names.split())
                    raise self.error(f"has the unknown field '{key}'; it may have {valid}")

    def items(self, limit: Limit | None = None) -> list["Fields"]:
        """Read a list."""
        if limit:
            limit.check(len(self), self.path)
        return [Fields(item, f"{self.path}[{i}]") for i, item in enumerate(self._sequence())]

    def text(self) -> str:
        """Read a string."""
        if isinstance(self.value, dict | list | set | tuple):
            raise self.error("must be a single word")
        return "" if self.value is None else str(self.value).strip()

    def texts(self) -> list[str]:
        """Read a list of strings."""
        return [item.text() for item in self.items()]

    def frame(self) -> str:
        """Read the frame in this value's header."""
        self["header"].expect("seq stamp frame_id")
        return self["header"]["frame_id"].text().lstrip("/")

    def flag(self) -> bool:
        """Read a boolean."""
        word = self.text().lower() or "false"
        if word not in _TRUTH:
            raise self.error(f"must be true or false, not '{self.value}'")
        return _TRUTH[word]

    def constant(self, words: Sequence[str], first: int = 0) -> str:
        """Read one of `words`, given as itself or as its number, counted from `first`."""
        value = self.value.decode("latin-1") if isinstance(self.value, bytes) else self.value
        if isinstance(value, str) and len(value) == 1 and value < " ":  # the type `byte`
            value = ord(value)
        word = Fields(value or 0, self.path).text().lower()
        for number, known in enumerate(words, first):
            if word in (known, str(number)):
                return known
        valid = ", ".join(f"{known} ({number})" for number, known in enumerate(words, first))
        raise self.error(f"is '{word}'; it must be one of {valid}")

    def number(self, default: float | None = 0.0) -> float:
        """Read a finite number. With no `default` it must be there."""
        if self.value is None:
            if default is None:
                raise self.error("is missing")
            return default
        try:
            number = float(self.value)
        except (OverflowError, TypeError, ValueError):
            raise self.error(f"must be a number, not {brief(self.value)}") from None
        if not math.isfinite(number):
            raise self.error(f"is {'NaN' if math.isnan(number) else 'infinite'}")
        return number

    def numbers(self, count: int | None = None) -> list[float]:
        """Read a list of finite numbers."""
        if count not in (None, len(self)):
            raise self.error(f"must hold {count} numbers, not {len(self)}")
        return [item.number(None) for item in self.items()]

    def vector(self, axes: str = "xyz") -> list[float]:
        """Read `[1, 2, 3]` or `{x: 1, y: 2, z: 3}`."""
        if isinstance(self.value, list):
            return self.numbers(len(axes))
        self.expect(" ".join(axes))
        return [self[axis].number(1.0 if axis == "w" else 0.0) for axis in axes]

    def rotation(self) -> Array:
        """Read a quaternion as a matrix. As in MoveIt, all zeros mean no rotation."""
        quaternion = np.array(self.vector("xyzw"))
        quaternion /= np.abs(quaternion).max() or 1.0  # or its length could overflow
        x, y, z, w = np.divide(quaternion, math.hypot(*quaternion) or 1.0)
        cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
        return np.asarray(np.eye(3) + 2 * (w * cross + cross @ cross))

    def pose(self, shift: str = "position", turn: str = "orientation") -> Array:
        """Read a `Pose` as a 4 x 4 matrix."""
        self.expect(f"{shift} {turn}")
        pose = np.eye(4)
        pose[:3, :3], pose[:3, 3] = self[turn].rotation(), self[shift].vector()
        return pose

    def transform(self) -> Array:
        """Read a `Transform` as a 4 x 4 matrix."""
        return self.pose("translation", "rotation")

    def _sequence(self) -> Any:
        if self.value is None:
            return ()
        if isinstance(self.value, str | dict) or not hasattr(self.value, "__len__"):
            raise self.error("must be a list")
        if isinstance(self.value, list) and self.value[-1:] == ["..."]:
            raise self.error("was cut short; save it with `ros2 topic echo --full-length`")
        return self.value
