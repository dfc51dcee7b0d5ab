"""Are the nodes there, and can they hear each other and the robot?"""

import os
import posixpath
from collections.abc import Iterator

from rclpy.qos import QoSCompatibility, qos_check_compatible

from ssv_bringup import table
from ssv_bringup.doctor import Finding
from ssv_bringup.doctor.survey import Survey
from ssv_core.ros import health

_COMMANDS = {
    "mpc": "trajectory_msgs/msg/JointTrajectory",
    "relay": "std_msgs/msg/Float64MultiArray",
}


def nodes(survey: Survey) -> Iterator[Finding]:
    """Each node of the pipeline runs and answers."""
    namespace = survey.get_namespace()
    if not survey.running:
        elsewhere = {
            space
            for name, space in survey.get_node_names_and_namespaces()
            if name in table.PIPELINE
        }
        domain = os.environ.get("ROS_DOMAIN_ID") or "0"
        yield Finding(
            f"No SSV node runs under {namespace} in ROS domain {domain}",
            f"Pass --namespace {min(elsewhere)}."
            if elsewhere
            else "Start the launch file or `ssv demo --stay`, with the same ROS_DOMAIN_ID as here.",
        )
        return
    for name in table.PIPELINE:
        if name not in survey.running:
            yield Finding(f"The {name} is not running", "Its last output says why; start it again.")
        elif name not in survey.parameters:
            yield Finding(
                f"The {name} does not answer",
                "It is still compiling kernels, frozen, or starved of CPU: wait, or restart it.",
            )
    if survey.parameters:
        yield Finding(f"Running under {namespace}: {', '.join(survey.parameters)}")


def qos(survey: Survey) -> Iterator[Finding]:
    """Whatever publishes to the nodes offers what they ask for."""
    mismatches = {}
    for topic, reader in survey.readers():
        for writer in survey.get_publishers_info_by_topic(topic):
            verdict, reason = qos_check_compatible(writer.qos_profile, reader.qos_profile)
            if verdict == QoSCompatibility.ERROR:
                cause = reason.split(";")[0].removeprefix("ERROR: ").lower()
                mismatches[topic] = Finding(
                    f"QoS mismatch on {topic}: the {reader.node_name} gets nothing from "
                    f"{writer.node_name} ({cause})",
                    "Set the clusterer's parameter cloud_reliability to best_effort."
                    if reader.topic_type.endswith(("PointCloud2", "Image", "CameraInfo"))
                    else "Change the publisher's QoS to what the subscription asks for.",
                )
    yield from mismatches.values() or [Finding("Every publisher's QoS matches")]


def clocks(survey: Survey) -> Iterator[Finding]:
    """The nodes agree on a clock, and it runs."""
    simulated = [name for name, values in survey.parameters.items() if values["use_sim_time"]]
    if simulated and len(simulated) < len(survey.parameters):
        yield Finding(
            f"use_sim_time is set for {', '.join(simulated)} only",
            "Set it for every node or for none.",
        )
    if simulated and survey.get_clock().now().nanoseconds == 0:
        yield Finding(
            "use_sim_time is set, but no time comes on /clock",
            "Start the simulator or the bag that publishes it, or unset use_sim_time.",
        )


def controller(survey: Survey) -> Iterator[Finding]:
    """An active controller takes the MPC's trajectories, or the relay's velocities."""
    present = survey.get_node_names_and_namespaces()
    outputs = [
        topic
        for node, wanted in _COMMANDS.items()
        if (node, survey.get_namespace()) in present
        for topic, types in survey.get_publisher_names_and_types_by_node(
            node, survey.get_namespace()
        )
        if wanted in types
    ]
    if outputs:
        survey.list_controllers()
    for topic in outputs:
        readers = survey.get_subscriptions_info_by_topic(topic)
        if not readers:
            yield Finding(
                f"No controller listens on {topic}",
                "`ros2 control list_controllers` must show it active; if it has another name, "
                "set the MPC's parameter trajectory_topic.",
            )
        elif all(reader.node_name != "relay" for reader in readers):
            # A controller is a node, and its topic lies under its name unless it was remapped.
            names = [posixpath.join(x.node_namespace, x.node_name) for x in readers]
            yield _state_of(survey, topic, [posixpath.dirname(topic), *names])


def _state_of(survey: Survey, topic: str, candidates: list[str]) -> Finding:
    """A controller subscribes once it is configured, but obeys only while it is active."""
    places = [posixpath.split(candidate) for candidate in candidates]
    for namespace, name in places:
        state = (survey.controllers.get(namespace) or {}).get(name)
        if state == "active":
            return Finding(f"The controller {name} is active, and listens on {topic}")
        if state:
            recover = posixpath.join(survey.get_namespace(), "recover")
            return Finding(
                f"The controller {name} is {state}, and ignores {topic}",
                f"After an FR3's reflex or user stop, call {recover}. On a UR, start its program. "
                f"Otherwise run `ros2 control switch_controllers --activate {name}`.",
            )
    namespace, name = places[0]
    if namespace not in survey.controllers:
        return Finding(f"Something listens on {topic}; no controller manager tells if it obeys")
    if survey.controllers[namespace] is None:
        return Finding(
            f"The controller manager under {namespace} does not say whether {name} is active",
            "It is frozen, or starved of CPU: restart the robot's driver.",
        )
    return Finding(
        f"Something listens on {topic}, but the controller manager has not loaded {name}",
        "Spawn it; if it has another name, set the MPC's parameter trajectory_topic.",
    )


def reports(survey: Survey) -> Iterator[Finding]:
    """The nodes themselves report nothing wrong."""
    reported = [
        f"\n{'':10}{name}: {status.message}"
        for name in survey.running
        if (status := survey.statuses.get(posixpath.join(survey.get_namespace(), name)))
        and status.level != health.OK
    ]
    if reported:
        yield Finding(
            "The nodes report on /diagnostics:" + "".join(reported),
            "Mend any problem above first, then these from the top: each may cause the next.",
        )
