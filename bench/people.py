"""An arm that goes round its stations while recorded people reach into its way.

python bench/people.py FOLDER [--layouts 6] [--visits 10] [--set delta=0.1 ...] [--jobs 2]

The camera, the clusterer, the tracker and the MPC node's own control loop run in lockstep, with an
arm that has mass. FOLDER holds clips as .npz files, each with `positions` (frames, joints, 3) in
metres with z up, the joints' `names`, and the frame `rate`. People never react to the arm.
"""

import argparse
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import yaml
from people_cell import KNOWN, ROBOT, VISIT, Layout, draw_layout, draw_visits, least_gaps
from scipy.spatial.distance import cdist
from scipy.stats import binomtest, sem

from ssv_core import Scene
from ssv_core.arrays import Array
from ssv_core.ros.parameters import from_values
from ssv_perception import Clusterer, Tracker
from ssv_perception.comparing.arm import Reach
from ssv_perception.nodes.clusterer.parameters import ClustererParameters
from ssv_planner.mpc.corridor import link_points
from ssv_planner.nodes.mpc.parameters import MpcParameters
from ssv_planner.refusal import Code
from ssv_sim import TABLE_FILE
from ssv_sim.actors import Actor
from ssv_sim.camera import DepthCamera, Sensor, miscalibrated
from ssv_sim.contacts import capsule_gaps, closing_speeds, place_spheres
from ssv_sim.lockstep import Lockstep, Outcome
from ssv_sim.physics import Physics
from ssv_sim.pid import read_gains
from ssv_sim.scenario import Entrance, Scenario
from ssv_sim.world import World

SENSOR = Sensor(width=360, height=240, field_of_view=1.5, noise=0.003, veils=0.05)
POSE_ERROR = 0.005, 0.003  # m and rad
MAPPING, ALONE = 2.0, 12.0  # s before the first goal, and from then until the first visit
STEP = 0.01  # s between the states that are judged
STRIKE = 0.05  # m/s of the arm towards a person whom it touches
ACCELERATION, REACTION = 5.0, 0.15  # rad/s^2 and s, of the arms that SSV is compared with
Perceive = Callable[[float], Scene]


class Shift(NamedTuple):
    """What an arm did, from its first goal on."""

    states: Array  # (steps, 2, joints) positions and velocities, `STEP` apart
    arrivals: list[float]
    failures: list[str]


def people_at(visits: list[Actor], time: float) -> tuple[Array, Array]:
    """Return the ends, (1, capsules, 2, 3), and the radii of whoever is there."""
    index, age = divmod(time - ALONE, VISIT)
    visit = visits[int(np.clip(index, 0, len(visits) - 1))]
    return visit.ends(np.array([age if index >= 0 else 0.0])), visit.radii


def straight(layout: Layout, visits: list[Actor], speed: float, stop_within: float) -> Shift:
    """Drive straight, with a perfect view, and stand while someone is within some metres."""
    states, arrivals, gaps = [], [], [np.inf] * round(REACTION / STEP)
    q, rate, station = layout.stations[0], 0.0, 1
    for time in np.arange(0, ALONE + len(visits) * VISIT, STEP):
        way = layout.stations[station % len(layout.stations)] - q
        left = abs(way).max()
        wanted = min(speed, np.sqrt(2 * ACCELERATION * left)) * (gaps[len(states)] > stop_within)
        rate = np.clip(wanted, rate - 2 * ACCELERATION * STEP, rate + ACCELERATION * STEP)
        dq = min(rate, left / STEP) * way / left
        q = q + dq * STEP
        states.append((q, dq))
        gaps.append(least_gaps(place_spheres(ROBOT, q[None]), *people_at(visits, time))[0])
        if left - rate * STEP < MpcParameters().tolerance:
            arrivals.append(time + STEP)
            rate, station = 0.0, station + 1
    return Shift(np.array(states), arrivals, [])


