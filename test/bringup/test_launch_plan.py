"""What the launch file's arguments start. Nothing is started here."""

from pathlib import Path

import pytest
import yaml

from ssv_bringup import launch_plan, parameter_file, table
from ssv_core import Robot
from ssv_core.ros.parameters import ParameterError

CONFIG = Path(__file__).parents[2] / "src/ssv_bringup/config"


def planned(**arguments):
    plan = launch_plan.plan(arguments)
    return plan, {
        spec.name: parameter_file.check(spec.name, spec.ros_parameters) for spec in plan.nodes
    }


def test_no_arguments_start_what_the_demo_starts():
    plan, settings = planned()
    assert plan.simulated and not plan.driver
    assert settings == {
        spec.name: parameter_file.check(spec.name, spec.ros_parameters)
        for spec in table.simulation()
    }


@pytest.mark.parametrize("arguments", [{"robot_ip": "127.0.0.1"}, {"start_robot": "false"}])
def test_a_real_arm_starts_slowly_even_with_a_copy_of_the_default_file(arguments):
    plan, settings = planned(**arguments, params_file=str(CONFIG / "ssv.yaml"))
    assert not plan.simulated and tuple(settings) == table.SUITE
    assert bool(plan.driver) == ("robot_ip" in arguments)
    assert (settings["mpc"].max_velocity, settings["mpc"].padding) == (0.25, 0.02)
    assert settings["planner"].velocity_scaling == 0.1
    assert planned(**arguments, max_velocity="0.8")[1]["mpc"].max_velocity == 0.8


def test_ssv_stands_in_for_move_group_unless_a_role_is_forced():
    assert planned(start_robot="false")[1]["planner"].move_group == "auto"
    assert planned(move_group="follow")[1]["planner"].move_group == "follow"
    with pytest.raises(ParameterError, match="auto, stand_in, follow"):
        planned(move_group="true")


@pytest.mark.parametrize("prefix", ["left", "left_"])
def test_prefix_and_namespaces_reach_driver_nodes_and_camera(prefix):
    plan, settings = planned(
        robot_ip="127.0.0.1",
        arm_prefix=prefix,
        namespace="left/ssv",
        robot_namespace="left",
        cloud_topics="/a/points, /b/points",
        camera_pose="1 0 2 0 0.5 3",
        rviz="true",
    )
    assert (plan.driver["arm_prefix"], plan.driver["namespace"]) == ("left", "left")
    assert {spec.namespace for spec in plan.nodes} == {"/left/ssv"}
    assert settings["clusterer"].arm_prefix == "left_"
    assert settings["clusterer"].joint_states_topic == "/left/franka/joint_states"
    assert {settings[name].moveit_namespace for name in ("scene", "planner", "mpc")} == {"/left"}
    assert settings["mpc"].trajectory_topic == f"/left/{plan.controller}/joint_trajectory"
    assert settings["clusterer"].cloud_topics == ("/a/points", "/b/points")
    assert settings["viewer"].cloud_topics == ("/a/points", "/b/points")
    assert plan.rviz == {"/ssv/markers": "/left/ssv/markers", "/ssv/points": "/a/points"}
    assert " ".join(plan.camera) == (
        "--frame-id left_fr3_link0 --child-frame-id camera_link "
        "--x 1.0 --y 0.0 --z 2.0 --roll 0.0 --pitch 0.5 --yaw 3.0"
    )


def test_the_payload_reaches_the_planner_and_the_mpc():
    _, settings = planned(robot_ip="127.0.0.1", payload="1.5")
    assert settings["planner"].payload == settings["mpc"].payload == 1.5


def test_the_simulated_camera_follows_the_namespace():
    assert planned(namespace="/other")[1]["cell"].cloud_topics == ("/other/points",)


def test_depth_topics_take_the_place_of_the_default_cloud():
    _, settings = planned(namespace="/other", depth_topics="depth/image")
    assert settings["cell"].camera_topics() == ("/other/depth/image",)
    assert settings["clusterer"].depth_topics == ("depth/image",)


def test_with_velocities_no_trajectory_reaches_the_controller():
    _, settings = planned(velocity_topic="/smooth/commands")
    assert settings["relay"].command_topic == settings["cell"].velocity_topic == "/smooth/commands"
    assert settings["relay"].trajectory_topic == settings["mpc"].trajectory_topic
    assert settings["mpc"].trajectory_topic != settings["cell"].trajectory_topic


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"max_velocity": "fast"}, "'max_velocity' is 'fast'"),
        ({"max_velocity": "50"}, "mpc: Parameter 'max_velocity' is 50"),
        ({"payload": "-1"}, "Parameter 'payload' is -1"),
        ({"depth_topics": "/depth/compressedDepth"}, "does not compress"),
        ({"rviz": "maybe"}, "'rviz' is 'maybe'"),
        ({"params_file": "/no/such.yaml"}, "Cannot read /no/such.yaml"),
        ({"camera_pose": "0 0 0 0 0 0"}, "for a real camera"),
        ({"start_robot": "false", "camera_pose": "1 2 3"}, "6 or 7 numbers"),
        ({"start_robot": "false", "camera_pose": "1 2 3 0 0 0 0"}, "length 1"),
        ({"start_robot": "false", "robot_ip": "127.0.0.1"}, "start_robot"),
        ({"robot_ip": "127.0.0.1", "velocity_topic": "/stock/commands"}, "controllers_file"),
    ],
)
def test_a_wrong_argument_is_named(arguments, words):
    with pytest.raises(ParameterError, match=words):
        launch_plan.plan(arguments)


def test_a_misspelt_argument_is_named():
    with pytest.raises(ParameterError, match="'robot_id'; did you mean 'robot_ip'"):
        launch_plan.check_names(["rviz", "robot_id"])


def test_the_manual_lists_every_argument():
    manual = (CONFIG.parents[2] / "docs/ros.md").read_text()
    assert [name for name in launch_plan.ARGUMENTS if f"| `{name}` |" not in manual] == []


def test_the_controller_file_has_the_spawned_controller_with_every_joint():
    plan, _ = planned(robot_ip="127.0.0.1")
    file = yaml.safe_load((CONFIG / "fr3_controllers.yaml").read_text())
    assert plan.controller in file["/**/controller_manager"]["ros__parameters"]
    controller = file[f"/**/{plan.controller}"]["ros__parameters"]
    assert (
        tuple(controller["joints"]) == tuple(controller["gains"]) == Robot.load("fr3").joint_names
    )
