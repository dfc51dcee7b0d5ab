"""The planning scene as a node sees it, and the node that owns it.

Every node applies MoveIt's messages itself, so a change counts at once, with or without an owner.
The owner's latched snapshot corrects a node that has missed one, and numbers what all agree on.
A node that has heard what the owner missed hands its scene over.
"""

import time
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.qos import DurabilityPolicy, QoSProfile
from ssv_msgs.msg import SceneSnapshot

from ssv_core.arrays import Array
from ssv_core.errors import InvalidArgumentError, SceneError
from ssv_core.moveit.combining import joined, joined_allowed
from ssv_core.moveit.files import blaming
from ssv_core.moveit.model import SceneModel
from ssv_core.moveit.side_joints import followed
from ssv_core.moveit.snapshot import Snapshot, from_json
from ssv_core.objects import KnownObjects
from ssv_core.robot import Robot
from ssv_core.ros import health
from ssv_core.ros.joint_states import JointStates
from ssv_core.ros.node import SsvNode
from ssv_core.ros.polling import Poller
from ssv_core.ros.scene_replica import SceneReplica, began
from ssv_core.ros.transforms import TransformBuffer
from ssv_core.scene import Scene

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_PERIOD = 0.05  # s within which a message is applied, with the arm's state at that time
_OWNER_PERIOD = 0.5  # s between its looks for move_group and missing frames; messages wake it
_JITTER = 1e-3  # m or rad of a joint off the chain: for a new scene, planners rebuild their arm
_HANDOVER_PERIOD = 0.5  # s between offers to an owner that knows less


class LateSceneError(SceneError):
    """A snapshot is lacking, which another node may just have got."""


class SceneFollower:
    """Use it from the executor's thread. The scenes that it hands out may go to any thread.

    `node.settings` must be `RobotParameters`. A `scene_file` that is wrong raises `SceneError`.
    """

    def __init__(
        self,
        node: SsvNode[Any],
        robot: Robot,
        joints: JointStates,
        transforms: TransformBuffer | None = None,
    ) -> None:
        self._node, self._robot, self._joints = node, robot, joints
        self._replica = SceneReplica(node, robot, joints, transforms or TransformBuffer(node))
        self._owner: Poller[Any] = Poller(node, SceneSnapshot, "scene", qos=LATCHED)
        self._handover = node.create_publisher(SceneSnapshot, "scene_handover", 1)
        self._snapshot: Any = None  # the owner's last
        self._inherited = self._problem = ""
        self._offered_at = -float("inf")
        self._parts: tuple[KnownObjects, KnownObjects, dict[str, float]] | None = None
        self._scene = Scene()
        self._others: dict[str, float] = {}
        self._allowed = lru_cache(1)(joined_allowed)  # so that an unchanged view stays equal
        node.create_timer(_PERIOD, self._read, clock=Clock(clock_type=ClockType.STEADY_TIME))

    @property
    def revision(self) -> int:
        """The owner's last revision that this node's scene includes, or 0."""
        return self._replica.revision if self._replica.revision % 2**32 else 0

    def scene(self, revision: int = 0) -> Scene:
        """Return the known objects, as the same `Scene` until something changes.

        `revision` is the one whose objects were cut out of the obstacles that go with it.

        Raises:
            SceneError: For as long as a part of the scene is awaited or cannot be represented.
                It is a `FrameError` if the cause is a frame that is not known.
        """
        self._check()
        positions = self._followed()
        if not self._includes(revision):
            raise LateSceneError(
                f"The objects of scene revision {revision} were cut out of the camera's clouds, "
                f"and this node lacks them: is the node that publishes {self._owner.topic} down?"
            )
        with blaming(self._replica.file or "The fixtures"):
            fixtures = self._replica.fixtures.scene()
        parts = fixtures, self._replica.model.scene(), positions
        if parts != self._parts:
            self._parts, self._scene = parts, self._placed(joined(*parts[:2]))
        return self._scene

    def still_scene(self) -> Scene:
        """Like `scene`, with only what may be cut out of a cloud: see `SceneModel.still_scene`."""
        self._check()
        with blaming(self._replica.file or "The fixtures"):
            fixtures = self._replica.fixtures.still_scene()
        known = joined(fixtures, self._replica.model.still_scene())
        with suppress(SceneError):  # The planners refuse; the cloud only shows more than it should.
            return self._placed(known)
        return Scene().with_known(known)

    def model(self) -> SceneModel:
        """Return the scene but for its fixtures. Change only a copy of it."""
        self._read()
        return self._replica.model

    def scene_of(self, model: SceneModel) -> Scene:
        """Like `scene`, for a changed copy of `model()`."""
        self.scene()
        return self._placed(joined(self._replica.fixtures.scene(), model.scene()))

    def other_joints(self) -> dict[str, float]:
        """Return where the joints off the chain were last heard to be, jitter aside."""
        self._joints.poll()
        held, heard = self._robot.held_joints, self._joints.others
        for name in held.keys() & heard.keys():
            if abs(heard[name] - self._others.setdefault(name, held[name])) > _JITTER:
                self._others[name] = heard[name]
        return dict(self._others)

    def view(self) -> Snapshot:
        """Return the fixtures and all else that is known, as one scene to show."""
        self._read()
        fixed, known = self._replica.fixtures.snapshot(), self._replica.model.snapshot()
        return known._replace(
            bodies=fixed.bodies | known.bodies,
            grips=fixed.grips | known.grips,
            octomap=known.octomap or fixed.octomap,
            allowed=self._allowed(fixed.allowed, known.allowed),
            padding=fixed.padding | known.padding,
        )

    def has_heard(self, sent: int) -> bool:
        """Tell whether the scene includes a message that was sent at that Unix time in ns."""
        self._read()
        return self._replica.last_sent >= sent

    def is_behind(self, revision: int = 0) -> bool:
        """Tell whether `scene` would raise `LateSceneError`."""
        self._read()
        return self._awaits_owner() or not self._includes(revision)

    def refusal(self) -> str:
        """Return why there is no scene, or "" if there is one."""
        try:
            self.scene()
        except SceneError as error:
            return str(error)
        return ""

    def base_from(self, frame: str) -> Array:
        """Return the pose of a link, a TF frame, an object or a subframe, or raise `FrameError`."""
        self._read()
        return self._replica.model.base_from(frame)

    def _followed(self) -> dict[str, float]:
        try:
            return followed(self._robot, self.other_joints(), "The joint state")
        except InvalidArgumentError as error:
            raise SceneError(str(error)) from None

    def _placed(self, known: KnownObjects) -> Scene:
        return Scene().with_known(replace(known, joint_positions=self._followed()))

    def _includes(self, revision: int) -> bool:
        own = self._replica.revision
        return revision <= own if began(revision) == began(own) else not 0 < revision < own

    def _awaits_owner(self) -> bool:
        return self._snapshot is None and self._node.count_publishers(self._owner.topic) > 0

    def _check(self) -> None:
        self._read()
        if service := self._replica.topics.awaited:
            raise SceneError(f"move_group has not yet answered {service}")
        if self._awaits_owner():
            raise LateSceneError(f"The scene has not yet come on {self._owner.topic}")
        if self._problem:
            raise SceneError(self._problem)

    def _read(self) -> None:
        snapshot = self._owner.newest()
        self._replica.read()  # second, so that it has read all that the snapshot includes
        if snapshot is not self._snapshot:
            self._snapshot = snapshot
            try:
                self._adopt(snapshot)
                self._problem = ""
            except SceneError as error:
                self._problem = str(error)
        if time.monotonic() - self._offered_at > _HANDOVER_PERIOD and self._has_news():
            self._offered_at = time.monotonic()
            if self._handover.get_subscription_count():
                self._handover.publish(self._replica.to_message())

    def _adopt(self, snapshot: Any) -> None:
        if not self._replica.file and snapshot.fixtures != self._inherited:
            self._replica.fixtures.restore(from_json(snapshot.fixtures))
            self._inherited = snapshot.fixtures
        if not self._knows_more():
            self._replica.adopt(snapshot)

    def _has_news(self) -> bool:
        owners = self._snapshot
        return self._knows_more() or (owners is not None and self._replica.has_news_for(owners))

    def _knows_more(self) -> bool:
        """Tell whether this node has known the scene for longer than the owner, who is new."""
        owners = self._snapshot
        return owners is not None and began(self._replica.revision) < began(owners.revision)