def cameras_of(world: World, layout: Layout, count: int, seed: int) -> Perceive:
    """Return the cameras, the clusterer and the tracker, with the nodes' settings."""
    poses, settings = layout.cameras[:count], ClustererParameters()
    cameras = [DepthCamera(x, layout.fixtures, SENSOR, seed=seed) for x in poses]
    stated = [miscalibrated(x, *POSE_ERROR, seed + index) for index, x in enumerate(poses)]
    clusterer = Clusterer(
        robot=ROBOT,
        workspace=Reach.of(ROBOT).watched_box(),
        max_spheres=settings.max_spheres,
        max_radius=settings.max_radius,
        depth_noise=SENSOR.noise,
        pose_noise=POSE_ERROR[0],
    )
    tracker = Tracker()

    def perceive(now: float) -> Scene:
        visible, q = world.visible(), world.arm.state[0]
        scans = [
            clusterer.scan(x.capture(visible)[..., :3], base_from_camera=pose, q=q, scene=KNOWN)
            for x, pose in zip(cameras, stated, strict=True)
        ]
        seen = clusterer.fuse(scans)
        return tracker.update(now, seen.centers, seen.radii, seen.covariances, view=seen.view)

    return perceive


def steered(layout: Layout, visits: list[Actor], args: argparse.Namespace, seed: int) -> Shift:
    """Let SSV drive. A goal that fails is sent again."""
    gains = read_gains(TABLE_FILE.with_name("fr3_controllers.yaml"), ROBOT.joint_names)
    world = World(ROBOT, KNOWN, Physics(ROBOT, gains, seed=seed))
    world.arm.place(layout.stations[0])
    values = {"padding": 0.02, "max_velocity": args.speed} | dict(args.set)
    perceive = cameras_of(world, layout, args.cameras, seed)
    cell = Lockstep(world, KNOWN, from_values(MpcParameters, values), perceive)
    states, arrivals, failures = [], [], []

    def go_on(last: Outcome | None = None) -> None:
        if last and last.code == Code.SUCCESS:
            arrivals.append(cell.now() - MAPPING)
        elif last:
            failures.append(last.message)
        cell.send(layout.stations[(len(arrivals) + 1) % len(layout.stations)], go_on)

    def record() -> None:
        world.advance(cell.now())
        states.append(world.arm.state[:2].copy())

    cell.run(MAPPING)
    cell.every(STEP, record)
    go_on()
    cell.run(ALONE)
    for visit in visits:
        world.stage.clear()
        world.stage.play(Scenario(*layout.stations[:2], (Entrance(visit, 0.0),), 0.0, 0.0))
        cell.run(VISIT)
    return Shift(np.array(states), arrivals, failures + ["A reflex"] * world.arm.reflexes)


def score(shift: Shift, layout: Layout, visits: list[Actor], best_rate: float) -> dict[str, list]:
    """Return each visit's figures, and those of the whole shift."""
    rows: dict[str, list] = {x: [] for x in ("touched", "struck", "gap", "pace")}
    ages = np.arange(0, VISIT - STEP, STEP)
    done = partial(np.interp, xp=[0, *shift.arrivals], fp=np.arange(len(shift.arrivals) + 1))
    for index, visit in enumerate(visits):
        began = ALONE + index * VISIT
        q, dq = shift.states[round(began / STEP) :][: len(ages)].swapaxes(0, 1)
        centers, ends = place_spheres(ROBOT, q), visit.ends(ages[: len(q)])
        gaps, spheres = capsule_gaps(centers, ROBOT.spheres.radii, ends, visit.radii)
        is_touching = gaps.min(axis=1) <= 0
        steps = np.flatnonzero(is_touching & ~np.roll(is_touching, 1))
        bones = gaps[steps].argmin(axis=1)
        own = np.arange(len(steps)), spheres[steps, bones]
        here, ahead = centers[steps][own], place_spheres(ROBOT, q[steps] + 1e-4 * dq[steps])[own]
        speeds = closing_speeds(here, (ahead - here) / 1e-4, ends[steps, bones])
        rows["touched"].append(bool(len(steps)))
        rows["struck"].append(bool((speeds > STRIKE).any()))
        rows["gap"].append(gaps.min())
        rows["pace"].append(100 * (done(began + VISIT) - done(began)) / VISIT / best_rate)
    q, moving = shift.states[::5, 0].copy(), ROBOT.spheres.bodies > 1
    tools, route = link_points(ROBOT, q), link_points(ROBOT, layout.route(200))
    return rows | {
        "alone": [100 * done(ALONE) / ALONE / best_rate],
        "strays": [cdist(tools, route).min(axis=1).max()],
        "height": [(place_spheres(ROBOT, q)[..., 2] - ROBOT.spheres.radii)[:, moving].min()],
        "failures": shift.failures,
    }


