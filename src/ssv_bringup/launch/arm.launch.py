"""SSV on any arm whose driver runs already: robot:=FOLDER driver:=PROFILE."""

from pathlib import Path

from launch.actions import OpaqueFunction

from launch import Action, LaunchContext, LaunchDescription
from ssv_bringup import launch_actions, launch_plan

FILE = Path(__file__).absolute()


def generate_launch_description() -> LaunchDescription:
    """Declare the arguments, and start what they ask for."""
    arguments = launch_actions.declarations(launch_plan.ARM_ARGUMENTS)
    return LaunchDescription([*arguments, OpaqueFunction(function=_actions)])


def _actions(context: LaunchContext) -> list[Action]:
    given = launch_actions.given(context, FILE, launch_plan.ARM_ARGUMENTS)
    return launch_actions.suite(launch_plan.arm_plan(given), FILE.parents[1])
