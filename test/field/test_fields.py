"""The exact field and the shipped neural ones, against brute force and finite differences."""

import subprocess
import sys
from dataclasses import asdict

import numpy as np
import pytest

from ssv_core import InvalidArgumentError, Robot
from ssv_planner import load_field
from ssv_planner.field.rows import FAR, Rows
from ssv_planner.field.tracks import piece_poses
from ssv_planner.field.weights import read_weights, weights_file
from ssv_planner.learning.options import Options
from ssv_planner.learning.samples import draw_sweeps
from ssv_planner.learning.teacher import Teacher
from support.fields import awkward_arm, random_rows, rows_truth, sweep_truth
from support.paths import balls, outer_gap

BUILT_IN = ("fr3", "panda", "ur5", "fetch")


@pytest.fixture(scope="module")
def fields(tmp_path_factory):
    fr3, awkward = Robot.load("fr3"), awkward_arm(tmp_path_factory.mktemp("awkward"))
    return {
        "neural": load_field(fr3),
        "exact": load_field(fr3, "exact"),
        "awkward": load_field(awkward, "exact"),
    }


@pytest.mark.parametrize("name", ["exact", "awkward"])
def test_exact_query_is_within_its_std_of_brute_force(fields, name):
    field = fields[name]
    for q0, q1, points in zip(*draw_sweeps(field.robot, 3, np.random.default_rng(1)), strict=True):
        truth, normals = sweep_truth(field.robot, q0, q1, points[:150])
        answer = field.query(q0, q1, points[:150])
        outside = truth > 0
        assert (np.abs(answer.mean - truth) <= answer.std + 1e-4)[outside].all()
        assert ((answer.mean > 0) == outside)[np.abs(truth) > 1e-3].all()
        assert answer.std.max() < 1e-3
        assert (answer.normal * normals).sum(axis=1)[outside].mean() > 0.995


def hull_truth(robot, starts, ends, pieces, bodies, tracks):
    poses = piece_poses(robot.chain, starts, ends, Teacher.instants)
    return Teacher(robot).hull_distances(
        poses, tracks, Rows(pieces, bodies, np.arange(len(pieces)))
    )


def test_the_teacher_agrees_with_coal():
    robot, rng = Robot.load("fr3"), np.random.default_rng(0)
    states = robot.named_states["ready"] + np.outer(
        np.linspace(0, 1, 20), rng.uniform(-0.1, 0.1, 7)
    )
    points = robot.sphere_centers(states[0])[::5] + rng.normal(0, 0.08, (30, 3))
    means = Teacher(robot).query(states[0], states[-1], points).mean
    truths = np.array([outer_gap(states, balls([point], 1e-6)) for point in points])
    assert (means > 0.005).sum() > 15
    np.testing.assert_allclose(means[means > 0.005], truths[means > 0.005], atol=1e-3)


@pytest.mark.parametrize("name", BUILT_IN)
@pytest.mark.slow
def test_shipped_field_is_accurate_and_calibrated(name):
    robot = Robot.load(name)
    neural, exact = load_field(robot), Teacher(robot)
    sweeps = list(zip(*draw_sweeps(robot, 50, np.random.default_rng(2)), strict=True))
    (mean, std, normal), (truth, _, true_normal) = (
        map(np.concatenate, zip(*(field.query(*sweep) for sweep in sweeps), strict=True))
        for field in (neural, exact)
    )
    for chosen in (truth > 0, (truth > 0) & (truth < 0.1)):
        errors = np.abs(mean - truth)[chosen]
        assert errors.mean() < 1.5e-3
        assert std[chosen].mean() < 3e-3
        assert np.mean(errors <= 2 * std[chosen]) > 0.95
        assert np.mean(errors <= 3 * std[chosen]) > 0.994
        assert (normal * true_normal).sum(axis=1)[chosen].mean() > 0.97
    assert (mean < 3 * std)[truth < -0.01].all()


@pytest.mark.parametrize("name", BUILT_IN)
@pytest.mark.parametrize("field", ["neural", "neural-mse"])
def test_shipped_weights_are_small_and_from_the_default_options(name, field):
    robot = Robot.load(name)
    file = weights_file(robot, field)
    assert read_weights(file, robot, field)[1] == asdict(Options.of(field))
    assert sum(path.stat().st_size for path in robot.folder.iterdir()) < 1e6


def test_neural_means_come_from_the_networks():
    field, points = load_field(Robot.load("fr3")), np.random.default_rng(3).uniform(-1, 1, (99, 3))
    q = field.robot.named_states["ready"]
    before = field.query(q, q + 0.5, points).mean
    field.arrays.spheres[:] = 0
    np.testing.assert_array_equal(field.query(q, q + 0.5, points).mean, before)
    field.arrays.networks.inner[:] = 0
    assert np.abs(field.query(q, q + 0.5, points).mean - before).mean() > 0.01


@pytest.mark.parametrize("name", ["neural", "exact", "awkward"])
@pytest.mark.parametrize("step", [0.0, 0.1, 0.4])
def test_linearize_follows_moving_points(fields, name, step):
    field = fields[name]
    rows = random_rows(field.robot, np.random.default_rng(4), step=step)
    answer, truth = field.linearize(*rows), rows_truth(field.robot, *rows)
    if name == "neural":
        truth = hull_truth(field.robot, *rows)[0]
    errors = np.abs(answer.mean - truth)
    assert errors[(truth > 0) | (name != "neural")].mean() < 1.5e-3
    if name == "neural":
        assert np.mean(errors <= 3 * answer.std) > 0.98
    else:
        assert (errors <= answer.std + 1e-4).all()
    np.testing.assert_allclose(np.linalg.norm(answer.normal, axis=1), 1)


