"""What the launch files' arguments mean, worked out without `launch`, which PyPI lacks.

This runs in the Python of `ros2`, which sees none of the nodes' libraries. It, and the nodes'
`*_parameters` modules, may import only the standard library and PyYAML.
"""

import math
import posixpath
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

from ssv_bringup import drivers, parameter_file, table
from ssv_core import catalog
from ssv_core.ros.parameters import ParameterError, suggest
from ssv_core.ros.ros2_control import controller_of
from ssv_perception.cameras import COMPRESSED

START_SPEED = 0.25  # rad/s
REAL_PADDING = 0.02  # m. A torque-controlled arm strays further than the simulated one.
_FULL_SPEED = 2.5  # rad/s, about what the FR3's large joints can do
_FR3_JOINTS = tuple(f"fr3_joint{number}" for number in range(1, 8))
_DRIVER_NAMES = (
    "gripper_action",
    "gripper_states_topic",
    "joint_states_topic",
    "moveit_namespace",
    "recovery_action",
    "robot_state_topic",
    "speed_scaling_topic",
    "trajectory_topic",
)

# Name: default and description. What is left empty comes from the parameter file.
Arguments: TypeAlias = Mapping[str, tuple[str, str]]
_FRANKA_ARGUMENTS = {
    "robot_ip": ("", "Address of a real FR3. Without it the simulated cell starts"),
    "start_robot": ("true", "false starts neither driver nor cell: the robot runs already"),
    "use_fake_hardware": ("false", "Start Franka's bring-up on mock hardware"),
    "load_gripper": ("true", "Whether the Franka Hand is mounted"),
    "controllers_file": ("", "A changed copy of config/fr3_controllers.yaml"),
    "velocity_topic": ("", "Send Float64MultiArray there, to a controller that smooths it"),
}
_SHARED_ARGUMENTS = {
    "max_velocity": ("", f"The MPC's speed limit in rad/s; {START_SPEED} outside the simulation"),
    "payload": ("", "Mass at the tip in kg, beyond the hand's"),
    "cloud_topics": ("", "PointCloud2 topics, separated by commas"),
    "depth_topics": ("", "Depth image topics, plain or .../compressedDepth, separated by commas"),
    "camera_pose": ("", "'x y z roll pitch yaw' or 'x y z qx qy qz qw', to publish as static TF"),
    "camera_frame": ("camera_link", "The frame whose pose camera_pose gives"),
    "camera_parent": ("", "The frame that camera_pose is given in; by default the arm's base"),
    "scene_file": ("", "MoveIt YAML or .scene file of fixtures such as the table"),
    "namespace": (table.NAMESPACE, "Of SSV's nodes"),
    "robot_namespace": ("", "Of the driver, its controllers and move_group"),
    "move_group": ("", "auto: stand in for MoveIt's while none runs; stand_in or follow: always"),
    "gripper_action": ("", "The hand's GripperCommand action, if it is not the driver's usual one"),
    "urdf_file": ("", "For MoveIt's clients; by default the driver's, or a generated one"),
    "srdf_file": ("", "For MoveIt's clients, with your planning groups; by default generated"),
    "arm_prefix": ("", "left makes the joints left_fr3_joint1 and so on"),
    "params_file": ("", "A changed copy of config/ssv.yaml"),
    "use_sim_time": ("false", "Take time from /clock"),
    "page": ("false", "Serve the operator's page on this computer; its address is printed"),
    "rviz": ("false", "Start RViz and the viewer that feeds it"),
}
ARGUMENTS = _FRANKA_ARGUMENTS | _SHARED_ARGUMENTS  # of fr3_dynamic.launch.py
ARM_ARGUMENTS = {  # of arm.launch.py
    "robot": ("", "A folder from `ssv robot import`, or a built-in robot"),
    "driver": ("", f"Its driver's profile: {', '.join(drivers.NAMES)}, or a file of your own"),
    "controller": ("", "The trajectory controller's name, if it is not the profile's"),
    **_SHARED_ARGUMENTS,
}


