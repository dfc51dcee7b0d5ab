"""The second rule, held by brute force against every command of seeded runs."""

from dataclasses import replace

import numpy as np
import pytest

from ssv_core import Scene, SphereKind
from ssv_planner import Limit, Mode
from ssv_planner.mpc.horizon import RAMP
from ssv_planner.mpc.ramps import State
from support.mpc import LEFT, READY, REST, RIGHT, ROBOT, Loop, patient, tracked

CREEP, SEPARATION, HUMAN_SPEED = 0.03, 0.12, 0.4
SAMPLING = 0.03  # m/s that the speed may exceed its bound between the instants that are checked
LINKS = [ROBOT.spheres.links == x for x in np.unique(ROBOT.spheres.links[ROBOT.spheres.bodies > 0])]


def excess(trajectory, times, scene, braking):
    """Return the most m/s by which a link is too fast, at each time: docs/safety.md, spelt out."""
    found = []
    for time in times:
        _, q, dq, _ = trajectory.state(time)
        centers, later = ROBOT.sphere_centers([q, q + 1e-5 * dq])
        offsets = scene.centers - centers[:, None]
        normals = offsets / np.linalg.norm(offsets, axis=2, keepdims=True)
        gaps = np.linalg.norm(offsets, axis=2) - ROBOT.spheres.radii[:, None] - scene.radii
        speeds = np.einsum("soi,si->so", normals, (later - centers) / 1e-5)
        nearing = -np.einsum("soi,oi->so", normals, scene.forecast.velocities)
        humans = HUMAN_SPEED + 3 * nearing.clip(0)
        stop, age = np.abs(braking @ dq).max() + RAMP, time - scene.forecast.stamp
        allowed = np.maximum(2 * (gaps - SEPARATION - humans * (age + stop)) / stop, CREEP)
        nearest = (np.where(x[:, None], gaps, np.inf).argmin(axis=0)[None] for x in LINKS)
        found.append(max(np.take_along_axis(speeds - allowed, x, 0).max() for x in nearest))
    return np.array(found)


@pytest.mark.parametrize("keep_to_path", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_every_command_keeps_the_separation_and_the_corridor(seed, keep_to_path):
    """Limbs swing about the way at up to 2.5 m/s, and the data are up to 0.2 s old."""
    rng = np.random.default_rng(seed)
    mpc = patient(
        field="exact", max_velocity=1 + seed % 2, delta=0.3, separation=SEPARATION,
        human_speed=HUMAN_SPEED, max_deviation=0.2,
    )  # fmt: skip
    homes = rng.uniform((0.75, -0.6, 0.1), (1.1, 0.6, 0.6), (3, 1, 3)) + rng.normal(
        0, 0.05, (3, 4, 3)
    )
    strokes, rates = rng.normal(0, 0.15, (3, 1, 3)), rng.uniform(0.5, 7, (3, 1, 1))
    route = np.array([ROBOT.link_pose(q)[:3, 3] for q in np.linspace(LEFT, RIGHT, 300)])
    state, limits, tightest = State(0.0, LEFT, REST, REST), [], -np.inf
    for _ in range(45):
        stamp = state.time - rng.uniform(0.05, 0.2)
        drift = np.broadcast_to(strokes * rates * np.cos(rates * stamp), homes.shape).reshape(-1, 3)
        centers = (homes + strokes * np.sin(rates * stamp)).reshape(-1, 3)
        scene = tracked(stamp, centers, 0.05, drift=drift)
        envelope = mpc._envelope(state.q, 1.0, scene)
        last = mpc._sent
        command = mpc.step(
            *state[:3], [LEFT, RIGHT], scene, ddq=state.ddq, keep_to_path=keep_to_path
        )
        times = np.arange(*command.trajectory.times[[0, -1]], 0.013)
        if command.mode is not Mode.BRAKING:
            braking, stop = mpc._mover.braking(envelope), mpc._mover.stops(state, envelope, last)[0]
            own, least = (excess(x, times, scene, braking) for x in (command.trajectory, stop))
            assert (own - np.maximum(least, 0)).max() <= SAMPLING
            tightest = max(tightest, own.max(where=least < -0.05, initial=-np.inf))
        for q in command.trajectory.positions:
            assert np.linalg.norm(route - ROBOT.link_pose(q)[:3, 3], axis=1).min() < 0.202
        limits.append(command.limit)
        state = command.trajectory.state(state.time + 1 / 15)
    assert tightest > -0.1, "The rule never came near to binding"


def test_the_arm_slows_towards_a_person_says_so_and_is_not_slow_away_from_them():
    reaching = np.array([0, 0.5, 0, -1.5, 0, 2.0, 0.8])
    ball = ROBOT.link_pose(reaching)[:3, 3] + (0.3, 0, 0)
    scene = replace(Scene.from_spheres([ball], [0.04]), kinds=[SphereKind.MOVABLE])
    loop = Loop(patient(separation=0.05, human_speed=1.6), READY)
    assert not loop.run(reaching, lambda _: scene, 1.6)
    assert (Limit.SEPARATION, "obstacle 0") in {(x.limit, x.obstacle) for x in loop.commands}
    assert loop.run(READY, lambda _: scene, 1.6)


@pytest.mark.parametrize("keep_to_path", [False, True])
@pytest.mark.parametrize("link", [ROBOT.tip_link, "fr3_link5"])
def test_a_links_speed_is_limited_and_no_more_than_that(link, keep_to_path):
    mpc, goal = patient(field="exact"), RIGHT - (0, 0.5, 0, 0, 0, 0, 0)
    state, speeds = State(0.0, LEFT, REST, REST), []
    for _ in range(30):
        options = {"keep_to_path": keep_to_path, "max_link_speeds": {link: 0.2}}
        command = mpc.step(*state[:3], [LEFT, goal], Scene(), ddq=state.ddq, **options)
        for time in np.linspace(*command.trajectory.times[[0, -1]], 12):
            _, q, dq, _ = command.trajectory.state(time)
            speeds.append(np.linalg.norm(ROBOT.jacobian(q, link)[:3] @ dq))
        state = command.trajectory.state(state.time + 1 / 15)
    assert 0.18 < speeds[-12] <= max(speeds) < 0.203
    assert command.limit is Limit.TOOL_SPEED
