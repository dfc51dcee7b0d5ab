"""The figures of a shift, from its events."""

import re
import statistics
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import NamedTuple

from ssv_sim.shift.events import FAULT, GOAL, START, Event

_DATED = 1e9  # s. An earlier time is a simulation's, and has no date.
_ROWS = 10  # of the faults, and of the least distances


class Table(NamedTuple):
    """Plain text, for a terminal or a page."""

    title: str
    header: tuple[str, ...]
    rows: list[tuple[str, ...]]


def runs_of(events: Iterable[Event], since: float = 0, until: float = 1e12) -> list[list[Event]]:
    """Split events at each start of the logbook. Keep those that began in a span, in order."""
    runs: list[list[Event]] = [[]]
    for event in events:
        if event.kind == START:
            runs.append([])
        if since <= event.time < until:
            runs[-1].append(event)
    return [sorted(run, key=lambda x: x.time) for run in runs if run]


def cycle_times(run: Sequence[Event], goals_per_cycle: int) -> list[float]:
    """Return the time from the sending of each cycle's first goal to the reaching of its last.

    A goal that was not reached counts towards the cycle that follows, as an attempt at it.
    """
    times, began, reached = [], None, 0
    for goal in (x for x in run if x.kind == GOAL and x.cause != "refused"):
        began = goal.time if began is None else began
        reached += goal.cause == "reached"
        if reached == goals_per_cycle:
            times.append(goal.end - began)
            began, reached = None, 0
    return times


def tables(runs: Sequence[Sequence[Event]], goals_per_cycle: int = 1) -> list[Table]:
    """Return those of the report's tables that have rows."""
    events = [event for run in runs for event in run]
    span = sum(max(x.end for x in run) - run[0].time for run in runs)
    cycles = sorted(time for run in runs for time in cycle_times(run, goals_per_cycle))
    goals = Counter(event.cause for event in events if event.kind == GOAL)
    rows: list[tuple[str, ...]] = [
        ("From", clock(min(event.time for event in events))),
        ("To", clock(max(event.end for event in events))),
        ("Recorded", length(span) + (f", in {len(runs)} runs" if len(runs) > 1 else "")),
        ("Goals", ", ".join(f"{count} {end}" for end, count in goals.most_common()) or "none"),
        ("Cycles", str(len(cycles))),
    ]
    if cycles:
        figures = {
            "least": cycles[0],
            "median": statistics.median(cycles),
            "mean": statistics.fmean(cycles),
            "greatest": cycles[-1],
        }
        rows.append(("Cycle time", ", ".join(f"{k} {length(x)}" for k, x in figures.items())))
    lost = sum(event.lost for event in events)
    rows.append(("Time lost", f"{length(lost)}, {_share(lost, span)}"))
    every = Table("The shift", ("", ""), rows), _losses(events, span), _faults(events)
    return [table for table in (*every, _distances(runs)) if table.rows]


def timeline(events: Iterable[Event]) -> Table:
    """Return a row for each event."""
    rows: list[tuple[str, ...]] = [
        (clock(x.time), length(x.duration), f"{x.kind}: {x.cause}", x.message, str(x.nearest or ""))
        for x in events
    ]
    header = ("Began", "Lasted", "What", "Why", "Nearest")[: 4 + any(row[4] for row in rows)]
    return Table("Events", header, [row[: len(header)] for row in rows])


def clock(time: float, form: str = "%Y-%m-%d %H:%M:%S") -> str:
    """Put a time into words, in this computer's time zone."""
    return datetime.fromtimestamp(time).strftime(form) if time > _DATED else f"{time:.1f} s"


def length(seconds: float) -> str:
    """Put a duration into words."""
    if seconds < 120:
        return f"{seconds:.1f} s"
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def _share(part: float, whole: float) -> str:
    return f"{100 * part / whole if whole else 0:.1f} %"


def _by_loss(keyed: Iterable[tuple[object, Event]]) -> list[tuple[float, list[Event]]]:
    groups = defaultdict(list)
    for key, event in keyed:
        groups[key].append(event)
    return sorted(((sum(x.lost for x in xs), xs) for xs in groups.values()), key=lambda x: -x[0])


def _losses(events: Sequence[Event], span: float) -> Table:
    hindrances = (((x.kind, x.cause), x) for x in events if x.kind not in (GOAL, START))
    rows: list[tuple[str, ...]] = []
    for lost, group in _by_loss(hindrances):
        longest = max(x.duration for x in group)
        least = min((x.nearest.distance for x in group if x.nearest), default=None)
        what, nearest = f"{group[0].kind}: {group[0].cause}", _millimetres(least)
        rows.append(
            (what, str(len(group)), length(lost), _share(lost, span), length(longest), nearest)
        )
    header = "Cause", "Times", "Lost", "Share", "Longest", "Least distance"
    return Table("Time lost, by cause", header, rows)


def _faults(events: Sequence[Event]) -> Table:
    """Faults whose messages differ only in their measurements are of one kind."""
    faults = ((re.sub(r"\d+\.\d+", "", x.message), x) for x in events if x.kind == FAULT)
    rows: list[tuple[str, ...]] = [
        (str(len(group)), length(lost), group[0].message) for lost, group in _by_loss(faults)
    ]
    return Table(
        "Faults, the costliest first", ("Times", "Lost", "The first of them"), rows[:_ROWS]
    )


def _distances(runs: Sequence[Sequence[Event]]) -> Table:
    """Each thing appears once, in the shortest of the events that saw its nearest approach."""
    least: dict[tuple[int, str], tuple[str, ...]] = {}
    measured = [
        (x.nearest, x.duration, k, x) for k, run in enumerate(runs) for x in run if x.nearest
    ]
    for nearest, _, run, event in sorted(measured, key=lambda x: x[:2]):
        place = ", ".join(f"{x:.2f}" for x in nearest.position)
        row = _millimetres(nearest.distance), nearest.link, nearest.obstacle, place
        least.setdefault((run, nearest.obstacle), (*row, f"{event.kind}, {clock(event.time)}"))
    header = "Distance", "From", "To", "At x, y, z in m", "During"
    return Table("Least distances", header, list(least.values())[:_ROWS])


def _millimetres(distance: float | None) -> str:
    return "" if distance is None else f"{1e3 * distance:.0f} mm"
