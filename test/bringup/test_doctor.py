"""`ssv doctor` as its own process, looking at real nodes with real faults."""

import re
import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import rclpy
from controller_manager_msgs.srv import SwitchController
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import CameraInfo, Image, JointState, PointCloud2
from tf2_msgs.msg import TFMessage

from ssv_bringup import loopback, table
from ssv_bringup.doctor import controller_checks
from ssv_bringup.doctor.view_checks import calibration_finding
from ssv_core.ros.stamps import to_time
from ssv_core.ros.transforms import STATIC_QOS
from ssv_perception.calibration.comparison import Shot
from ssv_perception.calibration.rays import Rays, thinned
from support.calibration import CAMERA, ROBOT, STATES, eye, picture
from support.probe_node import PROBE


def doctor(ros, *arguments):
    command = [sys.executable, "-m", "ssv_bringup", "doctor", *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            ros.wait(lambda: process.poll() is not None, "the doctor", timeout=90)
        finally:
            process.kill()
        output = process.stdout.read()
    print(output)
    return process.returncode, " ".join(output.split())


@pytest.mark.real_time  # The doctor finds fault with late or lost clouds.
def test_a_sound_cell_passes_until_its_camera_is_miscalibrated_and_its_controller_inactive(ros):
    static = ros.record(TFMessage, "/tf_static", STATIC_QOS)
    patient = {"mpc": {"obstacle_timeout": 5.0, "joint_timeout": 5.0}}  # on a loaded machine too
    ros.start(*table.simulation({"cell": {"scenario": "empty", "camera_rate": 10.0}}, patient))
    for name in table.PIPELINE:
        ros.wait(lambda name=name: (s := ros.health(f"/ssv/{name}")) and s.level == b"\0", name)
    status, output = doctor(ros)
    assert status == 0 and output.endswith("No problems found")
    assert "No obstacle clings to the arm" in output
    assert "The camera is calibrated" in output
    assert 20 < int(re.search(r"see (\d+)% of the arm's reach", output)[1]) < 90
    assert "The controller fr3_arm_controller is active" in output
    assert "fr3_arm_controller is of version 4.27 or later" in output

    [*_, pose] = (t for m in static for t in m.transforms if "camera" in t.child_frame_id)
    pose.transform.translation.y += 0.02
    wrong = ros.publisher(TFMessage, "/tf_static", STATIC_QOS)
    # Again and again, since the cell's own latched message may reach the doctor after the first.
    ros.node.create_timer(0.05, lambda: wrong.publish(TFMessage(transforms=[pose])))
    request = SwitchController.Request(deactivate_controllers=["fr3_arm_controller"])
    assert ros.call(SwitchController, "/controller_manager/switch_controller", request).ok
    status, output = doctor(ros)
    assert status == 1
    assert "PROBLEM The camera's calibration is off" in output and "ssv calibrate" in output
    assert "PROBLEM The controller fr3_arm_controller is inactive" in output


@pytest.mark.parametrize(
    ("shift", "change", "is_problem", "words"),
    [
        (0.005, lambda cloud: cloud, False, "is calibrated"),
        (0.02, lambda cloud: cloud, True, "calibration is off"),
        (0.0, lambda cloud: 3 * cloud, True, "sees through"),
        (0.0, lambda cloud: cloud[:, :40], False, "too little of the arm"),
    ],
    ids=["good", "2 cm off", "wrong unit", "looks elsewhere"],
)
def test_a_cameras_pose_is_judged_by_the_arm(shift, change, is_problem, words):
    rays = Rays(thinned("cloud", change(picture(eye(), STATES[0]))))
    pose = CAMERA + np.outer((0, 0, shift, 0), (0, 0, 0, 1))
    finding = calibration_finding(ROBOT, "/points", [Shot(rays, lambda _: STATES[0])], pose)
    assert words in finding.text and bool(finding.remedy) == is_problem


def test_each_fault_of_a_camera_is_named_with_its_remedy(ros):
    ros.start(
        replace(
            table.node(
                "clusterer",
                cloud_topics=["/absent", "/mismatched", "/astray"],
                depth_topics=["/dark/depth", "/bare/depth", "/colour/image"],
                cloud_reliability="reliable",
            ),
            namespace="/left",
        )
    )
    mismatched = ros.publisher(PointCloud2, "/mismatched", qos_profile_sensor_data, subscribers=0)
    astray = ros.publisher(PointCloud2, "/astray")
    images = [ros.publisher(Image, topic) for topic in ("/bare/depth", "/colour/image")]
    info = ros.publisher(CameraInfo, "/colour/camera_info")

    def send():
        cloud = PointCloud2()
        cloud.header.stamp, cloud.header.frame_id = to_time(ros.now() + 60), "lens"
        mismatched.publish(cloud)
        astray.publish(cloud)
        info.publish(CameraInfo())
        for publisher in images:
            publisher.publish(Image(header=cloud.header, encoding="rgb8"))

    ros.node.create_timer(0.1, send)
    status, output = doctor(ros, "--namespace", "left", "--duration", "2")
    assert status == 1
    for problem, remedy in [
        ("The mpc is not running", "start it again"),
        ("No state of fr3_joint1 has come on /franka/joint_states", "driver runs"),
        ("No cloud: nothing publishes /absent", "There are clouds on /astray, /mismatched"),
        ("QoS mismatch on /mismatched", "cloud_reliability to best_effort"),
        ("Skewed clock: the clouds on /astray", "chrony"),
        ("No transform from 'lens' to 'fr3_link0'", "camera_pose"),
        ("No depth image: nothing publishes /dark/depth", "the right one in depth_topics"),
        ("No CameraInfo came on /bare/camera_info", "remap"),
        ("/colour/image cannot be used. The image's encoding is 'rgb8'", "rectified depth"),
    ]:
        assert remedy in output.split(f"PROBLEM {problem}")[1].split("PROBLEM")[0]

    status, output = doctor(ros)
    assert status == 1 and "Pass --namespace /left" in output


def test_slow_joint_states_and_an_unfit_controller_are_named(ros):
    ros.start(table.node("mpc"))
    driver = rclpy.create_node("fr3_arm_controller", context=ros.context)
    known = {"command_interfaces": ["effort"], "speed_scaling_interface_name": "slider"}
    driver.declare_parameters("", list(known.items()))
    output = driver.create_publisher(JointState, "/franka/joint_states", 10)
    state = JointState(name=ROBOT.joint_names, position=STATES[0].tolist())

    def report():
        state.header.stamp = to_time(round(ros.now() / 0.2) * 0.2)
        output.publish(state)

    driver.create_timer(0.1, report)
    ros.executor.add_node(driver)
    try:
        _, findings = doctor(ros, "--duration", "2")
    finally:
        driver.destroy_node()
    assert "PROBLEM Joint states are too slow: 5 Hz on /franka/joint_states" in findings
    assert "PROBLEM The controller fr3_arm_controller is too old: before 4.22" in findings
    assert "fr3_arm_controller scales its speed, and the MPC does not follow" in findings


def test_a_controller_that_takes_efforts_but_has_no_integral_is_too_old_too():
    known = {"command_interfaces": ["effort"], "interpolate_from_desired_state": False}
    survey = SimpleNamespace(
        robot=ROBOT,
        parameters={"mpc": {"trajectory_topic": "/arm/joint_trajectory"}},
        parameter=lambda _, name: known.get(name),
    )
    [finding] = controller_checks.version(survey)
    assert "before 4.27" in finding.text and finding.remedy


def test_lost_large_messages_are_noticed(ros, tmp_path):
    profile = tmp_path / "small_segment.xml"
    profile.write_text(loopback.PROFILE.read_text().replace("67108864", "131072"))
    variables = {**PROBE.environment, "FASTRTPS_DEFAULT_PROFILES_FILE": str(profile)}
    camera = table.NodeSpec("camera", "support.lossy_camera", environment=variables)
    ros.start(table.node("clusterer", cloud_topics=["/lossy"]), camera)
    _, output = doctor(ros, "--duration", "2")
    assert "PROBLEM Large messages are lost" in output and "fastdds_clouds.xml" in output
