"""Plays a bag's sensor topics into the nodes on a clock of its own, and notes what they answer."""

import time
from collections import deque
from collections.abc import Callable

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.action import ActionClient
from rclpy.action.client import ClientGoalHandle
from rclpy.task import Future
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from ssv_msgs.action import MoveTo
from ssv_msgs.msg import MpcStatus, ObstacleArray
from tf2_msgs.msg import TFMessage

from ssv_core.ros import health, obstacles
from ssv_core.ros.scene import LATCHED
from ssv_core.ros.stamps import to_seconds, to_time
from ssv_sim.bags.arm_track import RecordedGoal
from ssv_sim.bags.outcome import Outcome
from ssv_sim.bags.reader import Bag
from ssv_sim.bags.routing import INFO, SCENE, Routes
from ssv_sim.nodes.bag_messages import message_class, messages
from ssv_sim.nodes.client import Client
from ssv_sim.nodes.event_messages import STATES
from ssv_sim.nodes.messages import transform

_TICK = 0.01  # s between messages on /clock
_GAP = 5.0  # s of silence in a bag beyond which the clock jumps
_PATIENCE = 3.0  # s of real time for which the clock stands while a node works
_LATENCY = 0.015  # s within which a cloud should have become tracks
_STEP = 0.1  # s within which the MPC should have stepped again
_LAST_WORD = 1.2  # s of real time in which each node reports once more
_RETRY = 0.5  # s before a goal that failed is sent again


