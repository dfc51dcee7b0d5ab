"""Listens for a few seconds to what SSV's nodes listen to."""

import math
import posixpath
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import rclpy
from controller_manager_msgs.srv import ListControllers
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rcl_interfaces.srv import GetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter, parameter_value_to_python
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.topic_endpoint_info import TopicEndpointInfo
from sensor_msgs.msg import CameraInfo, CompressedImage, Image, PointCloud2
from ssv_msgs.msg import ObstacleArray

from ssv_bringup import table
from ssv_bringup.calibrating.footage import Footage
from ssv_core import Robot
from ssv_core.arrays import Array
from ssv_core.ros.joint_history import JointStateError
from ssv_core.ros.joint_states import JointStates
from ssv_core.ros.node import load_robot
from ssv_core.ros.parameters import RobotParameters, specs
from ssv_core.ros.stamps import to_seconds
from ssv_core.ros.transforms import TransformBuffer
from ssv_perception.cameras import info_topic_of

_PATIENCE = 4.0  # s for discovery, and for an answer from a node
_LEAD = 0.2  # s of joint states that a picture needs before its stamp, which may be late
_OF_THE_MPC = ("speed_scaling_topic", "trajectory_topic")
_PICTURES = 8  # that are kept of each camera


class Cloud(NamedTuple):
    """What is kept of one point cloud or depth image."""

    stamp: float
    age: float  # s on arrival
    frame: str
    size: int  # bytes
    number: int | None  # its publisher's count, where the middleware tells it


