"""What SSV raises. A problem without a solution is a result, never one of these."""

from ssv_core.text import printable


class SsvError(Exception):
    """The base of every error that SSV raises. Its message names the cause in one short line."""

    def __str__(self) -> str:
        return printable(super().__str__())


class InvalidArgumentError(SsvError, ValueError):
    """An argument has the wrong shape, or a value that makes no sense."""


class RobotError(SsvError):
    """A robot's description or folder cannot be used."""


class SceneError(SsvError):
    """A scene cannot be read, or holds something that SSV cannot represent."""
