"""`ssv demo`, run as a user runs it: the closed loop through the camera, and Ctrl-C."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from sensor_msgs.msg import JointState
from ssv_msgs.action import MoveTo
from ssv_msgs.msg import SimTruth

from ssv_bringup import table
from ssv_sim.scenario import READY
from support.moveit import JOINTS

DEMO = [sys.executable, "-m", "ssv_bringup", "demo"]


def test_the_arm_dodges_follows_a_refined_path_and_picks_without_a_strike(ros_domain, tmp_path):
    """Whether a ball grazes the fleeing arm depends on timing, so lockstep judges that."""
    done = subprocess.run(
        [*DEMO, "--goals", "3", "--logs", tmp_path], capture_output=True, text=True, timeout=900
    )
    print(done.stdout, done.stderr, *(log.read_text() for log in tmp_path.glob("*.log")))
    assert done.returncode == (0 if re.search(r"Contacts\W+0\b", done.stdout) else 1)
    assert re.search(r"Goals reached\W+3 of 3", done.stdout)
    assert re.search(r"Pick and place\W+done", done.stdout)
    assert re.search(r"Strikes among them\W+0\b", done.stdout)
    assert re.search(r"Reflexes\W+0\b", done.stdout)
    assert re.search(r"clearance -\d+ mm straight, \+\d+ mm refined", done.stdout)
    assert "Refused a command" not in (tmp_path / "cell.log").read_text()


def test_another_arm_reaches_its_goal_under_its_own_driver(ros_domain):
    options = ["--robot", "ur5", "--goals", "1", "--scenario", "empty"]
    done = subprocess.run([*DEMO, *options], capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "Simulating ur5 behind the driver ur" in done.stdout


def test_ctrl_c_leaves_no_process_behind(ros):
    truths = ros.record(SimTruth, "/sim/truth")
    with subprocess.Popen(DEMO, start_new_session=True, stderr=subprocess.PIPE, text=True) as demo:
        try:
            ros.wait(
                lambda: demo.poll() is not None or (truths and max(truths[-1].arm.velocity) > 0.1),
                "the arm to move",
                timeout=600,
            )
            nodes = Path(f"/proc/{demo.pid}/task/{demo.pid}/children").read_text().split()
        finally:
            os.killpg(demo.pid, signal.SIGINT)
        assert "Traceback" not in demo.communicate(timeout=60)[1]
    assert demo.returncode == 130
    assert len(nodes) == len(table.simulation()) + 1  # the logbook
    assert not any(Path(f"/proc/{pid}").exists() for pid in nodes)


def test_running_means_that_a_first_goal_succeeds(ros):
    options = ["--stay", "--scenario", "empty"]
    with subprocess.Popen([*DEMO, *options], stdout=subprocess.PIPE, text=True) as demo:
        try:
            assert any(line.startswith("Running") for line in demo.stdout)
            assert ros.node.count_services("/move_action/_action/send_goal")
            goal = MoveTo.Goal(joint_goal=JointState(name=JOINTS, position=(READY + 0.05).tolist()))
            code = ros.result(ros.send_goal(MoveTo, "/ssv/move_to", goal)).result.error_code
            assert code.val == code.SUCCESS, code.message
        finally:
            demo.send_signal(signal.SIGINT)


@pytest.mark.parametrize("option", ["--seed=-1", "--goals=0"])
def test_a_bad_option_is_named(option):
    done = subprocess.run([*DEMO, option], capture_output=True, text=True, timeout=600)
    assert done.returncode == 2
    assert option.partition("=")[0] in done.stderr