class Survey(Node):
    """Call `discover`, then `listen`, and read the attributes."""

    robot: Robot
    joints: JointStates

    def __init__(self, namespace: str, context: rclpy.Context) -> None:
        super().__init__("doctor", namespace=namespace, context=context)
        self._executor = SingleThreadedExecutor(context=context)
        self._executor.add_node(self)
        self.running: list[str] = []
        self.parameters: dict[str, dict[str, Any]] = {}  # of the nodes that answered
        self.clouds: dict[str, list[Cloud]] = {}
        # For each topic of depth images, the last of them and the last CameraInfo.
        self.depths: dict[str, dict[type, Any]] = {}
        self.footage: dict[str, Footage[Any]] = {}  # some of each camera's messages
        self.states: dict[float, Array] = {}  # of the arm, by stamp
        self.obstacles: list[ObstacleArray] = []
        self.statuses: dict[str, DiagnosticStatus] = {}
        # Each controller manager's namespace, and its controllers' states; None without an answer.
        self.controllers: dict[str, dict[str, str] | None] = {}
        self.transforms = TransformBuffer(self)
        self.duration = 0.0

    def discover(self) -> None:
        """Find the pipeline's nodes, and ask each how it is set up."""
        self._spin(_PATIENCE, until=lambda: len(self._present()) == len(table.PIPELINE))
        self.running = self._present()
        for name in self.running:
            wanted = ["use_sim_time", *(specs(RobotParameters) if name != "tracker" else ())]
            wanted += _OF_THE_MPC if name == "mpc" else ()
            if values := self._ask(name, wanted):
                self.parameters[name] = values

    def listen(self, duration: float) -> None:
        """Subscribe as the nodes do, on their clock, and gather for `duration` seconds."""
        simulated = any(values["use_sim_time"] for values in self.parameters.values())
        self.set_parameters([Parameter("use_sim_time", value=simulated)])
        told = next((values for values in self.parameters.values() if "robot" in values), {})
        settings = RobotParameters(**{k: v for k, v in told.items() if k in specs(RobotParameters)})
        self.robot = load_robot(settings)
        [joint_topic, *_] = [
            *(
                x
                for x in self.inputs("sensor_msgs/msg/JointState")
                if x != settings.gripper_states_topic
            ),
            settings.joint_states_topic,
        ]
        self.joints = JointStates(self, joint_topic, self.robot.joint_names)
        for kind in (PointCloud2, Image, CompressedImage):
            for topic, reader in self.inputs(f"sensor_msgs/msg/{kind.__name__}").items():
                self._watch_camera(kind, topic, reader.qos_profile.reliability)
        self.create_subscription(ObstacleArray, "obstacles", self.obstacles.append, _lossy(10))
        self.create_subscription(DiagnosticArray, "/diagnostics", self._on_statuses, _lossy(50))
        self.create_timer(0.02, self._note_state)
        self._spin(duration)
        self.duration = duration

    def list_controllers(self) -> None:
        """Ask every controller manager for the states of its controllers."""
        for service, types in self.get_service_names_and_types():
            if "controller_manager_msgs/srv/ListControllers" not in types:
                continue
            if not self.count_services(service):  # only the MPC's client is there
                continue
            answer = self._call(ListControllers, service, ListControllers.Request())
            namespace = posixpath.dirname(posixpath.dirname(service))
            self.controllers[namespace] = answer and {x.name: x.state for x in answer.controller}

    def parameter(self, node: str, name: str) -> Any:
        """Return one parameter of any node, or None if there is no such node or parameter."""
        is_there = self.count_services(self.resolve_service_name(f"{node}/get_parameters"))
        return self._ask(node, [name]).get(name) if is_there else None

    def inputs(self, message_type: str | None = None) -> dict[str, TopicEndpointInfo]:
        """The pipeline's subscriptions of one type, or all of them, by topic."""
        return {
            topic: reader
            for topic, reader in self.readers()
            if message_type in (None, reader.topic_type)
        }

    def readers(self) -> list[tuple[str, TopicEndpointInfo]]:
        """Every subscription of the pipeline's nodes, with its topic."""
        return [
            (topic, reader)
            for topic, _ in self.get_topic_names_and_types()
            for reader in self.get_subscriptions_info_by_topic(topic)
            if reader.node_name in self.running and reader.node_namespace == self.get_namespace()
        ]

    def _present(self) -> list[str]:
        nodes = self.get_node_names_and_namespaces()
        return [name for name in table.PIPELINE if (name, self.get_namespace()) in nodes]

    def _ask(self, node: str, names: list[str]) -> dict[str, Any]:
        request = GetParameters.Request(names=names)
        answer = self._call(GetParameters, f"{node}/get_parameters", request)
        values = answer.values if answer else []
        return dict(zip(names, map(parameter_value_to_python, values), strict=False))

    def _call(self, service_type: type, service: str, request: Any) -> Any:
        """Return the response, or None if none comes."""
        client = self.create_client(service_type, service)
        if not client.wait_for_service(_PATIENCE):
            return None
        answer = client.call_async(request)
        self._spin(_PATIENCE, until=answer.done)
        return answer.result()

    def _watch_camera(self, kind: Any, topic: str, reliability: ReliabilityPolicy) -> None:
        clouds = self.clouds[topic] = []
        latest: dict[type, Any] = {}
        footage = self.footage[topic] = Footage[Any](_PICTURES)

        def keep(message: Any) -> None:
            latest[CameraInfo] = message

        def note(cloud: Any, info: dict[str, Any]) -> None:
            latest[Image] = cloud
            if self.states and to_seconds(cloud.header.stamp) > next(iter(self.states)) + _LEAD:
                footage.offer(lambda: cloud)
            stamp = to_seconds(cloud.header.stamp)
            age = self.get_clock().now().nanoseconds * 1e-9 - stamp
            number = info.get("publication_sequence_number")
            clouds.append(Cloud(stamp, age, cloud.header.frame_id, len(cloud.data), number))

        qos = QoSProfile(depth=30, reliability=reliability)
        self.create_subscription(kind, topic, note, qos)  # type: ignore[arg-type]
        if kind is not PointCloud2:
            self.depths[topic] = latest
            self.create_subscription(CameraInfo, info_topic_of(topic), keep, qos)

    def _note_state(self) -> None:
        with suppress(JointStateError):
            sample = self.joints.latest(max_age=math.inf)
            self.states[sample.stamp] = sample.position

    def _on_statuses(self, array: DiagnosticArray) -> None:
        self.statuses.update({status.name: status for status in array.status})

    def _spin(self, seconds: float, until: Callable[[], bool] = lambda: False) -> None:
        end = time.monotonic() + seconds
        while time.monotonic() < end and not until():
            self._executor.spin_once(timeout_sec=0.05)


def _lossy(depth: int) -> QoSProfile:
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)
