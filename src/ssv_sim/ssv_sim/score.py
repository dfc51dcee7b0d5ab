"""What a series of runs achieved."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np


@dataclass
class Run:
    """One goal, from its obstacles' entrance until the last of them has left."""

    obstacles: str
    blind_clearance: float  # m, of an arm that drives straight there
    failure: str = ""  # empty if the goal was reached, and held to the end
    refinement: str = ""  # what the planner said, if it was asked
    time_to_goal: float = math.nan
    contacts: int = 0
    strikes: int = 0  # those of the contacts in which the arm moved into the thing
    last_contact: str = ""
    reflexes: int = 0
    least_clearance: float = math.inf
    command_intervals: list[float] = field(default_factory=list)
    step_times: list[float] = field(default_factory=list)
    latencies: list[float] = field(default_factory=list)  # from a cloud's stamp to the command

    @property
    def contact(self) -> str:
        """The last contact, and whether the arm struck anything; empty without one."""
        kind = "the arm struck" if self.strikes else "no strike"
        return f"{self.last_contact} ({kind})" if self.contacts else ""

    @property
    def clean(self) -> bool:
        """Whether the goal was reached untouched."""
        return not (self.failure or self.contacts or self.reflexes)


def summary(goals: Sequence[Run], pick: Run | None = None) -> dict[str, str]:
    """Return the figures of a series, and of the pick that follows it, ready to print."""
    runs, outcomes = [*goals, pick] if pick else goals, {}
    if goals:
        outcomes["Goals reached"] = f"{sum(not x.failure for x in goals)} of {len(goals)}"
        outcomes["Goals reached untouched"] = f"{sum(x.clean for x in goals)} of {len(goals)}"
    if pick:
        outcomes["Pick and place"] = "failed" if pick.failure else "done"
    intervals = [time for run in runs for time in run.command_intervals]
    steps = [time for run in runs for time in run.step_times]
    latencies = [time for run in runs for time in run.latencies]
    return outcomes | {
        "Contacts": str(sum(run.contacts for run in runs)),
        "Strikes among them": str(sum(run.strikes for run in runs)),
        "Reflexes": str(sum(run.reflexes for run in runs)),
        "Least true clearance": f"{1e3 * min(run.least_clearance for run in runs):.0f} mm",
        "Command rate": f"{1 / np.mean(intervals):.1f} Hz" if intervals else "none",
        "Step time": _spread(steps),
        "Cloud stamp to command": _spread(latencies),
    }


def _spread(times: Sequence[float]) -> str:
    if not times:
        return "none"
    median, p95, p99 = 1e3 * np.percentile(times, (50, 95, 99))
    return f"median {median:.0f} ms, p95 {p95:.0f} ms, p99 {p99:.0f} ms"
