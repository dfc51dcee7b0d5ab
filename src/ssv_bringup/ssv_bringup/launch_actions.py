"""What both launch files start, as actions of `launch`. Only they may import this."""

import sys
from collections.abc import Mapping
from pathlib import Path

from launch.actions import DeclareLaunchArgument, Shutdown
from launch.events.process import ProcessExited
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import Action, LaunchContext
from ssv_bringup import launch_plan, table
from ssv_bringup.launch_plan import Arguments, LaunchPlan


def declarations(arguments: Arguments) -> list[Action]:
    """Declare the arguments; what they start is known only once they have values."""
    return [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in arguments.items()
    ]


def given(context: LaunchContext, file: Path, arguments: Arguments) -> Mapping[str, str]:
    """Return the values of the arguments of the launch file `file`, unless one is misspelt."""
    if any(word.endswith(file.name) for word in sys.argv):  # not included by another
        names = [word.split(":=")[0] for word in context.argv if ":=" in word]
        launch_plan.check_names(names, arguments)
    return context.launch_configurations


def suite(plan: LaunchPlan, share: Path) -> list[Action]:
    """Start all of a plan but the driver. `share` is the package's folder of that name."""
    actions = []
    if plan.camera:
        tool = "static_transform_publisher"
        actions.append(Node(package="tf2_ros", executable=tool, arguments=plan.camera))
    actions += [_node(spec) for spec in plan.nodes]
    if plan.rviz:
        actions.append(_rviz(plan, share / "rviz" / "ssv.rviz"))
    return actions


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


def _rviz(plan: LaunchPlan, layout: Path) -> Node:
    return Node(
        package="rviz2",
        executable="rviz2",
        arguments=["--display-config", str(layout), "--fixed-frame", plan.base_link],
        parameters=[{"use_sim_time": plan.use_sim_time}],
        remappings=list(plan.rviz.items()),
    )
