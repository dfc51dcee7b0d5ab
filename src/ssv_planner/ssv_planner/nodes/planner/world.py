"""What the planner node knows of the arm and its surroundings. For the executor's thread."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from moveit_msgs.msg import MoveItErrorCodes as Codes
from ssv_msgs.msg import ObstacleArray

from ssv_core.arrays import Array
from ssv_core.moveit.model import SceneModel
from ssv_core.moveit.request import RobotState, read_state
from ssv_core.moveit.side_joints import followed
from ssv_core.robot import Robot
from ssv_core.ros.cameras import CameraFaults
from ssv_core.ros.joint_history import JointStateError
from ssv_core.ros.joint_states import JointStates
from ssv_core.ros.node import SsvNode
from ssv_core.ros.obstacles import from_message
from ssv_core.ros.polling import Poller
from ssv_core.ros.scene import SceneFollower
from ssv_core.ros.stamps import to_seconds
from ssv_core.scene import Scene
from ssv_planner.nodes.alarm import Alarm
from ssv_planner.nodes.messages import drop_unknown
from ssv_planner.nodes.outcome import refusing
from ssv_planner.nodes.planner.parameters import PlannerParameters
from ssv_planner.refusal import RefusalError

_FEW = 2000  # spheres that are checked on arrival; more would hold up the executor
_CATCHING_UP = 1.0  # s


class LiveWorld:
    """Each method raises `RefusalError` if its answer is unknown or too old."""

    def __init__(self, node: SsvNode[PlannerParameters], robot: Robot) -> None:
        self._node, self._max_age, self.robot = node, node.settings.max_age, robot
        self._joints = JointStates(node, node.settings.joint_states_topic, robot.joint_names)
        self.follower = SceneFollower(node, robot, self._joints)
        self._tracks: Poller[Any] = Poller(node, ObstacleArray, "obstacles")
        self._alarm, self._cameras = Alarm(node), CameraFaults(node)

    def now(self) -> float:
        """Return the time on the tracks' clock."""
        return self._node.now()

    def state(self) -> Array:
        """Return where the arm is."""
        with refusing(Codes.ROBOT_STATE_STALE):
            return self._joints.latest(max_age=self._max_age).position

    def objects(self, revision: int = 0) -> Scene:
        """Return the fixtures and MoveIt's scene, which must include `revision`."""
        with refusing(Codes.COLLISION_CHECKING_UNAVAILABLE):
            return self.follower.scene(revision)

    async def catch_up(self, with_tracks: bool) -> None:
        """Wait a little for the scene's revision, if the tracks have overtaken it."""

        def is_current() -> bool:
            tracks = self._tracks.newest() if with_tracks else None
            return not self.follower.is_behind(tracks.scene_revision if tracks else 0)

        await self._alarm.until(is_current, _CATCHING_UP)

    def positions(self) -> dict[str, float]:
        """Return all joints that have been heard of, however long ago."""
        with suppress(JointStateError):
            q = self._joints.latest(max_age=np.inf).position.tolist()
            return dict(zip(self.robot.joint_names, q, strict=True)) | self.follower.other_joints()
        return {}

    def current(self, message: Any) -> dict[str, float]:
        """Return where the joints are that a `RobotState` may leave out, or give as NaN."""
        with refusing(Codes.INVALID_ROBOT_STATE):
            drop_unknown(self.robot, message.joint_state)
        names, others = self.robot.joint_names, self.follower.other_joints()
        if set(message.joint_state.name).issuperset(names):
            return others
        return others | dict(zip(names, self.state().tolist(), strict=True))

    def robot_state(self, message: Any) -> RobotState:
        """Read a `RobotState`, as a change to the robot as it is."""
        with refusing(Codes.INVALID_ROBOT_STATE):
            return read_state(message, self.robot, self.model(), self.current(message))

    def model(self, changes: Any = None) -> SceneModel:
        """Return a copy of MoveIt's scene, with the `changes` of a request's `PlanningScene`."""
        model = self.follower.model().copy()
        if changes is not None:
            model.apply_scene(changes)
        return model

    def objects_with(self, changes: Any) -> Scene:
        """Like `objects`, with the `changes` of a request's `PlanningScene`."""
        with refusing(Codes.COLLISION_CHECKING_UNAVAILABLE):
            return self.follower.scene_of(self.model(changes))

    def fault(self) -> RefusalError | None:
        """Return why no request could see its surroundings now, if so."""
        try:
            self.objects()
            if self._node.settings.use_tracks:
                self.objects(self.tracks().scene_revision)
        except RefusalError as refusal:
            return refusal
        return None

    def base_from(self, frame: str) -> Array:
        """Return a frame's pose. No name means the base."""
        with refusing(Codes.FRAME_TRANSFORM_FAILURE):
            return self.follower.base_from(frame) if frame else np.eye(4)

    def tracks(self) -> Any:
        """Return the tracker's newest `ObstacleArray`."""
        message, topic = self._tracks.newest(), self._tracks.topic
        if message is None:
            raise self._without_tracks(
                f"No tracks have come on {topic}; to plan without a camera, set the goal's "
                "ignore_tracked_obstacles, or the parameter use_tracks to false"
            )
        age = self._node.now() - to_seconds(message.header.stamp)
        if abs(age) > self._max_age:
            when = f"{age:.2f} s old" if age > 0 else f"stamped {-age:.2f} s in the future"
            raise self._without_tracks(
                f"The tracks on {topic} are stale: {when}, and max_age is {self._max_age:g} s"
            )
        return message

    def _without_tracks(self, why: str) -> RefusalError:
        return RefusalError(Codes.SENSOR_INFO_STALE, f"{why}. {self._cameras}".removesuffix(". "))


