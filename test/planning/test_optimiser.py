import numpy as np
import pytest
from scipy.optimize import minimize

from ssv_core import HeldObject, Scene, Sphere
from ssv_planner.collision.chance import full_margins
from ssv_planner.collision.sweep import make_sweep
from ssv_planner.collision.world import World
from ssv_planner.planning.polyline import divide, thin
from ssv_planner.planning.rows import add_rows, empty_rows
from ssv_planner.planning.space import free_moves, make_space
from ssv_planner.planning.step import Elastic, Penalties, descend
from support.paths import (
    FR3,
    HAND,
    LEFT,
    READY,
    ROUND_FR3,
    balls,
    beneath,
    box,
    own_gap,
    shifted,
    true_clearance,
)


def closed_form_rows(world, ends):
    rows, states, margins = empty_rows(999, 7, 9), np.linspace(*ends, 3), full_margins(world, 2.0)
    add_rows(
        world.arm,
        make_sweep(world.arm, 9),
        world.obstacles,
        margins,
        world.arm.in_field,
        states,
        np.zeros(3),
        rows,
    )
    kept = np.flatnonzero(rows.questions[: rows.used[0], 0] < 0)
    return rows.gaps[kept], rows.slopes[kept]


@pytest.mark.parametrize("kind", ["solid", "held", "own"])
def test_gradients_match_finite_differences(kind):
    rng, scene, middle = np.random.default_rng(0), Scene(), READY
    if kind == "solid":
        scene = scene.with_objects(
            box("slab", beneath(READY, 0.01, 0.01, ROUND_FR3), (0.3, 0.3, 0.02))
        )
    if kind == "held":
        load = HeldObject("load", "fr3_hand", [Sphere(0.03, pose=shifted([0, 0, 0.25]))])
        scene = balls([HAND - [0.01, 0, 0.32]], 0.03).with_objects(load)
    while kind == "own" and not 0 < own_gap(middle[None], ROUND_FR3) < 0.005:
        middle = rng.uniform(ROUND_FR3.limits.lower, ROUND_FR3.limits.upper)
    world, ends = (
        World.of(ROUND_FR3, scene),
        middle + np.outer([-1, 1], rng.uniform(-0.05, 0.05, 7)),
    )
    gaps, slopes = closed_form_rows(world, ends)
    assert kind == "own" or len(gaps) > len(closed_form_rows(World.of(ROUND_FR3, Scene()), ends)[0])
    assert np.abs(slopes).max() > 0.05
    for index in np.ndindex(2, 7):
        nudge = np.zeros((2, 7))
        nudge[index] = 1e-6
        measured = (closed_form_rows(world, ends + nudge)[0] - gaps) / 1e-6
        np.testing.assert_allclose(slopes[:, *index], measured, atol=1e-3)


def test_a_step_finds_the_least_of_its_model():
    rng = np.random.default_rng(0)
    knots, reference = rng.normal(0, 0.1, (2, 5, 3))
    elastic = Elastic(reference, rng.uniform(2, 5, 4), 0.5, np.array([[-9.0] * 3, [9.0] * 3]))
    needs = rng.normal(0, 0.02, 8)
    rows = Penalties(
        np.arange(8) % 4, rng.normal(0, 0.3, (8, 6)), needs, needs + 0.02, np.full(8, 60.0), 300.0
    )

    def cost(inner):
        move = np.pad(inner.reshape(3, 3), ((1, 1), (0, 0)))
        shift = knots + move - reference
        growth = (rows.slopes * np.hstack([move[rows.pieces], move[rows.pieces + 1]])).sum(axis=1)
        return (
            elastic.stiffness @ np.square(np.diff(shift, axis=0)).sum(axis=1)
            + 0.5 * np.square(shift).sum()
            + 0.1 * np.square(move).sum()
            + 300 * np.square(np.maximum(rows.needs - growth, 0)).sum()
            + 60 * np.square(np.maximum(rows.wants - growth, 0)).sum()
        ) / 2

    move = np.zeros(15)
    now, promised = descend(elastic, rows, knots, 0.1, move)
    assert now == pytest.approx(cost(np.zeros(9))) and promised == pytest.approx(cost(move[3:-3]))
    assert now - promised > 0.98 * (now - minimize(cost, np.zeros(9)).fun)
    assert not move[:3].any() and not move[-3:].any()


def test_the_quick_test_agrees_with_brute_force():
    rng = np.random.default_rng(0)
    scene = balls(rng.normal([0.4, 0.3, 0.5], 0.05, (300, 3)), 0.01, 0.01)
    scene = scene.with_objects(box("wall", (-0.4, 0, 0.5), (0.05, 0.6, 0.6)))
    world, states = (
        World.of(ROUND_FR3, scene),
        rng.uniform(ROUND_FR3.limits.lower, ROUND_FR3.limits.upper, (150, 7)),
    )
    space = make_space(world, full_margins(world, 2.0), states[:2], np.zeros(2), 0.1)
    grown = scene.with_spheres_of(balls(scene.centers, 0.03))
    truth = np.array([true_clearance(state[None], grown, ROUND_FR3) > 0 for state in states])
    assert 0.2 < truth.mean() < 0.9
    np.testing.assert_array_equal(free_moves(space, states, states), truth)


def test_thinning_undoes_dividing_and_keeps_a_turn_back():
    path = np.array([[0.0, 0.0], [2.0, 0.0], [1.0, 0.0], [1.0, 1.0]])
    fine = divide(path, 0.3)
    assert np.abs(np.diff(fine, axis=0)).max() <= 0.3
    np.testing.assert_array_equal(thin(fine, 1e-9), path)


def test_a_rough_space_admits_its_ends_and_nothing_that_the_hulls_refuse():
    rng, ends = np.random.default_rng(0), np.array([LEFT, READY])
    top = beneath(READY, 0.002, 0.0)  # inside the fingers' spheres
    world = World.of(FR3, Scene().with_objects(box("table", top - (0, 0, 0.1), (0.2, 0.2, 0.2))))
    states = np.vstack([ends, READY + rng.normal(0, 0.03, (200, 7))])
    exact, rough = (
        free_moves(
            make_space(world, full_margins(world, 0.0), ends, np.zeros(2), 0.1, rough=is_rough),
            states,
            states,
        )
        for is_rough in (False, True)
    )
    assert rough[:2].all() and 0.2 < exact.mean() < 0.8
    assert (rough <= exact).all() and rough.sum() > 0.8 * exact.sum()