@dataclass(frozen=True)
class LaunchPlan:
    """What to start. `driver`, `camera` and `rviz` are empty where they are not wanted."""

    nodes: list[table.NodeSpec]
    camera: list[str]  # arguments of tf2_ros's static_transform_publisher
    rviz: dict[str, str]  # its remappings
    use_sim_time: bool
    arm_prefix: str
    base_link: str
    simulated: bool = False
    # The arguments of Franka's franka.launch.py, but for the controller file.
    driver: dict[str, str] = field(default_factory=dict)
    controller: str = ""  # to spawn beside that driver


def plan(given: Mapping[str, str]) -> LaunchPlan:
    """Check the arguments of fr3_dynamic.launch.py, and every node's parameters."""
    args = _values(given, ARGUMENTS)
    start_robot = _flag(args, "start_robot")
    if args["robot_ip"] and not start_robot:
        raise ParameterError("robot_ip starts the driver, which start_robot:=false forbids")
    has_driver = start_robot and bool(args["robot_ip"] or _flag(args, "use_fake_hardware"))
    simulated = start_robot and not has_driver
    if simulated and args["robot_namespace"]:
        raise ParameterError("robot_namespace is for a real driver; the simulated one has none")
    if simulated and args["camera_pose"]:
        raise ParameterError(
            "camera_pose is for a real camera; the simulated one follows the cell's parameter "
            "camera_positions"
        )

    from_file = parameter_file.read(args["params_file"]) if args["params_file"] else {}
    layers: list[table.Layer] = [from_file, _overrides(args), _franka_overrides(args)]
    if not _flag(args, "load_gripper"):
        layers.insert(1, {"planner": {"gripper_action": ""}})
    if simulated:
        specs = table.simulation(*layers)
    else:
        specs = table.nodes(table.SUITE, *layers, _caution(args, layers, _FULL_SPEED))
    specs += table.nodes(["relay"] if args["velocity_topic"] else [], *layers)
    suite = replace(_suite(args, specs, layers, {}), simulated=simulated)
    if not has_driver:
        return suite
    _require_fr3(suite)
    return replace(suite, driver=_driver(args, suite.arm_prefix), controller=_controller(args))


def arm_plan(given: Mapping[str, str]) -> LaunchPlan:
    """The same for arm.launch.py, which starts neither a driver nor the simulated cell."""
    args = _values(given, ARM_ARGUMENTS)
    from_file = parameter_file.read(args["params_file"]) if args["params_file"] else {}
    robot = args["robot"] or from_file.get("*", {}).get("robot", "")
    for name, value in (("robot", robot), ("driver", args["driver"])):
        if not value:
            raise ParameterError(f"Launch argument '{name}' is missing. {ARM_ARGUMENTS[name][1]}")
    profile = drivers.profile(args["driver"])
    chosen: dict[str, dict[str, Any]] = {"*": {"robot": robot}}
    if args["controller"]:
        topic = posixpath.join("/", args["robot_namespace"], args["controller"], "joint_trajectory")
        chosen["mpc"] = chosen["planner"] = {"trajectory_topic": topic}
    layers = [profile, drivers.changes(from_file), _overrides(args), chosen]
    caution = _caution(args, layers, catalog.outline(robot).top_speed)
    return _suite(args, table.nodes(table.SUITE, *layers, caution), layers, profile)


def check_names(names: list[str], arguments: Arguments = ARGUMENTS) -> None:
    """Refuse a misspelt argument, which `ros2 launch` would pass over in silence."""
    for name in names:
        if name not in arguments:
            raise ParameterError(f"Unknown launch argument '{name}'; {suggest(name, arguments)}")


def pose_numbers(name: str, text: str) -> list[float]:
    """Read 'x y z roll pitch yaw' or 'x y z qx qy qz qw'. `name` is what an error calls it."""
    pose = _numbers(name, text, (6, 7))
    if len(pose) == 7 and abs(math.hypot(*pose[3:]) - 1) > 0.01:
        raise ParameterError(f"{name} is '{text}'; its quaternion must have length 1")
    return pose


def _values(given: Mapping[str, str], arguments: Arguments) -> dict[str, str]:
    args = {name: given.get(name, default).strip() for name, (default, _) in arguments.items()}
    return args | {name: posixpath.expanduser(args[name]) for name in ("params_file", "scene_file")}


