"""Timing, judged on SciPy's quintic through the points, as a trajectory controller builds it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import BPoly
from scipy.spatial.distance import cdist

from ssv_core import InvalidArgumentError, Robot, Scene
from ssv_planner.collision.certificate import certify
from ssv_planner.collision.world import World
from ssv_planner.motion import Motion
from ssv_planner.planning.timing.trajectory import TimingError, time_path

READY = np.array([0, -0.785, 0, -2.356, 0, 1.571, 0.785])
CORNER = READY + np.array(
    [[-0.8, 0, 0, 0, 0, 0, 0], [0, 0, 0, 0.8, 0, 0, 0], [0.8, 0, 0, 0, 0, 0, 0]]
)


@pytest.fixture(scope="module")
def robot():
    return Robot.load("fr3")


def followed(trajectory):
    """Return times, then position, velocity, acceleration and jerk at each."""
    knots = np.stack([trajectory.positions, trajectory.velocities, trajectory.accelerations], 1)
    times, span = trajectory.times, np.diff(trajectory.times)[:, None]
    # The coefficients of a quintic on [0, 1] in Bernstein's basis, from its ends' derivatives.
    basis = BPoly(np.eye(6)[:, None], [0, 1])
    ends = np.array([basis(end, order) for end in (0, 1) for order in range(3)])
    values = [
        side[:, order] * span**order for side in (knots[:-1], knots[1:]) for order in range(3)
    ]
    curve = BPoly(np.einsum("ce,epj->cpj", np.linalg.inv(ends), values), times)
    dense = np.linspace(0, times[-1], 10 * len(times))
    return dense, *(curve(dense, order) for order in range(4))


def distance_to(polyline, states):
    starts, steps = polyline[:-1], np.diff(polyline, axis=0)
    offsets = states[:, None] - starts
    shares = np.clip((offsets * steps).sum(2) / ((steps**2).sum(1) + 1e-300), 0, 1)
    return np.linalg.norm(offsets - shares[..., None] * steps, axis=2).min(1)


def random_path(rng, limits, kind):
    states = np.linspace(limits.lower, limits.upper, 4000)
    down, up = limits.velocity_bounds(states)
    lower, upper = np.where(down < 0, states, 9).min(0), np.where(up > 0, states, -9).max(0)
    if kind == "at the limits":
        return np.clip(rng.uniform(lower - 1, upper + 1, (4, 7)), lower, upper)
    if kind == "wandering":
        return np.clip(READY + np.cumsum(rng.normal(0.02, 0.05, (30, 7)), axis=0), lower, upper)
    if kind == "tiny":
        return READY + rng.normal(0, 1e-5, (3, 7))
    a, b, c = rng.uniform(lower, upper, (3, 7))
    return np.array([a, a, (a + b) / 2, b, a, c, c])  # repeats, a straight run and a reversal


@pytest.mark.parametrize("kind", ["at the limits", "wandering", "tiny", "odd corners"])
@pytest.mark.parametrize("seed", range(4))
def test_every_limit_holds_on_the_controllers_spline(robot, kind, seed):
    rng = np.random.default_rng(seed)
    limits = replace(robot.limits, jerk=np.full(7, 80.0)) if seed == 1 else robot.limits
    speed, push = (1.0, 1.0) if seed < 2 else rng.uniform(0.05, 1, 2)
    path = random_path(rng, limits, kind)
    trajectory = time_path(path, limits, velocity_scaling=speed, acceleration_scaling=push)
    times, q, dq, ddq, dddq = followed(trajectory)
    down, up = limits.velocity_bounds(q)
    assert ((down - 1e-8 <= dq) & (dq <= up + 1e-8)).all()
    assert (np.abs(dq) <= speed * limits.velocity).all()
    assert (np.abs(ddq) <= push * limits.acceleration).all()
    assert (np.abs(dddq) <= limits.jerk).all()
    assert np.abs(trajectory.at(times) - q).max() < 1e-11
    assert (trajectory.positions[[0, -1]] == path[[0, -1]]).all()
    assert not np.any([trajectory.velocities[[0, -1]], trajectory.accelerations[[0, -1]]])
    assert distance_to(path, q).max() < (0.2 if seed == 1 else 0.101)  # a low jerk rounds more


def test_a_straight_line_is_nearly_time_optimal_however_many_waypoints_it_has(robot):
    speed, push = robot.limits.velocity[0], robot.limits.acceleration[0]
    for count in (2, 200):
        path = READY + np.linspace(-1, 1, count)[:, None] * np.eye(7)[0]
        assert 0 < time_path(path, robot.limits).duration - (2 / speed + speed / push) < 0.07


def test_it_does_not_stop_at_waypoints(robot):
    trajectory = time_path(
        random_path(np.random.default_rng(5), robot.limits, "wandering"), robot.limits
    )
    assert np.linalg.norm(trajectory.velocities[5:-5], axis=1).min() > 0.1
    assert (np.diff(trajectory.segments) >= 0).all()
    assert trajectory.segments[[0, -1]].tolist() == [0, 28]


def test_a_blend_shrinks_until_the_certificate_holds(robot):
    wide = time_path(CORNER, robot.limits)
    # Put a ball where the widest blend comes much nearer than the polyline does.
    hand = robot.link_pose(wide.at(wide.duration / 2), "fr3_hand")[:3, 3]
    spots = hand + np.random.default_rng(0).uniform(-0.25, 0.25, (100, 3))
    blend, line = (
        (cdist(spots, centers.reshape(-1, 3)) - np.tile(robot.spheres.radii, 201)).min(axis=1)
        for motion in (wide.motion, Motion.through(CORNER))
        for centers in [robot.sphere_centers(motion.at(np.linspace(0, motion.times[-1], 201)))]
    )
    best = np.argmax((line - blend) * (blend > 0))
    world = World.of(
        replace(robot, hulls={}), Scene.from_spheres(spots[[best]], [(line + blend)[best] / 2])
    )
    assert (
        certify(world, wide.motion).clearance < 0 < certify(world, Motion.through(CORNER)).clearance
    )
    trajectory = time_path(CORNER, robot.limits, lambda motion: certify(world, motion).bounds <= 0)
    assert certify(world, trajectory.motion).clearance > 0
    assert np.linalg.norm(trajectory.velocities[5:-5], axis=1).min() > 0.1


def test_the_last_resort_lies_on_the_polyline(robot):
    path = random_path(np.random.default_rng(6), robot.limits, "wandering")
    trajectory = time_path(path, robot.limits, lambda motion: np.ones(len(motion.controls), bool))
    _, q, _, ddq, _ = followed(trajectory)
    assert distance_to(path, q).max() < 1e-11
    assert (np.abs(ddq) <= robot.limits.acceleration).all()


def test_a_path_that_goes_nowhere_stands_still(robot):
    trajectory = time_path(np.array([READY, READY]), robot.limits)
    assert trajectory.duration > 0
    assert (trajectory.positions == READY).all()


def test_where_the_braking_curve_allows_no_speed_the_arm_can_only_leave(robot):
    edge = READY.copy()
    edge[3] = -3.041
    assert time_path(np.array([edge, READY]), robot.limits).duration < 1
    with pytest.raises(TimingError, match="joint 4"):
        time_path(np.array([READY, edge]), robot.limits)


@pytest.mark.parametrize("scale", [0, 1.5, np.nan])
def test_a_bad_scale(robot, scale):
    with pytest.raises(InvalidArgumentError, match="velocity_scaling"):
        time_path(CORNER, robot.limits, velocity_scaling=scale)
