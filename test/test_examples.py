"""Every numbered example runs, and so does the released text of one that has been rewritten.

Those that use ROS get a simulated cell.
"""

import re
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
import yaml

from ssv_bringup import loopback, table
from ssv_bringup.launch_plan import REAL_PADDING
from ssv_bringup.runner import Graph
from ssv_sim import PARTS_FILE

ROOT = Path(__file__).parents[1]
EXAMPLES = sorted(ROOT.glob("examples/[0-9][0-9]_*.py"))
RELEASED = sorted(ROOT.glob("test/data/release_*/[0-9][0-9]_*.py"))
PICK = ROOT / "examples" / "11_pick_and_place.py"


@contextmanager
def cell(**parameters):
    """Yield the domain of a cell with the demo's padding.

    No obstacle comes by chance, and late data is tolerated, so the outcome repeats.
    """
    nodes = table.simulation(
        {
            "cell": {"scenario": "empty", **parameters},
            "clusterer": {"max_cloud_age": 5.0},
            "planner": {"max_age": 5.0, "time_limit": 60.0},
            "mpc": {
                "padding": REAL_PADDING,
                "obstacle_timeout": 5.0,
                "joint_timeout": 5.0,
                "lead_time": 0.1,
                "max_gap": 5.0,
            },
        }
    )
    with loopback.private_domain() as domain, Graph(nodes, domain=domain):
        yield domain


@pytest.fixture(scope="module")
def cell_domain():
    with cell() as domain:
        yield domain


def uses_ros(example):
    return "ROS_AUTOMATIC_DISCOVERY_RANGE" in example.read_text()


def output_of(example, domain, folder):
    done = subprocess.run(
        [sys.executable, example],
        cwd=folder,
        env=loopback.environment(domain),
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout.strip()


def numbers_in(text):
    return [float(number) for number in re.findall(r"-?\d\.\d+", text)]


@pytest.mark.ros
def test_the_pick_moves_the_block(tmp_path):
    """This comes first, so that its cell has ended when the one that the others share starts."""
    with cell(parts_file=PARTS_FILE) as domain:
        place = numbers_in(output_of(PICK, domain, tmp_path))
    assert place == pytest.approx([0.45, -0.35, 0.02], abs=0.015)


@pytest.mark.ros
def test_the_released_topics_services_and_actions_are_there(cell_domain, tmp_path):
    """This comes before any client, whose own names would count. 855a273's are among these."""
    from rclpy.action import get_action_names_and_types

    from support.ros import Session

    promised = yaml.safe_load((ROOT / "test/data/release_2/promises.yaml").read_text())["graph"]
    with Session(cell_domain, tmp_path) as ros:
        for kind, listed in {
            "topics": ros.node.get_topic_names_and_types,
            "services": ros.node.get_service_names_and_types,
            "actions": lambda: get_action_names_and_types(ros.node),
        }.items():
            for name in promised[kind].split():
                ros.wait(lambda name=name, listed=listed: name in dict(listed()), name)


@pytest.mark.parametrize(
    "example",
    [
        pytest.param(
            x,
            id=x.stem if x in EXAMPLES else f"{x.parent.name}-{x.stem}",
            marks=pytest.mark.ros if uses_ros(x) else pytest.mark.slow,
        )
        for x in [*EXAMPLES, *RELEASED]
        if x != PICK
    ],
)
def test_example_runs(example, request, tmp_path):
    domain = request.getfixturevalue("cell_domain") if uses_ros(example) else None
    assert (output := output_of(example, domain, tmp_path))
    if example.match("release_2/11_*"):
        assert numbers_in(output) == pytest.approx([0.45, -0.3, 0.05], abs=0.015)


def test_examples_are_numbered_without_gaps():
    assert [int(file.name[:2]) for file in EXAMPLES] == list(range(1, max(len(EXAMPLES), 1) + 1))
