"""A path that the arm does not leave: all that is left to choose is its speed.

Velocities that are linear from one period to the next trace a quadratic B-spline, with the
controls q + dq PERIOD / 2. Here those are put on the path, so the arm leaves it by no more than
a sixth of their second difference. It slows down wherever that would be too much.
"""

from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_planner.mpc.corridor import link_points
from ssv_planner.mpc.dampers import fastest
from ssv_planner.mpc.horizon import COMMITTED, CRUISE, KNOTS, PERIOD, Envelope
from ssv_planner.mpc.path import lengths_along
from ssv_planner.mpc.ramps import State
from ssv_planner.mpc.speed_limits import HEADROOM
from ssv_planner.mpc.still import StillThings
from ssv_planner.mpc.task import Hindrance, Task
from ssv_planner.planning.polyline import divide, step_lengths, thin

NEAR = 0.01  # rad from a path, within which an arm is on it
_SPACING = 0.05  # rad between the points at which speed is limited
_BEND = 0.012  # rad, the largest second difference that the path's shape may cause
_USABLE, _ACROSS = 0.93, 0.35  # of the acceleration: in all, and for the path's bends at most
_PLANNED = 0.85  # of the hardest braking; the rest absorbs uneven steps
_LOOKS = np.linspace(0, 1, 40) ** 2  # shares of the way ahead that are measured
_PADDING_HEADROOM = 0.8  # of the speed that the padding allows, for the smoothing
_LADDER = 0.85 ** np.arange(32)[::-1]  # shares of the top speed that are tried at each point
_SEARCH = 0.1, 0.6  # s of the path, behind and ahead of the arm's last place, to seek it in


def nearest_on(path: Array, states: Array) -> tuple[Array, Array]:
    """Return (states, segments): the distance to each, and the share of it that is nearest."""
    steps, offsets = np.diff(path, axis=0), states[:, None] - path[:-1]
    shares = np.clip((offsets * steps).sum(axis=2) / (np.square(steps).sum(axis=1) + 1e-30), 0, 1)
    return np.linalg.norm(offsets - shares[..., None] * steps, axis=2), shares


def joined(path: Array, q: Array) -> Array:
    """Return a path from where it first passes the arm, or else with a lead-in from the arm."""
    if len(path) > 1:
        [distances], [shares] = nearest_on(path, q[None])
        for first in np.flatnonzero(distances < NEAR)[:1]:
            there = path[first] + shares[first] * (path[first + 1] - path[first])
            return np.vstack([there, path[first + 1 :]])
    return np.vstack([q, path])


class Steps(NamedTuple):
    """How far the arm may go in one period, at places ahead of it. The first is its own."""

    marks: Array
    longest: Array  # that may pass each mark
    caps: Array  # that also hold between the marks
    change: float  # by which a step may be shorter than the last


