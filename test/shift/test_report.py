"""The file of events, and `ssv report`."""

import json
import re
from datetime import datetime
from html.parser import HTMLParser

import pytest

from ssv_bringup import cli
from ssv_core.input_limits import Limit
from ssv_sim.shift import log_file
from ssv_sim.shift.events import Event, Nearest

SIX = datetime(2026, 3, 1, 6).timestamp()
HAND = Nearest(0.0834, "moving thing 1", "fr3_hand", (0.5, -0.25, 0.4))
MARKUP = "[red]</title><script>alert(1)</script>\x1b[2J"
SHIFT = [
    Event(SIX, 0, "start", "logbook"),
    Event(SIX, 4, "goal", "reached"),
    Event(SIX + 5, 3, "wait", "obstacle", "It waits", 2.5, HAND),
    Event(SIX + 4, 8, "goal", "reached", "", 0, HAND),
    Event(SIX + 12, 1, "goal", "failed", MARKUP),
    Event(SIX + 13, 5, "fault", "fault", "The obstacles are stale (0.31 s old)", 5),
    Event(SIX + 18, 4, "goal", "reached"),
    Event(SIX + 7200, 0, "start", "logbook"),
    Event(SIX + 7200, 2, "fault", "fault", "The obstacles are stale (0.27 s old)", 2),
    Event(SIX + 7202, 6, "goal", "reached"),
]
# What users have stored must keep opening.
FORMAT_1 = (
    '{"format_version": 1, "date": "1970-01-01T00:00:05+00:00", "time": 5.0, "duration": 3.0, '
    '"kind": "wait", "cause": "obstacle", "message": "It waits", "lost": 2.5, "nearest": '
    '{"distance": 0.0834, "obstacle": "moving thing 1", "link": "fr3_hand", '
    '"position": [0.5, -0.25, 0.4]}}\n'
)


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path))
    monkeypatch.setenv("COLUMNS", "250")
    for event in SHIFT:
        log_file.append(tmp_path / "ssv" / log_file.NAME, event, 10**6)
    return tmp_path / "ssv" / log_file.NAME


@pytest.fixture
def report(capsys):
    def run(*arguments, status=0):
        assert cli.main(["report", *map(str, arguments)]) == status
        return re.sub(r" *[│┃|] *", "|", "".join(capsys.readouterr()))

    return run


def test_the_first_format_is_read_and_written(tmp_path):
    (file := tmp_path / "old.jsonl").write_text(FORMAT_1)
    [event], damage = log_file.read(file)
    assert (event, damage) == (SHIFT[2]._replace(time=5), [])
    log_file.append(file, event, 10**6)
    old, new = (json.loads(line) | {"date": ""} for line in file.read_text().splitlines())
    assert new == old


def test_the_file_stays_within_its_size_and_keeps_the_latest_events(tmp_path):
    for second in range(500):
        log_file.append(tmp_path / log_file.NAME, SHIFT[2]._replace(time=second), 20_000)
        assert sum(part.stat().st_size for part in tmp_path.iterdir()) <= 20_000
    times = [event.time for event in log_file.read(tmp_path / log_file.NAME).events]
    assert len(times) > 30 and times == list(range(500 - len(times), 500))


def test_it_gives_cycles_lost_time_and_least_distances(file, report):
    text = report()  # from ROS's log folder
    for row in (
        "Recorded|30.0 s, in 2 runs",
        "Goals|4 reached, 1 failed",
        "Cycles|4",
        "Cycle time|least 4.0 s, median 7.0 s, mean 7.0 s, greatest 10.0 s",
        "Time lost|9.5 s, 31.7 %",
        "wait: obstacle|1|2.5 s|8.3 %|3.0 s|83 mm",
        "2|7.0 s|The obstacles are stale (0.31 s old)",
        "83 mm|fr3_hand|moving thing 1|0.50, -0.25, 0.40|wait, 2026-03-01 06:00:05",
    ):
        assert f"|{row}|" in text
    assert text.count("moving thing 1") == 1
    assert "|Cycles|1|\n|Cycle time|least 12.0 s" in report(file, "--goals-per-cycle", 2)
    assert "|Goals|1 reached|" in report(file.parent, "--since", "2026-03-01 07:00")


def test_the_page_stands_alone_has_a_bar_for_each_event_and_keeps_text_as_text(file, report):
    text = report("--events", "--html", page := file.with_suffix(".html"))
    tags, words, parser = [], [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.handle_data = words.append
    parser.feed(page.read_text())
    assert not [x for x in tags if x[0] == "script" or {"src", "href"} & set(x[1])]
    widths = [float(attributes["width"]) + 1 for tag, attributes in tags if tag == "rect"]
    assert len(widths) == 8 and widths[1] / widths[0] == pytest.approx(2, abs=0.01)
    spelt = MARKUP.replace("\x1b", "\\x1b")
    assert spelt in text and spelt in words


def test_a_torn_line_costs_only_itself(file, report):
    file.write_bytes(file.read_bytes()[:-20])
    assert "is cut short in line 10" in report()
    log_file.append(file, SHIFT[-1], 10**6)
    text = report()
    assert "has 1 damaged line(s), from line 10 on" in text and "|Cycles|4|" in text


@pytest.mark.parametrize(
    "line",
    [
        b"\0\xff" * 50,
        b"[" * 100_000,
        b"[1]",
        *(
            FORMAT_1.replace(*change).encode()
            for change in [
                ("3.0", "NaN"),
                ("3.0", "-3"),
                ("5.0", "1e300"),
                ('"wait"', "7"),
                ("0.5, ", ""),
                ('"lost"', '"found"'),
            ]
        ),
    ],
    ids=lambda line: str(len(line)),
)
def test_a_damaged_line_is_named_and_passed_over(file, report, line):
    file.write_bytes(line + b"\n" + file.read_bytes())
    text = report("--html", file.with_suffix(".html"))
    assert "from line 1 on" in text and "|Time lost|9.5 s" in text
    assert "from line 1 on" in file.with_suffix(".html").read_text()


def test_what_cannot_be_reported_is_refused_with_the_cause(file, report, monkeypatch):
    assert "No such file" in report(file.with_name("none"), status=2)
    assert "only from 2026-03-01 06:00:00 to" in report("--until", "2026-01-01", status=2)
    assert "must be at least 1" in report("--goals-per-cycle", 0, status=2)
    assert "would overwrite the log" in report("--html", file, status=2)
    file.write_text(FORMAT_1.replace(": 1,", ": 2,"))
    assert "has the format 2; this SSV reads up to 1" in report(status=2)
    file.write_text("no log\n")
    assert "holds no events" in report(status=2)
    monkeypatch.setattr(log_file, "EVENT_FILE", Limit(3, "bytes"))
    assert "over the limit of 3 bytes" in report(status=2)
