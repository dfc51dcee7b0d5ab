"""Start-up, parameters, polling and shutdown, on a real node in its own process."""

import signal
from dataclasses import replace

import pytest
import rclpy
from geometry_msgs.msg import TransformStamped
from rcl_interfaces.srv import DescribeParameters, SetParameters
from rclpy.parameter import Parameter
from sensor_msgs.msg import JointState
from tf2_msgs.msg import TFMessage

from ssv_bringup import loopback, table
from ssv_bringup.runner import NodeError
from ssv_core.ros import health
from ssv_core.ros.stamps import to_time
from ssv_core.ros.transforms import STATIC_QOS
from support.probe_node import PROBE


def hear(ros, words, name="/ssv/probe"):
    def status():
        last = ros.health(name)
        return last if last and words in last.message else None

    return ros.wait(status, f"{name} to say '{words}'")


def test_parameters_are_described_and_read_only(ros):
    ros.start(PROBE.with_parameters(rate=20, offsets=(1, 0.5), robot="meant for other nodes"))
    request = DescribeParameters.Request(names=["rate"])
    [rate] = ros.call(DescribeParameters, "/ssv/probe/describe_parameters", request).descriptors
    assert rate.description == "Reports a second [Hz]"
    assert (rate.floating_point_range[0].from_value, rate.floating_point_range[0].to_value) == (
        1,
        100,
    )
    request = SetParameters.Request(parameters=[Parameter("rate", value=5.0).to_parameter_msg()])
    assert not ros.call(SetParameters, "/ssv/probe/set_parameters", request).results[0].successful

    ros.graph.stop("probe")
    with pytest.raises(NodeError, match="status 0: closed"):
        ros.graph.check()


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"rate": 0.0}, "'rate' is 0.0; it must be 1 to 100 Hz"),
        ({"rat": 5.0}, "Unknown parameter 'rat'; did you mean 'rate'"),
    ],
)
def test_a_wrong_parameter_stops_start_up(ros, parameters, words):
    with pytest.raises(NodeError, match=f"status 2: Cannot start: .*{words}"):
        ros.start(PROBE.with_parameters(**parameters))


def test_a_topic_without_a_name_stops_start_up(ros):
    with pytest.raises(NodeError, match=r"status 2: Cannot start: .*must not be empty"):
        ros.start(table.node("relay", command_topic=""))


def test_a_slow_publisher_is_heard_beside_a_fast_one_until_it_falls_silent(ros):
    ros.start(replace(PROBE, namespace="/left"))
    assert hear(ros, "No state of a has come on /joints", "/left/probe").level == health.WARN
    fast, slow = (ros.publisher(JointState, "/joints") for _ in range(2))

    def send(publisher, names, positions):
        message = JointState(name=names, position=positions)
        message.header.stamp = to_time(ros.now())
        publisher.publish(message)

    ros.node.create_timer(0.001, lambda: send(fast, ["finger", "b"], [0.04, 2.0]))
    timer = ros.node.create_timer(0.1, lambda: send(slow, ["a"], [1.0]))
    assert hear(ros, "1 2", "/left/probe").level == health.OK
    timer.cancel()
    hear(ros, "a on /joints is", "/left/probe")


def test_a_static_transform_sent_before_start_up_is_known(ros):
    transform = TransformStamped(child_frame_id="camera")
    transform.header.frame_id = "base"
    transform.transform.translation.y = 0.25
    publisher = ros.publisher(TFMessage, "/tf_static", STATIC_QOS, subscribers=0)
    publisher.publish(TFMessage(transforms=[transform]))
    ros.start(PROBE.with_parameters(mode="tf"))
    hear(ros, "0 0.25 0")


def test_a_killed_node_leaves_no_shared_memory_and_restarts(ros):
    ros.start(PROBE)
    segments = loopback.shared_segments(ros.graph.pid("probe"))
    ros.graph.signal("probe", signal.SIGKILL)
    ros.graph.restart("probe")
    assert ros.graph.alive("probe")
    assert any(not segment.exists() for segment in segments)


def test_a_simulation_ends_beside_a_controller_manager(ros):
    ros.start(PROBE)
    driver = rclpy.create_node("controller_manager", namespace="left", context=ros.context)
    try:
        ros.wait(lambda: not ros.graph.alive("probe"), "the node to end")
    finally:
        driver.destroy_node()
    assert "set another ROS_DOMAIN_ID" in ros.graph.log("probe")
