"""What the MPC node knows. Whatever is missing, stale or wrong raises `RefusalError`."""

from collections.abc import Callable
from typing import Any

from moveit_msgs.msg import MoveItErrorCodes as Codes
from ssv_msgs.msg import ObstacleArray

from ssv_core import Robot, Scene, SsvError
from ssv_core.ros.cameras import CameraFaults
from ssv_core.ros.franka import franka_type
from ssv_core.ros.joint_history import JointSample, JointStateError
from ssv_core.ros.joint_states import JointStates
from ssv_core.ros.node import SsvNode
from ssv_core.ros.obstacles import from_message
from ssv_core.ros.polling import Poller
from ssv_core.ros.scene import LateSceneError, SceneFollower
from ssv_core.ros.stamps import to_seconds
from ssv_planner.nodes.mpc.parameters import MpcParameters
from ssv_planner.nodes.mpc.speed_scaling import SpeedScaling
from ssv_planner.nodes.outcome import refusing
from ssv_planner.refusal import GapError, RefusalError

_SILENT = (
    "Franka's driver falls silent after a reflex and after a user stop: remove the cause, then "
    "call the service recover"
)
_UNSEEING = "is a camera covered or down, or the clusterer or the tracker? /diagnostics says which"
_HALTED = {  # by FrankaRobotState.robot_mode
    3: "is being guided by hand",
    4: "has stopped in a reflex",
    5: "is held by the user stop",
    6: "is recovering from an error",
}


class Inputs:
    """`on_obstacles` is called whenever obstacles have come."""

    def __init__(
        self, node: SsvNode[MpcParameters], robot: Robot, on_obstacles: Callable[[], None]
    ) -> None:
        settings = node.settings
        self._node, self._robot, self._on_obstacles = node, robot, on_obstacles
        self._joints = JointStates(node, settings.joint_states_topic, robot.joint_names)
        self.follower = SceneFollower(node, robot, self._joints)
        self._state: Poller[Any] | None = None
        if settings.robot_state_topic:
            kind = franka_type("msg/FrankaRobotState")
            self._state = Poller(node, kind, settings.robot_state_topic)
        self._obstacles = node.create_subscription(ObstacleArray, "obstacles", self._receive, 1)
        self._topic = self._obstacles.topic_name
        self.scaling = SpeedScaling(node)
        self._cameras = CameraFaults(node)
        self._spheres: Scene | None = None
        self._revision = 0  # of the scene whose objects were cut out of them
        self._problem = ""
        self.sensed = 0.0  # the stamp of the newest good obstacles
        self.last_scene = Scene()  # the last that was whole; enough to brake by
        self.objects = Scene()  # its known objects: the same Scene until they change

    def now(self) -> float:
        """Return ROS time."""
        return self._node.now()

    def joints(self) -> JointSample:
        """Return the arm's state, if it is fit to move, stamped for the command that it answers."""
        state = self._state and self._state.newest()
        if state and state.robot_mode in _HALTED:
            errors = state.current_errors
            names = [x for x in errors.get_fields_and_field_types() if getattr(errors, x)]
            cause = f" ({', '.join(names)})" if names else ""
            raise RefusalError(Codes.CONTROL_FAILED, f"The arm {_HALTED[state.robot_mode]}{cause}")
        try:
            sample = self._joints.latest(max_age=self._node.settings.joint_timeout)
        except JointStateError as error:
            message = f"{error}. {_SILENT}" if self._state else str(error)
            raise GapError(Codes.ROBOT_STATE_STALE, message) from None
        if self.scaling.fault:
            raise GapError(Codes.ROBOT_STATE_STALE, self.scaling.fault)
        return sample._replace(stamp=sample.stamp - self._node.settings.servo_lag)

    def spheres(self, now: float) -> Scene:
        """Return the tracked obstacles, if they are fresh."""
        timeout = self._node.settings.obstacle_timeout
        if now - self.sensed > timeout:  # newer ones may be waiting for the executor
            with self._obstacles.handle:
                if waiting := self._obstacles.handle.take_message(ObstacleArray, False):
                    self._take(waiting[0])
        age = now - self.sensed
        if self._spheres is None:
            fault = f"No obstacles have come on {self._topic}"
        elif abs(age) > timeout:
            when = f"{age:.2f} s old" if age > 0 else f"stamped {-age:.2f} s in the future"
            fault = f"The obstacles on {self._topic} are stale ({when})"
        else:
            return self._spheres
        self.joints()  # without them the clusterer stops too, and they are the cause to name
        hint = self._problem or str(self._cameras) or _UNSEEING
        raise GapError(Codes.SENSOR_INFO_STALE, f"{fault}: {hint}")

    def scene(self, now: float) -> Scene:
        """Return the known objects and the tracked obstacles."""
        spheres = self.spheres(now)
        with refusing(Codes.COLLISION_CHECKING_UNAVAILABLE):
            try:
                self.objects = self.follower.scene(self._revision)
            except LateSceneError as error:
                raise GapError(Codes.COLLISION_CHECKING_UNAVAILABLE, str(error)) from None
        self.last_scene = self.objects.with_spheres_of(spheres)
        return self.last_scene

    def _receive(self, message: Any) -> None:
        self._take(message)
        self._on_obstacles()

    def _take(self, message: Any) -> None:
        frame, base = message.header.frame_id, self._robot.base_link
        try:
            if frame != base:
                raise SsvError(f"they are in the frame '{frame}', not in '{base}'")
            self._spheres = from_message(message)
        except SsvError as error:
            self._problem = str(error)
            self._node.health.complain(f"Dropped obstacles: {error}")
            return
        self.sensed, self._problem = to_seconds(message.header.stamp), ""
        self._revision = message.scene_revision
