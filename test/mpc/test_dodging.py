"""The demo's obstacles, seen through the camera in lockstep."""

import pytest

from ssv_planner.nodes.mpc.parameters import MpcParameters
from ssv_sim.lockstep import Lockstep
from ssv_sim.physics import Physics
from ssv_sim.pid import CONTROLLERS_FILE, read_gains
from ssv_sim.scenario import make_scenario
from ssv_sim.world import World
from support.pick import FR3, PADDING, TABLE, Cameras


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "kind"), [(0, "balls"), (5, "noodles"), (0, "pick")])
def test_the_arm_is_not_touched_by_what_sets_off_when_it_does(seed, kind):
    scenario = make_scenario(FR3, seed, 0, kind)
    world = World(FR3, TABLE, Physics(FR3, read_gains(CONTROLLERS_FILE, FR3.joint_names)))
    world.arm.place(scenario.start)
    cameras, settings = Cameras(world, wrist=False), MpcParameters(padding=PADDING)
    cell = Lockstep(world, TABLE, settings, lambda now: cameras.see(now, TABLE))
    cell.run(1.0)
    world.stage.play(scenario)
    cell.run(scenario.cue)
    outcome = cell.send(scenario.goal, hold=True)
    cell.run(3.0)
    assert scenario.blind_clearance < 0 < world.least_clearance < 0.5
    assert outcome.code == 0, outcome.message
