"""YAML and `.scene` files as people save them."""

import json
import os
import re
from pathlib import Path
from typing import Any

import yaml

from ssv_core import input_limits
from ssv_core.errors import SceneError
from ssv_core.moveit.fields import Fields
from ssv_core.moveit.rviz_scene import read_objects
from ssv_core.yaml_file import SafeLoader, YamlError, load_documents

_YAML_KEY = re.compile(r"^(world|id|object|robot_state):", re.MULTILINE)  # whatever its suffix


class _Loader(SafeLoader):  # type: ignore[misc]
    """Leaves scalars as text, since YAML 1.1 misreads `1e-3`, `010` and an object called `no`."""

    yaml_implicit_resolvers = {  # noqa: RUF012
        first: [(tag, pattern) for tag, pattern in resolvers if tag.endswith((":null", ":merge"))]
        for first, resolvers in SafeLoader.yaml_implicit_resolvers.items()
    }

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        """Refuse a repeated key, whose earlier value would vanish."""
        seen = set()
        for key, _ in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise yaml.MarkedYAMLError(None, None, "a key must be a name", key.start_mark)
            if key.value in seen:
                raise yaml.MarkedYAMLError(None, None, f"'{key.value}' is repeated", key.start_mark)
            seen.add(key.value)
        node = yaml.MappingNode(node.tag, list(node.value))  # merging rewrites the node
        return super().construct_mapping(node, deep)


def read_documents(path: str | os.PathLike[str]) -> list[Fields]:
    """Return the messages in a file. `ros2 topic echo` puts `---` after each."""
    try:
        data = input_limits.read_bytes(path, input_limits.TEXT_FILE, "", SceneError)
    except OSError as error:
        raise SceneError(f"cannot be read: {error.strerror}") from None
    # JSON's rule for telling UTF-8, -16 and -32 apart is YAML's too. The bytes of a legacy code
    # page can only stand in comments and names, so they are escaped instead of guessed.
    text = data.decode(json.detect_encoding(data), "backslashreplace").rstrip("\x1a")
    text = text.replace("\N{NO-BREAK SPACE}", " ")  # pasted from a web page
    if Path(path).suffix.lower() == ".scene" and not _YAML_KEY.search(text):
        return [Fields({"world": {"collision_objects": read_objects(text)}})]
    try:
        documents = [document for document in load_documents(text, _Loader) if document]
    except YamlError as error:
        raise SceneError(str(error)) from None
    if not documents or not all(isinstance(document, dict) for document in documents):
        raise SceneError("does not hold a MoveIt message")
    return [Fields(document) for document in documents]
