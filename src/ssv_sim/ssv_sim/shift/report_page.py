"""The report as one HTML page, which needs no script and no other file."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from html import escape

from ssv_sim.shift import summary
from ssv_sim.shift.events import COLORS, GOAL, START, Event
from ssv_sim.shift.summary import Table

_LISTED = 500  # events in the table; the timeline has them all
_STRIPS = 24  # into which the longest run is cut, at most
_LENGTHS = 10, 30, 60, 120, 300, 600, 1800, 3600  # s of a strip; beyond them, whole hours
_TICKS = 10
_LEFT, _WIDTH, _LANE = 70, 1000, 14  # px
_UNREACHED = "#94a3b8"
_HEAD = """<!doctype html>
<html lang="en"><meta charset="utf-8"><title>SSV: report on the shift</title>
<meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.4 system-ui, sans-serif; color: #0f172a; max-width: 1120px; margin: 2em auto;
  padding: 0 1em }
h2 { font-size: 1.15em; margin: 1.6em 0 .4em }
h3 { font-size: .9em; margin: 1em 0 .2em; color: #475569 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { text-align: left; vertical-align: top; padding: 3px 20px 3px 0;
  border-bottom: 1px solid #e2e8f0 }
td:first-child, td:nth-child(2):not(:last-child) { white-space: nowrap }
svg { display: block; width: 100%; font-size: 11px; fill: #475569 }
line { stroke: #e2e8f0 } rect:hover { stroke: #0f172a }
.damage { background: #fef3c7; padding: .4em .8em }
</style>
<h1>Report on the shift</h1>
"""


def page(runs: Sequence[Sequence[Event]], goals_per_cycle: int, damage: Sequence[str] = ()) -> str:
    """Return the page."""
    overview, *others = summary.tables(runs, goals_per_cycle)
    events = [x for run in runs for x in run if x.kind != START]
    listing = summary.timeline(events[-_LISTED:])
    if len(events) > _LISTED:
        listing = listing._replace(title=f"The last {_LISTED} of {len(events)} events")
    return "\n".join(
        [
            _HEAD,
            *(f'<p class="damage">{escape(words)}</p>' for words in damage),
            _table(overview),
            "<h2>Timeline</h2><p>Point at a bar for its cause. A grey goal was not reached.</p>",
            *(strip for run in runs for strip in _strips(run)),
            *map(_table, [*others, listing]),
            "</html>\n",
        ]
    )


def _table(table: Table) -> str:
    def row(cells: Sequence[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>\n"

    rows = row(table.header, "th") * any(table.header) + "".join(row(x, "td") for x in table.rows)
    return f"<h2>{escape(table.title)}</h2>\n<table>{rows}</table>"


def _strips(run: Sequence[Event]) -> Iterator[str]:
    """Cut a run into strips of one length, and leave out those in which nothing happened."""
    began = math.floor(run[0].time)
    span = max(x.end for x in run) - began
    wanted = span if span <= 300 else max(span / _STRIPS, 300)
    length = next((x for x in _LENGTHS if x >= wanted), 3600 * math.ceil(wanted / 3600))
    strips = defaultdict(list)
    for event in (x for x in run if x.kind in COLORS):
        first, last = (int((time - began) // length) for time in (event.time, event.end))
        for index in range(first, last + 1):
            strips[index].append(event)
    for index in sorted(strips):
        yield _strip(strips[index], began + index * length, length)


def _strip(events: Sequence[Event], began: float, length: float) -> str:
    def x_of(time: float) -> float:
        return _LEFT + _WIDTH * min(max((time - began) / length, 0), 1)

    lanes, height = {kind: _LANE * k for k, kind in enumerate(COLORS)}, _LANE * len(COLORS)
    parts = [f'<text y="{y + _LANE - 4}">{kind}</text>' for kind, y in lanes.items()]
    for time in (began + length * k / _TICKS for k in range(_TICKS + 1)):
        x, label = f"{x_of(time):.0f}", summary.clock(time, "%H:%M:%S")
        parts.append(f'<line x1="{x}" x2="{x}" y2="{height}"/>')
        parts.append(f'<text x="{x}" y="{height + 12}" text-anchor="middle">{label}</text>')
    for event in events:
        left, is_unreached = x_of(event.time), event.kind == GOAL and event.cause != "reached"
        parts.append(
            f'<rect x="{left:.1f}" y="{lanes[event.kind] + 1}" height="{_LANE - 2}" '
            f'width="{max(x_of(event.end) - left - 1, 2):.1f}" '
            f'fill="{_UNREACHED if is_unreached else COLORS[event.kind]}">'
            f"<title>{summary.clock(event.time)} {escape(str(event))}</title></rect>"
        )
    box = f"0 0 {_LEFT + _WIDTH + 30} {height + 18}"
    return f'<h3>From {summary.clock(began)}</h3><svg viewBox="{box}">{"".join(parts)}</svg>'