@pytest.mark.parametrize("name", ["neural", "exact", "awkward"])
def test_gradients_match_finite_differences(fields, name):
    field, rng, h = fields[name], np.random.default_rng(5), 3e-4
    starts, ends, pieces, bodies, tracks = random_rows(field.robot, rng)
    answer = field.linearize(starts, ends, pieces, bodies, tracks)

    def rate(d_start=0.0, d_end=0.0, shift=0.0):
        ahead, behind = (
            field.linearize(
                starts + k * d_start, ends + k * d_end, pieces, bodies, tracks + k * shift
            )
            for k in (h, -h)
        )
        return (ahead.mean - behind.mean) / (2 * h)

    for joint, unit in enumerate(np.eye(starts.shape[1])):
        assert np.quantile(np.abs(rate(d_start=unit) - answer.d_start[:, joint]), 0.98) < 3e-3
        assert np.quantile(np.abs(rate(d_end=unit) - answer.d_end[:, joint]), 0.98) < 3e-3
    gradient = np.column_stack([rate(shift=unit) for unit in np.eye(3)])
    gradient /= np.linalg.norm(gradient, axis=1, keepdims=True)
    assert np.quantile(np.linalg.norm(gradient - answer.normal, axis=1), 0.98) < 0.02


def test_deep_inside_the_normal_points_out(fields):
    rows = random_rows(fields["exact"].robot, np.random.default_rng(6), step=0.1, spread=0.02)
    neural, exact = fields["neural"].linearize(*rows), fields["exact"].linearize(*rows)
    deep = hull_truth(fields["exact"].robot, *rows)[0] < -0.025
    assert deep.sum() > 100
    assert (neural.mean[deep] < -0.01).all()
    assert np.mean((neural.normal * exact.normal).sum(axis=1)[deep] > 0) > 0.95


def test_a_track_through_a_centre_is_pushed_sideways(fields):
    q, zero = np.zeros((1, 3)), np.zeros(1, np.int64)
    track = np.array([[(0, 0, -0.1), (0, 0, 0), (0, 0, 0.1)]], float)
    answer = fields["awkward"].linearize(q, q, zero, zero, track)
    assert answer.mean[0] == pytest.approx(-0.08)
    assert np.linalg.norm(answer.normal[0, :2]) == pytest.approx(1)


def test_a_body_without_spheres_is_far_from_everything(fields):
    q = np.zeros((1, 3))
    answer = fields["awkward"].linearize(q, q, np.array([0]), np.array([1]), np.zeros((1, 3, 3)))
    assert answer.mean[0] == FAR
    assert not answer.d_start.any()


@pytest.mark.parametrize("name", ["neural", "exact"])
def test_any_number_of_points_at_any_range(fields, name):
    field = fields[name]
    q = field.robot.named_states["ready"]
    points = np.random.default_rng(7).uniform(-30, 30, (2500, 3))
    answer = field.query(q, q, points)
    truth = sweep_truth(field.robot, q, q, points, 1)[0]
    if name == "neural":
        truth = Teacher(field.robot).query(q, q, points).mean
    assert np.abs(answer.mean - truth).max() < 0.015
    np.testing.assert_allclose(field.query(q, q, points[-1:]).mean, answer.mean[-1:], atol=1e-4)
    assert field.query(q, q, []).normal.shape == (0, 3)
    none = np.zeros(0, np.int64)
    assert field.linearize(q[None], q[None], none, none, np.zeros((0, 3, 3))).d_end.shape == (0, 7)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"q0": [np.nan] * 7}, r"q0\[0\] is NaN"),
        ({"q1": [0.0] * 6}, r"q1 must have shape \(7,\)"),
        ({"q1": [1e9] * 7}, "q0 and q1 are 1e.09 rad apart"),
        ({"points": [[0, np.nan, 0]]}, r"points\[0, 1\] is NaN"),
        ({"points": [[0, 1e30, 0]]}, "points must be within"),
        ({"points": [0, 0, 0]}, "points must have shape"),
    ],
)
def test_a_bad_query_names_its_argument(fields, change, cause):
    with pytest.raises(InvalidArgumentError, match=cause):
        fields["neural"].query(**{"q0": [0] * 7, "q1": [0] * 7, "points": [[1, 0, 0]]} | change)


def test_load_field_names_what_is_wrong(fields):
    robot = fields["exact"].robot
    with pytest.raises(InvalidArgumentError, match="Unknown field 'nueral'; choose from exact"):
        load_field(robot, "nueral")
    with pytest.raises(InvalidArgumentError, match=r"Robot\.load"):
        load_field("fr3")
    with pytest.raises(InvalidArgumentError, match="device"):
        load_field(robot, device="cuda")


def test_the_neural_field_needs_no_torch():
    script = (
        "import sys; sys.modules['torch'] = None; from ssv_core import Robot; "
        "from ssv_planner import load_field; load_field(Robot.load('fr3').with_prefix('left_'))"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
