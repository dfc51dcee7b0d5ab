"""The launch files in the Python of apt's `ros2`, which sees ROS and PyYAML but not the venv."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from ssv_bringup import table

ROOT = Path(__file__).parents[2]

# PyPI has no `launch`, so its actions are only noted down. All else is as `ros2 launch` does it.
SCRIPT = """
import json, runpy, sys
from unittest.mock import MagicMock

for name in (
    "ament_index_python.packages", "launch", "launch.actions", "launch.events.process",
    "launch_ros.actions", "launch_ros.parameter_descriptions",
):
    sys.modules[name] = MagicMock()
runpy.run_path(sys.argv[1])["generate_launch_description"]()
actions, ros_actions = sys.modules["launch.actions"], sys.modules["launch_ros.actions"]
given = json.loads(sys.argv[2])
for call in actions.DeclareLaunchArgument.call_args_list:
    given.setdefault(call.args[0], call.kwargs["default_value"])
actions.OpaqueFunction.call_args.kwargs["function"](MagicMock(launch_configurations=given))
print(*(call.kwargs["executable"] for call in ros_actions.Node.call_args_list))
"""


@pytest.mark.parametrize(
    ("arguments", "others"),
    [
        ({"velocity_topic": "/smooth/commands"}, {"cell", "relay"}),
        ({"robot": "ur5", "driver": "ur", "rviz": "true"}, {"viewer", "rviz2"}),
        (
            {
                "robot_ip": "127.0.0.1",
                "params_file": str(ROOT / "src/ssv_bringup/config/ssv.yaml"),
                "camera_pose": "1 0 1 0 0 0",
                "rviz": "true",
            },
            {"spawner", "static_transform_publisher", "viewer", "rviz2"},
        ),
    ],
)
def test_the_launch_file_needs_only_launch_and_pyyaml(tmp_path, arguments, others):
    (tmp_path / "yaml").symlink_to(Path(yaml.__file__).parent)
    path = os.pathsep.join(map(str, [tmp_path, *ROOT.glob("src/*")]))
    name = "arm" if "driver" in arguments else "fr3_dynamic"
    file = ROOT / f"src/ssv_bringup/launch/{name}.launch.py"
    command = [sys.executable, "-S", "-c", SCRIPT, file, json.dumps(arguments)]  # no site-packages
    started = subprocess.check_output(command, env={"PYTHONPATH": path}, text=True).split()
    assert set(started) == {*table.SUITE, "logbook", *others}
