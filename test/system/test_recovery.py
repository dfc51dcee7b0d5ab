"""`/ssv/recover` against the simulator's controller manager."""

import signal

import pytest
from action_msgs.msg import GoalStatus
from controller_manager_msgs.srv import ListControllers, SetHardwareComponentState, SwitchController
from franka_msgs.action import ErrorRecovery
from franka_msgs.msg import FrankaRobotState
from lifecycle_msgs.msg import State
from sensor_msgs.msg import JointState
from ssv_msgs.msg import SimTruth
from std_srvs.srv import SetBool, Trigger

from ssv_bringup import table
from ssv_core.ros.polling import Poller
from support.loop import Log, stamp

ACTION, MANAGER = "/left/action_server/error_recovery", "/left/controller_manager"
DRIVER = {
    "arm_prefix": "left_",
    "recovery_action": ACTION,
    "trajectory_topic": "/left/fr3_arm_controller/joint_trajectory",
}
CELL = table.node("cell", scenario="empty", camera_rate=1.0, **DRIVER)
MPC = table.node("mpc", recovery_timeout=2.0, **DRIVER)


@pytest.fixture(scope="module")
def ros(module_ros):
    module_ros.start(CELL, MPC)
    module_ros.wait(lambda: recover(module_ros).success, "the MPC to find the driver")
    return module_ros


def recover(ros):
    return ros.call(Trigger, "/ssv/recover", Trigger.Request())


def reflex(ros):
    ros.call(Trigger, "/sim/faults/reflex", Trigger.Request())


def states(ros):
    answer = ros.call(ListControllers, f"{MANAGER}/list_controllers", ListControllers.Request())
    return {controller.state for controller in answer.controller}


def switch(ros, **names):
    request = SwitchController.Request(strictness=SwitchController.Request.STRICT, **names)
    return ros.call(SwitchController, f"{MANAGER}/switch_controller", request)


def activate_hardware(ros, name):
    request = SetHardwareComponentState.Request(name=name, target_state=State(label="active"))
    return ros.call(SetHardwareComponentState, f"{MANAGER}/set_hardware_component_state", request)


@pytest.mark.parametrize("cause", ["reflex", "user_stop"])
def test_the_driver_falls_silent_until_it_is_recovered(ros, cause):
    joints = Poller(ros.node, JointState, "/franka/joint_states")
    modes = Log(ros, FrankaRobotState, "/franka_robot_state_broadcaster/robot_state")
    truth = Poller(ros.node, SimTruth, "/sim/truth")
    ros.wait(lambda: joints.newest() and modes() and truth.newest())
    if cause == "reflex":
        reflex(ros)
    else:
        ros.call(SetBool, "/sim/faults/user_stop", SetBool.Request(data=True))
        answer = recover(ros)
        assert not answer.success
        assert "error recovery, failed" in answer.message and "user stop" in answer.message
        ros.call(SetBool, "/sim/faults/user_stop", SetBool.Request(data=False))
    struck = ros.now()
    ros.wait(lambda: stamp(truth.newest()) > struck + 0.2)
    assert stamp(joints.newest()) < struck
    assert {state.robot_mode for state in modes()} == {FrankaRobotState.ROBOT_MODE_MOVE}
    assert states(ros) == {"inactive"}

    assert recover(ros).success
    assert states(ros) == {"active"}
    ros.wait(lambda: min(stamp(joints.newest()), stamp(modes()[-1])) > struck, "the driver")


def test_no_step_of_the_sequence_can_be_left_out(ros):
    arm = {"activate_controllers": ["fr3_arm_controller"]}
    reflex(ros)
    assert "hardware is unconfigured" in switch(ros, **arm).message
    assert not activate_hardware(ros, "FrankaHardwareInterface").ok
    assert activate_hardware(ros, "left_FrankaHardwareInterface").ok
    assert "REFLEX" in switch(ros, **arm).message
    goal = ros.send_goal(ErrorRecovery, ACTION, ErrorRecovery.Goal())
    assert ros.result(goal).status == GoalStatus.STATUS_SUCCEEDED
    assert states(ros) == {"inactive"}
    assert switch(ros, **arm).ok
    assert "Already active" in switch(ros, **arm).message
    assert recover(ros).success  # takes it up from here
    assert states(ros) == {"active"}


def test_a_driver_that_does_not_answer_is_named_and_the_node_lives_on(ros):
    ros.graph.signal("cell", signal.SIGSTOP)
    try:
        answer = recover(ros)
    finally:
        ros.graph.signal("cell", signal.SIGCONT)
    assert not answer.success
    assert f"{ACTION} did not answer within 2 s" in answer.message
    ros.wait(lambda: recover(ros).success, "the driver to catch up")


def test_a_later_step_that_fails_is_named(ros):
    ros.graph.stop("mpc")
    ros.start(MPC.with_parameters(controller="absent"))
    answer = ros.wait(lambda: "Step 3" in (x := recover(ros)).message and x, "the last step")
    assert not answer.success
    assert "activating the controllers, failed: 'absent' is not loaded" in answer.message
