"""Train, calibrate, store and judge one field."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import asdict

import numpy as np
import torch

from ssv_core import Robot
from ssv_planner.field.paper import find_device
from ssv_planner.field.weights import WeightsError, weights_file, write_weights
from ssv_planner.learning.body_networks import BodyNetworks
from ssv_planner.learning.calibration import Residuals, compare, constant_std, std_scale
from ssv_planner.learning.checkpoint import checkpoint_file, restore_checkpoint, save_checkpoint
from ssv_planner.learning.deep_network import DeepNetwork
from ssv_planner.learning.losses import total_loss
from ssv_planner.learning.options import Options
from ssv_planner.learning.student import Batch, Student
from ssv_planner.learning.teacher import Teacher

_WARM_UP = 50  # steps
_INITIAL, _ROUND, _CALIBRATION, _JUDGEMENT = range(4)  # independent streams of random numbers


class Training:
    """One run. It picks up the checkpoint of an interrupted run with the same options.

    Each round draws its samples from its own seed, so a resumed run ends with the same weights.
    The robot's stored field changes only once the new one is calibrated.
    """

    def __init__(self, robot: Robot, options: Options, *, device: str = "cpu") -> None:
        self.robot, self.options = robot, options
        self.file = weights_file(robot, options.field)
        where, rng = find_device(device), self._rng(_INITIAL)
        self._teacher = Teacher(robot)
        self._student: Student = (
            DeepNetwork(self._teacher, rng, where, layers=options.layers, width=options.width)
            if options.layers and options.width
            else BodyNetworks(self._teacher, rng, where)
        )
        self._peak_rate = self._student.optimizer.param_groups[0]["lr"]
        self.done = restore_checkpoint(robot, options, self._student.optimizer)

    def fit(self, progress: Callable[[int, float], None] | None = None) -> None:
        """Take the remaining steps. `progress` hears the steps done and the batch's mean error."""
        student, steps = self._student, self.options.steps
        with _threads(1 if student.knows_bodies else torch.get_num_threads()):
            while self.done < steps:
                count = min(student.round_steps, steps - self.done)
                for batch in student.draw(count, self._rng(_ROUND, self.done)):
                    error = self._step(batch)
                    if progress:
                        progress(self.done, error)
                save_checkpoint(self.robot, self.options, student.optimizer, self.done)

    def finish(self) -> dict[str, Residuals]:
        """Calibrate and store the field, and return how it does on samples that are new again."""
        student = self._student
        motions = min(student.checked_motions, max(self.options.steps // 5, 20))
        raw, pieces = student.export(1.0, 0.0)[1], student.knows_bodies
        groups = compare(raw, self._teacher, motions, self._rng(_CALIBRATION), pieces=pieces)
        if self.options.likelihood:
            tensors, field = student.export(std_scale(groups), 0.0)
        else:
            tensors, field = student.export(0.0, constant_std(groups))
        write_weights(self.file, self.robot, self.options.field, tensors, asdict(self.options))
        checkpoint_file(self.robot, self.options).unlink(missing_ok=True)
        return compare(field, self._teacher, motions // 2, self._rng(_JUDGEMENT), pieces=pieces)

    def _step(self, batch: Batch) -> float:
        optimizer, progress = self._student.optimizer, self.done / self.options.steps
        prediction = self._student.predict(*batch.inputs)
        loss = total_loss(
            prediction,
            batch.distances,
            batch.gradients,
            likelihood=self.options.likelihood,
            progress=progress,
        )
        if not loss.isfinite():
            raise WeightsError(f"Training diverged at step {self.done}; try another seed")
        optimizer.zero_grad()
        loss.backward()
        rate = min((self.done + 1) / _WARM_UP, 1 - progress)
        optimizer.param_groups[0]["lr"] = self._peak_rate * rate
        optimizer.step()
        self.done += 1
        return float((prediction.mean.detach() - batch.distances).abs().mean())

    def _rng(self, stream: int, index: int = 0) -> np.random.Generator:
        return np.random.default_rng([self.options.seed, stream, index])


@contextlib.contextmanager
def _threads(count: int) -> Iterator[None]:
    """Tiny products gain nothing from threads, and with one a seed repeats on any core count."""
    before = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        yield
    finally:
        torch.set_num_threads(before)
