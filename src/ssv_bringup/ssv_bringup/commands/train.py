"""`ssv train`: train, calibrate and store a robot's field."""

import argparse
import time
from typing import TYPE_CHECKING

from ssv_bringup import interrupts
from ssv_core.text import printable

if TYPE_CHECKING:
    from rich.console import Console

    from ssv_planner.learning.trainer import Training


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options."""
    parser.add_argument("robot", help="a folder from `ssv robot import`, or a built-in name")
    parser.add_argument(
        "--field",
        choices=("neural", "neural-mse", "paper", "paper-mse"),
        default="neural",
        help="a small network for each body (default), or the paper's single deep one; "
        "-mse is the baseline with one constant std",
    )
    parser.add_argument("--seed", type=int, default=0, help="the same seed gives the same weights")
    parser.add_argument("--steps", type=int, help="default: 8000 for neural, 500000 for paper")
    parser.add_argument("--layers", type=int, help="of the paper's network (default: 12)")
    parser.add_argument("--width", type=int, help="of the paper's network (default: 1024)")
    parser.add_argument("--device", default="cpu", help="where torch trains: cpu (default), cuda")


def run(args: argparse.Namespace) -> int:
    """Train, then print errors and coverage on fresh samples, and plot the calibration."""
    from rich.console import Console

    from ssv_core import Robot
    from ssv_core.robot_folder import write_whole
    from ssv_planner.learning.options import Options

    began, robot = time.monotonic(), Robot.load(args.robot)
    options = Options.of(
        args.field, seed=args.seed, steps=args.steps, layers=args.layers, width=args.width
    )
    console = Console(highlight=False, markup=False, soft_wrap=True)
    with console.status("Loading torch and the kernels"):
        from ssv_planner.learning.report import calibration_plot, summary_table
        from ssv_planner.learning.trainer import Training

        training = Training(robot, options, device=args.device)
    verb = f"Resuming from step {training.done} of" if training.done else "Training"
    name = printable(robot.name)
    console.print(f"{verb} the {options.field} field of {name}, seed {options.seed}")
    with interrupts.exiting("Run the same command again to resume."):
        _fit(training, console)
        with console.status("Calibrating"):
            groups = training.finish()
    plot = training.file.with_name(f"{options.field}-calibration.png")
    title = f"{name}, {options.field}".replace("$", r"\$")  # or it is read as TeX
    write_whole(plot, calibration_plot(title, groups))
    console.print(summary_table(groups))
    console.print(f"Wrote {training.file} and {plot.name} in {time.monotonic() - began:.0f} s")
    return 0


def _fit(training: "Training", console: "Console") -> None:
    """Show a bar on a terminal, and ten lines in a log."""
    from rich.progress import Progress

    steps = training.options.steps
    with Progress(console=console, disable=not console.is_terminal, refresh_per_second=4) as bar:
        task = bar.add_task("Sampling", total=steps, completed=training.done)

        def show(done: int, error: float) -> None:
            text = f"Step {done} of {steps}, error {1e3 * error:.1f} mm"
            bar.update(task, completed=done, description=text)
            if not console.is_terminal and 10 * done // steps > 10 * (done - 1) // steps:
                console.print(text)

        training.fit(show)
