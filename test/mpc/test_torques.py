"""Commands and timed trajectories keep the joints' torque limits, and say what effort they take."""

from dataclasses import replace

import numpy as np
import pytest

from ssv_core import HeldObject, Scene, Sphere
from ssv_core.dynamics import GRAVITY, inverse_dynamics
from ssv_planner import Planner, Status
from support.mpc import LEFT, REST, RIGHT, ROBOT, Loop, patient

STRETCHED = np.array([0, 1.2, 0, -0.5, 0, 2.0, 0.8])
LOADS = {
    "bare": ROBOT,
    "3 kg": ROBOT.with_payload(3.0),
    "weak": replace(ROBOT, dynamics=ROBOT.dynamics._replace(effort=0.75 * ROBOT.dynamics.effort)),
}


def loads(robot, motion):
    """The largest shares of the torque and the torque-rate limit, by dense sampling."""
    times = np.arange(motion.times[0], motion.times[-1], 1e-3)
    rates = motion.derivative()
    states = motion.at(times), rates.at(times), rates.derivative().at(times)
    torques, commanded = (
        inverse_dynamics(robot.chain, robot.dynamics, *states, g) for g in (GRAVITY, 0.0)
    )
    changes = np.abs(commanded[10:] - commanded[:-10]) / 0.01
    return (np.abs(torques) / robot.dynamics.effort).max(), (
        changes / robot.dynamics.effort_rate
    ).max()


@pytest.mark.parametrize("name", LOADS)
def test_the_mpc_reverses_an_outstretched_arm_within_them(name):
    robot, rng = LOADS[name], np.random.default_rng(0)
    loop = Loop(patient(robot, max_velocity=2.0), STRETCHED)
    for _ in range(20):
        loop.run(STRETCHED + rng.choice([-0.3, 0.3], 7), lambda _: Scene(), rng.choice([0.01, 0.3]))
    shares = np.max([loads(robot, x.trajectory.motion) for x in loop.commands], axis=0)
    assert 0.6 < shares.max() <= 1


@pytest.mark.parametrize("name", LOADS)
def test_a_timed_trajectory_keeps_them_and_has_its_efforts(name):
    robot = LOADS[name]
    path = STRETCHED + np.outer([-1, 1, -1], [1.5, 0.1, 0.5, 0.1, 1, 0.5, 1])
    path[2, 1] -= 1.0
    trajectory = Planner(robot).check(path, Scene(), timed=True).trajectory
    assert 0.5 < max(loads(robot, trajectory.motion)) <= 1
    states = trajectory.positions, trajectory.velocities, trajectory.accelerations
    assert trajectory.efforts == pytest.approx(
        inverse_dynamics(robot.chain, robot.dynamics, *states, 0.0)
    )


def test_a_payload_that_cannot_be_held_is_named():
    robot = ROBOT.with_payload(12.0)
    result = Planner(robot).check([LEFT, STRETCHED], Scene(), timed=True)
    assert result.status is Status.OUT_OF_LIMITS
    assert "cannot hold the weight" in result.message
    command = patient(robot).step(0.0, STRETCHED, REST, LEFT, Scene())
    assert not command.trajectory.velocities.any()
    assert "cannot hold the weight" in command.message


def holding(weight):
    return Scene(held=(HeldObject("ingot", ROBOT.tip_link, [Sphere(0.01)], weight=weight),))


def test_a_held_weight_is_a_payload_that_the_efforts_must_also_hold():
    path = [STRETCHED, LEFT]
    declared = Planner(LOADS["3 kg"]).check(path, holding(0.0), timed=True).trajectory
    held = Planner(ROBOT).check(path, holding(3.0), timed=True).trajectory
    assert held.times == pytest.approx(declared.times)
    lifting = [3.0 * GRAVITY * ROBOT.jacobian(q)[2] for q in held.positions]
    assert held.efforts == pytest.approx(declared.efforts + lifting)

    assert "cannot hold" in Planner(ROBOT).check(path, holding(12.0), timed=True).message
    assert "cannot hold" in patient(ROBOT).step(0.0, STRETCHED, REST, LEFT, holding(12.0)).message


def test_an_arm_without_inertias_is_gentler_and_warns():
    robot = replace(ROBOT, dynamics=None)
    with pytest.warns(UserWarning, match="no inertias"):
        trajectory = Planner(robot).plan(LEFT, RIGHT, Scene(), timed=True).trajectory
    with pytest.warns(UserWarning, match="no inertias"):
        command = patient(robot).step(0.0, LEFT, REST, RIGHT, Scene())
    assert trajectory.efforts is None
    for motion in (trajectory, command.trajectory):
        assert 4 < np.abs(motion.accelerations).max() <= 5
