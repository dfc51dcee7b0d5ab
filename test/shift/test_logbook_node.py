"""What the logbook says at its start. test/mpc/test_mpc_node.py has it beside the whole loop."""

import os
from dataclasses import replace

import pytest

from ssv_bringup import table
from ssv_bringup.runner import NodeError


def test_only_incident_bags_need_the_libraries_for_bags(ros, tmp_path):
    for name in ("mcap", "rosbags", "zstandard"):
        (tmp_path / f"{name}.py").write_text(f"raise ModuleNotFoundError(name='{name}')")
    path = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    node = replace(table.node("logbook"), environment={"PYTHONPATH": path})
    with pytest.raises(NodeError, match=r"'incident_bags' needs .*pip install mcap rosbags"):
        ros.start(node.with_parameters(incident_bags=1))
    ros.start(node)
    assert str(ros.graph.logs / "ros/ssv/events.jsonl") in ros.graph.log("logbook")
