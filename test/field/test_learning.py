"""Labels, losses, the torch twin of the kernels, and whole small training runs."""

import numpy as np
import pytest
import torch

from ssv_core import InvalidArgumentError, Robot, Scene
from ssv_planner import Planner, load_field
from ssv_planner.field.network import network_distances
from ssv_planner.learning import losses
from ssv_planner.learning.body_networks import BodyNetworks
from ssv_planner.learning.calibration import NEAR, OUTSIDE, PIECES
from ssv_planner.learning.labels import label_sweep, step_inside
from ssv_planner.learning.options import Options
from ssv_planner.learning.samples import draw_sweeps
from ssv_planner.learning.trainer import Training
from support.fields import awkward_arm, random_rows, sweep_truth


@pytest.fixture
def robot(tmp_path):
    return awkward_arm(tmp_path / "arm")


def train(robot, field, **options):
    training = Training(robot, Options.of(field, **options))
    training.fit()
    return training.finish()


def test_inside_labels_have_their_depth_and_keep_their_gradient():
    robot, rng = Robot.load("panda"), np.random.default_rng(0)
    (q0,), (q1,), (points,) = draw_sweeps(robot, 1, rng)
    outside = label_sweep(load_field(robot, "exact"), q0, q1, points[:150])
    inside = step_inside(outside, 1.0, rng)
    assert ((inside.distances <= 0) & (inside.distances >= -inside.radii - 1e-6)).all()
    for labels in (outside, inside):
        truth, normals = sweep_truth(robot, q0, q1, labels.positions.T)
        assert np.quantile(np.abs(truth - labels.distances), 0.95) < 1e-3
        assert np.median((normals * labels.gradients.T).sum(axis=1)) > 0.995
    # The depth is that of the union: the surface is as far away as the label says.
    surface = (inside.positions - inside.distances * inside.gradients).T[outside.distances > 0]
    assert np.abs(sweep_truth(robot, q0, q1, surface)[0]).max() < 1e-3


def test_the_losses_are_the_paper_s():
    error, std = torch.tensor([0.01, -0.03]), torch.tensor([0.02, 0.01])
    expected = -torch.distributions.Normal(0, std).log_prob(error).mean() - np.log(2 * np.pi) / 2
    assert float(losses.likelihood_loss(error, std)) == pytest.approx(float(expected), rel=1e-5)
    assert float(losses.gradient_loss(torch.eye(3), -torch.eye(3))) == pytest.approx(4)


def test_torch_and_the_kernels_agree(robot):
    rng = np.random.default_rng(1)
    student = BodyNetworks(load_field(robot, "exact"), rng, torch.device("cpu"))
    student.optimizer.param_groups[0]["params"][-1].data *= 10
    networks = student.export(1.0, 0.0)[1].arrays.networks
    local = (rng.normal(0, 0.2, (3, 48)) + rng.normal(0, 0.05, (3, 3, 48))).astype(np.float32)
    features = [student.features(index, local) for index in range(len(student.bodies))]
    with torch.no_grad():
        twin = student.predict(*(torch.tensor(np.stack(x)) for x in zip(*features, strict=True)))
    for index, body in enumerate(student.bodies):
        compiled = network_distances(networks, body, local, True)
        np.testing.assert_allclose(compiled.mean, twin.mean[index], atol=1e-5)
        np.testing.assert_allclose(compiled.std, twin.std[index], rtol=1e-3)
        np.testing.assert_allclose(compiled.slope.sum(axis=0), twin.gradient[index], atol=1e-3)


@pytest.mark.slow
def test_a_short_run_gives_an_accurate_calibrated_field(robot):
    groups = train(robot, "neural", steps=400)
    for name in (OUTSIDE, NEAR, PIECES):
        assert groups[name].errors.mean() < 1e-3
        assert groups[name].coverage(3) > 0.99
    assert groups[OUTSIDE].std.std() > 0.1 * groups[OUTSIDE].std.mean()
    (q0,), (q1,), (points,) = draw_sweeps(robot, 1, np.random.default_rng(2))
    answer = load_field(robot).query(q0, q1, points)
    assert np.abs(answer.mean - sweep_truth(robot, q0, q1, points)[0]).mean() < 1e-3


