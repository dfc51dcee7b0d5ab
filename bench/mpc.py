"""Tracker and MPC in lockstep at 15 Hz, among eight spheres seen only as noisy centres.

python bench/mpc.py [--count 100] [--seed 0] [--sigma 0.02] [--jerky 0.3] [--only NAME ...]
"""

import argparse
import time
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtr

from ssv_core import Robot, SsvError
from ssv_core.arrays import Array
from ssv_perception import Tracker
from ssv_planner import Mpc

PERIOD, SUBSTEPS = 1 / 15, 12
WATCH, TIME_LIMIT, TOLERANCE, AT_REST = 2.0, 15.0, 0.02, 0.1
SPHERES, MISSED = 8, 0.05
ROOM, WINDOW = 0.1, 1.0  # a goal is ever free if it has so many metres of room for so many seconds


class Variant(NamedTuple):
    """A row of the table."""

    field: str = "neural"
    delta: float = 0.02
    predicts: bool = True


VARIANTS = {
    "default": Variant(),
    "exact": Variant(field="exact"),
    "mse": Variant(field="neural-mse", delta=0.5),
    **{f"alpha-{alpha}": Variant(delta=float(ndtr(-alpha))) for alpha in (0, 1, 2)},
    "no-prediction": Variant(predicts=False),
}


class Run(NamedTuple):
    """How one problem went."""

    end: str  # success, collision or timeout
    seconds: float
    length: float  # rad
    has_passed: bool  # whether the arm came within `TOLERANCE` of the goal, at any speed
    steps: list[float]  # s that each took


@dataclass(frozen=True)
class Problem:
    """Spheres that go round ellipses, some of them flat, lingering more or less at both ends."""

    ends: Array  # (2, joints)
    middles: Array  # (spheres, 3)
    axes: Array  # (spheres, 2, 3)
    rates: Array  # (spheres,) rad/s
    phases: Array
    lingering: Array  # 0 is a pure swing; 1 stops and goes
    radii: Array

    def centers(self, times: Array) -> Array:
        """Return (times, spheres, 3)."""
        angles = self.rates * np.reshape(times, (-1, 1)) + self.phases
        angles = angles - self.lingering * np.sin(2 * angles) / 2
        turns = np.stack([np.cos(angles), np.sin(angles)], axis=-1)
        return self.middles + np.einsum("tsk,ski->tsi", turns, self.axes)

    def gaps(self, robot: Robot, times: Array, states: Array) -> Array:
        """Return (times, arm spheres, spheres) for `states`: one, or one for each time."""
        offsets = robot.sphere_centers(states)[..., None, :] - self.centers(times)[:, None]
        return np.linalg.norm(offsets, axis=-1) - robot.spheres.radii[:, None] - self.radii

    def is_ever_free(self, robot: Robot) -> bool:
        """Tell whether an arm at the goal would have `ROOM` for a whole `WINDOW`."""
        times = np.arange(WATCH, WATCH + TIME_LIMIT, PERIOD)
        gaps = self.gaps(robot, times, self.ends[1]).min(axis=(1, 2))
        return bool(sliding_window_view(gaps, round(WINDOW / PERIOD)).min(axis=1).max() >= ROOM)


def own_gap(robot: Robot, states: Array) -> float:
    """Return the least distance between two links that must not touch."""
    names, (_, radii, _, links) = robot.link_names, robot.spheres
    checked = np.zeros((len(names), len(names)), bool)
    for first, second in robot.checked_pairs:
        checked[names.index(first), names.index(second)] = True
    a, b = np.nonzero(checked[links][:, links])
    centers = robot.sphere_centers(states)
    return float(
        (np.linalg.norm(centers[:, a] - centers[:, b], axis=-1) - radii[a] - radii[b]).min()
    )


