"""The text of the page's panel, as HTML."""

from collections.abc import Iterable, Sequence
from html import escape

from ssv_sim.shift.events import COLORS, FAULT, GOAL, Event
from ssv_sim.shift.summary import clock, length
from ssv_sim.viewer.drawing import STYLES, Camera, Moment

_PLAIN, _WARNING = "#94a3b8", "#fbbf24"
_GIST = 160  # characters of an event's message; all of it shows under the pointer


def state(moment: Moment) -> str:
    """Return what the arm does and why, at a fixed height, so that the buttons under it stay."""
    words, kind, reason = moment.headline
    return _block(
        "state",
        f'<div style="border-left:5px solid {COLORS.get(kind, _PLAIN)};padding-left:9px;'
        f'height:84px;overflow:auto"><b style="font-size:18px">{escape(words)}</b><br>'
        f"{escape(reason)}</div>",
    )


def readings(moment: Moment) -> str:
    """Return the figures, and what cannot be drawn."""
    rows = "".join(
        f'<span style="opacity:.6">{escape(name)}</span> <b style="text-align:right">'
        f"{escape(value)}</b> "
        for name, value in moment.readings.items()
    )
    problem = moment.message if moment.message != moment.headline.reason else ""
    return _block(
        "readings",
        '<div style="display:grid;gap:0 10px;grid-template-columns:auto 1fr auto 1fr;'
        f'font-variant-numeric:tabular-nums">{rows}</div>'
        f'<div style="color:{_WARNING}">{escape(problem)}</div>',
    )


def answer(text: str) -> str:
    """Return what became of the operator's last request."""
    return _block("answer", f'<span style="opacity:.7">{escape(text)}</span>')


def cameras(reports: Sequence[Camera]) -> str:
    """Return each camera's health, and what it cannot see."""
    items = (
        _item(COLORS[GOAL if x.is_good else FAULT], x.topic, x.message, str(x.coverage or ""))
        for x in reports
    )
    return _list("cameras", items, "The clusterer does not report on any camera")


def events(recent: Sequence[Event]) -> str:
    """Return the logbook's last events, the latest first."""
    items = (
        _item(
            COLORS.get(x.kind, _PLAIN),
            clock(x.time, "%H:%M:%S"),
            f"{x.kind}: {x.cause}, {length(x.duration)}",
            "" if x.cause == "reached" else x.message[:_GIST] + "..." * (len(x.message) > _GIST),
            hint=str(x),
        )
        for x in reversed(recent)
    )
    return _list("events", items, "The logbook has told of none")


def legend() -> str:
    """Return each layer's colour."""
    items = (f"<span>{_dot(f'rgb{x.color}')}{escape(x.label)}</span>" for x in STYLES.values())
    grid = '<div style="display:grid;grid-template-columns:1fr 1fr">{}</div>'
    return _block("legend", grid.format("".join(items)))


def _list(name: str, items: Iterable[str], otherwise: str) -> str:
    return _block(name, "".join(items) or f'<span style="color:{_WARNING}">{otherwise}</span>')


def _item(color: str, title: str, words: str, detail: str, hint: str = "") -> str:
    return (
        f'<div title="{escape(hint)}">{_dot(color)}<b>{escape(title)}</b> {escape(words)}'
        f'<div style="opacity:.6;margin:0 0 2px 16px">{escape(detail)}</div></div>'
    )


def _dot(color: str) -> str:
    return (
        f'<span style="display:inline-block;width:10px;height:10px;margin-right:6px;'
        f'border-radius:5px;border:1px solid #64748b;background:{color}"></span>'
    )


def _block(name: str, content: str) -> str:
    style = "padding:0 12px 6px;font-size:12.5px;line-height:1.35;overflow-wrap:anywhere"
    return f'<div id="{name}" style="{style}">{content}</div>'
