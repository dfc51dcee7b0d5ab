"""A pick and place through pymoveit2, on the simulated cell at a real arm's padding.

python bench/pick.py                         4 cycles alone, with each move's time
python bench/pick.py --person --cycles 30    beside the simulator's person
"""

import argparse
import runpy
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import yaml
from moveit_msgs.msg import CollisionObject
from pymoveit2 import MoveIt2Gripper, RobotSession, connect
from rich.console import Console
from rich.table import Table
from ssv_msgs.msg import SimTruth
from ssv_msgs.srv import StartScenario

from ssv_bringup import loopback, parameter_file, table
from ssv_bringup.launch_plan import REAL_PADDING
from ssv_bringup.runner import Graph
from ssv_sim import PARTS_FILE
from ssv_sim.scenario import ABOVE, GRASP, PICK, PLACE, READY

PROGRAM = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "11_pick_and_place.py"))
MOVES = "To the block", "Down", "Lift", "Carry", "Set down", "Up"
HANG = 60.0  # s without an answer to a move
ATTEMPTS = 20  # at one move, half a second apart, before the series is given up
MAPPING = 2.0  # s in which the camera maps the empty cell


@dataclass
class Series:
    """What all cycles came to."""

    times: list[list[float]] = field(default_factory=list)  # (cycles, moves)
    failures: list[str] = field(default_factory=list)
    hangs: int = 0

    def attempt(self, robot: RobotSession, name: str, move: Callable[[], bool]) -> float:
        """Repeat a move until it succeeds, and return how long all that took."""
        first = time.monotonic()
        for _ in range(ATTEMPTS):
            began = time.monotonic()
            if move():
                return time.monotonic() - first
            self.hangs += time.monotonic() - began >= HANG
            self.failures.append(f"{name}: {robot.last_failure()}")
            print(f"  {self.failures[-1]}", flush=True)
            time.sleep(0.5)
        raise SystemExit(f"Gave up after {len(self.times)} cycles")


def cycle(
    robot: RobotSession, hand: MoveIt2Gripper, series: Series, start: tuple, end: tuple
) -> None:
    """Go from the ready pose through the six moves."""

    def move(spot: tuple, height: float, straight: bool) -> None:
        pose, name = ((*spot, height), PROGRAM["DOWN"]), MOVES[len(times)]
        options = {"cartesian": straight, "cartesian_fraction_threshold": 1.0, "timeout_sec": HANG}
        times.append(series.attempt(robot, name, lambda: robot.move_to_pose(*pose, **options)))

    times: list[float] = []
    home = READY.tolist()
    series.attempt(robot, "Home", lambda: robot.move_to_configuration(home, timeout_sec=HANG))
    for spot, fingers, operation in (
        (start, hand.close, CollisionObject.ADD),
        (end, hand.open, CollisionObject.REMOVE),
    ):
        move(spot, ABOVE, straight=False)
        move(spot, GRASP, straight=True)
        PROGRAM["finish"](hand, fingers())
        PROGRAM["attach"](robot, operation)
        move(spot, ABOVE, straight=True)
    series.times.append(times)


def block_alone(folder: str) -> Path:
    """Write the demo's parts without the block's neighbours."""
    parts, file = yaml.safe_load(PARTS_FILE.read_text()), Path(folder, PARTS_FILE.name)
    del parts["world"]["collision_objects"][1:]
    file.write_text(yaml.safe_dump(parts))
    return file


def run(robot: RobotSession, args: argparse.Namespace) -> tuple[Series, SimTruth]:
    """Carry the block to and fro. Return what that came to, and the last truth."""
    series, truth = Series(), [SimTruth()]
    robot.node.create_subscription(SimTruth, "/sim/truth", lambda x: truth.__setitem__(0, x), 1)
    scenarios = robot.node.create_client(StartScenario, "/sim/start_scenario")
    robot.arm.wait_for_joint_state(HANG)
    hand = MoveIt2Gripper(robot.node, **robot.description.moveit2_gripper_kwargs())
    time.sleep(MAPPING)
    PROGRAM["name_block"](robot, PICK)
    for number in range(args.cycles):
        if args.person:  # One who is there ends that visit, and the next cycle gets another.
            kind = "empty" if truth[0].names else args.person
            scenarios.call(StartScenario.Request(seed=args.seed, run=number, kind=kind))
        start, end = (PLACE, PICK) if number % 2 else (PICK, PLACE)
        cycle(robot, hand, series, start, end)
        at, times = truth[0].part_poses[0].position, series.times[-1]
        miss = np.hypot(at.x - end[0], at.y - end[1])
        if miss > 0.01:
            series.failures.append(f"The block is {1e3 * miss:.0f} mm from its place")
        print(
            f"{number:4} {sum(times):5.2f} s: {' '.join(f'{x:.2f}' for x in times)}; the block is "
            f"{1e3 * miss:.1f} mm off; {truth[0].contacts} contacts {truth[0].last_contact}",
            flush=True,
        )
    return series, truth[0]


def main() -> None:
    """Run the series and print its tables."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cycles", type=int, default=4)
    parser.add_argument(
        "--person", nargs="?", const="pick", choices=("pick", "person"), help="its scenario"
    )
    parser.add_argument("--neighbours", action="store_true", help="the demo's two unnamed boxes")
    parser.add_argument("--wrist-camera", action="store_true", help="beside the fixed one")
    parser.add_argument("--params", type=Path, help="a ROS parameter file")
    parser.add_argument("--logs", type=Path, help="keep the nodes' output in this folder")
    args = parser.parse_args()
    if args.cycles < 1:
        parser.error("--cycles must be at least 1")

    with tempfile.TemporaryDirectory() as folder, loopback.private_domain() as domain:
        loopback.confine(domain)
        parts = PARTS_FILE if args.neighbours else block_alone(folder)
        layers: list[table.Layer] = [
            {
                "cell": {"seed": args.seed, "scenario": "empty", "parts_file": parts},
                "planner": {"move_group": "stand_in"},
                "mpc": {"padding": REAL_PADDING, "max_velocity": 1.0},
            }
        ]
        if args.wrist_camera:
            topics = {"cloud_topics": ["/ssv/points", "/ssv/wrist_points"]}
            layers.append({"cell": topics | {"wrist_camera": True}, "clusterer": topics})
        layers += [parameter_file.read(args.params)] if args.params else []
        with (
            Graph(table.simulation(*layers), logs=args.logs),
            connect(group_name="fr3_manipulator", timeout_sec=HANG) as robot,
        ):
            series, truth = run(robot, args)

    times = Table("Move", "Median s", "Least s", "Most s", title=f"{args.cycles} cycles")
    columns = [*np.transpose(series.times), np.sum(series.times, axis=1)]
    for name, column in zip((*MOVES, "All six"), columns, strict=True):
        times.add_row(name, *(f"{x(column):.2f}" for x in (np.median, np.min, np.max)))
    counts = len(series.failures), series.hangs, truth.contacts, truth.strikes, truth.reflexes
    events = Table("Failures", "Hangs", "Contacts", "Strikes", "Reflexes")
    events.add_row(*map(str, counts))
    Console().print(times, events)


if __name__ == "__main__":
    main()
