"""`move_to` over real DDS, on the simulated cell."""

import re
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from action_msgs.msg import GoalStatus
from geometry_msgs.msg import Point, Pose, PoseStamped, Quaternion
from moveit_msgs.msg import Constraints, JointConstraint, RobotTrajectory
from moveit_msgs.msg import MoveItErrorCodes as Codes
from rclpy.action import ActionClient
from rclpy.qos import QoSProfile
from sensor_msgs.msg import JointState
from ssv_msgs.action import MoveTo
from ssv_msgs.msg import MpcStatus
from std_msgs.msg import Header
from std_srvs.srv import Trigger
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint
from unique_identifier_msgs.msg import UUID

from ssv_bringup import table
from ssv_core import Robot
from ssv_core.ros import health
from ssv_sim.scenario import READY
from ssv_sim.shift import log_file
from support.loop import JOINTS, SETTLED, STILL, Loop, nodes

ROBOT = Robot.load("fr3")
# These tests are about goals, so a busy machine is not to end them.
LENIENT = {"mpc": {"obstacle_timeout": 2.0, "joint_timeout": 2.0, "lead_time": 0.1}}


@pytest.fixture(scope="module")
def record(tmp_path_factory):
    """The logbook's folder."""
    return tmp_path_factory.mktemp("shift")


@pytest.fixture(scope="module")
def loop(module_ros, record):
    logbook = table.node("logbook", folder=record, incident_bags=2, incident_length=4.0)
    module_ros.start(*nodes(LENIENT, planner=False), logbook)
    loop = Loop(module_ros)
    loop.reach(0.0)
    return loop


def turned(turn):
    return READY + np.eye(7)[0] * turn


def joints(q, names=JOINTS):
    return JointState(name=list(names), position=[float(x) for x in q])


def pose(x, y, z, frame="fr3_link0"):
    downwards = Pose(position=Point(x=x, y=y, z=z), orientation=Quaternion(x=1.0, w=0.0))
    return PoseStamped(header=Header(frame_id=frame), pose=downwards)


def path(*states):
    points = [JointTrajectoryPoint(positions=state.tolist()) for state in states]
    return RobotTrajectory(joint_trajectory=JointTrajectory(joint_names=JOINTS, points=points))


def turning(turn, room):
    room = {"tolerance_above": room, "tolerance_below": room}
    joint = JointConstraint(joint_name=JOINTS[0], position=float(turn), **room)
    return Constraints(joint_constraints=[joint])


def send(loop, feedback=None, **goal):
    return loop.ros.send_goal(MoveTo, "/ssv/move_to", MoveTo.Goal(**goal), feedback)


def expect(loop, handle, status, code, words=""):
    ended = loop.ros.result(handle)
    error = ended.result.error_code
    assert (ended.status, error.val) == (status, code), error.message
    assert words in error.message
    loop.watch(0.05)
    assert loop.truth.reflexes == 0, loop.truth.last_reflex


def test_joints_are_matched_by_name_and_feedback_counts_down(loop):
    names, feedback = ["fr3_finger_joint1", *JOINTS[::-1]], []
    handle = send(loop, feedback.append, joint_goal=joints([0.0, *turned(0.6)[::-1]], names))
    expect(loop, handle, GoalStatus.STATUS_SUCCEEDED, Codes.SUCCESS)
    assert loop.position == pytest.approx(turned(0.6), abs=0.005)
    assert loop.speed < STILL
    assert feedback[0].distance > 0.1 > feedback[-1].distance
    assert all(message.clearance > 0 for message in feedback)


def test_a_pose_goal_puts_the_tool_there(loop):
    expect(loop, send(loop, pose_goal=pose(0.45, -0.1, 0.3)), GoalStatus.STATUS_SUCCEEDED, 1)
    tool = ROBOT.link_pose(loop.position)
    assert tool[:3, 3] == pytest.approx([0.45, -0.1, 0.3], abs=0.008)
    assert tool[:3, 2] == pytest.approx([0, 0, -1], abs=0.02)


