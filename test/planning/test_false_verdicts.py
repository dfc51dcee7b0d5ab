"""Ways in which a verdict could be "ok" and wrong."""

import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from ssv_core import Box, HeldObject, InvalidArgumentError, Robot, Scene, Sphere
from ssv_planner import Planner, Status
from support.paths import (
    FR3,
    HAND,
    LEFT,
    READY,
    RIGHT,
    SWING,
    assert_safe,
    balls,
    box,
    planner,
    shifted,
    tracked,
)


def test_a_ball_goes_on_after_its_forecast_ends():
    slow = planner().plan(LEFT, RIGHT, Scene(), timed=True, velocity_scaling=0.08).trajectory
    assert slow.duration > 8
    coming = tracked(HAND + np.array([0.2 * slow.duration / 2, 0, 0]), [-0.2, 0, 0])
    assert planner().check(slow, coming).status is Status.COLLISION


def test_doubt_grows_for_ever_even_about_what_stood_still():
    scene = tracked(HAND + np.array([0.35, 0, 0]), [0.0, 0, 0])
    spreads = [scene.predict(50 + ahead).covariances[0, 0, 0] for ahead in (2, 10, 100, 1e4)]
    assert (np.diff(spreads) > 0).all()
    assert planner().check(SWING, scene, max_risk=1e-3).ok
    assert not planner().check(SWING, scene, start_time=650.0, max_risk=1e-3).ok


def test_easing_does_not_come_back_in_mid_motion():
    load = HeldObject("load", "fr3_hand", [Sphere(0.03, shifted([0, 0, 0.2]))])
    under = (FR3.link_pose(READY, "fr3_hand") @ [0, 0, 0.27, 1])[:3]
    scene = balls([under], 0.03, 0.02).with_objects(load)
    assert planner().check([READY, LEFT], scene).status is Status.ENDPOINT_LIMITED
    assert planner().check([READY, LEFT, RIGHT], scene).status is Status.TOO_CLOSE


def test_easing_ends_when_a_part_turns_on_the_spot():
    bar = HeldObject("bar", "fr3_hand", [Box([0.5, 0.02, 0.02], shifted([0, 0, 0.2]))])
    start, end = READY - 1.5 * np.eye(7)[6], READY + 2.1 * np.eye(7)[6]
    under = (FR3.link_pose(start, "fr3_hand") @ [0.24, 0, 0.25, 1])[:3]
    scene = balls([under], 0.03, 0.02).with_objects(bar)
    assert planner().check([start, READY], scene).status is Status.ENDPOINT_LIMITED
    assert planner().check([start, end], scene).status is Status.TOO_CLOSE


def test_a_held_object_is_padded_like_its_link():
    load = HeldObject("load", "fr3_hand", [Box([0.04] * 3, shifted([0, 0, 0.3]))])
    scene = Scene().with_objects(load, box("shelf", HAND - (0, 0, 0.333), (0.2, 0.2, 0.02)))
    assert planner().check(SWING, scene).clearance == pytest.approx(0.003, abs=1e-3)
    assert planner().check(SWING, replace(scene, link_padding={"fr3_hand": 0.004})).link == "load"
    assert not planner().check(SWING, replace(scene, link_padding={"fr3_hand": 0.004})).ok


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"centers": [[np.nan, 0, 0]]}, "NaN"),
        ({"centers": [[9.0, 0, 0]]}, "forecast"),
        ({"covariances": [np.eye(3)]}, "forecast"),
        ({"covariances": [-np.eye(3)]}, "semi-definite"),
        ({"radii": [-1.0]}, "negative"),
        ({"link_padding": {"fr3_hand": -0.1}}, "fr3_hand.*negative"),
        ({"link_padding": {"fr3_hand": np.inf}}, "fr3_hand.*finite"),
        ({"joint_positions": {"fr3_finger_joint1": np.nan}}, "finger.*finite"),
        ({"objects": [Sphere(1.0)]}, "SceneObject"),
    ],
)
def test_a_scene_is_checked_however_it_is_made(changes, words):
    with pytest.raises(InvalidArgumentError, match=words):
        replace(tracked(HAND, [0.0, 0, 0]), **changes)


def test_a_forecast_is_checked_too():
    forecast = tracked(HAND, [0.0, 0, 0]).forecast
    for name in ("centers", "covariances", "times"):
        with pytest.raises(InvalidArgumentError, match=name):
            replace(forecast, **{name: np.nan * getattr(forecast, name)})


def test_nothing_in_a_scene_changes_in_place():
    padding, thing = {"fr3_hand": 0.01}, box("crate", HAND, (0.1, 0.1, 0.1))
    scene = replace(tracked(HAND, [0.0, 0, 0]).with_objects(thing), link_padding=padding)
    padding.clear()
    assert pickle.loads(pickle.dumps(scene)).link_padding == {"fr3_hand": 0.01}
    [shape] = thing.shapes
    for array in (
        scene.centers,
        scene.radii,
        scene.covariances,
        scene.forecast.centers,
        shape.pose,
        shape.size,
    ):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    for mapping in (scene.link_padding, scene.allowed.pairs, scene.allowed.defaults):
        with pytest.raises(TypeError, match="read-only"):
            mapping["fr3_hand"] = True


def test_the_first_releases_folder_and_weights_still_plan():
    robot, scene = (
        Robot.load(Path(__file__).parents[1] / "data" / "release_1"),
        balls([HAND], 0.05, 0.01),
    )
    assert not robot.hulls
    assert_safe(Planner(robot).plan(LEFT, RIGHT, scene), SWING, scene, robot)
