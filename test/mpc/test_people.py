"""The speed towards people, and the bound on giving way."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from ssv_core import Scene
from ssv_core.forecast import Forecast
from ssv_planner.mpc.dampers import CREEP, GAIN
from ssv_planner.mpc.people import CELL, People
from support.mpc import LEFT, READY, RIGHT, ROBOT, Loop, patient

TORSO = np.mgrid[0:1, -0.25:0.26:0.07, 0.1:0.8:0.07].reshape(3, -1).T
REACHING = np.array([0, 0.5, 0, -1.5, 0, 2.0, 0.8])  # the tool is at x = 0.69 m


def tracked(now, centers, speed, radius=0.04, drift=(0, 0, 0)):
    """One thing, sharply seen, whose spheres seem to move at `speed`."""
    count, times = len(centers), np.array([0.0, 2.0])
    forecast = Forecast(
        now,
        times,
        centers + np.multiply.outer(times, drift)[:, None],
        np.zeros((2, count, 3, 3)),
        np.tile([0, 0, speed], (count, 1)),
        np.zeros((count, 6, 6)),
    )
    scene = Scene.from_spheres(centers, np.full(count, radius))
    return replace(scene, forecast=forecast, groups=np.zeros(count, int))


@pytest.mark.parametrize(
    ("centers", "speed", "counts"),
    [(TORSO, 0.5, True), (TORSO, 0.1, False), (TORSO[:, [2]] * (1, 1, 0), 0.5, False)],
    ids=["person", "cupboard", "swung rod"],
)
def test_what_is_large_and_moves_is_taken_for_a_person(centers, speed, counts):
    assert bool(len(People().update(0.0, tracked(0.0, centers, speed)))) == counts


def test_a_person_who_pauses_is_remembered_and_one_who_leaves_fades():
    people = People()
    people.update(0.0, tracked(0.0, TORSO, 0.5))
    assert people.update(5.0, tracked(5.0, TORSO, 0.0))[:, 3].min() == CELL / 2
    assert people.update(6.0, Scene())[:, 3].max() < 0
    assert len(people.update(9.0, Scene())) == 0


@pytest.mark.parametrize(("separation", "keep_to_path"), [(0.0, False), (0.3, False), (0.3, True)])
def test_the_arm_slows_towards_a_person_but_not_away(separation, keep_to_path):
    person, loop = TORSO + np.array([0.95, 0, 0]), Loop(patient(separation=separation), READY)
    loop.mpc.step = partial(loop.mpc.step, keep_to_path=keep_to_path)
    assert loop.run(REACHING, lambda now: tracked(now, person, 0.5), 2.0) == (separation == 0)
    fronts = (ROBOT.sphere_centers(loop.path)[..., 0] + ROBOT.spheres.radii).max(axis=1)
    rooms = 0.95 - fronts[1:] - 0.3
    excess = np.diff(fronts) / 0.01 - np.maximum(GAIN * rooms, CREEP)
    assert (excess.max() < 0.03) == (separation > 0)
    assert loop.run(READY, lambda now: tracked(now, person, 0.5), 1.7)


@pytest.mark.parametrize("bound", [0.15, 2.0])
def test_the_tool_gives_way_no_farther_than_it_may(bound):
    tool, loop = ROBOT.link_pose(LEFT)[:3, 3], Loop(patient(max_deviation=bound), LEFT)
    drift = np.array([0, 0, 0.2])

    def rising(now):
        center = tool - (0, 0, 0.35) + drift * min(now, 2.0)
        return tracked(now, center[None], 0.2, radius=0.25, drift=drift * (now < 2))

    while loop.arm.time < 2.5:
        loop.run(LEFT, rising, 0.01)
    strays = max(np.linalg.norm(ROBOT.link_pose(q)[:3, 3] - tool) for q in loop.path)
    assert (0.1 < strays <= 0.15) if bound < 1 else strays > 0.2
    assert loop.run(RIGHT, lambda _: Scene(), 4)
