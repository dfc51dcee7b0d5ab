"""Where a robot's folder is. The launch file asks too, so nothing here needs NumPy."""

import json
import os
from pathlib import Path
from typing import NamedTuple

from ssv_core.errors import InvalidArgumentError, RobotError

ROBOT_FILE = "robot.json"
BUILT_IN = Path(__file__).parent / "robots"


def find_folder(name_or_folder: str | os.PathLike[str]) -> Path:
    """Resolve a robot's name. A built-in name wins: write `./fr3` for a folder of that name."""
    names = sorted(file.parent.name for file in BUILT_IN.glob(f"*/{ROBOT_FILE}"))
    if not isinstance(name_or_folder, str | os.PathLike):
        raise InvalidArgumentError(f"A robot is a name or a folder, not {name_or_folder!r}")
    if name_or_folder in names:
        return BUILT_IN / name_or_folder
    folder = Path(name_or_folder).expanduser()
    if not (folder / ROBOT_FILE).is_file():
        raise RobotError(
            f"Unknown robot '{name_or_folder}': it is neither built in ({', '.join(names)}) "
            f"nor a folder with a {ROBOT_FILE} from `ssv robot import`"
        )
    return folder.resolve()


class Outline(NamedTuple):
    """What must be known of a robot to start nodes for it."""

    name: str
    base_link: str
    joint_names: tuple[str, ...]
    top_speed: float  # of its fastest joint


def outline(name_or_folder: str | os.PathLike[str]) -> Outline:
    """Read that much without loading the robot."""
    file = find_folder(name_or_folder) / ROBOT_FILE
    try:
        stored = json.loads(file.read_bytes())
        return Outline(
            str(stored["name"]),
            str(stored["base_link"]),
            tuple(map(str, stored["joint_names"])),
            max(map(float, stored["limits"]["velocity"])),
        )
    except (KeyError, OSError, TypeError, ValueError) as error:
        raise RobotError(f"{file} is damaged: {error}") from None