def test_a_trajectory_is_followed_there_and_back(loop):
    start, mark = loop.position, len(loop.truths())
    via = start + np.array([0.7, -0.3, 0, 0, 0, 0, 0])
    expect(loop, send(loop, trajectory=path(start, via, start)), GoalStatus.STATUS_SUCCEEDED, 1)
    passed = np.array([truth.arm.position for truth in loop.truths()[mark:]])
    assert np.abs(passed - via).max(axis=1).min() < 0.2
    assert loop.position == pytest.approx(start, abs=0.006)


def test_a_held_goal_lasts_until_the_next_takes_over(loop):
    feedback = []
    held = send(loop, feedback.append, joint_goal=joints(turned(0.2)), hold=True)
    loop.ros.wait(lambda: sum(message.at_goal for message in feedback) > 5, "the goal to be held")
    assert loop.statuses()[-1].state == MpcStatus.HOLDING
    expect(loop, send(loop), GoalStatus.STATUS_ABORTED, Codes.INVALID_GOAL_CONSTRAINTS)
    assert held.status == GoalStatus.STATUS_EXECUTING  # a bad goal does not end a good one
    following = send(loop, joint_goal=joints(turned(0.0)))
    expect(loop, held, GoalStatus.STATUS_ABORTED, Codes.PREEMPTED)
    expect(loop, following, GoalStatus.STATUS_SUCCEEDED, Codes.SUCCESS)


def test_a_cancelled_goal_ends_with_the_arm_at_rest(loop):
    handle = send(loop, joint_goal=joints(turned(-2.2)), velocity_scaling=0.5)
    loop.ros.wait(lambda: loop.speed > 0.4, "the arm to move")
    assert loop.speed < 0.52
    handle.cancel_goal_async()
    expect(loop, handle, GoalStatus.STATUS_CANCELED, Codes.PREEMPTED)
    assert loop.speed < STILL
    assert loop.position[0] > -1.8


def test_a_goal_may_be_any_of_several_constraints(loop):
    before = loop.position
    far, near = (turning(before[0] + turn, 0.05) for turn in (1.5, 0.3))
    handle = send(loop, goal_constraints=[far, near], path_constraints=turning(before[0], 1.0))
    expect(loop, handle, GoalStatus.STATUS_SUCCEEDED, Codes.SUCCESS)
    assert loop.position[0] == pytest.approx(before[0] + 0.3, abs=0.055)
    assert loop.position[1:] == pytest.approx(before[1:], abs=0.01)


def test_a_goal_times_out(loop):
    handle = send(loop, joint_goal=joints(turned(2.2)), time_limit=0.4)
    expect(loop, handle, GoalStatus.STATUS_ABORTED, Codes.TIMED_OUT)
    assert loop.speed < STILL


@pytest.mark.parametrize(
    ("goal", "code", "words"),
    [
        ({}, Codes.INVALID_GOAL_CONSTRAINTS, "Give one of"),
        ({"joint_goal": joints(READY[:6], JOINTS[:6])}, Codes.INVALID_GOAL_CONSTRAINTS, "joint7"),
        ({"joint_goal": joints(READY * np.nan)}, Codes.INVALID_GOAL_CONSTRAINTS, "NaN"),
        ({"joint_goal": joints(np.zeros(7))}, Codes.GOAL_STATE_INVALID, "fr3_joint4"),
        ({"joint_goal": joints([0, 1.2, 0, -1.5, 0, 2.5, 0])}, Codes.GOAL_IN_COLLISION, "table"),
        ({"joint_goal": joints(READY), "velocity_scaling": 2.0}, -16, "velocity_scaling"),
        ({"pose_goal": pose(3.0, 0.0, 0.3)}, Codes.NO_IK_SOLUTION, "fr3_hand_tcp"),
        ({"pose_goal": pose(0.4, 0.0, 0.3, "moon")}, Codes.FRAME_TRANSFORM_FAILURE, "moon"),
        ({"trajectory": path(turned(2.5), READY)}, Codes.START_STATE_INVALID, "from the arm"),
        ({"joint_goal": joints(READY), "keep_to_path": True}, -16, "need a trajectory"),
        ({"joint_goal": joints(READY), "path_constraints": turning(2.6, 0.01)}, -11, "fr3_joint1"),
    ],
)
def test_a_bad_goal_is_refused_by_name_and_moves_nothing(loop, goal, code, words):
    before = loop.position
    expect(loop, send(loop, **goal), GoalStatus.STATUS_ABORTED, code, words)
    assert loop.position == pytest.approx(before, abs=SETTLED)


