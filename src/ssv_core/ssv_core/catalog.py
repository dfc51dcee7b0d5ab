"""Where a robot's folder is. The launch file asks too, so nothing here needs NumPy."""

import json
import os
from pathlib import Path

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


def base_link(name_or_folder: str | os.PathLike[str]) -> str:
    """Return the name of a robot's base without loading the robot."""
    file = find_folder(name_or_folder) / ROBOT_FILE
    try:
        return str(json.loads(file.read_bytes())["base_link"])
    except (KeyError, OSError, TypeError, ValueError) as error:
        raise RobotError(f"{file} is damaged: {error}") from None
