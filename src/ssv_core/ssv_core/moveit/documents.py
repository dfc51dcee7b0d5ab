"""YAML and `.scene` files as people save them."""

import json
import os
import re
from pathlib import Path
from typing import Any

import yaml

from ssv_core.errors import SceneError
from ssv_core.moveit.fields import Fields
from ssv_core.moveit.rviz_scene import read_objects

_YAML_KEY = re.compile(r"^(world|id|object|robot_state):", re.MULTILINE)  # whatever its suffix
_SafeLoader: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


class _Loader(_SafeLoader):  # type: ignore[misc]
    """Leaves scalars as text, since YAML 1.1 misreads `1e-3`, `010` and an object called `no`."""

    yaml_implicit_resolvers = {  # noqa: RUF012
        first: [(tag, pattern) for tag, pattern in resolvers if tag.endswith((":null", ":merge"))]
        for first, resolvers in _SafeLoader.yaml_implicit_resolvers.items()
    }

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        """Refuse a repeated key, whose earlier value would vanish."""
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                raise yaml.MarkedYAMLError(None, None, f"'{key.value}' is repeated", key.start_mark)
            seen.add(str(key.value))
        node = yaml.MappingNode(node.tag, list(node.value))  # merging rewrites the node
        return super().construct_mapping(node, deep)


def read_documents(path: str | os.PathLike[str]) -> list[Fields]:
    """Return the messages in a file. `ros2 topic echo` puts `---` after each."""
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise SceneError(f"cannot be read: {error.strerror}") from None
    # JSON's rule for telling UTF-8, -16 and -32 apart is YAML's too. The bytes of a legacy code
    # page can only stand in comments and names, so they are escaped instead of guessed.
    text = data.decode(json.detect_encoding(data), "backslashreplace").rstrip("\x1a")
    text = text.replace("\N{NO-BREAK SPACE}", " ")  # pasted from a web page
    if Path(path).suffix.lower() == ".scene" and not _YAML_KEY.search(text):
        return [Fields({"world": {"collision_objects": read_objects(text)}})]
    try:
        documents = [document for document in yaml.load_all(text, _Loader) if document]
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        shown = "".join(text.splitlines()[line : line + 1])[:60]
        raise SceneError(
            f"is not valid YAML at line {line + 1}, {shown!r}: {error.problem}"
        ) from None
    except yaml.YAMLError as error:
        raise SceneError(f"is not valid YAML: {str(error).splitlines()[0]}") from None
    if not documents or not all(isinstance(document, dict) for document in documents):
        raise SceneError("does not hold a MoveIt message")
    return [Fields(document) for document in documents]
