"""The tracker's parameters."""

from dataclasses import dataclass

from ssv_core.ros.parameters import parameter


@dataclass(frozen=True)
class TrackerParameters:
    """Turns detections into obstacles with ids, velocities and predictions."""

    max_coast: float = parameter(
        1.0, "How long an obstacle lives on unseen", unit="s", range=(0.1, 10)
    )
    max_hidden: float = parameter(
        5.0, "The same for a still one behind the arm or an obstacle", unit="s", range=(0.1, 120)
    )
