import sys
import threading
from dataclasses import replace

import numba
import numpy as np
import pytest

from ssv_core import AllowedCollisions, HeldObject, Mesh, Robot, Scene, SceneObject, Sphere
from ssv_planner import Planner, Status, load_field
from ssv_planner.field.base import Field
from ssv_planner.planning import candidates
from ssv_planner.planning.ik import solve_ik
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
    box_gaps,
    dense,
    outer_gap,
    own_gap,
    planner,
    point_gaps,
    shifted,
)

POST = Scene().with_objects(box("post", HAND, (0.06, 0.06, 0.3)))


def shelf():
    """Return a compartment with the hand deep inside it, and that state."""
    inside = np.array([0.0, 0.1, 0.0, -2.2, 0.0, 3.85, 0.785])
    x, _, z = FR3.link_pose(inside, "fr3_hand")[:3, 3]
    boards = [box(f"board {h}", (x + 0.12, 0, z + h), (0.4, 0.8, 0.02)) for h in (-0.17, 0.12)]
    sides = [box(f"side {y}", (x + 0.12, y, z), (0.4, 0.02, 0.9)) for y in (-0.17, 0.17)]
    return Scene().with_objects(*boards, *sides), inside


def test_a_free_line_is_returned_as_it_is():
    result = planner().plan(LEFT, RIGHT, Scene())
    assert result.status is Status.SUCCESS
    np.testing.assert_array_equal(result.waypoints, SWING)
    assert result.risk == 0 and result.trajectory is None


def test_staying_put():
    result = planner().plan(READY, READY, balls([[1, 1, 1]], 0.1, 0.01), timed=True)
    assert result.ok and np.allclose(result.trajectory.positions, READY, atol=1e-12)


@pytest.mark.parametrize("field", ["neural", "exact"])
@pytest.mark.parametrize("scene", [POST, balls([HAND], 0.06), balls([HAND], 0.06, 0.02)])
def test_goes_round_an_obstacle(field, scene):
    result = planner(field).plan(LEFT, RIGHT, scene)
    assert_safe(result, SWING, scene)
    assert np.linalg.norm(np.diff(result.waypoints, axis=0), axis=1).sum() < 3.2


def test_a_narrow_scene_is_left_to_the_trees(monkeypatch):
    scene, inside = shelf()
    calls, connect = [], candidates.connect
    monkeypatch.setattr(candidates, "connect", lambda *args: calls.append(1) or connect(*args))
    start = inside + 1.6 * np.eye(7)[0]
    assert_safe(planner().plan(start, inside, scene), [start, inside], scene)
    assert calls


@pytest.mark.parametrize("name", ["ur5", "fetch"])
def test_other_arms(name):
    robot, rng = Robot.load(name), np.random.default_rng(1)
    arm, solved = Planner(robot, "exact"), 0
    scene = balls(rng.uniform([0.3, -0.6, 0.7], [0.9, 0.6, 1.6], (6, 3)), 0.05, 0.003)
    while solved < 2:
        ends = rng.uniform(robot.limits.lower, robot.limits.upper, (2, len(robot.joint_names)))
        if all(arm.check([end, end], scene).ok for end in ends) and not arm.check(ends, scene).ok:
            assert_safe(arm.plan(*ends, scene), ends, scene, robot)
            solved += 1


