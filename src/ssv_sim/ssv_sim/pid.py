"""The trajectory controller's law on the effort interface, and its gains from a controller file."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ssv_core import InvalidArgumentError
from ssv_core.arrays import Array
from ssv_core.jit import kernel
from ssv_core.yaml_file import YamlError, read_yaml

CONTROLLERS_FILE = Path(__file__).with_name("fr3_controllers.yaml")  # a link to ssv_bringup's

_DEFAULTS = {
    **dict.fromkeys(("p", "i", "d", "ff_velocity_scale", "error_deadband"), 0.0),
    "i_clamp": math.inf,
    "i_clamp_min": -math.inf,
    "i_clamp_max": math.inf,
}
_WITHOUT_EFFECT = {"antiwindup_strategy", "tracking_time_constant"}  # unless u_clamp_* is set


def read_gains(file: str | Path, joint_names: Sequence[str]) -> Array:
    """Return the gains of the file's effort controller, (joints, 7), as `command` takes them.

    The file may leave out the arm's prefix.
    """
    try:
        nodes = read_yaml(file)
        controllers = [node.get("ros__parameters", {}) for node in nodes.values()]
        gains = [x["gains"] for x in controllers if x.get("command_interfaces") == ["effort"]]
        if not gains:
            raise ValueError("no controller has `command_interfaces: [effort]`")
        return np.array([_row(gains[0], name) for name in joint_names])
    except (OSError, YamlError, AttributeError, KeyError, TypeError, ValueError) as error:
        raise InvalidArgumentError(f"Cannot read the gains in {file}: {error}") from error


def _row(gains: Mapping[str, Any], joint: str) -> list[float]:
    given = next((gains[name] for name in gains if joint.endswith(name)), None)
    if given is None:
        raise ValueError(f"there are none for {joint}")
    if unknown := given.keys() - _DEFAULTS.keys() - _WITHOUT_EFFECT:
        raise ValueError(f"{', '.join(sorted(unknown))} of {joint} is not simulated")
    x = {name: float(given.get(name, default)) for name, default in _DEFAULTS.items()}
    law = [x["p"], x["i"], x["d"], x["ff_velocity_scale"], x["error_deadband"]]
    low = x["i_clamp_min"] if math.isfinite(x["i_clamp_min"]) else -x["i_clamp"]
    high = x["i_clamp_max"] if math.isfinite(x["i_clamp_max"]) else x["i_clamp"]
    if not (np.isfinite(law).all() and low <= 0 <= high):
        raise ValueError(f"those of {joint} are not finite, or the integral's clamps exclude zero")
    return [*law, low, high]


@kernel
def command(gains: Array, limits: Array, period: float, wanted: Array, state: Array) -> None:
    """Run one cycle of u = u_ff + p e + d de/dt + clamp(integral of i e), then the driver's limits.

    `wanted` has the rows position, velocity and effort. `state` has position, velocity,
    acceleration, effort and integral term, and gets the last two anew. `limits` has effort and
    its rate. The clamp is in Nm, and bounds the stored term, as in control_toolbox's `Pid`.
    """
    for joint in range(len(gains)):
        p, i, d, forward, deadband, low, high = gains[joint]
        error = wanted[0, joint] - state[0, joint]
        if abs(error) > deadband:
            state[4, joint] = min(max(state[4, joint] + i * period * error, low), high)
        effort = wanted[2, joint] + forward * wanted[1, joint] + state[4, joint]
        effort += p * error + d * (wanted[1, joint] - state[1, joint])
        most, step = limits[0, joint], period * limits[1, joint]
        effort = min(max(effort, state[3, joint] - step), state[3, joint] + step)
        state[3, joint] = min(max(effort, -most), most)
