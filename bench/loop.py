"""The full ROS loop through the simulated camera: seeded runs on one long-lived set of nodes.

python bench/loop.py                  30 runs
python bench/loop.py --minutes 20     and more until then, with each node's memory
"""

import argparse
import itertools
import os
import time
from pathlib import Path

import numpy as np
from rich.console import Console
from rich.table import Table

from ssv_bringup import loopback, parameter_file, table
from ssv_bringup.runner import Graph
from ssv_sim.nodes.client import open_client
from ssv_sim.nodes.mission import Mission
from ssv_sim.score import Run, summary

FULL_RATE = {"joint_state_rate": 1000.0, "robot_state_rate": 1000.0}


def usage(pid: int) -> tuple[float, float]:
    """Return a process's resident megabytes, shared memory included, and its CPU seconds."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    ticks = int(fields[11]) + int(fields[12])
    return int(fields[21]) * os.sysconf("SC_PAGE_SIZE") / 1e6, ticks / os.sysconf("SC_CLK_TCK")


def describe(number: int, run: Run) -> str:
    """Return one line about a run."""
    verdict = "; ".join(filter(None, (run.failure, run.contact))) or "ok"
    return (
        f"{number:4} {run.time_to_goal:5.1f} s {1e3 * run.least_clearance:5.0f} mm "
        f"(blind {1e3 * run.blind_clearance:4.0f} mm)  {run.obstacles}: {verdict}"
    )


def figures(title: str, runs: list[Run]) -> Table:
    """Return the table of a series."""
    result = Table("", "", title=title, show_header=False)
    for row in summary(runs).items():
        result.add_row(*row)
    if times := [run.time_to_goal for run in runs if not run.failure]:
        result.add_row("Mean time to goal", f"{np.mean(times):.1f} s")
    return result


def resources(names: list[str], times: list[float], samples: list[list[tuple]]) -> Table:
    """Return each node's load and memory. Growth is the slope over the second half."""
    result = Table("Node", "Cores", "First MB", "Last MB", "Most MB", "Growth MB/min")
    half = (len(times) - 1) // 2
    for name, (memory, cpu) in zip(names, np.transpose(samples, (1, 2, 0)), strict=True):
        growth = 60 * np.polyfit(times[half:], memory[half:], 1)[0]
        sizes = (f"{size:.0f}" for size in (memory[0], memory[-1], memory.max()))
        result.add_row(name, f"{(cpu[-1] - cpu[0]) / times[-1]:.2f}", *sizes, f"{growth:+.2f}")
    return result


def main() -> None:
    """Run the series and print its tables."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--runs", type=int, default=30)
    parser.add_argument("--first", type=int, default=0, help="the run to begin with")
    parser.add_argument("--kind", default="", help="balls, noodles, reach, mixed, person or parked")
    parser.add_argument("--minutes", type=float, default=0.0, help="go on for this long")
    parser.add_argument("--full-rate", action="store_true", help="the driver publishes at 1 kHz")
    parser.add_argument("--params", type=Path, help="a ROS parameter file")
    parser.add_argument("--logs", type=Path, help="keep the nodes' output in this folder")
    args = parser.parse_args()
    if args.runs < 1:
        parser.error("--runs must be at least 1")

    cell = {"seed": args.seed, "scenario": "empty"} | (FULL_RATE if args.full_rate else {})
    layers = [parameter_file.read(args.params)] if args.params else []
    runs: list[Run] = []
    with loopback.private_domain() as domain:
        loopback.confine(domain)
        with (
            Graph(table.simulation(*layers, {"cell": cell}), logs=args.logs) as graph,
            open_client("bench", graph.check) as client,
        ):
            mission, began = Mission(client), time.monotonic()
            times, samples = [0.0], [[usage(graph.pid(name)) for name in graph.names]]
            for number in itertools.count(args.first):
                if len(runs) >= args.runs and times[-1] >= 60 * args.minutes:
                    break
                runs.append(mission.drive(args.seed, number, args.kind))
                print(describe(number, runs[-1]), flush=True)
                times.append(time.monotonic() - began)
                samples.append([usage(graph.pid(name)) for name in graph.names])

    console = Console()
    console.print(figures(f"Seed {args.seed}, {args.runs} runs", runs[: args.runs]))
    if len(runs) > args.runs:
        console.print(figures(f"All runs of {times[-1] / 60:.0f} minutes", runs))
    console.print(resources(graph.names, times, samples))


if __name__ == "__main__":
    main()
