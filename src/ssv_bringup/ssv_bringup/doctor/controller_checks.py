"""Is the trajectory controller new enough, and is SSV set up for what it does?

A controller tells no version, but it declares only the parameters that its version knows.
"""

import posixpath
from collections.abc import Iterator

from ssv_bringup.doctor import Finding
from ssv_bringup.doctor.survey import Survey
from ssv_core.ros.ros2_control import SCALING_PARAMETERS

_UPGRADE = (
    "Install joint_trajectory_controller 4.27 or later, with control_toolbox 4.9 or later, and "
    "start the driver again."
)


def version(survey: Survey) -> Iterator[Finding]:
    """A controller that commands efforts takes them as feed-forward, and has an integral."""
    controller = _controller(survey)
    if not controller or "effort" not in (survey.parameter(controller, "command_interfaces") or ()):
        return
    name, gains = posixpath.basename(controller), f"gains.{survey.robot.joint_names[0]}"
    for parameter, release, fault in (
        ("interpolate_from_desired_state", "4.22", "it refuses every trajectory with efforts"),
        (f"{gains}.antiwindup_strategy", "4.27", "it ignores i_clamp_max, so goals are missed"),
    ):
        if survey.parameter(controller, parameter) is None:
            yield Finding(f"The controller {name} is too old: before {release}, {fault}", _UPGRADE)
            return
    yield Finding(f"The controller {name} is of version 4.27 or later")


def speed_scaling(survey: Survey) -> Iterator[Finding]:
    """The MPC is told the factor by which the controller scales its time."""
    controller = _controller(survey)
    if not controller or survey.parameters["mpc"]["speed_scaling_topic"]:
        return
    if any(survey.parameter(controller, name) for name in SCALING_PARAMETERS):
        yield Finding(
            f"The controller {posixpath.basename(controller)} scales its speed, and the MPC does "
            "not follow: below 100 %, the arm would not slow down, and would jerk",
            "Launch with driver:=ur, or set the MPC's parameter speed_scaling_topic.",
        )


def _controller(survey: Survey) -> str:
    return str(posixpath.dirname(survey.parameters.get("mpc", {}).get("trajectory_topic", "")))
