"""The whole loop on real nodes, and the judgement of how its arm comes to rest."""

import re

import numpy as np
import pytest
from action_msgs.msg import GoalStatus
from moveit_msgs.msg import MoveItErrorCodes
from rclpy.qos import QoSProfile
from sensor_msgs.msg import JointState
from ssv_msgs.action import MoveTo
from ssv_msgs.msg import MpcStatus, ObstacleArray, SimTruth
from std_srvs.srv import SetBool, Trigger
from trajectory_msgs.msg import JointTrajectory

from ssv_bringup import table
from ssv_core import Robot
from ssv_core.ros.polling import Poller
from ssv_core.ros.stamps import to_seconds
from ssv_sim.scenario import READY

JOINTS = Robot.load("fr3").joint_names
REACTION = 0.3  # s from the last good data to the start of braking
STILL = 0.02  # rad/s: an arm with mass creeps the last bit, as the integral takes up friction
SETTLED = 0.005  # rad that it may creep


def nodes(*layers, planner=True):
    """The simulation with an empty stage, and the truth fine enough to time braking by."""
    specs = table.simulation({"cell": {"scenario": "empty", "truth_rate": 100.0}}, *layers)
    return [spec for spec in specs if planner or spec.name != "planner"]


def stamp(message):
    return to_seconds(message.header.stamp)


class Log:
    """Every message of a topic so far, at no cost between looks."""

    def __init__(self, ros, message_type, topic):
        self._poller = Poller(ros.node, message_type, topic, qos=QoSProfile(depth=4000))
        self._messages = []

    def __call__(self):
        self._messages += self._poller.take()
        return self._messages


