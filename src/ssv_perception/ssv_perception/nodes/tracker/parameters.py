"""The tracker's parameters."""

from dataclasses import dataclass

from ssv_core.ros.parameters import parameter


@dataclass(frozen=True)
class TrackerParameters:
    """Turns detections into obstacles with ids, velocities and predictions."""

    max_coast: float = parameter(
        1.0, "How long an obstacle lives on unseen, unless it is hidden", unit="s", range=(0.1, 10)
    )
    max_hidden: float = parameter(
        0.0, "How long a hidden one does; 0 is until its place is seen", unit="s", range=(0, 3600)
    )