class RequestWorld:
    """What one request sees: the known objects, and its own or the tracked spheres.

    The request may set `edit`, which changes the former, and `sift`, which chooses among tracks.
    """

    def __init__(self, around: LiveWorld, options: Any, *, use_tracks: bool) -> None:
        self._around = around
        # The action server keeps a goal for as long as its result, so take the bulk out of it.
        own, options.obstacles = options.obstacles, ObstacleArray()
        brings_own = len(own.radii) or len(own.centers) or options.ignore_tracked_obstacles
        self._is_tracked = use_tracks and not brings_own
        pose = around.base_from(own.header.frame_id)
        self._unpack: Callable[[], Scene] = partial(
            _read_spheres, own, pose, Codes.INVALID_GOAL_CONSTRAINTS
        )
        self.is_large = len(own.radii) > _FEW
        if not self.is_large:
            self._own()
        self._objects: Scene | None = None
        self.edit: Callable[[Scene], Scene] = lambda objects: objects
        self.sift: Callable[[Scene], Scene] = lambda spheres: spheres

    async def look(self) -> tuple[Callable[[], Scene], float | None]:
        """Return the scene as of now, for the worker to unpack, and when the arm sets off."""
        await self._around.catch_up(self._is_tracked)
        self._around.objects()
        if not self._is_tracked:
            objects = self._edited(0)
            return lambda: objects.with_spheres_of(self._own()), None
        tracks = self._around.tracks()
        objects = self._edited(tracks.scene_revision)
        pose = self._around.base_from(tracks.header.frame_id)
        spheres = partial(_read_spheres, tracks, pose, Codes.UNABLE_TO_AQUIRE_SENSOR_DATA)
        return lambda: objects.with_spheres_of(self.sift(spheres())), self._around.now()

    def has_changed(self) -> bool:
        """Tell whether another look would see something else. Tracks always move on."""
        return self._is_tracked or self._around.objects() is not self._objects

    def _edited(self, revision: int) -> Scene:
        self._objects = self._around.objects(revision)
        with refusing(Codes.INVALID_ROBOT_STATE):
            edited = self.edit(self._objects)
            positions = followed(self._around.robot, edited.joint_positions, "The request")
        is_same = positions == edited.joint_positions
        return edited if is_same else replace(edited, joint_positions=positions)

    def _own(self) -> Scene:
        spheres = self._unpack()
        self._unpack = lambda: spheres  # which lets go of the message
        return spheres


def _read_spheres(message: Any, base_from_frame: Array, code: int) -> Scene:
    """Return an `ObstacleArray` in the base's frame, or refuse with `code`. For any thread."""
    with refusing(code):
        scene = from_message(message)
    if np.array_equal(base_from_frame, np.eye(4)):
        return scene
    turn, shift = base_from_frame[:3, :3], base_from_frame[:3, 3]
    forecast, both = scene.forecast, np.kron(np.eye(2), turn)
    if forecast is not None:
        forecast = replace(
            forecast,
            centers=forecast.centers @ turn.T + shift,
            covariances=turn @ forecast.covariances @ turn.T,
            velocities=forecast.velocities @ turn.T,
            state_covariances=both @ forecast.state_covariances @ both.T,
        )
    centers, covariances = scene.centers @ turn.T + shift, turn @ scene.covariances @ turn.T
    return replace(scene, centers=centers, covariances=covariances, forecast=forecast, unseen=None)
