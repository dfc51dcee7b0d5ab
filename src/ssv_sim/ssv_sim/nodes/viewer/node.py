"""Shows what the nodes see and plan: as markers, and on a page for the browser."""

import sys
import time
from typing import TYPE_CHECKING

from rclpy.clock import Clock, ClockType
from visualization_msgs.msg import MarkerArray

from ssv_core.ros.health import OK
from ssv_core.ros.node import SsvNode, load_robot, run_node
from ssv_core.ros.parameters import ParameterError
from ssv_sim.nodes.viewer.goals import Goals
from ssv_sim.nodes.viewer.inputs import Inputs
from ssv_sim.nodes.viewer.markers import to_markers
from ssv_sim.nodes.viewer.operation import TRIGGERS, Operation
from ssv_sim.nodes.viewer.parameters import ViewerParameters
from ssv_sim.viewer.drawing import Moment, draw

if TYPE_CHECKING:
    from ssv_sim.viewer.page import Page

_CORE_SHARE = 0.2  # It drops pictures rather than take more than this from the MPC's cores.


class Viewer(SsvNode[ViewerParameters]):
    """Draws only while a browser or RViz is looking."""

    def __init__(self) -> None:
        super().__init__("viewer", ViewerParameters)
        settings = self.settings
        self._robot = robot = load_robot(settings)
        draw(robot, Moment(state=robot.limits.lower))  # compiles
        self._inputs = Inputs(self, robot)
        self._markers = self.create_publisher(MarkerArray, "markers", 1)
        self._page = page = self._open_page() if settings.page else None
        self._goals = (
            Goals(self, robot.base_link, page.tell) if page and settings.send_goals else None
        )
        self._operation = Operation(self, page.tell) if page and settings.controls else None
        self._rests_until = 0.0
        self.create_timer(
            1 / settings.rate, self._tick, clock=Clock(clock_type=ClockType.STEADY_TIME)
        )
        self.health.report(OK, f"The page is at {self._page.url}" if self._page else "Markers only")

    def close(self) -> None:
        """Stop serving the page."""
        if self._page:
            self._page.close()

    def _open_page(self) -> "Page":
        try:
            from ssv_sim.viewer.page import Page
        except ModuleNotFoundError:
            raise ParameterError("Parameter 'page' needs viser: pip install viser") from None
        settings = self.settings
        page = Page(
            self._robot, settings.port, controls=settings.controls, goals=settings.send_goals
        )
        # Not through the logger: /rosout would take the token to other computers, and into bags.
        print(f"The page is at {page.operators_url}", file=sys.stderr, flush=True)
        return page

    def _pass_on(self, page: "Page") -> None:
        """Of a slider's many values, only the last is sent."""
        override = None
        while not page.requests.empty():
            name, value = page.requests.get()
            if name == "speed_override":
                override = value
            elif self._operation and name in TRIGGERS:
                self._operation.trigger(name)
            elif self._goals and name in ("goal", "stop"):
                self._goals.send(value) if name == "goal" else self._goals.stop()
        if self._operation and override is not None:
            self._operation.set_override(override)

    def _tick(self) -> None:
        if self._page:
            self._pass_on(self._page)
        page = self._page if self._page and self._page.watched else None
        listeners = self._markers.get_subscription_count()
        if not (page or listeners) or time.monotonic() < self._rests_until:
            return
        began, spent = time.monotonic(), time.thread_time()
        moment = self._inputs.moment(with_cloud=page is not None)
        if page:
            page.show(moment, self._operation.override() if self._operation else None)
        if listeners:
            self._markers.publish(to_markers(self._robot, moment))
        self._rests_until = began + min((time.thread_time() - spent) / _CORE_SHARE, 1.0)


def main() -> None:
    """Run the viewer."""
    run_node(Viewer)
