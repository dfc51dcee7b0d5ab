"""MoveIt's `joint_limits.yaml`, in which a maker or an integrator restricts a URDF's joints."""

import math
from collections.abc import Mapping, Set
from pathlib import Path
from typing import Any, TypeAlias

from ssv_core.errors import RobotError
from ssv_core.text import brief
from ssv_core.yaml_file import SafeLoader, YamlError, read_yaml

# By joint: those of lower, upper, velocity, acceleration and jerk that the file switches on.
MoveItLimits: TypeAlias = Mapping[str, Mapping[str, float]]

_PATTERN = "*joint_limits.yaml"
_WRAPPERS = ("/**", "ros__parameters", "robot_description_planning")
_POSITIONS = {"lower": "min_position", "upper": "max_position"}
_RATES = ("velocity", "acceleration", "jerk")


class ForeignLimitsError(RobotError):
    """A file has that name, but is not MoveIt's, or not for this robot."""


class _Loader(SafeLoader):
    """Knows the units with which MoveIt's loader lets a number be tagged."""


_Loader.add_constructor("!degrees", lambda _, node: math.radians(float(node.value)))
_Loader.add_constructor("!radians", lambda _, node: float(node.value))


def files_near(srdf: Path) -> list[Path]:
    """Return the limits' files beside an SRDF, or else those in its package's `config` folder."""
    config = srdf.absolute().parent.parent / "config"
    return (
        sorted(srdf.parent.glob(_PATTERN))
        or sorted(config.glob(_PATTERN))
        or sorted(config.glob(f"*/{_PATTERN}"))
    )


def read_moveit_limits(file: Path, joint_names: Set[str]) -> MoveItLimits:
    """As in MoveIt, a rate counts only with its `has_..._limits`, and a position unless denied."""
    try:
        content = read_yaml(file, _Loader)
    except OSError as error:
        raise RobotError(f"Cannot read {file}: {error.strerror}") from None
    except YamlError as error:
        raise RobotError(f"{file} {error}") from None
    for wrapper in _WRAPPERS:
        content = content.get(wrapper, content) if isinstance(content, dict) else content
    if not isinstance(content, dict) or "joint_limits" not in content:
        raise ForeignLimitsError(f"{file} has no section 'joint_limits'")
    if not isinstance(joints := content["joint_limits"] or {}, dict):
        raise RobotError(f"{file}: 'joint_limits' must hold a section for each joint")
    if joints and not joints.keys() & joint_names:
        example = brief(next(iter(joints)))
        raise ForeignLimitsError(f"{file} is for another robot or prefix: it names {example}")
    return {str(name): _limits(x or {}, f"{file}: joint '{name}'") for name, x in joints.items()}


def _limits(entry: Any, owner: str) -> dict[str, float]:
    if not isinstance(entry, dict):
        raise RobotError(f"{owner} must hold names and values, not {brief(entry)}")
    keys = {kind: f"max_{kind}" for kind in _RATES if _has(entry, kind, False, owner)}
    if _has(entry, "position", True, owner):
        keys |= {end: key for end, key in _POSITIONS.items() if key in entry}
    limits = {kind: _number(entry, key, owner) for kind, key in keys.items()}
    for kind in _RATES:
        if limits.get(kind, 1.0) <= 0:
            raise RobotError(f"{owner} has max_{kind} {limits[kind]:g}; it must be positive")
    return limits


def _has(entry: dict[str, Any], kind: str, default: bool, owner: str) -> bool:
    flag = entry.get(f"has_{kind}_limits", default)
    if not isinstance(flag, bool):
        raise RobotError(f"{owner} has has_{kind}_limits {brief(flag)}; it must be true or false")
    return flag


def _number(entry: dict[str, Any], key: str, owner: str) -> float:
    if key not in entry:
        raise RobotError(f"{owner} switches a limit on, but lacks {key}")
    try:
        value = math.nan if isinstance(entry[key], bool) else float(entry[key])
    except (OverflowError, TypeError, ValueError):
        value = math.nan
    if not math.isfinite(value):
        raise RobotError(f"{owner} has {key} {brief(entry[key])}; it must be a finite number")
    return value
