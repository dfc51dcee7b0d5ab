"""Every numbered example runs. Those that use ROS get a simulated cell."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from ssv_bringup import loopback, table
from ssv_bringup.runner import Graph

EXAMPLES = sorted((Path(__file__).parents[1] / "examples").glob("[0-9][0-9]_*.py"))


@pytest.fixture(scope="module")
def cell_domain():
    """No obstacle comes by chance, and late data is tolerated, so the outcome repeats."""
    nodes = table.simulation(
        {
            "cell": {"scenario": "empty"},
            "clusterer": {"max_cloud_age": 5.0},
            "planner": {"max_age": 5.0, "time_limit": 60.0},
            "mpc": {
                "obstacle_timeout": 5.0,
                "joint_timeout": 5.0,
                "lead_time": 0.1,
                "max_gap": 5.0,
            },
        }
    )
    with loopback.private_domain() as domain, Graph(nodes, domain=domain):
        yield domain


def uses_ros(example):
    return "ROS_AUTOMATIC_DISCOVERY_RANGE" in example.read_text()


@pytest.mark.parametrize(
    "example",
    [
        pytest.param(x, id=x.stem, marks=pytest.mark.ros if uses_ros(x) else pytest.mark.slow)
        for x in EXAMPLES
    ],
)
def test_example_runs(example, request, tmp_path):
    domain = request.getfixturevalue("cell_domain") if uses_ros(example) else None
    done = subprocess.run(
        [sys.executable, example],
        cwd=tmp_path,
        env=loopback.environment(domain),
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.strip()
    if example.stem.endswith("pick_and_place"):
        place = [float(number) for number in re.findall(r"-?\d\.\d+", done.stdout)]
        assert place == pytest.approx([0.45, -0.3, 0.05], abs=0.015)


def test_examples_are_numbered_without_gaps():
    assert [int(file.name[:2]) for file in EXAMPLES] == list(range(1, max(len(EXAMPLES), 1) + 1))
