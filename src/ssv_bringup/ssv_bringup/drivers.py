"""A driver's profile: the parameter file that has one maker's topics and habits."""

import re
from pathlib import Path

from ssv_bringup import parameter_file, table
from ssv_core.catalog import Outline
from ssv_core.ros.parameters import ParameterError, RobotParameters, specs

_PROFILES = Path(__file__).with_name("profiles")
NAMES = sorted(file.stem for file in _PROFILES.glob("*.yaml"))
_MODELS = {
    "franka": r"fr3|fer_joint|panda",
    "kinova": r"gen3|kinova",
    "ur": r"wrist_3_joint",
    "xarm": r"xarm|lite6|uf850|uf_robot",
}


def profile(name_or_file: str) -> table.Layer:
    """Return the parameters of a profile that is shipped, or of the user's own."""
    if name_or_file in NAMES:
        return parameter_file.read(_PROFILES / f"{name_or_file}.yaml")
    if not (file := Path(name_or_file).expanduser()).is_file():
        raise ParameterError(
            f"Unknown driver '{name_or_file}': it is neither one of {', '.join(NAMES)}, nor a file"
        )
    return parameter_file.read(file)


def usual_for(robot: Outline) -> str:
    """Return the profile that a robot's names suggest. That is good enough for a simulation."""
    names = f"{robot.name} {robot.joint_names[-1]}".lower()
    makers = (maker for maker, models in _MODELS.items() if re.search(models, names))
    return next(makers, "ros2_control")


def changes(layer: table.Layer) -> table.Layer:
    """Return what differs from the defaults: a whole copy of ssv.yaml must not undo a profile."""
    changed = {}
    for node in layer:
        known = specs(RobotParameters if node == "*" else table.settings_of(node))
        shared = layer.get("*", {}) if node != "*" else {}
        changed[node] = {
            name: value
            for name, value in layer[node].items()
            if name not in known or value != known[name].default or name in shared
        }
    return changed
