"""Beside a person: the speed towards them, the wait for a gap, and the bound on giving way."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.stats import binomtest

from ssv_core import Scene
from ssv_core.forecast import Forecast
from ssv_planner.collision.arm import build_arm
from ssv_planner.mpc.command import Mode
from ssv_planner.mpc.dampers import CREEP, GAIN, allowed_share
from ssv_planner.mpc.erratic import Erratic
from ssv_planner.mpc.separation import Separation
from ssv_sim.contacts import self_gap, sphere_pairs
from support.mpc import LEFT, MIDWAY, READY, REST, RIGHT, ROBOT, Loop, gap_to_ball, patient

TORSO = np.mgrid[0:1, -0.25:0.26:0.07, 0.1:0.8:0.07].reshape(3, -1).T
REACHING = np.array([0, 0.5, 0, -1.5, 0, 2.0, 0.8])  # the tool is at x = 0.69 m


def tracked(now, centers, doubt, radius=0.04, drift=(0, 0, 0), sigma=0.0):
    """One thing. Each sphere's standard deviation grows from `sigma` by its `doubt` in m/s."""
    count, times = len(centers), np.linspace(0.0, 2.0, 21)
    sigmas = sigma + np.outer(times, np.broadcast_to(doubt, count))
    forecast = Forecast(
        now,
        times,
        centers + np.multiply.outer(times, drift)[:, None],
        np.multiply.outer(sigmas**2, np.eye(3)),
        np.tile(drift, (count, 1)),
        np.zeros((count, 6, 6)),
    )
    scene = Scene.from_spheres(centers, np.full(count, radius), forecast.covariances[0])
    return replace(scene, forecast=forecast, groups=np.zeros(count, int))


def test_one_vague_forecast_marks_a_whole_thing_and_outlasts_a_pause():
    erratic, groups = Erratic(), np.array([4, 4, 9])

    def marks(now, doubts):
        scene = tracked(now, TORSO[:3], doubts, drift=(1, 0, 0), sigma=0.05)
        return erratic.update(now, replace(scene, groups=groups)).tolist()

    assert marks(0.0, 0.01) == [False] * 3  # fast and noisy, but foreseen
    assert marks(1.0, [0.3, 0, 0]) == marks(3.0, 0.0) == [True, True, False]
    assert marks(5.0, 0.0) == [False] * 3


def test_a_quick_movement_widens_the_separation_for_a_while():
    separation, everyone = Separation(0.0), np.ones(len(TORSO), bool)

    def extra(now, speed):
        separation.observe(now, tracked(now, TORSO, 0.3, drift=(speed, 0, 0)), everyone)
        return separation.wanted

    assert extra(0.0, 0.5) == 0
    assert extra(1.0, 2.8) == pytest.approx(0.3)
    assert 0.3 > extra(2.0, 0.0) > extra(3.0, 0.0) > extra(6.0, 0.0) == 0


def swing_beside_a_hand(separation, now, hand, drift, has_body=True):
    """Return the allowed share of 1 rad/s about the base, each way, with a hand near the tool."""
    spheres = np.vstack([ROBOT.link_pose(REACHING)[:3, 3] + hand, (3, 0, 0)])[: 1 + has_body]
    scene = tracked(now, spheres, 0.3, drift=drift)
    arm, turn = build_arm(ROBOT, scene)[0], np.eye(7)[0]
    everyone = np.ones(len(spheres), bool)
    separation.observe(now, scene, everyone)
    dampers = separation.dampers(now, arm, REACHING, scene, everyone)
    return [allowed_share(dampers, REACHING, REACHING, dq) for dq in (turn, -turn)]


def test_the_arm_slows_across_the_way_that_a_quick_hand_could_swerve_to():
    """Either hand is expected 55 cm in front of the tool, whose swing takes it no nearer."""
    slow = swing_beside_a_hand(Separation(0.12), 0.0, (0.63, 0, 0), (-0.4, 0, 0))
    quick = swing_beside_a_hand(Separation(0.12), 0.0, (1.05, 0, 0), (-2.5, 0, 0))
    assert min(slow) == 1 and max(quick) < 0.3


