import math

import numpy as np
import pytest

from ssv_core.ros.joint_history import JointHistory, JointStateError
from ssv_core.ros.stamps import to_duration, to_seconds, to_time


@pytest.fixture
def history():
    history = JointHistory(["a", "b"], "/joints")
    history.add(10.0, ["b", "finger", "a"], [2.0, 0.04, 1.0], [-1.0, 0.0, 1.0])
    return history


def test_joints_are_matched_by_name(history):
    stamp, position, velocity = history.latest(10.0, 0.1)
    assert (stamp, list(position), list(velocity)) == (10.0, [1, 2], [1, -1])


def test_the_age_is_that_of_the_joint_heard_longest_ago(history):
    history.add(10.2, ["a"], [1.2], [1.0])
    assert history.latest(10.2, 0.3).stamp == 10.0
    with pytest.raises(JointStateError, match=r"b on /joints is 0\.20 s old"):
        history.latest(10.2, 0.1)
    with pytest.raises(JointStateError, match="in the future"):
        history.latest(5.0, 0.1)


def test_positions_are_interpolated_and_briefly_extrapolated(history):
    history.add(10.1, ["a", "b"], [1.1, 1.9], [])
    np.testing.assert_allclose(history.latest(10.1, 0.1).velocity, [1, -1])
    np.testing.assert_allclose(history.at(10.025, 0.05), [1.025, 1.975])
    np.testing.assert_allclose(history.at(10.14, 0.05), [1.14, 1.86])
    for stamp in (9.9, 10.2):
        with pytest.raises(JointStateError, match="nearest state of a"):
            history.at(stamp, 0.05)


def test_a_long_silence_is_not_bridged(history):
    history.add(11.0, ["a", "b"], [1.5, 2.5], [0.0, 0.0])
    with pytest.raises(JointStateError, match=r"0\.40 s before"):
        history.at(10.4, 0.05)


@pytest.mark.parametrize(
    ("positions", "velocities", "cause"),
    [
        ([math.nan, 2.1], [0.0, 0.0], "the position of a is nan"),
        ([1.0], [], "2 names and 1 positions"),
        ([1.0, 2.0], [1.0, -1.0], "repeat under new stamps"),
    ],
)
def test_a_useless_message_counts_as_silence(history, positions, velocities, cause):
    history.add(10.5, ["a", "b"], positions, velocities)
    with pytest.raises(JointStateError, match=f"a on /joints is 0.50 s old.*{cause}"):
        history.latest(10.5, 0.1)


def test_an_arm_at_rest_may_repeat_itself(history):
    for stamp in (10.1, 10.5):
        history.add(stamp, ["a", "b"], [1.0, 2.0], [0.0, 0.0])
    assert history.latest(10.5, 0.1).stamp == 10.5


def test_a_late_message_is_passed_over_but_a_jump_back_starts_anew(history):
    history.add(9.99, ["a", "b"], [0.0, 0.0], [])
    assert (history.jumps, history.latest(10.0, 0.1).position[0]) == (0, 1.0)
    history.add(3.0, ["a"], [0.5], [0.0])
    assert history.jumps == 1
    with pytest.raises(JointStateError, match="No state of b"):
        history.latest(3.0, 0.1)


def followed(readings):
    history = JointHistory(["a"], "/joints")
    for stamp, position in readings:
        history.add(stamp, ["a"], [position], [])
    return history


@pytest.mark.parametrize("speed", [1.5, -1.5])
def test_wrapped_angles_go_on_over_several_turns(speed):
    stamps = np.arange(0, 10, 0.01)
    history = followed((x, math.remainder(speed * x, math.tau)) for x in stamps)
    _, position, velocity = history.latest(stamps[-1], 0.1)
    assert (position[0], velocity[0]) == pytest.approx((speed * stamps[-1], speed))


@pytest.mark.parametrize(
    ("readings", "last"),
    [
        ([(0.0, 3.1415), (5.0, -3.1415)], math.tau - 3.1415),
        ([(0.0, 3.14), (0.01, -3.14), (5.0, -2.0)], math.tau - 2.0),
        ([(0.0, 3.0), (5.0, -3.0)], -3.0),
        ([(0.0, 2.9), (0.01, -2.9)], -2.9),
        ([(0.0, 6.0), (0.01, -0.28)], -0.28),
        ([(9.0, 3.14), (9.01, -3.14), (1.0, -3.0)], -3.0),
    ],
    ids=["jitter", "known to wrap", "turned unheard", "put elsewhere", "no wrapper", "a new run"],
)
def test_only_a_joint_that_was_seen_to_wrap_is_unwrapped(readings, last):
    assert followed(readings).latest(readings[-1][0], 0.1).position[0] == pytest.approx(last)


def test_other_names_hint_at_the_prefix():
    history = JointHistory(["a"], "/joints")
    history.add(1.0, ["left_a"], [0.0], [])
    with pytest.raises(JointStateError, match="left_a: is arm_prefix right"):
        history.latest(1.0, 0.1)


@pytest.mark.parametrize("seconds", [0.0, 0.25, 1.9999999999, -0.25, np.float64(1.8e9 + 0.125)])
def test_times_convert_both_ways(seconds):
    for message in (to_time(seconds), to_duration(seconds)):
        assert message.nanosec < 10**9
        assert to_seconds(message) == pytest.approx(seconds, abs=1e-9, rel=0)
