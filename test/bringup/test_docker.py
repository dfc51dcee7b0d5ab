"""What of the image can be checked without Docker: its pins, and whom it runs as."""

import os
import re
import subprocess
import tempfile
import tomllib
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[2]
DOCKER = ROOT / "docker"
FROM_APT = {"pycollada", "pyyaml", "xacro"}


def test_every_source_is_a_release():
    repositories = yaml.safe_load((DOCKER / "franka.repos").read_text())["repositories"]
    assert all(re.fullmatch(r"v?\d+\.\d+\.\d+", x["version"]) for x in repositories.values())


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
