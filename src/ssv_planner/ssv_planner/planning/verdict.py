"""The verdict on a path: its certificate, its chance constraints, its risk, and its timing."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ssv_core.arrays import Array
from ssv_planner.collision.certificate import Approach, Certificate, certify
from ssv_planner.collision.chance import Margins, full_margins, margins_between
from ssv_planner.collision.padding import Padding, are_still, pace_along, pair_paddings
from ssv_planner.collision.supports import resting
from ssv_planner.collision.survey import Survey, survey
from ssv_planner.collision.world import World
from ssv_planner.motion import Motion
from ssv_planner.planning.constraints import ConstraintSet
from ssv_planner.planning.request import Request
from ssv_planner.planning.result import Result, Status
from ssv_planner.planning.timing.trajectory import TimingError, Trajectory, time_with_efforts
from ssv_planner.torque import laden

_RISK_FLOOR = 1e-7
_GENTLER = 0.5, 0.25  # of the acceleration asked for
_BLEND_LOSS = 0.7  # of a path's clearance that rounding its corners must leave


@dataclass(frozen=True, eq=False)
class Judge:
    """Judges paths in one world, by one request's rules. It never asks a learned field."""

    world: World
    request: Request
    constraints: ConstraintSet | None = None  # that hold along the path
    through: tuple[int, ...] = ()  # the waypoints whose corners a trajectory may not cut

    @property
    def moving(self) -> bool:
        """Whether it matters when the arm is where."""
        return len(self.world.obstacles.times) > 1

    @property
    def start_time(self) -> float:
        """When the arm sets off, on the scene's clock. A still scene has no clock."""
        given = self.request.start_time
        return float(self.world.obstacles.times[0] if given is None or not self.moving else given)

    def resting_at(self, ends: Array) -> "Judge":
        """Return the judge of a motion at whose `ends` a held object may rest on something."""
        world = resting(self.world, ends)
        return self if world is self.world else replace(self, world=world)

    def time(
        self, waypoints: Array, pace: float = 1.0, offends: Callable[[Motion], Array] | None = None
    ) -> Trajectory:
        """Time a path at a share of the speed asked for."""
        return time_with_efforts(
            waypoints,
            laden(self.world.robot, self.world.scene.held),
            offends,
            least_durations=self._least_durations if self.request.padding else None,
            through=self.through,
            velocity_scaling=self.request.velocity_scaling * pace,
            acceleration_scaling=self.request.acceleration_scaling * pace**2,
        )

    def path(self, waypoints: Array, pace: float = 1.0) -> Result:
        """Judge a polyline, and its trajectory if one was asked for or obstacles move."""
        line = None if self.moving else self.motion(Motion.through(waypoints), waypoints)
        if line is not None and not (line.ok and self.request.timed):
            return line
        keep = 0.0 if line is None else min(_BLEND_LOSS * line.clearance, 0.01)
        # Where nothing is uncertain, a curve that is no nearer than the line adds nothing to it.
        reach = line.clearance if line and self._is_certain else 1.0
        certified = self._certifier(reach, keep + 1e-3)
        try:
            trajectory = self._quickest(waypoints, pace, partial(self._offends, certified, keep))
        except TimingError as error:
            segment = error.waypoint - 1
            return Result(
                status=Status.OUT_OF_LIMITS,
                message=f"{error}.",
                waypoints=waypoints,
                segment=segment,
            )
        curve = self.motion(trajectory.motion, waypoints, trajectory.segments, certified)
        if line is not None:
            curve = _both(line, curve)
        return replace(curve, trajectory=trajectory if curve.ok else None)

    def motion(
        self,
        motion: Motion,
        waypoints: Array,
        segments: Array | None = None,
        certified: Callable[[Motion], Certificate] | None = None,
    ) -> Result:
        """Judge a motion as it stands, set off at `start_time`. `segments` numbers its pieces."""
        self.request.poll()
        motion = self._on_scene_clock(motion)
        segments = np.arange(len(motion.controls)) if segments is None else segments
        certificate = certified(motion) if certified else certify(self.world, motion)
        contact, clearance = certificate.contact(), certificate.clearance
        result = Result(
            status=Status.COLLISION, message="", waypoints=waypoints, clearance=clearance
        )
        breach = self._breach(motion, segments)
        if breach and (clearance > 0 or contact is None or breach[0] < segments[contact.piece]):
            status, message = Status.VIOLATES_CONSTRAINTS, "On segment {}, {}.".format(*breach)
            return replace(result, status=status, message=message, segment=breach[0])
        if clearance <= 0:
            return self._blame(result, contact, segments, "{contact} on segment {segment}.")
        where = "; {contact} on segment {segment}." if contact else "."
        if self._is_certain:
            result = replace(result, status=Status.SUCCESS, risk=0.0)
            return self._blame(result, contact, segments, "Clear" + where)
        floor = min(_RISK_FLOOR, (self.request.max_risk or 1.0) / 100)
        found = survey(
            self.world, self._margins(motion), motion, floor=floor, poll=self.request.poll
        )
        result = replace(result, risk=found.risk)
        if found.chances.shortfalls.any():
            return self.too_close(result, found, segments)
        status, text = Status.SUCCESS, "Clear"
        if found.risk > 0:
            text += f", with a risk of at most {found.risk:.2g}"
        if found.chances.eased.any():
            status = Status.ENDPOINT_LIMITED
            text += ", though the start or goal is nearer to an obstacle than delta asks"
        if self.request.max_risk is not None and found.risk > self.request.max_risk:
            status = Status.RISK_TOO_HIGH
            text = f"The risk may be {found.risk:.2g}, above max_risk {self.request.max_risk:g}"
        return self._blame(replace(result, status=status), contact, segments, text + where)

    def state(self, q: Array, time: float, reach: float = 1e-3) -> Certificate:
        """Certify the arm standing at `q`, looking no further than `reach`."""
        still = Motion(np.array([time, time + 1e-6]), np.array([[q, q]]))
        return certify(self.world, still, reach=reach)

    @property
    def _is_certain(self) -> bool:
        """Whether nothing has noise, so that there are no margins to keep, and no risk."""
        return self.world.obstacles.widest == 0

    @cached_property
    def _padding(self) -> Padding:
        padding, world = self.request.padding, self.world
        return Padding(padding, padding, pair_paddings(world, padding), are_still(world.scene))

    def _least_durations(self, states: Array) -> Array:
        margins = full_margins(self.world, self.request.alpha)
        return pace_along(self.world, self._padding, margins, states, self.start_time).durations

    def _certifier(self, reach: float, detail: float) -> Callable[[Motion], Certificate]:
        """Return a `certify` with a memory: the curve that timing accepts is not proved twice."""
        known: list[tuple[tuple[bytes, bytes], Certificate]] = []  # To hash them takes longer.

        def certified(motion: Motion) -> Certificate:
            key = motion.times.tobytes(), motion.controls.tobytes()
            for other, certificate in known:
                if other == key:
                    return certificate
            known.append((key, certify(self.world, motion, reach=reach, detail=detail)))
            return known[-1][1]

        return certified

    def _quickest(
        self, waypoints: Array, pace: float, offends: Callable[[Motion], Array]
    ) -> Trajectory:
        """Time a path so that it does not offend.

        A constrained path has many slight corners. Smoothing cuts them less at a lower
        acceleration, which is often quicker than to stop at each.
        """
        best = self.time(waypoints, pace, offends)
        for share in _GENTLER if self.constraints else ():
            if best.velocities[1:-1].any(axis=1).all():
                break
            scaling = share * self.request.acceleration_scaling
            gentler = replace(self, request=replace(self.request, acceleration_scaling=scaling))
            if (other := gentler.time(waypoints, pace, offends)).duration >= best.duration:
                break
            best = other
        return best

    def _breach(self, motion: Motion, segments: Array) -> tuple[int, str] | None:
        """Return the first segment that breaks a path constraint, and how."""
        if self.constraints is None:
            return None
        times = self.constraints.breaches(motion)
        for piece in np.flatnonzero(~np.isnan(times))[:1]:
            fault = self.constraints.fault(motion.at(times[piece]))
            return int(segments[piece]), fault or "the path constraints cannot be shown to hold"
        return None

    def _on_scene_clock(self, motion: Motion) -> Motion:
        return Motion(motion.times - motion.times[0] + self.start_time, motion.controls)

    def _margins(self, motion: Motion) -> Margins:
        ends = np.array([motion.controls[0, 0], motion.controls[-1, -1]])
        return margins_between(self.world, self.request.alpha, ends, motion.times[[0, -1]])

    def _offends(
        self, certified: Callable[[Motion], Certificate], keep: float, motion: Motion
    ) -> Array:
        """Tell which pieces come within `keep` of anything, or break a constraint of any kind."""
        self.request.poll()
        motion = self._on_scene_clock(motion)
        offends = certified(motion).bounds <= keep
        if not self._is_certain:
            margins = self._margins(motion)
            found = survey(self.world, margins, motion, floor=None, poll=self.request.poll)
            offends[found.pieces[found.chances.shortfalls > 0]] = True
        if self.constraints is not None:
            offends |= ~np.isnan(self.constraints.breaches(motion))
        return np.asarray(offends)

    def too_close(self, result: Result, found: Survey, segments: Array) -> Result:
        """Blame the worst constraint of the first segment that breaks one."""
        chances, owners = found.chances, segments[found.pieces]
        chord = np.argmax(
            chances.shortfalls * (owners == owners[np.argmax(chances.shortfalls > 0)])
        )
        (part, obstacle), margin = chances.culprits[chord], chances.margins[chord]
        contact = Approach(
            found.pieces[chord],
            self.world.part_names[part],
            self.world.obstacle_name(obstacle),
            max(margin - chances.shortfalls[chord], result.clearance),
        )
        needs = f"delta {self.request.delta:g} asks for {margin * 1e3:.1f} mm"
        text = "{contact} on segment {segment}, where " + needs + "."
        return self._blame(replace(result, status=Status.TOO_CLOSE), contact, segments, text)

    @staticmethod
    def _blame(result: Result, contact: Approach | None, segments: Array, text: str) -> Result:
        if contact is None:
            return replace(result, message=text)
        segment = int(segments[contact.piece])
        message = text.format(contact=contact, segment=segment)
        return replace(
            result, message=message, segment=segment, link=contact.link, obstacle=contact.other
        )


def _both(line: Result, curve: Result) -> Result:
    """Join the verdicts on a polyline and on the curve that rounds it, so that it covers both."""
    worse = max(line, curve, key=lambda x: (not x.ok, x.risk, _is_limited(x), -x.clearance))
    is_limited = worse.ok and (_is_limited(line) or _is_limited(curve))
    return replace(
        worse,
        status=Status.ENDPOINT_LIMITED if is_limited else worse.status,
        risk=max(line.risk, curve.risk),
        clearance=min(line.clearance, curve.clearance),
    )


def _is_limited(result: Result) -> bool:
    return result.status is Status.ENDPOINT_LIMITED
