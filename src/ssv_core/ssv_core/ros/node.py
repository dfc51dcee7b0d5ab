"""The base of every SSV node, and the `main` that runs one."""

import gc
import os
import signal
import sys
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Generic, TypeVar

import rclpy
import threadpoolctl
from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.clock import Clock, ClockType
from rclpy.exceptions import NameValidationException
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions

from ssv_core.errors import SsvError
from ssv_core.robot import Robot
from ssv_core.ros.health import Health
from ssv_core.ros.parameters import ParameterError, RobotParameters, Spec, from_values, specs

Settings = TypeVar("Settings")


class SsvNode(Node, Generic[Settings]):
    """A node whose checked parameters are `settings`, and that reports `health`."""

    def __init__(self, name: str, settings: type[Settings], *, namespace: str = "/ssv") -> None:
        super().__init__(name, namespace=namespace)
        given = {key: override.value for key, override in self._parameter_overrides.items()}
        self.settings: Settings = from_values(settings, given)
        for spec in specs(settings).values():
            value = getattr(self.settings, spec.name)
            value = (list(value) or [""]) if spec.is_list else value
            self.declare_parameter(spec.name, value, _descriptor(spec), ignore_override=True)
        self.health = Health(self)
        self.add_on_set_parameters_callback(self._set)

    def now(self) -> float:
        """ROS time in seconds."""
        return float(self.get_clock().now().nanoseconds * 1e-9)

    def retune(self, settings: Settings) -> None:
        """Take new values of the `live` parameters, or raise `SsvError` and change nothing."""

    def _set(self, parameters: list[Parameter]) -> SetParametersResult:
        known: dict[str, Spec] = specs(type(self.settings))
        try:
            values = {x.name: known[x.name].checked(x.value) for x in parameters if x.name in known}
            settings = replace(self.settings, **values)  # type: ignore[type-var]
            self.retune(settings)
        except SsvError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self.settings = settings
        for name, value in values.items():
            self.get_logger().info(f"Parameter '{name}' is now {value}")
        return SetParametersResult(successful=True)

    def close(self) -> None:
        """Called once before the process ends, while publishing still works."""


def load_robot(settings: RobotParameters) -> Robot:
    """Return the robot that the parameters name, with its prefix and its payload."""
    try:
        robot = Robot.load(settings.robot).with_prefix(settings.arm_prefix)
    except SsvError as error:
        raise ParameterError(f"Parameter 'robot': {error}") from error
    return robot.with_payload(settings.payload)


def run_node(build: Callable[[], SsvNode[Any]]) -> None:
    """Build a node and spin it on one thread until SIGINT or SIGTERM.

    An `SsvError` at start-up ends the process with status 2. Later it is only a complaint.
    """
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Numba's compiler swallows KeyboardInterrupt.
    threadpoolctl.threadpool_limits(1)
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:  # a wrong ROS argument, parameter file or ROS_DOMAIN_ID
        _quit(f"Cannot start: {' '.join(str(error).split())}")
    try:
        _spin(_built(build))
    except SsvError as error:
        _quit(f"Cannot start: {error}")
    finally:
        rclpy.try_shutdown()


def _built(build: Callable[[], SsvNode[Any]]) -> SsvNode[Any]:
    """Loading kernels makes many objects that stay, so collecting as usual would be in vain."""
    usual = gc.get_threshold()
    gc.set_threshold(200_000)
    try:
        return build()
    except (NameValidationException, ValueError) as error:
        if isinstance(error, ValueError) and not str(error).startswith("Failed to create action"):
            raise
        reason = " ".join(str(error).split())
        raise ParameterError(
            f"A topic or action that it needs has no valid name: {reason}"
        ) from None
    finally:
        gc.set_threshold(*usual)


def _spin(node: SsvNode[Any]) -> None:
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: signals.append(received))
    threadpoolctl.threadpool_limits(1)  # again, for the libraries that building has loaded
    # rclpy's first message makes `inspect` index every module, for 0.1 s. Not in mid-motion.
    node.get_logger().info(f"Started with {node.settings}")
    gc.collect()
    gc.freeze()  # A full collection of what start-up left would stall a step for 100 ms.
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    if os.environ.get("SSV_SIMULATION"):
        _refuse_real_robot(node)
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        node.create_timer(0.2, lambda: _refuse_real_robot(node), clock=steady)
    print(f"{node.get_fully_qualified_name()} is ready", file=sys.stderr, flush=True)
    try:
        while not signals:  # The health timer ends each wait within 0.2 s.
            try:
                executor.spin_once()
            except SsvError as error:
                node.health.complain(str(error))
    finally:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # `ros2 launch` repeats the terminal's.
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        node.close()
        executor.shutdown(timeout_sec=1.0)
        node.destroy_node()


def _refuse_real_robot(node: Node) -> None:
    """End a simulation that could reach ros2_control. Loopback does not hide one on this host."""
    if "controller_manager" in node.get_node_names():
        _quit(
            "A simulation must not share a ROS domain with a robot, and there is a "
            "controller_manager in this one: set another ROS_DOMAIN_ID"
        )


def _quit(reason: str) -> None:
    print(reason, file=sys.stderr)
    sys.exit(2)


def _descriptor(spec: Spec) -> ParameterDescriptor:
    descriptor = ParameterDescriptor(
        description=f"{spec.description} [{spec.unit}]" if spec.unit else spec.description,
        additional_constraints=spec.constraint,
        read_only=not spec.live,
        dynamic_typing=spec.live,
    )
    if spec.range and not spec.is_list:
        low, high = map(spec.kind, spec.range)
        if spec.kind is int:
            descriptor.integer_range = [IntegerRange(from_value=low, to_value=high)]
        else:
            descriptor.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
    return descriptor