@pytest.mark.slow
def test_the_mse_baseline_has_one_sigma_the_size_of_its_errors(robot):
    outside = train(robot, "neural-mse", steps=200)[OUTSIDE]
    assert np.ptp(outside.std) < 1e-8
    assert outside.std[0] == pytest.approx(np.sqrt(np.mean(outside.errors**2)), rel=0.3)
    assert outside.errors.mean() < 3e-3
    assert [file.name for file in robot.folder.glob("*.safetensors")] == ["neural-mse.safetensors"]


@pytest.mark.parametrize("field", ["neural", "paper"])
@pytest.mark.slow
def test_a_resumed_run_ends_with_the_same_weights(robot, monkeypatch, field):
    monkeypatch.setattr(BodyNetworks, "round_steps", 100)
    size = {"layers": 1, "width": 8} if field == "paper" else {}
    options = Options.of(field, steps=120, seed=3, **size)
    straight = Training(robot, options)
    straight.fit()
    straight.finish()
    weights = straight.file.read_bytes()

    def interrupt(done, error):
        if done == 110:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        Training(robot, options).fit(interrupt)
    assert straight.file.read_bytes() == weights
    assert Training(robot, Options.of(field, steps=120, seed=4, **size)).done == 0
    straight.file.unlink()
    resumed = Training(robot, options)
    assert resumed.done == 100
    resumed.fit()
    resumed.finish()
    assert resumed.file.read_bytes() == weights
    assert not list(robot.folder.glob("*.checkpoint"))


@pytest.mark.slow
def test_a_small_paper_network_learns_and_serves_the_planner(robot):
    outside = train(robot, "paper", steps=1000, layers=3, width=48)[OUTSIDE]
    assert outside.errors.mean() < 0.3 * outside.truth.std()
    assert outside.coverage(3) > 0.99
    field = load_field(robot, "paper")
    starts, ends, *rest = random_rows(robot, np.random.default_rng(4), count=50)
    answer, h = field.linearize(starts, ends, *rest), 1e-3
    for moved, gradient in ((np.array([h, 0]), answer.d_start), (np.array([0, h]), answer.d_end)):
        ahead, behind = (field.linearize(starts + a, ends + b, *rest) for a, b in (moved, -moved))
        rate = (ahead.mean - behind.mean) / (2 * h)
        np.testing.assert_allclose(rate, gradient.sum(axis=1), atol=2e-3)
    assert field.query(starts[0], ends[0], []).mean.shape == (0,)

    scene = Scene.from_spheres([(0.42, 0.0, 0.2)], [0.03])
    path = np.array([(0.0, -1.5, 0.0), (0.0, 1.5, 0.0)])
    planner = Planner(robot, field="paper")
    assert not planner.check(path, scene).ok
    result = planner.refine(path, scene, time_limit=60.0)
    assert result.ok, result.message


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"field": "exact"}, "Cannot train field 'exact'"),
        ({"steps": 0}, "steps must be"),
        ({"seed": -1}, "seed must be"),
        ({"width": 64}, "size the paper field"),
    ],
)
def test_bad_options_are_named(options, cause):
    with pytest.raises(InvalidArgumentError, match=cause):
        Options.of(**options)


def test_the_paper_s_size_is_the_default():
    assert (Options.of("paper").layers, Options.of("paper").width) == (12, 1024)


@pytest.mark.parametrize("device", ["cuda:99", "abacus"])
def test_a_missing_device_is_named(robot, device):
    with pytest.raises(InvalidArgumentError, match=f"Cannot use device '{device}'"):
        Training(robot, Options.of(), device=device)
