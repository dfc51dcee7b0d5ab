"""From steps to events, from tracks to things, and the recent input."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from ssv_core import Scene, SphereKind
from ssv_planner.refusal import Code
from ssv_sim.nodes.event_messages import STATES
from ssv_sim.shift.events import Event, Nearest
from ssv_sim.shift.journal import Journal, Step
from ssv_sim.shift.recent_input import Message, RecentInput
from ssv_sim.shift.things import Things
from support.mpc import LEFT, MIDWAY, READY, RIGHT, ROBOT, cell, tracked

STEPS = {
    ".": ("moving", "none"),
    "w": ("moving", "obstacle"),
    "s": ("moving", "separation"),
    "o": ("moving", "override", "", 0.25),
    "E": ("evading", "obstacle"),
    "h": ("holding", "obstacle"),
    "F": ("braking", "fault", "Blind"),
    "b": ("braking", "none", "Blind"),
    "f": ("idle", "fault", "No data"),
    "c": ("braking", "none", "Cancelled"),
}


def fold(letters):
    """Return the kind, cause, time, duration and loss of each event, for a step each 0.1 s."""
    events = []
    journal = Journal(events.append)
    for index, letter in enumerate(letters):
        journal.add_step(Step(index / 10, *STEPS[letter]))
    journal.close()
    assert events[0].kind == "start"
    return {(x.kind, x.cause, *np.round([x.time, x.duration, x.lost], 3)) for x in events[1:]}


def near(distance):
    return Nearest(distance, "moving thing 1", "hand", (0.0, 0.0, 0.0))


def test_states_that_flicker_are_one_event_each_and_no_moment_is_lost_twice():
    assert fold("." + "wsE.w" * 40 + ".") == {
        ("wait", "obstacle", 0.1, 20.0, 8.0),
        ("slowdown", "separation", 0.2, 19.6, 4.0),
        ("evasion", "obstacle", 0.3, 19.6, 4.0),
    }


def test_a_lull_parts_two_events_and_only_waits_are_too_brief_to_tell():
    lull = "." * 12
    assert fold(f".www{lull}www{lull}w{lull}E.") == {
        ("wait", "obstacle", 0.1, 0.3, 0.3),
        ("wait", "obstacle", 1.6, 0.3, 0.3),
        ("evasion", "obstacle", 4.4, 0.1, 0.1),
    }


def test_a_fault_takes_in_its_braking_and_the_start_is_no_fault():
    assert fold("fff.Fbbff.") == {
        ("stop", "starting", 0, 0.3, 0.3),
        ("fault", "fault", 0.4, 0.5, 0.5),
    }
    assert fold(".cc.") == {("stop", "cancel", 0.1, 0.2, 0.2)}
    assert fold("hhhhc.") == set()


def test_an_override_loses_only_its_share():
    assert fold("o" * 20 + ".") == {("slowdown", "override", 0, 2.0, 1.5)}


def test_a_silent_mpc_is_a_fault_and_a_jump_of_the_clock_begins_a_new_run():
    events, begun = [], []
    journal = Journal(events.append, begun.append)
    journal.add_step(Step(100.0, "moving"))
    for now in (100.5, 101.5, 109.9):
        journal.note_silence(now)
    assert begun == ["fault"]
    journal.add_step(Step(110.0, "idle"))
    journal.add_step(Step(3.0, "idle"))
    assert [(x.cause, x.time, x.duration) for x in events] == [
        ("logbook", 100, 0),
        ("silence", 100, 10),
        ("logbook", 3, 0),
    ]


def test_each_event_has_the_least_distance_of_its_own_time():
    events = []
    journal = Journal(events.append)
    for time, (letter, distance) in enumerate(zip(".www..", (1, 5, 4, 6, 3, 7), strict=True)):
        journal.add_step(Step(time / 10, *STEPS[letter], nearest=near(distance)))
    journal.add_goal(Event(0.1, 0.4, "goal", "reached"))
    journal.close()
    assert {x.kind: x.nearest for x in events[1:]} == {"goal": near(3), "wait": near(4)}


def test_the_control_loop_beside_a_jittery_ball_and_in_a_pause_gives_each_event_once():
    random, events = np.random.default_rng(0), []

    def perceive(now):
        is_there = now < 3 and random.random() < 0.8
        return tracked(now, MIDWAY + random.normal(0, 0.02, (1, 3))) if is_there else Scene()

    loop, journal, limits = cell(LEFT, perceive), Journal(events.append), []

    def report(x):
        limits.append(x.limit.name.lower())
        journal.add_step(Step(loop.now(), STATES[x.state], limits[-1], x.message, x.speed_share))

    loop.report = report
    outcome = loop.send(np.array([LEFT, RIGHT]), keep_to_path=True)
    loop.run(3)
    loop.loop.is_paused = True
    loop.run(1)
    loop.loop.is_paused = False
    assert loop.run(3, lambda: outcome.code == Code.SUCCESS)
    journal.close()
    assert sum(a != b for a, b in pairwise(limits)) > 10, "Nothing flickered"
    told = {(x.kind, x.cause): x for x in events}
    assert len(told) == len(events)
    assert sum(x.lost for x in events if "obstacle 0" in x.message) > 1.5
    assert told["stop", "pause"].lost == pytest.approx(1.0, abs=0.1)


def test_people_in_changing_parts_are_counted_once_each_and_noise_is_not():
    things, random, names = Things(), np.random.default_rng(0), set()
    for frame in range(60):
        body = np.linspace((1, frame / 60, 0), (1, frame / 60, 1), 6)[random.permutation(6)]
        fleck, wall = [[-2, random.uniform(-9, 9), 0]], [[3, 0, 0]]
        centers = np.vstack([body, body + np.array([0.8, 0, 0]), fleck, wall])
        scene = Scene.from_spheres(centers, np.full(14, 0.1), np.zeros((14, 3, 3)))
        kinds = [SphereKind.MOVABLE] * 12 + [SphereKind.UNKNOWN, SphereKind.STILL]
        things.update(frame / 15, replace(scene, groups=14 * frame + np.arange(14), kinds=kinds))
        names.add((nearest := things.nearest(ROBOT, READY)).obstacle)
    assert things.count == 2 and len(names - {"something new"}) == 1
    gaps = np.linalg.norm(ROBOT.sphere_centers(READY)[:, None] - body, axis=2) - 0.1
    assert nearest.distance == pytest.approx((gaps - ROBOT.spheres.radii[:, None]).min())


@pytest.mark.parametrize(("max_bytes", "first"), [(10**6, 79), (55_000, 95)])
def test_the_recent_input_is_bounded_in_time_and_size_and_keeps_what_is_latched(max_bytes, first):
    recent = RecentInput(20.0, max_bytes)
    for second in range(100):
        if second < 50:
            recent.add(Message(second * 10**9, "scene", bytes([second])), latch="scene")
        recent.add(Message(second * 10**9, "cloud", bytes(10_000)))
    scene, *clouds = recent.messages()
    assert scene == (first * 10**9, "scene", bytes([49]))
    assert [x.time for x in clouds] == [second * 10**9 for second in range(first, 100)]
