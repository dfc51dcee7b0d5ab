"""A stream at 15 Hz to the simulated controller that scales its time, in lockstep."""

import numpy as np
import pytest

from ssv_core import Robot
from ssv_planner import Knots
from ssv_planner.control.scaled_time import ScaledTime
from ssv_planner.control.stream import Stream
from ssv_planner.mpc.horizon import PERIOD
from ssv_planner.mpc.ramps import smoothed
from ssv_sim.arm import Arm
from ssv_sim.controller import CYCLE, Point, Trajectory
from ssv_sim.servo import Servo

UR5 = Robot.load("ur5")
SPEED = np.eye(6)[0]  # rad/s at a factor of 1
STEP = 67  # cycles


def streamed(slider, *, is_told=True):
    """Return the first joint's speed in each cycle. `slider` has the factor from a cycle on."""
    arm, stream, time, changes = Arm(UR5, np.zeros(6), servo=Servo(UR5)), Stream(), ScaledTime(), []
    speeds, command = [], None
    for cycle in range(1500):
        now = arm.time
        if cycle in slider:
            arm.servo.scaling = slider[cycle]
            changes += [(now, slider[cycle])] * is_told
        if cycle % STEP == 0:
            time.follow(changes, stream.edit)
            start, changes = stream.handover(now + 0.6 * PERIOD, arm.state[0]), []
            command = smoothed(start, np.tile(time.factor * SPEED, (3, 1)), np.eye(6) / 5)
        if cycle % STEP == 30 and (
            knots := time.message(stream.spliced(now, command), now, changes)
        ):
            points = [Point(t - knots.times[0], *state) for t, *state in zip(*knots, strict=True)]
            arm.follow(Trajectory(UR5.joint_names, points, knots.times[0]))
            stream.commit(now, command)
        speeds.append(arm.advance(now + CYCLE)[0, 1, 0])
    return np.array(speeds), arm


def test_a_plain_stream_is_not_slowed_and_jumps():
    speeds, _ = streamed({300: 0.5}, is_told=False)
    assert speeds[-10 * STEP :].mean() == pytest.approx(1.0, abs=0.01)
    assert speeds.max() * CYCLE == pytest.approx(0.5 * STEP * CYCLE, abs=0.002)


@pytest.mark.parametrize("cycle", [5 * STEP + 2, 5 * STEP + 40], ids=["in a step", "between"])
@pytest.mark.parametrize(("before", "after"), [(1.0, 0.5), (1.0, 0.05), (0.3, 1.0), (1.0, 0.0)])
def test_a_told_stream_takes_the_new_speed_without_a_jump(cycle, before, after):
    speeds, arm = streamed({0: before, cycle: after})
    assert speeds[-5 * STEP :] == pytest.approx(after, abs=0.01)
    assert np.abs(speeds).max() * CYCLE < 0.004 and arm.reflexes == 0


def test_after_a_pause_it_sets_off_from_where_it_stood():
    ramp = {800 + cycle: cycle / 200 for cycle in range(2, 201, 2)}  # as the UR driver resumes
    speeds, _ = streamed({400: 0.0, **ramp})
    assert np.abs(speeds[401:800]).sum() * CYCLE < 0.002
    assert speeds[-1] == pytest.approx(1.0, abs=0.01)
    assert np.abs(speeds).max() * CYCLE < 0.005


def test_a_command_that_is_wholly_past_is_still_a_trajectory():
    """A starved process may wake after its command's end, and must get as far as dropping it."""
    rest = np.zeros((3, 7))
    command = Knots(np.array([0.0, 0.2, 0.4]), rest + 1.0, rest, rest)
    late = Stream().spliced(5.0, command)
    assert late.state(5.0).q == pytest.approx(1.0)
    assert late.times.tolist() == [0.2, 0.4]
