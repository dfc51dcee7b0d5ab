"""Constraints for one robot: how well a state meets them, and a proof that a motion does."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ssv_core import Box, Constraints, Cylinder, InvalidArgumentError, Robot, Sphere
from ssv_core.arrays import Array
from ssv_core.moveit.joints import FREE_ANGLE, joint_ranges
from ssv_planner.motion import Motion, fractions
from ssv_planner.planning import projection
from ssv_planner.planning.projection import Regions, project

ROUNDING = 1e-5  # m or rad by which a state may miss a constraint and still meet it
RESOLUTION = 1e-4  # m or rad to which a motion is proved to meet one between its samples
_DEEP = 1e3
_MOST_PARTS = 32  # into which a stretch between two samples is cut at once
_MOST_SAMPLES = 1_000_000


@dataclass(frozen=True, eq=False)
class ConstraintSet:
    """`Constraints`, packed for the kernel. Build one with `of`."""

    robot: Robot
    regions: Regions
    ranges: Array  # (3, joints); see `joint_ranges`
    names: tuple[str, ...]  # of the constraints in `regions`

    @staticmethod
    def of(
        robot: Robot, constraints: Constraints, near: Array, others: Mapping[str, float]
    ) -> "ConstraintSet":
        """Pack constraints for an arm at `near`, whose joints off the chain are at `others`."""
        if not isinstance(constraints, Constraints):
            raise InvalidArgumentError(f"Expected Constraints, not {constraints!r}")
        rows, counts, names = [], [0], []
        posed = robot.with_joint_positions(others) if others else robot
        for position in constraints.positions:
            (body, tool), offset = posed.link(position.link), np.eye(4)
            offset[:3, 3] = position.offset
            rows += [(body, tool @ offset, x.pose, *_extent(x)) for x in position.regions]
            counts.append(len(position.regions))
            names.append(f"the position of {position.link}")
        for turn in constraints.orientations:
            (body, tool), offset, pose = posed.link(turn.link), np.eye(4), np.eye(4)
            offset[:3, :3], pose[:3, :3] = turn.offset, turn.orientation
            is_euler = turn.parameterization == "xyz_euler_angles"
            kind = projection.EULER if is_euler else projection.ROTATION_VECTOR
            sizes = np.where(turn.tolerances < FREE_ANGLE, turn.tolerances, np.inf)
            rows.append((body, tool @ offset, pose, kind, sizes))
            counts.append(1)
            names.append(f"the orientation of {turn.link}")
        bodies, tools, poses, kinds, extents = zip(*rows, strict=True) if rows else [()] * 5
        sizes = np.array(extents, np.float64).reshape(-1, 3)
        regions = Regions(
            np.cumsum(counts),
            np.array(bodies, np.int64),
            np.array(kinds, np.int64),
            np.array(tools, np.float64).reshape(-1, 4, 4),
            np.array(poses, np.float64).reshape(-1, 4, 4),
            sizes,
            sizes,
        )
        ranges = joint_ranges(robot, constraints.joints, near, others)
        return ConstraintSet(robot, regions, ranges, tuple(names))

    def aiming(self, share: float, depth: float = _DEEP) -> "ConstraintSet":
        """Make `project` aim at the inner `share` of each region, but at most `depth` inside."""
        sizes = self.regions.sizes
        aims = np.maximum(max(share, 1e-9) * sizes, sizes - depth)
        return replace(self, regions=self.regions._replace(aims=aims))

    def inset(self) -> "ConstraintSet":
        """Make `project` leave room for what lies between two states, and for rounded corners."""
        return self.aiming(0.7, 0.03)

    def __and__(self, other: "ConstraintSet") -> "ConstraintSet":
        """Join two sets. Where their joint ranges do not meet, the first one's count."""
        firsts = np.append(self.regions.firsts, other.regions.firsts[1:] + self.regions.firsts[-1])
        columns = map(np.concatenate, zip(self.regions[1:], other.regions[1:], strict=True))
        least, greatest = np.clip(other.ranges[[0, 2]], self.ranges[0], self.ranges[2])
        ranges = np.array([least, np.clip(self.ranges[1], least, greatest), greatest])
        return ConstraintSet(
            self.robot, Regions(firsts, *columns), ranges, self.names + other.names
        )

    def equals(self, other: "ConstraintSet") -> bool:
        """Tell whether two sets ask for the same."""
        pairs = zip((*self.regions, self.ranges), (*other.regions, other.ranges), strict=True)
        return all(np.array_equal(a, b, equal_nan=True) for a, b in pairs)

    def project(self, states: Array, bounds: Array, iterations: int) -> tuple[Array, Array]:
        """Move `states` in place; return each one's least slack, and how far it is from its aim."""
        slacks, misses = project(self.robot.chain, self.regions, bounds, states, iterations)
        return slacks.min(axis=1, initial=np.inf), misses

    def slacks(self, states: Array) -> Array:
        """Return (states, constraints), those on joints last. See `projection` for the slack."""
        slacks = project(self.robot.chain, self.regions, self.ranges, states.copy(), 0)[0]
        if not len(self._joints):
            return slacks
        room = np.minimum(states - self.ranges[0], self.ranges[2] - states)
        return np.hstack([slacks, room[:, self._joints]])

    def fault(self, q: Array) -> str:
        """Say which constraint a state breaks, if any."""
        slacks = self.slacks(q[None])[0]
        if slacks.min(initial=0.0) >= -ROUNDING:
            return ""
        worst = int(slacks.argmin())
        names = [*self.names, *(self.robot.joint_names[joint] for joint in self._joints)]
        return f"{names[worst]} is {-slacks[worst]:.2g} {self._units[worst]} outside its constraint"

    def breaches(self, motion: Motion) -> Array:
        """Return, for each piece, a time at which it may break a constraint, or else NaN."""
        return breaches(motion, self.slacks, self._levers)

    @cached_property
    def _joints(self) -> Array:
        return np.flatnonzero(np.isfinite(self.ranges[0]))

    @property
    def _units(self) -> list[str]:
        chain, kinds = self.robot.chain, self.regions.kinds[self.regions.firsts[:-1]]
        slides = [
            *(kinds < projection.EULER),
            *np.isin(self._joints, chain.drivers[chain.prismatic]),
        ]
        return ["m" if x else "rad" for x in slides]

    @cached_property
    def _levers(self) -> Array:
        """(constraints, joints): the most slack that a unit of each joint can use up."""
        chain, limits, regions = self.robot.chain, self.robot.limits, self.regions
        levers = np.zeros((len(self.names), len(limits.lower)))
        for lever, first in zip(levers, regions.firsts, strict=False):
            body, reach = regions.bodies[first], np.linalg.norm(regions.tools[first, :3, 3])
            while body > 0:
                row = body - 1
                joint, scale, slides = chain.drivers[row], chain.scales[row], chain.prismatic[row]
                if regions.kinds[first] >= projection.EULER:
                    lever[joint] += 0.0 if slides else abs(scale)
                else:
                    lever[joint] += abs(scale) * (1.0 if slides else reach)
                reach += np.linalg.norm(chain.origins[row, :3, 3])
                if slides:
                    ends = scale * np.array([limits.lower[joint], limits.upper[joint]])
                    reach += np.abs(ends + chain.offsets[row]).max() + 0.05
                body = chain.parents[row]
        return np.vstack([levers, np.eye(len(limits.lower))[self._joints]])


