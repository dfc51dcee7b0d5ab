"""The `ssv` command: finds the subcommand, installs what it needs, and reports its errors."""

import argparse
import importlib
import importlib.util
import io
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from typing import NamedTuple

import ssv_bringup
from ssv_bringup import interrupts
from ssv_core.errors import SsvError
from ssv_core.text import printable


class Command(NamedTuple):
    """A module of `ssv_bringup.commands`, and what must be installed to run it."""

    summary: str
    needs: tuple[str, ...] = ()


COMMANDS = {
    "demo": Command("Move a simulated arm past moving obstacles", ("ros",)),
    "plan": Command("Plan from MoveIt's YAML files, without ROS"),
    "robot": Command("Import a robot from URDF or xacro"),
    "train": Command("Train and calibrate a robot's field", ("train",)),
    "replay": Command("Run a bag through the nodes", ("bags", "ros")),
    "report": Command("Sum up a shift from its file of events"),
    "calibrate": Command("Find a fixed camera's pose from how it sees the arm", ("bags", "ros")),
    "doctor": Command("Say what is wrong with a running graph, and how to mend it", ("ros",)),
    "setup": Command(
        "Install all that the commands but train need, and compile the kernels",
        ("bags", "view", "ros"),
    ),
}
_OPTION_NEEDS = {"view": "view", "record": "bags"}


def main(arguments: Sequence[str] | None = None) -> int:
    """Return the exit status: the command's own, 2 for bad input, 130 when interrupted."""
    if arguments is None:
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # for the libraries' clean-up at exit
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")  # for a name that the locale lacks
    with interrupts.exiting():
        try:
            return _run(list(sys.argv[1:] if arguments is None else arguments))
        except KeyboardInterrupt:
            print(interrupts.NOTICE, file=sys.stderr)
            return interrupts.STATUS


def _run(arguments: list[str]) -> int:
    args = _parser(arguments[0] if arguments else "").parse_args(arguments)
    options = [need for option, need in _OPTION_NEEDS.items() if getattr(args, option, None)]
    needs = COMMANDS[args.command].needs
    with interrupts.raising():
        if problem := _provide([*options, *needs], arguments):
            return _fail(args.command, problem)
    try:
        with interrupts.raising() if "ros" in needs else nullcontext():
            return int(args.run_command(args))
    except SsvError as error:
        return _fail(args.command, str(error))
    except OSError as error:
        if error.filename is None:
            raise
        return _fail(args.command, printable(f"{error.filename}: {error.strerror}"))


def _parser(chosen: str) -> argparse.ArgumentParser:
    """Only the chosen command's module is imported, so the others cost it nothing."""
    parser = argparse.ArgumentParser(
        prog="ssv", description="Moves a robot arm safely among obstacles seen through a camera."
    )
    parser.add_argument("--version", action="version", version=f"ssv {ssv_bringup.__version__}")
    subparsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, command in COMMANDS.items():
        subparser = subparsers.add_parser(name, help=command.summary, description=command.summary)
        if name == chosen:
            module = importlib.import_module(f"ssv_bringup.commands.{name}")
            module.add_arguments(subparser)
            subparser.set_defaults(run_command=module.run)
    return parser


def _provide(wanted: list[str], arguments: list[str]) -> str | None:
    """Install what is missing and return None, or say why it cannot be done."""
    if not wanted or importlib.util.find_spec("ssv_underlay") is None:
        return None  # In a colcon workspace, rosdep has provided everything.
    from ssv_underlay import needs, steps

    try:
        must_restart = needs.provide(wanted)
    except steps.SetupError as error:
        return str(error)
    if must_restart:
        os.environ.pop(needs.LIBRARY_PATH_IS_SET, None)
        os.execv(sys.executable, [sys.executable, "-m", "ssv_bringup", *arguments])
    return None


def _fail(command: str, message: str) -> int:
    print(f"ssv {command}: {message}", file=sys.stderr)
    return 2
