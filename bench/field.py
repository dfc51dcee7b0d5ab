"""The paper's Table I for each robot, then what a query and a label cost."""

import argparse
import shutil
import tempfile
import time
from functools import partial

import numpy as np
import torch

from ssv_core import Robot
from ssv_planner import load_field
from ssv_planner.field.paper import PaperField, PaperNetwork
from ssv_planner.field.tracks import piece_poses
from ssv_planner.field.weights import weights_file
from ssv_planner.learning.calibration import INSIDE, NEAR, OUTSIDE, compare
from ssv_planner.learning.labels import label_sweep, label_tracks, step_inside
from ssv_planner.learning.options import Options
from ssv_planner.learning.report import HEADINGS, figures
from ssv_planner.learning.samples import POINTS_PER_MOTION, draw_pieces, draw_sweeps, draw_tracks
from ssv_planner.learning.teacher import Teacher
from ssv_planner.learning.trainer import Training


def trained(robot, field):
    """Load a field, or train it in a scratch copy of the robot's folder."""
    if weights_file(robot, field).exists():
        return load_field(robot, field)
    with tempfile.TemporaryDirectory() as scratch:
        copy = Robot.load(shutil.copytree(robot.folder, f"{scratch}/robot"))
        training = Training(copy, Options.of(field))
        training.fit()
        training.finish()
        return load_field(copy, field)


def print_row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_head(*headings):
    print()
    print_row(*headings)
    print("|" + "---|" * len(headings))


def accuracy(robots, motions, seed):
    print_head("Robot", "Loss", "Points", *HEADINGS, "Deep, called clear")
    for robot in robots:
        for loss, name in (("likelihood", "neural"), ("MSE", "neural-mse")):
            field, rng = trained(robot, name), np.random.default_rng(seed)
            groups = compare(field, Teacher(robot), motions, rng, pieces=False)
            missed = groups[INSIDE].called_clear()
            print_row(robot.folder.name, loss, OUTSIDE, *figures(groups[OUTSIDE]), missed)
            print_row("", "", NEAR, *figures(groups[NEAR]), "")


def cpu_seconds(calls):
    """Return the mean CPU time of a call, in the best of three rounds."""
    rounds = []
    for _ in range(3):
        began = time.process_time()
        for call in calls:
            call()
        rounds.append(time.process_time() - began)
    return min(rounds) / len(calls)


def passing_rows(exact, count, per_body, rng):
    """Return the poses of `count` pieces, and arguments for `linearize`."""
    robot = exact.robot
    starts, ends = draw_pieces(robot, count, rng)
    poses = piece_poses(robot.chain, starts, ends, exact.instants)
    pieces, bodies = np.arange(per_body) % count, np.unique(robot.spheres.bodies)
    tracks = [draw_tracks(exact.spheres_of(b), poses[:, :, b], pieces, rng) for b in bodies]
    rows = np.tile(pieces, len(bodies)), np.repeat(bodies, per_body), np.concatenate(tracks)
    return poses, (starts, ends, *rows)


def cost(robots, seed):
    print_head("Robot", "Field", "Query, us a point", "Times faster", "With gradients, us a row")
    for robot in robots:
        rng, exact, size = (
            np.random.default_rng(seed),
            load_field(robot, "exact"),
            Options.of("paper"),
        )
        sweeps = list(zip(*draw_sweeps(robot, 100, rng), strict=True))
        rows = passing_rows(exact, 30, 128, rng)[1]
        untrained = PaperNetwork(len(robot.joint_names), size.layers, size.width)
        paper = PaperField(robot, untrained.requires_grad_(False))
        seconds = {}
        for name, field in (
            ("paper", paper),
            ("neural", trained(robot, "neural")),
            ("exact", exact),
        ):
            repeats = 1 if field is paper else len(sweeps)
            seconds[name] = cpu_seconds([partial(field.query, *s) for s in sweeps[:repeats]])
            row = cpu_seconds([partial(field.linearize, *rows)] * repeats) / len(rows[-1])
            point, ratio = seconds[name] / POINTS_PER_MOTION, seconds["paper"] / seconds[name]
            print_row(
                robot.folder.name, name, f"{1e6 * point:.2f}", f"{ratio:.0f}", f"{1e6 * row:.2f}"
            )


def label_rates(robots, seed):
    print_head("Robot", "Pieces, million labels a second", "Whole-range motions")
    for robot in robots:
        print_row(robot.folder.name, *(f"{rate / 1e6:.2f}" for rate in rates(robot, seed)))


def rates(robot, seed):
    """Each sample is labelled outside, then stepped inside: it gives two labels."""
    rng, exact, count = np.random.default_rng(seed), Teacher(robot), 16384
    poses, (_, _, pieces, bodies, tracks) = passing_rows(exact, 1024, count, rng)

    def of_body(first):
        rows = slice(first, first + count)
        step_inside(label_tracks(exact, poses, bodies[first], pieces[rows], tracks[rows]), 1.0, rng)

    def of_sweep(*sweep):
        step_inside(label_sweep(exact, *sweep), 1.0, rng)

    short = cpu_seconds([partial(of_body, first) for first in range(0, len(bodies), count)])
    whole = cpu_seconds(
        [partial(of_sweep, *s) for s in zip(*draw_sweeps(robot, 100, rng), strict=True)]
    )
    return 2 * count / short, 2 * POINTS_PER_MOTION / whole


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("robots", nargs="*", default=["panda", "ur5", "fetch", "fr3"])
    parser.add_argument("--motions", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", choices=("accuracy", "cost"))
    args = parser.parse_args()
    torch.set_num_threads(1)
    robots = [Robot.load(name) for name in args.robots]
    if args.only != "cost":
        accuracy(robots, args.motions, args.seed)
    if args.only != "accuracy":
        cost(robots, args.seed)
        label_rates(robots, args.seed)


if __name__ == "__main__":
    main()
