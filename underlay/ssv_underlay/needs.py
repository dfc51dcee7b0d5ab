"""Makes sure that what a command needs is installed."""

import importlib
import sys
from collections.abc import Collection
from contextlib import ExitStack
from pathlib import Path

from ssv_underlay import interfaces, steps, wheels

# The ROS wheels restart Python once with their library path, and then set this variable.
LIBRARY_PATH_IS_SET = "_ROS_WHEELS_BOOTSTRAP_COMPLETE"

_PYTHON = sys.executable, "-Pc"
_START = "import ssv_core; robot = ssv_core.Robot.load('fr3');"
# Each compiles kernels. It takes one core and no ROS, so it runs beside the rest of a first set-up.
WARM_UPS = {
    "Compiling the planner's kernels": (
        *_PYTHON,
        f"{_START} from ssv_planner import Mpc, Planner; Mpc(robot); Planner(robot)",
    ),
    "Compiling perception's kernels": (
        *steps.SECOND_IN_LINE,
        *_PYTHON,
        f"{_START} import ssv_perception as p; p.Clusterer(robot=robot); p.Tracker()",
    ),
}
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def provide(needs: Collection[str], checkout: Path | None = None) -> bool:
    """Install each of `needs` ("ros", or an extra of pyproject.toml) unless it is there already.

    SSV itself is installed first from a `checkout`. Return whether ROS was installed just now, so
    that Python must start anew to import it.
    """
    had_ros, extras = wheels.has_ros(), [need for need in needs if need != "ros"]
    if "ros" in needs and _lacks_ros():
        _provide_ros(extras, checkout)
    else:
        wheels.install_checkout(checkout)
        wheels.install_extras(*extras)
    importlib.invalidate_caches()
    return wheels.has_ros() and not had_ros


def _lacks_ros() -> bool:
    rclpy = interfaces.location("rclpy")
    if rclpy and not rclpy.is_relative_to(steps.PREFIX):
        return False  # An ordinary ROS install is sourced; its workspace provides the interfaces.
    return not wheels.has_ros() or bool(interfaces.outdated())


def _provide_ros(extras: list[str], checkout: Path | None) -> None:
    interfaces.check_compiler()
    with ExitStack() as first_time:
        with wheels.installing_ros():
            wheels.install_checkout(checkout)
            if not steps.last_digest("ssv_msgs"):
                for title, command in WARM_UPS.items():
                    first_time.enter_context(steps.meanwhile(title, command, _ONE_THREAD))
        wheels.install_extras(*extras, *([] if interfaces.has_cmake() else ["cmake"]))
        with steps.exclusive():
            interfaces.build()
