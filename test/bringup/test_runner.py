"""The runner leaves no process behind, and its nodes no way off this machine."""

import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest

from ssv_bringup import cli, loopback

pytestmark = pytest.mark.ros
PARENT = """
import time
from ssv_bringup.runner import Graph
from support.probe_node import PROBE

with Graph([PROBE]) as graph:
    print(graph.pid("probe"), flush=True)
    time.sleep(60)
"""


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL], ids=lambda number: number.name)
def test_a_confined_node_ends_with_its_parent(ros, ending, tmp_path):
    would_leak = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_STATIC_PEERS": "127.0.0.2"}
    with subprocess.Popen(
        [sys.executable, "-c", PARENT],
        cwd=Path(__file__).parents[1],
        env=ros.environment | would_leak | {"TMPDIR": str(tmp_path)},
        stdout=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as parent:
        try:
            node = psutil.Process(int(parent.stdout.readline()))
            addresses = {connection.laddr.ip for connection in node.net_connections()}
            variables = node.environ()
        finally:
            parent.send_signal(ending)
    ros.wait(lambda: has_ended(node), "the node to end")
    assert addresses == {"127.0.0.1"}
    assert "ROS_STATIC_PEERS" not in variables


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_private_domains_differ():
    with ExitStack() as stack:
        domains = {stack.enter_context(loopback.private_domain()) for _ in range(30)}
    assert len(domains) == 30


@pytest.mark.parametrize("command", cli.COMMANDS)
def test_each_command_explains_itself(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        cli.main([command, "--help"])
    assert f"usage: ssv {command}" in capsys.readouterr().out


def test_bad_input_is_one_line_and_status_2(capsys):
    assert cli.main(["doctor", "--duration", "0"]) == 2
    assert capsys.readouterr().err == "ssv doctor: --duration is 0; it must be 1 to 600 s\n"