class SceneOwner:
    """Publishes the scene whenever it has changed. At its start it takes over what others know."""

    def __init__(self, node: SsvNode[Any], robot: Robot) -> None:
        self._node = node
        joints = JointStates(node, node.settings.joint_states_topic, robot.joint_names)
        self._replica = SceneReplica(node, robot, joints, TransformBuffer(node), self._work)
        self._publisher = node.create_publisher(SceneSnapshot, "scene", LATCHED)
        self._handovers: Poller[Any] = Poller(
            node, SceneSnapshot, "scene_handover", qos=QoSProfile(depth=10), wake=self._work
        )
        self._published: tuple[Snapshot, Snapshot] | None = None
        node.create_timer(_OWNER_PERIOD, self._work, clock=Clock(clock_type=ClockType.STEADY_TIME))
        self._work()

    def _work(self) -> None:
        replica = self._replica
        if any(update.sent == 0 for update in replica.read()):  # move_group's answer
            replica.diverge()
        for snapshot in self._handovers.take():
            is_older = began(snapshot.revision) < began(replica.revision)
            if is_older or snapshot.revision == replica.revision:
                replica.adopt(snapshot)
                self._published = None
        if service := replica.topics.awaited:
            self._node.health.report(health.WARN, f"move_group has not yet answered {service}")
            return
        state = replica.model.snapshot(), replica.fixtures.snapshot()
        if state != self._published:
            if self._published and self._published[0].faults:
                replica.diverge()  # Those who adopted a fault lack the message that waited.
            self._published = state
            replica.revision += 1
            self._publisher.publish(replica.to_message())
        faults = [f"{kind} '{name}': {why}" for x in state for kind, name, why in x.faults]
        level, message = (health.ERROR, faults[0]) if faults else (health.OK, "Following")
        objects = sum(len(x.bodies) + len(x.grips) for x in state)
        self._node.health.report(level, message, revision=replica.revision, objects=objects)
