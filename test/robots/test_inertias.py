"""Masses and effort limits: on import, in a robot folder, and with a payload."""

import json

import numpy as np
import pytest

from ssv_core import Robot, SsvError
from ssv_core.dynamics import GRAVITY, inverse_dynamics
from support.descriptions import imported, inertial, joint, link, robot

FR3 = Robot.load("fr3")


def pendulum(mass, effort=50):
    limit = f'<limit lower="1" upper="2" velocity="1" effort="{effort}"/>'
    return robot(link("base"), link("bob", more=mass), joint("swing", "base", "bob", more=limit))


def weights(arm, q):
    rest = np.zeros((1, len(q)))
    return inverse_dynamics(arm.chain, arm.dynamics, np.array([q]), rest, rest, GRAVITY)[0]


@pytest.mark.parametrize("mass", ["", inertial(0), inertial(-1), inertial("heavy")])
def test_an_arm_without_a_usable_mass_is_imported_with_a_remark(tmp_path, mass):
    arm, _, notes = imported(tmp_path, pendulum(mass))
    assert arm.dynamics is None
    assert any("'bob'" in note and "more gently" in note for note in notes)


@pytest.mark.parametrize(("effort", "kept"), [(50, 50), (0, np.inf), (1, np.inf)])
def test_an_effort_limit_counts_if_it_can_hold_the_arm(tmp_path, effort, kept):
    arm, _, notes = imported(tmp_path, pendulum(inertial(10), effort))
    assert arm.dynamics.effort == [kept]
    assert any("could not hold" in note for note in notes) == (effort == 1)


def test_a_payload_weighs_on_the_tip():
    q = FR3.named_states["ready"]
    added = weights(FR3.with_payload(2.0), q) - weights(FR3, q)
    np.testing.assert_allclose(added, 2.0 * GRAVITY * FR3.jacobian(q)[2], atol=1e-9)
    with pytest.raises(SsvError, match="payload"):
        FR3.with_payload(-1.0)


def test_a_folder_from_before_inertias_loads_and_keeps_its_field(tmp_path):
    stored = json.loads((FR3.folder / "robot.json").read_text())
    del stored["dynamics"]
    (tmp_path / "robot.json").write_text(json.dumps(stored))
    old = Robot.load(tmp_path)
    assert (old.dynamics, old.geometry_hash) == (None, FR3.geometry_hash)
    with pytest.raises(SsvError, match="no inertias"):
        old.with_payload(1.0)
