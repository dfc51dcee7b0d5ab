import numpy as np
import pytest

from ssv_core import Robot, Scene, SsvError
from ssv_planner import Planner, Status, load_field
from ssv_planner.motion import Motion
from ssv_planner.planning.request import LimitError
from support.paths import FR3, HAND, LEFT, RIGHT, SWING, balls, planner


def changed(state, joint, value):
    state = state.copy()
    state[joint] = value
    return state


@pytest.mark.parametrize("verb", ["refine", "check"])
@pytest.mark.parametrize(
    ("waypoints", "cause"),
    [
        ([], "at least one waypoint"),
        (LEFT, "shape"),
        (SWING[:, :6], "shape"),
        ([LEFT, RIGHT[:5]], "array of numbers"),
        (None, "waypoints"),
        ([LEFT, changed(RIGHT, 2, np.nan)], r"waypoints\[1, 2\] is NaN"),
        ([changed(LEFT, 3, 0.5), RIGHT], "start, fr3_joint4 is at 0.5, beyond"),
    ],
)
def test_bad_paths(verb, waypoints, cause):
    with pytest.raises(SsvError, match=cause):
        getattr(planner(), verb)(waypoints, Scene())
    assert getattr(planner(), verb)(SWING, Scene()).ok


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("delta", [0, -0.1, 0.51, np.nan, "low", None]),
        ("max_risk", [0, 1.5, np.nan]),
        ("time_limit", [0, -1, np.nan]),
        ("seed", [-1, 0.5, None]),
        ("velocity_scaling", [0, 1.1]),
        ("acceleration_scaling", [0, np.inf]),
        ("start_time", [np.nan]),
        ("cancelled", [True]),
        ("progress", ["yes"]),
    ],
)
def test_bad_options(name, values):
    for value in values:
        with pytest.raises(SsvError, match=name):
            planner().plan(LEFT, RIGHT, Scene(), **{name: value})


def test_the_ends_of_deltas_range():
    for delta in (0.5, 1e-30):
        assert planner().plan(LEFT, RIGHT, balls([HAND], 0.03, 0.002), delta=delta).ok


@pytest.mark.parametrize(
    ("goal", "cause"),
    [
        (RIGHT[:6], "goal must have shape"),
        (changed(RIGHT, 0, np.inf), "infinite"),
        (2 * np.eye(4), "not a rigid transform"),
        (np.eye(3), "goal must have shape"),
        ([[1, 2], [3]], "array of numbers"),
    ],
)
def test_bad_goals(goal, cause):
    with pytest.raises(SsvError, match=cause):
        planner().plan(LEFT, goal, Scene())


def test_a_limit_error_tells_which_end():
    with pytest.raises(LimitError, match="fr3_joint1") as error:
        planner().plan(LEFT, changed(RIGHT, 0, -3.0), Scene())
    assert error.value.where == "goal"


def test_a_start_a_hair_beyond_a_limit_is_accepted():
    start = changed(LEFT, 0, FR3.limits.upper[0] + 0.002)
    result = planner().plan(start, RIGHT, balls([HAND], 0.05), timed=True)
    assert result.ok and np.array_equal(result.waypoints[0], start)
    assert result.trajectory.positions[:, 0].max() <= start[0] + 1e-12
    assert planner().check(result.waypoints, Scene()).ok


def test_bad_motions():
    line = Motion.through(np.array([LEFT, RIGHT, LEFT]))
    torn = line.controls + np.array([0, 0.1])[:, None, None]
    for motion, cause in (
        (line._replace(times=np.array([0.0, 1.0, 1.0])), "Time does not rise from point 1"),
        (line._replace(controls=torn), "jumps at point 1"),
        (line._replace(controls=np.nan * torn), "NaN"),
        (Motion.through(LEFT[None]), "at least two points"),
    ):
        with pytest.raises(SsvError, match=cause):
            planner().check(motion, Scene())


def test_bad_scenes_fields_and_robots():
    with pytest.raises(SsvError, match="must be a Scene"):
        planner().plan(LEFT, RIGHT, None)
    with pytest.raises(SsvError, match="Unknown field"):
        Planner(FR3, "magic")
    with pytest.raises(SsvError, match="must be a Robot"):
        Planner("fr3")
    with pytest.raises(SsvError, match="geometry"):
        Planner(FR3, load_field(Robot.load("ur5"), "exact"))


def test_arguments_are_neither_changed_nor_shared():
    path = SWING.copy()
    planner().refine(path, Scene()).waypoints[:] = 0
    planner().refine(path, balls([HAND], 0.05))
    np.testing.assert_array_equal(path, SWING)


def test_an_end_beyond_only_a_soft_limit_is_a_result():
    panda = Planner(Robot.load("panda"), field="exact")
    ready = panda.robot.named_states["ready"]
    soft, hard = (np.append(turn, ready[1:]) for turn in (2.95, 3.0))
    for ends in ([ready, soft], [soft, ready]):
        results = (
            panda.plan(*ends, Scene()),
            panda.refine(ends, Scene()),
            panda.check(ends, Scene()),
        )
        assert {result.status for result in results} == {Status.OUT_OF_LIMITS}
    with pytest.raises(SsvError, match="panda_joint1"):
        panda.plan(ready, hard, Scene())
