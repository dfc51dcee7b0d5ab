"""What is installed, by colcon, rosdep or pip, is what the code needs."""

import ast
import re
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import pytest
from hatchling.builders.wheel import WheelBuilder

import ssv_bringup
from ssv_bringup import cli, table
from ssv_underlay import needs

ROOT = Path(__file__).parents[2]
PACKAGES = sorted(file.parent for file in ROOT.glob("src/*/setup.py"))
# rosdep has no keys for these; docker/requirements.txt takes them from PyPI.
FROM_PYPI = {"cyipopt", "mcap", "mujoco", "safetensors", "threadpoolctl", "torch", "viser"}
# These come with numba, mcap or colcon, or are pip's alone.
IMPLIED = {"llvmlite", "lz4", "setuptools", "ssv_underlay", "zstandard"}


def imported_by(package):
    names = set()
    for file in package.rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import):
                names.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                names.add(node.module)
    return {name.split(".")[0].lower() for name in names} - sys.stdlib_module_names - {package.name}


@pytest.mark.parametrize("package", PACKAGES, ids=lambda package: package.name)
def test_package_xml_names_every_import(package):
    keys = ElementTree.parse(package / "package.xml").findall("exec_depend")
    declared = {key.text.removeprefix("python3-").removesuffix("-pip") for key in keys}
    assert imported_by(package) - declared - FROM_PYPI - IMPLIED == set()
    assert not [key for key in declared if "franka" in key]  # or rosdep fails for any other arm


def test_what_rosdep_lacks_is_installed_otherwise():
    assert set(re.findall(r"\w+", (ROOT / "docker/requirements.txt").read_text())) >= FROM_PYPI


def test_set_up_installs_all_that_any_command_but_train_needs():
    others = [command.needs for name, command in cli.COMMANDS.items() if name != "train"]
    assert set(cli.COMMANDS["setup"].needs) == set(cli._OPTION_NEEDS.values()).union(*others)


def test_every_node_of_the_table_is_an_executable():
    for name, package in table.PACKAGES.items():
        setup = (ROOT / "src" / package / "setup.py").read_text()
        assert f'"{name} = {table.node(name).module}.node:main"' in setup


def test_versions_agree():
    versions = {tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]}
    for file in [*ROOT.glob("src/*/package.xml"), *ROOT.glob("src/*/setup.py")]:
        versions.update(re.findall(r'(?:<version>|    version=")([\d.]+)', file.read_text()))
    assert versions == {ssv_bringup.__version__}


def test_the_wheel_carries_what_a_demo_outside_the_checkout_needs(tmp_path):
    [wheel] = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    files = set(zipfile.ZipFile(wheel).namelist())
    assert files >= {
        "ssv_bringup/fastdds_loopback.xml",
        "ssv_bringup/profiles/ur.yaml",
        "ssv_core/robots/fr3/field.safetensors",
        "ssv_core/robots/fr3/robot.json",
        "ssv_sim/fr3_controllers.yaml",
        "ssv_sim/table.yaml",
        "ssv_underlay/cmake/quick_build.cmake",
        "ssv_underlay/ros_wheels.txt",
        "ssv_underlay/ssv_msgs/CMakeLists.txt",
        "ssv_underlay/ssv_msgs/action/MoveTo.action",
        "ssv_underlay/stand_ins.toml",
    }
    assert not [file for file in files if "__pycache__" in file]


def test_what_set_up_compiles_ahead_still_runs():
    for command in needs.WARM_UPS.values():
        subprocess.run(command, check=True)


def test_the_library_plans_without_loading_ros_or_torch():
    script = """
import sys
import ssv_perception
from ssv_core import Robot, Scene
from ssv_planner import Mpc, Planner

robot = Robot.load("fr3")
start = robot.named_states["ready"]
assert Planner(robot).plan(start, start + 0.3, Scene.from_spheres([[1, 1, 1]], [0.1])).ok
print(*(name for name in sys.modules if name in ("rclpy", "torch") or name.endswith("_msgs")))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == []
