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
import sys
import tempfile
from pathlib import Path

from ament_index_python.packages import get_package_share_path
from launch.actions import (
    DeclareLaunchArgument,
    GroupAction,
    IncludeLaunchDescription,
    OpaqueFunction,
    SetEnvironmentVariable,
    Shutdown,
    UnsetEnvironmentVariable,
)
from launch.events.process import ProcessExited
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import Action, LaunchContext, LaunchDescription
from ssv_bringup import launch_plan, loopback, table
from ssv_bringup.launch_plan import LaunchPlan

SHARE = Path(__file__).absolute().parents[1]


def generate_launch_description() -> LaunchDescription:
    """Declare the arguments; what they start is known only once they have values."""
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in launch_plan.ARGUMENTS.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=_actions)])


def _actions(context: LaunchContext) -> list[Action]:
    if any(word.endswith(Path(__file__).name) for word in sys.argv):  # not included by another
        launch_plan.check_names([word.split(":=")[0] for word in context.argv if ":=" in word])
    given = context.launch_configurations
    plan = launch_plan.plan(given)
    actions = _confinement(context) if plan.simulated else []
    if plan.driver:
        actions += _driver(plan, given["controllers_file"])
    if plan.camera:
        tool = "static_transform_publisher"
        actions.append(Node(package="tf2_ros", executable=tool, arguments=plan.camera))
    actions += [_node(spec) for spec in plan.nodes]
    if plan.rviz:
        actions.append(_rviz(plan))
    return [GroupAction(actions)]  # The variables stay with what this file starts.


def _confinement(context: LaunchContext) -> list[Action]:
    """Keep a simulation on loopback, whatever the shell has set."""
    return [
        *(UnsetEnvironmentVariable(name) for name in loopback.UNSET if name in context.environment),
        *(SetEnvironmentVariable(name, value) for name, value in loopback.ENVIRONMENT.items()),
    ]


def _node(spec: table.NodeSpec) -> Node:
    parameters = {name: _as_is(value) for name, value in spec.ros_parameters.items()}
    return Node(
        package=table.PACKAGES[spec.name],
        executable=spec.name,
        namespace=spec.namespace,
        parameters=[parameters] if parameters else None,
        additional_env=table.ONE_THREAD,
        output="screen",
        on_exit=_after_exit,
    )


def _as_is(value: object) -> object:
    """Stop launch_ros from reading text as YAML, which would turn "" into nothing."""
    if isinstance(value, str):
        return ParameterValue(value, value_type=str)
    return value


def _after_exit(event: ProcessExited, context: LaunchContext) -> list[Action]:
    """A node that could not start ends the launch. After a crash the driver must stay up."""
    return [Shutdown(reason="a node could not start")] if event.returncode == 2 else []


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


def _rviz(plan: LaunchPlan) -> Node:
    layout = str(SHARE / "rviz" / "ssv.rviz")
    return Node(
        package="rviz2",
        executable="rviz2",
        arguments=["--display-config", layout, "--fixed-frame", plan.base_link],
        parameters=[{"use_sim_time": plan.use_sim_time}],
        remappings=list(plan.rviz.items()),
    )


def _with_prefix(controllers: Path, arm_prefix: str) -> str:
    """Return the path of a copy with the arm's own joint names, which lasts until the end."""
    folder = tempfile.TemporaryDirectory(prefix="ssv-")
    atexit.register(folder.cleanup)
    copy = Path(folder.name, controllers.name)
    copy.write_text(re.sub(r"\bfr3_joint", f"{arm_prefix}fr3_joint", controllers.read_text()))
    return str(copy)
