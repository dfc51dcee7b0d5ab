"""Gathers what the graph says into a `Moment`."""

import math
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from moveit_msgs.msg import DisplayTrajectory
from sensor_msgs.msg import CameraInfo, CompressedImage, Image, PointCloud2
from ssv_msgs.msg import Event, MpcStatus, ObstacleArray
from trajectory_msgs.msg import JointTrajectory

from ssv_core import Robot, Scene, SsvError
from ssv_core.arrays import Array, as_array
from ssv_core.ros import obstacles
from ssv_core.ros.joint_states import JointStates
from ssv_core.ros.node import SsvNode
from ssv_core.ros.polling import Poller
from ssv_core.ros.scene import SceneFollower
from ssv_core.ros.stamps import to_seconds
from ssv_core.ros.transforms import TransformBuffer
from ssv_perception.cameras import COMPRESSED, clouds_in_use, info_topic_of, is_rectified
from ssv_perception.cloud.decode import decode_cloud
from ssv_perception.cloud.depth import decode_depth
from ssv_sim.nodes import event_messages
from ssv_sim.nodes.viewer.cameras import Cameras
from ssv_sim.nodes.viewer.parameters import ViewerParameters
from ssv_sim.shift import events
from ssv_sim.viewer.drawing import Headline, Moment

_STALE = 1.0  # s after which a thing is no longer drawn: an old picture would pass for a live one
_RATE_WINDOW = 2.0  # s
_PATH_SHOWN = 5.0  # s for which an answer of the planner stays
_RANGE = 3.0  # m from the base, beyond which points are not drawn
_EVENTS = 6  # that are shown
_HINDERED = {
    events.WAIT: "Waiting",
    events.EVASION: "Evading",
    events.SLOWDOWN: "Slowed down",
    events.STOP: "Stopping",
    events.FAULT: "Stopped by a fault",
}
_UNHINDERED = {
    "idle": Headline("Idle", "", "The arm is ready for a goal"),
    "moving": Headline("Moving", events.GOAL, "Nothing hinders the arm"),
    "holding": Headline("Holding", events.GOAL, "The arm is at its goal, and gives way if need be"),
}


class Inputs:
    """Nothing is decoded until `moment` is called."""

    def __init__(self, node: SsvNode[ViewerParameters], robot: Robot) -> None:
        self._node, self._robot = node, robot
        settings = node.settings
        self._joints = JointStates(node, settings.joint_states_topic, robot.joint_names)
        self._transforms = TransformBuffer(node)
        self._known = SceneFollower(node, robot, self._joints, self._transforms)
        self._cameras: list[tuple[Poller[Any], Poller[CameraInfo] | None]] = [
            (Poller(node, PointCloud2, topic), None)
            for topic in clouds_in_use(settings.cloud_topics, settings.depth_topics)
        ]
        for topic in map(node.resolve_topic_name, settings.depth_topics):
            info = Poller(node, CameraInfo, info_topic_of(topic))
            kind: Any = CompressedImage if topic.endswith(COMPRESSED) else Image
            self._cameras.append((Poller(node, kind, topic), info))
        self._tracks = Poller(node, ObstacleArray, "obstacles")
        self._status_input = Poller(node, MpcStatus, "mpc_status", depth=40)
        self._path_input = Poller(node, DisplayTrajectory, "/display_planned_path")
        self._event_input = Poller(node, Event, event_messages.TOPIC, qos=event_messages.QOS)
        self._events: deque[Event] = deque(maxlen=_EVENTS)
        self._camera_reports = Cameras(node, robot) if settings.page else None
        self._statuses: list[MpcStatus] = []
        self._path, self._path_time = JointTrajectory(), -math.inf

    def moment(self, *, with_cloud: bool) -> Moment:
        """Return the present. A part that cannot be read is left out, and the message says why."""
        problems: list[str] = []

        def attempt(read: Any, *arguments: Any, otherwise: Any = None) -> Any:
            try:
                return read(*arguments)
            except SsvError as error:
                problems.append(str(error))
                return otherwise

        self._statuses += self._status_input.take()
        self._statuses = [s for s in self._statuses if self._age(s) < _RATE_WINDOW]
        live = self._statuses if self._statuses and self._age(self._statuses[-1]) < _STALE else []
        state = attempt(lambda: self._joints.latest(max_age=_STALE).position)
        tracks = attempt(self._tracked, otherwise=Scene())
        clouds = [attempt(self._cloud, *camera) for camera in self._cameras if with_cloud]
        self._events += self._event_input.take()
        reports = self._camera_reports if with_cloud else None
        return Moment(
            state=state,
            cloud=np.concatenate([np.zeros((0, 3)), *(c for c in clouds if c is not None)]),
            scene=attempt(self._known.scene, otherwise=Scene()).with_spheres_of(tracks),
            plan=attempt(self._plan, live),
            readings=readings(live, tracks),
            headline=attempt(headline, live, otherwise=Headline()),
            cameras=attempt(reports.now, otherwise=()) if reports else (),
            events=[
                x for x in (attempt(event_messages.from_message, y) for y in self._events) if x
            ],
            message=(problems or [live[-1].message if live else ""])[0],
        )

    def _age(self, message: Any) -> float:
        return abs(self._node.now() - to_seconds(message.header.stamp))

    def _fresh(self, poller: Poller[Any]) -> Any:
        if (message := poller.newest()) is None or self._age(message) > _STALE:
            raise SsvError(f"Nothing fresh on {poller.topic}")
        return message

    def _tracked(self) -> Scene:
        return obstacles.from_message(self._fresh(self._tracks))

    def _cloud(self, pictures: Poller[Any], infos: Poller[CameraInfo] | None) -> Array:
        message = self._fresh(pictures)
        if infos is None:
            points = decode_cloud(message)
        elif (info := infos.newest()) is None:
            raise SsvError(f"No CameraInfo on {infos.topic}")
        else:
            points = decode_depth(message, info, rectified=is_rectified(pictures.topic)).reshape(
                -1, 3
            )
        frame, stamp = message.header.frame_id, to_seconds(message.header.stamp)
        pose = self._transforms.lookup(self._robot.base_link, frame, stamp, tolerance=_STALE)
        return cloud_points(points, pose, self._node.settings.max_points)

    def _plan(self, statuses: Sequence[MpcStatus]) -> Array | None:
        """The MPC's horizon while it travels, or else the planner's last answer for a while."""
        for display in self._path_input.take():
            with suppress(IndexError):
                self._path = display.trajectory[0].joint_trajectory
                self._path_time = self._node.now()
        travelling = statuses and statuses[-1].state not in (MpcStatus.IDLE, MpcStatus.HOLDING)
        if not travelling and abs(self._node.now() - self._path_time) < _PATH_SHOWN:
            return positions(self._robot, self._path)
        return positions(self._robot, statuses[-1].plan) if statuses else None


