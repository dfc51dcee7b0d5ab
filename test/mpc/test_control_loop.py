"""The control loop in lockstep: turning points, the operator's controls, and lost commands."""

from dataclasses import replace

import numpy as np
import pytest
from moveit_msgs.msg import MoveItErrorCodes
from ssv_msgs.msg import MpcStatus

from ssv_core import Scene
from ssv_planner import Limit
from ssv_planner.control import ports
from ssv_planner.control.tracking import AT_REST
from ssv_planner.refusal import Code
from ssv_sim.controller import Point, Trajectory
from ssv_sim.lockstep import Outcome
from support.mpc import LEFT, READY, REST, RIGHT, ROBOT, cell, tracked

ANGLES = np.linspace(0, 2 * np.pi, 40)[:, None]
PATHS = {
    "out and back": READY + np.outer([0, 0.1, 0], np.eye(7)[0]),
    "a small dip": READY + np.outer([0, 0.02, 0], [0, 1, 0, 0.5, 0, 0.5, 0]),
    "to and fro": READY + np.outer([0, 0.15, 0.05, 0.2, 0], np.eye(7)[2]),
    "a small circle": READY
    + 0.03 * (np.sin(ANGLES) * np.eye(7)[0] + (1 - np.cos(ANGLES)) * np.eye(7)[1]),
}


def finish(loop, outcome, seconds):
    assert loop.run(seconds, lambda: outcome.code), loop.status.message
    assert outcome.code == Code.SUCCESS, outcome.message
    assert loop.world.arm.reflexes == 0, loop.world.arm.last_reflex


def speed(loop):
    return np.abs(loop.world.arm.state[1]).max()


def test_the_librarys_numbers_are_those_of_the_messages():
    assert all(getattr(MoveItErrorCodes, x.name) == x for x in Code)
    assert all(getattr(MpcStatus, f"LIMIT_{x.name}") == x for x in Limit)
    states = "IDLE", "MOVING", "HOLDING", "EVADING", "BRAKING"
    assert all(getattr(MpcStatus, x) == getattr(ports, x) for x in states)


@pytest.mark.parametrize("keep_to_path", [False, True])
@pytest.mark.parametrize("name", PATHS)
def test_a_path_that_turns_back_is_followed_to_each_turn_and_to_its_end(name, keep_to_path):
    loop, path = cell(), PATHS[name]
    finish(loop, loop.send(path, keep_to_path=keep_to_path), 4)
    passed = np.array(loop.states)[:, 0]
    turns = path[1:] if len(path) < 10 else path[[20, -1]]
    for turn in turns:
        [reached] = np.nonzero(
            np.abs(passed - turn).max(axis=1) < (0.006 if len(path) < 10 else 0.02)
        )
        passed = passed[reached[0] :]
    assert loop.world.arm.state[0] == pytest.approx(path[-1], abs=0.005)


def test_the_override_the_tools_limit_and_a_pause_act_on_a_goal_that_is_under_way():
    loop = cell(LEFT, time_limit=3.5)
    outcome, control = loop.send(RIGHT), loop.loop
    loop.run(0.5)
    assert speed(loop) > 0.95 and loop.status.limit is Limit.NONE

    control.retune(replace(control.settings, speed_override=30.0))
    loop.run(0.5)
    assert speed(loop) == pytest.approx(0.3, abs=0.01)
    assert (loop.status.limit, loop.status.speed_share) == (Limit.OVERRIDE, 0.3)

    control.retune(replace(control.settings, speed_override=100.0, max_tool_speed=0.1))
    loop.run(0.5)
    q, dq, _ = loop.world.arm.state
    assert np.linalg.norm(ROBOT.jacobian(q)[:3] @ dq) == pytest.approx(0.097, abs=0.004)
    assert loop.status.limit is Limit.TOOL_SPEED

    control.retune(replace(control.settings, max_tool_speed=0.0))
    control.is_paused = True
    assert not loop.run(4, lambda: outcome.code)  # longer than its time limit
    assert speed(loop) < 1e-3 and "paused" in loop.status.message
    control.is_paused = False
    finish(loop, outcome, 2)