def test_an_arm_that_has_just_evaded_is_slower_towards_a_person_but_not_a_ball():
    separation, beside = Separation(0.12), ((0, 0.5, 0), (0, 0, 0))
    usual = swing_beside_a_hand(separation, 0.0, *beside)
    separation.evaded = 0.0
    towards, away = swing_beside_a_hand(separation, 0.1, *beside)
    assert towards < usual[0] / 3 and away == usual[1] == 1
    assert swing_beside_a_hand(separation, 0.1, *beside, has_body=False) == usual
    assert swing_beside_a_hand(separation, 0.5, *beside) == usual


@pytest.mark.parametrize(("separation", "keep_to_path"), [(0.0, False), (0.3, False), (0.3, True)])
def test_the_arm_slows_towards_a_person_but_not_away(separation, keep_to_path):
    loop = Loop(patient(separation=separation), READY)

    def person(now):
        """They stand still, but for a foot that is far from the arm."""
        body = np.vstack([[1.5, 0, -1], TORSO]) + np.array([0.95, 0, 0])
        return tracked(now, body, 0.3 * (np.arange(len(body)) == 0))

    loop.mpc.step = partial(loop.mpc.step, keep_to_path=keep_to_path)
    assert loop.run(REACHING, person, 2.0) == (separation == 0)
    fronts = (ROBOT.sphere_centers(loop.path)[..., 0] + ROBOT.spheres.radii).max(axis=1)
    rooms = 0.95 - fronts[1:] - 0.3
    excess = np.diff(fronts) / 0.01 - np.maximum(GAIN * rooms, CREEP)
    assert (excess.max() < 0.03) == (separation > 0)
    assert loop.run(READY, person, 1.7)


@pytest.mark.parametrize("bound", [0.15, 2.0])
def test_the_tool_gives_way_no_farther_than_it_may(bound):
    tool, loop = ROBOT.link_pose(LEFT)[:3, 3], Loop(patient(max_deviation=bound), LEFT)
    drift = np.array([0, 0, 0.2])

    def rising(now):
        center = tool - (0, 0, 0.35) + drift * min(now, 2.0)
        return tracked(now, center[None], 0.0, radius=0.25, drift=drift * (now < 2))

    while loop.arm.time < 2.5:
        loop.run(LEFT, rising, 0.01)
    strays = max(np.linalg.norm(ROBOT.link_pose(q)[:3, 3] - tool) for q in loop.path)
    assert (0.1 < strays <= 0.15) if bound < 1 else strays > 0.2
    assert loop.run(RIGHT, lambda _: Scene(), 4)


def test_an_arm_that_backs_away_keeps_its_hand_well_off_its_base():
    folded, drift = np.array([0, 0, 0, -2.7, 0, 1.4, 0.8]), np.array([-0.2, 0, 0])
    tool, loop = ROBOT.link_pose(folded)[:3, 3], Loop(patient(padding=0.01), folded)

    def pushing(now):
        center = tool + np.array([0.55, 0, 0.1]) + drift * min(now, 1.5)
        return tracked(now, center[None], 0.0, radius=0.3, drift=drift * (now < 1.5))

    while loop.arm.time < 2.5:
        loop.run(folded, pushing, 0.01)
    pairs, radii = sphere_pairs(ROBOT), ROBOT.spheres.radii
    gaps = [self_gap(centers, radii, pairs)[0] for centers in ROBOT.sphere_centers(loop.path)]
    assert 0.015 < min(gaps) < gaps[0]


def test_the_arm_waits_well_clear_of_a_person_at_its_goal_and_goes_in_once_they_leave():
    hand = ROBOT.link_pose(RIGHT)[None, :3, 3]
    gaps = []
    for fidgets in (True, False):
        centers, doubts = np.vstack([hand, [3, 0, 0]]), [0.02, 0.3 * fidgets]
        loop = Loop(patient(), LEFT)
        assert not loop.run(RIGHT, partial(tracked, centers=centers, doubt=doubts, sigma=0.02), 4)
        gaps.append(gap_to_ball(loop.path, hand, 0.04))
        assert np.abs(loop.path[-50:] - loop.path[-1]).max() < 0.1 or not fidgets
        assert loop.run(RIGHT, lambda _: Scene(), 1.5)
    assert gaps[0] > 0.12 > gaps[1] > 0.04


