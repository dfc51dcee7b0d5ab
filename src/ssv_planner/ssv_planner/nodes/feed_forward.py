"""Whether trajectories carry efforts: a controller that commands none refuses any that do."""

from typing import Any

from ssv_core import Robot
from ssv_core.ros.node import SsvNode
from ssv_core.ros.parameters import ParameterError
from ssv_planner.nodes.remote_parameter import RemoteParameter
from ssv_planner.torque import is_torque_driven


class FeedForward:
    """Asks the controller for its `command_interfaces`.

    Until one answers, only the arm that SSV sets up for torque control gets efforts.
    """

    def __init__(self, node: SsvNode[Any], robot: Robot) -> None:
        choice = node.settings.feed_forward
        if choice == "always" and robot.dynamics is None:
            raise ParameterError(
                f"Parameter 'feed_forward' is 'always', but {robot.name} has no inertias"
            )
        self._commands_positions = False
        controller = node.settings.trajectory_topic.rpartition("/")[0]
        is_likely = bool(controller) and is_torque_driven(robot)
        self.is_on = is_likely if choice == "auto" else choice == "always"
        self._is_open = choice == "auto" and robot.dynamics is not None
        if controller:
            RemoteParameter(node, controller, "command_interfaces", self._hear)

    @property
    def interface(self) -> str:
        """What the controller is taken to command: "effort", "position" or "velocity"."""
        return "effort" if self.is_on else "position" if self._commands_positions else "velocity"

    def _hear(self, value: Any) -> None:
        if interfaces := value.string_array_value:
            self.is_on = "effort" in interfaces if self._is_open else self.is_on
            self._commands_positions = "position" in interfaces
