"""The logbook: tells each goal, wait, evasion, stop and fault once, and keeps the record of them.

It is a process of its own, and only listens, so that no disk can hold up the arm.
"""

import math
from collections import deque
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rclpy.clock import Clock, ClockType
from rclpy.logging import get_logging_directory
from rclpy.qos import QoSProfile
from ssv_msgs.msg import Event as EventMessage
from ssv_msgs.msg import MpcStatus

from ssv_core import SsvError
from ssv_core.ros import health
from ssv_core.ros.node import SsvNode, load_robot, run_node
from ssv_core.ros.parameters import ParameterError
from ssv_core.ros.polling import Poller
from ssv_core.text import printable
from ssv_sim.nodes import event_messages
from ssv_sim.nodes.logbook.distances import Distances
from ssv_sim.nodes.logbook.parameters import LogbookParameters
from ssv_sim.shift import log_file
from ssv_sim.shift.events import EVASION, FAULT, Event
from ssv_sim.shift.journal import SILENCE, Journal

if TYPE_CHECKING:
    from ssv_sim.nodes.logbook.incidents import Incidents

_PERIOD = 0.1  # s
_BACKLOG = 5000  # steps, goals or events that wait while the disk is slow or full


class Logbook(SsvNode[LogbookParameters]):
    """See the module."""

    def __init__(self) -> None:
        super().__init__("logbook", LogbookParameters)
        robot, usual = load_robot(self.settings), self.get_namespace().strip("/") or "ssv"
        folder = Path(self.settings.folder or get_logging_directory() / usual)
        folder = folder.expanduser().absolute()
        self._file, self._base_link = folder / log_file.NAME, robot.base_link
        self._unwritten: deque[Event] = deque(maxlen=_BACKLOG)
        self._problem, self._quiet_periods = "", 0
        self._journal, self._distances = Journal(self._tell, self._begin), Distances(self, robot)
        self._steps = Poller(self, MpcStatus, "mpc_status", depth=_BACKLOG)
        self._goals = Poller(self, EventMessage, "goal_events", qos=QoSProfile(depth=_BACKLOG))
        self._events = self.create_publisher(EventMessage, event_messages.TOPIC, event_messages.QOS)
        self._incidents = self._keep_input(folder) if self.settings.incident_bags else None
        self.create_timer(_PERIOD, self._work, clock=Clock(clock_type=ClockType.STEADY_TIME))
        self.get_logger().info(printable(f"The record of the shift is in {self._file}"))

    def close(self) -> None:
        """Write what is still under way."""
        self._listen()
        self._journal.close()
        self._write()
        if self._incidents:
            self._incidents.close()

    def _keep_input(self, folder: Path) -> "Incidents":
        try:
            from ssv_sim.nodes.logbook.incidents import Incidents
        except ModuleNotFoundError as error:
            raise ParameterError(
                f"Parameter 'incident_bags' needs mcap and rosbags, but {error.name} is not "
                "installed: pip install mcap rosbags"
            ) from None
        return Incidents(self, folder)

    def _work(self) -> None:
        self._listen()
        self._write()
        if self._incidents:
            self._incidents.work()

    def _listen(self) -> None:
        """Take the steps and the ends of goals in the order of their sending."""
        steps, goals = self._steps.take_with_info(), self._goals.take_with_info()
        for message, _ in sorted(steps + goals, key=lambda x: x[1]["source_timestamp"]):
            try:
                self._take(message)
            except SsvError as error:
                self.health.complain(f"Dropped a message: {error}")
        # Counted, not timed: the logbook's own wait for a disk is no silence of the MPC.
        self._quiet_periods = 0 if steps else self._quiet_periods + 1
        if self._quiet_periods > math.ceil(SILENCE / _PERIOD):
            self._journal.note_silence(self.now())

    def _take(self, message: Any) -> None:
        if isinstance(message, EventMessage):
            self._journal.add_goal(event_messages.from_message(message))
        else:
            step = event_messages.step_of(message)
            self._journal.add_step(step._replace(nearest=self._distances.at(message)))

    def _begin(self, kind: str) -> None:
        if self._incidents and kind in (FAULT, EVASION):
            self._incidents.note(kind)

    def _tell(self, event: Event) -> None:
        self._unwritten.append(event)
        self._events.publish(event_messages.to_message(event, self._base_link))
        line = f"At {event.time:.2f}: {event}"
        if event.kind in (FAULT, EVASION) or event.cause in ("failed", "refused"):
            self.get_logger().warning(line)
        else:
            self.get_logger().info(line)

    def _write(self) -> None:
        try:
            while self._unwritten:
                log_file.append(
                    self._file, self._unwritten[0], int(1e6 * self.settings.max_log_size)
                )
                self._unwritten.popleft()
        except OSError as error:
            problem = printable(f"Cannot write {self._file}: {error.strerror}")
            if problem != self._problem:
                self.get_logger().error(problem)
            self._problem = problem
            self.health.report(health.ERROR, problem, unwritten=len(self._unwritten))
        else:
            self._problem = ""
            self.health.report(health.OK, f"Writing to {self._file}", unwritten=0)


def main() -> None:
    """Run the logbook."""
    run_node(Logbook)
