"""Loads YAML, within limits: a few bytes of aliases can stand for billions of values."""

import os
from typing import Any

import yaml

from ssv_core import input_limits
from ssv_core.errors import SsvError

SafeLoader: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)

_LETTERS = 64  # of a long scalar, that count as one more value


class YamlError(SsvError):
    """A file is not YAML, or too large. The message is to follow the file's name."""


def read_yaml(path: str | os.PathLike[str], loader: Any = SafeLoader) -> Any:
    """Return a file's only document, or None if it is empty. May raise `OSError`."""
    content = input_limits.read_bytes(path, input_limits.TEXT_FILE, "", YamlError)
    first, *others = [x for x in load_documents(content, loader) if x is not None] or [None]
    if others:
        raise YamlError(f"holds {len(others) + 1} documents; keep one")
    return first


def load_documents(text: str | bytes, loader: Any = SafeLoader) -> list[Any]:
    """Return all documents, or raise `YamlError`."""
    try:
        _check_size(text)
        return list(yaml.load_all(text, loader))
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        source = text if isinstance(text, str) else text.decode(errors="replace")
        lines = source.rstrip().split("\n", line + 1)[: line + 1]
        fault = f" at line {len(lines)}, {lines[-1].rstrip()[:60]!r}: {error.problem}"
    except yaml.YAMLError as error:
        fault = f": {str(error).splitlines()[0]}"
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        # PyYAML's constructors raise these for a date such as 2026-13-45, or a tag such as !!int.
        fault = f": a value does not fit its type ({error}); put text in quotes"
    raise YamlError(f"is not valid YAML{fault}")


def _check_size(text: str | bytes) -> None:
    """Count the values and levels that the text stands for, without building them."""
    count = 0
    anchors: dict[str | None, tuple[int, int]] = {}  # the values and the levels of each
    unfinished: list[tuple[str | None, int]] = []  # each collection's anchor, and the count before
    deepest = [0]  # the greatest depth within each of those
    for event in yaml.parse(text, SafeLoader):
        values, levels = 0, 0
        if isinstance(event, yaml.ScalarEvent):
            values, levels = anchors[event.anchor] = 1 + len(event.value) // _LETTERS, 0
        elif isinstance(event, yaml.AliasEvent):
            if any(event.anchor == anchor for anchor, _ in unfinished):
                raise YamlError(f"has the alias *{event.anchor} within itself")
            values, levels = anchors.get(event.anchor, (1, 0))
        elif isinstance(event, yaml.CollectionStartEvent):
            unfinished.append((event.anchor, count))
            deepest.append(0)
            values = 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = unfinished.pop()
            levels = deepest.pop() - len(unfinished)
            anchors[anchor] = count - before, levels
        count, depth = count + values, len(unfinished) + levels
        if depth > deepest[-1]:
            deepest[-1] = depth
            input_limits.NESTING.check(depth, "", YamlError)
        if count > input_limits.VALUES.most:
            raise input_limits.VALUES.excess("with its aliases spelt out, it", YamlError)
