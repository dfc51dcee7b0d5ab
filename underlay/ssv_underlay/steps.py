"""Resumable set-up steps: each is done once for its inputs, with a progress line and a log."""

import fcntl
import hashlib
import os
import signal
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

PREFIX = Path(sys.prefix)
STATE = PREFIX / "var" / "ssv"

# Before a command, so that the longest job of a first start keeps a core to itself.
SECOND_IN_LINE = "nice", "-n", "4"


class SetupError(Exception):
    """Set-up cannot go on; the message says what to do."""


def digest(*inputs: str) -> str:
    """Fingerprint of everything that a step's result depends on."""
    return hashlib.sha256("\0".join(inputs).encode()).hexdigest()


def last_digest(step: str) -> str | None:
    """The fingerprint with which `step` last finished, "" if it never did, None if never begun."""
    stamp = STATE / f"{step}.done"
    return stamp.read_text() if stamp.exists() else None


def begin(step: str) -> Path:
    """Mark `step` as begun. It is done once the file that is returned holds its fingerprint."""
    stamp = STATE / f"{step}.done"
    stamp.write_text("")
    return stamp


@contextmanager
def recorded(step: str, fingerprint: str) -> Iterator[None]:
    """Mark `step` as begun, and as done only if the block ends without an exception."""
    stamp = begin(step)
    yield
    stamp.write_text(fingerprint)


@contextmanager
def exclusive() -> Iterator[None]:
    """Keep a second set-up of this environment waiting until the block ends."""
    if sys.prefix == sys.base_prefix:
        raise SetupError(
            "SSV installs packages only into a virtual environment: create one with "
            "`python3 -m venv` and install SSV there."
        )
    try:
        STATE.mkdir(parents=True, exist_ok=True)
        lock = (STATE / "lock").open("w")
    except OSError as error:
        raise SetupError(f"Cannot write to {PREFIX}: {error.strerror}.") from error
    with lock:
        os.set_inheritable(lock.fileno(), True)  # A step that outlives a killed set-up holds it.
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            print("Waiting for another set-up of this environment", file=sys.stderr)
            fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def run(
    title: str, *commands: Sequence[str | Path], environment: Mapping[str, str] | None = None
) -> None:
    """Run `commands` in turn under one progress line, with their output going to the log."""
    log_path = STATE / "setup.log"
    began = time.monotonic()
    print(f"{title} ...", end="", file=sys.stderr, flush=True)
    with log_path.open("w") as log:
        for command in commands:
            with _child(command, log.fileno(), environment) as process:
                _tick(title, began, process)
            if process.returncode:
                tail = log_path.read_text(errors="replace").splitlines()[-12:]
                print(" failed", *(f"  | {line}" for line in tail), sep="\n", file=sys.stderr)
                raise SetupError(f"{title} failed; the whole output is in {log_path}.")
    _finish(title, began)


@contextmanager
def meanwhile(
    title: str, command: Sequence[str | Path], environment: Mapping[str, str] | None = None
) -> Iterator[subprocess.Popen[bytes]]:
    """Run `command` beside the block, and wait for it. It only saves time, so it may fail."""
    with _child(command, subprocess.DEVNULL, environment) as process:
        yield process
        if process.poll() is None:
            began = time.monotonic()
            print(f"{title} ...", end="", file=sys.stderr, flush=True)
            _tick(title, began, process)
            _finish(title, began)


def _tick(title: str, began: float, process: subprocess.Popen[bytes]) -> None:
    live = sys.stderr.isatty()
    while not _ends_within(process, 1.0 if live else 10.0):
        tick = f"\r{title} ... {time.monotonic() - began:.0f} s" if live else "."
        print(tick, end="", file=sys.stderr, flush=True)


def _finish(title: str, began: float) -> None:
    start = f"\r{title} ..." if sys.stderr.isatty() else ""
    print(f"{start} done in {time.monotonic() - began:.0f} s", file=sys.stderr)


@contextmanager
def _child(
    command: Sequence[str | Path], log: int, environment: Mapping[str, str] | None
) -> Iterator[subprocess.Popen[bytes]]:
    """A process that, with all that it starts, does not outlive an interrupted block."""
    process = subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=log,
        stderr=log,
        env={**os.environ, **(environment or {})},
        close_fds=False,
        start_new_session=True,
    )
    try:
        yield process
    finally:
        if process.poll() is None:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGINT)
                if not _ends_within(process, 5.0):
                    os.killpg(process.pid, signal.SIGKILL)
            process.wait()


def _ends_within(process: subprocess.Popen[bytes], seconds: float) -> bool:
    with suppress(subprocess.TimeoutExpired):
        process.wait(seconds)
    return process.returncode is not None
