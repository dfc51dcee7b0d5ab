"""What the releases promised still holds.

test/data/release_1 has samples of the files of 855a273, and release_2 of those of 00f2121.
test_examples.py runs their examples, and looks for their names in a running graph.
"""

import dataclasses
import hashlib
import inspect
import pkgutil
import re
from pathlib import Path

import numpy as np
import pytest
import yaml

from ssv_bringup import cli, launch_plan, parameter_file
from ssv_core import Robot, Scene
from ssv_core.moveit.model import SceneModel
from ssv_core.moveit.snapshot import from_json
from ssv_core.ros import obstacles
from ssv_perception import Tracker
from ssv_perception.nodes.messages import view_of
from ssv_planner import Planner, Status
from ssv_sim.bags.reader import Bag
from ssv_sim.bags.routing import route
from ssv_sim.nodes.bag_messages import messages, read_arm, recorded_events
from ssv_sim.pid import read_gains

ROOT = Path(__file__).parents[1]
RELEASES = FIRST, SECOND = sorted((ROOT / "test" / "data").glob("release_*"))
PROMISED = {x: yaml.safe_load((x / "promises.yaml").read_text()) for x in RELEASES}

each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)


def each_promise(kind):
    """Give a test each `name` of that kind, with what a release promised `then`, once."""
    cases = {}
    for release in RELEASES:
        for name, then in PROMISED[release][kind].items():
            cases.setdefault(
                f"{name} {then}", pytest.param(name, then, id=f"{release.name}-{name}")
            )
    return pytest.mark.parametrize(("name", "then"), cases.values())


@each_promise("members")
def test_no_public_name_is_gone(name, then):
    owner = pkgutil.resolve_name(name)
    fields = dataclasses.fields(owner) if dataclasses.is_dataclass(owner) else ()
    known = getattr(owner, "__all__", None) or [*dir(owner), *(field.name for field in fields)]
    assert set(then.split()) <= set(known)


@each_promise("calls")
def test_each_call_takes_its_arguments_as_it_did(name, then):
    signature = inspect.signature(pkgutil.resolve_name(name))
    by_position = then.partition("*")[0].replace("=", "").split()
    assert list(signature.bind_partial(*by_position).arguments) == by_position
    signature.bind(**dict.fromkeys(re.findall(r"\w+", then)))
    signature.bind(**dict.fromkeys(re.findall(r"\w+\b(?!=)", then)))  # none is newly required


@each_promise("flags")
def test_no_flag_is_gone(name, then, capsys):
    with pytest.raises(SystemExit, match="0"):
        cli._parser(name.split()[0]).parse_args([*name.split(), "--help"])
    flags = set(re.findall(r"--[\w-]+", capsys.readouterr().out))
    assert set(then.split()) <= flags


@each_promise("interfaces")
def test_messages_have_only_grown_at_the_end(name, then):
    parts = (ROOT / "src/ssv_msgs" / name).read_text().split("\n---")
    for released, part in zip(then, parts, strict=True):
        lines = filter(None, (" ".join(x.partition("#")[0].split()) for x in part.splitlines()))
        now = list(lines)
        assert {x for x in released if "=" in x} <= set(now)  # constants may stand anywhere
        fields = [x for x in released if "=" not in x]
        assert [x for x in now if "=" not in x][: len(fields)] == fields


@each_promise("examples")
def test_the_examples_that_are_run_are_the_released_ones(name, then):
    """To rewrite one, keep the released text among the samples, where test_examples finds it."""
    files = [folder / name for folder in (ROOT / "examples", *RELEASES)]
    digests = [hashlib.sha256(file.read_bytes()).hexdigest() for file in files if file.exists()]
    assert any(digest.startswith(then) for digest in digests)


@each_release
@pytest.mark.parametrize("arguments", [{}, {"robot_ip": "127.0.0.1"}], ids=["simulated", "real"])
def test_its_launch_arguments_and_parameter_file_are_taken(release, arguments):
    assert set(PROMISED[release]["launch arguments"].split()) <= set(launch_plan.ARGUMENTS)
    plan = launch_plan.plan({"params_file": str(release / "ssv.yaml"), **arguments})
    nodes = {node.name: node.parameters for node in plan.nodes}
    assert nodes["tracker"]["max_hidden"] == (5.0 if release == FIRST else 0.0)  # the defaults then
    assert nodes["clusterer"]["workspace_max"] == [1.5, 1.5, 1.6]


@each_release
def test_its_controller_file_drives_the_simulated_arm(release):
    gains = read_gains(release / "fr3_controllers.yaml", Robot.load("fr3").joint_names)
    assert gains[0, :3].tolist() == [600, 0 if release == FIRST else 1200, 30]