def compare(args: argparse.Namespace, number: int) -> dict[str, dict[str, list]]:
    """Run each arm through one layout's shift."""
    layout, rng = draw_layout(number), np.random.default_rng([args.seed, number])
    visits = draw_visits(args.folder, layout, args.visits, rng)
    blind = straight(layout, visits, args.speed, -np.inf)
    shifts = {
        "Blind": blind,
        "Stops within 0.3 m": straight(layout, visits, args.speed, 0.3),
        "SSV": steered(layout, visits, args, number),
    }
    best_rate = len(blind.arrivals) / blind.arrivals[-1]
    return {name: score(shift, layout, visits, best_rate) for name, shift in shifts.items()}


def print_table(results: list[dict[str, dict[str, list]]]) -> None:
    """Print all layouts together, with 95 % confidence intervals over the visits."""
    arms = {
        arm: {name: [x for result in results for x in result[arm][name]] for name in figures}
        for arm, figures in results[0].items()
    }
    print(
        "| Arm | Touched, % | Struck, % | Pace, % | Gain | Pace alone, % | Median gap, mm "
        "| Strays, m | Lowest, mm | Failed goals |\n" + "|---" * 10 + "|"
    )
    for arm, rows in arms.items():
        gains = np.subtract(rows["pace"], arms["Stops within 0.3 m"]["pace"])
        cells = (
            *(_share(rows[name]) for name in ("touched", "struck")),
            *(f"{np.mean(x):.1f} ± {1.96 * sem(x):.1f}" for x in (rows["pace"], gains)),
            f"{np.mean(rows['alone']):.0f}",
            f"{1e3 * np.median(rows['gap']):.0f}",
            f"{max(rows['strays']):.2f}",
            f"{1e3 * min(rows['height']):.0f}",
            str(len(rows["failures"])),
        )
        print(f"| {arm} | {' | '.join(cells)} |")
    for message, count in Counter(arms["SSV"]["failures"]).items():
        print(f"{count} x {message}")


def _share(flags: list[bool]) -> str:
    low, high = binomtest(sum(flags), len(flags)).proportion_ci(method="wilson")
    return f"{100 * np.mean(flags):.0f} ({100 * low:.0f} to {100 * high:.0f})"


def _setting(text: str) -> tuple[str, object]:
    name, _, value = text.partition("=")
    return name, yaml.safe_load(value)


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--layouts", type=int, default=6)
    parser.add_argument("--visits", type=int, default=10, help="in each layout")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cameras", type=int, default=1, choices=(1, 2))
    parser.add_argument("--speed", type=float, default=1.0, help="rad/s")
    parser.add_argument("--set", type=_setting, nargs="+", default=[], help="the MPC's NAME=VALUE")
    parser.add_argument("--jobs", type=int, default=1, help="processes")
    args = parser.parse_args()
    with ProcessPoolExecutor(args.jobs) as pool:
        print_table(list(pool.map(partial(compare, args), range(args.layouts))))


if __name__ == "__main__":
    main()
