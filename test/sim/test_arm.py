"""The simulated FR3 follows the trajectory controller's rules and raises the real reflexes."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import BPoly

from ssv_core import Robot
from ssv_sim.arm import Arm, Mode
from ssv_sim.controller import Point, RefusedCommandError, Trajectory, interpolate, sample
from ssv_sim.scenario import READY

FR3 = Robot.load("fr3")
NAMES = FR3.joint_names
ZERO = np.zeros(7)
FIRST = np.eye(7)[0]


def at_rest(time, position):
    return Point(time, position, ZERO, ZERO)


def swing(time=2.0, start=None):
    return Trajectory(NAMES, [at_rest(0.0, READY), at_rest(time, READY + FIRST)], start)


@pytest.fixture
def arm():
    return Arm(FR3, READY)


@pytest.mark.parametrize("orders", [1, 2, 3], ids=["linear", "cubic", "quintic"])
def test_interpolation_agrees_with_scipy(orders):
    times, values = [0.0, 0.3, 0.5, 1.2], np.random.default_rng(0).normal(size=(4, 3, 7))
    points = [Point(time, *value[:orders]) for time, value in zip(times, values, strict=True)]
    reference = interpolate(Trajectory(NAMES, points[1:]), NAMES, 0.0, Point(0.0, *values[0]))
    expected = BPoly.from_derivatives(times, values[:, :orders, 4])
    for time in np.linspace(0.01, 1.19, 23):
        assert sample(reference, 4, time) == pytest.approx(
            [float(expected(time, n)) for n in range(3)]
        )
    assert sample(reference, 4, 5.0) == (values[-1, 0, 4], 0, 0)


def test_joints_are_matched_by_name(arm):
    goal = READY + np.linspace(0.1, 0.4, 7)
    arm.follow(Trajectory(NAMES[::-1], [at_rest(1.0, goal[::-1])]))
    arm.advance(1.5)
    assert arm.state[0] == pytest.approx(goal, abs=1e-6)
    assert arm.mode is Mode.MOVE


def test_a_stamped_trajectory_waits_for_its_time(arm):
    arm.follow(swing(start=1.0))
    assert not arm.advance(0.99)[:, 1].any()
    arm.advance(2.0)
    assert arm.state[0, 0] == pytest.approx(0.5, abs=1e-5)


def test_batches_do_not_change_the_motion(arm):
    other = Arm(FR3, READY)
    arm.follow(swing())
    other.follow(swing())
    pieces = [other.advance(time) for time in (0.0004, 0.013, 0.013, 0.7777, 2.0)]
    assert np.concatenate(pieces) == pytest.approx(arm.advance(2.0), abs=1e-8)


def test_a_command_that_was_delayed_on_its_way_acts_from_when_it_was_sent(arm):
    other = Arm(FR3, READY)
    for each, received in ((arm, 0.8), (other, 0.83)):
        each.follow(swing())
        each.advance(received)
        each.rewind(0.8001)
        each.follow(Trajectory(NAMES, [at_rest(1.0, READY)]))
        each.advance(1.2)
    assert other.state == pytest.approx(arm.state, abs=1e-8)


def test_a_replacement_starts_from_the_last_reference(arm):
    arm.follow(swing())
    arm.advance(0.8)
    arm.follow(Trajectory(NAMES, [at_rest(1.0, READY)]))
    states = arm.advance(2.5)
    assert states[0, 1, 0] > 0.8
    assert (arm.reflexes, arm.state[0, 0]) == (0, pytest.approx(0.0, abs=1e-3))


def test_a_first_point_at_time_zero_is_a_jump(arm):
    arm.follow(Trajectory(NAMES, [at_rest(0.0, READY + 0.01 * FIRST)]))
    arm.advance(0.01)
    assert arm.mode is Mode.REFLEX


@pytest.mark.parametrize(
    ("trajectory", "reason"),
    [
        (Trajectory(NAMES, []), "no points"),
        (Trajectory(NAMES[:6], [Point(1.0, READY[:6])]), "not the controller's"),
        (Trajectory([*NAMES[:6], "elbow"], [Point(1.0, READY)]), "not the controller's"),
        (Trajectory(NAMES, [Point(1.0, READY), Point(1.0, READY)]), "does not rise"),
        (Trajectory(NAMES, [Point(1.0, (), ZERO)]), "0 positions"),
        (Trajectory(NAMES, [Point(1.0, READY, ZERO[:3])]), "3 velocities"),
        (Trajectory(NAMES, [Point(1.0, READY, 2e-7 * FIRST)]), "not zero"),
        (Trajectory(NAMES, [at_rest(0.2, READY)], 0.1), "in the past"),
    ],
)
def test_after_a_refusal_the_old_trajectory_runs_on(arm, trajectory, reason):
    arm.follow(swing())
    arm.advance(0.5)
    with pytest.raises(RefusedCommandError, match=reason):
        arm.follow(trajectory)
    arm.advance(2.5)
    assert arm.state[0] == pytest.approx(READY + FIRST, abs=1e-6)


@pytest.mark.parametrize(
    ("step", "error"),
    [
        (0.0049, ""),
        (0.0051, "joint_motion_generator_acceleration_discontinuity"),
        (0.0101, "joint_motion_generator_velocity_discontinuity"),
        (2.7, "joint_motion_generator_velocity_limits_violation"),
    ],
)
def test_a_stepwise_command_trips_a_reflex(arm, step, error):
    arm.drive(step * FIRST)
    arm.advance(0.1)
    assert arm.error == error


def test_positions_alone_make_a_velocity_step(arm):
    arm.follow(Trajectory(NAMES, [Point(1.0, READY + 0.5 * FIRST)]))
    arm.advance(0.1)
    assert "velocity_discontinuity: fr3_joint1" in arm.last_reflex


def test_nan_is_accepted_by_the_controller_and_stops_the_robot(arm):
    arm.follow(Trajectory(NAMES, [at_rest(1.0, READY * np.nan)]))
    arm.advance(0.1)
    assert arm.mode is Mode.REFLEX
    assert arm.state[0] == pytest.approx(READY)


def test_a_velocity_is_held_until_the_bound_near_the_joint_limit_cuts_it():
    arm = Arm(FR3, READY, smooth_velocities=True)
    arm.drive(2.0 * FIRST)
    arm.advance(1.0)
    assert arm.state[1, 0] == pytest.approx(2.0)
    arm.advance(3.0)
    assert arm.error == "joint_motion_generator_velocity_limits_violation"
    assert 2.4 < arm.state[0, 0] < FR3.limits.upper[0]


def test_a_joint_without_a_braking_curve_trips_on_position():
    limits = replace(FR3.limits, braking=np.zeros((0, 7, 4)))
    arm = Arm(replace(FR3, limits=limits), READY, smooth_velocities=True)
    arm.drive(FIRST)
    arm.advance(4.0)
    assert arm.error == "joint_motion_generator_position_limits_violation"


@pytest.mark.parametrize("velocities", [[0.0] * 6, [np.nan] * 7])
def test_bad_velocities_are_refused(arm, velocities):
    with pytest.raises(RefusedCommandError, match="finite velocity for each joint"):
        arm.drive(velocities)


def test_a_reflex_lasts_until_recovery_and_the_old_trajectory_is_forgotten(arm):
    arm.follow(swing())
    arm.advance(1.0)
    arm.trip("cartesian_reflex", "a test")
    assert not arm.recover()  # still moving
    arm.advance(1.2)
    with pytest.raises(RefusedCommandError, match="not active"):
        arm.follow(swing())
    assert not arm.activate()
    assert arm.recover() and arm.activate()
    assert not arm.advance(3.0)[:, 1].any()


def test_recovery_needs_the_stop_button_released(arm):
    arm.set_user_stop(True)
    assert not arm.recover()
    arm.set_user_stop(False)
    assert arm.mode is Mode.IDLE
    assert arm.recover() and arm.activate()
