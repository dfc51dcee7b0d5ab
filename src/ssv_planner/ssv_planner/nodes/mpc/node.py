"""The MPC node: serves `move_to`, and streams short trajectories that end at rest.

It connects `control.loop` to ROS. Everything runs on the executor's thread.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from rclpy.clock import Clock, ClockType
from std_srvs.srv import Trigger

from ssv_core.ros.node import SsvNode, load_robot, run_node
from ssv_core.ros.parameters import ParameterError
from ssv_planner.control.loop import TICK, ControlLoop
from ssv_planner.nodes.mpc.action import MoveToServer
from ssv_planner.nodes.mpc.admission import read_goal
from ssv_planner.nodes.mpc.clients import GoalClient
from ssv_planner.nodes.mpc.inputs import Inputs
from ssv_planner.nodes.mpc.outputs import Outputs
from ssv_planner.nodes.mpc.parameters import MpcParameters
from ssv_planner.nodes.mpc.recovery import offer_recovery
from ssv_planner.nodes.outcome import printable_traceback
from ssv_planner.nodes.serving import service


class MpcNode(SsvNode[MpcParameters]):
    """See the module."""

    def __init__(self) -> None:
        super().__init__("mpc", MpcParameters)
        robot, self._top_speed = load_robot(self.settings), self.settings.max_velocity
        self._inputs = Inputs(self, robot, partial(self._tick, has_news=True))
        outputs = Outputs(self, robot, self._inputs)
        self._loop: ControlLoop = ControlLoop(robot, self.settings, self._inputs, outputs)
        if self.settings.robot_state_topic:
            offer_recovery(self, self._loop.end_interrupted_goal)
        self._server = MoveToServer(self, self._accept)
        service(self, Trigger, "pause", partial(self._pause, is_paused=True))
        service(self, Trigger, "resume", partial(self._pause, is_paused=False))
        self.create_timer(TICK, self._tick, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def retune(self, settings: MpcParameters) -> None:
        """Take new values of the parameters that may change."""
        if settings.max_velocity > self._top_speed:
            raise ParameterError(
                f"Parameter 'max_velocity' cannot rise above the {self._top_speed:g} rad/s with "
                "which the node was started"
            )
        self._loop.retune(settings)

    def close(self) -> None:
        """Brake on the way out, and answer the goals in hand."""
        self._loop.close()
        self._server.drain()

    def _tick(self, *, has_news: bool = False) -> None:
        with self._surviving_bugs():
            self._loop.tick(has_news=has_news)

    def _accept(self, client: GoalClient) -> None:
        def read(now: float, q: Any) -> Any:
            return read_goal(client, self.settings, self._loop.mpc, self._inputs, now, q)

        with self._surviving_bugs():
            self._loop.accept(client, read)

    @contextmanager
    def _surviving_bugs(self) -> Iterator[None]:
        """The loop has ended its goal by now. The node must live on to brake, and to say why."""
        try:
            yield
        except Exception as bug:
            self.get_logger().error(printable_traceback(), throttle_duration_sec=5.0)
            self.health.complain(f"The MPC failed: {bug!r}")

    def _pause(self, *_: Any, is_paused: bool) -> Any:
        self._loop.is_paused = is_paused
        message = "The arm brakes, and keeps its goal" if is_paused else "The arm may go on"
        return Trigger.Response(success=True, message=message)


def main() -> None:
    """Run the node."""
    sys.setswitchinterval(2e-4)  # or a step waits 5 ms at a time for the thread that plans detours
    run_node(MpcNode)
