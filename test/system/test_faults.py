"""Each fault strikes real processes while the arm moves.

The arm must brake in time and without a reflex, the goal must end with the reason, nothing may
move when the cause is gone, and a new goal must then work. A short gap only interrupts the goal.
"""

import os
import signal
import subprocess
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from sensor_msgs.msg import JointState
from ssv_msgs.msg import MpcStatus
from std_srvs.srv import Trigger

from ssv_core import Robot
from ssv_core.ros.polling import Poller
from support.faulty_mpc import with_bug
from support.loop import Loop, nodes, stamp, succeeded

MAX_GAP = 1.0  # s, the default


@pytest.fixture(scope="module")
def shared(module_ros):
    module_ros.start(*nodes(planner=False))
    return Loop(module_ros)


@pytest.fixture
def loop(shared, request):
    """The shared cell, which is started anew after a failure so that one does not cause more."""
    failures = request.session.testsfailed
    yield shared
    if request.session.testsfailed > failures:
        graph = shared.ros.graph
        print(*(f"--- {name}\n{graph.log(name)[-2000:]}" for name in graph.names))
        graph.stop(*graph.names)
        graph.start(*nodes(planner=False))
        shared.watch(1.0)


@pytest.mark.parametrize("fault", ["camera_silent", "camera_frozen"])
def test_the_camera_fails(loop, fault):
    outcome = loop.cruise()
    loop.fault(fault, True)
    loop.expect_braking(loop.last_obstacles)
    loop.expect_reason(outcome, "obstacles")
    loop.expect_reason(loop.send(0.0), "obstacles")
    loop.fault(fault, False)
    loop.expect_no_motion_until_a_new_goal()


def test_a_knocked_camera_is_named_and_the_arm_does_not_flee(loop):
    outcome = loop.cruise()
    mark = len(loop.truths())
    loop.fault("camera_knocked", True)
    loop.expect_braking(loop.last_obstacles)
    loop.expect_reason(outcome, "/ssv/points.*been moved")
    others = np.array([truth.arm.position[1:] for truth in loop.truths()[mark:]])
    assert np.ptp(others, axis=0).max() < 0.02
    loop.fault("camera_knocked", False)
    loop.expect_no_motion_until_a_new_goal()


@pytest.mark.parametrize("number", [signal.SIGSTOP, signal.SIGKILL], ids=["frozen", "killed"])
@pytest.mark.parametrize("name", ["clusterer", "tracker"])
def test_perception_fails(loop, name, number):
    outcome = loop.cruise()
    loop.ros.graph.signal(name, number)
    loop.expect_braking(loop.last_obstacles)
    loop.expect_reason(outcome, "obstacles")
    if number == signal.SIGKILL:
        loop.ros.graph.restart(name)
    loop.ros.graph.signal(name, signal.SIGCONT)
    loop.expect_no_motion_until_a_new_goal()


def test_the_mpc_is_frozen(loop):
    outcome = loop.cruise()
    loop.ros.graph.signal("mpc", signal.SIGSTOP)
    loop.expect_braking(loop.last_command)
    loop.outlast(loop.last_command() + MAX_GAP)
    loop.ros.graph.signal("mpc", signal.SIGCONT)
    loop.expect_reason(outcome, "frozen")
    loop.expect_no_motion_until_a_new_goal()


@pytest.mark.parametrize("what", ["camera", "mpc"])
def test_a_goal_goes_on_after_a_short_gap(loop, what):
    def gap(on):
        if what == "camera":
            loop.fault("camera_silent", on)
        else:
            loop.ros.graph.signal("mpc", signal.SIGSTOP if on else signal.SIGCONT)

    outcome = loop.cruise()
    mark = len(loop.truths())
    gap(True)
    time.sleep(0.4)
    gap(False)
    ended = loop.ros.wait(outcome, "the goal to end")
    assert succeeded(outcome), ended.result.error_code.message
    assert loop.position == pytest.approx(loop.goal, abs=0.006)
    speeds = np.abs([truth.arm.velocity[0] for truth in loop.truths()[mark:]])
    slowest = speeds[:80].argmin()
    assert speeds[slowest] < 0.5 < 0.9 < speeds[slowest:].max(), "It must brake, and go on"
    assert loop.truth.reflexes == loop.reflexes


def test_a_stalled_arm_is_named(loop):
    loop.fault("joint_seized", True)
    outcome = loop.send(loop.position[0] - np.copysign(0.5, loop.position[0]), velocity_scaling=0.2)
    loop.expect_reason(outcome, "stalled: fr3_joint1")
    loop.watch(0.8)
    stuck = loop.position
    loop.fault("joint_seized", False)
    loop.watch(0.5)
    assert loop.position == pytest.approx(stuck, abs=0.01), "It sprang on once it was freed"
    loop.reach(loop.position[0] - np.copysign(0.2, loop.position[0]))


def test_the_driver_falls_silent_while_joint_states_go_on(loop):
    driver = Poller(loop.ros.node, JointState, "/franka/joint_states")
    merged = Poller(loop.ros.node, JointState, "/joint_states")
    outcome = loop.cruise()
    loop.fault("driver_silent", True)
    loop.expect_braking(lambda: stamp(driver.newest()))
    assert stamp(merged.newest()) > stamp(driver.newest()) + 0.3
    loop.expect_reason(outcome, "joint.state|robot.state")
    loop.fault("driver_silent", False)
    loop.expect_no_motion_until_a_new_goal()


