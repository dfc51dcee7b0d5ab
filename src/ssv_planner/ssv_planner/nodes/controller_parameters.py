"""The parameters of the nodes that make trajectories for a controller."""

from dataclasses import dataclass

from ssv_core.ros.parameters import RobotParameters, parameter

DELTA = "The chance that a sensed sphere is off towards a link by more than the margin kept from it"


@dataclass(frozen=True)
class ControllerParameters(RobotParameters):
    """See `nodes.feed_forward`."""

    trajectory_topic: str = parameter(
        "/fr3_arm_controller/joint_trajectory",
        "The trajectory controller's input; with none, the MPC only advises",
    )
    feed_forward: str = parameter(
        "auto",
        "Give each point its effort; auto: if that controller commands efforts",
        choices=("auto", "always", "never"),
    )
