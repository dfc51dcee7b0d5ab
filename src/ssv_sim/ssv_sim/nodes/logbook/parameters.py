"""The parameters of the logbook."""

from dataclasses import dataclass

from ssv_core.ros.parameters import RobotParameters, parameter


@dataclass(frozen=True)
class LogbookParameters(RobotParameters):
    """Where the record of the shift goes, and how large it may grow."""

    folder: str = parameter(
        "", "For the events and the bags; none: the namespace's name in ROS's log folder"
    )
    max_log_size: float = parameter(
        50.0, "Of the file of events, with its older part", unit="MB", range=(0.1, 250)
    )
    incident_bags: int = parameter(
        0,
        "Write the recent input as a bag after a fault or an evasion, and keep so many; 0: off",
        range=(0, 1000),
    )
    incident_length: float = parameter(20.0, "Of such a bag", unit="s", range=(4, 600))
    max_incident_size: float = parameter(
        500.0,
        "Of the input that is kept for it; a larger bag is shortened",
        unit="MB",
        range=(1, 1e5),
    )
