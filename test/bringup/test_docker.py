"""What of the image can be checked without Docker: its pins, its packages, and whom it runs as."""

import os
import re
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.version import Version

ROOT = Path(__file__).parents[2]
DOCKER = ROOT / "docker"
FROM_APT = {"pycollada", "pyyaml", "xacro"}
# The dependencies in franka_ros2 3.4.0 that lead from the bring-up to Gazebo, with their kinds.
FRANKA = {
    "franka_bringup": {"franka_hardware": "exec", "franka_gazebo_bringup": "test"},
    "franka_gazebo_bringup": {"ros_gz": "exec", "franka_mobile_sensors": "exec"},
    "franka_mobile_sensors": {"olv_module_descriptions": "exec"},
    "franka_gripper": {},
    "franka_hardware": {},
    "joint_trajectory_controller": {},
    "ros2controlcli": {},
}
MANIFEST = """<package format="3"><name>{}</name><version>1.0.0</version><license>none</license>
<description>x</description><maintainer email="x@example.org">x</maintainer>{}
<export><build_type>ament_cmake</build_type></export></package>"""


def test_every_source_is_a_release():
    repositories = yaml.safe_load((DOCKER / "franka.repos").read_text())["repositories"]
    assert all(re.fullmatch(r"v?\d+\.\d+\.\d+", x["version"]) for x in repositories.values())


def test_the_pinned_controller_is_as_new_as_the_guide_asks():
    guide = (ROOT / "docs/first-run-fr3.md").read_text()
    least = re.search(r"\| `joint_trajectory_controller` \| ([\d.]+)", guide)[1]
    repositories = yaml.safe_load((DOCKER / "franka.repos").read_text())["repositories"]
    assert Version(repositories["ros2_controllers"]["version"]) >= Version(least)


@pytest.mark.parametrize("file", ["docker/Dockerfile", "docs/install.md"])
def test_colcon_selects_frankas_driver_without_gazebo_and_rosdep_is_not_asked_for_it(
    tmp_path, file
):
    for name, needs in FRANKA.items():
        (tmp_path / name).mkdir()
        depends = "".join(f"<{kind}_depend>{key}</{kind}_depend>" for key, kind in needs.items())
        (tmp_path / name / "package.xml").write_text(MANIFEST.format(name, depends))
    text = (ROOT / file).read_text()
    assert "colcon build $SELECTION" in text
    settings = "; ".join(re.findall(r'(?:PACKAGES|SELECTION)="[^"]*"', text))
    listing = re.search(r"\$\((colcon list .*)\)", text)[1]
    command = f"{settings}; {sys.executable} -m {listing}"
    built = set(subprocess.check_output(["bash", "-c", command], cwd=tmp_path, text=True).split())
    assert built == set(FRANKA) - {"franka_gazebo_bringup", "franka_mobile_sensors"}
    keys = {key for name in built for key in FRANKA[name]} - built
    assert keys == {re.search(r"--skip-keys (\w+)", text)[1]}


def test_every_library_is_pinned_to_a_version_that_ssv_accepts():
    lines = (DOCKER / "requirements.txt").read_text().splitlines()
    pins = dict(line.split("==") for line in lines if not line.startswith("#"))
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    for wanted in map(Requirement, project["dependencies"] + extras["bags"] + extras["view"]):
        if wanted.name not in {*FROM_APT, "cyipopt-wheels"}:
            assert pins[wanted.name] in wanted.specifier, wanted


@pytest.fixture
def as_operator():
    """Run the entry point with a /dev/shm of its own, for a cell that belongs to user 4321."""
    if subprocess.run(["unshare", "--mount", "true"], capture_output=True).returncode:
        pytest.skip("Changing the user and mounting need root")
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o755)
        cell = Path(folder, "cell")
        cell.mkdir()
        os.chown(cell, 4321, 4322)

        def run(before="true", **variables):
            script = f'mount -t tmpfs tmpfs /dev/shm && {before} && exec "$@"'
            inside = 'touch "$HOME/log" "$NUMBA_CACHE_DIR/kernel" && echo $(id -u) $(id -G)'
            entry = [DOCKER / "as-operator", cell, "sh", "-c", inside]
            variables |= {"NUMBA_CACHE_DIR": folder, "TMPDIR": folder}
            return subprocess.run(
                ["unshare", "--mount", "sh", "-c", script, "--", *entry],
                env=os.environ | variables,
                capture_output=True,
                text=True,
            )

        yield run


def test_the_container_runs_as_the_cells_owner_unless_told_otherwise(as_operator):
    done = as_operator()
    assert (done.stdout, done.stderr) == ("4321 4322\n", "")
    assert as_operator(SSV_USER="4400").stdout == "4400 4400\n"
    assert "must be a number" in as_operator(SSV_USER="ada").stderr


def test_another_users_shared_memory_is_named(as_operator):
    done = as_operator("touch /dev/shm/fastrtps_port7411")
    assert "runs as user 4321, but /dev/shm/fastrtps_* has files of user 0" in done.stderr
