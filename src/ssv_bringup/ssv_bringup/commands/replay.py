"""`ssv replay`: a bag through the real clusterer, tracker and MPC, out of reach of any arm."""

import argparse
import sys
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich.console import Console
from rich.markup import escape
from rich.table import Table

from ssv_bringup import loopback, observers, parameter_file, table
from ssv_bringup.commands import report
from ssv_bringup.runner import Graph
from ssv_core import Robot
from ssv_core.arrays import as_positive
from ssv_core.text import printable
from ssv_sim.shift import log_file, report_page, summary
from ssv_sim.shift.events import START

if TYPE_CHECKING:
    from ssv_sim.bags.outcome import Outcome
    from ssv_sim.bags.reader import Bag
    from ssv_sim.bags.routing import Routes

Layer = dict[str, dict[str, Any]]

_OTHER_CLOCK = 1.0  # s between stamps and times of recording that no delay explains
_WHOLE_ROOM = {"workspace_min": [-5.0] * 3, "workspace_max": [5.0] * 3}  # m


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options."""
    add = parser.add_argument
    add("bag", type=Path, help="a bag's folder, or one .mcap or .db3 file")
    add(
        "--remap",
        type=_remapping,
        action="append",
        default=[],
        metavar="FROM:=TO",
        help="play a topic of the bag on one of the nodes' inputs",
    )
    add("--robot", help="a built-in robot or a robot folder (default: fr3)")
    add("--scene", type=Path, metavar="FILE", help="MoveIt YAML of fixtures such as the table")
    add("--rate", type=float, default=1.0, help="at most this many times real time (default: 1)")
    add("--view", action="store_true", help="show the replay in a browser")
    add("--record", type=Path, metavar="BAG", help="write inputs and results to a new bag")
    add("--html", type=Path, metavar="FILE", help="write the report, with its timeline")
    add("--params", type=Path, metavar="FILE", help="a ROS parameter file")
    add("--logs", type=Path, metavar="DIR", help="keep the nodes' output there")


def run(args: argparse.Namespace) -> int:
    """Return 0 if the bag gave tracks, and every command was within the limits."""
    from ssv_sim.bags.reader import Bag

    as_positive("--rate", args.rate)
    console = Console(highlight=False, soft_wrap=True)
    with Bag(args.bag) as bag, tempfile.TemporaryDirectory() as folder:
        for damage in bag.damage:
            console.print(f"[yellow]{escape(printable(damage))}")
        outcome = _replay(bag, args, Path(folder), console)
        _show_events(bag, Path(folder, log_file.NAME), args.html, console)
    figures = Table("", "", show_header=False)
    for name, value in outcome.summary().items():
        figures.add_row(name, escape(printable(value)))
    console.print(figures, soft_wrap=False)
    for source, complaint in outcome.complaints.items():
        console.print(printable(f"Last complaint of {source}: {complaint}"), markup=False)
    return 0 if outcome.updates and not outcome.beyond_limits else 1


def _show_events(bag: "Bag", file: Path, html: Path | None, console: Console) -> None:
    """Print the events as they were and as the logbook saw them now; write those as a page."""
    from ssv_sim.nodes.bag_messages import recorded_events

    recorded = summary.runs_of(recorded_events(bag))
    replayed = summary.runs_of(log_file.read(file).events if file.exists() else [])
    for title, runs in (("As recorded", recorded), ("As replayed", replayed)):
        if events := [x for run in runs for x in run if x.kind != START]:
            report.show(console, summary.timeline(events)._replace(title=title))
    if html and replayed:
        html.write_text(report_page.page(replayed, 1), "utf-8")
    elif html:
        console.print("The MPC did not run, so there is no timeline to write")


def _replay(bag: "Bag", args: argparse.Namespace, folder: Path, console: Console) -> "Outcome":
    from ssv_core.ros.parameters import from_values
    from ssv_sim.bags.outcome import Outcome
    from ssv_sim.bags.routing import route
    from ssv_sim.nodes.bag_messages import (
        camera_delay,
        playable_types,
        read_arm,
        read_goals,
        unplaced_frame,
    )
    from ssv_sim.nodes.client import open_client
    from ssv_sim.nodes.player import Player

    layers = _layers(bag, args, folder)
    [clusterer] = table.nodes(["clusterer"], *layers)
    settings: Any = from_values(table.settings_of("clusterer"), clusterer.ros_parameters)
    robot = Robot.load(settings.robot).with_prefix(settings.arm_prefix)
    routes = route(
        playable_types(bag),
        dict(args.remap),
        [_absolute(topic) for topic in settings.cloud_topics],
        _absolute(settings.joint_states_topic),
        [_absolute(topic) for topic in settings.depth_topics],
    )
    for source, target in routes.targets.items():
        where = "" if source == target else f" on {target}"
        playing = printable(f"Playing {source}{where}")
        console.print(f"{playing} ({bag.count(source)} messages)", markup=False)
    arm, unplaced = None, ""
    if routes.joints:
        arm, delay = read_arm(bag, routes.joints, robot)
    else:
        delay, unplaced = camera_delay(bag, routes), unplaced_frame(bag, routes, robot.base_link)
        console.print("The bag has no joint states, so there are only tracks to report")
    if unplaced:
        console.print(f"Nothing places the camera, so they are in {unplaced!r}", markup=False)
        layers.insert(0, {"clusterer": _WHOLE_ROOM})
    shift = delay if abs(delay) > _OTHER_CLOCK else 0.0
    if shift:
        console.print(f"The stamps are {shift:.1f} s off the bag's own times; /clock follows them")

    names = ["clusterer", "tracker", *(["mpc", "logbook"] if arm else [])]
    names += ["viewer"] if args.view else []
    nodes = table.nodes(names, *layers, _fixed_parameters(routes, folder))
    nodes += [observers.recorder(args.record)] if args.record else []
    outcome = Outcome(robot, arm)
    with loopback.private_domain() as domain, Graph(domain=domain, logs=args.logs) as graph:
        loopback.confine(domain)
        with console.status("Starting the nodes"):
            graph.start(*nodes)
        if args.view:
            observers.show_page(graph, console)
            if sys.stdin.isatty():
                input("Press Enter to play")
        with console.status("Playing") as status, open_client("replay", graph.check) as client:
            Player(client, bag, routes, outcome).play(
                read_goals(bag, arm) if arm else [],
                rate=args.rate,
                shift=shift,
                unplaced=unplaced,
                progress=lambda seconds: status.update(f"Played {seconds:.1f} s"),
            )
        graph.stop(*{"logbook"} & set(names))  # first, or it would note the MPC's end
    return outcome


def _layers(bag: "Bag", args: argparse.Namespace, folder: Path) -> list[Layer]:
    """Return the parameters of the user and of an incident's bag, over a simulated cell's table."""
    from ssv_sim.bags.routing import PARAMETERS
    from ssv_sim.scenario import layout_of

    options = {"robot": args.robot, "scene_file": args.scene}
    layers = [
        parameter_file.read(args.params) if args.params else {},
        parameter_file.read(bag.path / PARAMETERS) if (bag.path / PARAMETERS).exists() else {},
        {name: {k: v for k, v in options.items() if v} for name in table.PACKAGES},
    ]
    if "/sim/truth" in bag.types:
        robot = Robot.load(table.nodes(["clusterer"], *layers)[0].parameters.get("robot", "fr3"))
        layers.insert(0, {"*": {"scene_file": layout_of(robot).table_file(folder)}})
    return layers


def _fixed_parameters(routes: "Routes", folder: Path) -> Layer:
    """Return the parameters that no file may change."""
    clouds = sorted({routes.targets[source] for source in routes.clouds})
    depths = sorted({routes.targets[source] for source in routes.depths})
    joints = {"joint_states_topic": routes.targets[routes.joints[0]]} if routes.joints else {}
    cameras = {"cloud_topics": clouds or [""], "depth_topics": depths or [""]}
    return {
        "*": {"use_sim_time": True, **joints},
        "clusterer": {
            **cameras,
            "cloud_reliability": "reliable",
            **({} if routes.joints else {"remove_arm": False}),
        },
        "mpc": {"trajectory_topic": "", "robot_state_topic": "", "speed_scaling_topic": ""},
        "viewer": {**cameras, "page": True, "controls": False, "send_goals": False},
        "logbook": {"folder": folder, "incident_bags": 0},
    }


def _absolute(topic: str) -> str:
    return topic if topic.startswith("/") else f"{table.NAMESPACE}/{topic}"


def _remapping(text: str) -> tuple[str, str]:
    source, _, target = text.partition(":=")
    if not source or not target:
        raise argparse.ArgumentTypeError(f"'{text}' is not of the form FROM:=TO")
    return "/" + source.lstrip("/"), _absolute(target)