def breaches(motion: Motion, slacks: Callable[[Array], Array], levers: Array) -> Array:
    """Return, for each piece, a time at which a slack may be negative, or else NaN.

    `slacks` maps states to (states, constraints), and `levers`, (constraints, joints), bound how
    quickly the joints can use them up. So the stretch between two samples is proved if their slacks
    together cover its travel; any other is cut finer.
    """
    found = np.full(len(motion.controls), np.nan)
    speeds = np.abs(motion.derivative().controls).max(axis=1) @ levers.T
    pieces, begins, spans = np.arange(len(found)), motion.times[:-1], np.diff(motion.times)
    at_knots = slacks(np.vstack([motion.controls[:, 0], motion.controls[-1:, -1]]))
    before, after = at_knots[:-1], at_knots[1:]
    while True:
        for slack, times in (after, begins + spans), (before, begins):
            outside = (slack < -ROUNDING).any(axis=1)
            found[pieces[outside]] = times[outside]
        needs = speeds[pieces] * spans[:, None] / (np.maximum(before + after, 0) + 2 * RESOLUTION)
        needs = needs.max(axis=1, initial=0.0)
        open_ = np.flatnonzero((needs > 1) & np.isnan(found[pieces]))
        counts = np.minimum(1.3 * needs[open_] + 1, _MOST_PARTS).astype(np.int64)
        if not len(open_) or counts.sum() > _MOST_SAMPLES:
            found[pieces[open_]] = begins[open_]
            return found
        owners, shares = fractions(counts)
        stretch = open_[owners]
        pieces, begins = pieces[stretch], begins[stretch] + shares * spans[stretch]
        spans, ends = spans[stretch] / counts[owners], after[open_]
        before = slacks(motion.at(begins))
        after = np.roll(before, -1, axis=0)
        after[np.cumsum(counts) - 1] = ends


def _extent(shape: Box | Cylinder | Sphere) -> tuple[int, Array]:
    if isinstance(shape, Box):
        return projection.BOX, shape.size / 2
    if isinstance(shape, Cylinder):
        return projection.CYLINDER, np.array([shape.radius, shape.radius, shape.height / 2])
    return projection.SPHERE, np.full(3, shape.radius)
