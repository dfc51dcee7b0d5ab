"""What release 855a273 promised still holds. test/data/release_1 has samples of its files."""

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
from ssv_core import Robot
from ssv_core.ros import obstacles
from ssv_sim.bags.reader import Bag
from ssv_sim.bags.routing import route
from ssv_sim.nodes.bag_messages import messages, read_arm
from ssv_sim.pid import read_gains

ROOT = Path(__file__).parents[1]
SAMPLES = ROOT / "test" / "data" / "release_1"
PROMISED = yaml.safe_load((SAMPLES / "promises.yaml").read_text())


@pytest.mark.parametrize("name", PROMISED["members"])
def test_no_public_name_is_gone(name):
    owner = pkgutil.resolve_name(name)
    fields = dataclasses.fields(owner) if dataclasses.is_dataclass(owner) else ()
    known = getattr(owner, "__all__", None) or [*dir(owner), *(field.name for field in fields)]
    assert set(PROMISED["members"][name].split()) <= set(known)


@pytest.mark.parametrize("name", PROMISED["calls"])
def test_each_call_takes_its_arguments_as_it_did(name):
    signature, then = inspect.signature(pkgutil.resolve_name(name)), PROMISED["calls"][name]
    by_position = then.partition("*")[0].replace("=", "").split()
    assert list(signature.bind_partial(*by_position).arguments) == by_position
    signature.bind(**dict.fromkeys(re.findall(r"\w+", then)))
    signature.bind(**dict.fromkeys(re.findall(r"\w+\b(?!=)", then)))  # none is newly required


@pytest.mark.parametrize("command", PROMISED["flags"])
def test_no_flag_is_gone(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        cli._parser(command.split()[0]).parse_args([*command.split(), "--help"])
    flags = set(re.findall(r"--[\w-]+", capsys.readouterr().out))
    assert set(PROMISED["flags"][command].split()) <= flags


@pytest.mark.parametrize("name", PROMISED["interfaces"])
def test_messages_have_only_grown_at_the_end(name):
    parts = (ROOT / "src/ssv_msgs" / name).read_text().split("\n---")
    for then, part in zip(PROMISED["interfaces"][name], parts, strict=True):
        lines = filter(None, (" ".join(x.partition("#")[0].split()) for x in part.splitlines()))
        now = list(lines)
        assert {x for x in then if "=" in x} <= set(now)  # constants may stand anywhere
        fields = [x for x in then if "=" not in x]
        assert [x for x in now if "=" not in x][: len(fields)] == fields


@pytest.mark.parametrize("name", PROMISED["examples"])
def test_the_examples_that_are_run_are_the_released_ones(name):
    """To rewrite one, keep the released text among the samples, and have test_examples run it."""
    digest = hashlib.sha256((ROOT / "examples" / name).read_bytes()).hexdigest()
    assert digest.startswith(PROMISED["examples"][name])


@pytest.mark.parametrize("arguments", [{}, {"robot_ip": "127.0.0.1"}], ids=["simulated", "real"])
def test_its_launch_arguments_and_parameter_file_are_taken(arguments):
    assert set(PROMISED["launch arguments"].split()) <= set(launch_plan.ARGUMENTS)
    plan = launch_plan.plan({"params_file": str(SAMPLES / "ssv.yaml"), **arguments})
    [tracker] = (node for node in plan.nodes if node.name == "tracker")
    assert tracker.parameters["max_hidden"] == 5.0  # the default then


def test_its_controller_file_drives_the_simulated_arm():
    gains = read_gains(SAMPLES / "fr3_controllers.yaml", Robot.load("fr3").joint_names)
    assert gains[0, :3].tolist() == [600, 0, 30]


def test_its_topics_are_still_the_defaults():
    then = parameter_file.read(SAMPLES / "ssv.yaml")
    now = parameter_file.read(ROOT / "src/ssv_bringup/config/ssv.yaml")
    names = [(node, key) for node in then for key in then[node] if re.search("topic|action", key)]
    assert names and [then[node][key] for node, key in names] == [now[n][k] for n, k in names]


def test_every_message_of_its_bag_is_read():
    """demo.mcap is a fifth of a second that its recorder wrote, with a 64 x 48 camera."""
    with Bag(SAMPLES / "demo.mcap") as bag:
        last = {topic: message for _, topic, message in messages(bag, bag.types)}
        assert last.keys() == bag.types.keys()
        played = route(bag.types, {}, ["/ssv/points"], "/franka/joint_states").targets
        arm, _ = read_arm(bag, ["/franka/joint_states"], Robot.load("fr3"))
    assert set(played) == {"/ssv/points", "/franka/joint_states", "/tf", "/tf_static"}
    truth, tracked = last["/sim/truth"], obstacles.from_message(last["/ssv/obstacles"])
    assert truth.strikes == last["/ssv/detections"].scene_revision == 0  # fields added since
    np.testing.assert_allclose(arm.positions[-1], truth.arm.position, atol=1e-3)
    assert len(tracked.radii) and tracked.forecast is not None