@each_release
def test_its_topics_are_still_the_defaults(release):
    then = parameter_file.read(release / "ssv.yaml")
    now = parameter_file.read(ROOT / "src/ssv_bringup/config/ssv.yaml")
    names = [(node, key) for node in then for key in then[node] if re.search("topic|action", key)]
    assert names and [then[node][key] for node, key in names] == [now[n][k] for n, k in names]


def test_the_second_releases_folder_and_weights_still_plan():
    """They are its built-in FR3. planning/test_false_verdicts.py has the first release's."""
    robot = Robot.load(SECOND)
    assert robot.hulls and robot.dynamics and robot.side_joints
    ends = [[turn, 0.2, 0.0, -1.9, 0.0, 2.1, 0.8] for turn in (0.9, -0.9)]
    scene = Scene.from_spheres([[0.6, 0.0, 0.3]], [0.1], [0.01**2 * np.eye(3)])
    result, judge = Planner(robot, "neural").plan(*ends, scene), Planner(Robot.load("fr3"), "exact")
    assert result.ok and judge.check(result.waypoints, scene).clearance > 0
    assert judge.check(ends, scene).status == Status.COLLISION


def test_the_second_releases_snapshot_is_the_same_scene():
    model = SceneModel(Robot.load("fr3"))
    model.restore(from_json((SECOND / "scene.json").read_text()))
    scene = model.scene()
    (body, octomap), [tool] = scene.objects, scene.held
    assert [type(x).__name__ for x in body.shapes] == ["Box", "Cylinder", "Mesh", "Plane"]
    assert body.shapes[0].size.tolist() == [0.1, 0.2, 0.3]
    np.testing.assert_allclose(octomap.shapes[0].pose[:3, 3], [0.35, 0.45, 0.55])
    assert (tool.link, tool.shapes[0].radius, tool.weight) == ("fr3_hand", 0.05, 0.0)
    assert "fr3_leftfinger" in tool.touch_links and scene.link_padding == {"fr3_hand": 0.01}
    assert scene.allowed.allows("wall", "fr3_link3") and not scene.allowed.allows(
        "wall", "fr3_hand"
    )
    assert model.base_from("all/tip")[:3, 3].tolist() == [1, 0, 1]
    assert model.base_from("shelf")[:3, 3].tolist() == [0, 2, 0]


def read_bag(path):
    """Return each topic's last message, once the bag has proved fit for a replay."""
    with Bag(path) as bag:
        last = {topic: message for _, topic, message in messages(bag, bag.types)}
        assert last.keys() == bag.types.keys()
        played = route(bag.types, {}, ["/ssv/points"], "/franka/joint_states").targets
        arm, _ = read_arm(bag, ["/franka/joint_states"], Robot.load("fr3"))
        assert recorded_events(bag) == []  # No status names a goal.
    inputs = {"/ssv/points", "/franka/joint_states", "/tf", "/tf_static"}
    assert set(played) == inputs | (last.keys() & {"/ssv/scene"})
    np.testing.assert_allclose(arm.positions[-1], last["/sim/truth"].arm.position, atol=1e-3)
    tracked = obstacles.from_message(last["/ssv/obstacles"])
    assert len(tracked.radii) and tracked.forecast is not None
    return last


def test_every_message_of_the_first_releases_bag_is_read():
    """demo.mcap is a fifth of a second that its recorder wrote, with a 64 x 48 camera."""
    last = read_bag(FIRST / "demo.mcap")
    assert last["/sim/truth"].strikes == last["/ssv/detections"].scene_revision == 0  # added since


def test_every_message_of_the_second_releases_bag_is_read():
    """No running graph recorded this one. A script gave it to that release's `BagWriter`.

    The messages were not built, but serialised by `rosbags` from that release's .msg files. The
    cloud, joints, transforms and truth are those of demo.mcap. That release's library made the
    detections, the obstacles and the snapshot. The status and the one strike are made up.
    """
    last = read_bag(SECOND / "bag")
    truth, status, detections = (
        last[x] for x in ("/sim/truth", "/ssv/mpc_status", "/ssv/detections")
    )
    # What came last in each message then, and what has been added behind it.
    assert (truth.strikes, truth.part_names, truth.carried) == (1, [], "")
    assert (len(status.plan.points), status.limit, len(status.goal)) == (1, status.LIMIT_NONE, 0)
    seen, view = obstacles.from_message(detections), view_of(detections)
    assert view.ranges.any() and seen.kinds is None and seen.unseen is None
    assert len(Tracker().update(0.0, seen.centers, seen.radii, seen.covariances, view=view).radii)
    assert detections.scene_revision == last["/ssv/scene"].revision > 0
    assert "table" in from_json(last["/ssv/scene"].fixtures).bodies
