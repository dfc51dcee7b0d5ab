"""The parameters of the simulated cell."""

from dataclasses import dataclass

from ssv_core.ros.parameters import RobotParameters, parameter

_RATE = (1.0, 1000.0)


@dataclass(frozen=True)
class CellParameters(RobotParameters):
    """An arm on a table, its driver, its cameras and the obstacles."""

    seed: int = parameter(0, "Seeds the noise and the first scenario", range=(0, 2**31 - 1))
    scenario: str = parameter(
        "mixed",
        "What is on the stage until /sim/start_scenario is called",
        choices=("balls", "noodles", "reach", "mixed", "person", "pick", "parked", "empty"),
    )
    truth_rate: float = parameter(15.0, "Of /sim/truth", unit="Hz", range=(1.0, 100.0))
    parts_file: str = parameter("", "MoveIt YAML of boxes that the hand can carry; or none")
    part_mass: float = parameter(0.2, "Of each of those", unit="kg", range=(0.0, 5.0))

    command_interface: str = parameter(
        "effort",
        "What the trajectory controller drives: an arm with mass, one that follows exactly, or one "
        "that trails by servo_lag; an arm without gains for effort gets position",
        choices=("effort", "velocity", "position"),
    )
    servo_lag: float = parameter(
        0.0, "The arm's time constant on the position interface", unit="s", range=(0.0, 0.2)
    )
    wrapped_angles: bool = parameter(
        False, "On that interface, report every angle within ±pi, as Kinova's driver does"
    )
    speed_scaling_topic: str = parameter(
        "", "On that interface, scale time by /sim/speed_slider, and report it there; or none"
    )
    controllers_file: str = parameter(
        "", "Has the effort controller's gains; none: config/fr3_controllers.yaml"
    )
    model_error: float = parameter(
        1.0, "Scales how far masses and friction are from the robot model's", range=(0.0, 3.0)
    )
    undeclared_payload: float = parameter(
        0.0, "Mass at the tip that neither the robot nor SSV knows of", unit="kg", range=(0.0, 3.0)
    )
    trajectory_topic: str = parameter(
        "/fr3_arm_controller/joint_trajectory", "The trajectory controller's input"
    )
    velocity_topic: str = parameter(
        "/fr3_velocity_controller/commands",
        "The velocity controller's Float64MultiArray input, or none",
    )
    smooth_velocities: bool = parameter(
        False, "Limit the acceleration and jerk of velocity commands; the stock driver does not"
    )
    joint_state_rate: float = parameter(
        100.0, "Of the driver's joint states; the real one is 1000", unit="Hz", range=_RATE
    )
    robot_state_topic: str = parameter(
        "/franka_robot_state_broadcaster/robot_state",
        "Where FrankaRobotState goes; none for another maker's driver",
    )
    robot_state_rate: float = parameter(
        25.0, "Of FrankaRobotState; the real one is 1000", unit="Hz", range=_RATE
    )
    gripper_action: str = parameter(
        "/franka_gripper/gripper_action", "The GripperCommand of a hand with two sliding fingers"
    )
    recovery_action: str = parameter("/action_server/error_recovery", "Franka's ErrorRecovery")
    silent_after_reflex: bool = parameter(
        True,
        "A reflex or user stop deactivates hardware and controllers, as in franka_ros2 3.3 and "
        "later; false: it is published, and ErrorRecovery alone mends it",
    )

    cloud_topics: tuple[str, ...] = parameter(
        ("/ssv/points",), "A camera for each PointCloud2 topic"
    )
    depth_topics: tuple[str, ...] = parameter(
        (), "And for each depth Image topic, with camera_info; they replace the default cloud"
    )
    depth_encoding: str = parameter(
        "16UC1", "Of those images: millimetres or metres", choices=("16UC1", "32FC1")
    )
    camera_positions: tuple[float, ...] = parameter(
        (1.1, 0.0, 1.9, 0.3, -1.5, 1.4),
        "x, y, z of each camera from the arm's foot; those without a topic are not used",
        unit="m",
    )
    camera_target: tuple[float, ...] = parameter(
        (0.5, 0.0, 0.3), "x, y, z of the point that every camera looks at", unit="m"
    )
    wrist_camera: bool = parameter(False, "The last camera is on the hand instead")
    camera_rate: float = parameter(15.0, "Of each camera", unit="Hz", range=(1.0, 60.0))
    camera_width: int = parameter(320, "Of the depth image", unit="pixels", range=(16, 1920))
    camera_height: int = parameter(240, "Of the depth image", unit="pixels", range=(16, 1200))
    camera_latency: float = parameter(
        0.06, "Between capture and publishing, on top of rendering", unit="s", range=(0.0, 2.0)
    )
    camera_position_error: float = parameter(
        0.005, "How far each camera is from where TF has it", unit="m", range=(0.0, 0.5)
    )
    camera_angle_error: float = parameter(
        0.003, "How far each camera is turned from where TF has it", unit="rad", range=(0.0, 0.5)
    )
    depth_noise: float = parameter(
        0.0015, "Depth z has the standard deviation depth_noise * z^2", unit="1/m", range=(0.0, 0.1)
    )
    dropouts: float = parameter(0.01, "The share of pixels without a return", range=(0.0, 1.0))
    flying_pixels: float = parameter(
        0.15, "The share of edge pixels that land between the two surfaces", range=(0.0, 1.0)
    )
    veils: float = parameter(
        0.1,
        "The share of outlines that are fattened, or trail a veil behind them",
        range=(0.0, 1.0),
    )
    floor_depth: float = parameter(
        0.8, "How far below the table the cameras see a floor; 0: none", unit="m", range=(0.0, 10.0)
    )

    def camera_topics(self) -> tuple[str, ...]:
        """Return each camera's topic: the clouds, then the depth images."""
        is_replaced = self.depth_topics and self.cloud_topics == CellParameters.cloud_topics
        return (() if is_replaced else self.cloud_topics) + self.depth_topics
