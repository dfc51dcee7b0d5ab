"""Is the trajectory controller new enough for what SSV asks of it?

A controller tells no version, but it declares only the parameters that its version knows.
"""

import posixpath
from collections.abc import Iterator

from ssv_bringup.doctor import Finding
from ssv_bringup.doctor.survey import Survey

_UPGRADE = (
    "Install joint_trajectory_controller 4.27 or later, with control_toolbox 4.9 or later, and "
    "start the driver again."
)


def version(survey: Survey) -> Iterator[Finding]:
    """A controller that commands efforts takes them as feed-forward, and has an integral."""
    controller = posixpath.dirname(survey.parameters.get("mpc", {}).get("trajectory_topic", ""))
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
