"""The stand-in interfaces, and how set-up fails and resumes."""

import importlib
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from rclpy.serialization import deserialize_message, serialize_message

from ssv_underlay import generators, interfaces, stand_ins, steps

ROOT = Path(__file__).parents[2]


@pytest.fixture
def state(tmp_path, monkeypatch):
    monkeypatch.setattr(steps, "STATE", tmp_path)
    return tmp_path


@pytest.mark.parametrize("name", stand_ins.TYPES)
def test_each_built_type_has_upstreams_hash(name):
    hashes = json.loads((steps.PREFIX / "share" / f"{name}.json").read_text())["type_hashes"]
    built = {entry["type_name"]: entry["hash_string"] for entry in hashes}
    assert built[name] == stand_ins.TYPES[name]["hash"]

    package, kind, short_name = name.split("/")
    interface = getattr(importlib.import_module(f"{package}.{kind}"), short_name)
    message = getattr(interface, {"action": "Goal", "srv": "Request"}.get(kind, ""), interface)()
    assert deserialize_message(serialize_message(message), type(message)) == message


def test_the_quick_generators_write_what_the_plain_ones_do(tmp_path):
    names = "srv/GetPlannerParams", "action/ExecuteTrajectory", "msg/JointConstraint"
    share, generator = steps.PREFIX / "share", "rosidl_generator_py"

    def generate(folder, *launcher):
        arguments = {
            "package_name": "moveit_msgs",
            "output_dir": str(folder / "out"),
            "template_dir": str(share / generator / "resource"),
            "idl_tuples": [f"{share / 'moveit_msgs'}:{name}.idl" for name in names],
            "target_dependencies": [],
        }
        folder.mkdir()
        (folder / "arguments.json").write_text(json.dumps(arguments))
        script = steps.PREFIX / "lib" / generator / generator
        options = "--generator-arguments-file", "arguments.json", "--typesupport-impls", "any"
        subprocess.run([*launcher, sys.executable, script, *options], cwd=folder, check=True)
        return {file.name: file.read_text() for file in (folder / "out").rglob("_[a-z]*")}

    plain = generate(tmp_path / "plain")
    assert len(plain) == 7
    assert generate(tmp_path / "quick", sys.executable, generators.__file__) == plain


def test_a_package_that_we_did_not_build_is_left_alone(state):
    assert interfaces.outdated() == []


def test_an_interrupted_build_is_taken_up_again_and_a_finished_one_is_not(state):
    with pytest.raises(KeyboardInterrupt), steps.recorded("tf2_msgs", "anything"):
        raise KeyboardInterrupt
    [(name, files, fingerprint)] = interfaces.outdated()
    assert (name, sorted(files)) == (
        "tf2_msgs",
        ["CMakeLists.txt", "msg/TFMessage.msg", "package.xml", "python_only.cmake"],
    )
    with steps.recorded(name, fingerprint):
        pass
    assert interfaces.outdated() == []


def test_a_failed_step_shows_its_output_and_names_its_log(state, capsys):
    with pytest.raises(steps.SetupError, match=r"Trying failed.*setup\.log"):
        steps.run("Trying", ["sh", "-c", "echo no such package; exit 1"], ["touch", state / "next"])
    assert "| no such package" in capsys.readouterr().err
    assert not (state / "next").exists()


def test_an_interrupted_step_ends_its_process(state):
    script = f"echo $$ > {state}/pid; kill -{signal.SIGINT:d} {os.getpid()}; exec sleep 60"
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            steps.run("Waiting", ["sh", "-c", f"sleep 0.5; {script}"])
    finally:
        signal.signal(signal.SIGINT, previous)
    assert not psutil.pid_exists(int((state / "pid").read_text()))


@pytest.fixture
def run_in_new_clone(tmp_path):
    shutil.copy(ROOT / "run", tmp_path)
    shutil.copytree(ROOT / "underlay", tmp_path / "underlay")

    def run(**variables):
        done = subprocess.run(
            [tmp_path / "run", "demo"], env=os.environ | variables, capture_output=True, text=True
        )
        assert done.returncode == 1
        return done.stderr.splitlines()

    return run


def test_a_wrong_python_gets_one_sentence(run_in_new_clone):
    [sentence] = run_in_new_clone(SSV_PYTHON="false")
    assert "needs Python 3.11 or 3.12" in sentence


def test_a_missing_compiler_gets_one_sentence_before_any_download(run_in_new_clone, tmp_path):
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / ".venv"], check=True)
    (tmp_path / ".venv" / "bin" / "pip").touch(mode=0o755)
    [sentence] = run_in_new_clone(CXX="no-such-compiler")
    assert "apt install build-essential" in sentence