def test_an_arm_that_stands_says_why_and_a_time_out_names_the_present_cause():
    ways = ROBOT.link_pose((LEFT + RIGHT) / 2)[:3, 3], ROBOT.link_pose(RIGHT)[:3, 3]

    def perceive(now):
        scene = tracked(now, ways[now > 2][None], 0.05, sigma=0.01)
        return replace(scene, ids=np.array([7 + (now > 2)]))

    loop = cell(LEFT, perceive, time_limit=5.0)
    outcome = loop.send(np.array([LEFT, RIGHT]), keep_to_path=True)
    assert loop.run(6, lambda: outcome.code)
    assert outcome.code == Code.TIMED_OUT and "obstacle 8" in outcome.message
    standing = [x for x in outcome.statuses if stands(loop, x.sent)]
    assert {x.obstacle for x in standing} == {"obstacle 7", "obstacle 8"}
    assert all(x.message and x.limit for x in standing)


def test_a_bug_in_reading_a_goal_answers_it_and_the_goal_before_it():
    loop, second = cell(LEFT), Outcome(lambda _: None)
    first = loop.send(RIGHT)
    loop.run(0.5)
    with pytest.raises(ZeroDivisionError):
        loop.loop.accept(second, lambda *_: 1 / 0)
    assert second.code == Code.CRASH and not first.code
    assert loop.run(1.5, lambda: first.code)
    assert first.code == Code.CRASH and speed(loop) < AT_REST


def test_a_closed_loop_answers_at_rest_and_never_sets_off_again():
    loop = cell(LEFT)
    first = loop.send(RIGHT)
    loop.run(0.5)
    loop.loop.close()
    late = loop.send(LEFT)
    assert loop.run(1.5, lambda: first.code)
    assert first.code == late.code == Code.ABORT and speed(loop) < AT_REST


@pytest.mark.parametrize(("pause", "words"), [(0.01, "obstacles are stale"), (0.3, "short of CPU")])
def test_old_data_are_blamed_only_by_a_loop_that_ran_meanwhile(pause, words, monkeypatch):
    loop = cell(LEFT)
    outcome = loop.send(RIGHT)
    loop.run(0.5)
    for now in loop.now() + np.arange(pause, 3.0, pause):  # nothing new arrives
        monkeypatch.setattr(loop, "now", lambda now=now: now)
        loop.loop.tick()
    assert words in outcome.message


def stands(loop, time):
    return np.abs(np.array(loop.states[int(time / 0.01) :][:20])[:, 1]).max() < AT_REST


def test_no_single_lost_or_late_command_sets_off_a_reflex_on_the_velocity_interface():
    """A ball that jumps about makes each command differ from the last."""
    rng, sent = np.random.default_rng(0), []
    midway = ROBOT.link_pose((LEFT + RIGHT) / 2)[:3, 3]
    loop = cell(LEFT, lambda now: tracked(now, midway + rng.normal(0, 0.15, (1, 3)), 0.1))
    follow = loop.deliver
    loop.deliver = lambda message: (sent.append((loop.now(), message)), follow(message))
    outcome = loop.send(RIGHT)
    loop.run(2)
    loop.loop.stop(Code.PREEMPTED, "")
    assert loop.run(1, lambda: outcome.code) and len(sent) > 25

    def replay(messages):
        arm = type(loop.world.arm)(ROBOT, LEFT)
        for time, message in sorted(messages, key=lambda x: x[0]):
            arm.advance(time)
            arm.follow(message)
        arm.advance(4.0)
        assert arm.reflexes == 0, arm.last_reflex
        assert arm.state[0] == pytest.approx(loop.world.arm.state[0], abs=1e-3)

    for index, (time, message) in enumerate(sent):
        others = sent[:index] + sent[index + 1 :]
        replay(others)
        replay([*others, (time + 0.05, message)])


@pytest.mark.parametrize("pause", [0.1, 1.0])
def test_a_joint_that_was_nudged_between_goals_sets_off_no_reflex(pause):
    loop = cell()
    finish(loop, loop.send(READY + 0.1), 2)
    loop.run(0.1)
    nudged = loop.world.arm.state[0] + 0.004 * np.eye(7)[0]
    loop.deliver(Trajectory(ROBOT.joint_names, [Point(0.2, nudged, REST, REST)]))
    loop.run(0.2 + pause)
    finish(loop, loop.send(READY), 2)


def test_an_arm_with_mass_takes_little_longer_than_its_speed_allows():
    loop = cell(LEFT, lambda _: Scene(), has_mass=True)
    finish(loop, loop.send(RIGHT), 1.8 + 0.3)
    assert speed(loop) < 0.05
