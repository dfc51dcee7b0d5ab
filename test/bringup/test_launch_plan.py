"""What the launch file's arguments start. Nothing is started here."""

from pathlib import Path

import pytest
import yaml

from ssv_bringup import drivers, launch_plan, parameter_file, table
from ssv_core import Robot, SsvError, catalog
from ssv_core.ros.parameters import ParameterError

CONFIG = Path(__file__).parents[2] / "src/ssv_bringup/config"


def planned(**arguments):
    plan = (launch_plan.arm_plan if "driver" in arguments else launch_plan.plan)(arguments)
    return plan, {
        spec.name: parameter_file.check(spec.name, spec.ros_parameters) for spec in plan.nodes
    }


def test_no_arguments_start_what_the_demo_starts():
    plan, settings = planned()
    assert plan.simulated and not plan.driver
    assert settings == {
        spec.name: parameter_file.check(spec.name, spec.ros_parameters)
        for spec in [*table.simulation(), table.node("logbook")]
    }


@pytest.mark.parametrize("arguments", [{"robot_ip": "127.0.0.1"}, {"start_robot": "false"}])
def test_a_real_arm_starts_slowly_even_with_a_copy_of_the_default_file(arguments):
    plan, settings = planned(**arguments, params_file=str(CONFIG / "ssv.yaml"))
    assert not plan.simulated and tuple(settings) == (*table.SUITE, "logbook")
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


def test_the_page_starts_the_viewer_with_controls_but_without_the_handle():
    plan = launch_plan.plan({"robot_ip": "127.0.0.1", "page": "true"})
    viewer = parameter_file.check("viewer", plan.nodes[-1].ros_parameters)
    assert (viewer.page, viewer.controls, viewer.send_goals, plan.rviz) == (True, True, False, {})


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


def test_frankas_driver_starts_for_an_fr3_with_any_tool_and_for_no_other_robot(tmp_path):
    file = tmp_path / "ssv.yaml"
    file.write_text(f"/**: {{ros__parameters: {{robot: {catalog.find_folder('fr3')}}}}}")
    assert planned(robot_ip="127.0.0.1", params_file=str(file))[0].driver
    file.write_text("/**: {ros__parameters: {robot: ur5}}")
    assert planned(start_robot="false", params_file=str(file))[1]["mpc"].robot == "ur5"
    with pytest.raises(ParameterError, match=r"robot_ip.*'ur5' has the joints.*arm\.launch\.py"):
        planned(robot_ip="127.0.0.1", params_file=str(file))


@pytest.mark.parametrize(
    ("driver", "controller", "states"),
    [
        ("ur", "scaled_joint_trajectory_controller", "joint_states"),
        ("xarm", "xarm7_traj_controller", "xarm/joint_states"),
        ("kinova", "joint_trajectory_controller", "joint_states"),
        ("ros2_control", "joint_trajectory_controller", "joint_states"),
    ],
)
def test_a_profile_sets_its_drivers_names_despite_a_copy_of_the_defaults(
    driver, controller, states
):
    copy = str(CONFIG / "ssv.yaml")
    plan, settings = planned(robot="ur5", driver=driver, params_file=copy, robot_namespace="left")
    assert tuple(settings) == (*table.SUITE, "logbook") and not plan.driver and not plan.simulated
    mpc, topic = settings["mpc"], f"/left/{controller}/joint_trajectory"
    assert mpc.trajectory_topic == settings["planner"].trajectory_topic == topic
    assert mpc.joint_states_topic == settings["clusterer"].joint_states_topic == f"/left/{states}"
    assert mpc.robot_state_topic == mpc.gripper_states_topic == ""
    assert (mpc.max_velocity, mpc.padding) == (0.25, 0.02)
    assert settings["planner"].velocity_scaling * Robot.load("ur5").limits.velocity.max() <= 0.25


def test_a_profile_may_be_the_users_own_and_gives_way_to_arguments_and_parameters(tmp_path):
    own, file = tmp_path / "own.yaml", tmp_path / "ssv.yaml"
    own.write_text("/**/mpc: {ros__parameters: {servo_lag: 0.1, joint_timeout: 0.3}}")
    file.write_text("/**/mpc: {ros__parameters: {servo_lag: 0.05}}")
    mpc = planned(robot="ur5", driver=str(own), params_file=str(file), controller="six")[1]["mpc"]
    assert (mpc.servo_lag, mpc.joint_timeout) == (0.05, 0.3)
    assert mpc.trajectory_topic == "/six/joint_trajectory"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"driver": "ur"}, "'robot' is missing"),
        ({"robot": "ur5"}, "'driver' is missing.*kinova"),
        ({"robot": "ur5", "driver": "abb"}, "Unknown driver 'abb'.*xarm"),
        ({"robot": "ur55", "driver": "ur"}, "Unknown robot 'ur55'"),
        ({"robot": "ur5", "driver": "ur", "controller": "a b"}, "must be a ROS name"),
    ],
)
def test_a_wrong_argument_for_another_arm_is_named(arguments, words):
    with pytest.raises(SsvError, match=words):
        launch_plan.arm_plan(arguments)


def test_a_simulation_takes_the_driver_that_its_robots_names_suggest():
    usual = {x: drivers.usual_for(catalog.outline(x)) for x in ("fr3", "ur5", "fetch")}
    assert usual == {"fr3": "franka", "ur5": "ur", "fetch": "ros2_control"}


def test_a_misspelt_argument_is_named():
    with pytest.raises(ParameterError, match="'robot_id'; did you mean 'robot_ip'"):
        launch_plan.check_names(["rviz", "robot_id"])


def test_the_hands_action_follows_the_driver_and_the_arguments():
    def action(plan):
        [planner] = (x for x in plan.nodes if x.name == "planner")
        return parameter_file.check("planner", planner.ros_parameters).gripper_action

    real = {"start_robot": "false", "robot_namespace": "left"}
    assert action(launch_plan.plan(real)) == "/left/franka_gripper/gripper_action"
    assert action(launch_plan.plan(real | {"load_gripper": "false"})) == ""
    assert action(launch_plan.plan(real | {"gripper_action": "/grip"})) == "/grip"
    xarm = launch_plan.arm_plan({"robot": "ur5", "driver": "xarm"})
    assert action(xarm) == "/xarm_gripper/gripper_action"


def test_the_manual_lists_every_argument():
    manual = (CONFIG.parents[2] / "docs/ros.md").read_text()
    arguments = launch_plan.ARGUMENTS | launch_plan.ARM_ARGUMENTS
    assert [name for name in arguments if f"| `{name}` |" not in manual] == []


def test_the_controller_file_has_the_spawned_controller_with_every_joint():
    plan, _ = planned(robot_ip="127.0.0.1")
    file = yaml.safe_load((CONFIG / "fr3_controllers.yaml").read_text())
    assert plan.controller in file["/**/controller_manager"]["ros__parameters"]
    controller = file[f"/**/{plan.controller}"]["ros__parameters"]
    assert (
        tuple(controller["joints"]) == tuple(controller["gains"]) == Robot.load("fr3").joint_names
    )
