"""`ssv report`: cycles, lost time and least distances, from the logbook's file of events."""

import argparse
import os
from datetime import datetime
from pathlib import Path

import rich.table
from rich.console import Console
from rich.text import Text

from ssv_bringup import table
from ssv_core import InvalidArgumentError
from ssv_core.text import printable
from ssv_sim.shift import log_file, report_page, summary


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options."""
    add = parser.add_argument
    add(
        "log",
        type=Path,
        nargs="?",
        help=f"{log_file.NAME}, or its folder (default: ssv in ROS's log folder)",
    )
    add("--html", type=Path, metavar="FILE", help="also write a page with a timeline")
    add("--since", type=_time, default=0.0, metavar="TIME", help="as in '2026-03-01 06:00'")
    add("--until", type=_time, default=1e12, metavar="TIME", help="likewise")
    add("--goals-per-cycle", type=int, default=1, metavar="N", help="that make a cycle (1)")
    add("--events", action="store_true", help="list every event too")


def run(args: argparse.Namespace) -> int:
    """Return 0, also for a file of which only a part could be read."""
    if args.goals_per_cycle < 1:
        raise InvalidArgumentError(f"--goals-per-cycle must be at least 1: {args.goals_per_cycle}")
    path, console = args.log or _usual_folder(), Console(highlight=False)
    file = path / log_file.NAME if path.is_dir() or not args.log else path
    log = log_file.read(file)
    if not (runs := summary.runs_of(log.events, args.since, args.until)):
        first, last = (summary.clock(pick(x.time for x in log.events)) for pick in (min, max))
        raise InvalidArgumentError(f"{file} has no events then, only from {first} to {last}")
    if args.html and args.html.resolve() in (file.resolve(), log_file.older_part(file).resolve()):
        raise InvalidArgumentError(f"--html would overwrite the log, {args.html}")
    damage = [printable(words) for words in log.damage]
    for words in damage:
        console.print(Text(words, "yellow"), soft_wrap=True)
    listing = [summary.timeline(x for run in runs for x in run)] if args.events else []
    show(console, *listing, *summary.tables(runs, args.goals_per_cycle))
    if args.html:
        args.html.write_text(report_page.page(runs, args.goals_per_cycle, damage), "utf-8")
    return 0


def show(console: Console, *tables: summary.Table) -> None:
    """Print the report's tables."""
    for title, header, rows in tables:
        drawn = rich.table.Table(title=title, title_justify="left", show_header=any(header))
        for name in header:
            drawn.add_column(name, overflow="fold")
        for row in rows:
            drawn.add_row(*map(Text, row))
        console.print(drawn, soft_wrap=False)


def _usual_folder() -> Path:
    """Find the log folder as ROS does, which need not be installed."""
    home = os.environ.get("ROS_HOME") or "~/.ros"
    return Path(os.environ.get("ROS_LOG_DIR") or f"{home}/log", table.NAMESPACE[1:]).expanduser()


def _time(text: str) -> float:
    try:
        return datetime.fromisoformat(text).timestamp()
    except (ValueError, OverflowError):
        raise argparse.ArgumentTypeError(f"{text!r} is not like '2026-03-01 06:00'") from None
