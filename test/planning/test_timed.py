"""Results with a trajectory, among still and moving obstacles."""

from dataclasses import replace

import numpy as np
import pytest

from ssv_core import Scene
from ssv_core.forecast import Forecast
from ssv_planner import Status
from ssv_planner.planning import request
from support.paths import (
    FR3,
    HAND,
    LEFT,
    RIGHT,
    ROUND_FR3,
    SWING,
    balls,
    box,
    dense,
    planner,
    true_clearance,
)

STAMP, RADIUS = 100.0, 0.05


def crossing(when, velocity=(0.5, 0, 0), offset=(0, 0, 0), sigma=0.003, drift=0.002):
    """A ball that passes the middle of the swing `when` seconds after the stamp."""
    times = np.linspace(0, 6, 13)
    centers = (HAND + offset + np.outer(times - when, velocity))[:, None]
    covariances = np.multiply.outer(sigma**2 + (drift * times) ** 2, np.eye(3))[:, None]
    state = np.diag([sigma**2] * 3 + [drift**2] * 3)[None]
    forecast = Forecast(STAMP, times, centers, covariances, np.array([velocity], float), state)
    return replace(balls(centers[0], RADIUS, sigma), forecast=forecast)


def gaps(trajectory, scene, start=STAMP, errors=lambda _: 0):
    """Return the least gap at equal instants, for each draw of the ball's errors."""
    times = np.linspace(0, trajectory.duration, 150)
    ball = scene.forecast.at(start + times)[0] + errors(start + times - STAMP)
    arm, moving = FR3.sphere_centers(trajectory.at(times)), FR3.spheres.bodies > 4
    apart = np.linalg.norm(arm[:, moving] - ball, axis=-1) - FR3.spheres.radii[moving]
    return apart.min(axis=(-2, -1)) - RADIUS


@pytest.fixture(scope="module")
def half_time():
    return planner().check(SWING, Scene(), timed=True).trajectory.duration / 2


@pytest.mark.parametrize("scale", [1.0, 0.3])
def test_the_trajectory_keeps_limits_and_is_covered_by_the_clearance(scale):
    scene = Scene().with_objects(box("post", HAND, (0.06, 0.06, 0.3)))
    options = {"velocity_scaling": scale, "acceleration_scaling": scale}
    result = planner().plan(LEFT, RIGHT, scene, timed=True, **options)
    trajectory = result.trajectory
    times, rates = np.linspace(0, trajectory.duration, 500), trajectory.motion.derivative()
    states, speeds = trajectory.at(times), rates.at(times)
    np.testing.assert_allclose(states[[0, -1]], SWING, atol=1e-9)
    assert not speeds[[0, -1]].any() and np.linalg.norm(speeds[50:-50], axis=1).min() > 0.05
    assert (np.abs(speeds) <= scale * FR3.limits.velocity).all()
    assert (np.abs(rates.derivative().at(times)) <= scale * FR3.limits.acceleration).all()
    for covered in (states, dense(result.waypoints)):
        assert 0 < result.clearance <= true_clearance(covered, scene)
    assert planner().check(trajectory, scene).ok


def test_a_goal_that_the_arm_cannot_move_to_is_refused_when_timed():
    goal = RIGHT.copy()
    goal[0] = FR3.limits.lower[0] - 0.005
    result = planner().plan(LEFT, goal, Scene(), timed=True)
    assert result.status is Status.OUT_OF_LIMITS and "limit" in result.message


def test_check_meets_an_obstacle_where_it_will_be(half_time):
    scene = crossing(half_time, velocity=(0, 0, 0.6))
    assert planner().check(SWING, scene.predict(STAMP + 3)).ok
    assert planner().check(SWING, scene).status is Status.COLLISION
    assert planner().check(SWING, scene, start_time=STAMP + 2).ok
    assert planner().check(SWING, scene, velocity_scaling=0.2).ok


@pytest.mark.parametrize("delay", [0.0, 1.0])
@pytest.mark.parametrize("velocity", [(-0.2, 0, 0), (0, 0, 0.6), (0, 0, 0)])
def test_plan_and_refine_dodge_for_their_own_timing(half_time, velocity, delay):
    scene, start = crossing(half_time + delay, velocity), STAMP + delay
    assert not planner().check(SWING, scene, start_time=start).ok
    for result in (
        planner("exact", ROUND_FR3).plan(LEFT, RIGHT, scene, start_time=start),
        planner("exact", ROUND_FR3).refine(SWING, scene, start_time=start),
    ):
        assert result.ok, result.message
        assert 0 < result.clearance <= gaps(result.trajectory, scene, start)


def test_a_refinement_that_a_person_blocks_gives_up_early_and_names_them(monkeypatch):
    monkeypatch.setattr(request, "_HURRY", 0.0)  # or a fast machine ends its search before that
    person = replace(crossing(0.0, (0, 0, 0), drift=0.3), ids=np.array([41]))
    result = planner().refine(SWING, person, velocity_scaling=0.3, max_risk=0.05, time_limit=600)
    assert result.status is Status.NO_PATH and result.obstacle == "obstacle 41"
    assert "unpredictably" in result.message and "obstacle 41" in result.message
    far = crossing(0.0, (0, 0, 0), offset=(5, 0, 0), drift=0.3)
    assert planner().refine(SWING, far.with_objects(box("post", HAND, (0.06, 0.06, 0.3)))).ok


def test_risk_bounds_a_ball_of_uncertain_velocity(half_time):
    scene = crossing(half_time, (0.05, 0, 0), offset=(0, 0, -0.21), sigma=0.01, drift=0.03)
    result = planner("exact", ROUND_FR3).check(SWING, scene, delta=0.5)
    place, speed = np.random.default_rng(0).normal(size=(2, 600, 1, 1, 3))
    found = gaps(
        result.trajectory, scene, errors=lambda t: 0.01 * place + 0.03 * speed * t[:, None, None]
    )
    assert 0.005 < np.mean(found < 0) <= result.risk < 1
