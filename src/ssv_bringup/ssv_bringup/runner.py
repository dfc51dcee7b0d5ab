"""Runs nodes as separate processes on loopback, and leaves none of them behind."""

import ctypes
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self

import yaml

from ssv_bringup import loopback
from ssv_bringup.table import ONE_THREAD, NodeSpec
from ssv_core import SsvError
from ssv_core.text import printable

_PR_SET_PDEATHSIG = 1
_PRCTL = ctypes.CDLL(None).prctl if sys.platform == "linux" else None
_PATIENCE = 15.0  # s between words of progress
_GRACE = 5.0  # s between asking a node to end and killing it


class NodeError(SsvError):
    """A node ended, or never became ready. The message may have the lines of a traceback."""

    def __str__(self) -> str:
        return "\n".join(map(printable, str(self.args[0]).split("\n")))


class Graph:
    """A context in which `nodes` run. Each writes to `<name>.log` in `logs`.

    Without `domain` they take ROS_DOMAIN_ID. Start nodes from the main thread: the kernel ends a
    node when the thread that started it dies, which is what covers a killed parent.
    """

    def __init__(
        self,
        nodes: Iterable[NodeSpec] = (),
        *,
        domain: int | None = None,
        logs: Path | None = None,
    ) -> None:
        self._initial = list(nodes)
        self._domain = domain
        self._cleanup = ExitStack()
        self.logs = logs or Path(self._cleanup.enter_context(tempfile.TemporaryDirectory("-ssv")))
        self.logs.mkdir(parents=True, exist_ok=True)
        self._specs: dict[str, NodeSpec] = {}
        self._processes: dict[str, subprocess.Popen[bytes]] = {}
        self._segments: set[Path] = set()

    def __enter__(self) -> Self:
        try:
            self.start(*self._initial)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        with self._cleanup:
            self.stop(*self._processes)

    def start(self, *nodes: NodeSpec, timeout: float = 600.0) -> None:
        """Start nodes and wait until each is ready. A first start compiles kernels."""
        for spec in nodes:
            if self.alive(spec.name):
                raise NodeError(f"A node named {spec.name} is running already")
            self._specs[spec.name], self._processes[spec.name] = spec, self._spawn(spec)
        began, next_word = time.monotonic(), _PATIENCE
        waiting = [spec.name for spec in nodes]
        while waiting := [name for name in waiting if not self._is_ready(name)]:
            self.check(*(spec.name for spec in nodes))
            waited, who = time.monotonic() - began, ", ".join(waiting)
            if waited > timeout:
                raise NodeError(f"{who} did not start within {timeout:.0f} s")
            if waited > next_word:
                next_word += _PATIENCE
                reason = "a first start compiles kernels"
                print(f"Waiting for {who} ({waited:.0f} s; {reason})", file=sys.stderr)
            time.sleep(0.05)
        self._note_segments(spec.name for spec in nodes)

    def restart(self, name: str) -> None:
        """Start a node anew, whether it runs, is frozen or has ended."""
        self.stop(name)
        self.start(self._specs[name])

    def stop(self, *names: str) -> None:
        """Ask nodes to end, and kill those that do not, or all of them at a second Ctrl-C."""
        self._note_segments(names)
        try:
            for name in names:
                self.signal(name, signal.SIGINT)
                self.signal(name, signal.SIGCONT)
            deadline = time.monotonic() + _GRACE
            while any(map(self.alive, names)) and time.monotonic() < deadline:
                time.sleep(0.02)
        finally:
            for name in names:
                self.signal(name, signal.SIGKILL)
            for name in names:
                self._processes[name].wait()
            for segment in self._segments:
                loopback.release(segment)

    def signal(self, name: str, number: int) -> None:
        """Send a signal to a node that is alive, and to whatever it has started."""
        if self.alive(name):
            with suppress(ProcessLookupError):
                os.killpg(self.pid(name), number)

    def check(self, *names: str) -> None:
        """Raise `NodeError` if one of the named nodes, or else of all, has ended."""
        for name in names or self._processes:
            if (status := self._processes[name].poll()) is not None:
                lines = self.log(name).strip().splitlines() or ["no output"]
                crashed = any(line.startswith("Traceback") for line in lines)
                words = "\n".join(lines[-25:]) if crashed else lines[-1]
                raise NodeError(f"{name} ended with status {status}: {words}")

    @property
    def names(self) -> list[str]:
        """Every node that was started."""
        return list(self._processes)

    def alive(self, name: str) -> bool:
        """Whether the node's process exists."""
        return name in self._processes and self._processes[name].poll() is None

    def pid(self, name: str) -> int:
        """The node's process id."""
        return self._processes[name].pid

    def log(self, name: str) -> str:
        """All that the node has printed since it was last started."""
        return (self.logs / f"{name}.log").read_text(errors="replace")

    def _is_ready(self, name: str) -> bool:
        return re.search(r"^/\S+ is ready$", self.log(name), re.MULTILINE) is not None

    def _note_segments(self, names: Iterable[str]) -> None:
        for name in filter(self.alive, names):
            self._segments |= loopback.shared_segments(self.pid(name))

    def _spawn(self, spec: NodeSpec) -> subprocess.Popen[bytes]:
        command = [*spec.prefix, sys.executable, "-m", spec.module, "--ros-args"]
        if spec.parameters:
            file = self.logs / f"{spec.name}.yaml"
            file.write_text(yaml.safe_dump({"/**": {"ros__parameters": spec.ros_parameters}}))
            command += ["--params-file", str(file)]
        remappings = {**spec.remappings, **({"__ns": spec.namespace} if spec.namespace else {})}
        for old, new in remappings.items():
            command += ["--remap", f"{old}:={new}"]
        own = {"PYTHONUNBUFFERED": "1", "ROS_LOG_DIR": str(self.logs / "ros"), **spec.environment}
        own.setdefault("MUJOCO_GL", "disable")  # No node draws with it, and GLFW is slow to load.
        parent = os.getpid()
        with (self.logs / f"{spec.name}.log").open("w") as log:
            return subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=loopback.environment(self._domain) | ONE_THREAD | own,
                start_new_session=True,
                preexec_fn=lambda: _end_with(parent),
            )


def _end_with(parent: int) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    if _PRCTL is not None:
        _PRCTL(_PR_SET_PDEATHSIG, signal.SIGTERM)
    if os.getppid() != parent:
        os._exit(1)
