"""The velocity relay's parameters."""

from dataclasses import dataclass

from ssv_core.ros.parameters import RobotParameters, parameter


@dataclass(frozen=True)
class RelayParameters(RobotParameters):
    """See `nodes.relay`."""

    trajectory_topic: str = parameter(
        "/fr3_arm_controller/joint_trajectory", "Where the MPC sends its trajectories"
    )
    command_topic: str = parameter(
        "/fr3_velocity_controller/commands", "Float64MultiArray of velocities, root to tip"
    )
    rate: float = parameter(100.0, "How often they are sent", unit="Hz", range=(15, 1000))
    gain: float = parameter(4.0, "How fast a position error is mended", unit="1/s", range=(0, 20))