class Loop:
    def __init__(self, ros):
        self.ros = ros
        self.truths = Log(ros, SimTruth, "/sim/truth")
        self.statuses = Log(ros, MpcStatus, "/ssv/mpc_status")
        self.commands = Log(ros, JointState, "/ssv/joint_velocity_command")
        topic = "/fr3_arm_controller/joint_trajectory"
        self._trajectories, self._sent = Poller(ros.node, JointTrajectory, topic, depth=1), 0.0
        self.obstacles = Poller(ros.node, ObstacleArray, "/ssv/obstacles")
        ros.wait(lambda: self.truths() and self.obstacles.newest(), "the first obstacles")

    @property
    def truth(self):
        return self.truths()[-1]

    @property
    def position(self):
        return np.array(self.truth.arm.position)

    @property
    def speed(self):
        return np.abs(self.truth.arm.velocity).max()

    def fault(self, name, on):
        assert self.ros.call(SetBool, f"/sim/faults/{name}", SetBool.Request(data=on)).success

    def recover(self):
        answer = self.ros.call(Trigger, "/ssv/recover", Trigger.Request())
        assert answer.success, answer.message

    def watch(self, seconds):
        """Wait for that much more of the truth."""
        count = len(self.truths()) + 100 * seconds
        self.ros.wait(lambda: len(self.truths()) >= count, "the truth")

    def outlast(self, time):
        """Wait until that ROS time has well passed."""
        self.ros.wait(lambda: stamp(self.truth) > time + 0.2, "the truth")

    def replace_cell(self, **parameters):
        """Return once the MPC, which may find the new cell later than we do, can take a goal."""
        self.ros.graph.stop("cell")
        self.ros.start(nodes({"cell": parameters})[0])
        self.watch(1.0)
        self.wait_until_ready()

    def wait_until_ready(self):
        """Wait until the MPC says twice that nothing is amiss, and it or nothing moves the arm."""
        heard = len(self.statuses())

        def is_ready():
            last = self.statuses()[heard:][-2:]
            is_sound = len(last) == 2 and not any(status.message for status in last)
            return is_sound and (last[-1].state == MpcStatus.MOVING or self.speed < STILL)

        self.ros.wait(is_ready, "the MPC to be ready for a goal")

    def send(self, turn, **options):
        """Ask for the ready pose with joint 1 at `turn`; return the future of the result."""
        self.goal = READY + np.eye(7)[0] * turn
        state = JointState(name=JOINTS, position=self.goal.tolist())
        handle = self.ros.send_goal(
            MoveTo, "/ssv/move_to", MoveTo.Goal(joint_goal=state, **options)
        )
        assert handle.accepted
        return handle.get_result_async()

    def _until(self, turn, condition):
        """Send one goal, which must go on until `condition` holds, or succeed."""
        self.wait_until_ready()
        outcome = self.send(turn)
        self.ros.wait(lambda: outcome.done() or condition(), "the arm to move")
        assert not outcome.done() or succeeded(outcome), outcome.result().result.error_code.message
        return outcome

    def cruise(self):
        """Get the arm under way on a long move; return the future of its result."""
        self.reflexes = self.truth.reflexes
        outcome = self._until(-np.copysign(2.2, self.position[0]), lambda: self.speed > 0.4)
        self.watch(0.3)
        self._mark = len(self.truths())
        return outcome

    def reach(self, turn):
        """Show that a goal works, without a reflex."""
        reflexes = self.truth.reflexes
        assert succeeded(self._until(turn, lambda: False))
        self.watch(0.05)
        assert self.position == pytest.approx(self.goal, abs=0.05)
        assert self.truth.reflexes == reflexes, self.truth.last_reflex

    def come_to_rest(self, *, reflexes=0):
        """Wait for the arm to stop short of its goal; return the truth where braking began."""

        def is_at_rest():
            return np.abs([truth.arm.velocity for truth in self.truths()[-30:]]).max() < STILL

        self.ros.wait(is_at_rest, "the arm to stop", timeout=10.0)
        assert self.truth.reflexes == self.reflexes + reflexes, self.truth.last_reflex
        assert abs(self.position[0] - self.goal[0]) > 0.3, "The arm went on to its goal"
        self.resting = self.position
        truths = self.truths()[self._mark - 10 :]
        onwards = np.sign(self.goal[0] - self.resting[0])  # it may swing back a little at the end
        speeds = onwards * np.array([truth.arm.velocity[0] for truth in truths])
        keeping_on = (np.diff(speeds) > -1e-3) & (speeds[1:] > 0.05)
        return truths[np.flatnonzero(keeping_on).max(initial=-1) + 1]

    def expect_braking(self, last_good):
        """`last_good()` gives the stamp of the last good data, once the arm is at rest."""
        delay = stamp(self.come_to_rest()) - last_good()
        print(f"Braking began {1e3 * delay:.0f} ms after the last good data")
        assert delay <= REACTION, f"Braking began after {delay:.3f} s"

    def last_command(self):
        """When it was sent. An MPC that is halted in mid-step has not reported that one."""
        for _, info in self._trajectories.take_with_info():
            self._sent = 1e-9 * info["source_timestamp"]
        return self._sent

    def last_obstacles(self):
        return stamp(self.obstacles.newest())

    def expect_reason(self, outcome, pattern):
        ended = self.ros.wait(outcome, "the goal to end")
        print("The goal ended with:", ended.result.error_code.message)
        assert ended.status == GoalStatus.STATUS_ABORTED
        assert ended.result.error_code.val != MoveItErrorCodes.SUCCESS
        assert re.search(pattern, ended.result.error_code.message, re.IGNORECASE)

    def expect_no_motion_until_a_new_goal(self):
        """Call this once the cause is gone."""
        mended, commands = stamp(self.truth), len(self.commands())
        self.ros.wait(lambda: self.last_obstacles() > mended, "new obstacles")
        self.watch(0.6)
        assert self.position == pytest.approx(self.resting, abs=SETTLED)
        assert not any(any(command.velocity) for command in self.commands()[commands:])
        self.reach(self.resting[0] - np.copysign(0.2, self.resting[0]))


def succeeded(outcome):
    return outcome.result().result.error_code.val == MoveItErrorCodes.SUCCESS