class Player:
    """The clock waits for the nodes, so a slow computer gives the results of a fast one."""

    def __init__(self, client: Client, bag: Bag, routes: Routes, outcome: Outcome) -> None:
        self._client, self._bag, self._routes, self._outcome = client, bag, routes, outcome
        node = client.node
        self._clock = node.create_publisher(Clock, "/clock", 1)
        self._outputs = {
            source: node.create_publisher(
                message_class(bag.types[source]),
                target,
                LATCHED if target == SCENE else 2 if source in routes.cameras else 100,
            )
            for source, target in routes.targets.items()
            if target != "/tf_static"
        }
        self._static = node.create_publisher(TFMessage, "/tf_static", LATCHED)
        self._mover = ActionClient(node, MoveTo, "/ssv/move_to")
        self._inputs = [
            node.create_subscription(ObstacleArray, "/ssv/obstacles", self._on_tracks, 100),
            node.create_subscription(MpcStatus, "/ssv/mpc_status", self._on_status, 100),
            node.create_subscription(
                JointState, "/ssv/joint_velocity_command", self._on_command, 100
            ),
        ]
        node.create_subscription(DiagnosticArray, "/diagnostics", self._on_health, 100)
        self._now = self._stepped = self._sent = 0.0
        self._gave_up: dict[str, float] = {}
        self._errors: dict[str, str] = {}
        self._cameras: set[str] = set()
        self._updates_before = 0  # the first of those cameras sent its cloud
        self._expected = (0.0, 0)  # by when how many track updates are due
        self._goal = RecordedGoal(0.0, None)
        self._handle: ClientGoalHandle | None = None  # of the goal under way
        self._goal_failed = False

    def play(
        self,
        goals: list[RecordedGoal],
        *,
        rate: float,
        shift: float,
        progress: Callable[[float], object],
        unplaced: str = "",
    ) -> None:
        """Play at up to `rate` times real time; the clock is the bag's own, less `shift`.

        An `unplaced` frame is taken to be the base's.
        """
        self._connect(unplaced)
        waiting, began = deque(goals), time.monotonic()
        for recorded, topic, data in self._bag.records(self._outputs):
            stamp = recorded - shift
            if stamp > self._now + _GAP or not self._now:
                self._set_clock(stamp)
            while self._now < stamp - _TICK / 2:
                self._outcome.duration += _TICK
                ahead = self._outcome.duration / rate - (time.monotonic() - began)
                began -= min(ahead, 0.0)  # never hurry to catch up
                self._client.wait(lambda: False, max(ahead, 1e-4))
                self._set_clock(self._now + _TICK)
                self._keep_step()
                self._send_goal(waiting)
                progress(self._outcome.duration)
            self._outputs[topic].publish(data)
            if topic in self._routes.cameras:
                self._note_cloud(topic)
        self._wait_for("tracks", lambda: self._outcome.updates, self._expected[1])
        self._client.wait(lambda: False, _LAST_WORD if self._gave_up else 0.1)
        if self._gave_up:  # Otherwise an error only says that the clock stood for a while.
            self._outcome.complaints = self._errors | self._outcome.complaints

    def _connect(self, unplaced: str) -> None:
        """Wait for the nodes. Static transforms go first, wherever in the bag they stand."""
        sources = [name for name, target in self._routes.targets.items() if target == "/tf_static"]
        frames = {
            t.child_frame_id: t for *_, m in messages(self._bag, sources) for t in m.transforms
        }
        if unplaced:
            frames[unplaced] = transform(self._outcome.robot.base_link, unplaced, np.eye(4))
        self._static.publish(TFMessage(transforms=list(frames.values())))
        infos = [source for source in self._outputs if self._bag.types[source] == INFO]
        infos += [source for source, target in self._routes.targets.items() if target == SCENE]
        sources = self._routes.cameras + self._routes.joints + infos
        needed = [self._static, *(self._outputs[source] for source in sources)]
        inputs = self._inputs if self._routes.joints else self._inputs[:1]  # no arm, no MPC
        self._client.expect(
            lambda: (
                all(output.get_subscription_count() for output in [self._clock, *needed])
                and all(source.get_publisher_count() for source in inputs)
                and (not self._routes.joints or self._mover.server_is_ready())
            ),
            "the nodes to connect",
        )
        self._client.wait(lambda: False, 0.3)  # for their side of each match
        for source in infos:  # likewise, as it may have been recorded after the first image
            self._outputs[source].publish(next(self._bag.records([source])).data)

    def _set_clock(self, stamp: float) -> None:
        self._now = stamp
        self._clock.publish(Clock(clock=to_time(stamp)))

    def _wait_for(self, what: str, latest: Callable[[], float], wanted: float) -> None:
        """Stand until `latest()` reaches `wanted`, unless it is stuck where it was before."""
        if self._gave_up.get(what) != latest() and not self._client.wait(
            lambda: latest() >= wanted, _PATIENCE
        ):
            self._gave_up[what] = latest()

    def _note_cloud(self, topic: str) -> None:
        """Once every camera has sent a cloud, expect tracks."""
        self._outcome.clouds += 1
        if not self._cameras:
            self._updates_before = self._outcome.updates
        self._cameras.add(topic)
        if len(self._cameras) == len(self._routes.cameras):
            self._cameras.clear()
            self._expected = self._now + _LATENCY, self._updates_before + 1

    def _keep_step(self) -> None:
        due, updates = self._expected
        if self._now >= due:
            self._wait_for("tracks", lambda: self._outcome.updates, updates)
        if self._routes.joints:
            self._wait_for("step", lambda: self._stepped, self._now - _STEP)

    def _send_goal(self, waiting: deque[RecordedGoal]) -> None:
        is_due = self._goal_failed and self._now > self._sent + _RETRY
        while self._outcome.updates and waiting and waiting[0].time <= self._now:
            self._goal, is_due = waiting.popleft(), True
        if self._goal.state is None:
            if self._handle and self._now > self._goal.time + _STEP:  # It may yet be reached.
                self._handle.cancel_goal_async()
                self._handle = None
            return
        if not is_due:
            return
        self._sent, self._goal_failed = self._now, False
        sent, names = self._now, self._outcome.robot.joint_names

        def on_end(end: Future) -> None:
            code = end.result().result.error_code
            if sent == self._sent and self._handle:
                self._handle, self._goal_failed = None, code.val != code.SUCCESS
                if self._goal_failed:
                    self._outcome.complaints["move_to"] = code.message

        state = JointState(name=names, position=self._goal.state.tolist())
        goal = MoveTo.Goal(joint_goal=state, hold=self._goal.hold)
        self._handle = self._client.send(self._mover, goal)
        self._handle.get_result_async().add_done_callback(on_end)

    def _on_tracks(self, message: ObstacleArray) -> None:
        self._outcome.add_tracks(to_seconds(message.header.stamp), obstacles.from_message(message))

    def _on_status(self, message: MpcStatus) -> None:
        self._stepped = to_seconds(message.header.stamp)
        self._outcome.states[STATES[message.state]] += 1

    def _on_command(self, message: JointState) -> None:
        self._outcome.add_command(to_seconds(message.header.stamp), np.array(message.velocity))

    def _on_health(self, message: DiagnosticArray) -> None:
        for status in message.status:
            if status.level == health.WARN and self._outcome.duration > _RETRY:
                self._outcome.complaints[status.name] = status.message
            elif status.level != health.OK:
                self._errors[status.name] = status.message
