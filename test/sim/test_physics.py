"""The arm with mass, under the effort controller."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.interpolate import BPoly

from ssv_core import InvalidArgumentError, Robot
from ssv_core.dynamics import inverse_dynamics
from ssv_sim import pid
from ssv_sim.arm import Arm, Mode
from ssv_sim.controller import Point, RefusedCommandError, Trajectory, interpolate, setpoints
from ssv_sim.physics import Physics
from ssv_sim.scenario import READY

FR3 = Robot.load("fr3")
NAMES, ZERO, FIRST = FR3.joint_names, np.zeros(7), np.eye(7)[0]
GAINS = pid.read_gains(pid.CONTROLLERS_FILE, NAMES)
WITHOUT_INTEGRAL = GAINS * (1, 0, 1, 1, 1, 1, 1)
GOAL = READY + np.array([0.8, 0.7, -0.4, 0.6, 0.7, 0.5, -0.8])


def arm_with(gains=WITHOUT_INTEGRAL, **options):
    return Arm(FR3, READY, Physics(FR3, gains, **options))


def move(goal=GOAL, duration=1.0, *, feed_forward=False):
    """Return a trajectory with a point each millisecond, and its positions."""
    curve = BPoly.from_derivatives([0, duration], [[READY, ZERO, ZERO], [goal, ZERO, ZERO]])
    times = np.linspace(0, duration, round(1000 * duration) + 1)[1:]
    columns = [np.ascontiguousarray(curve(times, order)) for order in range(3)]
    if feed_forward:
        columns.append(inverse_dynamics(FR3.chain, FR3.dynamics, *columns, 0.0))
    return Trajectory(NAMES, [Point(*row) for row in zip(times, *columns, strict=True)]), columns[0]


def lag(feed_forward, **options):
    arm, (trajectory, positions) = arm_with(**options), move(feed_forward=feed_forward)
    arm.follow(trajectory)
    return np.abs(arm.advance(1.0)[:, 0] - positions).max()


def gains_from(tmp_path, text, joints=("left_a",)):
    file = tmp_path / "controllers.yaml"
    file.write_text(f"c: {{ros__parameters: {{command_interfaces: [effort], gains: {text}}}}}")
    return pid.read_gains(file, joints)


def test_the_arm_lags_unless_each_point_brings_its_effort():
    exact, unlike = lag(True, model_error=0.0), lag(True)
    assert exact < 0.001 < unlike < 0.008 < 0.015 < lag(False)


def test_a_seed_repeats_the_arm():
    assert lag(True, seed=1) == lag(True, seed=1) != lag(True, seed=2)


def test_the_robot_carries_its_own_weight_but_not_an_undeclared_one():
    assert arm_with().advance(1.0)[-1, 0] == pytest.approx(READY, abs=1e-4)
    sag = arm_with(undeclared_payload=2.0).advance(2.0)[-1, 0] - READY
    weight = -2.0 * 9.81 * FR3.jacobian(READY + sag)[2]
    assert sag[3] < -0.01
    assert (np.abs(GAINS[:, 0] * sag - weight) < 1.3 * FR3.dynamics.friction).all()


def test_the_law_is_pid_with_a_clamp_on_the_stored_integral_term(tmp_path):
    gains = gains_from(tmp_path, "{a: {p: 10, i: 100, d: 2, i_clamp: 0.5, i_clamp_max: 0.3}}")
    state, free = np.zeros((5, 1)), np.full((2, 1), np.inf)

    def effort(error, cycles):
        for _ in range(cycles):
            pid.command(gains, free, 0.001, np.array([[error], [0.25], [4.0]]), state)
        return state[3, 0] - 10 * error - 2 * 0.25 - 4.0

    assert effort(0.1, 10) == pytest.approx(0.1)
    assert effort(0.1, 500) == pytest.approx(0.3)
    assert effort(-0.1, 10) == pytest.approx(0.2)  # nothing was wound up
    assert effort(-0.1, 500) == pytest.approx(-0.5)


def test_the_driver_limits_torque_and_its_rate():
    state, efforts = np.zeros((5, 7)), []
    limits = np.array([FR3.dynamics.effort, FR3.dynamics.effort_rate])
    for _ in range(100):
        pid.command(GAINS, limits, 0.001, np.ones((3, 7)), state)
        efforts.append(state[3].copy())
    assert efforts[4] == pytest.approx([5.0] * 7)
    assert efforts[-1] == pytest.approx([87] * 4 + [12] * 3)


def test_effort_is_linear_between_points_zero_if_left_out_and_held_at_the_end():
    points = [Point(1.0, ZERO), Point(2.0, ZERO, effort=np.arange(7.0))]
    reference = interpolate(Trajectory(NAMES[::-1], points), NAMES, 0.0, Point(0, *[ZERO + 1] * 4))
    efforts = setpoints(reference, 0.0, 3000)[:, 2, 0]
    assert efforts[[249, 999, 1499, 2999]] == pytest.approx([0.75, 0.0, 3.0, 6.0])


def test_the_velocity_interface_refuses_efforts():
    with pytest.raises(RefusedCommandError, match="effort interface"):
        Arm(FR3, READY).follow(move(feed_forward=True)[0])


def test_batches_and_rewinding_do_not_change_the_motion():
    arm, other = arm_with(GAINS), arm_with(GAINS)
    for each in (arm, other):
        each.follow(move()[0])
    other.advance(0.3)
    other.advance(0.55)
    other.rewind(0.5001)
    assert other.advance(0.9)[-1, :2] == pytest.approx(arm.advance(0.9)[-1, :2], abs=1e-6)


def test_a_seized_joint_stays_until_it_is_freed():
    arm = arm_with()
    arm.physics.seize(0, True)
    arm.follow(move(READY + 0.03)[0])
    assert arm.advance(2.0)[-1, 0, :2] - READY[:2] == pytest.approx([0, 0.03], abs=0.003)
    arm.physics.seize(0, False)
    assert arm.advance(3.0)[-1, 0, 0] == pytest.approx(0.03, abs=0.003)


@pytest.mark.parametrize(
    ("turn", "error"), [(2.0, "joint_velocity_violation"), (np.nan, "tau_j_range_violation")]
)
def test_a_wild_command_ends_in_a_reflex(turn, error):
    arm = arm_with()
    arm.follow(Trajectory(NAMES, [Point(0.3, READY + turn * FIRST, ZERO, ZERO)]))
    arm.advance(1.0)
    assert (arm.mode, arm.error, arm.is_braking) == (Mode.REFLEX, error, False)
    assert arm.recover() and arm.activate()
    assert np.ptp(arm.advance(1.5)[:, 0], axis=0).max() < 1e-4


def test_the_controllers_hand_the_arm_to_each_other():
    arm = Arm(FR3, READY, Physics(FR3, GAINS), smooth_velocities=True)
    arm.advance(0.1)
    arm.drive(0.5 * FIRST)
    assert arm.advance(0.6)[-1, 1, 0] == pytest.approx(0.5)
    arm.follow(Trajectory(NAMES, [Point(1.0, READY, ZERO, ZERO)]))
    assert arm.advance(2.0)[-1, 0] == pytest.approx(READY, abs=0.005)
    assert arm.reflexes == 0


def test_the_gains_are_those_that_the_launch_file_gives_the_robot():
    shipped = Path(__file__).parents[2] / "src/ssv_bringup/config/fr3_controllers.yaml"
    assert pid.CONTROLLERS_FILE.read_text() == shipped.read_text()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("{b: {p: 1}}", "none for left_a"),
        ("{a: {p: 1, u_clamp_max: 3}}", "u_clamp_max of left_a is not simulated"),
        ("{a: {p: .nan}}", "not finite"),
        ("{a: {i_clamp_min: 1}}", "exclude zero"),
        ("{a: [", "controllers.yaml"),
    ],
)
def test_bad_gains_are_named(tmp_path, text, words):
    with pytest.raises(InvalidArgumentError, match=words):
        gains_from(tmp_path, text)


def test_an_arm_without_inertias_is_named():
    with pytest.raises(InvalidArgumentError, match="inertias"):
        Physics(replace(FR3, dynamics=None), GAINS)
