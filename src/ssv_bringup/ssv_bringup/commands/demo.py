"""`ssv demo`: the simulated cell and the nodes as separate processes, with goals to reach."""

import argparse
import math
import os
import tempfile
import time
from pathlib import Path
from typing import TYPE_CHECKING

from rich.console import Console
from rich.markup import escape
from rich.table import Table

from ssv_bringup import drivers, loopback, observers, parameter_file, table
from ssv_bringup.runner import Graph
from ssv_core import InvalidArgumentError, Robot, catalog
from ssv_core.text import printable

if TYPE_CHECKING:
    from ssv_sim.score import Run

_UNDER_TABLE = 0.5  # m that are watched. A long arm's reach would take in the whole floor.


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options."""
    parser.add_argument("--seed", type=int, default=0, help="of goals, obstacles and noise")
    parser.add_argument("--robot", help="a built-in robot or an imported one's folder (fr3)")
    parser.add_argument(
        "--driver",
        metavar="PROFILE",
        help=f"to simulate: {', '.join(drivers.NAMES)}, or a file (by the robot's name)",
    )
    length = parser.add_mutually_exclusive_group()
    length.add_argument(
        "--goals", type=int, default=6, help="how many; the last is reached on a refined path"
    )
    length.add_argument("--stay", action="store_true", help="send no goals; serve until Ctrl-C")
    parser.add_argument(
        "--scenario",
        default="",
        choices=("balls", "noodles", "reach", "mixed", "person", "parked", "empty"),
        help="one kind of obstacle throughout; with --stay the default is parked",
    )
    parser.add_argument(
        "--move-group",
        choices=("auto", "stand_in", "follow"),
        help="stand in for MoveIt's move_group, or follow it; auto: stand in while none runs",
    )
    parser.add_argument("--view", action="store_true", help="show the cell in a browser")
    parser.add_argument("--record", type=Path, metavar="BAG", help="write an MCAP bag")
    parser.add_argument("--params", type=Path, metavar="FILE", help="a ROS parameter file")
    parser.add_argument(
        "--logs", type=Path, metavar="DIR", help="keep the nodes' output and the events there"
    )


def run(args: argparse.Namespace) -> int:
    """Return 0 only if every goal was reached untouched."""
    if args.goals < 1:
        raise InvalidArgumentError(f"--goals must be at least 1, not {args.goals}")
    if not 0 <= args.seed < 2**31:
        raise InvalidArgumentError(f"--seed must be from 0 to {2**31 - 1}, not {args.seed}")
    console = Console(highlight=False, soft_wrap=True)
    loopback.confine()
    os.environ.update(table.ONE_THREAD)
    with tempfile.TemporaryDirectory() as folder, Graph(logs=args.logs) as graph:
        nodes = _nodes(args, Path(folder), console)
        with console.status("Starting the nodes (the first start compiles their kernels)"):
            graph.start(*nodes)
            if args.stay:
                from ssv_bringup.readiness import wait_until_ready

                wait_until_ready(graph.check, lambda words: console.print(_plain(words)))
        domain = os.environ.get("ROS_DOMAIN_ID", "0")
        console.print(f"Running {', '.join(graph.names)} on loopback, ROS_DOMAIN_ID={domain}")
        if args.view:
            observers.show_page(graph, console)
        return _serve(graph, console) if args.stay else _perform(graph, console, args)


def _nodes(args: argparse.Namespace, folder: Path, console: Console) -> list[table.NodeSpec]:
    cell = {"seed": args.seed, "scenario": (args.scenario or "parked") if args.stay else "empty"}
    from_file = parameter_file.read(args.params) if args.params else {}
    name = args.robot or from_file.get("*", {}).get("robot", "fr3")
    layers: list[table.Layer] = [from_file]
    if args.driver or name != "fr3":
        layers = [*_for_robot(name, args.driver, folder, console), drivers.changes(from_file)]
    layers.append({"*": {"robot": name}})
    if role := args.move_group or (not args.stay and "follow"):
        layers.append({"planner": {"move_group": role}})
    nodes = table.simulation(*layers, {"cell": cell, "viewer": observers.PAGE}, view=args.view)
    nodes.append(observers.logbook(args.logs or folder, *layers))
    return [*nodes, observers.recorder(args.record)] if args.record else nodes


def _for_robot(name: str, driver: str | None, folder: Path, console: Console) -> list[table.Layer]:
    """Return its driver's profile, its table, which may go into `folder`, and its field."""
    from ssv_perception.comparing.arm import Reach
    from ssv_planner.field.weights import weights_file
    from ssv_sim.scenario import layout_of

    robot = Robot.load(name)
    driver = driver or drivers.usual_for(catalog.outline(name))
    layout, corner = layout_of(robot), Reach.of(robot).watched_box()[0]
    corner[2] = max(corner[2], layout.origin[2] - _UNDER_TABLE)
    cell: table.Layer = {
        "*": {"scene_file": layout.table_file(folder)},
        "clusterer": {"workspace_min": corner},
    }
    layers = [drivers.profile(driver), cell]
    console.print(_plain(f"Simulating {robot.name} behind the driver {driver}"))
    if not weights_file(robot, "neural").exists():
        console.print(_plain(f"Using the exact field, until you run: ssv train {name}"))
        layers.append({"mpc": {"field": "exact"}, "planner": {"field": "exact"}})
    return layers


def _serve(graph: Graph, console: Console) -> int:
    console.print(
        "Ready for goals on /ssv/move_to and /ssv/refine_trajectory, and for MoveIt's clients. "
        "Ctrl-C ends it."
    )
    try:
        while True:
            graph.check()
            time.sleep(0.2)
    except KeyboardInterrupt:
        return 0


def _perform(graph: Graph, console: Console, args: argparse.Namespace) -> int:
    from ssv_sim.nodes.client import open_client
    from ssv_sim.nodes.mission import Mission
    from ssv_sim.score import summary

    runs = []
    with open_client("demo", graph.check) as client:
        mission = Mission(client)
        for number in range(args.goals):
            title = f"Goal {number + 1} of {args.goals}"
            kind = args.scenario or _kind(number, args.goals)
            with console.status(title):
                runs.append(mission.drive(args.seed, number, kind))
            _print_run(console, title, runs[-1])

    figures = Table("", "", title=f"\nSeed {args.seed}", title_justify="left", show_header=False)
    for row in summary(runs).items():
        figures.add_row(*row)
    console.print(figures, soft_wrap=False)
    return 0 if all(run.clean for run in runs) else 1


def _kind(number: int, goals: int) -> str:
    """Every fifth goal lies past a person. Without a name, the other moving kinds take turns."""
    if 0 < number == goals - 1:
        return "parked"
    return "person" if number % 5 == 4 else ""


def _plain(text: str) -> str:
    return escape(printable(text))


def _print_run(console: Console, title: str, run: "Run") -> None:
    console.print(f"\n[bold]{title}[/]: {run.obstacles}")
    if run.blind_clearance < 0:
        console.print(f"  [dim]a blind arm would be hit, {-1e3 * run.blind_clearance:.0f} mm deep")
    if run.refinement:
        console.print(f"  planner: {_plain(run.refinement)}")
    if run.failure:
        console.print(f"  [red]failed[/]: {_plain(run.failure)}")
    if run.contacts:
        console.print(f"  [red]contact[/]: {_plain(run.contact)}")
    if not math.isnan(run.time_to_goal):
        console.print(
            f"  [{'green' if run.clean else 'yellow'}]reached[/] in {run.time_to_goal:.1f} s, "
            f"with {1e3 * run.least_clearance:.0f} mm to spare"
        )