def test_every_goal_of_a_burst_is_answered(loop):
    deep = QoSProfile(depth=200)  # or the client itself would drop some
    client = ActionClient(
        loop.ros.node,
        MoveTo,
        "/ssv/move_to",
        goal_service_qos_profile=deep,
        result_service_qos_profile=deep,
    )
    loop.wait_until_ready()
    loop.ros.wait(client.server_is_ready)
    goal = MoveTo.Goal(joint_goal=joints(loop.position + 0.05))
    loop.ros.graph.signal("mpc", signal.SIGSTOP)  # so that they all wait unread
    sent = [client.send_goal_async(goal) for _ in range(60)]
    loop.ros.graph.signal("mpc", signal.SIGCONT)
    ends = [loop.ros.wait(x, "an answer").get_result_async() for x in sent]
    codes = [loop.ros.wait(x, "a result").result.error_code.val for x in ends]
    client.destroy()
    assert codes[-1] == Codes.SUCCESS
    assert set(codes) == {Codes.PREEMPTED, Codes.SUCCESS}


def test_an_operator_slows_pauses_and_resumes_a_goal_that_is_under_way(loop):
    def expect_speed(speed, limit):
        loop.ros.wait(lambda: abs(loop.speed - speed) < 0.02, f"{speed} rad/s")
        loop.ros.wait(lambda: loop.statuses()[-1].limit == limit, "the status to say why")

    outcome = loop.cruise()
    assert loop.ros.set_parameters("/ssv/mpc", speed_override=20).successful
    expect_speed(0.2, MpcStatus.LIMIT_OVERRIDE)
    assert loop.statuses()[-1].speed_reduction == pytest.approx(80)
    assert loop.ros.call(Trigger, "/ssv/pause", Trigger.Request()).success
    expect_speed(0.0, MpcStatus.LIMIT_PAUSE)
    assert loop.ros.set_parameters("/ssv/mpc", speed_override=100.0, max_tool_speed=0.1).successful
    assert loop.ros.call(Trigger, "/ssv/resume", Trigger.Request()).success
    expect_speed(0.096 / np.hypot(*ROBOT.link_pose(READY)[:2, 3]), MpcStatus.LIMIT_TOOL_SPEED)
    assert loop.ros.set_parameters("/ssv/mpc", max_tool_speed=0.0).successful
    assert loop.ros.wait(outcome, "the goal").result.error_code.val == Codes.SUCCESS


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"max_velocity": 1.5}, "cannot rise above the 1 rad/s"),
        ({"separation": "wide"}, "must be a number"),
        ({"separation": 0.3, "delta": 0.9}, "delta"),
        ({"padding": 0.05}, "read-only"),
    ],
)
def test_a_wrong_change_of_parameters_is_refused_by_name(loop, change, words):
    result = loop.ros.set_parameters("/ssv/mpc", **change)
    assert not result.successful and words in result.reason


