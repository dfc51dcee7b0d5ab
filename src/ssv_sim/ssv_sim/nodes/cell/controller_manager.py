"""What it takes to get the simulated robot going again: error recovery, then ros2_control."""

import posixpath
from typing import Any

from controller_manager_msgs.msg import ControllerState
from controller_manager_msgs.srv import ListControllers, SetHardwareComponentState, SwitchController
from lifecycle_msgs.msg import State
from rcl_interfaces.srv import GetParameters
from rclpy.action import ActionServer
from rclpy.action.server import ServerGoalHandle
from rclpy.parameter import Parameter
from rclpy.task import Future

from ssv_core.ros.franka import franka_type
from ssv_core.ros.node import SsvNode
from ssv_core.ros.ros2_control import (
    BROADCASTERS,
    HARDWARE,
    SCALING_PARAMETERS,
    controller_of,
    manager_beside,
)
from ssv_sim.arm import Arm, Mode
from ssv_sim.nodes.cell.parameters import CellParameters

_UNCONFIGURED, _ACTIVE = State.PRIMARY_STATE_UNCONFIGURED, State.PRIMARY_STATE_ACTIVE
_LABELS = {
    _UNCONFIGURED: "unconfigured",
    State.PRIMARY_STATE_INACTIVE: "inactive",
    _ACTIVE: "active",
}


class ControllerManager:
    """As in franka_ros2 3.3 and later, a fault during control takes down every controller.

    The trajectory and the velocity controller share the arm, and are switched together. Any
    other driver has no error recovery: activating its controller clears a stop.
    """

    def __init__(self, node: SsvNode[CellParameters], arm: Arm) -> None:
        settings = node.settings
        self._node, self._arm = node, arm
        topics = settings.trajectory_topic, settings.velocity_topic
        self._commanding = {controller_of(topic) for topic in topics if topic}
        self._is_franka = bool(settings.robot_state_topic)
        self._active = {*BROADCASTERS[: 1 + self._is_franka], *self._commanding}
        self._loaded = sorted(self._active)
        self._hardware = _ACTIVE
        self._recoveries: list[Future] = []
        if self._is_franka:
            self._recovery = franka_type("action/ErrorRecovery")
            ActionServer(node, self._recovery, settings.recovery_action, self._recover)
        manager = manager_beside(settings.recovery_action)
        node.create_service(ListControllers, f"{manager}/list_controllers", self._list)
        node.create_service(SwitchController, f"{manager}/switch_controller", self._switch)
        node.create_service(
            SetHardwareComponentState, f"{manager}/set_hardware_component_state", self._set_hardware
        )
        controller = posixpath.dirname(settings.trajectory_topic)
        node.create_service(GetParameters, f"{controller}/get_parameters", self._describe)

    def active(self) -> set[str]:
        """Return the controllers that run, now that any fault has had its effect."""
        if self._arm.mode is not Mode.MOVE and self._active & self._commanding:
            self._active -= self._commanding
            if self._node.settings.silent_after_reflex:
                self._hardware, self._active = _UNCONFIGURED, set()
        return self._active

    def finish_recoveries(self) -> None:
        """Answer those who asked for error recovery, once the arm is at rest or needs none."""
        while self._recoveries and not self._arm.is_braking:
            self.active()
            recovered = self._arm.recover()
            if recovered and not self._node.settings.silent_after_reflex:
                self._activate(self._commanding)
            self._recoveries.pop().set_result(recovered)

    async def _recover(self, goal: ServerGoalHandle) -> Any:
        outcome = Future(executor=self._node.executor)
        self._recoveries.append(outcome)
        if await outcome:
            goal.succeed()
        else:
            goal.abort()
        return self._recovery.Result()

    def _describe(self, request: GetParameters.Request, _: object) -> GetParameters.Response:
        """Answer for the trajectory controller. Like rclcpp, give nothing if a name is unknown."""
        arm = self._arm
        interface = "effort" if arm.physics else "position" if arm.servo else "velocity"
        known: dict[str, Any] = {
            "command_interfaces": [interface],
            "interpolate_from_desired_state": not arm.servo,
            **{f"gains.{name}.antiwindup_strategy": "legacy" for name in arm.robot.joint_names},
        }
        if self._node.settings.speed_scaling_topic:
            known[SCALING_PARAMETERS[0]] = "speed_scaling/speed_scaling_factor"
        names = request.names if known.keys() >= set(request.names) else []
        values = [Parameter(name, value=known[name]).get_parameter_value() for name in names]
        return GetParameters.Response(values=values)

    def _list(self, *_: object) -> ListControllers.Response:
        states = [
            ControllerState(name=name, state="active" if name in self.active() else "inactive")
            for name in self._loaded
        ]
        return ListControllers.Response(controller=states)

    def _set_hardware(
        self, request: SetHardwareComponentState.Request, _: object
    ) -> SetHardwareComponentState.Response:
        if request.name != self._node.settings.arm_prefix + HARDWARE:
            return SetHardwareComponentState.Response(ok=False)
        active, target = self.active(), request.target_state
        by_label = {label: number for number, label in _LABELS.items()}
        number = target.id or by_label.get(target.label, 0)
        if number in _LABELS:
            self._hardware = number
        if self._hardware != _ACTIVE:
            self._deactivate(set(active))
        state = State(id=self._hardware, label=_LABELS[self._hardware])
        return SetHardwareComponentState.Response(ok=number in _LABELS, state=state)

    def _switch(self, request: SwitchController.Request, _: object) -> SwitchController.Response:
        on, off = set(request.activate_controllers), set(request.deactivate_controllers)
        active, loaded = self.active(), set(self._loaded)
        if request.strictness == SwitchController.Request.STRICT:
            for names, fault in (
                ((on | off) - loaded, "Not loaded"),
                (on & active - off, "Already active"),
                (off - active, "Not active"),
            ):
                if names:
                    message = f"{fault}: {', '.join(sorted(names))}"
                    return SwitchController.Response(ok=False, message=message)
        self._deactivate(off & loaded)
        problem = self._activate(on & loaded)
        return SwitchController.Response(ok=not problem, message=problem)

    def _activate(self, names: set[str]) -> str:
        """Activate all of them, or none and say why."""
        if names and self._hardware != _ACTIVE:
            return f"The hardware is {_LABELS[self._hardware]}"
        if names & self._commanding:
            if not self._is_franka:
                self._arm.recover()
            if not self._arm.activate():
                return (
                    f"The robot takes no commands in mode {self._arm.mode.name}, or while braking"
                )
            self._active |= self._commanding
        self._active |= names
        return ""

    def _deactivate(self, names: set[str]) -> None:
        if names & self._commanding:
            self._arm.deactivate()
            self._active -= self._commanding
        self._active -= names
