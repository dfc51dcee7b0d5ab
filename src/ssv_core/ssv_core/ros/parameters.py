"""A node's parameters as a frozen dataclass. Nothing here needs ROS to be installed."""

import dataclasses
import difflib
import math
import re
import typing
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from ssv_core.errors import InvalidArgumentError
from ssv_core.text import brief

Value = TypeVar("Value")
Settings = TypeVar("Settings")

_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}
_NAMES_IN_ROS = "_topic", "_topics", "_action", "_namespace", "_manager"  # how such parameters end
_ROS_NAME = re.compile(r"(~$|~?/)?((?!\d)[\w{}]+(/|$))*", re.ASCII)


class ParameterError(InvalidArgumentError):
    """A parameter is unknown, or its value is wrong."""


@dataclass(frozen=True)
class Spec:
    """All that is known about one parameter. `kind` is that of each element, for a list."""

    name: str
    kind: type
    is_list: bool
    default: Any
    description: str
    unit: str
    range: tuple[float, float] | None
    choices: tuple[Any, ...] | None
    live: bool  # whether it may change while the node runs

    @property
    def constraint(self) -> str:
        """The valid values in words, or "" if any value of its kind will do."""
        if self.choices:
            return "one of " + ", ".join(map(str, self.choices))
        return "{:.10g} to {:.10g}".format(*self.range) if self.range else ""

    @property
    def _names_in_ros(self) -> bool:
        return self.kind is str and self.name.endswith(_NAMES_IN_ROS)

    def checked(self, value: Any) -> Any:
        """Return `value` as this parameter's type, or raise `ParameterError`."""
        if not self.is_list:
            return self._element(value)
        if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable):
            value = [] if value is None else [value]
        # ROS has no way to write an empty list but [""].
        return tuple(self._element(element) for element in value if element != "")

    def _element(self, value: Any) -> Any:
        if self.kind is float and type(value) is int:
            value = float(value) if abs(value) < 1e308 else math.inf
        if not isinstance(value, self.kind) or isinstance(value, bool) != (self.kind is bool):
            expected = _KINDS[self.kind]
        elif isinstance(value, float) and not math.isfinite(value):
            expected = "finite"
        elif type(value) is int and not self.range and not -(2**63) <= value < 2**63:
            expected = "a whole number of 64 bits"
        elif isinstance(value, str) and "\0" in value:
            expected = "text without a null character"
        elif self._names_in_ros and not (len(str(value)) < 200 and _ROS_NAME.fullmatch(str(value))):
            expected = "a ROS name, of letters, digits and _, with / between its parts"
        elif (self.choices and value not in self.choices) or (
            self.range and not self.range[0] <= typing.cast(float, value) <= self.range[1]
        ):
            expected = f"{self.constraint} {self.unit}".strip()
        else:
            return value
        raise ParameterError(f"Parameter '{self.name}' is {brief(value)}; it must be {expected}")


def parameter(
    default: Value,
    description: str,
    *,
    unit: str = "",
    range: tuple[float, float] | None = None,
    choices: tuple[Any, ...] | None = None,
    live: bool = False,
) -> Value:
    """Declare a field: bool, int, float, str, or a tuple of one of them. `range` is inclusive."""
    metadata = {"description": description, "unit": unit, "range": range, "choices": choices}
    return dataclasses.field(default=default, metadata=metadata | {"live": live})


@dataclass(frozen=True)
class RobotParameters:
    """What every node that knows the arm is told."""

    robot: str = parameter("fr3", "A built-in robot, or a folder from `ssv robot import`")
    arm_prefix: str = parameter("", "Put before each joint's and link's name, as in left_")
    joint_states_topic: str = parameter(
        "/franka/joint_states",
        "The driver's own joint states; /joint_states goes on when the driver has died",
    )
    gripper_states_topic: str = parameter(
        "/franka_gripper/joint_states",
        "Further joint states, of joints off the arm's chain such as fingers; or none",
    )
    payload: float = parameter(
        0.0,
        "Mass at the tip, beyond the model's; it counts towards torques and their limits",
        unit="kg",
        range=(0, 1000),
    )
    scene_file: str = parameter("", "MoveIt YAML or .scene file of fixtures such as the table")
    moveit_namespace: str = parameter("", "Of move_group and its scene's topics, if not the root")


def specs(settings: type) -> dict[str, Spec]:
    """Describe each field of a parameter dataclass."""
    hints = typing.get_type_hints(settings)
    described = {}
    for field in dataclasses.fields(settings):
        elements = typing.get_args(hints[field.name])
        kind = elements[0] if elements else hints[field.name]
        described[field.name] = Spec(
            field.name, kind, bool(elements), field.default, **field.metadata
        )
    return described


def from_values(settings: type[Settings], values: Mapping[str, Any]) -> Settings:
    """Check `values` and fill in the defaults. Names that are meant for all nodes may be extra."""
    known = specs(settings)
    shared = {"use_sim_time", "start_type_description_service", *specs(RobotParameters)}
    for name in values:
        if name not in known and name not in shared and not name.startswith("qos_overrides."):
            raise ParameterError(f"Unknown parameter '{name}'; {suggest(name, [*known, *shared])}")
    return settings(**{name: known[name].checked(values[name]) for name in known if name in values})


def suggest(name: str, known: Iterable[str]) -> str:
    """Finish a sentence about a misspelt name."""
    names = sorted(set(known))
    close = difflib.get_close_matches(name[:100], names, n=1)
    return f"did you mean '{close[0]}'?" if close else f"there are {', '.join(names)}"
