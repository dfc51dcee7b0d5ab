"""A field by its name."""

from ssv_core import InvalidArgumentError, Robot
from ssv_planner.field.base import Field
from ssv_planner.field.compiled import ExactField, NeuralField
from ssv_planner.field.packed import Networks, network_shapes
from ssv_planner.field.weights import WeightsError, check_shapes, read_weights, weights_file

TRAINED_FIELDS = ("neural", "neural-mse", "paper", "paper-mse")
FIELDS = ("exact", *TRAINED_FIELDS)


def load_field(robot: Robot, field: str = "neural", *, device: str = "cpu") -> Field:
    """Return a robot's swept-volume field, compiled and ready.

    Args:
        robot: The arm. Trained weights are read from its folder.
        field: "neural" is a small network for each body, "exact" is the closed form and needs no
            training, and "paper" is one deep network in torch. "neural-mse" and "paper-mse" are the
            baselines with one constant standard deviation.
        device: A torch device, such as "cuda". Only the "paper" fields can leave the CPU.

    Raises:
        InvalidArgumentError: The field is unknown, or cannot run on that device.
        RobotError: The weights are missing, damaged or for other geometry, or torch is missing.
    """
    if not isinstance(robot, Robot):
        raise InvalidArgumentError(f"robot must be a Robot from Robot.load, not {robot!r}")
    if field not in FIELDS:
        raise InvalidArgumentError(f"Unknown field {field!r}; choose from {', '.join(FIELDS)}")
    if device != "cpu" and not field.startswith("paper"):
        raise InvalidArgumentError(f"The {field} field runs on device 'cpu', not {device!r}")
    if field == "exact":
        return ExactField(robot)
    file = weights_file(robot, field)
    tensors, _ = read_weights(file, robot, field)
    if field.startswith("neural"):
        shapes = network_shapes(len(robot.chain.parents) + 1)
        check_shapes(file, tensors, shapes)
        return NeuralField(robot, Networks(*(tensors[name] for name in shapes)))
    try:
        from ssv_planner.field.paper import read_paper_field
    except ModuleNotFoundError as error:
        raise WeightsError(f"The {field} field needs {error.name}: pip install torch") from None
    return read_paper_field(file, robot, tensors, device)
