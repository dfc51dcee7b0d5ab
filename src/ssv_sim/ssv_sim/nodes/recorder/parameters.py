"""The parameters of the recorder."""

from dataclasses import dataclass

from ssv_core.ros.parameters import parameter


@dataclass(frozen=True)
class RecorderParameters:
    """Where the bag goes."""

    bag: str = parameter("ssv_bag", "The folder to make; it must not exist")
