"""SSV on an FR3: the simulated cell by default, Franka's driver with robot_ip:=ADDRESS.

What this assumes of the driver, with its source on the Jazzy branches:

- franka_ros2's `franka_bringup/launch/franka.launch.py` takes `robot_type`, `robot_ip`,
  `arm_prefix`, `namespace`, `load_gripper`, `use_fake_hardware` and `controllers_yaml`.
- It spawns both broadcasters but no controller, and puts the arm's states on `franka/joint_states`.
- It always sets the driver's namespace, so `action_server/error_recovery` lies there whatever the
  prefix (also launch_ros, `actions/node.py`).
- Its prefix has no underscore; the driver adds one (`franka_robot_state_broadcaster.cpp`).
- The effort interface and its gains suit the FR3
  (`franka_fr3_moveit_config/config/fr3_ros_controllers.yaml`).
- The controller has `interpolate_from_desired_state` and `allow_nonzero_velocity_at_trajectory_end`
  (ros2_controllers, `joint_trajectory_controller_parameters.yaml`).
"""

import atexit
import re
import tempfile
from pathlib import Path

from ament_index_python.packages import get_package_share_path
from launch.actions import (
    GroupAction,
    IncludeLaunchDescription,
    OpaqueFunction,
    SetEnvironmentVariable,
    UnsetEnvironmentVariable,
)
from launch_ros.actions import Node

from launch import Action, LaunchContext, LaunchDescription
from ssv_bringup import launch_actions, launch_plan, loopback
from ssv_bringup.launch_plan import LaunchPlan

SHARE = Path(__file__).absolute().parents[1]


def generate_launch_description() -> LaunchDescription:
    """Declare the arguments, and start what they ask for."""
    arguments = launch_actions.declarations(launch_plan.ARGUMENTS)
    return LaunchDescription([*arguments, OpaqueFunction(function=_actions)])


def _actions(context: LaunchContext) -> list[Action]:
    given = launch_actions.given(context, Path(__file__), launch_plan.ARGUMENTS)
    plan = launch_plan.plan(given)
    actions = _confinement(context) if plan.simulated else []
    if plan.driver:
        actions += _driver(plan, given["controllers_file"])
    actions += launch_actions.suite(plan, SHARE)
    return [GroupAction(actions)]  # The variables stay with what this file starts.


def _confinement(context: LaunchContext) -> list[Action]:
    """Keep a simulation on loopback, whatever the shell has set."""
    return [
        *(UnsetEnvironmentVariable(name) for name in loopback.UNSET if name in context.environment),
        *(SetEnvironmentVariable(name, value) for name, value in loopback.ENVIRONMENT.items()),
    ]


def _driver(plan: LaunchPlan, controllers_file: str) -> list[Action]:
    source = Path(controllers_file or SHARE / "config" / "fr3_controllers.yaml")
    controllers = _with_prefix(source.expanduser(), plan.arm_prefix)
    bring_up = IncludeLaunchDescription(
        str(get_package_share_path("franka_bringup") / "launch" / "franka.launch.py"),
        launch_arguments={**plan.driver, "controllers_yaml": controllers}.items(),
    )
    spawner = Node(
        package="controller_manager",
        executable="spawner",
        namespace=plan.driver["namespace"],
        arguments=[plan.controller],
        output="screen",
    )
    return [GroupAction([bring_up]), spawner]  # Franka's `namespace` is not ours.


def _with_prefix(controllers: Path, arm_prefix: str) -> str:
    """Return the path of a copy with the arm's own joint names, which lasts until the end."""
    folder = tempfile.TemporaryDirectory(prefix="ssv-")
    atexit.register(folder.cleanup)
    copy = Path(folder.name, controllers.name)
    copy.write_text(re.sub(r"\bfr3_joint", f"{arm_prefix}fr3_joint", controllers.read_text()))
    return str(copy)