class Rail:
    """A *place* on it is the time that it takes to get there at the joints' top `speeds`."""

    def __init__(self, waypoints: Array, speeds: Array) -> None:
        lengths = np.append(0.0, np.cumsum(step_lengths(waypoints)))  # they keep a way back apart
        corners = thin(np.column_stack([waypoints, lengths]), 1e-5)[:, :-1]
        self._points, self._speeds = divide(corners, _SPACING), speeds
        steps = np.diff(self._points, axis=0)
        spans = np.maximum((np.abs(steps) / speeds).max(axis=1), 1e-9)
        self._marks, self._rates = np.append(0.0, np.cumsum(spans)), steps / spans[:, None]
        self._lengths = lengths_along(self._points)
        self.place = self._step = 0.0  # of the spline's current control, and since the last one
        self.offset = np.zeros_like(speeds)  # of that control from the path
        self._expected = np.zeros(1), np.zeros(1)  # times and places

    @property
    def ahead(self) -> float:
        """How much of the path lies ahead of the arm, by the joint that moves most."""
        return float(self._lengths[-1] - np.interp(self.place, self._marks, self._lengths))

    @property
    def stretch(self) -> Array:
        """The part of the path that one command may run on, (points, joints)."""
        reach = self._step / PERIOD * KNOTS[-1] + _SEARCH[1]
        return np.asarray(self._points[self._window(self.place - _SEARCH[0], self.place + reach)])

    def at(self, places: Array) -> Array:
        """Return (..., joints). The path runs straight on beyond its ends."""
        index = np.searchsorted(self._marks[1:-1], places, side="right")
        beyond = (places - self._marks[index])[..., None]
        return np.asarray(self._points[index] + beyond * self._rates[index])

    def locate(self, start: State) -> None:
        """Find the arm on the path. Where that doubles back, the last command decides."""
        q, dq = start.unsmoothed
        control, expected = q + dq * PERIOD / 2, np.interp(start.time, *self._expected)
        window = self._window(min(self.place, expected) - _SEARCH[0], expected + _SEARCH[1])
        [distances], [shares] = nearest_on(self._points[window], control[None])
        places = self._marks[window][:-1] + shares * np.diff(self._marks[window])
        self.place = float(places[(distances + 0.01 * np.abs(places - expected)).argmin()])
        step = (np.abs(dq) / self._speeds).max() * PERIOD
        here, behind = self.at(self.place - np.array([0.0, step]))
        self.offset, self._step = control - here, step * (dq @ (here - behind) > 0)

    def expect(self, now: float, places: Array) -> None:
        """Take note of the places, a period apart, of the command that is sent."""
        self._expected = now + PERIOD * np.arange(len(places)), places

    def deceleration(self, envelope: Envelope) -> Array:
        """Return how hard each joint brakes on it, at most."""
        return np.asarray(self.limits(envelope).change / PERIOD**2 * self._speeds)

    def limits(self, envelope: Envelope) -> Steps:
        """Return the steps that the path's bends, its end and the joints' limits allow."""
        top = (envelope.velocity / self._speeds).min() * PERIOD
        reach = KNOTS[-1] + (top / PERIOD) ** 2 / (envelope.acceleration / self._speeds).min()
        marks = np.append(self.place, self._marks[self._window(self.place, self.place + reach)])
        points, steps, rates = self.at(marks), top * _LADDER, self._rates_at(marks)
        ahead, behind = (self.at(marks[:, None] + sign * steps) for sign in (1, -1))
        bends = ahead + behind - 2 * points[:, None]
        across = np.abs(bends @ envelope.loads.T).max(axis=2) / PERIOD**2
        fits = (across <= _ACROSS) & (np.linalg.norm(bends, axis=2) <= _BEND)
        longest = steps[np.maximum(np.cumprod(fits, axis=1).sum(axis=1) - 1, 0)]
        rooms = np.where(rates > 0, envelope.upper - points, points - envelope.lower)
        speeds = (envelope.gain * np.maximum(rooms, 0.002) / (np.abs(rates) + 1e-9)).min(axis=1)
        caps = np.minimum(speeds * PERIOD, top)
        along = max(np.abs(rates @ envelope.loads.T).max(), 1e-3)
        change = (_USABLE - min(across.max(), _ACROSS)) * PERIOD**2 / along
        marks, longest = np.append(marks, self._marks[-1]), np.append(np.minimum(longest, caps), 0)
        return Steps(marks, longest, np.append(caps, top), change)

    def limited_by(self, task: Task, steps: Steps) -> tuple[Steps, Hindrance]:
        """Shorten `steps` to a task's speed limits, and say which of those slow the arm soon."""
        marks, caps, robot = steps.marks, steps.caps, task.speed_limits.robot
        points, rates = self.at(marks), self._rates_at(marks)
        soon = np.flatnonzero(marks < self.place + KNOTS[COMMITTED])
        for link, limit in task.speed_limits.tools:
            here, next_ = (link_points(robot, points + x * rates, link) for x in (0, 1e-4))
            speeds = np.linalg.norm(next_ - here, axis=1) / 1e-4 + 1e-9
            caps = np.minimum(caps, HEADROOM * limit * PERIOD / speeds)
        by_tool, caps = bool((caps < steps.caps)[soon].any()), caps.copy()
        moved, dampers = points[soon] - task.start.unsmoothed[0], task.all_dampers
        shares, row = fastest(dampers, moved, rates[soon] * caps[soon, None] / PERIOD)
        caps[soon] *= shares
        hindrance = Hindrance(None, dampers.pairs[row] if row >= 0 else None, by_tool)
        steps = steps._replace(longest=np.minimum(steps.longest, caps), caps=caps)
        assert task.speed_limits.still is not None
        return self._within_padding(task.speed_limits.still, steps, hindrance)

    def _within_padding(
        self, still: StillThings, steps: Steps, hindrance: Hindrance
    ) -> tuple[Steps, Hindrance]:
        """Add marks for the still things, as far ahead as a command and its stop may go."""
        top = max(steps.caps.max(), self._step)
        end = min(self.place + 2 * CRUISE * top + top**2 / steps.change, self._marks[-1])
        corners = self._marks[(self._marks > self.place) & (self._marks < end)]
        places = np.union1d(self.place + max(end - self.place, 1e-9) * _LOOKS, corners)
        pace = still.pace(self.at(places))
        longest = _PADDING_HEADROOM * PERIOD * np.diff(places) / (pace.durations + 1e-30)
        longest[pace.is_blocked] = 0.0
        if not len(slow := np.flatnonzero(longest < top)):
            return steps, hindrance
        worst = slow[longest[slow].argmin()]
        hindrance = hindrance._replace(
            still=pace.culprits[worst], is_blocked=bool(pace.is_blocked[worst])
        )
        marks = np.concatenate([places[slow], places[slow + 1], steps.marks])
        longest = np.concatenate([longest[slow], longest[slow], steps.longest])
        order = np.argsort(marks, kind="stable")
        caps = np.interp(marks[order], steps.marks, steps.caps)
        return Steps(marks[order], longest[order], caps, steps.change), hindrance

    def run(self, wishes: Array, envelope: Envelope, limits: Steps) -> Array:
        """Return the places, (runs, periods + 1), for shares of the allowed speed: (runs, periods).

        More periods follow, until all runs that end on a wish of zero have come to rest.
        """
        marks, longest, caps, change = limits
        gain, top = _PLANNED * change, (envelope.velocity / self._speeds).min() * PERIOD
        places, step = [np.full(len(wishes), self.place)], np.full(len(wishes), self._step)
        while len(places) <= wishes.shape[1] or (step.any() and not wishes[:, -1].any()):
            gaps = marks - places[-1][:, None]
            # The longest step from which each limit can still be met by braking.
            roots = np.sqrt((longest - gain / 2) ** 2 + 2 * gain * np.maximum(gaps, 0)) - gain / 2
            allowed = np.maximum(longest, np.minimum(roots, gaps))
            allowed = np.where(gaps < -longest / 2, top, allowed).min(axis=1)
            allowed = np.minimum(allowed, np.interp(places[-1], marks, caps))
            wish = wishes[:, min(len(places), wishes.shape[1]) - 1] * np.minimum(top, allowed)
            step = np.clip(wish, step - change, step + gain)
            step = np.minimum(step, np.maximum(gaps[:, -1], 0.0))
            places.append(places[-1] + step)
        return np.array(places).T

    def _rates_at(self, marks: Array) -> Array:
        """Return how the joints move on the way out of the first place, and into each other."""
        sides = np.where(np.arange(len(marks)), -1e-9, 1e-9)
        return np.asarray(self._rates[np.searchsorted(self._marks[1:-1], marks + sides)])

    def _window(self, first: float, last: float) -> slice:
        begin, end = np.searchsorted(self._marks[1:-1], [first, last])
        return slice(begin, end + 2)
