"""The file of events: JSON Lines, each with the format's version, in two parts of bounded size."""

import json
import math
import os
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from ssv_core import SsvError
from ssv_core.input_limits import EVENT_FILE, read_bytes
from ssv_core.text import printable
from ssv_sim.shift.events import Event, Nearest

VERSION = 1
NAME = "events.jsonl"
_LATEST = 1e11  # s, beyond any time or duration, and within what has a date


class LogError(SsvError):
    """A file of events cannot be read."""


class Log(NamedTuple):
    """What could be read, in the order of writing, and what could not."""

    events: list[Event]
    damage: list[str]


def older_part(file: Path) -> Path:
    """Return where the lines before a file's own are kept."""
    return file.with_suffix(f".1{file.suffix}")


def append(file: Path, event: Event, max_bytes: int) -> None:
    """Add a line. At half of `max_bytes`, the file first takes the place of its older part.

    The file is open only meanwhile, so it may be moved or deleted at any time.
    """
    line = (json.dumps(_record(event)) + "\n").encode()
    file.parent.mkdir(parents=True, exist_ok=True)
    if file.exists() and file.stat().st_size + len(line) >= max_bytes // 2:
        file.replace(older_part(file))
    with file.open("a+b") as stream:
        end = stream.seek(0, os.SEEK_END)
        is_torn = end > 0 and os.pread(stream.fileno(), 1, end - 1) != b"\n"
        stream.write(b"\n" * is_torn + line)


def read(file: Path) -> Log:
    """Read a file and its older part, and pass over lines that are damaged."""
    log = Log([], [])
    for part in [x for x in [older_part(file)] if x.exists()] + [file]:
        lines = read_bytes(part, EVENT_FILE, str(part), LogError).split(b"\n")
        bad = []
        for number, line in enumerate(lines, start=1):
            try:
                log.events.extend([_event(json.loads(line), part)] if line.strip() else [])
            except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
                bad.append(number)
        if bad[-1:] == [len(lines)]:
            log.damage.append(f"{part} is cut short in line {bad.pop()}")
        if bad:
            log.damage.append(f"{part} has {len(bad)} damaged line(s), from line {bad[0]} on")
    if not log.events:
        raise LogError(". ".join([f"{file} holds no events", *log.damage]))
    return log


def _record(event: Event) -> dict[str, Any]:
    nearest = event.nearest and {
        **event.nearest._asdict(),
        "distance": round(event.nearest.distance, 4),
        "position": [round(x, 3) for x in event.nearest.position],
    }
    return {
        "format_version": VERSION,
        "date": datetime.fromtimestamp(event.time).astimezone().isoformat(timespec="seconds"),
        **event._asdict(),
        **{name: round(getattr(event, name), 3) for name in ("time", "duration", "lost")},
        "nearest": nearest,
    }


def _event(record: Any, file: Path) -> Event:
    if (version := _number(record["format_version"], least=1)) > VERSION:
        raise LogError(f"{file} has the format {version:g}; this SSV reads up to {VERSION}")
    if nearest := record["nearest"]:
        x, y, z = map(_number, nearest["position"])
        names = _text(nearest["obstacle"]), _text(nearest["link"])
        nearest = Nearest(_number(nearest["distance"]), *names, (x, y, z))
    time, duration, lost = (_number(record[x], least=0) for x in ("time", "duration", "lost"))
    kind, cause, message = (_text(record[x]) for x in ("kind", "cause", "message"))
    return Event(time, duration, kind, cause, message, lost, nearest or None)


def _number(value: Any, least: float = -math.inf) -> float:
    if type(value) not in (int, float) or not (value >= least and abs(value) < _LATEST):
        raise ValueError(value)
    return float(value)


def _text(value: Any) -> str:
    if not isinstance(value, str):
        raise TypeError(value)
    return printable(value)
