"""`ssv train` as a user runs it."""

import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from ssv_planner import load_field
from support.fields import awkward_arm


@pytest.mark.slow
@pytest.mark.parametrize("library", ["_multiarray_umath", "libllvmlite", "libtorch"])
def test_ctrl_c_while_a_library_loads_gives_no_traceback(tmp_path, library):
    awkward_arm(tmp_path)
    command = [sys.executable, "-m", "ssv_bringup", "train", str(tmp_path)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        while (
            process.poll() is None and library not in Path(f"/proc/{process.pid}/maps").read_text()
        ):
            time.sleep(0.002)
        process.send_signal(signal.SIGINT)
        assert process.stderr.read().split() == ["Interrupted"]
    assert process.returncode == 130


@pytest.mark.slow
def test_ctrl_c_then_resume(tmp_path):
    robot = awkward_arm(tmp_path)
    command = [sys.executable, "-m", "ssv_bringup", "train", str(tmp_path), "--steps", "1000"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        for line in process.stdout:
            if line.startswith("Step 600"):
                process.send_signal(signal.SIGINT)
                break
        assert "same command again" in process.stdout.read()
    assert process.returncode == 130
    assert not (tmp_path / "field.safetensors").exists()

    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert "Resuming from step" in output
    assert "within 10 cm" in output
    assert (tmp_path / "neural-calibration.png").read_bytes().startswith(b"\x89PNG")
    assert load_field(robot).query([0, 0, 0], [0, 1, 0], [(0, 0, 0)]).mean[0] < -0.05
