"""The stored form of a trained field: safetensors, tied to the geometry that it has learned.

The header's one metadata entry, "ssv", is JSON with `format_version`, `field`, `robot`,
`geometry_hash`, `checksum` (of the tensors) and `training` (the options that made it).
"""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from safetensors import SafetensorError, safe_open
from safetensors.numpy import save

from ssv_core import Robot, RobotError
from ssv_core.arrays import Array
from ssv_core.catalog import BUILT_IN
from ssv_core.robot_folder import write_whole

FORMAT_VERSION = 1


class WeightsError(RobotError):
    """A robot's weights are missing, damaged, or made for other geometry."""


def weights_file(robot: Robot, field: str) -> Path:
    """Return where a robot keeps the weights of `field`."""
    if robot.folder is None:
        raise WeightsError(
            f"Robot {robot.name} has no folder for its weights: write one with `ssv robot import` "
            'and train it with `ssv train`, or use the field "exact"'
        )
    return robot.folder / ("field.safetensors" if field == "neural" else f"{field}.safetensors")


def write_weights(
    file: Path, robot: Robot, field: str, tensors: Mapping[str, Array], training: Mapping[str, Any]
) -> None:
    """Write a weights file, whole or not at all."""
    arrays = {name: np.array(array, np.float32, order="C") for name, array in tensors.items()}
    if faulty := _not_finite(arrays):
        raise WeightsError(f"Training diverged: '{faulty}' holds NaN, so {file} was not written")
    header = {
        "format_version": FORMAT_VERSION,
        "field": field,
        "robot": robot.name,
        "geometry_hash": robot.geometry_hash,
        "checksum": _checksum(arrays),
        "training": training,
    }
    write_whole(file, save(arrays, metadata={"ssv": json.dumps(header)}))


def read_weights(file: Path, robot: Robot, field: str) -> tuple[dict[str, Array], dict[str, Any]]:
    """Return a file's tensors and training options, if they are whole and fit the robot."""
    if not file.exists():
        raise WeightsError(
            f"Robot {robot.name} has no trained {field} field ({file} is missing): "
            f"{_ways_on(robot, field)}"
        )
    try:
        with safe_open(file, "numpy") as stored:
            header = json.loads((stored.metadata() or {})["ssv"])
            tensors = {name: np.array(stored.get_tensor(name)) for name in list(stored.keys())}
        fault, training = _fault(header, tensors, robot, field), dict(header["training"])
    except KeyError as error:
        fault = f"is not an SSV weights file (it lacks {error})"
    except (SafetensorError, OSError, TypeError, ValueError) as error:
        fault = f"is truncated or damaged ({error})"
    if fault:
        raise WeightsError(f"{file} {fault}: {_ways_on(robot, field)}")
    return tensors, training


def check_shapes(
    file: Path, tensors: Mapping[str, Array], shapes: Mapping[str, tuple[int, ...]]
) -> None:
    """Kernels do not check their indices, so the shapes are checked here."""
    for name, shape in shapes.items():
        if name not in tensors or tensors[name].shape != shape or tensors[name].dtype != np.float32:
            raise WeightsError(f"{file} is damaged: '{name}' must be float32 of shape {shape}")


def _fault(header: dict[str, Any], tensors: dict[str, Array], robot: Robot, field: str) -> str:
    if header["format_version"] != FORMAT_VERSION:
        return f"has format version {header['format_version']}, and this SSV reads {FORMAT_VERSION}"
    if header["field"] != field:
        return f"holds a {header['field']} field, not a {field} one"
    if header["geometry_hash"] != robot.geometry_hash:
        return f"was trained for other geometry (a robot named {header['robot']})"
    if faulty := _not_finite(tensors):
        return f"is damaged ('{faulty}' holds NaN or infinity)"
    if header["checksum"] != _checksum(tensors):
        return "is damaged (its checksum does not match)"
    return ""


def _ways_on(robot: Robot, field: str) -> str:
    folder = robot.folder
    target = folder.name if folder and folder.parent == BUILT_IN else folder
    option = "" if field == "neural" else f" --field {field}"
    return f'train it with `ssv train {target}{option}`, or use the field "exact"'


def _not_finite(tensors: Mapping[str, Array]) -> str:
    return next((name for name, array in tensors.items() if not np.isfinite(array).all()), "")


def _checksum(tensors: Mapping[str, Array]) -> str:
    digest = hashlib.sha256()
    for name in sorted(tensors):
        digest.update(name.encode() + tensors[name].tobytes())
    return digest.hexdigest()
