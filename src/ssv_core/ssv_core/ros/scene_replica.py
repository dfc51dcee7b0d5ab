"""One node's copy of the planning scene, and how it relates to the owner's revisions."""

import time
from bisect import bisect_left
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from itertools import dropwhile
from typing import Any, NamedTuple

from ssv_msgs.msg import SceneSnapshot

from ssv_core.arrays import Array
from ssv_core.moveit.files import apply_file, blaming
from ssv_core.moveit.frames import FrameError
from ssv_core.moveit.model import SceneModel
from ssv_core.moveit.snapshot import from_json, to_json
from ssv_core.robot import Robot
from ssv_core.ros.joint_history import JointStateError
from ssv_core.ros.joint_states import JointStates
from ssv_core.ros.node import SsvNode
from ssv_core.ros.scene_topics import SceneTopics, Update
from ssv_core.ros.transforms import TransformBuffer, TransformError

_STATE_AGE = 0.5  # s
_IN_FLIGHT = 5.0  # s for which a message is kept, in case a snapshot without it arrives
_OVERDUE = 0.5  # s after which an owner that has not told of a change has missed it
_LISTED = 1000  # messages whose stamps a snapshot lists


def began(revision: int) -> int:
    """Return the second since which a revision knows the scene. See SceneSnapshot.msg."""
    return revision >> 32


class _Received(NamedTuple):
    time: float
    update: Update
    is_change: bool


class SceneReplica:
    """The fixtures of `scene_file`, and what the messages since this node's start add to them."""

    def __init__(
        self,
        node: SsvNode[Any],
        robot: Robot,
        joints: JointStates,
        transforms: TransformBuffer,
        wake: Callable[[], None] | None = None,
    ) -> None:
        joints.watch(
            robot.held_joints, node.settings.gripper_states_topic, node.settings.arm_prefix
        )
        live = _Live(robot, joints, transforms)
        self.model, self.fixtures = SceneModel(robot, live), SceneModel(robot, live)
        self.file: str = node.settings.scene_file
        if self.file:
            with blaming(self.file), suppress(FrameError):  # TF may not have come yet
                apply_file(self.fixtures, self.file)
                self.fixtures.scene()
        self.topics = SceneTopics(node, node.settings.moveit_namespace, wake)
        self.revision = int(time.time()) << 32
        self.last_sent = 0
        self._heard: set[int] = set()  # the stamps of the latest messages that it includes
        self._recent: deque[_Received] = deque()

    def read(self) -> list[Update]:
        """Apply and return the messages that have come."""
        now = time.monotonic()
        if updates := self.topics.take():
            before = self.model.snapshot()
            for update in updates:
                self._apply(update)
            is_change = self.model.snapshot() != before
            self._recent.extend(_Received(now, x, is_change) for x in updates if x.sent)
        while self._recent and now - self._recent[0].time > _IN_FLIGHT:
            self._recent.popleft()
        return updates

    def adopt(self, snapshot: Any) -> None:
        """Take a revision's scene if it has messages that this copy lacks, and lose none."""
        is_same_history = began(snapshot.revision) == began(self.revision)
        if not (is_same_history and self._heard.issuperset(snapshot.heard)):
            self.model.restore(from_json(snapshot.scene))
            self._heard, self.last_sent = set(snapshot.heard), snapshot.last_sent
            for received in dropwhile(lambda x: _includes(snapshot, x.update), self._recent):
                self._apply(received.update)
        self.revision = snapshot.revision

    def has_news_for(self, snapshot: Any) -> bool:
        """Tell whether this copy has a change that a snapshot should long have included."""
        due = time.monotonic() - _OVERDUE
        return any(
            x.is_change and x.time < due and not _includes(snapshot, x.update) for x in self._recent
        )

    def diverge(self) -> None:
        """Note a change that others cannot have heard, so that they adopt the next snapshot."""
        self._note(time.time_ns())

    def to_message(self) -> Any:
        """Return this copy as a `SceneSnapshot`."""
        return SceneSnapshot(
            revision=self.revision,
            heard=sorted(self._heard)[-_LISTED:],
            last_sent=self.last_sent,
            scene=to_json(self.model.snapshot()),
            fixtures=to_json(self.fixtures.snapshot()),
        )

    def _apply(self, update: Update) -> None:
        update.apply(self.model, update.message)
        self.last_sent = max(self.last_sent, update.sent)
        if update.sent:
            self._note(update.sent)

    def _note(self, stamp: int) -> None:
        self._heard.add(stamp)
        if len(self._heard) > 3 * _LISTED:
            self._heard = set(sorted(self._heard)[-2 * _LISTED :])


def _includes(snapshot: Any, update: Update) -> bool:
    heard = snapshot.heard
    index = bisect_left(heard, update.sent)
    is_older = index == 0 and len(heard) == _LISTED
    return is_older or update.sent in heard[index : index + 1]


class _Live:
    def __init__(self, robot: Robot, joints: JointStates, transforms: TransformBuffer) -> None:
        self._robot, self._joints, self._transforms = robot, joints, transforms

    def state(self) -> Array | None:
        try:
            return self._joints.latest(max_age=_STATE_AGE).position
        except JointStateError:
            return None

    def other_joints(self) -> Mapping[str, float]:
        self._joints.poll()
        return self._joints.others

    def base_from(self, frame: str) -> Array | None:
        try:
            return self._transforms.lookup(self._robot.base_link, frame)
        except TransformError:
            return None

    def moves_with_arm(self, frame: str) -> bool:
        link = self._transforms.carrier(frame, self._robot.links)
        return link is not None and self._robot.links[link].body > 0