@pytest.mark.parametrize("cause", ["reflex", "user stop"])
def test_the_robot_stops_itself_and_is_recovered_on_request_only(loop, cause):
    driver = Poller(loop.ros.node, JointState, "/franka/joint_states")
    outcome = loop.cruise()
    if cause == "reflex":
        loop.ros.call(Trigger, "/sim/faults/reflex", Trigger.Request())
    else:
        loop.fault("user_stop", True)
    loop.come_to_rest(reflexes=int(cause == "reflex"))
    loop.expect_reason(outcome, cause.replace(" ", "."))
    loop.expect_reason(loop.send(0.0), cause.replace(" ", "."))
    loop.fault("user_stop", False)
    loop.watch(0.5)
    assert stamp(driver.newest()) < stamp(loop.truth) - MAX_GAP
    loop.recover()
    loop.expect_no_motion_until_a_new_goal()


@contextmanager
def starved(pids):
    """Let these processes share one core with many busy ones."""
    cores = os.sched_getaffinity(0)

    def pin(pid, cores):
        for thread in Path(f"/proc/{pid}/task").iterdir():
            os.sched_setaffinity(int(thread.name), cores)

    with ExitStack() as stack:
        hogs = []
        for _ in range(100):
            command = ["sh", "-c", "read _; while kill -0 $PPID; do :; done"]
            hog = subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True)
            stack.enter_context(hog)
            pin(hog.pid, {max(cores)})
            hogs.append(hog)
        stack.callback(lambda: [hog.kill() for hog in hogs])

        def begin():
            for pid in pids:
                pin(pid, {max(cores)})
                stack.callback(pin, pid, cores)
            for hog in hogs:
                hog.stdin.close()

        yield begin


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="the simulator needs a core too")
def test_the_cpu_is_starved(loop):
    def last_command():
        """It runs on for two periods by design, however old its data were."""
        moving = [status for status in loop.statuses() if status.state == MpcStatus.MOVING]
        return stamp(moving[-1])

    with starved([loop.ros.graph.pid(name) for name in ("clusterer", "tracker", "mpc")]) as begin:
        outcome = loop.cruise()
        begin()
        loop.expect_braking(last_command)
        loop.outlast(stamp(loop.truth) + MAX_GAP)
    loop.expect_reason(outcome, "CPU|stale")
    loop.expect_no_motion_until_a_new_goal()


@pytest.mark.parametrize("fault", ["joints_shuffled", "joints_split"])
def test_joint_states_in_any_arrangement_do_not_disturb_a_goal(loop, fault):
    outcome = loop.cruise()
    loop.fault(fault, True)
    loop.watch(1.0)
    assert not outcome.done(), outcome.result().result.error_code.message
    loop.reach(loop.position[0])
    seen = np.reshape(loop.obstacles.newest().centers, (-1, 3))  # the table's edges trail veils
    gaps = cdist(seen, Robot.load("fr3").sphere_centers(loop.position))
    assert gaps.min(initial=1) > 0.25, "The arm was taken for an obstacle"
    loop.fault(fault, False)


def test_the_mpc_is_killed(loop):
    loop.cruise()
    loop.ros.graph.signal("mpc", signal.SIGKILL)
    loop.expect_braking(loop.last_command)
    replace_mpc(loop)
    loop.expect_no_motion_until_a_new_goal()


def test_the_mpc_is_shut_down(loop):
    outcome = loop.cruise()
    loop.ros.graph.signal("mpc", signal.SIGINT)
    loop.expect_reason(outcome, "shutting down")
    loop.come_to_rest()
    loop.ros.wait(lambda: not loop.ros.graph.alive("mpc"), "the MPC to end")
    assert "Traceback" not in loop.ros.graph.log("mpc")
    replace_mpc(loop)
    loop.expect_no_motion_until_a_new_goal()


def test_a_bug_in_the_mpc_costs_the_goal_and_not_the_node(loop):
    replace_mpc(loop, with_bug)  # which is harmless again by the end
    outcome = loop.cruise()
    loop.ros.graph.signal("mpc", signal.SIGUSR1)
    loop.expect_braking(loop.last_command)
    loop.expect_reason(outcome, "The MPC failed: IndexError")
    loop.expect_reason(loop.send(0.0), "The MPC failed: IndexError")
    assert "Traceback" in loop.ros.graph.log("mpc")
    loop.ros.graph.signal("mpc", signal.SIGUSR2)
    loop.expect_no_motion_until_a_new_goal()


def replace_mpc(loop, change=lambda spec: spec):
    loop.ros.graph.stop("mpc")
    loop.ros.start(*(change(spec) for spec in nodes() if spec.name == "mpc"))
    heard = len(loop.statuses())
    # DDS lists a killed server for a while yet, and a goal that went to it alone would be lost.
    loop.ros.wait(lambda: len(loop.statuses()) > heard + 10, "the new MPC")


def test_the_rate_holds_with_the_driver_at_one_kilohertz_on_the_velocity_interface(loop):
    def period():
        first = len(loop.commands())
        loop.reach(loop.position[0] - np.copysign(1.2, loop.position[0]))
        stamps = [stamp(command) for command in loop.commands()[first:]]
        return np.median(np.subtract(stamps[3:], stamps[:-3]))  # frames come 60 or 70 ms apart

    usual = period()
    loop.replace_cell(
        joint_state_rate=1000.0, robot_state_rate=1000.0, command_interface="velocity"
    )
    loop.watch(3.0)  # for the MPC to find the new controller, and learn that it takes no efforts
    assert period() == pytest.approx(usual, rel=0.1)
    assert loop.truth.refusals == 0, loop.truth.last_refusal


def test_a_goal_is_reached_with_an_undeclared_payload(loop):
    loop.replace_cell(undeclared_payload=0.5)
    outcome = loop.send(0.8)
    ended = loop.ros.wait(outcome, "the goal to end")
    assert succeeded(outcome), ended.result.error_code.message
    loop.watch(0.05)
    assert loop.position == pytest.approx(loop.goal, abs=0.005)
