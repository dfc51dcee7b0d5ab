"""Makes sure that what a command needs is installed."""

import importlib
import sys
from collections.abc import Collection
from contextlib import ExitStack

from ssv_underlay import interfaces, steps, wheels

# The ROS wheels restart Python once with their library path, and then set this variable.
LIBRARY_PATH_IS_SET = "_ROS_WHEELS_BOOTSTRAP_COMPLETE"

# The longest wait of a first start. It takes one core and no ROS, so it runs beside the set-up.
WARM_UP = (
    sys.executable,
    "-Pc",
    "import ssv_core, ssv_planner; ssv_planner.Mpc(ssv_core.Robot.load('fr3'))",
)


def provide(needs: Collection[str]) -> bool:
    """Install each of `needs` ("ros", or an extra of pyproject.toml) unless it is there already.

    Return whether ROS was installed just now, so that Python must start anew to import it.
    """
    had_ros, extras = wheels.has_ros(), [need for need in needs if need != "ros"]
    if "ros" in needs and _lacks_ros():
        _provide_ros(extras)
    else:
        wheels.install_extras(*extras)
    importlib.invalidate_caches()
    return wheels.has_ros() and not had_ros


def _lacks_ros() -> bool:
    rclpy = interfaces.location("rclpy")
    if rclpy and not rclpy.is_relative_to(steps.PREFIX):
        return False  # An ordinary ROS install is sourced; its workspace provides the interfaces.
    return not wheels.has_ros() or bool(interfaces.outdated())


def _provide_ros(extras: list[str]) -> None:
    interfaces.check_compiler()
    with ExitStack() as first_time:
        if not steps.last_digest("ssv_msgs"):
            first_time.enter_context(steps.meanwhile("Compiling the planner's kernels", WARM_UP))
        with steps.exclusive():
            wheels.install_ros()
        wheels.install_extras(*extras, *([] if interfaces.has_cmake() else ["cmake"]))
        with steps.exclusive():
            interfaces.build()
