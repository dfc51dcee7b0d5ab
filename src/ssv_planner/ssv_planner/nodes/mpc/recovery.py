"""The service `recover`: the only way in which SSV ever clears a fault of the arm."""

from collections.abc import Callable
from typing import Any

from action_msgs.msg import GoalStatus
from controller_manager_msgs.srv import ListControllers, SetHardwareComponentState, SwitchController
from lifecycle_msgs.msg import State
from rclpy.action import ActionClient
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.client import Client
from rclpy.clock import Clock, ClockType
from rclpy.task import Future
from std_srvs.srv import Trigger

from ssv_core import SsvError
from ssv_core.ros.franka import franka_type
from ssv_core.ros.node import SsvNode
from ssv_core.ros.ros2_control import BROADCASTERS, HARDWARE, controller_of, manager_beside
from ssv_core.ros.stamps import to_duration
from ssv_planner.nodes.mpc.parameters import MpcParameters


def offer_recovery(node: SsvNode[MpcParameters], before: Callable[[], None]) -> None:
    """Serve `recover` on `node`, calling `before` first."""
    group = ReentrantCallbackGroup()
    recovery = _Recovery(node, group)

    async def recover(*_: object) -> Trigger.Response:
        before()
        return await recovery.run()

    node.create_service(Trigger, "recover", recover, callback_group=group)


class _Recovery:
    """Franka's sequence: clear the error, activate the hardware, activate the controllers."""

    def __init__(self, node: SsvNode[MpcParameters], group: ReentrantCallbackGroup) -> None:
        self._node, self._group, settings = node, group, node.settings
        manager = settings.controller_manager or manager_beside(settings.recovery_action)

        def client(service: type, name: str) -> Client:
            return node.create_client(service, f"{manager}/{name}", callback_group=group)

        self._kind = kind = franka_type("action/ErrorRecovery")
        self._action = ActionClient(node, kind, settings.recovery_action, callback_group=group)
        self._hardware = client(SetHardwareComponentState, "set_hardware_component_state")
        self._list = client(ListControllers, "list_controllers")
        self._switch = client(SwitchController, "switch_controller")
        self._is_running = False

    async def run(self) -> Trigger.Response:
        """Take the steps in turn, and name the one that fails. Each may be taken again."""
        if self._is_running:
            return Trigger.Response(success=False, message="A recovery is already under way")
        steps = {
            "error recovery": self._clear_error,
            "activating the hardware": self._activate_hardware,
            "activating the controllers": self._activate_controllers,
        }
        self._is_running = True
        try:
            for number, (name, step) in enumerate(steps.items(), start=1):
                try:
                    await step()
                except SsvError as error:
                    message = f"Step {number} of {len(steps)}, {name}, failed: {error}"
                    return Trigger.Response(success=False, message=message)
        finally:
            self._is_running = False
        return Trigger.Response(success=True, message="Recovered; the controllers are active")

    async def _clear_error(self) -> None:
        name = self._node.settings.recovery_action
        if not self._action.server_is_ready():
            raise SsvError(f"nothing serves {name}; is Franka's driver running?")
        handle = await self._answer(self._action.send_goal_async(self._kind.Goal()), name)
        if not handle.accepted:
            raise SsvError(f"{name} rejected the request")
        outcome = await self._answer(handle.get_result_async(), name)
        if outcome.status != GoalStatus.STATUS_SUCCEEDED:
            raise SsvError("the arm did not recover; is the user stop still pressed?")

    async def _activate_hardware(self) -> None:
        name = self._node.settings.arm_prefix + HARDWARE
        active = State(id=State.PRIMARY_STATE_ACTIVE, label="active")
        request = SetHardwareComponentState.Request(name=name, target_state=active)
        answer = await self._call(self._hardware, request)
        if not answer.ok:
            raise SsvError(f"{name} is {answer.state.label or 'unknown to the controller manager'}")

    async def _activate_controllers(self) -> None:
        settings = self._node.settings
        listed = await self._call(self._list, ListControllers.Request())
        states = {controller.name: controller.state for controller in listed.controller}
        wanted = [name for name in BROADCASTERS if name in states]  # mock hardware has only one
        if settings.controller or settings.trajectory_topic:
            wanted.append(settings.controller or controller_of(settings.trajectory_topic))
            if wanted[-1] not in states:
                raise SsvError(
                    f"'{wanted[-1]}' is not loaded; spawn it, or set the parameter 'controller' "
                    f"to one of {', '.join(states)}"
                )
        if stopped := [name for name in wanted if states[name] != "active"]:
            request = SwitchController.Request(
                activate_controllers=stopped,
                strictness=SwitchController.Request.STRICT,  # which refuses those that are active
                timeout=to_duration(settings.recovery_timeout),
            )
            answer = await self._call(self._switch, request)
            if not answer.ok:
                raise SsvError(f"{', '.join(stopped)} did not start: {answer.message}")

    async def _call(self, client: Client, request: Any) -> Any:
        if not client.service_is_ready():
            raise SsvError(
                f"nothing serves {client.srv_name}; is the parameter 'controller_manager' right?"
            )
        future = client.call_async(request)
        try:
            return await self._answer(future, client.srv_name)
        finally:
            client.remove_pending_request(future)

    async def _answer(self, future: Future, source: str) -> Any:
        """Return the future's result, unless the time-out comes first."""
        node, timeout = self._node, self._node.settings.recovery_timeout
        ended = Future(executor=node.executor)

        def end(*_: object) -> None:
            if not ended.done():
                ended.set_result(None)

        timer = node.create_timer(
            timeout, end, self._group, Clock(clock_type=ClockType.STEADY_TIME)
        )
        future.add_done_callback(end)
        await ended
        node.destroy_timer(timer)
        if not future.done():
            raise SsvError(f"{source} did not answer within {timeout:g} s")
        return future.result()