def cloud_points(points: Array, base_from_camera: Array, most: int) -> Array:
    """Return at most `most` valid points near the arm, in the base's frame."""
    if len(points) > most:  # The golden ratio picks the same pixels each time, without stripes.
        points = points[(np.arange(most) * 0.6180339887498949 % 1 * len(points)).astype(np.int64)]
    points = points[np.isfinite(points).all(axis=1) & points.any(axis=1)]
    points = points @ base_from_camera[:3, :3].T + base_from_camera[:3, 3]
    return np.asarray(points[abs(points).max(axis=1) < _RANGE])


def positions(robot: Robot, trajectory: JointTrajectory) -> Array | None:
    """Return a trajectory's (knots, joints), if it has any."""
    if not trajectory.points:
        return None
    rows = [point.positions for point in trajectory.points]
    knots = as_array("The plan", rows, (None, len(trajectory.joint_names)))
    return knots[:, robot.columns(trajectory.joint_names)]


def headline(statuses: Sequence[MpcStatus]) -> Headline:
    """Say what the arm does at the last of the MPC's steps, and why."""
    if not statuses:
        return Headline("No word from the MPC", events.FAULT, "It is not running, or is frozen")
    step = event_messages.step_of(statuses[-1])
    if step.limit == "pause":
        reason = step.message or "By Pause, a speed override of 0 %, or the arm's own controls"
        return Headline("Paused", events.STOP, reason)
    if step.hindrance:
        return Headline(_HINDERED[step.hindrance[0]], step.hindrance[0], step.message)
    usual = _UNHINDERED.get(step.state, Headline(step.state))
    return usual._replace(reason=step.message or usual.reason)


def readings(statuses: Sequence[MpcStatus], tracks: Scene) -> dict[str, str]:
    """Put the MPC's last few steps into words."""
    rows = {"MPC": "silent", "Rate": "0.0 Hz", "Step": "-", "Risk": "-", "Clearance": "-"}
    if statuses:
        last = statuses[-1]
        span = to_seconds(last.header.stamp) - to_seconds(statuses[0].header.stamp)
        rows["MPC"] = event_messages.STATES.get(last.state, "unknown")
        rows["Rate"] = f"{(len(statuses) - 1) / span if span > 0 else 0:.1f} Hz"
        if last.state != MpcStatus.IDLE:
            rows["Step"] = f"{1e3 * last.step_time:.0f} ms"
            rows["Risk"] = "< 0.01 %" if last.risk < 1e-4 else f"{100 * last.risk:.2f} %"
            rows["Clearance"] = "> 1 m" if last.clearance > 1 else f"{1e3 * last.clearance:.0f} mm"
    return rows | {"Tracked spheres": str(len(tracks.radii))}
