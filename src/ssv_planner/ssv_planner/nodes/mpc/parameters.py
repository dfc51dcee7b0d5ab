"""The MPC node's parameters."""

from dataclasses import dataclass

from ssv_core.ros.parameters import parameter
from ssv_planner.nodes.controller_parameters import DELTA, ControllerParameters


@dataclass(frozen=True)
class MpcParameters(ControllerParameters):
    """See `nodes.mpc`."""

    field: str = parameter("neural", "The swept-volume field", choices=("neural", "exact"))
    max_velocity: float = parameter(
        1.0,
        "Cap on each joint's speed; it never rises above its value at the start",
        unit="rad/s",
        range=(0.01, 2),
        live=True,
    )
    max_tool_speed: float = parameter(
        0.0, "Cap on the speed of the tip link; 0: none", unit="m/s", range=(0, 10), live=True
    )
    speed_override: float = parameter(
        100.0,
        "Share of every speed that is used; 0 holds the arm",
        unit="%",
        range=(0, 100),
        live=True,
    )
    max_acceleration: float = parameter(
        10.0,
        "Cap on each joint's acceleration, within its own and its torque's",
        unit="rad/s^2",
        range=(1, 100),
    )
    delta: float = parameter(0.02, DELTA, range=(1e-6, 0.5), live=True)
    padding: float = parameter(
        0.01,
        "How far the arm may stray from its commands: kept clear at speed, and a fault if exceeded",
        unit="m",
        range=(0.002, 0.2),
    )
    separation: float = parameter(
        0.12,
        "Within this of a person or another movable thing, the arm only creeps towards it; 0: off",
        unit="m",
        range=(0, 3),
        live=True,
    )
    human_speed: float = parameter(
        0.2,
        "How fast a movable thing may come though it was measured still; ISO 13855 takes 1.6",
        unit="m/s",
        range=(0, 5),
        live=True,
    )
    max_deviation: float = parameter(
        0.5, "How far the tool may leave its route to give way; 0: any", unit="m", range=(0, 10)
    )
    unseen_speed: float = parameter(
        0.25,
        "How fast any link may enter space that no camera has seen",
        unit="m/s",
        range=(0.01, 5),
        live=True,
    )
    give_way_when_idle: bool = parameter(
        False, "Without a goal, dodge what comes and then return, unless the arm was stopped"
    )
    tolerance: float = parameter(
        0.005, "How near each joint must come, unless the goal says", unit="rad", range=(0.001, 1)
    )
    time_limit: float = parameter(
        60.0, "Time to reach a goal, unless the goal says", unit="s", range=(0.1, 86400)
    )
    obstacle_timeout: float = parameter(
        0.25,
        "Brake when the newest cloud behind the obstacles is this old",
        unit="s",
        range=(0.1, 5),
    )
    joint_timeout: float = parameter(
        0.15, "Brake when a joint's state is this old", unit="s", range=(0.02, 5)
    )
    max_gap: float = parameter(
        1.0,
        "After a gap in data or computing, the goal goes on if it was no longer than this",
        unit="s",
        range=(0.2, 60),
    )
    lead_time: float = parameter(
        0.02,
        "How far ahead a command takes over, at least; it covers computing and delivery",
        unit="s",
        range=(0.02, 0.1),
    )
    step_on_every_frame: bool = parameter(
        False, "Step on each frame of a camera that is faster than 15 Hz; it needs more CPU"
    )
    servo_lag: float = parameter(
        0.0,
        "How long a position-controlled arm trails its commands; that is not counted as straying",
        unit="s",
        range=(0, 0.2),
    )
    speed_scaling_topic: str = parameter(
        "", "Float64, the percentage of its speed that the arm's own controls allow; or none"
    )
    robot_state_topic: str = parameter(
        "/franka_robot_state_broadcaster/robot_state", "FrankaRobotState, or none for other arms"
    )
    recovery_action: str = parameter(
        "/action_server/error_recovery", "Franka's ErrorRecovery, which the service `recover` calls"
    )
    controller_manager: str = parameter(
        "", "The one that `recover` calls next; none: the one in recovery_action's namespace"
    )
    controller: str = parameter(
        "", "What `recover` activates besides the broadcasters; none: trajectory_topic's controller"
    )
    recovery_timeout: float = parameter(
        10.0, "How long `recover` waits for each answer", unit="s", range=(0.1, 600)
    )
