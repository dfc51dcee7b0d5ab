"""Scenes from files."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from ssv_core.errors import SceneError, SsvError
from ssv_core.moveit.documents import read_documents
from ssv_core.moveit.model import SceneModel
from ssv_core.objects import KnownObjects
from ssv_core.robot import Robot


def read_objects(path: str | os.PathLike[str], robot: Robot | None = None) -> KnownObjects:
    """Read a saved `PlanningScene` or a `.scene` file. Only poses in links need the `robot`."""
    model = SceneModel(robot)
    with blaming(path):
        apply_file(model, path)
        return model.scene()


def apply_file(model: SceneModel, path: str | os.PathLike[str]) -> None:
    """Apply the scenes, objects and attached objects in a file, in their order."""
    for message in read_documents(path):
        if message["id"].given:
            model.apply_object(message)
        elif message["object"].given:
            model.apply_attached(message)
        else:
            model.apply_scene(message)


@contextmanager
def blaming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Put a file's name before the errors that reading it raises."""
    try:
        yield
    except SsvError as error:
        kind = type(error) if isinstance(error, SceneError) else SceneError
        raise kind(f"{os.fspath(path)}: {error}") from None