def draw(robot: Robot, rng: np.random.Generator, jerky: float) -> Problem:
    """Draw spheres that hit a blind arm, but spare its shoulder, and all of it at first."""
    limits, many = robot.limits, 5 * SPHERES
    while True:
        start = rng.uniform(limits.lower + 0.2, limits.upper - 0.2)
        goal = np.clip(
            start + rng.uniform(-1.9, 1.9, len(start)), limits.lower + 0.2, limits.upper - 0.2
        )
        states = np.linspace(start, goal, 30)
        tips = np.array([robot.link_pose(q)[:3, 3] for q in states])
        if (
            np.linalg.norm(tips[0] - tips[-1]) < 0.5
            or tips[:, 2].min() < 0.1
            or own_gap(robot, states) < 0.005
        ):
            continue
        axes = rng.normal(size=(many, 2, 3))
        sizes = rng.uniform(0.25, 0.6, (many, 1)) * np.column_stack(
            [np.ones(many), rng.uniform(0, 0.7, many)]
        )
        axes *= (sizes / np.linalg.norm(axes, axis=2))[..., None]
        pool = (
            rng.choice(tips, many) + rng.normal(0, 0.15, (many, 3)),
            axes,
            rng.uniform(0.4, 1.0, many) / sizes[:, 0],
            rng.uniform(0, 2 * np.pi, many),
            rng.choice([0.0, 1.0], many, p=[1 - jerky, jerky]),
            rng.uniform(0.04, 0.08, many),
        )
        times = np.arange(0, 10, 0.1)
        gaps = Problem(states[[0, -1]], *pool).gaps(robot, times, start)
        fair = (gaps[times < WATCH + 1].min(axis=(0, 1)) > 0.05) & (
            gaps[:, robot.spheres.bodies <= 2].min(axis=(0, 1)) > 0.1
        )
        problem = Problem(states[[0, -1]], *(column[fair][:SPHERES] for column in pool))
        blind = WATCH + np.linspace(0, np.abs(goal - start).max(), len(states))
        if fair.sum() >= SPHERES and problem.gaps(robot, blind, states).min() < 0:
            return problem


def drive(
    robot: Robot, variant: Variant, problem: Problem, sigma: float, rng: np.random.Generator
) -> Run:
    """Go on until the arm rests at the goal, collides, or runs out of time."""
    tracker, mpc = Tracker(), Mpc(robot, variant.field, delta=variant.delta)
    (q, goal), length, has_passed, steps = problem.ends, 0.0, False, []
    dq = ddq = np.zeros_like(q)
    for now in np.arange(0, WATCH + TIME_LIMIT, PERIOD):
        seen = rng.permutation(SPHERES)[rng.random(SPHERES) > MISSED]
        centers = problem.centers(now)[0, seen] + rng.normal(0, sigma, (len(seen), 3))
        began = time.perf_counter()
        scene = tracker.update(
            now, centers, problem.radii[seen], [sigma**2 * np.eye(3)] * len(seen)
        )
        if now < WATCH:
            continue
        scene = scene if variant.predicts else replace(scene, forecast=None)
        trajectory = mpc.step(now, q, dq, goal, scene, ddq=ddq).trajectory
        steps.append(time.perf_counter() - began)
        times = now + np.linspace(0, PERIOD, SUBSTEPS + 1)
        states = trajectory.motion.at(times)
        length += np.linalg.norm(np.diff(states, axis=0), axis=1).sum()
        _, q, dq, ddq = trajectory.state(times[-1])
        if min(problem.gaps(robot, times, states).min(), own_gap(robot, states[::4])) <= 0:
            return Run("collision", now - WATCH, length, has_passed, steps)
        has_passed |= (is_there := bool(np.abs(q - goal).max() < TOLERANCE))
        if is_there and np.abs(dq).max() < AT_REST:
            return Run("success", times[-1] - WATCH, length, has_passed, steps)
    return Run("timeout", TIME_LIMIT, length, has_passed, steps)


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--robot", default="fr3")
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--sigma", type=float, default=0.02, help="noise on each axis, m")
    parser.add_argument("--jerky", type=float, default=0.0, help="share that stops and goes")
    parser.add_argument("--only", nargs="+", choices=VARIANTS, default=list(VARIANTS))
    args = parser.parse_args()
    robot = Robot.load(args.robot)
    problems = [
        draw(robot, np.random.default_rng([args.seed, i]), args.jerky) for i in range(args.count)
    ]
    is_free = np.array([problem.is_ever_free(robot) for problem in problems])
    print(
        "| Variant | At rest: arrive, collide, % | Passing: arrive, collide, % | At rest, if the "
        "goal is ever free | If it is not | To goal, s | Length, rad | Median / p99, ms |"
    )
    print("|---" * 8 + "|")
    for name in args.only:
        try:
            runs = [
                drive(
                    robot,
                    VARIANTS[name],
                    problem,
                    args.sigma,
                    np.random.default_rng([args.seed, i, 1]),
                )
                for i, problem in enumerate(problems)
            ]
        except SsvError as error:
            print(f"| {name} | {error} |")
            continue
        ends, seconds, lengths, passed = (np.array([run[k] for run in runs]) for k in range(4))
        median, p99 = 1e3 * np.percentile(np.concatenate([run.steps for run in runs]), [50, 99])
        won, hit = ends == "success", ends == "collision"
        print(
            f"| {name} | {100 * won.mean():.0f}, {100 * hit.mean():.0f} "
            f"| {100 * passed.mean():.0f}, {100 * np.mean(hit & ~passed):.0f} "
            f"| {won[is_free].sum()} of {is_free.sum()} "
            f"| {won[~is_free].sum()} of {np.sum(~is_free)} | {seconds[won].mean():.1f} "
            f"| {lengths[won].mean():.1f} | {median:.1f} / {p99:.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