def _suite(
    args: dict[str, str],
    specs: list[table.NodeSpec],
    layers: list[table.Layer],
    profile: table.Layer,
) -> LaunchPlan:
    """Place and check the nodes, and add the logbook, the viewer and the camera's pose."""
    rviz, namespace = _flag(args, "rviz"), _absolute(args["namespace"])
    page: table.Layer = {"viewer": {"page": True}} if _flag(args, "page") else {}
    specs = specs + table.nodes(["logbook", *(["viewer"] if rviz or page else [])], *layers, page)
    specs = [_placed(x, namespace, _absolute(args["robot_namespace"]), profile) for x in specs]
    settings = {spec.name: parameter_file.check(spec.name, spec.ros_parameters) for spec in specs}
    arm_prefix = settings["mpc"].arm_prefix
    base_link = arm_prefix + catalog.outline(settings["mpc"].robot).base_link
    return LaunchPlan(
        nodes=specs,
        camera=_camera(args, base_link) if args["camera_pose"] else [],
        rviz=_rviz(namespace, settings["viewer"].cloud_topics) if rviz else {},
        use_sim_time=_flag(args, "use_sim_time"),
        arm_prefix=arm_prefix,
        base_link=base_link,
    )


def _require_fr3(suite: LaunchPlan) -> None:
    """An FR3 that was imported with another tool will do."""
    for spec in suite.nodes:
        robot = spec.ros_parameters.get("robot", "fr3")
        if (joints := catalog.outline(robot).joint_names) != _FR3_JOINTS:
            raise ParameterError(
                f"robot_ip and use_fake_hardware start the driver of an FR3, but the robot "
                f"'{robot}' has the joints {', '.join(joints)}. Start its own driver, and then "
                "arm.launch.py"
            )


def _overrides(args: dict[str, str]) -> dict[str, dict[str, Any]]:
    layer: dict[str, dict[str, Any]] = {name: {} for name in ("*", *table.PACKAGES)}
    if _flag(args, "use_sim_time"):
        layer["*"]["use_sim_time"] = True
    if args["arm_prefix"]:
        layer["*"]["arm_prefix"] = args["arm_prefix"].removesuffix("_") + "_"
    if args["scene_file"]:
        layer["*"]["scene_file"] = args["scene_file"]
    for name in ("move_group", "urdf_file", "srdf_file"):
        if args[name]:
            layer["planner"][name] = args[name]
    if action := args["gripper_action"]:
        layer["planner"]["gripper_action"] = layer["cell"]["gripper_action"] = action
    for node, name in (("mpc", "max_velocity"), ("*", "payload")):
        if args[name]:
            [layer[node][name]] = _numbers(f"Launch argument '{name}'", args[name], (1,))
    for kind in ("cloud_topics", "depth_topics"):
        if topics := args[kind].replace(",", " ").split():
            for name in ("cell", "clusterer", "viewer"):
                layer[name][kind] = topics
    return layer


def _franka_overrides(args: dict[str, str]) -> table.Layer:
    if topic := args["velocity_topic"]:
        return {
            "cell": {"velocity_topic": topic, "smooth_velocities": True},
            "mpc": {"trajectory_topic": "joint_trajectory", "controller": controller_of(topic)},
            "relay": {"trajectory_topic": "joint_trajectory", "command_topic": topic},
        }
    if args["controllers_file"]:
        return {"cell": {"controllers_file": posixpath.expanduser(args["controllers_file"])}}
    return {}


def _caution(args: dict[str, str], layers: list[table.Layer], full_speed: float) -> table.Layer:
    """Slow a real arm down and give it room. Only the argument max_velocity raises its speed."""
    mpc, planner = (
        parameter_file.check(spec.name, spec.ros_parameters)
        for spec in table.nodes(("mpc", "planner"), *layers)
    )
    speed = mpc.max_velocity if args["max_velocity"] else min(mpc.max_velocity, START_SPEED)
    return {
        "mpc": {"max_velocity": speed, "padding": max(mpc.padding, REAL_PADDING)},
        "planner": {"velocity_scaling": min(planner.velocity_scaling, speed / full_speed)},
    }