def test_a_goal_lasts_as_long_as_its_heartbeat(loop):
    heart, goal = loop.ros.publisher(UUID, "/ssv/heartbeat"), joints(loop.position)
    handle = send(loop, joint_goal=goal, hold=True, heartbeat_timeout=0.5)
    timer = loop.ros.node.create_timer(0.05, lambda: heart.publish(handle.goal_id))
    loop.watch(2.0)
    assert handle.status == GoalStatus.STATUS_EXECUTING
    loop.ros.node.destroy_timer(timer)
    expect(loop, handle, GoalStatus.STATUS_ABORTED, Codes.COMMUNICATION_FAILURE, "heartbeat")


def test_recovery_happens_when_asked_for(loop):
    loop.ros.call(Trigger, "/sim/faults/reflex", Trigger.Request())
    loop.ros.wait(lambda: "reflex" in loop.statuses()[-1].message, "the MPC to see the reflex")
    assert loop.ros.call(Trigger, "/ssv/recover", Trigger.Request()).success
    loop.reach(0.0)


def events_since(record, began):
    return [x for x in log_file.read(record / log_file.NAME).events if x.time >= began]


def test_neither_a_logbook_that_hangs_nor_a_full_disk_holds_up_the_arm(loop, record):
    file, began = record / log_file.NAME, loop.ros.now()
    loop.ros.graph.signal("logbook", signal.SIGSTOP)
    try:
        file.unlink()
        file.symlink_to("/dev/full")
        loop.reach(0.1)
    finally:
        loop.ros.graph.signal("logbook", signal.SIGCONT)

    def state():
        return (x := loop.ros.health("/ssv/logbook")) and (x.level, x.message)

    full = health.ERROR, f"Cannot write {file}: No space left on device"
    loop.ros.wait(lambda: state() == full, "the logbook to complain")
    loop.reach(0.0)
    file.unlink()
    loop.ros.wait(lambda: state()[0] == health.OK, "the logbook to catch up")
    loop.ros.wait(lambda: [x.cause for x in events_since(record, began)].count("reached") == 2)
    assert loop.ros.graph.log("logbook").count("No space left") == 1


def test_a_shift_is_logged_once_and_its_fault_leaves_a_bag_that_replays(loop, record):
    """It ends the nodes, so it stays the last."""
    began = loop.ros.now()
    logged, refused = len(loop.ros.graph.log("logbook")), loop.ros.result(send(loop))
    loop.ros.call(Trigger, "/ssv/pause", Trigger.Request())
    handle = send(loop, joint_goal=joints(turned(2.2)), time_limit=0.8)
    loop.watch(0.5)
    loop.ros.call(Trigger, "/ssv/resume", Trigger.Request())
    assert loop.ros.result(handle).result.error_code.val == Codes.TIMED_OUT
    loop.ros.wait(lambda: "fault" in [x.kind for x in events_since(record, began)], "the fault")

    events = [x for x in events_since(record, began) if x.kind in ("goal", "stop", "fault")]
    assert sorted(x.cause for x in events) == ["failed", "fault", "pause", "refused"]
    assert events[0].message == refused.result.error_code.message
    pause, fault = (next(x for x in events if x.cause == cause) for cause in ("pause", "fault"))
    assert pause.duration > 0.3 and pause.end <= fault.time + 0.01 and "in time" in fault.message
    assert loop.ros.graph.log("logbook").count("Fault (fault)", logged) == 1

    name = time.strftime("incident-%Y%m%dT%H%M%SZ", time.gmtime(fault.time))
    [bag] = loop.ros.wait(
        lambda: [x.parent for x in record.glob("*/ssv.yaml") if x.parent.name > name], "the bag"
    )
    assert len(list(record.glob("incident-*"))) <= 2
    loop.ros.graph.stop(*loop.ros.graph.names)
    command = [sys.executable, "-m", "ssv_bringup", "replay", bag, "--rate", "5"]
    done = subprocess.run(
        command, env=loop.ros.environment | {"COLUMNS": "400"}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert re.search(
        "As recorded.*goal: failed.*fault: fault.*As replayed.*goal: ", done.stdout, re.S
    )
    assert "Playing /ssv/scene" in done.stdout and " 0 objects" in done.stdout  # not the table
