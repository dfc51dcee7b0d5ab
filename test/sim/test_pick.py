"""The demo's pick through perception, the planner and the MPC, at a real arm's padding."""

import numpy as np
import pytest

from ssv_sim.scenario import PICK, PLACE
from support.pick import Cell


@pytest.mark.slow
def test_a_wrist_camera_beside_a_fixed_one_works_through_a_whole_pick():
    cell = Cell(mass=1.0)
    world, before = cell.world, cell.world.parts.boxes.poses.copy()
    for spot, carried in ((PICK, "block"), (PLACE, "")):
        cell.go_above(spot)
        cell.reach_down(spot, to_grip=bool(carried))
        assert world.carried == carried
    assert (cell.cameras.faults, world.last_contact, world.arm.reflexes) == (set(), "", 0)
    assert world.parts.boxes.poses[0, :3, 3] == pytest.approx([*PLACE, 0.02], abs=0.005)
    assert np.array_equal(world.parts.boxes.poses[1:], before[1:])
