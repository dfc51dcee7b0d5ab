"""The planner node's parameters."""

from dataclasses import dataclass

from ssv_core.ros.parameters import parameter
from ssv_planner.nodes.controller_parameters import DELTA, ControllerParameters


@dataclass(frozen=True)
class PlannerParameters(ControllerParameters):
    """A goal's own options take the place of `delta`, `time_limit` and the two scalings."""

    field: str = parameter("neural", "The swept-volume field", choices=("neural", "exact"))
    delta: float = parameter(0.02, DELTA, range=(1e-9, 0.5), live=True)
    time_limit: float = parameter(
        10.0, "Longest that a request may take, waiting included", unit="s", range=(0.01, 3600)
    )
    velocity_scaling: float = parameter(
        1.0,
        "Share of the velocity limits; it never rises above its value at the start",
        range=(0.001, 1),
        live=True,
    )
    acceleration_scaling: float = parameter(
        1.0, "Share of the acceleration limits", range=(0.001, 1), live=True
    )
    use_tracks: bool = parameter(True, "Avoid the tracker's obstacles; false if there is no camera")
    max_age: float = parameter(
        0.5, "Tracks and joint states older than this are refused", unit="s", range=(0.01, 60)
    )
    queue_size: int = parameter(8, "Requests that may wait behind the running one", range=(0, 100))
    move_group: str = parameter(
        "auto",
        "Follow MoveIt's move_group, or stand in for it; auto: stand in while none runs",
        choices=("auto", "stand_in", "follow"),
    )
    gripper_action: str = parameter(
        "/franka_gripper/gripper_action", "The GripperCommand that moves the hand's group; or none"
    )
    gripper_effort: float = parameter(
        40.0, "Its max_effort, unless a trajectory gives one", unit="N", range=(0, 1000)
    )
    urdf_file: str = parameter("", "For the stand-in's clients; none: the driver's, or generated")
    srdf_file: str = parameter("", "The same, with the planning groups that they may name")
