"""Real nodes in their own processes, and a client node in the test's."""

import time
from contextlib import ExitStack

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import SetParametersAtomically
from rclpy.action import ActionClient
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter

from ssv_bringup import loopback
from ssv_bringup.runner import Graph

# Always the same: on any other value rclpy forgets which callbacks were ready.
_TIMEOUT = 0.02


class Session:
    """`node` is the test's own. Its callbacks and timers run only inside `wait` and `spin`."""

    def __init__(self, domain, logs):
        self.domain = domain
        self.environment = loopback.environment(domain)
        self.graph = Graph(domain=domain, logs=logs)
        self._action_clients = {}
        self._statuses = None

    def __enter__(self):
        with ExitStack() as stack:
            self.context = rclpy.Context()
            rclpy.init(args=[], context=self.context, domain_id=self.domain)
            stack.callback(self.context.try_shutdown)
            self.node = rclpy.create_node("test", context=self.context)
            stack.callback(self.node.destroy_node)
            self.executor = SingleThreadedExecutor(context=self.context)
            self.executor.add_node(self.node)
            stack.callback(self.executor.shutdown)
            stack.enter_context(self.graph)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        for client in self._action_clients.values():
            client.destroy()
        self._stack.close()
        for name in self.graph.names:  # pytest shows this when the test has failed
            print(f"--- {name}\n{self.graph.log(name)[-4000:]}")

    def start(self, *nodes):
        """Start `NodeSpec`s, such as `table.node("mpc", rate=10.0)`, and wait until ready."""
        self.graph.start(*nodes)

    def now(self):
        return self.node.get_clock().now().nanoseconds * 1e-9

    def spin(self, seconds):
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            self.executor.spin_once(timeout_sec=_TIMEOUT)

    def wait(self, condition, what="the condition", timeout=30.0):
        """Spin until `condition()` is true, and return it. For a future, return its result."""
        if isinstance(condition, rclpy.Future):
            self.wait(condition.done, what, timeout)
            return condition.result()
        deadline = time.monotonic() + timeout
        while not (value := condition()):
            assert time.monotonic() < deadline, f"Waited {timeout:g} s in vain for {what}"
            self.executor.spin_once(timeout_sec=_TIMEOUT)
        return value

    def record(self, message_type, topic, qos=100):
        """Return a list that grows by each message on `topic`."""
        messages = []
        self.node.create_subscription(message_type, topic, lambda m: messages.append(m), qos)
        return messages

    def publisher(self, message_type, topic, qos=10, *, subscribers=1):
        """Return a publisher, once that many subscribers are matched."""
        publisher = self.node.create_publisher(message_type, topic, qos)
        self.wait(lambda: publisher.get_subscription_count() >= subscribers, f"readers of {topic}")
        return publisher

    def call(self, service_type, name, request, timeout=30.0):
        client = self.node.create_client(service_type, name)
        try:
            self.wait(client.service_is_ready, f"the service {name}")
            return self.wait(client.call_async(request), f"an answer from {name}", timeout)
        finally:
            self.node.destroy_client(client)

    def set_parameters(self, node, **values):
        """Change those of a node such as "/ssv/mpc", all or none; return the result."""
        changes = [Parameter(name, value=x).to_parameter_msg() for name, x in values.items()]
        service, request = SetParametersAtomically, SetParametersAtomically.Request
        return self.call(
            service, f"{node}/set_parameters_atomically", request(parameters=changes)
        ).result

    def send_goal(self, action_type, name, goal, feedback=None):
        """Return the goal's handle. `feedback` is called with each feedback message."""
        if name not in self._action_clients:
            self._action_clients[name] = ActionClient(self.node, action_type, name)
        client = self._action_clients[name]
        self.wait(client.server_is_ready, f"the action {name}")
        relay = feedback and (lambda message: feedback(message.feedback))
        return self.wait(client.send_goal_async(goal, relay), f"{name} to take the goal")

    def result(self, handle, timeout=60.0):
        """Return the goal's end, with `.status` and `.result`."""
        assert handle.accepted, "The goal was rejected"
        return self.wait(handle.get_result_async(), "the goal's result", timeout)

    def health(self, name):
        """Return the last DiagnosticStatus heard from a node such as "/ssv/mpc", or None."""
        if self._statuses is None:
            self._statuses = self.record(DiagnosticArray, "/diagnostics")
        statuses = (status for array in reversed(self._statuses) for status in array.status)
        return next((status for status in statuses if status.name == name), None)