def test_a_seed_repeats_whatever_came_before_and_on_any_thread():
    first = planner().plan(LEFT, RIGHT, POST, seed=5).waypoints
    assert not np.array_equal(first, planner().plan(LEFT, RIGHT, POST, seed=6).waypoints)
    again = []

    def work():
        planner().plan(RIGHT, LEFT, balls([HAND], 0.05, 0.01))
        again.append(planner().plan(LEFT, RIGHT, POST, seed=5).waypoints)

    threads = [threading.Thread(target=work) for _ in range(3)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert len(again) == 3 and all(np.array_equal(first, path) for path in again)


def test_goes_round_a_mesh():
    corners = HAND + np.array([[-1, 0, -1], [1, 0, -1], [1, 0, 1], [-1, 0, 1]]) * 0.08
    scene = Scene().with_objects(SceneObject("sheet", [Mesh(corners, [[0, 1, 2], [0, 2, 3]])]))
    assert planner().check(SWING, scene).obstacle == "sheet"
    as_box = Scene().with_objects(box("sheet", HAND, (0.16, 0, 0.16)))
    assert_safe(planner().plan(LEFT, RIGHT, scene), SWING, as_box)


def test_avoids_the_arm_itself():
    rng = np.random.default_rng(0)
    while True:
        ends = rng.uniform(FR3.limits.lower, FR3.limits.upper, (2, 7))
        ends[:, 3] = -2.9
        if own_gap(ends) > 0.005 and own_gap(dense(ends, 0.1)) < -0.01:
            break
    assert planner().check(ends, Scene()).obstacle in FR3.link_names
    assert_safe(planner().plan(*ends, Scene()), ends, Scene())


@pytest.mark.parametrize("sensed", [False, True])
def test_a_held_object_is_kept_clear(sensed):
    load = HeldObject("load", "fr3_hand", [Sphere(0.05, pose=shifted([0, 0, 0.25]))])
    center = HAND - [0, 0, 0.27]
    block = box("block", center, (0.06, 0.06, 0.06))
    scene = balls([center], 0.03, 0.005) if sensed else Scene().with_objects(block)
    assert planner().check(SWING, scene).ok
    assert planner().check(SWING, scene.with_objects(load)).link == "load"
    result = planner().plan(LEFT, RIGHT, scene.with_objects(load))
    assert_safe(result, SWING, scene)
    track = np.array(
        [FR3.link_pose(q, "fr3_hand") @ [0, 0, 0.25, 1] for q in dense(result.waypoints)]
    )
    gaps = (
        np.linalg.norm(track[:, :3] - center, axis=1) - 0.03
        if sensed
        else box_gaps(track[:, :3], block)
    )
    assert gaps.min() - 0.05 >= result.clearance


def test_a_held_object_may_touch_its_touch_links_only():
    shapes = [Sphere(0.2, pose=shifted([0, 0, 0.02]))]
    refused = planner().plan(
        LEFT, RIGHT, Scene().with_objects(HeldObject("ball", "fr3_hand", shapes))
    )
    assert refused.status is Status.START_IN_COLLISION and "ball" in refused.message
    ball = HeldObject("ball", "fr3_hand", shapes, ["fr3_link5", "fr3_link6"])
    assert planner().plan(LEFT, RIGHT, Scene().with_objects(ball)).ok


def test_allowed_collisions_and_padding_count():
    allowed = replace(POST, allowed=AllowedCollisions(defaults={"post": True}))
    np.testing.assert_array_equal(planner().plan(LEFT, RIGHT, allowed).waypoints, SWING)
    padded = replace(balls([HAND], 0.04), link_padding=dict.fromkeys(FR3.link_names, 0.04))
    result = planner().plan(LEFT, RIGHT, padded)
    assert result.ok and point_gaps(dense(result.waypoints), HAND[None]).min() > 0.08


@pytest.mark.slow
def test_a_cloud_of_200_000_spheres():
    [post] = POST.objects
    points = HAND + np.random.default_rng(0).uniform(-0.5, 0.5, (200_000, 3)) * post.shapes[0].size
    # A lone speck, which any sample of the cloud would miss, sits on the way round the post.
    way = planner().plan(
        LEFT, RIGHT, Scene.from_spheres(points, np.full(len(points), 0.002)), time_limit=None
    )
    points[0] = FR3.link_pose(way.waypoints[len(way.waypoints) // 2], "fr3_hand")[:3, 3]
    scene = Scene.from_spheres(points, np.full(len(points), 0.002))
    result = planner().plan(LEFT, RIGHT, scene, time_limit=None)
    assert result.ok
    assert outer_gap(dense(result.waypoints), balls(points[:1], 0.002).with_objects(post)) > 0


def test_a_pose_goal():
    pose = FR3.link_pose(RIGHT + np.array([0, 0.5, 0, 0.3, 0.2, 0, 0.4]))
    result = planner().plan(LEFT, pose, POST)
    assert_safe(result, [LEFT, result.waypoints[-1]], POST)
    np.testing.assert_allclose(FR3.link_pose(result.waypoints[-1]), pose, atol=1e-5)


def test_ik_moves_the_elbow_out_of_an_obstacle():
    pose, elbow = FR3.link_pose(READY), FR3.link_pose(READY, "fr3_link4")[:3, 3]
    np.testing.assert_allclose(solve_ik(FR3, pose, READY, Scene())[0], READY, atol=1e-6)
    solutions = solve_ik(FR3, pose, READY, balls([elbow], 0.02))
    assert len(solutions) and (point_gaps(solutions, elbow[None]) > 0.02).all()
    assert (np.diff(np.linalg.norm(solutions - READY, axis=1)) >= 0).all()
    for state in solutions:
        np.testing.assert_allclose(FR3.link_pose(state), pose, atol=1e-5)


def test_poses_that_cannot_be_taken():
    assert planner().plan(LEFT, shifted([2, 0, 0]), Scene()).status is Status.NO_IK_SOLUTION
    blocked = planner().plan(LEFT, FR3.link_pose(READY), POST)
    assert blocked.status is Status.GOAL_IN_COLLISION and blocked.obstacle == "post"


def test_an_end_that_touches_the_arm_itself_costs_no_search(monkeypatch):
    folded = np.array([0.0, 0.5, 0.0, -3.0, 0.0, 0.6, 0.785])
    assert own_gap(folded[None]) < 0
    monkeypatch.delattr(candidates, "connect")
    assert planner().plan(READY, folded, Scene()).status is Status.GOAL_IN_COLLISION
    assert planner().plan(folded, READY, Scene()).status is Status.START_IN_COLLISION


def test_ends_in_collision_are_named():
    for ends, status in (
        ((READY, LEFT), Status.START_IN_COLLISION),
        ((LEFT, READY), Status.GOAL_IN_COLLISION),
    ):
        result = planner().plan(*ends, POST)
        assert result.status is status and result.waypoints is None and not result.ok
        assert "'post'" in result.message and result.link in result.message


@pytest.fixture(scope="module")
def walled_in():
    """An arm that may only turn its first joint, which the post is in the way of."""
    lower, upper = READY - 1e-3, READY + 1e-3
    lower[0], upper[0] = -2, 2
    return Planner(replace(FR3, limits=replace(FR3.limits, lower=lower, upper=upper)), "exact")


def test_no_path_is_a_result(walled_in, monkeypatch):
    monkeypatch.setattr(
        candidates, "connect", lambda *args, c=candidates.connect: c(*args[:3], 2000, *args[4:])
    )
    result = walled_in.plan(LEFT, RIGHT, POST, time_limit=None)
    assert result.status is Status.NO_PATH and not result.ok


def test_time_limit_and_cancel(walled_in):
    assert walled_in.plan(LEFT, RIGHT, POST, time_limit=0.02).status is Status.TIMED_OUT
    polls = iter([False] * 20 + [True])
    assert (
        walled_in.plan(LEFT, RIGHT, POST, cancelled=lambda: next(polls)).status is Status.CANCELLED
    )
    assert planner().plan(LEFT, RIGHT, POST).ok


def test_progress_rises():
    reports = []
    planner().plan(
        LEFT, FR3.link_pose(RIGHT), POST, progress=lambda *report: reports.append(report)
    )
    phases, shares = zip(*reports, strict=True)
    assert {"solving the pose", "searching"} <= set(phases)
    assert list(shares) == sorted(shares) and 0 <= shares[0] <= shares[-1] <= 1


class Skewed(Field):
    """The exact field with an error in its mean, or a doubt in its std."""

    def __init__(self, error=0.0, doubt=0.0):
        self.robot, self.inner, self.error, self.doubt = FR3, load_field(FR3, "exact"), error, doubt

    def query(self, q0, q1, points):
        raise NotImplementedError

    def linearize(self, *args):
        answer = self.inner.linearize(*args)
        return answer._replace(mean=answer.mean + self.error, std=answer.std + self.doubt)


def test_the_fields_variance_widens_the_margin():
    scene = balls([HAND], 0.05)
    paths = [Planner(FR3, Skewed(doubt=x)).plan(LEFT, RIGHT, scene).waypoints for x in (0, 0.012)]
    sure, unsure = (point_gaps(dense(path), HAND[None]).min() - 0.05 for path in paths)
    assert sure < 0.018 and unsure > 2 * 0.012


def test_a_field_that_lies_cannot_make_a_collision_ok():
    scene = balls([HAND], 0.05)
    assert_safe(Planner(FR3, Skewed(error=0.2)).plan(LEFT, RIGHT, scene), SWING, scene)


def test_the_constructor_compiles_all_that_a_call_needs():
    def compiled():
        modules = [module for name, module in sys.modules.items() if name.startswith("ssv_")]
        values = [value for module in modules for value in vars(module).values()]
        kernels = [x for x in values if isinstance(x, numba.core.dispatcher.Dispatcher)]
        return {kernel: len(kernel.signatures) for kernel in kernels}

    arm, before = planner(), compiled()
    scene, inside = shelf()
    scene = scene.with_spheres_of(balls([[0.2, 0.3, 0.9]], 0.03, 0.01))
    path = arm.plan(LEFT, FR3.link_pose(inside), scene, timed=True, delta=np.float32(0.1)).waypoints
    arm.refine(np.asfortranarray(path[[0, -1]], np.float32), scene)
    arm.check(path[::-1], scene)
    assert compiled() == before