def _placed(
    spec: table.NodeSpec, namespace: str, robot_namespace: str, profile: table.Layer
) -> table.NodeSpec:
    """Put a node in SSV's namespace, and the driver's names that it uses in the robot's."""
    [stock] = table.nodes([spec.name], profile)
    defaults = vars(parameter_file.check(spec.name, stock.ros_parameters))
    values = {**defaults, **spec.parameters}
    if robot_namespace != "/":
        used = [n for n in _DRIVER_NAMES if defaults.get(n) or n == "moveit_namespace"]
        unchanged = [n for n in used if n in defaults and values[n] == defaults[n]]
        spec = spec.with_parameters(**{name: robot_namespace + values[name] for name in unchanged})
    if spec.name != "cell":
        return replace(spec, namespace=namespace)
    cell = parameter_file.check(spec.name, spec.ros_parameters)
    cameras: dict[str, list[str]] = {"cloud_topics": [], "depth_topics": []}
    for topic in cell.camera_topics():
        if topic.endswith(COMPRESSED):
            raise ParameterError(f"The simulated camera does not compress, so it has no {topic}")
        kind = "depth_topics" if topic in cell.depth_topics else "cloud_topics"
        cameras[kind].append(posixpath.join(namespace, topic.removeprefix(f"{table.NAMESPACE}/")))
    return spec.with_parameters(**{kind: topics or [""] for kind, topics in cameras.items()})


def _driver(args: dict[str, str], arm_prefix: str) -> dict[str, str]:
    if arm_prefix and not arm_prefix.endswith("_"):
        raise ParameterError(f"Parameter 'arm_prefix' is '{arm_prefix}'; Franka's end in _")
    return {
        "robot_type": "fr3",
        "robot_ip": args["robot_ip"],
        "arm_prefix": arm_prefix.removesuffix("_"),  # Franka's description adds the underscore.
        "namespace": args["robot_namespace"].strip("/"),
        "load_gripper": str(_flag(args, "load_gripper")).lower(),
        "use_fake_hardware": str(_flag(args, "use_fake_hardware")).lower(),
    }


def _controller(args: dict[str, str]) -> str:
    if not args["velocity_topic"]:
        return "fr3_arm_controller"
    if not args["controllers_file"]:
        raise ParameterError(
            "velocity_topic needs a controllers_file with a controller that smooths velocities "
            "and times out: those of ros2_control trip the FR3's reflexes"
        )
    return controller_of(args["velocity_topic"])


def _camera(args: dict[str, str], base_link: str) -> list[str]:
    pose = pose_numbers("Launch argument 'camera_pose'", args["camera_pose"])
    rotation = ("roll", "pitch", "yaw") if len(pose) == 6 else ("qx", "qy", "qz", "qw")
    parent = args["camera_parent"] or base_link
    options = {"frame-id": parent, "child-frame-id": args["camera_frame"]}
    options |= zip(("x", "y", "z", *rotation), map(str, pose), strict=True)
    return [word for name, value in options.items() for word in (f"--{name}", value)]


def _rviz(namespace: str, cloud_topics: tuple[str, ...]) -> dict[str, str]:
    topics = {"markers": "markers", "points": next(iter(cloud_topics), "points")}
    return {f"{table.NAMESPACE}/{old}": posixpath.join(namespace, topics[old]) for old in topics}


def _flag(args: dict[str, str], name: str) -> bool:
    if args[name].lower() not in ("true", "false", "1", "0"):
        raise ParameterError(
            f"Launch argument '{name}' is '{args[name]}'; it must be true or false"
        )
    return args[name].lower() in ("true", "1")


def _numbers(name: str, text: str, counts: tuple[int, ...]) -> list[float]:
    with suppress(ValueError):
        numbers = [float(word) for word in text.replace(",", " ").split()]
        if len(numbers) in counts and all(map(math.isfinite, numbers)):
            return numbers
    wanted = "a number" if counts == (1,) else f"{' or '.join(map(str, counts))} numbers"
    raise ParameterError(f"{name} is '{text}'; it must be {wanted}")


def _absolute(namespace: str) -> str:
    return "/" + namespace.strip("/")