def waits(mpc, now, turn, speed=0.9):
    """Tell whether an arm that is turned away from its goal waits for a ball that heads there."""
    center = ROBOT.link_pose(RIGHT)[None, :3, 3] + (0.3 + speed, 0, 0)
    coming = tracked(now, center, 0.2, drift=(-speed, 0, 0))
    return "waits" in mpc.step(now, RIGHT + turn * np.eye(7)[0], REST, RIGHT, coming).message


@pytest.mark.parametrize(("speed", "seconds"), [(0.9, 6), (2.0, 10)])
def test_a_wait_has_an_end_unless_someone_is_quick(speed, seconds):
    mpc = patient()
    waited = [waits(mpc, float(now), 0.6, speed) for now in range(10)]
    assert waited == [now < seconds for now in range(10)]


def test_an_arm_that_is_nearly_there_arrives_before_it_waits():
    mpc = patient()
    assert waits(mpc, 0.0, 0.6)
    assert not waits(mpc, 0.4, 0.2) and not waits(mpc, 0.6, 0.0)
    assert waits(mpc, 1.1, 0.0)


def test_a_place_is_taken_by_what_is_about_to_come():
    mpc, beside = patient(), ROBOT.link_pose(READY)[None, :3, 3] + [0, 0.6, 0]
    assert mpc.can_stay(0.0, READY, tracked(0.0, beside, 0.02, drift=(0, 0.5, 0)))
    assert not mpc.can_stay(0.0, READY, tracked(0.0, beside, 0.02, drift=(0, -0.5, 0)))


@pytest.mark.parametrize("count", [1, 3])
def test_a_commands_risk_bounds_the_collisions_of_sampled_obstacles(count):
    """Each draw keeps its error, in standard deviations, while the forecast moves and widens."""
    offsets = np.array([[0, -0.24, 0], [0.17, 0, 0.05], [0, 0, -0.15]])[:count]
    centers = ROBOT.link_pose(READY)[:3, 3] + offsets
    scene = tracked(0.0, centers, 0.08, drift=(0, 0.1, 0), sigma=0.03)
    command = patient(delta=0.3).step(0.0, READY, REST - np.eye(7)[0] / 2, RIGHT, scene)
    errors = np.random.default_rng(0).normal(size=(20_000, count, 3))
    hit = np.zeros(len(errors), bool)
    for time in np.linspace(*command.trajectory.times[[0, -1]], 20):
        means, covariances = scene.forecast.at(time)
        drawn = means + np.sqrt(covariances[:, :1, 0]) * errors
        arm = ROBOT.sphere_centers(command.trajectory.state(time).q)
        for balls in drawn.swapaxes(0, 1):
            hit |= (cdist(balls, arm) < ROBOT.spheres.radii + 0.04).any(axis=1)
    at_least = binomtest(int(hit.sum()), len(hit)).proportion_ci(0.999).low
    # The bound lets the errors be drawn anew at each prediction, which is most of its slack.
    assert 0.001 < at_least <= command.risk < min(1, 15 * hit.mean())


def test_the_arm_finishes_crossing_the_way_of_a_ball_where_a_stop_would_be_hit():
    ball = tracked(0.0, MIDWAY[None] + (0.7, -0.1, 0.05), 0.0, radius=0.03, drift=(-2, 0, 0))
    command = patient().step(0.0, (LEFT + RIGHT) / 2, REST - 0.98 * np.eye(7)[0], RIGHT, ball)
    assert command.mode is Mode.MOVING and command.certified
    assert command.trajectory.times[-1] > 0.5 and not command.trajectory.velocities[-1].any()
